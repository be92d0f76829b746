"""The diagram of a branch, with some of its waves beside it."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from ..arrays import Array
from ..files.hdf5.parameter_names import values_of, without_parameters
from .curves import BETWEEN, name_path, rounded, to_unit_square
from .sheet import Sheet, letter
from .style import BLUE, GREEN, GREY, LABELS, ORANGE, VERMILION, model_title, parameter_label, write
from .waves import draw_profile

SPECIAL = {
    "fold": ("o", VERMILION, "fold"),
    "hopf": ("s", GREEN, "Hopf point"),
    "branch": ("^", ORANGE, "branch point"),
    "bloch": ("D", "k", "onset on several periods"),
}
NAMED = ("A1", "A3", "A2")
MOST_LANDMARKS, MOST_PROFILES = 24, 6
CROWDED = 0.05
"""Bifurcations closer than this fraction of the diagram are shown again, enlarged."""


def landmarks(branch: xr.Dataset) -> list[int]:
    """The middles of the stretches of one shape and stability: stable ones, then the longest."""
    special, changes = branch["special"].values, branch["sign_changes"].values
    points = np.column_stack([values_of(branch, branch.attrs["parameter"]), branch["rms"].values])
    steps = np.diff(points, axis=0) / (np.ptp(points, axis=0) + 1e-300)
    along, found = np.r_[0, np.cumsum(np.hypot(*steps.T))], []
    is_unstable = branch["unstable"].values > 0
    keys = list(zip(np.cumsum(special == "fold"), changes, is_unstable, strict=True))
    for _, group in itertools.groupby(np.flatnonzero(special == ""), keys.__getitem__):
        stretch = np.array(list(group))
        first, last = along[stretch[[0, -1]]]
        middle = stretch[np.abs(along[stretch] - (first + last) / 2).argmin()]
        found.append((is_unstable[middle], first - last, int(middle)))
    return [index for *_, index in sorted(found)[:MOST_LANDMARKS]]


def _kinds(branch: xr.Dataset) -> dict[int, str]:
    """The kind of wave at each landmark, where the dataset gives it."""
    known = "wave_kind" in without_parameters(branch)
    return {i: str(branch["wave_kind"].values[i]) if known else "" for i in landmarks(branch)}


def _path(branch: xr.Dataset) -> Array:
    return rounded(values_of(branch, branch.attrs["parameter"]), branch["rms"].values)


def _stable_label(bloch: float | str | None) -> str:
    if bloch == "worst":
        return "stable on any number of periods"
    return "stable on one period" + (f" and to Bloch number {bloch:g}" if bloch else "")


def _draw_line(axes: Axes, branch: xr.Dataset) -> None:
    path, unstable = _path(branch), branch["unstable"].values
    named, start = set(), 0
    for stable, steps in itertools.groupby(np.maximum(unstable[:-1], unstable[1:]) == 0):
        stop = start + BETWEEN * len(list(steps))
        name = _stable_label(branch.attrs.get("bloch")) if stable else "unstable"
        axes.plot(
            *path[:, start : stop + 1],
            linestyle="-" if stable else (0, (3, 1.3)),
            linewidth=1.8 if stable else 1,
            color=BLUE if stable else GREY,
            label=None if name in named else name,
        )
        named.add(name)
        start = stop
    for kind, (marker, colour, name) in SPECIAL.items():
        if (chosen := branch["special"].values == kind).any():
            where = path[:, ::BETWEEN][:, chosen]
            axes.plot(*where, marker, color=colour, mec="white", mew=0.5, ms=5, label=name)
    if branch.attrs["parameter"] == "eps":
        axes.set_xscale("log")


def draw_branch(axes: Axes, branch: xr.Dataset) -> None:
    """The rms along a branch, with A1, A2 and A3 named where its `wave_kind` gives them."""
    _draw_line(axes, branch)
    axes.margins(0.06)
    path, kinds = _path(branch), _kinds(branch)
    for name in NAMED:
        if (index := next((i for i in kinds if kinds[i] == name), None)) is not None:
            near = path[:, BETWEEN * index - min(index, 1) : BETWEEN * index + 2]
            name_path(axes, name, near, path, fontweight="bold")
    _enlarge_crowd(axes, branch)
    axes.set(xlabel=parameter_label(branch.attrs["parameter"]), ylabel=LABELS["rms"])


def _enlarge_crowd(axes: Axes, branch: xr.Dataset) -> None:
    """Show the closest bifurcations again, in an empty corner if there is one."""
    path = _path(branch)
    special = path[:, ::BETWEEN][:, branch["special"].values != ""]
    unit, line = to_unit_square(axes, *special), to_unit_square(axes, *path)
    gaps = np.linalg.norm(unit[:, None] - unit, axis=2) + np.eye(len(unit))
    if not gaps.size or gaps.min() > CROWDED:
        return
    nearest = gaps.min(axis=1).argmin()
    crowd = unit[np.linalg.norm(unit - unit[nearest], axis=1) < 2 * CROWDED]
    margin = 0.3 * np.ptp(crowd, axis=0) + 0.02 * np.ptp(crowd) * gaps.min() + 1e-7
    back = (axes.transScale + axes.transLimits).inverted()
    low, high = back.transform([crowd.min(axis=0) - margin, crowd.max(axis=0) + margin])
    for corner in itertools.product((0.66, 0.14), (0.1, 0.65)):
        if not (np.abs(line - corner - 0.12) < 0.2).all(axis=1).any():
            inset = axes.inset_axes((*corner, 0.31, 0.31))
            _draw_line(inset, branch)
            inset.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
            if inset.get_xscale() == "linear":
                inset.locator_params(nbins=3)
            inset.tick_params(which="both", labelsize="x-small", length=2, pad=1.5)
            centre, half = (
                (crowd.min(axis=0) + crowd.max(axis=0)) / 2,
                np.ptp(crowd, axis=0) / 2 + 0.025,
            )
            frame: dict[str, Any] = {"transform": axes.transAxes, "color": "k", "linewidth": 0.5}
            axes.add_patch(Rectangle(tuple(centre - half), *2 * half, fill=False, **frame))
            axes.add_patch(Rectangle(corner, 0.31, 0.31, fill=False, **frame))  # legends avoid it
            end = np.clip(centre, corner, np.add(corner, 0.31))
            axes.plot(*np.array([np.clip(end, centre - half, centre + half), end]).T, **frame)
            return


def diagram(branch: xr.Dataset, sheet: Sheet) -> None:
    kinds, total = _kinds(branch), branch.sizes["point"]
    firsts = [next(i for i in kinds if kinds[i] == n) for n in NAMED if n in kinds.values()]
    wanted = min(max(len(kinds) // 2 * 2, 3), MOST_PROFILES)
    wanted = wanted if sheet.own is None else len(sheet.own) - 1
    spread = np.linspace(0, total - 1, max(wanted, 2)).round().astype(int).tolist()
    shown = list(dict.fromkeys([*firsts, *kinds, spread[-1], *spread]))[:wanted]
    shown.sort(reverse=bool(branch["rms"][-1] > branch["rms"][0]))
    columns = 1 + (len(shown) > 3)
    rows = np.arange(len(shown) + -len(shown) % columns).reshape(-1, columns) + 1
    main, *sides = sheet.panels(
        1 + len(shown),
        (5 + 1.1 * columns, 4.1),
        model_title(branch.attrs, [branch.attrs["parameter"]]),
        mosaic=[[0, *row] for row in rows],
        width_ratios=[3.4] + [1] * columns,
    )
    draw_branch(main, branch)
    psi, points = branch["psi"].isel(point=shown).values, _path(branch)[:, ::BETWEEN]
    for number, (axes, index) in enumerate(zip(sides, shown, strict=True), 1):
        colour = GREY if branch["unstable"][index] else BLUE
        period = branch["L"][index] if "L" in branch else branch.attrs["L"]
        draw_profile(axes, psi[number - 1], float(period), color=colour)
        axes.update_datalim([(0, psi.min()), (0, psi.max())])
        axes.locator_params(nbins=2)
        kind = kinds.get(index, "")
        if kind in NAMED:
            axes.set_title(kind)
        elif sheet.own is not None:
            axes.set_title(f"({letter(number)})")
        if kind not in NAMED or index not in firsts or sheet.own is None:
            ring = {"boxstyle": "circle,pad=0.12", "fc": "white", "ec": colour, "lw": 0.6}
            write(main, letter(number), tuple(points[:, index]), bbox=ring, fontsize="x-small")
    if "L" not in branch:
        sheet.label_edges(sides)
    sheet.legend([main], 5)
