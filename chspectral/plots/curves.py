"""Curves of folds and Hopf points through two parameters."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from scipy.interpolate import PchipInterpolator

from ..arrays import Array
from ..files.hdf5.parameter_names import values_of
from ..solvers.continuation.ends import Cause, End
from .sheet import Sheet
from .style import PALETTE, label_plane, model_title, plain, write

LINES = {
    "fold": ("-", "fold"),
    "hopf": ((0, (3.5, 1.5)), "Hopf bifurcation"),
    "bloch": ((0, (1, 1.2)), "onset on several periods"),
}
BETWEEN = 8
"""The pieces in which each step of a continuation is drawn."""
_NAME_SHAPE = np.array([1.7, 1])
"""A name needs more room across than up."""


def rounded(*columns: Array) -> Array:
    """A smooth path through the points, a row for each column, that never overshoots them."""
    points = np.column_stack(columns).astype(float)
    if len(points) < 2:
        return points.T
    steps = np.linalg.norm(np.diff(points, axis=0) / (np.ptp(points, axis=0) + 1e-300), axis=1)
    along = np.r_[0, np.cumsum(steps + 1e-9)]
    places = np.arange((len(points) - 1) * BETWEEN + 1) / BETWEEN
    path = PchipInterpolator(along, points)(np.interp(places, np.arange(len(points)), along))
    path[::BETWEEN] = points
    return path.T


def pieces(curves: xr.Dataset) -> Iterator[tuple[xr.Dataset, Array, Array]]:
    """Each piece's description, and its path."""
    for index in range(curves.sizes["piece"]):
        piece = curves.isel(piece=index, point=curves["curve"].values == index)
        across = values_of(piece, curves.attrs["x"])
        up = values_of(piece, curves.attrs["y"])
        x, y, _ = rounded(across, up, piece["rms"].values)
        yield piece, x, y


def whole_paths(curves: xr.Dataset) -> list[tuple[str, str, Array]]:
    return [(p["name"].item(), p["bifurcation"].item(), np.array(xy)) for p, *xy in pieces(curves)]


def to_unit_square(axes: Axes, x: Array, y: Array) -> Array:
    """Points as fractions of the axes' width and height, a row for each."""
    axes.get_xlim()  # settles any pending autoscaling
    return (axes.transScale + axes.transLimits).transform(np.column_stack([x, y]))


def name_path(axes: Axes, name: str, path: Array, others: Array, **style: Any) -> None:
    """Write `name` beside a path (rows x and y), as near its middle as is clear of `others`."""
    unit, crowd = to_unit_square(axes, *path), to_unit_square(axes, *others)
    regions = [t.xy for t in axes.texts if isinstance(t, Annotation) and t.xycoords != "data"]
    crowd = np.vstack([crowd, *regions])
    seen = np.flatnonzero((np.abs(unit - 0.5) <= 0.5 + 1e-9).all(axis=1))
    steps = np.hypot(*np.diff(unit[seen], axis=0).T)
    along = np.r_[0, np.cumsum(np.minimum(steps, 0.05))]  # a longer step is a gap between pieces
    places = []
    for fraction in np.linspace(0.1, 0.9, 17) if along[-1] else ():
        index = seen[np.searchsorted(along, fraction * along[-1])]
        step = unit[min(index + 1, len(unit) - 1)] - unit[max(index - 1, 0)]
        for side in np.array([[-step[1], step[0]], [step[1], -step[0]]]) / (np.hypot(*step) or 1):
            place = unit[index] + side * 0.05 * _NAME_SHAPE
            to_frame = ((0.5 - np.abs(place - 0.5)) / _NAME_SHAPE).min()
            room = min(np.hypot(*((crowd - place) / _NAME_SHAPE).T).min(), to_frame, 0.04)
            places.append((room - 0.01 * abs(fraction - 0.5) + 1e-4 * side[1], index, side))
    if places:
        _, index, side = max(places, key=lambda place: place[0])
        write(axes, plain(name), tuple(path[:, index]), side * (9 + 3 * len(name), 11.5), **style)


def draw_paths(axes: Axes, paths: list[tuple[str, str, Array]], colour: str | None = None) -> None:
    """Draw each (name, kind, path), and name each unbroken curve once, where it runs."""
    names = list(dict.fromkeys(name for name, _, _ in paths))
    shades = {name: colour or PALETTE[n % len(PALETTE)] for n, name in enumerate(names)}
    for name, kind, path in paths:
        axes.plot(*path, linestyle=LINES[kind][0], color=shades[name], linewidth=1.2)
    for kind in sorted({kind for _, kind, _ in paths}):
        axes.plot([], [], linestyle=LINES[kind][0], color="k", linewidth=1.2, label=LINES[kind][1])
    units = [to_unit_square(axes, *path) for _, _, path in paths]
    lengths = [np.hypot(*np.diff(unit, axis=0).T).sum() for unit in units]
    for n, (name, _, _) in enumerate(paths):
        joined = [
            m
            for m, unit in enumerate(units)
            if paths[m][0] == name
            and np.linalg.norm(unit[[0, -1], None] - units[n][[0, -1]], axis=2).min() < 0.02
        ]
        if name not in LINES and lengths[n] > 0.05 and n == max(joined, key=lengths.__getitem__):
            whole, every = np.hstack([paths[m][2] for m in joined]), [p for _, _, p in paths]
            name_path(axes, name, whole, np.hstack(every), color=shades[name])


def draw_curves(axes: Axes, curves: xr.Dataset) -> None:
    x, y = curves.attrs["x"], curves.attrs["y"]
    axes.set(**{f"{side}scale": "log" for side, n in zip("xy", (x, y), strict=True) if n == "eps"})
    draw_paths(axes, whole_paths(curves))
    meetings = [
        (xs[end], ys[end])
        for piece, xs, ys in pieces(curves)
        for end, reason in ((0, "first_end"), (-1, "last_end"))
        if End.stored(piece[reason].item()).cause is Cause.ZERO_FREQUENCY
    ]
    if meetings:
        axes.plot(*np.transpose(meetings), "ko", markersize=3, label="Bogdanov–Takens point")
    label_plane(axes, x, y)


def curves(result: xr.Dataset, sheet: Sheet) -> None:
    title = model_title(result.attrs, (result.attrs["x"], result.attrs["y"]))
    panels = sheet.panels(1, (4.6, 3.8), title)
    draw_curves(panels[0], result)
    sheet.legend(panels)
