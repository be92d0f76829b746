"""Pictures of waves and their spectra."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike

from ..arrays import Array, Attributes
from ..files.hdf5.parameter_names import values_of, varied_parameters, without_parameters
from ..files.runs.snapshots import with_field_as_c
from . import runs
from .fields import Colours, colour_bar, colours_for, draw_line, draw_plane
from .paths import step_lengths
from .sheet import Sheet
from .style import (
    BLUE,
    GREY,
    LABELS,
    PALE_VERMILION,
    VERMILION,
    Look,
    equalities,
    label,
    model_title,
)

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


def sides_of(waves: xr.Dataset, index: int = 0) -> list[float]:
    """Those of a wave's box; on a branch, of the wave at this `index`."""
    varied = varied_parameters(waves.attrs)

    def number(name: str) -> float:
        return float(values_of(waves, name)[index] if name in varied else waves.attrs[name])

    across = [number(name) for name, axis in (("width", "y"), ("depth", "z")) if axis in waves.dims]
    return [waves.attrs.get("periods", 1) * number("L"), *across]


def has_one_box(waves: xr.Dataset) -> bool:
    """Whether all the waves of a branch or a list have the same sides."""
    return sides_of(waves, 0) == sides_of(waves, -1) and "L" not in varied_parameters(waves.attrs)


def _core(values: Array) -> list[int]:
    """The grid point that is furthest from the mean: the heart of a drop."""
    furthest = np.abs(values - values.mean()).argmax()
    return [int(index) for index in np.unravel_index(furthest, values.shape)]


def _as_plane(values: Array) -> Array:
    """In three dimensions, the plane of z through the core."""
    return values if values.ndim == 2 else values[..., _core(values)[-1]]


def draw_wave(
    axes: Axes, values: Array, sides: list[float], colours: Colours, **look: Any
) -> AxesImage | None:
    """A line with this `look`; or in a box, an image in these `colours`, which is returned."""
    if values.ndim == 1:
        draw_profile(axes, values, sides[0], **look)
        return None
    label(axes, "eta", "y")
    return draw_plane(axes, _as_plane(values), sides[:2], colours)


def perturbation_title(attrs: Attributes) -> str:
    """Which perturbations a spectrum is of."""
    symbols = {"bloch": "Bloch $q$", "transverse": "$k_y$"}
    parts = [f"{symbol} = {attrs[name]:.4g}" for name, symbol in symbols.items() if attrs[name]]
    return ", ".join(parts) or in_own_box(attrs)


def in_own_box(attrs: Attributes) -> str:
    """The perturbations that fit a wave's box."""
    if {"width", "depth"} & {*attrs, *varied_parameters(attrs)} - _own_parameters(attrs):
        return "in its box"
    periods = attrs.get("periods", 1)
    return "on one period" if periods == 1 else f"on {periods} periods"


