"""The right picture for any result."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .. import checks
from ..errors import InputError
from ..files.format import PathLike
from ..files.opening import as_dataset
from ..files.writing import check_writable, save_bytes
from . import maps, runs, waves
from .style import picture_format, save_figure, styled

PICTURES: dict[str, dict[str, Callable[..., Any]]] = {
    "run": {
        "spacetime": runs.spacetime,
        "snapshots": runs.snapshots,
        "diagnostics": runs.diagnostics,
        "animation": runs.animation,
    },
    "wave": {"profile": waves.profile},
    "reduced": {"profile": waves.profile},
    "spectrum": {"spectrum": waves.spectrum, "profile": waves.profile},
    "dispersion": {"dispersion": waves.dispersion, "profile": waves.profile},
    "waves": {"gallery": waves.gallery},
    "branch": {"diagram": waves.diagram, "gallery": waves.gallery},
    "curves": {"curves": waves.curves},
    "map": {"map": maps.flow_map, "points": functools.partial(maps.flow_map, with_curves=False)},
}
"""For each kind of result, its pictures. The first is the default."""


def plot(
    source: Any, out: PathLike | None = None, *, what: str | None = None, overwrite: bool = False
) -> Figure:
    """Draw a result, a dataset or a file, and save the picture as `out` if that is given."""
    dataset = as_dataset(source)
    kind = dataset.attrs.get("kind")
    if kind not in PICTURES:
        raise InputError(f"there is no picture of a {kind or 'foreign dataset'}; give a result")
    is_gif = out is not None and Path(out).suffix.lower() == ".gif"
    default = "snapshots" if "y" in dataset.dims else next(iter(PICTURES[kind]))
    what = checks.choice(
        f"picture of a {kind}", what or ("animation" if is_gif else default), PICTURES[kind]
    )
    if what == "animation" and not is_gif:
        raise InputError(f"an animation is saved as a GIF, not as {out}; give a name ending .gif")
    if out is not None:
        if what != "animation":
            picture_format(out)
        check_writable(out, overwrite=overwrite)
    with styled():
        drawn = PICTURES[kind][what](dataset)
    if out is not None and what == "animation":
        save_bytes(out, drawn[1], overwrite=overwrite)
        return drawn[0]
    if out is not None:
        save_figure(drawn, out, overwrite=overwrite)
    return drawn
