"""The pictures that each kind of result has."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import xarray as xr

from ..files.hdf5.parameter_names import is_noisy_map
from . import branches, curves, drifts, maps, orbits, runs, waves
from .preparing import bounding_curves, evenly_timed, with_kinds
from .sheet import Sheet

Subject = TypeVar("Subject")
"""What is drawn: a dataset, or a list of them."""


@dataclass(frozen=True)
class Picture(Generic[Subject]):
    """One way to draw a result.

    Attributes:
        draw: Puts it on a sheet. That of a film also returns the bytes of its GIF.
        prepare: Adds to the result whatever `draw` needs from the solvers.
        is_film: Whether it moves, and so can only be saved as a GIF.
    """

    draw: Callable[[Subject, Sheet], bytes | None]
    prepare: Callable[[Subject], Subject] | None = None
    is_film: bool = False


_SPACETIME = Picture(runs.spacetime, prepare=evenly_timed)
_SNAPSHOTS = Picture(runs.snapshots, prepare=evenly_timed)
_PROFILE = Picture(waves.profile)
_GALLERY = Picture(waves.gallery)

PICTURES: dict[str, dict[str, Picture[xr.Dataset]]] = {
    "run": {
        "spacetime": _SPACETIME,
        "snapshots": _SNAPSHOTS,
        "diagnostics": Picture(runs.diagnostics),
        "animation": Picture(runs.animation, is_film=True),
        "slices": Picture(runs.slices),
        "interface": Picture(runs.interface),
    },
    "profile": {"profile": Picture(runs.profile)},
    "wave": {"profile": _PROFILE},
    "reduced": {"profile": _PROFILE},
    "spectrum": {"spectrum": Picture(waves.spectrum), "profile": _PROFILE},
    "dispersion": {"dispersion": Picture(waves.dispersion), "profile": _PROFILE},
    "waves": {"gallery": _GALLERY},
    "branch": {"diagram": Picture(branches.diagram, prepare=with_kinds), "gallery": _GALLERY},
    "orbit": {"spacetime": _SPACETIME, "snapshots": _SNAPSHOTS},
    "floquet": {"multipliers": Picture(orbits.multipliers), "spacetime": _SPACETIME},
    "floquet_curve": {"dispersion": Picture(orbits.dispersion), "spacetime": _SPACETIME},
    "orbit_branch": {"periods": Picture(branches.periods)},
    "curves": {"curves": Picture(curves.curves)},
    "map": {
        "map": Picture(functools.partial(maps.flow_map, curves_for=bounding_curves)),
        "points": Picture(maps.flow_map),
        "periods": Picture(orbits.period_map),
    },
}
"""For each kind of result, its pictures by name."""

PICTURES_OF_BRANCHES: dict[str, Picture[list[xr.Dataset]]] = {
    "together": Picture(branches.together)
}
"""For a list of branches, of waves or of orbits."""


def pictures_of(dataset: xr.Dataset) -> dict[str, Picture[xr.Dataset]]:
    """Those of its kind. But a map with thermal noise has no outcomes to shade."""
    if is_noisy_map(dataset.attrs):
        return {"drift": Picture(drifts.drifts)}
    return PICTURES[dataset.attrs["kind"]]


def default_picture(dataset: xr.Dataset) -> str:
    """The first of its kind's, unless it is a run that a plane of η and t would not do justice."""
    kind = dataset.attrs["kind"]
    if kind == "run" and "z" in dataset.dims:
        return "slices"
    if kind == "run" and ("y" in dataset.dims or dataset.sizes["t"] == 1):
        return "snapshots"
    return next(iter(pictures_of(dataset)))