def _own_parameters(attrs: Attributes) -> set[str]:
    return set(json.loads(attrs.get("parameters", "{}"))) - set(attrs)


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
    if "z" in wave.dims:
        runs.slices(with_field_as_c(wave), sheet, through=_core(wave["psi"].values))
        return
    if "y" in wave.dims:
        runs.profile(with_field_as_c(wave), sheet)
        return
    (axes,) = sheet.panels(1, (4.4, 3), model_title(wave.attrs))
    name = "Fourier basis" if "shooting_X" in wave else wave.attrs.get("wave_kind")
    draw_profile(axes, wave["psi"], sides_of(wave)[0], label=name)
    if "shooting_X" in wave:
        some = wave.isel(eta=slice(None, None, 1 + wave.sizes["eta"] // 32))
        axes.plot(some["eta"], some["shooting_X"], "o", fillstyle="none", label="shooting")
        axes.legend()


def spectrum(result: xr.Dataset, sheet: Sheet) -> None:
    """The wave, its eigenvalues, and the leading eigenfunction."""
    shape, plane, mode = sheet.panels(3, (7.2, 2.7), model_title(result.attrs))
    psi = result["psi"].values
    draw_wave(shape, psi, sides_of(result), colours_for(psi))
    draw_eigenvalues(plane, result["eigenvalue"].values)
    plane.set_title(perturbation_title(result.attrs))
    if psi.ndim > 1:
        _draw_mode_in_box(mode, result)
        return
    leading = result["eigenfunction"].values[0]
    _draw_mode(mode, result, leading.real, "-", "real part")
    if np.abs(leading.imag).max() > NEGLIGIBLE_IMAGINARY_PART:
        _draw_mode(mode, result, leading.imag, "--", "imaginary part")
        sheet.legend([mode])
    label(mode, "eta", "leading eigenfunction")


def _draw_mode_in_box(axes: Axes, result: xr.Dataset) -> None:
    """The real part of the first eigenfunction that is no free slide, whose eigenvalue is 0."""
    index = int(np.argmax(result["eigenvalue"].values != 0))
    values = _as_plane(result["eigenfunction"].values[index].real)
    length, width, *_ = sides_of(result)
    top = np.abs(values).max()
    # With a Bloch factor it is not periodic, and Fourier interpolation would ring.
    look: Look = {"origin": "lower", "interpolation": "bicubic", "cmap": "PuOr_r"}
    axes.imshow(values.T, extent=(0, length, 0, width), vmin=-top, vmax=top, **look)
    axes.set_title("leading mode")
    label(axes, "eta", "y")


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
        name = f"{in_own_box(result.attrs).removeprefix('on ')}, fixed mass"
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
    if parameter and total > most:
        chosen = _evenly_along(result, parameter, most)
    count = max(len(chosen), 1)  # an empty list gets an empty panel
    columns = min(count, 4)
    is_in_box = "y" in result.dims
    size = (
        max(1.9 * columns + 0.5, 4.5),
        (2 if is_in_box else 1.45) * math.ceil(count / columns) + 0.8,
    )
    title = model_title(result.attrs, [parameter])
    is_shared = has_one_box(result)
    panels = sheet.panels(count, size, title, columns=columns, shared=is_shared)
    psi = result["psi"].values[chosen]
    for axes, index, values in zip(panels, chosen, psi, strict=False):
        unstable = int(result["unstable"][index])
        colour = GREY if unstable else BLUE
        image = draw_wave(axes, values, sides_of(result, index), colours_for(psi), color=colour)
        verdict = f"{unstable} unstable" if unstable else f"stable {in_own_box(result.attrs)}"
        axes.set_title(
            f"{_name_in_gallery(result, index)}\n{verdict}", loc="right", fontsize="small"
        )
        axes.locator_params(axis="x", nbins=2)
    if is_shared:
        sheet.label_edges(panels)
    if is_in_box and image is not None:
        colour_bar(image, panels, LABELS["psi"])


def _evenly_along(branch: xr.Dataset, parameter: str, count: int) -> Array:
    """Points spread over its diagram. The branch's own crowd together at each bifurcation."""
    steps = step_lengths(np.column_stack([values_of(branch, parameter), branch["rms"].values]))
    along = np.r_[0, np.cumsum(steps)]
    wanted = np.linspace(0, along[-1], count)
    return np.unique(np.abs(along[:, None] - wanted).argmin(axis=0))


def _name_in_gallery(result: xr.Dataset, index: int) -> str:
    """Its parameter or its kind; and on a line of its own, any speed that it picks itself."""
    parameter = result.attrs.get("parameter")
    if parameter:
        name = equalities({parameter: float(f"{values_of(result, parameter)[index]:.4g}")})
    else:
        name = str(result["wave_kind"].values[index])
    if "speed" not in without_parameters(result):
        return name
    speed = float(f"{result['speed'].values[index]:.4g}")
    return f"{name}\n{equalities({'speed': speed})}"
