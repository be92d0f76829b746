"""The figures on where the reduced model has a solution, and where its stability is known."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from ...errors import ConvergenceError, NoSolutionError
from ...model import SPINODAL, Model
from ...plots.sheet import Sheet
from ...plots.style import PALE_BLUE, PALE_GREEN, PALE_ORANGE, label, write
from ...problems.stability import StabilityProblem
from ...problems.travelling_wave import TravellingWaveProblem
from ...shooting import breakdown_forcing, shoot
from ..existence import psi_bounds
from ..stability_bounds import a_priori_margin, reduced_spectrum
from .figure import ETA, Claim, PaperFigure, gap

SAME_SOLUTION = 1e-9
"""Two solutions by shooting that differ by less than this are one, to within its own error."""
AT_SPINODAL = 1e-6
"""A breakdown forcing below this is that of a mean on the spinodal, where it is really zero."""
SHORT_OF_BREAKDOWN = 0.95
"""The share of the breakdown forcing up to which the estimate's edge is sought. The estimate has
failed by then, and nearer the cusp the wave needs ever more modes."""
REGION_0_TESTED_ABOVE = 0.6
REGION_1_TESTED_BELOW = 0.5
"""The estimate is tested clear of the spinodal, 0.577. Near it S is small, and a small eps is
enough to make the full model's wave stable where the reduced one is not."""


@functools.cache
def _boundary(quick: bool) -> xr.Dataset:
    """The breakdown forcing for means from 0 to 1. The samples crowd towards the spinodal."""
    away = np.linspace(0, 1, 7 if quick else 31) ** 1.5
    below = SPINODAL * (1 - away[:0:-1])
    above = SPINODAL + (1 - SPINODAL) * away
    means = np.r_[below, above]
    limits = [breakdown_forcing(Model(mean=mean, f0=0)) for mean in means]
    return xr.Dataset({"breakdown": ("mean", limits)}, {"mean": means}, {"v": 1.0})


def _is_smooth(mean: float, f0: float) -> bool:
    try:
        shoot(Model(mean=mean, f0=f0))
    except (NoSolutionError, ConvergenceError):
        return False
    return True


def _last_decided_forcing(mean: float, breakdown: float) -> float:
    """The f0 at which the margin of the energy estimate falls to zero."""

    def margin(f0: float) -> float:
        return a_priori_margin(Model(mean=mean, f0=f0))

    if breakdown <= AT_SPINODAL:
        return 0.0
    return brentq(margin, 0, SHORT_OF_BREAKDOWN * breakdown, rtol=1e-4)


class Regions(PaperFigure):
    name = "regions"
    summary = "where the reduced model has a smooth solution"

    def compute(self) -> xr.Dataset:
        return _boundary(self.quick)

    def draw(self, data: xr.Dataset, sheet: Sheet) -> None:
        """Each Region under the curve of breakdown, mirrored to negative means."""
        (axes,) = sheet.panels(1, (5.2, 3.4))
        half_means = data["mean"].values
        half_limits = data["breakdown"].values
        means = np.r_[-half_means[:0:-1], half_means]
        limits = np.r_[half_limits[:0:-1], half_limits]
        regions = (
            (means >= SPINODAL, PALE_BLUE, 0.93, 90),
            (np.abs(means) <= SPINODAL, PALE_ORANGE, 0, 0),
            (means <= -SPINODAL, PALE_GREEN, -0.93, 90),
        )
        for j, (inside, colour, centre, turn) in enumerate(regions):
            axes.fill_between(means[inside], limits[inside], color=colour, linewidth=0)
            write(axes, f"Region {j}", (centre, 1.05), rotation=turn)
            write(axes, f"Case {j}", (0.94 * centre, 0.1), fontsize="small")
        corners = np.array([-1, -SPINODAL, 0, SPINODAL, 1])
        axes.plot(means, limits, "k", linewidth=1)
        axes.plot(corners, np.abs(np.abs(corners) - SPINODAL), "k--", linewidth=0.8)
        for side in (-0.5, 0.5):
            write(axes, "no smooth\nsolution", (side, 2.3))
        axes.set(xlim=(-1, 1), ylim=(0, 1.05 * limits.max()), xticks=np.linspace(-1, 1, 5))
        label(axes, "mean", "f0")

    def caption(self, data: xr.Dataset) -> str:
        return (
            "Where the reduced model has a smooth periodic solution, at v = 1. In Region j it lies "
            "on root j of the cubic; on the solid curve it touches ±1/√3. Below the dashed lines "
            "lie Cases 0 to 2, in which the paper proves that it exists."
        )

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        yield self._cases_are_sufficient()
        yield from self._properties_of_solutions()

    def _cases_are_sufficient(self) -> Claim:
        means = (-0.9, 0, 0.3, 0.55, 0.6, 0.8)
        # At v = 1, a Case ends where f0 is the distance from the mean to the spinodal.
        edges = [(mean, abs(abs(mean) - SPINODAL)) for mean in means]
        inside = sum(_is_smooth(mean, 0.99 * f0) for mean, f0 in edges)
        beyond = sum(_is_smooth(mean, 1.5 * f0) for mean, f0 in edges)
        return Claim(
            "Cases 0 to 2 are sufficient for a smooth solution, but not necessary",
            f"of {len(edges)} means, shooting finds one for {inside} at 0.99 times their limit on "
            f"f0, and for {beyond} at 1.5 times",
            inside == len(edges) and beyond > 0,
        )

    def _properties_of_solutions(self) -> Iterator[Claim]:
        """Their symmetry, their bounds, and the formula for the cubic's root."""
        model = Model(mean=0.7, f0=0.12)
        wave = shoot(model)(ETA)
        mirrored = gap(-shoot(model.replace(mean=-0.7))(ETA + 0.5), wave)
        yield Claim(
            "Reversing the mean turns psi into -psi(eta + L/2)",
            f"solved separately at means 0.7 and -0.7, they differ by {mirrored:.0e}",
            mirrored < SAME_SOLUTION,
        )
        low, high = psi_bounds(model)
        yield Claim(
            "psi stays within f0/v of its mean",
            f"at mean 0.7, f0 0.12 it spans {wave.min():.3f} to {wave.max():.3f}",
            low <= wave.min() and wave.max() <= high,
        )
        peak = shoot(Model(mean=1, f0=2.5))(ETA).max()
        yield Claim(
            "The cosine formula for psi(X) covers every smooth solution",
            f"it stops at psi = {2 * SPINODAL:.3f}; at mean 1, f0 2.5 the solution reaches "
            f"{peak:.3f}",
            peak <= 2 * SPINODAL,
        )


