"""The flow-pattern map."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..model import Model
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, canvas, label, parameters
from .waves import draw_curves

MARKS: dict[str, dict[str, Any]] = {
    "A1": {"marker": "o", "color": BLUE},
    "A2": {"marker": "s", "color": ORANGE},
    "unsteady": {"marker": ".", "color": GREY},
    "undecided": {"marker": "D", "color": PURPLE, "fillstyle": "none"},
    "failed": {"marker": "x", "color": VERMILION},
    "pending": {"marker": "_", "color": "#CCCCCC"},
    "varies with seed": {"marker": "*", "color": GREEN},
}
MOST_PANELS = 12


def draw_map(axes: Any, outcome: xr.DataArray, curves: xr.Dataset | None) -> None:
    """`outcome` lies over two parameters."""
    x, y = (str(name) for name in outcome.dims)
    across, up = np.meshgrid(outcome[x], outcome[y], indexing="ij")
    size = float(np.clip(110 / max(outcome.shape), 0.6, 5))
    for name, mark in MARKS.items():
        if (chosen := outcome.values == name).any():
            axes.plot(across[chosen], up[chosen], linestyle="", markersize=size, label=name, **mark)
    if "eps" in (x, y):
        axes.set(**{f"{'xy'[y == 'eps']}scale": "log"})
    if curves is not None:
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        draw_curves(axes, curves, ("black", VERMILION, GREEN))
    label(axes, x, y)


def shared_legend(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    figure.legend(entries.values(), entries, loc="outside right center")  # type: ignore[call-overload]


def flow_map(result: xr.Dataset, with_curves: bool = True) -> Figure:
    """The two longest axes span each panel; other parameters get a panel for each value."""
    outcome = result["outcome"].load()
    varied = [str(name) for name in outcome.dims if outcome.sizes[name] > 1 and name != "seed"]
    if "seed" in outcome.dims and len(varied) > 1:
        first = outcome.isel(seed=0, drop=True)
        outcome = first.where((outcome == first).all("seed"), "varies with seed")
    ranked = sorted(map(str, outcome.dims), key=lambda name: outcome.sizes[name] == 1)
    plane, others = ranked[:2], ranked[2:]
    panels = list(
        itertools.islice(itertools.product(*(outcome[n].values for n in others)), MOST_PANELS)
    )
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    total = outcome.size // (outcome.sizes[plane[0]] * outcome.sizes[plane[1]])
    note = f" (the first {len(panels)} of {total} panels)" if total > len(panels) else ""
    title = f"{parameters(result.attrs)}; stability is on one period{note}"
    figure = canvas(1.9 + 4.2 * columns**0.8, 0.6 + 3.6 * rows, title)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, values in zip(grid, panels, strict=False):
        fixed = dict(zip(others, values, strict=True))
        panel = outcome.sel(fixed).transpose(*plane)
        overlay = with_curves and plane == ["mean", "f0"] and min(panel.shape) > 1
        draw_map(
            axes, panel, _neutral_curves(panel, {**result.attrs, **fixed}) if overlay else None
        )
        axes.set_title(parameters(fixed))
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    shared_legend(figure)
    return figure


def _neutral_curves(panel: xr.DataArray, values: dict[str, Any]) -> xr.Dataset:
    from ..studies.neutral import neutral_curves

    model = Model(mean=0, f0=0, **{name: values[name] for name in ("v", "eps", "D", "L")})
    means, forcings = panel["mean"].values, panel["f0"].values
    bounds = (0, 1.05 * np.abs(forcings).max())
    curves = neutral_curves(model, mean=(means.min(), means.max()), f0=bounds).to_dataset()
    if forcings.min() >= 0:
        return curves
    mirror = curves.assign(f0=-curves["f0"], curve=curves["curve"] + curves.sizes["piece"])
    joined = {n: (v.dims, np.r_[v.values, mirror[n].values]) for n, v in curves.data_vars.items()}
    return xr.Dataset(joined, attrs=curves.attrs)
