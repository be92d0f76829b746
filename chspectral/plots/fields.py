"""Periodic samples, drawn as a smooth line or as an image."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.image import AxesImage

from ..arrays import Array
from ..spectral import fourier

FEWEST_POINTS = 512
"""Along each axis. A grid that resolves a field is still far too coarse to look smooth."""


class Colours(NamedTuple):
    """A colour map and the values at its ends, under matplotlib's names for them."""

    cmap: str
    vmin: float
    vmax: float


def colours_for(values: Array) -> Colours:
    """Centred on zero if both phases are there, and spread over the data if not."""
    if values.min() < 0 < values.max():
        top = float(np.abs(values).max())
        return Colours("RdBu_r", -top, top)
    return Colours("cividis", values.min(), values.max())


def colour_bar(image: ScalarMappable, panels: list[Axes], name: str = "$C$") -> Colorbar:
    """Its name stands above it, where it cannot be taken for the next panel's."""
    bar = panels[0].figure.colorbar(image, ax=panels, pad=0.03 / len(panels) ** 0.5, aspect=25)
    bar.ax.set_title(name)
    return bar


def smooth(values: Array) -> Array:
    """Periodic samples on a finer grid, by Fourier interpolation."""
    shape = tuple(max(points, FEWEST_POINTS) for points in values.shape)
    return fourier.to_grid(fourier.from_grid(values), shape)


def smooth_period(values: Array) -> Array:
    """Samples along a line on a finer grid, with the first repeated to close the period."""
    fine = smooth(values)
    return np.append(fine, fine[0])


def draw_line(axes: Axes, values: Array, length: float, **look: Any) -> None:
    """Periodic samples as a smooth curve, over one whole period."""
    fine = smooth_period(values)
    axes.plot(np.linspace(0, length, len(fine)), fine, **look)
    axes.set_xlim(0, length)


def draw_plane(axes: Axes, values: Array, sides: list[float], colours: Colours) -> AxesImage:
    """Periodic samples as an image, with their first axis across."""
    width, height = sides
    extent = (0, width, 0, height)
    return axes.imshow(smooth(values).T, origin="lower", extent=extent, **colours._asdict())
