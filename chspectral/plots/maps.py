"""The flow-pattern map."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from scipy.ndimage import distance_transform_edt

from ..arrays import Array
from ..files.hdf5.parameter_names import parameter_of
from ..model import PARAMETERS
from . import style
from .curves import draw_paths, whole_paths
from .regions import BOTH, NEITHER, Regions
from .sheet import Sheet
from .style import equalities, label_plane, model_title, write

PLANE = ("mean", "f0")
VARIES = "varies with seed"
SHADES = {
    "A1": style.PALE_BLUE,
    "A2": style.PALE_ORANGE,
    NEITHER: style.PALE_GREY,
    BOTH: style.PALE_GREEN,
    VARIES: style.PALE_GREEN,
}
MARKS: dict[str, dict[str, Any]] = {
    "A1": {"marker": "o", "color": style.BLUE, "label": "run ends as A1"},
    "A2": {"marker": "s", "color": style.VERMILION, "label": "run ends as A2"},
    NEITHER: {"marker": "^", "color": style.GREY, "label": "run is unsteady"},
    VARIES: {"marker": "*", "color": "k", "label": VARIES},
    "undecided": {"marker": "D", "color": "k", "mfc": "white", "label": "run undecided"},
    "failed": {"marker": "x", "color": style.VERMILION, "label": "run failed"},
    "pending": {"marker": "_", "color": style.GREY, "label": "not yet run"},
}
MOST_PANELS = 12
LEAST_AGREEMENT = 0.9
"""If fewer runs than this end as the curves predict, the shading follows the runs."""


def cell_edges(values: Array) -> Array:
    """Halfway between ascending values, and as far again beyond the ends."""
    if len(values) == 1:
        return values[0] + np.array([-0.5, 0.5]) * (abs(values[0]) / 5 or 1)
    middles = (values[1:] + values[:-1]) / 2
    return np.r_[2 * values[0] - middles[0], middles, 2 * values[-1] - middles[-1]]


def agreement(outcome: xr.DataArray, regions: Regions) -> Array:
    """For each run that was decided, whether it ended as the neutral curves allow."""
    expected, found = regions.names(outcome["mean"].values, outcome["f0"].values), outcome.values
    agrees = (found == expected) | ((expected == BOTH) & (found != NEITHER))
    return agrees[np.isin(found, list(SHADES))]


def draw_map(axes: Axes, outcome: xr.DataArray, curves: xr.Dataset | None = None) -> None:
    """Shade `outcome`, which lies over two parameters, and mark each run that the shade belies.

    The shading follows the neutral `curves` if they divide the plane as the runs do, and
    otherwise the runs.
    """
    x, y = map(str, outcome.dims)
    outcome = outcome.sortby([x, y])
    regions = None if curves is None else Regions(curves)
    if regions is not None and _explain(regions, outcome):
        shaded, paths = _shade_regions(axes, outcome, regions), regions.edges(_means(outcome))
    else:
        shaded, paths = _shade_cells(axes, outcome), [] if curves is None else whole_paths(curves)
    mirrored = [(name, kind, path * [[1], [-1]]) for name, kind, path in paths]
    draw_paths(axes, paths + (mirrored if outcome[y][0] < 0 else []), "k")
    across, up = np.meshgrid(outcome[x], outcome[y], indexing="ij")
    size = float(np.clip(65 / max(outcome.shape), 1, 4))
    for name, mark in MARKS.items():
        if (chosen := (outcome.values == name) & (shaded != name)).any():
            where = across[chosen], up[chosen]
            axes.plot(*where, linestyle="", markersize=size, mew=0.6, clip_on=False, **mark)
    label_plane(axes, parameter_of(x), parameter_of(y))


def _means(outcome: xr.DataArray) -> Array:
    return np.linspace(float(outcome["mean"][0]), float(outcome["mean"][-1]), 2000)


def _explain(regions: Regions, outcome: xr.DataArray) -> bool:
    agrees, top = agreement(outcome, regions), float(abs(outcome["f0"]).max())
    return regions.divide(_means(outcome), top) and agrees.sum() > LEAST_AGREEMENT * agrees.size


def _shade_regions(axes: Axes, outcome: xr.DataArray, regions: Regions) -> Array:
    forcings = outcome["f0"].values
    low, high = forcings[[0, -1]]
    low = 0 if 0 < low <= 1.01 * (forcings[1] - low) else low  # where the curves begin
    means, top = _means(outcome), 2 * max(high, -low)
    floor, ceiling = np.minimum(regions.limits(means), top)
    least, most = np.minimum(floor, ceiling), np.maximum(floor, ceiling)
    bands = {"A2": (0, least), "A1": (most, top), NEITHER: (least, floor), BOTH: (floor, most)}
    axes.set(xlim=means[[0, -1]], ylim=(low, high))
    names = regions.names(means[::10], np.linspace(low, high, 200))
    for name, (lower, upper) in bands.items():
        for sign in (1, -1) if low < 0 else (1,):
            axes.fill_between(means, sign * lower, sign * upper, color=SHADES[name], linewidth=0)
    _name_regions(axes, names)
    return regions.names(outcome["mean"].values, forcings)


def _shade_cells(axes: Axes, outcome: xr.DataArray) -> Array:
    edges = []
    for side, name in zip("xy", outcome.dims, strict=True):
        values = outcome[name].values.astype(float)
        edges.append(np.exp(cell_edges(np.log(values))) if name == "eps" else cell_edges(values))
        axes.set(**{f"{side}scale": "log" if name == "eps" else "linear"})
        axes.set(**{f"{side}lim": edges[-1][[0, -1]]})
        if len(values) < 5 and name != "eps":
            axes.set(**{f"{side}ticks": values})
    codes = np.select([outcome.values == name for name in SHADES], range(len(SHADES)), np.nan)
    colours = ListedColormap(list(SHADES.values()))
    seams: dict[str, Any] = {"edgecolors": "white", "lw": 0.3} if max(codes.shape) < 13 else {}
    axes.pcolormesh(*edges, codes.T, cmap=colours, vmin=-0.5, vmax=len(SHADES) - 0.5, **seams)
    shaded = np.where(np.isnan(codes), "", outcome.values)
    places = (np.linspace(0.0025, 0.9975, 200)[:, None]).repeat(2, axis=1)
    points = (axes.transScale + axes.transLimits).inverted().transform(places).T
    cells = [np.searchsorted(e, p) - 1 for e, p in zip(edges, points, strict=True)]
    _name_regions(axes, shaded[np.ix_(*cells)])
    return shaded


def _name_regions(axes: Axes, names: Array) -> None:
    """Name each region at its widest, or in the legend. `names` covers the axes evenly."""
    for name, shade in SHADES.items():
        depth = distance_transform_edt(np.pad(names == name, 1))[1:-1, 1:-1] / len(names)
        if depth.max() > 0.02 + 0.011 * len(name):
            deep = np.argwhere(depth > 0.9 * depth.max())
            central = deep[np.hypot(*(deep - deep.mean(axis=0)).T).argmin()]
            across, up = (central + 0.5) / len(names)
            write(axes, name, (across, up), xycoords="axes fraction", fontsize="large")
        elif depth.any():
            axes.fill([], [], color=shade, linewidth=0, label=name)


def _header_at(result: xr.Dataset, place: dict[str, float]) -> dict[str, Any]:
    """A map's header, with those of the model's six numbers that `place` fixes."""
    return result.attrs | {name: value for name, value in place.items() if name in PARAMETERS}


def flow_map(
    result: xr.Dataset,
    sheet: Sheet,
    curves_for: Callable[[xr.DataArray], xr.Dataset | None] = lambda panel: None,
) -> None:
    """The first two parameters that vary span each panel; the others get a panel for each value."""
    outcome = result["outcome"].load()
    varied = [str(name) for name in outcome.dims if outcome.sizes[name] > 1 and name != "seed"]
    if "seed" in outcome.dims and len(varied) > 1:
        first = outcome.isel(seed=0, drop=True)
        outcome = first.where((outcome == first).all("seed"), VARIES)
    ranked = sorted(map(str, outcome.dims), key=lambda name: outcome.sizes[name] == 1)
    plane, others = ranked[:2], ranked[2:]
    every = itertools.product(*(outcome[name].values for name in others))
    chosen = list(itertools.islice(every, MOST_PANELS))
    total, columns = outcome[dict.fromkeys(plane, 0)].size, min(len(chosen), 3)
    note = f" (the first {len(chosen)} of {total} panels)" if total > len(chosen) else ""
    size = 1.2 + 3.6 * columns**0.85, 1 + 3.1 * -(-len(chosen) // columns)
    lone = {name: outcome[name].item() for name in others if outcome.sizes[name] == 1}
    swept = [parameter_of(name) for name in outcome.dims if name not in lone]
    title = model_title(_header_at(result, lone), swept) + note
    panels = sheet.panels(len(chosen), size, title, columns=columns)
    for axes, values in zip(panels, chosen, strict=True):
        fixed = dict(zip(others, values, strict=True))
        panel = outcome.sel(fixed).transpose(*plane).assign_attrs(_header_at(result, fixed))
        draw_map(axes, panel, curves_for(panel))
        if len(panels) > 1:
            shown = {parameter_of(n): value for n, value in fixed.items() if n not in lone}
            axes.set_title(equalities(shown))
    sheet.legend(panels, 3 * columns)
