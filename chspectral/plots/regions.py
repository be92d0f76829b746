"""The regions of the (mean, f0) plane in which A1 and A2 are stable, read off neutral curves."""

from __future__ import annotations

import itertools

import numpy as np
import xarray as xr

from ..arrays import Array
from .curves import pieces

BOTH, NEITHER = "both stable", "unsteady"


class Regions:
    """A1 is stable above the lowest of its curves, and A2 below the lowest of its own.

    Whatever lies above a wave's lowest curve bounds no region. That leaves out the spur where
    NC1 doubles back at a cusp: it encloses a second stable one-spike wave, beside the first.
    """

    def __init__(self, curves: xr.Dataset) -> None:
        self._attrs = curves.attrs
        self._arcs: dict[str, list[tuple[xr.Dataset, Array, Array]]] = {"A1": [], "A2": []}
        for piece, x, y in pieces(curves):
            start = 0
            for is_rising, steps in itertools.groupby(np.diff(x) > 0):
                stop, order = start + len(list(steps)), 1 if is_rising else -1
                arc = piece, x[start : stop + 1][::order], y[start : stop + 1][::order]
                self._arcs[piece["wave"].item()].append(arc)
                start = stop

    def _heights(self, wave: str, means: Array) -> Array:
        """A row for each arc, infinite where it does not reach, and a last row all infinite."""
        rows = [
            # Pieces meet at their ends only to within the accuracy of continuation.
            np.where(
                (x[0] - 1e-4 <= means) & (means <= x[-1] + 1e-4), np.interp(means, x, y), np.inf
            )
            for _, x, y in self._arcs[wave]
        ]
        return np.array([*rows, np.full(len(means), np.inf)])

    def limits(self, means: Array) -> tuple[Array, Array]:
        """The least |f0| at which A1 is stable, and the greatest at which A2 is."""
        floor, ceiling = (self._heights(wave, means).min(axis=0) for wave in ("A1", "A2"))
        stiffness = 3 * means**2 - 1 + self._attrs["eps"] * (2 * np.pi / self._attrs["L"]) ** 2
        return floor, np.where(np.isinf(ceiling) & (stiffness < 0), 0, ceiling)

    def divide(self, means: Array, top: float) -> bool:
        """Whether the curves cut right across the plane, up to |f0| = `top`.

        At large eps they end inside it, since there A1 fades into A2.
        """
        return bool(np.abs(np.diff(np.minimum(self.limits(means), top))).max() < 0.02 * top)

    def names(self, means: Array, forcings: Array) -> Array:
        """The region of each point of a grid."""
        floor, ceiling = (limit[:, None] for limit in self.limits(means))
        code = (np.abs(forcings) > floor) + 2 * ((np.abs(forcings) <= ceiling) & (ceiling > 0))
        return np.array([NEITHER, "A1", "A2", BOTH], object)[code]

    def edges(self, means: Array) -> list[tuple[str, str, Array]]:
        """The name, the kind and the path of each stretch of curve that bounds a region."""
        found = []
        for wave, arcs in self._arcs.items():
            heights = self._heights(wave, means)
            lowest = np.where(np.isfinite(heights).any(axis=0), heights.argmin(axis=0), -1)
            for index, group in itertools.groupby(range(len(means)), lowest.__getitem__):
                span = list(group)
                if index >= 0:
                    piece, path = arcs[index][0], np.array([means[span], heights[index, span]])
                    found.append((piece["name"].item(), piece["bifurcation"].item(), path))
        return found
