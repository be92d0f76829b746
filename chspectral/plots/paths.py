"""Paths through a plane: rounding them, drawing them, and finding a clear place for their names.

A path is an array of two rows, x and y. The unit square is the axes' frame, in which distances are
what the eye sees, whatever the scales. All the distances below are measured in it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from scipy.interpolate import PchipInterpolator

from ..arrays import Array
from .style import PALETTE, Look, plain, write

BETWEEN = 8
"""The pieces in which each step of a continuation is drawn."""
CURVE_LOOKS: dict[str, Look] = {
    "fold": {"linestyle": "-", "label": "fold"},
    "hopf": {"linestyle": (0, (3.5, 1.5)), "label": "Hopf bifurcation"},
    "bloch": {"linestyle": (0, (1, 1.2)), "label": "onset on several periods"},
    "transverse": {"linestyle": (0, (4, 1.2, 1, 1.2)), "label": "transverse onset"},
}
JOINED = 0.02
"""Two paths of one name are one curve if an end of each lies this close to the other's."""
SHORTEST_NAMED = 0.05
"""A shorter path would be dwarfed by its name."""
LONGEST_STEP = 0.05
"""A longer step along a curve is a gap between its pieces, and counts as no longer than this."""
NAME_SHAPE = np.array([1.7, 1])
"""A name needs more room across than up."""
NAME_DISTANCE = 0.05
"""About how far a name stands from its path, in height."""
AMPLE_ROOM = 0.04
"""Places with this much room are equally good. It is below NAME_DISTANCE, or else the name's own
path would decide between them."""

Key = TypeVar("Key")


class NamedPath(NamedTuple):
    """A stretch of a curve of bifurcations. A curve with no name of its own has its kind's."""

    name: str
    kind: str
    path: Array


class _Place(NamedTuple):
    """A place for a name: beside the path's `point`, in the direction `side`."""

    merit: float
    point: int
    side: Array


def stretches(keys: Iterable[Key]) -> Iterator[tuple[Key, int, int]]:
    """Each run of equal keys, as the key, its first index, and the index after its last."""
    start = 0
    for key, run in itertools.groupby(keys):
        stop = start + len(list(run))
        yield key, start, stop
        start = stop


def step_lengths(points: Array) -> Array:
    """From each row of `points` to the next, with every column scaled by its own range."""
    ranges = np.ptp(points, axis=0) + 1e-300  # a column may be constant
    return np.linalg.norm(np.diff(points, axis=0) / ranges, axis=1)


def rounded(*columns: Array) -> Array:
    """A smooth path through the points, a row for each column, that never overshoots them."""
    points = np.column_stack(columns).astype(float)
    count = len(points)
    if count <= 1:
        return points.T
    along = np.r_[0, np.cumsum(step_lengths(points) + 1e-9)]  # rising, even if a point repeats
    places = np.arange((count - 1) * BETWEEN + 1) / BETWEEN
    path = PchipInterpolator(along, points)(np.interp(places, np.arange(count), along))
    path[::BETWEEN] = points
    return path.T


def to_unit_square(axes: Axes, path: Array) -> Array:
    """A path's points as fractions of the axes' width and height, a row for each."""
    axes.get_xlim()  # settles any pending autoscaling
    return (axes.transScale + axes.transLimits).transform(path.T)


def from_unit_square(axes: Axes, points: Array) -> Array:
    """The data's coordinates, for rows of fractions of the axes' width and height."""
    return (axes.transScale + axes.transLimits).inverted().transform(points)


def name_path(axes: Axes, name: str, path: Array, others: Array, **look: Any) -> None:
    """Write `name` beside a path, as near its middle as is clear of `others` and regions' names."""
    region_names = [
        text.xy for text in axes.texts if isinstance(text, Annotation) and text.xycoords != "data"
    ]
    obstacles = np.vstack([to_unit_square(axes, others), *region_names])
    places = list(_places_beside(to_unit_square(axes, path), obstacles))
    if places:
        best = max(places, key=lambda place: place.merit)
        offset = best.side * (9 + 3 * len(name), 11.5)
        write(axes, plain(name), tuple(path[:, best.point]), offset, **look)


def _places_beside(points: Array, obstacles: Array) -> Iterator[_Place]:
    """Places on both sides of the visible part of a path, which is given in the unit square."""
    is_visible = (np.abs(points - 0.5) <= 0.5 + 1e-9).all(axis=1)  # on the frame, to rounding
    visible = np.flatnonzero(is_visible)
    steps = np.hypot(*np.diff(points[visible], axis=0).T)
    along = np.r_[0, np.cumsum(np.minimum(steps, LONGEST_STEP))]
    if not along[-1]:
        return
    for fraction in np.linspace(0.1, 0.9, 17):
        index = visible[np.searchsorted(along, fraction * along[-1])]
        right, up = points[min(index + 1, len(points) - 1)] - points[max(index - 1, 0)]
        normal = np.array([-up, right]) / (np.hypot(right, up) or 1)
        for side in (normal, -normal):
            room = _room_at(points[index] + side * NAME_DISTANCE * NAME_SHAPE, obstacles)
            # Room counts most, then nearness to the middle; a tie goes to the upper side.
            merit = room - 0.01 * abs(fraction - 0.5) + 1e-4 * side[1]
            yield _Place(merit, index, side)


def _room_at(place: Array, obstacles: Array) -> float:
    to_obstacle = np.hypot(*((obstacles - place) / NAME_SHAPE).T).min()
    to_frame = ((0.5 - np.abs(place - 0.5)) / NAME_SHAPE).min()
    return min(to_obstacle, to_frame, AMPLE_ROOM)


def draw_paths(axes: Axes, curves: list[NamedPath], colour: str | None = None) -> None:
    """Draw the paths, in `colour` or else in one for each name, and name them where they run."""
    names = dict.fromkeys(curve.name for curve in curves)
    colours = dict(zip(names, itertools.cycle([colour] if colour else PALETTE)))
    for curve in curves:
        dashes = CURVE_LOOKS[curve.kind]["linestyle"]
        axes.plot(*curve.path, linestyle=dashes, color=colours[curve.name], linewidth=1.2)
    for kind in sorted({curve.kind for curve in curves}):  # for the legend
        axes.plot([], [], color="k", linewidth=1.2, **CURVE_LOOKS[kind])
    for name, path in _paths_to_name(axes, curves):
        everything = np.hstack([curve.path for curve in curves])
        name_path(axes, name, path, everything, color=colours[name])


def _paths_to_name(axes: Axes, curves: list[NamedPath]) -> Iterator[tuple[str, Array]]:
    """Each unbroken curve once: a piece with those that join it, if it is the longest of them."""
    in_square = [to_unit_square(axes, curve.path) for curve in curves]
    lengths = [np.hypot(*np.diff(points, axis=0).T).sum() for points in in_square]
    for index, curve in enumerate(curves):
        if curve.name in CURVE_LOOKS or lengths[index] <= SHORTEST_NAMED:
            continue
        joined = [
            other
            for other in range(len(curves))
            if curves[other].name == curve.name and _ends_meet(in_square[index], in_square[other])
        ]
        if index == max(joined, key=lambda other: lengths[other], default=None):
            yield curve.name, np.hstack([curves[other].path for other in joined])


def _ends_meet(first: Array, second: Array) -> bool:
    gaps = np.linalg.norm(first[[0, -1], None] - second[[0, -1]], axis=2)
    return bool(gaps.min() < JOINED)
