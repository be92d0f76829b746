"""The interface between the phases of a field in three dimensions, drawn by ray marching.

The box is scaled to a longest side of 1, and seen in parallel projection. A ray from each pixel
steps through it until the field changes sign. The pixel is shaded by the field's gradient there,
which is normal to the interface.
"""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from scipy.ndimage import map_coordinates, morphological_gradient

from ..arrays import Array
from ..files.runs.snapshots import Snapshot
from ..spectral import fourier
from .style import Look

SIDE_COLOURS = ("#4a8fc5", "#d6604d")
"""The interface as seen from the phase below its level, and from that above."""
FEWEST_POINTS = 96
MOST_POINTS = 256
"""Along a side. With fewer the surface shows facets, and more would take too much memory."""
UNIFORM = 1e-12
"""A field with no greater range has no interface: only its rounding errors would be drawn."""
_PIXELS = 440
"""Along the image's longer side, at first."""
_FINER = 3
EDGE_CONTRAST = 0.08
"""Pixels that differ from a neighbour by this share of the range of a colour lie on an edge. Each
is drawn again as `_FINER`² smaller ones, which is finer than print shows."""
LABEL_ROOM = 0.08
"""As a share of the picture's width, beside it and below, for the names of the sides."""

# The view: the directions in the box that point right, into the page and up.
_TURN = np.radians(32)
_TILT = np.radians(24)
_RIGHT = np.array([np.cos(_TURN), np.sin(_TURN), 0])
_AWAY = np.array([-np.sin(_TURN) * np.cos(_TILT), np.cos(_TURN) * np.cos(_TILT), -np.sin(_TILT)])
_UP = np.cross(_RIGHT, _AWAY)
_LIGHT = 0.35 * (_UP - _RIGHT) - 0.87 * _AWAY
"""Towards the lamp, which is over the viewer's left shoulder."""


def sampled(snapshot: Snapshot) -> Array:
    """The field on a grid that is fine enough to draw, and small enough to hold."""
    shape = tuple(min(points, MOST_POINTS) for points in snapshot.shape)
    if shape == tuple(snapshot.shape):
        series = np.concatenate(list(snapshot.bands()))
    else:
        series = _truncated_series(snapshot, shape)
    return fourier.to_grid(series, tuple(max(points, FEWEST_POINTS) for points in shape))


def _truncated_series(snapshot: Snapshot, shape: tuple[int, ...]) -> Array:
    """The low modes, read in bands of a few wavenumbers along η. Each is two points of a grid."""
    bands = []
    wavenumbers = 0
    for band in snapshot.bands():
        bands.append(fourier.resample(band, (2 * len(band), *shape[1:])))
        wavenumbers += len(band)
        if 2 * wavenumbers >= MOST_POINTS:
            break
    return np.concatenate(bands)


def draw_interface(axes: Axes, values: Array, sides: list[float], names: list[str]) -> None:
    """The surface C = 0, or C = its mean if there is only one phase."""
    level = 0.0 if values.min() < 0 < values.max() else float(values.mean())
    box = np.array(sides) / max(sides)
    corners = np.array(list(itertools.product(*((0, side) for side in box))))
    across = corners @ _RIGHT
    up = corners @ _UP
    extent = (across.min(), across.max(), up.min(), up.max())
    if np.ptp(values) > UNIFORM:
        image = _image(_Field(values - level, box), *extent)
        axes.imshow(image, origin="lower", extent=extent, zorder=1)
    _draw_edges(axes, corners)
    _name_sides(axes, box, names)
    room = LABEL_ROOM * np.ptp(across)
    axes.set(xlim=(across.min() - room, across.max() + room), aspect="equal")
    axes.set_ylim(up.min() - room, up.max())
    axes.set_axis_off()
    shown_level = round(level, 12) + 0  # adding zero turns −0 into 0
    axes.set_title(f"the surface $C$ = {shown_level:.3g}")


def _draw_edges(axes: Axes, corners: Array) -> None:
    """The three edges that meet at the farthest corner lie behind the surface."""
    farthest = corners[(corners @ _AWAY).argmax()]
    for first, second in itertools.combinations(corners, 2):
        if np.count_nonzero(first != second) != 1:  # a diagonal
            continue
        ends = np.array([first, second])
        is_behind = (ends == farthest).all(axis=1).any()
        look: Look = {"color": "0.7", "zorder": 0} if is_behind else {"color": "0.2", "zorder": 2}
        axes.plot(ends @ _RIGHT, ends @ _UP, lw=0.6, clip_on=False, **look)


