"""The figures on waves with spikes."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...errors import ConvergenceError, NoSolutionError
from ...model import Model
from ...plots.sheet import Sheet
from ...plots.style import BLUE, GREY, VERMILION, label, write
from ...problems.stability import StabilityProblem
from ...problems.travelling_wave import TravellingWaveProblem
from ...results.wave import Wave
from ...studies.continuing import continue_branch, follow_branch
from ..approximations import outer_solutions, stitched_profile
from .figure import ETA, Claim, PaperFigure, gap, model_numbers, pack, profiles

STEEPEST_PLATEAU = 0.6
"""The |ψ′| below which the stitched figure's wave counts as away from its interfaces. The outer
solutions have slopes of about f0/2D = 0.5 at most, and an interface 1/√(2 eps) = 70."""
ROUGHLY_EQUAL = 0.1
"""For quantities of order 1, where the claim is only of a sign or of a likeness."""


def _greatest_speed(model: Model, spikes: int) -> float:
    """The largest v, up to the paper's 1, on the whole branch through the wave at v = 0."""
    still = TravellingWaveProblem(model.replace(v=0)).solve(spikes=spikes)
    return float(continue_branch(still, "v", (0, 1)).values.max())


def _fastest(model: Model, spikes: int) -> tuple[Wave, float]:
    """The wave at the largest v that holds it, rounded down to two figures, and that limit."""
    limit = _greatest_speed(model, spikes)
    second_digit = 10.0 ** (math.floor(math.log10(limit)) - 1)
    speed = round(math.floor(limit / second_digit) * second_digit, 12)
    still = TravellingWaveProblem(model.replace(v=0)).solve(spikes=spikes)
    *_, last = follow_branch(still, "v", (0, speed))
    return last.wave, limit


def _growth(wave: Wave) -> float:
    return StabilityProblem(wave).solve(count=1).growth_rate


class Stitched(PaperFigure):
    name = "stitched"
    summary = "one spike stitched together from the outer solutions"

    def compute(self) -> xr.Dataset:
        model = Model(mean=0.3, f0=1.0, v=0, eps=1e-4)
        stitched = stitched_profile(model, outer=True)
        # The outer balance at η = 0, which lies on a plateau.
        beta = float(stitched(0) ** 3 - stitched(0) - model.f0 / model.k)
        wave = TravellingWaveProblem(model).solve("A1")
        data = profiles({**model_numbers(model), "beta": beta}, stitched=stitched, wave=wave)
        return data.assign(outer=(("j", "eta"), outer_solutions(model, ETA, beta)))

    def draw(self, data: xr.Dataset, sheet: Sheet) -> None:
        (axes,) = panels = sheet.panels(1, (4.6, 3.4))
        for j, (root, index) in enumerate(zip(data["outer"].values, (400, 400, 100), strict=True)):
            axes.plot(ETA, root, "--", color=GREY, linewidth=1, label="outer solutions")
            write(axes, f"$j$ = {j}", (ETA[index], root[index]), (0, 9 if j else -9), color=GREY)
        axes.plot(ETA, data["stitched"], color=BLUE, label="stitched")
        some = data["wave"][::10]
        axes.plot(some["eta"], some, "o", color=VERMILION, ms=3, mfc="none", label="A1, by Newton")
        axes.set_xlim(0, 1)
        label(axes, "eta", "psi")
        sheet.legend(panels)

    def caption(self, data: xr.Dataset) -> str:
        return (
            "Two of the three roots of the outer balance, joined by tanh interfaces, against the "
            "computed wave, at mean 0.3, f0 = 1, v = 0 and eps = 1e-4. "
            "The paper's figure is a sketch."
        )

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        wave = data["wave"].values
        k = 2 * np.pi
        flat = np.abs(np.gradient(wave, ETA)) < STEEPEST_PLATEAU
        ratio = np.polyfit(np.cos(k * ETA[flat]) / k, (wave**3 - wave)[flat], 1)[0]
        yield Claim(
            "Away from interfaces, psi^3 - psi = -(f0/Dk) cos(k eta) + beta",
            f"a fit to the wave's plateaus gives {ratio:+.2f} f0/Dk",
            abs(ratio + 1) < ROUGHLY_EQUAL,
        )


