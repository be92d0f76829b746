"""The figures on waves with spikes."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ... import theory
from ...arrays import Array
from ...equations.equation import Equation
from ...model import Model
from ...plots.style import BLUE, GREEN, GREY, ORANGE, VERMILION, canvas, label, parameters
from ...problems.stability import StabilityProblem
from ...problems.travelling_wave import TravellingWaveProblem
from ...results.wave import Wave
from ...solvers.candidates import with_spikes
from ...solvers.kinds import wells
from ...studies.branch import follow_branch
from .figure import ETA, Claim, PaperFigure, footnote, gap, pack, profiles, unpack

CAP = 0.1 / math.sqrt(2)
"""The identity's bound on the rms at the paper's f0 = 0.1 and v = 1."""
IMPOSSIBLE = f"At the paper's $v$ = 1 none exists: the identity caps the rms at {CAP:.3f}."


def _fastest(model: Model, spikes: int) -> tuple[Wave, float]:
    """The wave at the largest v that holds it, rounded down to two figures, and that limit."""
    still = TravellingWaveProblem(model.replace(v=0)).solve(spikes=spikes)
    point = next(p for p in follow_branch(still, "v", (0, 1)) if p.kind == "fold")
    digit = 10.0 ** (math.floor(math.log10(point.model.v)) - 1)
    v = round(math.floor(point.model.v / digit) * digit, 12)
    *_, last = follow_branch(still, "v", (0, v))
    return last.wave, point.model.v


def _impossible(statement: str, rms: float) -> Claim:
    return Claim(
        statement, f"rms {rms:.3f} is needed, and the identity allows {CAP:.3f}", rms <= CAP
    )


def _growth(wave: Wave) -> float:
    return StabilityProblem(wave).solve(count=1).growth_rate


class Stitched(PaperFigure):
    name, summary = "stitched", "one spike stitched together from the outer solutions"

    def compute(self) -> xr.Dataset:
        model = Model(mean=0.3, f0=1.0, v=0, eps=1e-4)
        stitched = theory.stitched_profile(model, outer=True)
        beta = float(stitched(0) ** 3 - stitched(0) - model.f0 / model.k)
        data = profiles(
            {**vars(model), "beta": beta},
            stitched=stitched,
            wave=TravellingWaveProblem(model).solve("A1"),
        )
        return data.assign(outer=(("j", "eta"), theory.outer_solutions(model, ETA, beta)))

    def draw(self, data: xr.Dataset) -> Figure:
        figure = canvas(6.6, 3.8, parameters(data.attrs))
        axes = figure.subplots()
        for j, colour in enumerate((ORANGE, GREY, GREEN)):
            axes.plot(ETA, data["outer"][j], "--", color=colour, label=f"outer root $j$ = {j}")
        axes.plot(ETA, data["stitched"], color=BLUE, label="stitched")
        axes.plot(ETA[::10], data["wave"][::10], ".", color=VERMILION, label="A1, by Newton")
        axes.set_xlim(0, 1)
        label(axes, "eta", "psi")
        figure.legend(loc="outside right center")
        footnote(figure, "The paper's is a sketch; this is computed.")
        return figure

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        model = Model(mean=0.3, f0=1.0, v=0.001, eps=1e-4)
        wave = TravellingWaveProblem(model).solve("A1")
        mu = wave.values**3 - wave.values - model.eps * wave.derivative(2).values
        ratio = 2 * np.mean(mu * np.cos(model.k * wave.eta)) * model.k / model.f0
        yield Claim(
            "In the outer balance the cosine has the coefficient -f0/(Dk)",
            f"at v 0.001 it is {ratio:+.4f} f0/(Dk)",
            ratio < 0,
        )


class Guess(PaperFigure):
    name, summary = "guess", "the tanh guess against the wave that it converges to"

    def compute(self) -> xr.Dataset:
        fastest, limit = _fastest(Model(mean=0.65, f0=0.1), 1)
        guess = theory.stitched_profile(fastest.model)
        wave = TravellingWaveProblem(fastest.model).solve(guess, spikes=1)
        return profiles(
            {**vars(wave.model), "limit": limit, "rms": wave.rms}, guess=guess, wave=wave
        )

    def draw(self, data: xr.Dataset) -> Figure:
        figure = canvas(5.6, 3.9, parameters(data.attrs))
        axes = figure.subplots()
        axes.plot(ETA, data["wave"], label="converged wave")
        axes.plot(ETA, data["guess"], "--", label="guess, placed\nby the identity")
        axes.legend(loc="lower right")
        label(axes, "eta", "psi")
        footnote(figure, f"{IMPOSSIBLE}\nThe spike lasts up to $v$ = {data.attrs['limit']:.4f}.")
        return figure

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        yield _impossible("A one-spike wave exists at mean 0.65, f0 0.1, v 1", data.attrs["rms"])
        wave, guess = data["wave"].values[:-1], data["guess"].values[:-1]
        apart = min(gap(np.roll(guess, shift), wave) for shift in range(len(wave)))
        yield Claim(
            "The tanh guess is close to the wave, but for a shift",
            f"within {apart:.3f}, at v {data.attrs['v']:g}",
            apart < 0.1,
        )


class TwoSpikes(PaperFigure):
    name, summary = "two-spikes", "a wave with two spikes"

    def compute(self) -> xr.Dataset:
        wave, limit = _fastest(Model(mean=0.65, f0=0.1), 2)
        facts = {"limit": limit, "rms": wave.rms, "growth_rate": _growth(wave)}
        return profiles({**vars(wave.model), **facts}, wave=wave)

    def draw(self, data: xr.Dataset) -> Figure:
        figure = canvas(5.6, 3.9, parameters(data.attrs))
        axes = figure.subplots()
        axes.plot(ETA, data["wave"])
        label(axes, "eta", "psi")
        footnote(figure, f"{IMPOSSIBLE}\nThese spikes last up to $v$ = {data.attrs['limit']:.3g}.")
        return figure

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        yield _impossible("A two-spike wave exists at mean 0.65, f0 0.1, v 1", data.attrs["rms"])
        rate = data.attrs["growth_rate"]
        yield Claim(
            "The two-spike wave is unstable",
            f"it grows at {rate:.4g}, at v {data.attrs['v']:g}",
            rate > 0,
        )


class ManySpikes(PaperFigure):
    name, summary = "many-spikes", "waves with 2, 3, 6 and 15 spikes"
    MODEL = Model(mean=0.1, f0=0.1, v=0)
    COUNTS = (2, 3, 6, 15)

    def compute(self) -> xr.Dataset:
        parts = {}
        for count in self.COUNTS:
            model = self.MODEL.replace(eps=1e-4) if count == 15 else self.MODEL
            wave = TravellingWaveProblem(model).solve(spikes=count)
            facts = {**vars(model), "rms": wave.rms, "growth_rate": _growth(wave)}
            parts[f"n{count}"] = profiles(facts, wave=wave)
        return pack(**parts)

    def draw(self, data: xr.Dataset) -> Figure:
        figure = canvas(7.5, 5, parameters({"mean": 0.1, "f0": 0.1, "v": 0}))
        for axes, count in zip(
            figure.subplots(2, 2, sharex=True, sharey=True).flat, self.COUNTS, strict=True
        ):
            part = unpack(data, f"n{count}")
            axes.plot(ETA, part["wave"])
            axes.set_title(
                f"$N$ = {count},  {parameters({'eps': part.attrs['eps']})},  "
                f"growth rate {part.attrs['growth_rate']:.4g}"
            )
            label(axes, "eta", "psi")
            axes.label_outer()
        footnote(figure, f"{IMPOSSIBLE} They are drawn at $v$ = 0, and last only to small $v$.")
        return figure

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        facts = [unpack(data, f"n{count}").attrs for count in self.COUNTS]
        yield _impossible(
            "Waves of 2 to 15 spikes exist at mean 0.1, f0 0.1, v 1", min(f["rms"] for f in facts)
        )
        least, fastest = min(f["growth_rate"] for f in facts), facts[-1]["growth_rate"]
        yield Claim("They are unstable", f"at v 0 the least growth rate is {least:.3g}", least > 0)
        yield Claim(
            "The 15-spike wave grows at about 1669",
            f"{fastest:.0f} at v 0, which is within {abs(fastest / 1669 - 1):.1%}",
            abs(fastest / 1669 - 1) < 0.05,
        )
        equation = Equation.standard(self.MODEL)
        seventh = any(wells(equation, state) == 7 for state in with_spikes(equation, 7))
        yield Claim(
            "At eps 5e-4 the family ends after 6 spikes",
            f"at v 0, {'a' if seventh else 'no'} 7-spike guess converges to 7 spikes",
            not seventh,
        )
        ratio = np.abs(np.gradient(_printed_guess(3, 1, 0.1), _FINE)).max() * math.sqrt(
            2 * self.MODEL.eps
        )
        ends = _printed_guess(1, -1, 0.65)[[0, -1]]
        yield Claim(
            "The printed N-spike guess has tanh interfaces of the right width",
            f"for N = 3 they are {ratio:.2f} times too steep",
            abs(ratio - 1) < 0.05,
        )
        yield Claim(
            "That guess is periodic for either sign",
            f"for s = -1 and mean 0.65 its ends are {ends[0]:.2f} and {ends[1]:.2f}",
            abs(ends[0] - ends[1]) < 0.01,
        )


_FINE = np.linspace(0, 1, 20_001)


def _printed_guess(count: int, sign: int, mean: float) -> Array:
    edges = [j + c for j in range(count + 1) for c in (0.25, 0.25 + (1 - sign * mean) / 2)]
    return sign * np.prod(
        [np.tanh((count * _FINE - edge) / math.sqrt(1e-3)) for edge in edges], axis=0
    )
