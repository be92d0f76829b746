"""Pictures of periodic orbits: their multipliers, their branches, and their periods on a map."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.ticker import LogLocator, NullFormatter

from ..errors import InputError
from ..files.hdf5.parameter_names import parameter_of, values_of
from . import style, waves
from .branches import draw_branch
from .maps import SHADES, cell_edges
from .runs import colour_bar
from .sheet import Sheet
from .style import (
    BLUE,
    GREY,
    LABELS,
    PURPLE,
    VERMILION,
    label,
    label_plane,
    model_title,
    parameter_label,
    recorded_numbers,
)

SPECIAL = {
    "fold": ("o", "k", "fold of orbits"),
    "period-doubling": ("D", style.ORANGE, "period doubling"),
    "torus": ("*", style.SKY, "torus point"),
    "branch": ("v", style.ORANGE, "branch point of orbits"),
}


def multipliers(result: xr.Dataset, sheet: Sheet) -> None:
    (axes,) = panels = sheet.panels(1, (4.4, 3.8), model_title(result.attrs))
    values, circle = result["multiplier"].values, np.exp(2j * np.pi * np.linspace(0, 1, 200))
    axes.plot(circle.real, circle.imag, color=GREY, linewidth=0.7)
    place = np.arange(len(values)) - result.attrs["unstable"]
    is_trivial = values == result.attrs["trivial"]
    for chosen, marker, colour, name in (
        (place < 0, "^", VERMILION, "unstable"),
        (is_trivial, "s", GREY, "trivial"),
        ((place >= 0) & ~is_trivial, "o", BLUE, "stable"),
    ):
        if chosen.any():
            axes.plot(values[chosen].real, values[chosen].imag, marker, color=colour, label=name)
    if np.abs(values).max() > 20:
        axes.set(xscale="symlog", yscale="symlog")
    else:
        axes.set_aspect("equal", "datalim")
    words = {"bloch": "Bloch $q$", "transverse": "$k_y$"}
    numbers = [f"{words[n]} = {result.attrs[n]:.4g}" for n in words if result.attrs[n]]
    axes.set_title(", ".join(numbers) or "on one period")
    label(axes, "real_multiplier", "imaginary_multiplier")
    sheet.legend(panels)


def dispersion(result: xr.Dataset, sheet: Sheet) -> None:
    """Without the sample at zero, which is mostly no more than a bound."""
    against = result.attrs["against"]
    waves.dispersion(result.isel({against: result[against].values != 0}), sheet)


def draw_orbits(axes: Axes, branch: xr.Dataset, measure: str = "rms") -> None:
    """One of the orbits' numbers along their branch."""
    name, unstable = branch.attrs["parameter"], branch["unstable"].values
    path, start = np.array([values_of(branch, name), branch[measure].values]), 0
    for stable, steps in itertools.groupby(np.maximum(unstable[:-1], unstable[1:]) == 0):
        stop = start + len(list(steps))
        axes.plot(
            *path[:, start : stop + 1],
            linestyle="-" if stable else (0, (1, 1)),
            linewidth=1.8 if stable else 1.3,
            color=PURPLE,
            label="orbits, stable on one period" if stable else "orbits, unstable",
            zorder=1.9,
        )
        start = stop
    for kind, (marker, colour, words) in SPECIAL.items():
        if (chosen := branch["special"].values == kind).any():
            axes.plot(*path[:, chosen], marker, color=colour, mec="white", mew=0.5, label=words)
    if name == "eps":
        axes.set_xscale("log")
    axes.set(xlabel=parameter_label(name), ylabel=LABELS[measure])


def periods(branch: xr.Dataset, sheet: Sheet) -> None:
    panels = sheet.panels(2, (7.2, 3.3), model_title(branch.attrs, [branch.attrs["parameter"]]))
    for axes, measure in zip(panels, ("rms", "period"), strict=True):
        draw_orbits(axes, branch, measure)
        axes.locator_params(axis="y", nbins=6)
    if branch["period"].max() > 10 * branch["period"].min():
        panels[1].set_yscale("log")
    sheet.legend(panels)


def together(branches: Sequence[xr.Dataset], sheet: Sheet) -> None:
    """One bifurcation diagram. An orbit's rms is over time too, and so meets its wave's."""
    first = branches[0].attrs
    varied = {first["parameter"]}
    for branch in branches:
        numbers = recorded_numbers(branch.attrs)
        varied |= {n for n, value in recorded_numbers(first).items() if numbers.get(n) != value}
    (axes,) = panels = sheet.panels(1, (5.6, 4.4), model_title(first, varied))
    for branch in sorted(branches, key=lambda branch: branch.attrs["kind"] == "branch"):
        (draw_branch if branch.attrs["kind"] == "branch" else draw_orbits)(axes, branch)
    sheet.legend(panels, 3)


def period_map(result: xr.Dataset, sheet: Sheet) -> None:
    """Each orbit's period; and, if the map was confirmed, what survives on many periods."""
    result = result.squeeze().load()
    if result["outcome"].ndim != 2:
        raise InputError(
            f"periods are drawn over two parameters, but this map varies {result['outcome'].ndim}; "
            "choose a plane with .sel(...)"
        )
    x, y = map(str, result["outcome"].dims)
    result, is_confirmed = result.sortby([x, y]), "many_periods" in result
    parameters = parameter_of(x), parameter_of(y)
    title = model_title(result.attrs, parameters)
    panels = sheet.panels(1 + is_confirmed, (4.9 + 3.2 * is_confirmed, 4.1), title, shared=True)
    edges = [cell_edges(result[name].values.astype(float)) for name in (x, y)]
    outcome, period = result["outcome"].values, result["period"].values

    def shade(axes: Axes, chosen: np.ndarray, colour: str, name: str) -> None:
        if chosen.any():
            axes.pcolormesh(*edges, np.where(chosen, 1, np.nan).T, cmap=ListedColormap([colour]))
            axes.fill([], [], color=colour, linewidth=0, label=name)

    verdicts = result["many_periods" if is_confirmed else "outcome"].values
    known = period[np.isfinite(period)]
    scale = LogNorm(*(np.array([known.min(), 1.01 * known.max()]) if len(known) else (1, 10)))
    for axes, shown in zip(
        panels, (np.full(period.shape, True), verdicts == "stable"), strict=False
    ):
        for name in ("A1", "A2"):
            shade(axes, shown & (outcome == name), SHADES[name], name)
        mesh = axes.pcolormesh(*edges, np.where(shown, period, np.nan).T, norm=scale)
        label_plane(axes, *parameters)
    shade(panels[0], ~np.isin(outcome, ("A1", "A2")) & np.isnan(period), GREY, "no period found")
    if is_confirmed:
        shade(panels[1], verdicts == "unstable", style.PALE_GREY, "unstable on many periods")
        shade(panels[1], verdicts == "", GREY, "no period found")
        panels[0].set_title("on one period")
        panels[1].set_title("what survives on many")
        sheet.label_edges(panels)
    colour_bar(mesh, panels, "period")
    if mesh.colorbar is not None:
        mesh.colorbar.set_ticks(LogLocator(subs=(1, 2, 5)))
        mesh.colorbar.ax.yaxis.set_major_formatter("{x:g}")
        mesh.colorbar.ax.yaxis.set_minor_formatter(NullFormatter())
    sheet.legend(panels)
