"""Pictures of waves and their spectra."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..arrays import Array, Attributes
from ..files.hdf5.parameter_names import values_of
from .fields import draw_line
from .sheet import Sheet
from .style import BLUE, GREY, PALE_VERMILION, VERMILION, equalities, label, model_title

LOGARITHMIC_RANGE = 100
"""The scale of Re λ is logarithmic over at least this factor below the largest |λ|."""
NEGLIGIBLE_IMAGINARY_PART = 1e-9
"""An eigenfunction with no more than this is real, but for rounding."""
WIDE_RANGE_OF_RATES = 100
"""Decay this many times faster than the fastest growth would flatten it on a linear scale."""
MOST_FROM_A_BRANCH = 12
MOST_FROM_A_LIST = 48
"""The panels in a gallery. A branch is only sampled, but a list should be shown whole."""


def draw_profile(axes: Axes, values: ArrayLike, length: float, **look: Any) -> None:
    draw_line(axes, np.asarray(values), length, **look)
    label(axes, "eta", "psi")


def perturbation_title(attrs: Attributes) -> str:
    """Which perturbations a spectrum is of."""
    symbols = {"bloch": "Bloch $q$", "transverse": "$k_y$"}
    parts = [f"{symbol} = {attrs[name]:.4g}" for name, symbol in symbols.items() if attrs[name]]
    return ", ".join(parts) or "on one period"


def draw_eigenvalues(axes: Axes, values: Array) -> None:
    """The unstable half of the plane is shaded, since a legend's marker would pass for a value."""
    stable = values[values.real <= 0]
    unstable = values[values.real > 0]
    axes.plot(stable.real, stable.imag, "o", color=BLUE)
    axes.plot(unstable.real, unstable.imag, "^", color=VERMILION)
    _scale_for_eigenvalues(axes, values)
    axes.axvspan(0, axes.get_xlim()[1], color=PALE_VERMILION, linewidth=0, zorder=0)
    axes.axvline(0, color=GREY, linewidth=0.7, zorder=1)
    note = axes.text(0.98, 0.97, "unstable", transform=axes.transAxes, ha="right", va="top")
    note.set(rotation=90, color=VERMILION, fontsize="small")
    label(axes, "real", "imaginary")


def _scale_for_eigenvalues(axes: Axes, values: Array) -> None:
    """Re λ is logarithmic on both sides of zero, and some of each side is always in view."""
    linear_part = np.abs(values).max() / LOGARITHMIC_RANGE + 1e-300  # all may be zero
    linear_part = 10 ** np.floor(np.log10(linear_part))
    axes.set_xscale("symlog", linthresh=linear_part)
    left = min(2 * values.real.min(), -linear_part)
    right = max(3 * values.real.max(), 2 * linear_part)
    height = 1.2 * np.abs(values.imag).max() or 1
    axes.set(xlim=(left, right), ylim=(-height, height))
    # Thin the ticks to about six, of which one is at zero.
    ticks = [tick for tick in axes.get_xticks() if left <= tick <= right]
    every = 1 + len(ticks) // 6
    axes.set_xticks(ticks[ticks.index(0) % every :: every])


