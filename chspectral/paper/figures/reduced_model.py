"""The figures on the reduced model's solutions."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...model import SPINODAL, Model
from ...plots.sheet import Sheet
from ...plots.style import GREY, VERMILION, equalities, label, write
from ...problems.travelling_wave import TravellingWaveProblem
from ...shooting import breakdown_forcing, shoot
from ..finite_difference import finite_difference_wave
from .figure import ETA, Claim, PaperFigure, gap, model_numbers, pack, profiles, unpack

SAME_TO_THE_EYE = 1e-3
"""For an approximation, whose own error is of the order of its small eps or f0, here 1e-4."""
SAME_SOLUTION = 1e-8
"""For two methods that solve one equation. It is the step at which finite differences stop."""


def _tip(part: xr.Dataset) -> int:
    """The index in ETA at which the reduced solution is lowest, and has its cusp."""
    return int(np.argmin(part["reduced"].values))


def _draw_both_models(axes: Axes, part: xr.Dataset, every: int) -> None:
    """The full model as a line, and the reduced one as circles, of which one is on the tip."""
    some = part.isel(eta=slice(_tip(part) % every, None, every))
    axes.plot(ETA, part["full"], label="full model")
    axes.plot(some["eta"], some["reduced"], "o", ms=3, mfc="none", label="reduced model")


def _response_over_printed(v: float) -> float:
    """The least-squares ratio of the true response to a small f0 to the paper's formula for it."""
    model = Model(mean=0.7, f0=1e-4, v=v)
    k = model.k
    kappa = v / (3 * model.mean**2 - 1)
    printed = kappa * (k * np.cos(k * ETA) - kappa * np.sin(k * ETA)) / (k**2 + kappa**2)
    response = shoot(model)(ETA) - model.mean
    return float(response @ printed / (model.f0 * printed @ printed))


class Cusp(PaperFigure):
    name = "cusp"
    summary = "the reduced model against the full one, and the cusp"

    def compute(self) -> xr.Dataset:
        model = Model(mean=0.7, f0=0.12, eps=1e-4)
        limit = breakdown_forcing(model)
        rounded_down = math.floor(limit * 1e4) / 1e4
        parts = {}
        for key, f0 in (("smooth", model.f0), ("cusp", rounded_down)):
            here = model.replace(f0=f0)
            full = TravellingWaveProblem(here).solve("A2")
            parts[key] = profiles(model_numbers(here), full=full, reduced=shoot(here))
        return pack(**parts).assign_attrs(limit=limit)

    def draw(self, data: xr.Dataset, sheet: Sheet) -> None:
        """A smooth solution, and one with a cusp, which an inset enlarges."""
        smooth = unpack(data, "smooth")
        cusp = unpack(data, "cusp")
        left, right = sheet.panels(2, (7, 3.2), width_ratios=(1, 1.25))
        inset = right.inset_axes((0.69, 0.15, 0.29, 0.36))
        for axes, part in ((left, smooth), (right, cusp)):
            _draw_both_models(axes, part, every=20)
            axes.set(title=equalities({"f0": part.attrs["f0"]}), xlim=(0, 1))
            label(axes, "eta", "psi")
        _draw_both_models(inset, cusp, every=5)
        tip = ETA[_tip(cusp)]
        inset.set(xlim=(tip - 0.06, tip + 0.06), ylim=(0.573, 0.617))
        inset.set(xticks=(0.4, 0.45), yticks=(0.58, 0.6))
        inset.tick_params(labelsize=8, length=2, pad=1.5)
        start, end = inset.get_xlim()
        low, high = inset.get_ylim()
        right.plot([start, end, end, start, start], [low, low, high, high, low], "k", linewidth=0.5)
        for axes in (right, inset):
            axes.axhline(SPINODAL, color=GREY, linestyle=":", linewidth=0.8)
        write(right, r"$1/\sqrt{3}$", (0.1, SPINODAL), (0, 8), color=GREY)
        sheet.legend([left])

    def caption(self, data: xr.Dataset) -> str:
        return (
            "The full model at eps = 1e-4 against the reduced model, at mean 0.7 and v = 1. "
            "(a) They agree. (b) At the last forcing with a smooth reduced solution, that solution "
            "has a cusp at ψ = 1/√3, enlarged in the inset. The paper rounds this forcing to 0.24."
        )

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        """How well the reduced model does, where it ends, and its limit of small forcing."""
        apart = gap(data["smooth_full"], data["smooth_reduced"])
        limit = data.attrs["limit"]
        yield Claim(
            "The reduced model matches the full one at mean 0.7, f0 0.12, eps 1e-4",
            f"they differ by {apart:.1e} at most",
            apart < SAME_TO_THE_EYE,
        )
        yield Claim(
            "At mean 0.7 it has a smooth solution at f0 0.24, and at f0 1 (Figure 13)",
            f"smooth solutions end at f0 = {limit:.5f}",
            limit >= 1,
        )
        ratios = [_response_over_printed(v) for v in (1, 2)]
        yield Claim(
            "The printed small-forcing profile holds at any v",
            f"the true response is {ratios[0]:.4f} times it at v 1, and {ratios[1]:.4f} at v 2",
            gap(ratios, 1) < SAME_TO_THE_EYE,
        )


class Validation(PaperFigure):
    name = "shooting"
    summary = "shooting against the finite-difference Newton solver"

    def compute(self) -> xr.Dataset:
        model = Model(mean=0.7, f0=0.1, eps=0)
        grid = finite_difference_wave(model, points=500)
        columns = {"newton": ("eta", grid.psi), "shooting": ("eta", shoot(model)(grid.eta))}
        return xr.Dataset(columns, {"eta": grid.eta}, model_numbers(model))

    def draw(self, data: xr.Dataset, sheet: Sheet) -> None:
        axes, error = sheet.panels(2, (7, 2.9))
        axes.plot(data["eta"], data["shooting"], label="shooting")
        axes.plot(data["eta"][::15], data["newton"][::15], "o", mfc="none", label="Newton")
        axes.legend(loc="lower right")
        error.plot(data["eta"], 1e11 * (data["newton"] - data["shooting"]), color=VERMILION)
        label(axes, "eta", "psi")
        label(error, "eta", "")
        error.set(ylabel=r"(Newton $-$ shooting) $\times\ 10^{11}$", xlim=(0, 1))
        axes.set_xlim(0, 1)

    def caption(self, data: xr.Dataset) -> str:
        return (
            "(a) The reduced model at mean 0.7, f0 = 0.1 and v = 1, by shooting and by Newton's "
            "method with finite differences on 500 points. (b) Their difference. The paper gives "
            "f0 = 1."
        )

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        apart = gap(data["newton"], data["shooting"])
        yield Claim(
            "Moved to f0 0.1: shooting and finite-difference Newton agree",
            f"they differ by {apart:.0e} at most",
            apart < SAME_SOLUTION,
        )
