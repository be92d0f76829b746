"""The commands that turn a file into a picture or a table."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import chspectral as ch

from .. import checks
from ..errors import InputError
from ..files.dedalus.sets import is_dedalus_output
from ..files.hdf5.format import reading
from ..files.paraview import SUFFIX
from ..spectral.ranks import Ranks
from .parser import Settings
from .report import Report

if TYPE_CHECKING:
    import xarray as xr


def _beside(file: str, ending: str) -> str:
    """A name next to `file`. Only an HDF5 ending is dropped, since names may hold dots."""
    path = Path(file) if Path(file).name else Path(file).resolve()
    stem = path.stem if path.suffix.lower() in (".h5", ".hdf5") else path.name
    return str(path.with_name(stem + ending))


def plot(settings: Settings, ranks: Ranks) -> Report:
    return ranks.on_root(lambda: _plot(settings))


def _plot(settings: Settings) -> Report:
    """Draw a result, or one of the paper's figures again from its data."""
    file = settings["file"]
    what = settings.get("what", "").lower()
    out = settings.get("out") or _beside(file, _picture_ending(what))
    overwrite = settings.get("overwrite", False)
    frame = checks.choice("frame", settings.get("frame", "moving"), ("moving", "lab"))
    # Dedalus records no frame, so for its snapshots --frame also says which they are in.
    stated = settings.get("frame") if is_dedalus_output(file) else None
    with ch.open(file, task=settings.get("task"), frame=stated) as stored, reading(file, OSError):
        dataset = _in_lab_frame(stored, what) if frame == "lab" else stored
        if dataset.attrs["kind"] == "figure":
            from ..paper.figures import redraw

            if "title" in settings:
                raise InputError("the paper's figures keep their own titles; leave out --title")
            redraw(dataset, out, overwrite)
        else:
            ch.plot(dataset, out, what=what, title=settings.get("title"), overwrite=overwrite)
    return Report(f"Saved {out}", {"out": out})


def _picture_ending(what: str) -> str:
    if what == "animation":
        return ".gif"
    return f"-{what}.png" if what else ".png"


def _in_lab_frame(dataset: xr.Dataset, what: str) -> xr.Dataset:
    """Shifting reads each snapshot into memory, so a run is first thinned to what can be shown."""
    from ..plots.runs import MOST_FRAMES, MOST_ROWS, thinned

    if "C" not in dataset:
        kind = dataset.attrs["kind"]
        raise InputError(f"--frame lab is for a run, and this file holds a {kind}; leave it out")
    if "z" in dataset.dims and what in ("", "slices", "interface"):
        most = 2  # the fewest that include the last, which alone is drawn
    elif "y" in dataset.dims:
        most = MOST_FRAMES
    else:
        most = MOST_ROWS
    return ch.analysis.to_lab_frame(thinned(dataset, most))


def export(settings: Settings, ranks: Ranks) -> Report:
    return ranks.on_root(lambda: _export(settings))


def _export(settings: Settings) -> Report:
    """Write for ParaView or as CSV, as --what says, or else --out's ending, or else the data."""
    file = settings["file"]
    out = settings.get("out", "")
    what = settings.get("what")
    overwrite = settings.get("overwrite", False)
    with ch.open(file, task=settings.get("task")) as dataset, reading(file, OSError):
        if what:
            choice = checks.choice("export", what, ("profile", "table", "paraview"))
            is_for_paraview = choice == "paraview"
        elif out:
            is_for_paraview = out.endswith(SUFFIX)
        else:
            is_for_paraview = "z" in dataset.dims
        if is_for_paraview:
            out = out or _beside(file, SUFFIX)
            ch.export_paraview(dataset, out, overwrite=overwrite)
        elif out.endswith(SUFFIX):
            raise InputError(f"a {what} is written as CSV, not as {out}; leave out --what")
        else:
            out = out or _beside(file, ".csv")
            ch.export_csv(dataset, out, what=what, overwrite=overwrite)
    return Report(f"Saved {out}", {"out": out})
