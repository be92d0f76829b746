"""Bifurcation diagrams: branches of waves and of orbits, alone or together."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..arrays import Array, Attributes
from ..files.hdf5.parameter_names import values_of, without_parameters
from .fields import colours_for
from .inset import CROWDED, enlarge_crowd
from .paths import BETWEEN, name_path, rounded, step_lengths, stretches, to_unit_square
from .sheet import Sheet, letter
from .style import (
    BLUE,
    GREEN,
    GREY,
    LABELS,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    Look,
    is_logarithmic,
    model_title,
    parameter_label,
    recorded_numbers,
    write,
)
from .waves import draw_wave, has_one_box, in_own_box, sides_of

NAMED = ("A1", "A3", "A2")
"""The kinds of wave whose names are written on a diagram."""
MOST_LANDMARKS = 24
"""Each costs a solve, to learn its kind, and a snaking branch has a great many."""
FEWEST_PROFILES = 3
MOST_PROFILES = 6
"""The waves beside a diagram fill one column of three, or two."""
WIDE_RANGE_OF_PERIODS = 10
"""Periods that differ by more than this factor get a logarithmic scale."""

WAVE_MARKS: dict[str, Look] = {
    "fold": {"marker": "o", "ms": 5, "color": VERMILION, "label": "fold"},
    "hopf": {"marker": "s", "ms": 5, "color": GREEN, "label": "Hopf point"},
    "branch": {"marker": "^", "ms": 5, "color": ORANGE, "label": "branch point"},
    "bloch": {"marker": "D", "ms": 5, "color": "k", "label": "onset on several periods"},
    "transverse": {"marker": "P", "ms": 6, "color": PURPLE, "label": "transverse onset"},
}
ORBIT_MARKS: dict[str, Look] = {
    "fold": {"marker": "o", "color": "k", "label": "fold of orbits"},
    "period-doubling": {"marker": "D", "color": ORANGE, "label": "period doubling"},
    "torus": {"marker": "*", "color": SKY, "label": "torus point"},
    "branch": {"marker": "v", "color": ORANGE, "label": "branch point of orbits"},
}


class _BranchLook(NamedTuple):
    """How a branch is drawn. `per_step` is how many of its path's steps make one of its own."""

    stable: Look
    unstable: Look
    marks: dict[str, Look]
    per_step: int


def _meaning_of_stable(attrs: Attributes) -> str:
    if attrs.get("bloch") == "worst":
        return "stable on any number of periods"
    if attrs.get("transverse") == "worst":
        return "stable on any width"
    symbols = {"bloch": "Bloch number", "transverse": "$k_y$ ="}
    others = [f"{symbol} {attrs[name]:.4g}" for name, symbol in symbols.items() if attrs.get(name)]
    return " and to ".join([f"stable {in_own_box(attrs)}", *filter(None, [", ".join(others)])])


def _look_of_waves(branch: xr.Dataset) -> _BranchLook:
    meaning = _meaning_of_stable(branch.attrs)
    stable = {"linestyle": "-", "linewidth": 1.8, "color": BLUE, "label": meaning}
    unstable = {"linestyle": (0, (3, 1.3)), "linewidth": 1, "color": GREY, "label": "unstable"}
    return _BranchLook(stable, unstable, WAVE_MARKS, per_step=BETWEEN)


def _look_of_orbits() -> _BranchLook:
    both = {"color": PURPLE, "zorder": 1.9}  # just beneath the waves' lines
    stable = {"linestyle": "-", "linewidth": 1.8, "label": "orbits, stable on one period"}
    unstable = {"linestyle": (0, (1, 1)), "linewidth": 1.3, "label": "orbits, unstable"}
    return _BranchLook(both | stable, both | unstable, ORBIT_MARKS, per_step=1)


def _draw_line(axes: Axes, branch: xr.Dataset, path: Array, look: _BranchLook) -> None:
    """The branch's path, solid only between two stable points, with its bifurcations marked."""
    unstable = branch["unstable"].values
    is_stable_step = (unstable[:-1] == 0) & (unstable[1:] == 0)
    in_legend = set()
    for is_stable, start, stop in stretches(is_stable_step):
        line = look.stable if is_stable else look.unstable
        if is_stable in in_legend:
            line = line | {"label": None}
        in_legend.add(is_stable)
        axes.plot(*path[:, look.per_step * start : look.per_step * stop + 1], **line)
    points = path[:, :: look.per_step]
    for kind, mark in look.marks.items():
        chosen = branch["special"].values == kind
        if chosen.any():
            axes.plot(*points[:, chosen], linestyle="none", mec="white", mew=0.5, **mark)
    if is_logarithmic(branch.attrs["parameter"]):
        axes.set_xscale("log")


