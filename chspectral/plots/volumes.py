"""The interface between the phases of a field in three dimensions."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from scipy.ndimage import map_coordinates

from ..arrays import Array
from ..files.runs.snapshots import Snapshot
from ..spectral import fourier

SIDE_COLOURS = ("#4a8fc5", "#d6604d")
"""The interface as seen from the phase below its level, and from that above."""
_POINTS = (96, 256)
_PIXELS = 560
_TURN, _TILT = np.radians(32), np.radians(24)
_RIGHT = np.array([np.cos(_TURN), np.sin(_TURN), 0])
_AWAY = np.array([-np.sin(_TURN) * np.cos(_TILT), np.cos(_TURN) * np.cos(_TILT), -np.sin(_TILT)])
_UP = np.cross(_RIGHT, _AWAY)


def sampled(snapshot: Snapshot) -> Array:
    """The field on a grid that is fine enough to draw, and small enough to hold."""
    least, most = _POINTS
    shape = [min(n, most) for n in snapshot.shape]
    if shape == list(snapshot.shape):
        series = np.concatenate(list(snapshot.bands()))
    else:
        rows, bands = 0, []
        for band in snapshot.bands():
            bands.append(fourier.resample(band, (2 * len(band), *shape[1:])))
            if (rows := rows + len(band)) >= most // 2:
                break
        series = np.concatenate(bands)
    return fourier.to_grid(series, tuple(max(n, least) for n in shape))


def draw_interface(axes: Axes, values: Array, sides: list[float], names: list[str]) -> None:
    """The surface C = 0, or C = its mean if there is only one phase."""
    level = 0.0 if values.min() < 0 < values.max() else float(values.mean())
    box = np.array(sides) / max(sides)
    corners = np.array(list(itertools.product(*((0, side) for side in box))))
    across, up = corners @ _RIGHT, corners @ _UP
    extent = (across.min(), across.max(), up.min(), up.max())
    if np.ptp(values) > 1e-12:  # else rounding would be drawn
        axes.imshow(_traced(values - level, box, extent), origin="lower", extent=extent, zorder=1)
    hidden = corners[(corners @ _AWAY).argmax()]
    for ends in map(np.array, itertools.combinations(corners, 2)):
        if np.count_nonzero(ends[0] != ends[1]) == 1:
            is_behind = (ends == hidden).all(axis=1).any()
            grey, order = ("0.7", 0) if is_behind else ("0.2", 2)
            axes.plot(ends @ _RIGHT, ends @ _UP, color=grey, zorder=order, lw=0.6, clip_on=False)
    middles = np.array([[0.5, 0, 0], [1, 0.5, 0], [0, 0, 0.5]]) * box
    for name, middle, offset in zip(names, middles, [(-3, -9), (8, -7), (-9, 0)], strict=True):
        place = (middle @ _RIGHT, middle @ _UP)
        axes.annotate(name, place, offset, textcoords="offset points", ha="center", va="center")
    axes.set(xlim=extent[:2], ylim=extent[2:], aspect="equal")
    axes.set_axis_off()
    axes.set_title(f"the surface $C$ = {round(level, 12) + 0:.3g}")


def _traced(values: Array, box: Array, extent: tuple[float, ...]) -> Array:
    """Follow a ray from each pixel to the first change of sign, and shade it by the slope there."""
    scale = _PIXELS / max(extent[1] - extent[0], extent[3] - extent[2])
    across, up = np.meshgrid(
        *(np.arange(low + 0.5 / scale, high, 1 / scale) for low, high in (extent[:2], extent[2:]))
    )
    origins = across.reshape(-1, 1) * _RIGHT + up.reshape(-1, 1) * _UP
    walls = np.array([-origins / _AWAY, (box - origins) / _AWAY])
    near, far = walls.min(axis=0).max(axis=1), walls.max(axis=0).min(axis=1)
    spacing = box / values.shape

    def field(points: Array) -> Array:
        return map_coordinates(values, (points / spacing).T, order=1, mode="grid-wrap")

    image, rays = np.zeros((len(origins), 4)), np.flatnonzero(near < far)
    depth, step = near[rays], max(spacing.min(), 1 / _POINTS[1])
    last = field(origins[rays] + depth[:, None] * _AWAY)
    while len(rays):
        ahead = np.minimum(depth + step, far[rays])
        value = field(origins[rays] + ahead[:, None] * _AWAY)
        hit = (value > 0) != (last > 0)
        reach = depth[hit] + (ahead - depth)[hit] * last[hit] / (last - value)[hit]
        points = origins[rays[hit]] + reach[:, None] * _AWAY
        slope = np.array([field(points + d) - field(points - d) for d in np.diag(spacing)]).T
        normal = slope / spacing / (np.linalg.norm(slope / spacing, axis=1)[:, None] + 1e-300)
        lit = np.abs(normal @ (0.35 * (_UP - _RIGHT) - 0.87 * _AWAY))
        shade = (0.35 + 0.75 * lit) * (1 - 0.4 * np.tanh(2 * (reach - near[rays[hit]])))
        colours = np.array([to_rgb(c) for c in SIDE_COLOURS])[(last[hit] > 0).astype(int)]
        image[rays[hit]] = np.column_stack([(colours * shade[:, None]).clip(0, 1), shade > 0])
        going = ~hit & (ahead < far[rays])
        rays, depth, last = rays[going], ahead[going], value[going]
    return image.reshape(*across.shape, 4)