def _name_sides(axes: Axes, box: Array, names: list[str]) -> None:
    middles = np.array([[0.5, 0, 0], [1, 0.5, 0], [0, 0, 0.5]]) * box
    offsets = [(-3, -9), (8, -7), (-9, 0)]
    for name, middle, offset in zip(names, middles, offsets, strict=True):
        place = (middle @ _RIGHT, middle @ _UP)
        axes.annotate(name, place, offset, textcoords="offset points", ha="center", va="center")


class _Field:
    """Periodic samples in a box, interpolated linearly. Points are rows of (η, y, z)."""

    def __init__(self, values: Array, box: Array) -> None:
        self._values = values
        self.box = box
        self.spacing = box / values.shape

    def at(self, points: Array) -> Array:
        return map_coordinates(self._values, (points / self.spacing).T, order=1, mode="grid-wrap")

    def normals(self, points: Array) -> Array:
        """Unit vectors along the gradient, by central differences; zero where it vanishes."""
        steps = np.diag(self.spacing)
        rises = np.array([self.at(points + step) - self.at(points - step) for step in steps]).T
        gradient = rises / self.spacing
        return gradient / (np.linalg.norm(gradient, axis=1)[:, None] + 1e-300)


def _image(field: _Field, left: float, right: float, bottom: float, top: float) -> Array:
    """The surface on which `field` is zero, as RGBA. It is clear where a ray meets none."""
    per_unit = _PIXELS / max(right - left, top - bottom)
    shape = (round((top - bottom) * per_unit), round((right - left) * per_unit))

    def colours(rows: Array, columns: Array, finer: int) -> Array:
        across = left + (columns + 0.5) * (right - left) / (finer * shape[1])
        up = bottom + (rows + 0.5) * (top - bottom) / (finer * shape[0])
        return _march(field, across[:, None] * _RIGHT + up[:, None] * _UP)

    rows, columns = np.indices(shape).reshape(2, -1)
    coarse = colours(rows, columns, 1).reshape(*shape, 4).astype(np.float32)
    is_edge = morphological_gradient(coarse, size=(3, 3, 1)).max(axis=2) > EDGE_CONTRAST
    image = coarse.repeat(_FINER, axis=0).repeat(_FINER, axis=1)
    rows, columns = np.nonzero(is_edge.repeat(_FINER, axis=0).repeat(_FINER, axis=1))
    image[rows, columns] = colours(rows, columns, _FINER)
    return image


def _march(field: _Field, origins: Array) -> Array:
    """The colour of each ray, which passes through origin + depth × _AWAY. All step together."""
    # A ray is in the box while it is between all three pairs of walls.
    to_walls = np.array([-origins / _AWAY, (field.box - origins) / _AWAY])
    entering = to_walls.min(axis=0).max(axis=1)
    leaving = to_walls.max(axis=0).min(axis=1)
    step = max(field.spacing.min(), 1 / MOST_POINTS)

    colours = np.zeros((len(origins), 4))
    rays = np.flatnonzero(entering < leaving)  # those still under way
    depth = entering[rays]
    value = field.at(origins[rays] + depth[:, None] * _AWAY)
    while len(rays):
        next_depth = np.minimum(depth + step, leaving[rays])
        next_value = field.at(origins[rays] + next_depth[:, None] * _AWAY)
        hit = (next_value > 0) != (value > 0)
        # The zero of the straight line through the two values.
        advance = (next_depth - depth)[hit] * value[hit] / (value - next_value)[hit]
        crossing = depth[hit] + advance
        normals = field.normals(origins[rays[hit]] + crossing[:, None] * _AWAY)
        colours[rays[hit]] = _shaded(normals, crossing - entering[rays[hit]], value[hit] > 0)
        going = ~hit & (next_depth < leaving[rays])
        rays = rays[going]
        depth = next_depth[going]
        value = next_value[going]
    return colours


def _shaded(normals: Array, depth_in_box: Array, is_from_above: Array) -> Array:
    """RGBA for points of the surface: brighter if they face the lamp, and dimmer deep inside."""
    lighting = 0.35 + 0.75 * np.abs(normals @ _LIGHT)
    brightness = lighting * (1 - 0.4 * np.tanh(2 * depth_in_box))
    from_below, from_above = map(to_rgb, SIDE_COLOURS)
    colours = np.where(is_from_above[:, None], from_above, from_below)
    opacity = np.where(brightness > 0, 1.0, 0.0)  # clear where the field is NaN
    return np.column_stack([(colours * brightness[:, None]).clip(0, 1), opacity])
