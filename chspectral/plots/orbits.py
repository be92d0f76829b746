"""Pictures of periodic orbits: their multipliers, and their periods on a map."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.ticker import LogLocator, NullFormatter

from ..arrays import Array
from ..errors import InputError
from ..files.hdf5.parameter_names import parameter_of
from ..remedies import needing_python
from . import waves
from .fields import colour_bar
from .maps import SHADES, cell_edges
from .sheet import Sheet
from .style import BLUE, GREY, PALE_GREY, VERMILION, label, label_plane, model_title

LARGEST_LINEAR_MULTIPLIER = 20
"""Beside a larger one, linear scales would shrink the unit circle to a dot."""
STEADY = ("A1", "A2")


def multipliers(result: xr.Dataset, sheet: Sheet) -> None:
    """Floquet multipliers against the unit circle. The dataset lists the unstable ones first."""
    (axes,) = sheet.panels(1, (4.4, 3.8), model_title(result.attrs))
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    axes.plot(circle.real, circle.imag, color=GREY, linewidth=0.7)
    values = result["multiplier"].values
    is_unstable = np.arange(len(values)) < result.attrs["unstable"]
    is_trivial = (values == result.attrs["trivial"]) | (values == 1)  # as a free slide's is
    for chosen, marker, colour, name in (
        (is_unstable, "^", VERMILION, "unstable"),
        (is_trivial, "s", GREY, "trivial"),
        (~is_unstable & ~is_trivial, "o", BLUE, "stable"),
    ):
        if chosen.any():
            axes.plot(values[chosen].real, values[chosen].imag, marker, color=colour, label=name)
    if np.abs(values).max() > LARGEST_LINEAR_MULTIPLIER:
        axes.set(xscale="symlog", yscale="symlog")
    else:
        axes.set_aspect("equal", "datalim")
    axes.set_title(waves.perturbation_title(result.attrs))
    label(axes, "real_multiplier", "imaginary_multiplier")
    sheet.legend([axes])


def dispersion(result: xr.Dataset, sheet: Sheet) -> None:
    """An orbit's growth rates, without the one at zero, which is mostly no more than a bound."""
    against = result.attrs["against"]
    waves.dispersion(result.isel({against: result[against].values != 0}), sheet)


class _Cells:
    """The points of a map over two parameters, as cells to be coloured."""

    def __init__(self, result: xr.Dataset) -> None:
        dims = [str(name) for name in result["outcome"].dims]
        result = result.sortby(dims)
        self.result = result
        self.parameters = [parameter_of(name) for name in dims]
        self.outcome = result["outcome"].values
        self.period = result["period"].values
        self._edges = [cell_edges(result[name].values.astype(float)) for name in dims]
        known = self.period[np.isfinite(self.period)]
        # The top is raised a little, so that a lone period still spans a scale.
        self._scale = LogNorm(known.min(), 1.01 * known.max()) if len(known) else LogNorm(1, 10)

    def shade(self, axes: Axes, chosen: Array, colour: str, name: str) -> None:
        """Give the `chosen` cells one colour, with its `name` in the legend."""
        if chosen.any():
            cells = np.where(chosen, 1, np.nan).T
            axes.pcolormesh(*self._edges, cells, cmap=ListedColormap([colour]))
            axes.fill([], [], color=colour, linewidth=0, label=name)

    def draw(self, axes: Axes, chosen: Array) -> QuadMesh:
        """Among the `chosen` cells, shade the waves by kind and colour the orbits by period."""
        for name in STEADY:
            self.shade(axes, chosen & (self.outcome == name), SHADES[name], name)
        periods = np.where(chosen, self.period, np.nan).T
        mesh = axes.pcolormesh(*self._edges, periods, norm=self._scale)
        label_plane(axes, *self.parameters)
        return mesh


def period_map(result: xr.Dataset, sheet: Sheet) -> None:
    """Each orbit's period; and, if the map was confirmed, what survives on many periods."""
    result = result.squeeze().load()
    if result["outcome"].ndim != 2:
        raise InputError(
            f"periods are drawn over two parameters, but this map varies {result['outcome'].ndim}; "
            + needing_python("choose a plane with .sel(...)")
        )
    cells = _Cells(result)
    title = model_title(result.attrs, cells.parameters)
    is_confirmed = "many_periods" in result
    count = 2 if is_confirmed else 1
    panels = sheet.panels(count, (4.9 + 3.2 * (count - 1), 4.1), title, shared=True)
    mesh = cells.draw(panels[0], np.full(cells.period.shape, True))
    is_unknown = ~np.isin(cells.outcome, STEADY) & np.isnan(cells.period)
    cells.shade(panels[0], is_unknown, GREY, "no period found")
    if is_confirmed:
        one_period, many_periods = panels
        verdicts = cells.result["many_periods"].values
        mesh = cells.draw(many_periods, verdicts == "stable")
        cells.shade(many_periods, verdicts == "unstable", PALE_GREY, "unstable on many periods")
        cells.shade(many_periods, verdicts == "", GREY, "no period found")
        one_period.set_title("on one period")
        many_periods.set_title("what survives on many")
        sheet.label_edges(panels)
    bar = colour_bar(mesh, panels, "period")
    bar.set_ticks(LogLocator(subs=(1, 2, 5)))
    bar.ax.yaxis.set_major_formatter("{x:g}")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    sheet.legend(panels)