class Guess(PaperFigure):
    name = "guess"
    summary = "the tanh guess against the wave that it converges to"

    def compute(self) -> xr.Dataset:
        fastest, limit = _fastest(Model(mean=0.65, f0=0.1), 1)
        guess = stitched_profile(fastest.model)
        wave = TravellingWaveProblem(fastest.model).solve(guess, spikes=1)
        return profiles({**model_numbers(wave.model), "limit": limit}, guess=guess, wave=wave)

    def draw(self, data: xr.Dataset, sheet: Sheet) -> None:
        (axes,) = sheet.panels(1, (4.4, 3))
        axes.plot(ETA, data["wave"], label="converged wave")
        axes.plot(ETA, data["guess"], "--", label="tanh guess")
        axes.legend(loc="lower right")
        axes.set_xlim(0, 1)
        label(axes, "eta", "psi")

    def caption(self, data: xr.Dataset) -> str:
        return (
            "The tanh guess, placed by the identity, and the wave that Newton's method finds from "
            f"it, at mean 0.65, f0 = 0.1, eps = 5e-4 and v = {data.attrs['v']:g}, which is about "
            "the fastest forcing that holds this spike. The paper gives v = 1."
        )

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        """At what speeds this wave exists, and how good the guess is."""
        limit = data.attrs["limit"]
        yield Claim(
            "The one-spike wave at mean 0.65, f0 0.1 exists at v 1",
            f"followed from v 0, its branch gets no further than v = {limit:.4g}",
            limit >= 1,
        )
        wave = data["wave"].values[:-1]  # without the repeated end, so that it can be rolled
        guess = data["guess"].values[:-1]
        apart = min(gap(np.roll(guess, shift), wave) for shift in range(len(wave)))
        yield Claim(
            f"Moved to v {data.attrs['v']:g}: the tanh guess is close to it, but for a shift",
            f"they differ by {apart:.3f} at most",
            apart < ROUGHLY_EQUAL,
        )


class TwoSpikes(PaperFigure):
    name = "two-spikes"
    summary = "a wave with two spikes"

    def compute(self) -> xr.Dataset:
        wave, limit = _fastest(Model(mean=0.65, f0=0.1), 2)
        facts = {"limit": limit, "growth_rate": _growth(wave)}
        return profiles({**model_numbers(wave.model), **facts}, wave=wave)

    def draw(self, data: xr.Dataset, sheet: Sheet) -> None:
        (axes,) = sheet.panels(1, (4.4, 3))
        axes.plot(ETA, data["wave"])
        axes.set(xlim=(0, 1), ylim=(-1.1, 1.1))
        label(axes, "eta", "psi")

    def caption(self, data: xr.Dataset) -> str:
        return (
            "A wave with two spikes at mean 0.65, f0 = 0.1, eps = 5e-4 and "
            f"v = {data.attrs['v']:g}, which is about the fastest forcing that holds it. "
            "The paper gives v = 1."
        )

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        limit = data.attrs["limit"]
        rate = data.attrs["growth_rate"]
        yield Claim(
            "The two-spike wave at mean 0.65, f0 0.1 exists at v 1",
            f"followed from v 0, its branch gets no further than v = {limit:.4g}",
            limit >= 1,
        )
        yield Claim(
            f"Moved to v {data.attrs['v']:g}: it is unstable", f"it grows at {rate:.4g}", rate > 0
        )


class ManySpikes(PaperFigure):
    name = "many-spikes"
    summary = "waves with 2, 3, 6 and 15 spikes"
    MODEL = Model(mean=0.1, f0=0.1, v=0)
    COUNTS = (2, 3, 6, 15)
    """The last needs thinner interfaces than the model's, to fit in the period."""

    def compute(self) -> xr.Dataset:
        parts = {}
        for count in self.COUNTS:
            model = self.MODEL.replace(eps=1e-4) if count == self.COUNTS[-1] else self.MODEL
            wave = TravellingWaveProblem(model).solve(spikes=count)
            parts[f"n{count}"] = profiles(
                {**model_numbers(model), "growth_rate": _growth(wave)}, wave=wave
            )
        return pack(**parts)

    def draw(self, data: xr.Dataset, sheet: Sheet) -> None:
        panels = sheet.panels(4, (7, 4), columns=2, shared=True)
        for axes, count in zip(panels, self.COUNTS, strict=True):
            axes.plot(ETA, data[f"n{count}_wave"])
            axes.set(title=f"{count} spikes", xlim=(0, 1))
            label(axes, "eta", "psi")
        sheet.label_edges(panels)

    def _rates(self, data: xr.Dataset) -> list[float]:
        return [data.attrs[f"n{count}_growth_rate"] for count in self.COUNTS]

    def caption(self, data: xr.Dataset) -> str:
        return (
            "Waves with several spikes at mean 0.1, f0 = 0.1 and v = 0, with (a–c) eps = 5e-4 and "
            "(d) eps = 1e-4. Their growth rates are {:.4g}, {:.4g}, {:.4g} and {:.4g}. "
            "The paper gives v = 1."
        ).format(*self._rates(data))

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        """At what speeds these waves exist, their stability, and how many spikes fit."""
        limits = [_greatest_speed(self.MODEL, count) for count in self.COUNTS[:-1]]
        yield Claim(
            "The waves of 2, 3 and 6 spikes at mean 0.1, f0 0.1 exist at v 1",
            "followed from v 0, their branches get no further than "
            "v = {:.3g}, {:.3g} and {:.1e}".format(*limits),
            min(limits) >= 1,
        )
        least = min(self._rates(data))
        yield Claim(
            "Moved to v 0: they are unstable, and so is the wave of 15 spikes",
            f"the least growth rate is {least:.3g}",
            least > 0,
        )
        try:
            seventh = TravellingWaveProblem(self.MODEL).solve(spikes=7).spikes == 7
        except (ConvergenceError, NoSolutionError):
            seventh = False
        yield Claim(
            "Moved to v 0: at eps 5e-4, Newton's method finds no more than 6 spikes",
            f"the search that finds 6 {'also finds' if seventh else 'does not find'} 7",
            not seventh,
        )
