"""Pictures of waves and their spectra."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..arrays import Array
from ..files.hdf5.parameter_names import values_of
from .runs import draw_line
from .sheet import Sheet
from .style import BLUE, GREY, VERMILION, equalities, label, model_title


def draw_profile(axes: Axes, values: ArrayLike, length: float, **style: Any) -> None:
    draw_line(axes, np.asarray(values), length, **style)
    label(axes, "eta", "psi")


def draw_eigenvalues(axes: Axes, values: Array) -> None:
    """The unstable half of the plane is shaded, since a legend's marker would pass for a value."""
    for chosen, marker, colour in (
        (values.real <= 0, "o", BLUE),
        (values.real > 0, "^", VERMILION),
    ):
        axes.plot(values[chosen].real, values[chosen].imag, marker, color=colour)
    linear = 10 ** np.floor(np.log10(np.abs(values).max() / 100 + 1e-300))
    axes.set_xscale("symlog", linthresh=linear)
    left, right = min(2 * values.real.min(), -linear), max(3 * values.real.max(), 2 * linear)
    height = 1.2 * np.abs(values.imag).max() or 1
    axes.set(xlim=(left, right), ylim=(-height, height))
    ticks = [tick for tick in axes.get_xticks() if left <= tick <= right]
    every = 1 + len(ticks) // 6
    axes.set_xticks(ticks[ticks.index(0) % every :: every])
    axes.axvspan(0, right, color="#FBE9DF", linewidth=0, zorder=0)
    axes.axvline(0, color=GREY, linewidth=0.7, zorder=1)
    corner: dict[str, Any] = {
        "transform": axes.transAxes,
        "ha": "right",
        "va": "top",
        "rotation": 90,
    }
    axes.text(0.98, 0.97, "unstable", color=VERMILION, fontsize="small", **corner)
    label(axes, "real", "imaginary")


def profile(wave: xr.Dataset, sheet: Sheet) -> None:
    (axes,) = sheet.panels(1, (4.4, 3), model_title(wave.attrs))
    name = "Fourier basis" if "shooting_X" in wave else wave.attrs.get("wave_kind")
    draw_profile(axes, wave["psi"], wave.attrs["L"], label=name)
    if "shooting_X" in wave:
        some = wave.isel(eta=slice(None, None, 1 + wave.sizes["eta"] // 32))
        axes.plot(some["eta"], some["shooting_X"], "o", fillstyle="none", label="shooting")
        axes.legend()


def spectrum(result: xr.Dataset, sheet: Sheet) -> None:
    shape, plane, mode = sheet.panels(3, (7.2, 2.7), model_title(result.attrs))
    draw_profile(shape, result["psi"], result.attrs["L"])
    draw_eigenvalues(plane, result["eigenvalue"].values)
    words = {"bloch": "Bloch $q$", "transverse": "$k_y$"}
    numbers = [f"{words[n]} = {result.attrs[n]:.4g}" for n in words if result.attrs[n]]
    plane.set_title(", ".join(numbers) or "on one period")
    leading, eta = result["eigenfunction"].values[0], result["eta_mode"].values
    parts = {"real part": (leading.real, "-"), "imaginary part": (leading.imag, "--")}
    is_complex = np.abs(leading.imag).max() > 1e-9
    for name, (values, line) in list(parts.items())[: 1 + is_complex]:
        if result.attrs["bloch"]:  # then it is not periodic, and Fourier interpolation would ring
            mode.plot(eta, values, line, label=name)
        else:
            draw_line(mode, values, len(eta) * eta[1], linestyle=line, label=name)
    if is_complex:
        sheet.legend([mode])
    label(mode, "eta", "leading eigenfunction")


def dispersion(result: xr.Dataset, sheet: Sheet) -> None:
    against, attrs = result.attrs["against"], result.attrs
    (axes,) = panels = sheet.panels(1, (4.4, 3.3), model_title(attrs))
    axes.axhline(0, color=GREY, linewidth=0.7)
    curve = result.isel({against: result[against].values != 0})
    (line,) = axes.plot(curve[against], curve["growth_rate"], ".-")
    if curve.sizes[against] < result.sizes[against]:  # apart, since mass is conserved only there
        rate, colour = result["growth_rate"].sel({against: 0}), line.get_color()
        axes.plot(0, rate, "o", color=colour, fillstyle="none", label="one period, fixed mass")
    if attrs["worst_growth_rate"] > 0:
        fastest = attrs["worst"], attrs["worst_growth_rate"]
        axes.plot(*fastest, "^", color=VERMILION, label=f"fastest growth, {fastest[1]:.4g}")
    if np.abs(result["growth_rate"]).max() > 100 * (abs(attrs["worst_growth_rate"]) + 1):
        axes.set_yscale("symlog")
    sheet.legend(panels)
    label(axes, against, "growth_rate")


def gallery(result: xr.Dataset, sheet: Sheet) -> None:
    """Each of a list of waves, or twelve along a branch, with its count of unstable eigenvalues."""
    psi = result["psi"]
    count, along = psi.shape[0], result.attrs.get("parameter")
    chosen = np.unique(np.linspace(0, count - 1, min(count, 12 if along else 48)).astype(int))
    columns = max(1, min(len(chosen), 4))
    size = max(1.9 * columns + 0.5, 4.5), 1.45 * max(1, -(-len(chosen) // columns)) + 0.8
    title = model_title(result.attrs, [along])
    panels = sheet.panels(max(len(chosen), 1), size, title, columns=columns, shared=along != "L")
    for axes, index in zip(panels, chosen, strict=False):
        unstable = int(result["unstable"][index])
        period = float(result["L"][index] if along == "L" else result.attrs["L"])
        draw_profile(axes, psi[index], period, color=GREY if unstable else BLUE)
        name = (
            equalities({along: float(f"{values_of(result, along)[index]:.4g}")})
            if along
            else result["wave_kind"].values[index]
        )
        verdict = f"{unstable} unstable" if unstable else "stable on one period"
        axes.set_title(f"{name}\n{verdict}", loc="right", fontsize="small")
        axes.locator_params(axis="x", nbins=2)
    if along != "L":
        sheet.label_edges(panels)
