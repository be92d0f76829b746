"""Curves of folds and Hopf points through two parameters."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..files.hdf5.parameter_names import values_of
from ..solvers.continuation.ends import Cause, End
from .paths import NamedPath, draw_paths, rounded
from .sheet import Sheet
from .style import is_logarithmic, label_plane, model_title


def pieces(curves: xr.Dataset) -> Iterator[tuple[xr.Dataset, NamedPath]]:
    """Each piece's part of the dataset, and its rounded path."""
    for index in range(curves.sizes["piece"]):
        piece = curves.isel(piece=index, point=curves["curve"].values == index)
        across = values_of(piece, curves.attrs["x"])
        up = values_of(piece, curves.attrs["y"])
        # At a cusp the parameters stand still, and only the rms tells the points apart.
        path = rounded(across, up, piece["rms"].values)[:2]
        yield piece, NamedPath(piece["name"].item(), piece["bifurcation"].item(), path)


def whole_paths(curves: xr.Dataset) -> list[NamedPath]:
    return [curve for _, curve in pieces(curves)]


def _mark_bogdanov_takens(axes: Axes, curves: xr.Dataset) -> None:
    """These are the ends at which a Hopf curve's frequency has fallen to zero."""
    points = []
    for piece, curve in pieces(curves):
        for index, end in ((0, "first_end"), (-1, "last_end")):
            if End.stored(piece[end].item()).cause is Cause.ZERO_FREQUENCY:
                points.append(curve.path[:, index])
    if points:
        axes.plot(*np.transpose(points), "ko", markersize=3, label="Bogdanov–Takens point")


def curves(result: xr.Dataset, sheet: Sheet) -> None:
    x = result.attrs["x"]
    y = result.attrs["y"]
    (axes,) = sheet.panels(1, (4.6, 3.8), model_title(result.attrs, (x, y)))
    if is_logarithmic(x):
        axes.set_xscale("log")
    if is_logarithmic(y):
        axes.set_yscale("log")
    draw_paths(axes, whole_paths(result))
    _mark_bogdanov_takens(axes, result)
    label_plane(axes, x, y)
    sheet.legend([axes])
