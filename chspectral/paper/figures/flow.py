"""The figures on what runs from noise become."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ...model import Model
from ...plots.maps import draw_map, shared_legend
from ...plots.runs import draw_spacetime
from ...plots.style import GREY, canvas, label, parameters
from ...plots.waves import draw_branch, draw_profile
from ...problems.evolution import EvolutionProblem
from ...problems.stability import StabilityProblem
from ...problems.travelling_wave import TravellingWaveProblem
from ...studies.branch import continue_branch, follow_branch
from ...studies.flow_map import flow_map
from ...studies.neutral import neutral_curves
from .figure import ETA, Claim, PaperFigure, footnote, gap, pack, profiles, unpack


class _Maps(PaperFigure):
    is_shared = True
    speeds: tuple[float, ...]

    def compute(self) -> xr.Dataset:
        parts = {}
        for index, v in enumerate(self.speeds):
            top, counts = (4 if v > 1 else 2.5), (11, 9) if self.quick else (21, 25)
            means, forcings = np.linspace(0, 1, counts[0]), np.linspace(top / 25, top, counts[1])
            parts[f"map{index}"] = flow_map(mean=means, f0=forcings, v=v, comm=self.ranks.comm)
        mine = list(enumerate(self.speeds))[self.ranks.rank :: self.ranks.size]
        curves = {
            f"curves{index}": neutral_curves(
                Model(mean=0, f0=0, v=v), f0=(0, 1.05 * float(parts[f"map{index}"]["f0"][-1]))
            ).to_dataset()
            for index, v in mine
        }
        for share in self.ranks.allgather(curves):
            parts |= share
        return pack(**parts)

    def draw(self, data: xr.Dataset) -> Figure:
        figure = canvas(2 + 4.2 * len(self.speeds) ** 0.8, 4.3)
        for index, axes in enumerate(figure.subplots(1, len(self.speeds), squeeze=False)[0]):
            runs = unpack(data, f"map{index}")
            draw_map(axes, runs["outcome"], unpack(data, f"curves{index}"))
            axes.set_title(parameters(runs.attrs))
        shared_legend(figure)
        footnote(
            figure,
            "Runs from noise to $t$ = 10 at most. Stability is on one period.",
        )
        return figure


def _nc1_at_zero_mean(data: xr.Dataset, index: int) -> float:
    curves = unpack(data, f"curves{index}")
    return float(curves["f0"].values[curves["mean"].values == 0].min())


class FlowMap(_Maps):
    name, summary, speeds = (
        "flow-map",
        "the flow-pattern map at v = 1, with its neutral curves",
        (1.0,),
    )

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        outcome = unpack(data, "map0")["outcome"]
        a1, a2, unsteady = (int((outcome == name).sum()) for name in ("A1", "A2", "unsteady"))
        yield Claim(
            "Runs from noise end as A1, as A2, or never settle",
            f"{a1}, {a2} and {unsteady} of {outcome.size}; the rest undecided",
            min(a1, a2, unsteady) > 0 and a1 + a2 + unsteady > 0.9 * outcome.size,
        )
        problem = TravellingWaveProblem(Model(mean=0.5, f0=1.5))
        end = next(
            p for p in follow_branch(problem.solve("A1"), "f0", (0, 2), direction=-1) if p.kind
        )
        yield Claim(
            "A1 goes on existing, unstable, below NC1",
            f"at mean 0.5 it ends in a {end.kind} at f0 = {end.model.f0:.6f}",
            end.kind != "fold",
        )
        rates = [
            StabilityProblem(TravellingWaveProblem(Model(mean=m, f0=1.5)).solve("A3"))
            .solve()
            .growth_rate
            for m in (0, 0.3, 0.6)
        ]
        yield Claim(
            "A3 is unstable",
            f"at f0 1.5 and means 0, 0.3, 0.6 it grows at {min(rates):.2f} or more",
            min(rates) > 0,
        )
        weak = TravellingWaveProblem(Model(mean=0.65, f0=0.1)).solve("A2")
        loss = next(p for p in follow_branch(weak, "f0", (0, 1)) if p.kind)
        yield Claim(
            "It is A3 that loses stability across NC2",
            f"at mean 0.65 it is {loss.wave.kind} ({loss.kind}), at f0 = {loss.model.f0:.6f}",
            loss.wave.kind == "A3",
        )


class OtherSpeeds(_Maps):
    name, summary, speeds = "other-speeds", "the flow-pattern maps at v = 0.5 and 2", (0.5, 2.0)

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        slow, fast = (_nc1_at_zero_mean(data, index) for index in (0, 1))
        yield Claim(
            "NC1 rises with v",
            f"at mean 0, from f0 = {slow:.4f} (v 0.5) to {fast:.4f} (v 2)",
            fast > slow,
        )


class Changeover(PaperFigure):
    name, summary = "changeover", "A1 and A2 across NC3"

    def compute(self) -> xr.Dataset:
        problem = TravellingWaveProblem(Model(mean=0.8, f0=1.05))
        a1, a2 = problem.solve("A1"), problem.solve("A2")
        branch = continue_branch(a2, "f0", (0.6, 1.3)).to_dataset()
        close_ups = {
            name: continue_branch(
                wave, "f0", (0.9, 1.2), stop=lambda p: p.kind == "fold"
            ).to_dataset()
            for name, wave in (("A1", a1), ("A2", a2))
        }
        return pack(**close_ups, branch=branch, waves=profiles(vars(problem.model), A1=a1, A2=a2))

    @staticmethod
    def _window(data: xr.Dataset) -> tuple[float, float]:
        """Where A1 gains stability, and where A2 loses it."""
        branch = unpack(data, "branch")
        changes = branch["f0"].values[(branch["special"] != "") & (branch["unstable"] == 0)]
        return float(changes[-1]), float(changes[0])

    def draw(self, data: xr.Dataset) -> Figure:
        branch, waves = unpack(data, "branch"), unpack(data, "waves")
        figure = canvas(10, 3.4, parameters(branch.attrs))
        diagram, rates, shapes = figure.subplots(1, 3)
        draw_branch(diagram, branch)
        for name, style in (("A1", "-"), ("A2", "-.")):
            rates.plot(data[f"{name}_f0"], data[f"{name}_growth_rate"], style, label=name)
            shapes.plot(ETA, waves[name], style, label=name)
        rates.axhline(0, color=GREY, linewidth=0.8)
        for axes in (diagram, rates):
            axes.axvspan(
                *self._window(data), color=GREY, alpha=0.2, linewidth=0, label="both stable"
            )
        rates.set(xlim=(0.9, 1.2), ylim=(-25, 15))
        shapes.set_title(f"$f_0$ = {waves.attrs['f0']}")
        label(rates, "f0", "growth_rate")
        label(shapes, "eta", "psi")
        rates.legend()
        shapes.legend()
        return figure

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        gain, loss = self._window(data)
        yield Claim(
            "A1 and A2 exchange stability on one curve, NC3",
            f"at mean 0.8 both are stable from f0 = {gain:.6f} to {loss:.6f}",
            abs(gain - loss) < 1e-4,
        )


class SpaceTime(PaperFigure):
    name, summary = "space-time", "a run from noise against the wave from Newton's method"

    def compute(self) -> xr.Dataset:
        model = Model(mean=0.5, f0=1.5)
        run = EvolutionProblem(model).solve(10, snapshots=401)
        wave = TravellingWaveProblem(model).solve("A1")
        return pack(run=run.to_dataset(), end=profiles(run=run.final, wave=wave))

    def draw(self, data: xr.Dataset) -> Figure:
        run, end = unpack(data, "run"), unpack(data, "end")
        figure = canvas(8, 3.5, parameters(run.attrs))
        history, shapes = figure.subplots(1, 2)
        draw_spacetime(history, run)
        draw_profile(shapes, end["wave"][:-1], 1, label="Newton")
        shapes.plot(ETA[::16], end["run"][::16], "o", fillstyle="none", label="run at $t$ = 10")
        shapes.legend(loc="center right")
        return figure

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        apart, wave = gap(data["end_run"], data["end_wave"]), data["end_wave"].values[:-1]
        yield Claim(
            "At mean 0.5, f0 1.5 a run from noise ends on Newton's wave",
            f"they differ by {apart:.0e} at t = 10",
            apart < 1e-6,
        )
        still = EvolutionProblem(Model(mean=0.5, f0=1.5, v=0)).solve(10, tol=1e-6, snapshots=2)
        missed = gap(still.final(ETA[:-1]), wave)
        yield Claim(
            "The printed time step, with no advection term, reaches that wave",
            f"without the term, a run ends {missed:.2f} away from it",
            missed < 1e-3,
        )
        leak = -np.mean(wave**3 - wave)
        yield Claim(
            "Its last form, with no wavenumber factor on Q, is the same scheme",
            f"on the wave it would change the mean at the rate {leak:.3f}",
            abs(leak) < 1e-9,
        )