class APriori(PaperFigure):
    name = "a-priori"
    summary = "where the energy estimate settles stability"

    def compute(self) -> xr.Dataset:
        data = _boundary(self.quick)
        edges = list(map(_last_decided_forcing, data["mean"].values, data["breakdown"].values))
        return data.assign(decided=("mean", edges))

    def draw(self, data: xr.Dataset, sheet: Sheet) -> None:
        """Grey wherever there is a wave, and over that a colour wherever the estimate decides."""
        (axes,) = sheet.panels(1, (4.6, 3.4))
        means = data["mean"].values
        limits = data["breakdown"].values
        axes.fill_between(means, limits, color="#D4D4D4", linewidth=0)
        for chosen, colour, name, centre in (
            (means >= SPINODAL, PALE_BLUE, "Region 0:\nstable", 0.9),
            (means <= SPINODAL, PALE_ORANGE, "Region 1:\nunstable", 0.15),
        ):
            axes.fill_between(means[chosen], data["decided"][chosen], color=colour, linewidth=0)
            write(axes, name, (centre, 0.33))
        axes.plot(means, limits, "k", linewidth=1)
        for mean in (0.22, 0.91):
            band = np.interp(mean, means, (limits + data["decided"].values) / 2)
            pointer = {"arrowstyle": "-", "linewidth": 0.6, "shrinkB": 0}
            axes.annotate("undecided", (mean, band), (0.56, 1.7), ha="center", arrowprops=pointer)
        write(axes, "no smooth solution", (0.5, 2.6))
        axes.set(xlim=(0, means[-1]), ylim=(0, 1.05 * limits.max()))
        label(axes, "mean", "f0")

    def caption(self, data: xr.Dataset) -> str:
        return (
            "What the paper's energy estimate shows about the reduced model's wave at v = 1, for "
            "perturbations with the period of the forcing. In the grey bands it shows nothing."
        )

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        """The estimate against computed spectra, just inside the edge of what it decides."""
        models = [
            Model(mean=mean, f0=0.99 * f0)
            for mean, f0 in zip(data["mean"].values, data["decided"].values, strict=True)
        ]
        in_region_0 = [model for model in models if model.mean > REGION_0_TESTED_ABOVE]
        in_region_1 = [model for model in models if model.mean < REGION_1_TESTED_BELOW]
        stable = [reduced_spectrum(model, count=1).growth_rate for model in in_region_0]
        yield Claim(
            "Region 0 waves that meet the estimate are stable on one period",
            f"along its edge, for means above 0.6, the largest growth rate is {max(stable):.3g}",
            max(stable) < 0,
        )
        # In Region 1 the reduced model has no largest eigenvalue, so the full one stands in.
        waves = [TravellingWaveProblem(model).solve("A2") for model in in_region_1]
        rates = [StabilityProblem(wave).solve(count=1).growth_rate for wave in waves]
        yield Claim(
            "Region 1 waves that meet the estimate are unstable",
            f"along its edge, for means below 0.5 and eps 5e-4, the least is {min(rates):.3g}",
            min(rates) > 0,
        )
