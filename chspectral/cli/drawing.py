"""The commands that turn a file into a picture or a table."""

from __future__ import annotations

from pathlib import Path

import chspectral as ch

from .. import checks
from ..errors import InputError
from ..files.dedalus.sets import is_dedalus_output
from ..files.hdf5.format import reading
from ..files.paraview import SUFFIX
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
        stated = settings.get("frame") if is_dedalus_output(file) else None
        with (
            ch.open(file, task=settings.get("task"), frame=stated) as dataset,
            reading(file, OSError),
        ):
            if frame == "lab":
                most = 150 if "y" in dataset.dims else 600
                if "z" in dataset.dims and what in ("", "slices", "interface"):
                    most = 2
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
        out, overwrite = settings.get("out"), settings.get("overwrite", False)
        with ch.open(file, task=settings.get("task")) as dataset, reading(file, OSError):
            is_series = out.endswith(SUFFIX) if out else "z" in dataset.dims
            what = settings.get("what", "paraview" if is_series else None)
            if (
                what
                and checks.choice("export", what, ("profile", "table", "paraview")) == "paraview"
            ):
                out = out or _beside(file, SUFFIX)
                ch.export_paraview(dataset, out, overwrite=overwrite)
            elif out and out.endswith(SUFFIX):
                raise InputError(f"a {what} is written as CSV, not as {out}; leave out --what")
            else:
                out = out or _beside(file, ".csv")
                ch.export_csv(dataset, out, what=what, overwrite=overwrite)
        return Report(f"Saved {out}", {"out": out})

    return ranks.on_root(work)
