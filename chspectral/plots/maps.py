"""The flow-pattern map: what runs from noise become, over a plane of parameters.

Its shading shows either the regions between the neutral curves, or a cell for each run.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from scipy.ndimage import distance_transform_edt

from ..arrays import Array, Attributes
from ..files.hdf5.parameter_names import parameter_of
from ..model import PARAMETERS
from . import style
from .curves import whole_paths
from .paths import draw_paths, from_unit_square
from .regions import BOTH, NEITHER, Regions
from .sheet import Sheet
from .style import Look, equalities, is_logarithmic, label_plane, model_title, write

PLANE = ("mean", "f0")
VARIES = "varies with seed"
SHADES = {
    "A1": style.PALE_BLUE,
    "A2": style.PALE_ORANGE,
    "travelling": style.PALE_VERMILION,
    NEITHER: style.PALE_GREY,
    BOTH: style.PALE_GREEN,
    VARIES: style.PALE_GREEN,
}
MARKS: dict[str, Look] = {
    "A1": {"marker": "o", "color": style.BLUE, "label": "run ends as A1"},
    "A2": {"marker": "s", "color": style.VERMILION, "label": "run ends as A2"},
    NEITHER: {"marker": "^", "color": style.GREY, "label": "run is unsteady"},
    "travelling": {"marker": ">", "color": "k", "label": "run ends as a drifting wave"},
    VARIES: {"marker": "*", "color": "k", "label": VARIES},
    "undecided": {"marker": "D", "color": "k", "mfc": "white", "label": "run undecided"},
    "failed": {"marker": "x", "color": style.VERMILION, "label": "run failed"},
    "pending": {"marker": "_", "color": style.GREY, "label": "not yet run"},
}
MOST_PANELS = 12
LEAST_AGREEMENT = 0.9
"""If fewer runs than this end as the curves predict, the shading follows the runs."""
EDGE_POINTS = 2000
"""The means at which the regions' edges are found. regions.LARGEST_JUMP counts on their number."""
RASTER = 200
"""The points along each side of the grid on which a place is sought for each region's name."""
MOST_TICKED_CELLS = 4
MOST_SEAMED_CELLS = 12
"""Along a side: so few cells get a tick each, and so few get white lines between them."""


def cell_edges(values: Array) -> Array:
    """Halfway between ascending values, and as far again beyond the ends."""
    if len(values) == 1:
        width = abs(values[0]) / 5 or 1
        return values[0] + np.array([-0.5, 0.5]) * width
    middles = (values[1:] + values[:-1]) / 2
    return np.r_[2 * values[0] - middles[0], middles, 2 * values[-1] - middles[-1]]


def agreement(outcome: xr.DataArray, regions: Regions) -> Array:
    """For each run that was decided, whether it ended as the neutral curves allow."""
    expected = regions.names(outcome["mean"].values, outcome["f0"].values)
    found = outcome.values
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
    if regions is not None and _account_for(regions, outcome):
        shaded = _shade_regions(axes, outcome, regions)
        edges = regions.edges(_fine_means(outcome))
    else:
        shaded = _shade_cells(axes, outcome)
        edges = [] if curves is None else whole_paths(curves)
    if outcome[y][0] < 0:  # the sign of f0 only shifts a wave by half a period
        edges += [edge._replace(path=edge.path * [[1], [-1]]) for edge in edges]
    draw_paths(axes, edges, "k")
    _mark_exceptions(axes, outcome, shaded)
    label_plane(axes, parameter_of(x), parameter_of(y))


def _mark_exceptions(axes: Axes, outcome: xr.DataArray, shaded: Array) -> None:
    """Mark each run whose outcome is not what it is `shaded` as."""
    x, y = outcome.dims
    across, up = np.meshgrid(outcome[x], outcome[y], indexing="ij")
    size = float(np.clip(65 / max(outcome.shape), 1, 4))
    for name, mark in MARKS.items():
        chosen = (outcome.values == name) & (shaded != name)
        if chosen.any():
            where = across[chosen], up[chosen]
            axes.plot(*where, linestyle="", markersize=size, mew=0.6, clip_on=False, **mark)


def _fine_means(outcome: xr.DataArray) -> Array:
    return np.linspace(float(outcome["mean"][0]), float(outcome["mean"][-1]), EDGE_POINTS)


def _account_for(regions: Regions, outcome: xr.DataArray) -> bool:
    """Whether the regions fill the plane, and most of the runs agree with them."""
    if not regions.divide(_fine_means(outcome), top=float(abs(outcome["f0"]).max())):
        return False
    agrees = agreement(outcome, regions)
    return agrees.sum() > LEAST_AGREEMENT * agrees.size