def _points(branch: xr.Dataset, measure: str = "rms") -> Array:
    """Two rows: the parameter, and the `measure`."""
    return np.array([values_of(branch, branch.attrs["parameter"]), branch[measure].values])


def _label(axes: Axes, branch: xr.Dataset, measure: str) -> None:
    axes.set(xlabel=parameter_label(branch.attrs["parameter"]), ylabel=LABELS[measure])


def landmarks(branch: xr.Dataset) -> list[int]:
    """The middles of the stretches of one shape and stability: stable ones, then the longest."""
    special = branch["special"].values
    folds_passed = np.cumsum(special == "fold")
    sign_changes = branch["sign_changes"].values
    is_unstable = branch["unstable"].values > 0
    along = np.r_[0, np.cumsum(step_lengths(_points(branch).T))]

    def character(index: int) -> tuple[int, int, bool]:
        return folds_passed[index], sign_changes[index], is_unstable[index]

    lengths = {}
    for _, group in itertools.groupby(np.flatnonzero(special == "").tolist(), character):
        stretch = np.array(list(group))
        first, last = along[stretch[[0, -1]]]
        middle = stretch[np.abs(along[stretch] - (first + last) / 2).argmin()]
        lengths[int(middle)] = last - first
    ranked = sorted(lengths, key=lambda middle: (is_unstable[middle], -lengths[middle]))
    return ranked[:MOST_LANDMARKS]


def _kinds(branch: xr.Dataset) -> dict[int, str]:
    """The kind of wave at each landmark; empty text where the dataset does not give it."""
    if "wave_kind" not in without_parameters(branch):
        return dict.fromkeys(landmarks(branch), "")
    return {index: str(branch["wave_kind"].values[index]) for index in landmarks(branch)}


def _named_points(kinds: dict[int, str]) -> list[int]:
    """The landmarks that bear a name on the diagram: the first of each kind in NAMED."""
    firsts: dict[str, int] = {}
    for index, kind in kinds.items():
        firsts.setdefault(kind, index)
    return [firsts[kind] for kind in NAMED if kind in firsts]


def draw_branch(axes: Axes, branch: xr.Dataset, with_inset: bool = True) -> None:
    """The rms along a branch of waves, with A1, A2 and A3 named where `wave_kind` gives them."""
    points = _points(branch)
    path = rounded(*points)

    def draw_line(target: Axes) -> None:
        _draw_line(target, branch, path, _look_of_waves(branch))

    draw_line(axes)
    axes.margins(0.06)
    kinds = _kinds(branch)
    for index in _named_points(kinds):
        on_path = BETWEEN * index
        near = path[:, max(on_path - 1, 0) : on_path + 2]
        name_path(axes, kinds[index], near, path, fontweight="bold")
    if with_inset:
        enlarge_crowd(axes, path, points[:, branch["special"].values != ""], draw_line)
    _label(axes, branch, "rms")


def draw_orbits(axes: Axes, branch: xr.Dataset, measure: str = "rms") -> None:
    """One of the orbits' numbers along their branch."""
    _draw_line(axes, branch, _points(branch, measure), _look_of_orbits())
    _label(axes, branch, measure)


def _points_to_show(branch: xr.Dataset, kinds: dict[int, str], sheet: Sheet) -> list[int]:
    """The waves to draw beside a diagram, in order from the end of larger rms."""
    if sheet.own is None:
        in_full_rows = len(kinds) // 2 * 2
        wanted = min(max(in_full_rows, FEWEST_PROFILES), MOST_PROFILES)
    else:
        wanted = len(sheet.own) - 1
    last = branch.sizes["point"] - 1
    spread = np.linspace(0, last, max(wanted, 2)).round().astype(int).tolist()
    by_preference = dict.fromkeys([*_named_points(kinds), *kinds, last, *spread])
    is_rising = bool(branch["rms"][-1] > branch["rms"][0])
    return sorted(list(by_preference)[:wanted], reverse=is_rising)


