"""Pictures of waves, spectra and branches."""

from __future__ import annotations

import itertools
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..arrays import Array
from .runs import smooth
from .style import BLUE, GREEN, GREY, ORANGE, PALETTE, VERMILION, canvas, label, parameters

SPECIAL = {
    "fold": ("o", VERMILION, "fold"),
    "hopf": ("s", GREEN, "Hopf point"),
    "branch": ("^", ORANGE, "branch point"),
}


def draw_profile(axes: Any, values: Any, length: float, **style: Any) -> None:
    fine = smooth(np.asarray(values))
    axes.plot(np.linspace(0, length, len(fine) + 1), np.append(fine, fine[0]), **style)
    axes.set_xlim(0, length)
    label(axes, "eta", "psi")


def draw_eigenvalues(axes: Any, values: Array) -> None:
    for chosen, marker, colour, name in (
        (values.real <= 0, "o", BLUE, "decaying"),
        (values.real > 0, "^", VERMILION, "growing"),
    ):
        if chosen.any():
            axes.plot(values[chosen].real, values[chosen].imag, marker, color=colour, label=name)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_xscale(
        "symlog", linthresh=10 ** np.floor(np.log10(np.abs(values).max() / 100 + 1e-300))
    )
    axes.margins(x=0.08)
    if not values.imag.any():
        axes.set_ylim(-1, 1)
    axes.legend()
    label(axes, r"$\mathrm{Re}\,\lambda$", r"$\mathrm{Im}\,\lambda$")


def profile(wave: xr.Dataset) -> Figure:
    figure = canvas(5, 3.4, parameters(wave.attrs))
    axes = figure.subplots()
    draw_profile(axes, wave["psi"], wave.attrs["L"], label="Fourier basis")
    if "shooting_X" in wave:
        some = wave.isel(eta=slice(None, None, 1 + wave.sizes["eta"] // 32))
        axes.plot(some["eta"], some["shooting_X"], "o", fillstyle="none", label="shooting")
        axes.legend()
    return figure


def spectrum(result: xr.Dataset) -> Figure:
    figure = canvas(9, 3.3, f"{parameters(result.attrs)}\n{result.attrs['verdict']}")
    shape, plane, mode = figure.subplots(1, 3)
    draw_profile(shape, result["psi"], result.attrs["L"])
    draw_eigenvalues(plane, result["eigenvalue"].values)
    leading = result["eigenfunction"].values[0]
    mode.plot(result["eta_mode"], leading.real, label="real part")
    if np.abs(leading.imag).max() > 1e-9:
        mode.plot(result["eta_mode"], leading.imag, "--", label="imaginary part")
        mode.legend()
    label(mode, "eta", "leading eigenfunction")
    return figure


def dispersion(result: xr.Dataset) -> Figure:
    against, attrs = result.attrs["against"], result.attrs
    figure = canvas(5.4, 3.6, f"{parameters(attrs)}\n{textwrap.fill(attrs['verdict'], 70)}")
    axes = figure.subplots()
    axes.axhline(0, color=GREY, linewidth=0.8)
    curve = result.isel({against: result[against].values != 0})
    axes.plot(curve[against], curve["growth_rate"], ".-")
    if curve.sizes[against] < result.sizes[against]:  # apart, since mass is conserved only there
        rate = result["growth_rate"].sel({against: 0})
        axes.plot(0, rate, "o", color=BLUE, fillstyle="none", label="one period, fixed mass")
    if attrs["worst_growth_rate"] > 0:
        axes.plot(attrs["worst"], attrs["worst_growth_rate"], "^", color=VERMILION, label="fastest")
    if np.abs(result["growth_rate"]).max() > 100 * (abs(attrs["worst_growth_rate"]) + 1):
        axes.set_yscale("symlog")
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
    label(axes, against, "growth_rate")
    return figure


def gallery(result: xr.Dataset) -> Figure:
    """Each of a list of waves, or twelve along a branch."""
    psi = result["psi"]
    count, along = psi.shape[0], result.attrs.get("parameter")
    chosen = np.unique(np.linspace(0, count - 1, min(count, 12 if along else 48)).astype(int))
    columns = max(1, min(len(chosen), 4))
    rows = max(1, -(-len(chosen) // columns))
    title = f"{parameters(result.attrs)}\nunstable eigenvalues are counted on one period"
    figure = canvas(max(2.1 * columns + 0.5, 4.5), 1.6 * rows + 0.9, title)
    grid = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True).ravel()
    for axes, index in zip(grid, chosen, strict=False):
        unstable = int(result["unstable"][index])
        draw_profile(axes, psi[index], result.attrs["L"], color=VERMILION if unstable else BLUE)
        name = (
            parameters({along: float(result[along][index])})
            if along
            else result["wave_kind"].values[index]
        )
        axes.set_title(f"{name}: {unstable} unstable")
        axes.locator_params(axis="x", nbins=2)
        axes.label_outer()
    for axes in grid[len(chosen) :]:
        axes.set_visible(False)
    return figure


def draw_branch(axes: Any, branch: xr.Dataset, against: str = "rms") -> None:
    parameter = branch.attrs["parameter"]
    x, y, unstable = (branch[name].values for name in (parameter, against, "unstable"))
    named, start = set(), 0
    for stable, steps in itertools.groupby(np.maximum(unstable[:-1], unstable[1:]) == 0):
        stop, name = start + len(list(steps)), "stable on one period" if stable else "unstable"
        style = {"linestyle": "-", "color": BLUE} if stable else {"linestyle": "--", "color": GREY}
        axes.plot(
            x[start : stop + 1], y[start : stop + 1], label=None if name in named else name, **style
        )
        named.add(name)
        start = stop
    for kind, (marker, colour, name) in SPECIAL.items():
        chosen = branch["special"].values == kind
        if chosen.any():
            axes.plot(x[chosen], y[chosen], marker, color=colour, label=name)
    if parameter == "eps":
        axes.set_xscale("log")
    if named:
        axes.legend()
    label(axes, parameter, against)


def diagram(branch: xr.Dataset) -> Figure:
    figure = canvas(5.6, 4, parameters(branch.attrs))
    draw_branch(figure.subplots(), branch)
    return figure


def draw_curves(axes: Any, curves: xr.Dataset, colours: tuple[str, ...] = PALETTE) -> None:
    """Folds are solid and Hopf points dashed."""
    x, y = curves.attrs["x"], curves.attrs["y"]
    names, named = list(dict.fromkeys(curves["name"].values)), set()
    for piece, (name, kind) in enumerate(
        zip(curves["name"].values, curves["bifurcation"].values, strict=True)
    ):
        chosen = curves["curve"].values == piece
        text = SPECIAL[kind][2] if name == kind else f"{name}, {SPECIAL[kind][2].split()[0]}"
        axes.plot(
            curves[x].values[chosen],
            curves[y].values[chosen],
            "-" if kind == "fold" else "--",
            color=colours[names.index(name) % len(colours)],
            label=None if text in named else text,
        )
        named.add(text)
    label(axes, x, y)


def curves(result: xr.Dataset) -> Figure:
    figure = canvas(6, 4, parameters(result.attrs))
    draw_curves(figure.subplots(), result)
    if result.sizes["piece"]:
        figure.legend(loc="outside right center")
    return figure