def _shade_regions(axes: Axes, outcome: xr.DataArray, regions: Regions) -> Array:
    """Shade and name the regions. Returns the name of the one in which each run lies."""
    means = _fine_means(outcome)
    forcings = outcome["f0"].values
    low, high = forcings[[0, -1]]
    first_step = forcings[1] - low
    if 0 < low <= 1.01 * first_step:  # about a step from zero, where the curves begin
        low = 0
    axes.set(xlim=means[[0, -1]], ylim=(low, high))

    out_of_sight = 2 * max(high, -low)
    floor, ceiling = np.minimum(regions.limits(means), out_of_sight)
    lower = np.minimum(floor, ceiling)
    upper = np.maximum(floor, ceiling)
    bands = {
        "A2": (0, lower),
        "A1": (upper, out_of_sight),
        NEITHER: (lower, floor),  # empty unless A2 fails below A1's floor
        BOTH: (floor, upper),  # empty unless it fails above
    }
    signs = (1, -1) if low < 0 else (1,)
    for name, (bottom, top) in bands.items():
        for sign in signs:
            axes.fill_between(means, sign * bottom, sign * top, color=SHADES[name], linewidth=0)
    raster = regions.names(means[:: EDGE_POINTS // RASTER], np.linspace(low, high, RASTER))
    _name_regions(axes, raster)
    return regions.names(outcome["mean"].values, forcings)


def _fit_to_cells(axes: Axes, side: str, parameter: xr.DataArray) -> Array:
    """Set the scale of the `side` "x" or "y", for a cell at each value. Returns their edges."""
    values = parameter.values.astype(float)
    look: Look
    if is_logarithmic(parameter.name):
        edges = np.exp(cell_edges(np.log(values)))
        look = {"scale": "log", "lim": edges[[0, -1]]}
    else:
        edges = cell_edges(values)
        look = {"scale": "linear", "lim": edges[[0, -1]]}
        if len(values) <= MOST_TICKED_CELLS:
            look["ticks"] = values
    for name, value in look.items():
        axes.set(**{side + name: value})
    return edges


def _shade_cells(axes: Axes, outcome: xr.DataArray) -> Array:
    """Shade a cell for each run. Returns the outcomes, blank where there is no shade for one."""
    x, y = outcome.dims
    x_edges = _fit_to_cells(axes, "x", outcome[x])
    y_edges = _fit_to_cells(axes, "y", outcome[y])
    codes = np.select([outcome.values == name for name in SHADES], range(len(SHADES)), np.nan)
    look: Look = {"vmin": -0.5, "vmax": len(SHADES) - 0.5}
    if max(codes.shape) <= MOST_SEAMED_CELLS:
        look |= {"edgecolors": "white", "lw": 0.3}
    axes.pcolormesh(x_edges, y_edges, codes.T, cmap=ListedColormap(list(SHADES.values())), **look)
    shaded = np.where(np.isnan(codes), "", outcome.values)

    centres = np.linspace(0.5 / RASTER, 1 - 0.5 / RASTER, RASTER)
    across, up = from_unit_square(axes, np.column_stack([centres, centres])).T
    cells = np.ix_(np.searchsorted(x_edges, across) - 1, np.searchsorted(y_edges, up) - 1)
    _name_regions(axes, shaded[cells])
    return shaded


def _name_regions(axes: Axes, raster: Array) -> None:
    """Name each region at its widest, or in the legend. The `raster` of names covers the axes."""
    for name, shade in SHADES.items():
        # Each point's distance from the region's edge or the frame, as a share of the axes.
        depth = distance_transform_edt(np.pad(raster == name, 1))[1:-1, 1:-1] / RASTER
        half_width_of_name = 0.02 + 0.011 * len(name)
        if depth.max() > half_width_of_name:
            deep = np.argwhere(depth > 0.9 * depth.max())
            central = deep[np.hypot(*(deep - deep.mean(axis=0)).T).argmin()]
            across, up = (central + 0.5) / RASTER
            write(axes, name, (across, up), xycoords="axes fraction", fontsize="large")
        elif depth.any():
            axes.fill([], [], color=shade, linewidth=0, label=name)


def _header_at(result: xr.Dataset, place: dict[str, float]) -> Attributes:
    """A map's header, with those of the model's six numbers that `place` fixes."""
    return result.attrs | {name: value for name, value in place.items() if name in PARAMETERS}


def _merge_seeds(outcome: xr.DataArray) -> xr.DataArray:
    """One outcome for all the seeds, unless the seed is needed as a side of the plane."""
    varied = [name for name, size in outcome.sizes.items() if size > 1 and name != "seed"]
    if "seed" not in outcome.dims or len(varied) <= 1:
        return outcome
    first = outcome.isel(seed=0, drop=True)
    return first.where((outcome == first).all("seed"), VARIES)


def flow_map(
    result: xr.Dataset,
    sheet: Sheet,
    curves_for: Callable[[xr.DataArray], xr.Dataset | None] = lambda panel: None,
) -> None:
    """The first two parameters that vary span each panel; the others get a panel for each value."""
    outcome = _merge_seeds(result["outcome"].load())
    varied_first = sorted(map(str, outcome.dims), key=lambda name: outcome.sizes[name] == 1)
    plane = varied_first[:2]
    others = varied_first[2:]
    constant = {name: outcome[name].item() for name in others if outcome.sizes[name] == 1}
    swept = [parameter_of(name) for name in outcome.dims if name not in constant]
    title = model_title(_header_at(result, constant), swept)

    total = math.prod(outcome.sizes[name] for name in others)
    count = min(total, MOST_PANELS)
    if count < total:
        title += f" (the first {count} of {total} panels)"
    columns = min(count, 3)
    size = 1.2 + 3.6 * columns**0.85, 1 + 3.1 * math.ceil(count / columns)
    panels = sheet.panels(count, size, title, columns=columns)
    combinations = itertools.product(*(outcome[name].values for name in others))
    for axes, values in zip(panels, combinations, strict=False):
        fixed = dict(zip(others, values, strict=True))
        panel = outcome.sel(fixed).transpose(*plane).assign_attrs(_header_at(result, fixed))
        draw_map(axes, panel, curves_for(panel))
        if count > 1:
            own = {parameter_of(name): fixed[name] for name in others if name not in constant}
            axes.set_title(equalities(own))
    sheet.legend(panels, 3 * columns)
