"""The pictures that each kind of result has."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from . import branches, curves, maps, orbits, runs, waves

PICTURES: dict[str, dict[str, Callable[..., Any]]] = {
    "run": {
        "spacetime": runs.spacetime,
        "snapshots": runs.snapshots,
        "diagnostics": runs.diagnostics,
        "animation": runs.animation,
        "slices": runs.slices,
        "interface": runs.interface,
    },
    "profile": {"profile": runs.profile},
    "wave": {"profile": waves.profile},
    "reduced": {"profile": waves.profile},
    "spectrum": {"spectrum": waves.spectrum, "profile": waves.profile},
    "dispersion": {"dispersion": waves.dispersion, "profile": waves.profile},
    "waves": {"gallery": waves.gallery},
    "branch": {"diagram": branches.diagram, "gallery": waves.gallery},
    "orbit": {"spacetime": runs.spacetime, "snapshots": runs.snapshots},
    "floquet": {"multipliers": orbits.multipliers, "spacetime": runs.spacetime},
    "floquet_curve": {"dispersion": orbits.dispersion, "spacetime": runs.spacetime},
    "orbit_branch": {"periods": orbits.periods},
    "branches": {"together": orbits.together},
    "curves": {"curves": curves.curves},
    "map": {"map": maps.flow_map, "points": maps.flow_map, "periods": orbits.period_map},
}
"""For each kind of result, its pictures. The first is the default. An animation returns its GIF."""
