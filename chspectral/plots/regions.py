"""The regions of the (mean, f0) plane in which A1 and A2 are stable, read off neutral curves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..arrays import Array
from .curves import pieces
from .paths import NamedPath, stretches

BOTH = "both stable"
NEITHER = "unsteady"
OVERHANG = 1e-4
"""How far in the mean an arc counts beyond its ends. Pieces meet only to within the accuracy of
continuation, and a gap between two would look like a region with no edge."""
LARGEST_JUMP = 0.02
"""As a share of the range of f0. An edge that changes by more between neighbouring means, which lie
very close, is taken to have ended there."""


class Limits(NamedTuple):
    """At each mean, the least |f0| at which A1 is stable, and the greatest at which A2 is."""

    a1_floor: Array
    a2_ceiling: Array


class Regions:
    """A1 is stable above the lowest of its curves, and A2 below the lowest of its own.

    Whatever lies above a wave's lowest curve bounds no region. That leaves out the spur where
    NC1 doubles back at a cusp: it encloses a second stable one-spike wave, beside the first.

    The curves are cut into arcs along which the mean rises, so that f0 is a function of it.
    """

    def __init__(self, curves: xr.Dataset) -> None:
        self._attrs = curves.attrs
        self._arcs: dict[str, list[NamedPath]] = {"A1": [], "A2": []}
        for piece, curve in pieces(curves):
            means = curve.path[0]
            for is_rising, start, stop in stretches(np.diff(means) > 0):
                path = curve.path[:, start : stop + 1]
                arc = curve._replace(path=path if is_rising else path[:, ::-1])
                self._arcs[piece["wave"].item()].append(arc)

    def _heights(self, wave: str, means: Array) -> Array:
        """f0 on each of the wave's arcs, a row for each; infinite where the arc does not reach."""
        arcs = self._arcs[wave]
        heights = np.full((max(len(arcs), 1), len(means)), np.inf)
        for row, arc in enumerate(arcs):
            x, y = arc.path
            reached = (x[0] - OVERHANG <= means) & (means <= x[-1] + OVERHANG)
            heights[row, reached] = np.interp(means[reached], x, y)
        return heights

    def limits(self, means: Array) -> Limits:
        floor = self._heights("A1", means).min(axis=0)
        ceiling = self._heights("A2", means).min(axis=0)
        # Where A2 has no curve, it is as stable throughout as the uniform mixture is at f0 = 0.
        k = 2 * np.pi / self._attrs["L"]
        stiffness = 3 * means**2 - 1 + self._attrs["eps"] * k**2
        is_never_stable = np.isinf(ceiling) & (stiffness < 0)
        return Limits(floor, np.where(is_never_stable, 0, ceiling))

    def divide(self, means: Array, top: float) -> bool:
        """Whether the curves cut right across the plane, up to |f0| = `top`.

        At large eps they end inside it, since there A1 fades into A2.
        """
        jumps = np.abs(np.diff(np.minimum(self.limits(means), top)))
        return bool(jumps.max() < LARGEST_JUMP * top)

    def names(self, means: Array, forcings: Array) -> Array:
        """The region of each point of a grid, with a row for each mean."""
        limits = self.limits(means)
        ceiling = limits.a2_ceiling[:, None]
        has_a1 = np.abs(forcings) > limits.a1_floor[:, None]
        has_a2 = (np.abs(forcings) <= ceiling) & (ceiling > 0)
        names = np.full(has_a1.shape, NEITHER, object)
        names[has_a1] = "A1"
        names[has_a2] = "A2"
        names[has_a1 & has_a2] = BOTH
        return names

    def edges(self, means: Array) -> list[NamedPath]:
        """Each stretch of curve that bounds a region."""
        edges = []
        for wave, arcs in self._arcs.items():
            heights = self._heights(wave, means)
            for lowest, start, stop in stretches(map(_lowest_arc, heights.T)):
                if lowest is not None:
                    path = np.array([means[start:stop], heights[lowest, start:stop]])
                    edges.append(arcs[lowest]._replace(path=path))
        return edges


def _lowest_arc(heights: Array) -> int | None:
    return int(heights.argmin()) if np.isfinite(heights).any() else None