def profile(wave: xr.Dataset, sheet: Sheet) -> None:
    """A wave; and, if it was checked by shooting, that solution as circles."""
    (axes,) = sheet.panels(1, (4.4, 3), model_title(wave.attrs))
    name = "Fourier basis" if "shooting_X" in wave else wave.attrs.get("wave_kind")
    draw_profile(axes, wave["psi"], wave.attrs["L"], label=name)
    if "shooting_X" in wave:
        some = wave.isel(eta=slice(None, None, 1 + wave.sizes["eta"] // 32))
        axes.plot(some["eta"], some["shooting_X"], "o", fillstyle="none", label="shooting")
        axes.legend()


def spectrum(result: xr.Dataset, sheet: Sheet) -> None:
    """The wave, its eigenvalues, and the leading eigenfunction."""
    shape, plane, mode = sheet.panels(3, (7.2, 2.7), model_title(result.attrs))
    draw_profile(shape, result["psi"], result.attrs["L"])
    draw_eigenvalues(plane, result["eigenvalue"].values)
    plane.set_title(perturbation_title(result.attrs))
    leading = result["eigenfunction"].values[0]
    _draw_mode(mode, result, leading.real, "-", "real part")
    if np.abs(leading.imag).max() > NEGLIGIBLE_IMAGINARY_PART:
        _draw_mode(mode, result, leading.imag, "--", "imaginary part")
        sheet.legend([mode])
    label(mode, "eta", "leading eigenfunction")


def _draw_mode(axes: Axes, result: xr.Dataset, values: Array, dashes: str, name: str) -> None:
    eta = result["eta_mode"].values
    if result.attrs["bloch"]:  # then it is not periodic, and Fourier interpolation would ring
        axes.plot(eta, values, dashes, label=name)
    else:
        draw_line(axes, values, len(eta) * eta[1], linestyle=dashes, label=name)


def dispersion(result: xr.Dataset, sheet: Sheet) -> None:
    """The growth rate against the Bloch number or the transverse wavenumber."""
    against = result.attrs["against"]
    fastest = result.attrs["worst_growth_rate"]
    (axes,) = sheet.panels(1, (4.4, 3.3), model_title(result.attrs))
    axes.axhline(0, color=GREY, linewidth=0.7)
    is_zero = result[against].values == 0
    curve = result.isel({against: ~is_zero})
    (line,) = axes.plot(curve[against], curve["growth_rate"], ".-")
    if is_zero.any():  # it stands apart, since mass is conserved only there
        rate = result["growth_rate"].sel({against: 0})
        name = "one period, fixed mass"
        axes.plot(0, rate, "o", color=line.get_color(), fillstyle="none", label=name)
    if fastest > 0:
        name = f"fastest growth, {fastest:.4g}"
        axes.plot(result.attrs["worst"], fastest, "^", color=VERMILION, label=name)
    if np.abs(result["growth_rate"]).max() > WIDE_RANGE_OF_RATES * (abs(fastest) + 1):
        axes.set_yscale("symlog")
    sheet.legend([axes])
    label(axes, against, "growth_rate")


def gallery(result: xr.Dataset, sheet: Sheet) -> None:
    """Each of a list of waves, or some along a branch, with its count of unstable eigenvalues."""
    parameter = result.attrs.get("parameter")  # which a list lacks
    total = result["psi"].shape[0]
    most = MOST_FROM_A_BRANCH if parameter else MOST_FROM_A_LIST
    chosen = np.unique(np.linspace(0, total - 1, min(total, most)).astype(int))
    count = max(len(chosen), 1)  # an empty list gets an empty panel
    columns = min(count, 4)
    size = max(1.9 * columns + 0.5, 4.5), 1.45 * math.ceil(count / columns) + 0.8
    title = model_title(result.attrs, [parameter])
    has_one_period = parameter != "L"
    panels = sheet.panels(count, size, title, columns=columns, shared=has_one_period)
    for axes, index in zip(panels, chosen, strict=False):
        unstable = int(result["unstable"][index])
        period = float(result.attrs["L"] if has_one_period else result["L"][index])
        draw_profile(axes, result["psi"][index], period, color=GREY if unstable else BLUE)
        if parameter:
            name = equalities({parameter: float(f"{values_of(result, parameter)[index]:.4g}")})
        else:
            name = result["wave_kind"].values[index]
        verdict = f"{unstable} unstable" if unstable else "stable on one period"
        axes.set_title(f"{name}\n{verdict}", loc="right", fontsize="small")
        axes.locator_params(axis="x", nbins=2)
    if has_one_period:
        sheet.label_edges(panels)