def _diagram_panels(branch: xr.Dataset, profiles: int, sheet: Sheet) -> list[Axes]:
    """A large panel, and on its right one or two columns of small ones."""
    columns = 2 if profiles > FEWEST_PROFILES else 1
    rows = math.ceil(profiles / columns)
    small = np.arange(1, rows * columns + 1).reshape(rows, columns)
    return sheet.panels(
        1 + profiles,
        (5 + 1.1 * columns, 4.1),
        model_title(branch.attrs, [branch.attrs["parameter"]]),
        mosaic=[[0, *row] for row in small],
        width_ratios=[3.4] + [1] * columns,
    )


def diagram(branch: xr.Dataset, sheet: Sheet) -> None:
    """A branch of waves, with some of them beside it. A ringed letter shows where each lies."""
    kinds = _kinds(branch)
    shown = _points_to_show(branch, kinds, sheet)
    main, *sides = _diagram_panels(branch, len(shown), sheet)
    draw_branch(main, branch)
    points = _points(branch)
    psi = branch["psi"].isel(point=shown).values
    is_lettered = sheet.own is None
    for number, (axes, index, values) in enumerate(zip(sides, shown, psi, strict=True), 1):
        colour = GREY if branch["unstable"][index] else BLUE
        draw_wave(axes, values, sides_of(branch, index), colours_for(psi), color=colour)
        if values.ndim == 1:
            axes.update_datalim([(0, psi.min()), (0, psi.max())])  # one scale for all
        axes.locator_params(nbins=2)
        if kinds.get(index) in NAMED:
            axes.set_title(kinds[index])
        elif not is_lettered:
            axes.set_title(f"({letter(number)})")
        if is_lettered or index not in _named_points(kinds):  # else its name shows where it lies
            ring = {"boxstyle": "circle,pad=0.12", "fc": "white", "ec": colour, "lw": 0.6}
            write(main, letter(number), tuple(points[:, index]), bbox=ring, fontsize="x-small")
    if has_one_box(branch):
        sheet.label_edges(sides)
    sheet.legend([main], 5)


def periods(branch: xr.Dataset, sheet: Sheet) -> None:
    """The rms and the period along a branch of orbits."""
    panels = sheet.panels(2, (7.2, 3.3), model_title(branch.attrs, [branch.attrs["parameter"]]))
    for axes, measure in zip(panels, ("rms", "period"), strict=True):
        draw_orbits(axes, branch, measure)
        axes.locator_params(axis="y", nbins=6)
    if branch["period"].max() > WIDE_RANGE_OF_PERIODS * branch["period"].min():
        panels[1].set_yscale("log")
    sheet.legend(panels)


def together(branches: Sequence[xr.Dataset], sheet: Sheet) -> None:
    """One bifurcation diagram. An orbit's rms is over time too, and so meets its wave's."""
    header = branches[0].attrs
    varied = {header["parameter"]}
    for name, value in recorded_numbers(header).items():
        if any(recorded_numbers(branch.attrs).get(name) != value for branch in branches):
            varied.add(name)
    (axes,) = sheet.panels(1, (5.6, 4.4), model_title(header, varied))
    # The waves come last, since their names and insets are placed for the axes' limits so far.
    orbits = [branch for branch in branches if branch.attrs["kind"] == "orbit_branch"]
    waves = [branch for branch in branches if branch.attrs["kind"] == "branch"]
    for branch in orbits:
        draw_orbits(axes, branch)
    for branch in waves:
        draw_branch(axes, branch, with_inset=len(branches) == 1)
    if orbits and waves:
        _enlarge_together(axes, waves, orbits)
    sheet.legend([axes], 3)


def _enlarge_together(
    axes: Axes, waves: Sequence[xr.Dataset], orbits: Sequence[xr.Dataset]
) -> None:
    """Orbits that would hide under the mark of their Hopf point, or else any crowded marks."""
    paths = [rounded(*_points(branch)) for branch in waves]

    def draw_lines(target: Axes) -> None:
        for branch in orbits:
            _draw_line(target, branch, _points(branch), _look_of_orbits())
        for branch, path in zip(waves, paths, strict=True):
            _draw_line(target, branch, path, _look_of_waves(branch))

    crowd = np.hstack([_points(each)[:, each["special"].values != ""] for each in waves])
    for points in map(_points, orbits):
        if np.ptp(to_unit_square(axes, points), axis=0).max() < CROWDED:
            crowd = points
    enlarge_crowd(axes, np.hstack([*paths, *map(_points, orbits)]), crowd, draw_lines)
