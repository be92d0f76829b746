"""The figures on A1 and A2 at single means: their changeover, and a run that ends on A1."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...arrays import Array
from ...model import Model
from ...plots.branches import draw_branch
from ...plots.paths import name_path
from ...plots.preparing import with_kinds
from ...plots.runs import draw_spacetime
from ...plots.sheet import Sheet
from ...plots.style import BLUE, GREY, PALE_GREEN, VERMILION, label, write
from ...plots.waves import draw_profile
from ...problems.evolution import EvolutionProblem
from ...problems.stability import StabilityProblem
from ...problems.travelling_wave import TravellingWaveProblem
from ...results.wave import Wave
from ...studies.continuing import continue_branch
from .figure import ETA, Claim, PaperFigure, gap, model_numbers, pack, profiles, unpack

SAME_FORCING = 1e-4
"""Two bifurcations this close in f0 would lie on one curve in any figure."""
SAME_WAVE = 1e-6
"""A run this close to a wave has ended on it. It is a hundred times the run's error in one step."""
NAMED_BELOW = 1.01
"""The growth rates are named below this f0, clear of the shaded window that begins at 1.03."""


class _Window(NamedTuple):
    """The range of f0 in which both waves are stable."""

    a1_gains_stability: float
    a2_loses_stability: float


def _window(branch: xr.Dataset) -> _Window:
    """From the branch that starts at A2 and ends at A1."""
    borders_stability = (branch["special"] != "") & (branch["unstable"] == 0)
    forcings = branch["f0"].values[borders_stability]
    return _Window(float(forcings[-1]), float(forcings[0]))


def _growth_rates(wave: Wave, forcings: Array) -> xr.Dataset:
    """The growth rate at each f0, with each wave found from the one before."""
    rates = []
    for f0 in forcings:
        wave = TravellingWaveProblem(wave.model.replace(f0=f0)).solve(wave)
        rates.append(StabilityProblem(wave).solve(count=1).growth_rate)
    return xr.Dataset({"f0": ("point", forcings), "growth_rate": ("point", rates)})


class Changeover(PaperFigure):
    name = "changeover"
    summary = "A1 and A2 across NC3"

    def compute(self) -> xr.Dataset:
        """The branch through both waves at mean 0.8, and their growth rates around the window."""
        problem = TravellingWaveProblem(Model(mean=0.8, f0=1.05))
        a1 = problem.solve("A1")
        a2 = problem.solve("A2")
        branch = with_kinds(continue_branch(a2, "f0", (0.6, 1.3)).to_dataset())
        fold = _window(branch).a2_loses_stability
        remaining = np.linspace(1, 0.002, 12 if self.quick else 80)
        even = 0.9 + 0.3 * (1 - remaining)
        crowding_the_fold = fold - (fold - 0.9) * remaining**2  # the rate has a square root there
        return pack(
            A1=_growth_rates(a1, even),
            A2=_growth_rates(a2, crowding_the_fold),
            branch=branch,
            waves=profiles(model_numbers(problem.model), A1=a1, A2=a2),
        )

    def draw(self, data: xr.Dataset, sheet: Sheet) -> None:
        """The branch, the two growth rates and the two waves, with the window shaded."""
        branch = unpack(data, "branch")
        waves = unpack(data, "waves")
        diagram, rates, shapes = sheet.panels(3, (7.2, 2.9))
        draw_branch(diagram, branch)
        rates.set(xlim=(0.9, 1.2), ylim=(-31, 12))
        for name, colour, place in (("A1", BLUE, (0.36, -0.4)), ("A2", VERMILION, (0.58, 0.5))):
            path = np.array([data[f"{name}_f0"], data[f"{name}_growth_rate"]])
            rates.plot(*path, color=colour)
            clear_of_window = path[:, path[0] < NAMED_BELOW]
            name_path(rates, name, clear_of_window, path, color=colour)
            shapes.plot(ETA, waves[name], color=colour)
            write(shapes, name, place, color=colour)
        rates.axhline(0, color=GREY, linewidth=0.7)
        for axes in (diagram, rates):
            axes.axvspan(*_window(branch), color=PALE_GREEN, alpha=0.6, lw=0, label="both stable")
        shapes.set_xlim(0, 1)
        label(rates, "f0", "growth_rate")
        label(shapes, "eta", "psi")
        sheet.legend([diagram], 5)

    def caption(self, data: xr.Dataset) -> str:
        return (
            "Across NC3, at mean 0.8, v = 1 and eps = 5e-4. (a) The branch that joins A2 to A1. "
            "(b) Their growth rates: A1 gains stability at a Hopf point before A2 ends in a fold. "
            "(c) The two stable waves at f0 = 1.05."
        )

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        gain, loss = _window(unpack(data, "branch"))
        yield Claim(
            "A1 and A2 exchange stability on one curve, NC3",
            f"at mean 0.8 both are stable from f0 = {gain:.6f} to {loss:.6f}",
            abs(gain - loss) < SAME_FORCING,
        )


class SpaceTime(PaperFigure):
    name = "space-time"
    summary = "a run from noise against the wave from Newton's method"

    def compute(self) -> xr.Dataset:
        model = Model(mean=0.5, f0=1.5)
        run = EvolutionProblem(model).solve(10, snapshots=np.geomspace(1e-4, 10, 401))
        wave = TravellingWaveProblem(model).solve("A1")
        return pack(run=run.to_dataset(), end=profiles(run=run.final, wave=wave))

    def draw(self, data: xr.Dataset, sheet: Sheet) -> None:
        end = unpack(data, "end")
        history, shapes = sheet.panels(2, (7, 3.1))
        draw_spacetime(history, unpack(data, "run"), log=True)
        draw_profile(shapes, end["wave"][:-1], 1, label="A1, by Newton")
        shapes.plot(ETA[::16], end["run"][::16], "o", ms=4, mfc="none", label="run at $t$ = 10")
        shapes.legend(loc="lower right", handlelength=1.2, borderaxespad=0.2)

    def caption(self, data: xr.Dataset) -> str:
        return (
            "(a) A run from noise at mean 0.5, f0 = 1.5, v = 1 and eps = 5e-4, in the frame of the "
            "forcing and with time on a logarithmic scale. A spike forms, and then slides to where "
            "the forcing holds it. (b) The last state, against the wave from Newton's method."
        )

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        apart = gap(data["end_run"], data["end_wave"])
        yield Claim(
            "At mean 0.5, f0 1.5 a run from noise ends on Newton's wave",
            f"they differ by {apart:.0e} at t = 10",
            apart < SAME_WAVE,
        )
