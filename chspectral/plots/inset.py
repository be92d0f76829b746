"""An inset that enlarges the bifurcations of a diagram where they crowd together.

Places and sizes are fractions of the diagram's width and height.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from ..arrays import Array
from .paths import from_unit_square, to_unit_square
from .style import Look

CROWDED = 0.05
"""Bifurcations that are no further apart than this are shown again, enlarged."""
COINCIDENT = 1e-5
"""Points this close, as those of mirror images are, would not part in an inset either."""
INSET_SIZE = 0.31
CORNERS = tuple(itertools.product((0.66, 0.14), (0.1, 0.65)))
"""The places that the inset's lower left corner may take, in order of preference."""
CLEAR_CENTRE = 0.12
CLEAR_REACH = 0.2
"""The branch must keep this reach from a point so far up and right of the corner. That square holds
the inset, with its tick labels on the left and below."""


def enlarge_crowd(
    axes: Axes, path: Array, bifurcations: Array, draw: Callable[[Axes], None]
) -> None:
    """Have `draw` show the closest bifurcations again, if `path` leaves a corner empty."""
    points = to_unit_square(axes, bifurcations)
    if len(points) <= 1:
        return
    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    gaps[gaps < COINCIDENT] = np.inf
    corner = _empty_corner(to_unit_square(axes, path))
    if gaps.min() > CROWDED or corner is None:
        return
    most_crowded = points[gaps.min(axis=1).argmin()]
    crowd = points[np.linalg.norm(points - most_crowded, axis=1) < 2 * CROWDED]
    # The last two terms keep the view open if the crowd has no width, or no size at all.
    border = 0.3 * np.ptp(crowd, axis=0) + 0.02 * np.ptp(crowd) * gaps.min() + 1e-7
    view = np.array([crowd.min(axis=0) - border, crowd.max(axis=0) + border])
    xlim, ylim = from_unit_square(axes, view).T

    inset = axes.inset_axes((*corner, INSET_SIZE, INSET_SIZE))
    draw(inset)
    inset.set(xlim=xlim, ylim=ylim)
    if inset.get_xscale() == "linear":
        inset.locator_params(nbins=3)
    inset.tick_params(which="both", labelsize="x-small", length=2, pad=1.5)
    _link(axes, crowd, corner)


def _empty_corner(line: Array) -> tuple[float, float] | None:
    for corner in CORNERS:
        is_in_the_way = (np.abs(line - corner - CLEAR_CENTRE) < CLEAR_REACH).all(axis=1)
        if not is_in_the_way.any():
            return corner
    return None


def _link(axes: Axes, crowd: Array, corner: tuple[float, float]) -> None:
    """Frame the crowd, and join its frame to the inset by the shortest line."""
    centre = (crowd.min(axis=0) + crowd.max(axis=0)) / 2
    half = np.ptp(crowd, axis=0) / 2 + 0.025
    look: Look = {"transform": axes.transAxes, "color": "k", "linewidth": 0.5}
    axes.add_patch(Rectangle(tuple(centre - half), *(2 * half), fill=False, **look))
    # A legend avoids this second frame, though it would not avoid the inset itself.
    axes.add_patch(Rectangle(corner, INSET_SIZE, INSET_SIZE, fill=False, **look))
    on_inset = np.clip(centre, corner, np.add(corner, INSET_SIZE))
    on_frame = np.clip(on_inset, centre - half, centre + half)
    axes.plot(*np.array([on_frame, on_inset]).T, **look)
