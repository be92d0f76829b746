"""The commands that turn a file into a picture or a table."""

from __future__ import annotations

from pathlib import Path

import chspectral as ch

from .. import checks
from ..files.format import reading
from ..spectral.ranks import Ranks
from .parser import Settings
from .report import Report


def _beside(file: str, ending: str) -> str:
    """A name next to `file`. Only an HDF5 ending is dropped, since names may hold dots."""
    path = Path(file) if Path(file).name else Path(file).resolve()
    stem = path.stem if path.suffix.lower() in (".h5", ".hdf5") else path.name
    return str(path.with_name(stem + ending))


def plot(settings: Settings, ranks: Ranks) -> Report:
    def work() -> Report:
        from ..plots.runs import thinned

        file, what = settings["file"], settings.get("what", "").lower()
        ending = ".gif" if what == "animation" else f"-{what}.png" if what else ".png"
        out = settings.get("out") or _beside(file, ending)
        frame = checks.choice("frame", settings.get("frame", "moving"), ("moving", "lab"))
        with ch.open(file, task=settings.get("task")) as dataset, reading(file, OSError):
            if frame == "lab":
                most = 150 if "y" in dataset.dims else 600
                few = thinned(dataset, most) if "C" in dataset else dataset
                dataset = ch.analysis.to_lab_frame(few)
            overwrite = settings.get("overwrite", False)
            if dataset.attrs["kind"] == "figure":
                from ..paper.figures import redraw

                redraw(dataset, out, overwrite)
            else:
                ch.plot(dataset, out, what=what, overwrite=overwrite)
        return Report(f"Saved {out}", {"out": out})

    return ranks.on_root(work)


def export(settings: Settings, ranks: Ranks) -> Report:
    def work() -> Report:
        file = settings["file"]
        out = settings.get("out") or _beside(file, ".csv")
        with ch.open(file, task=settings.get("task")) as dataset, reading(file, OSError):
            ch.export_csv(
                dataset, out, what=settings.get("what"), overwrite=settings.get("overwrite", False)
            )
        return Report(f"Saved {out}", {"out": out})

    return ranks.on_root(work)
