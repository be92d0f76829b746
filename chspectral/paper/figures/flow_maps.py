"""The flow-pattern maps: what runs from noise become."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...model import Model
from ...plots.maps import agreement, draw_map
from ...plots.preparing import bounding_curves
from ...plots.regions import Regions
from ...plots.sheet import Sheet
from ...plots.style import equalities
from ...problems.evolution import EvolutionProblem
from ...problems.stability import StabilityProblem
from ...problems.travelling_wave import TravellingWaveProblem
from ...studies.continuing import follow_branch
from ...studies.flow_map import flow_map
from .figure import Claim, PaperFigure, gap, pack, unpack

LEAST_PEAK_RMS_OF_A1 = 0.33
"""Files of format 1 do not say which wave fails on each curve. In these maps A2 fails at an rms
below 0.3, so a curve that reaches this is A1's."""
LEAST_DECIDED = 0.9
"""The share of runs that must have an outcome, for their agreement to confirm the map."""


def _curves(data: xr.Dataset, index: int) -> xr.Dataset:
    """The neutral curves of one map, each with the `wave` that fails on it."""
    curves = unpack(data, f"curves{index}")
    if "wave" in curves:
        return curves
    peaks = curves["rms"].groupby(curves["curve"]).max().values
    return curves.assign(wave=("piece", np.where(peaks > LEAST_PEAK_RMS_OF_A1, "A1", "A2")))


class _Maps(PaperFigure):
    """A map over (mean, f0) at each of the `speeds`."""

    is_shared = True
    speeds: tuple[float, ...]

    def compute(self) -> xr.Dataset:
        """All ranks share the runs of each map. Then each takes whole maps, for their curves."""
        maps = [self._map_at(v) for v in self.speeds]
        own_curves = {}
        for index in range(self.ranks.rank, len(maps), self.ranks.size):
            runs = maps[index]
            own_curves[f"curves{index}"] = bounding_curves(runs["outcome"].assign_attrs(runs.attrs))
        parts = {f"map{index}": runs for index, runs in enumerate(maps)}
        for share in self.ranks.allgather(own_curves):
            parts |= {key: curves for key, curves in share.items() if curves is not None}
        return pack(**parts)

    def _map_at(self, v: float) -> xr.Dataset:
        top = 4 if v > 1 else 2.5  # to keep NC1, near f0 = 1.4 v, in view
        means = np.linspace(0, 1, 11 if self.quick else 21)
        forcings = np.linspace(top / 25, top, 9 if self.quick else 25)
        return flow_map(mean=means, f0=forcings, v=v, comm=self.ranks.comm)

    def draw(self, data: xr.Dataset, sheet: Sheet) -> None:
        count = len(self.speeds)
        panels = sheet.panels(count, (4.8, 4.1) if count == 1 else (7.2, 3.6))
        for index, (axes, v) in enumerate(zip(panels, self.speeds, strict=True)):
            draw_map(axes, unpack(data, f"map{index}")["outcome"], _curves(data, index))
            axes.set_title(equalities({"v": v}) if count > 1 else "")
        sheet.legend(panels, 3 * count)


class FlowMap(_Maps):
    name = "flow-map"
    summary = "the flow-pattern map at v = 1, with its neutral curves"
    speeds = (1.0,)

    def caption(self, data: xr.Dataset) -> str:
        return (
            "Which waves are stable on one period, at v = 1 and eps = 5e-4. The neutral curves "
            "come from continuation. Runs from noise on an even grid end as their region says, "
            "unless they are marked. Left out is a spur inside the A1 region: NC1 doubles back at "
            "a cusp near (0.75, 1.26), and meets NC3 at a Bogdanov–Takens point near (0.68, 1.52). "
            "In the sliver between the two a second, narrower one-spike wave is stable too."
        )

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        yield self._curves_divide_the_runs(data)
        yield self._a1_outlasts_nc1()
        yield self._a3_is_unstable()
        yield self._a3_fails_on_nc2()

    def _curves_divide_the_runs(self, data: xr.Dataset) -> Claim:
        outcome = unpack(data, "map0")["outcome"]
        agrees = agreement(outcome, Regions(_curves(data, 0)))
        return Claim(
            "The neutral curves divide the runs from noise into A1, A2 and unsteady",
            f"{agrees.sum()} of {outcome.size} runs end as they predict, {(~agrees).sum()} do not, "
            f"and {outcome.size - agrees.size} are undecided at t = 10",
            agrees.all() and agrees.size > LEAST_DECIDED * outcome.size,
        )

    def _a1_outlasts_nc1(self) -> Claim:
        a1 = TravellingWaveProblem(Model(mean=0.5, f0=1.5)).solve("A1")
        end = next(p for p in follow_branch(a1, "f0", (0, 2), direction=-1) if p.kind)
        return Claim(
            "A1 goes on existing, unstable, below NC1",
            f"at mean 0.5 its first bifurcation is a {end.kind}, at f0 = {end.model.f0:.6f}",
            end.kind != "fold",
        )

    def _a3_is_unstable(self) -> Claim:
        a3 = [TravellingWaveProblem(Model(mean=m, f0=1.5)).solve("A3") for m in (0, 0.3, 0.6)]
        least = min(StabilityProblem(wave).solve().growth_rate for wave in a3)
        return Claim(
            "A3 is unstable",
            f"at f0 1.5 and means 0, 0.3 and 0.6 it grows at {least:.2f} or more",
            least > 0,
        )

    def _a3_fails_on_nc2(self) -> Claim:
        model = Model(mean=0.65, f0=0.15)
        run = EvolutionProblem(model).solve(10, tol=1e-6, snapshots=2)
        settled = TravellingWaveProblem(model).solve(run.final)
        loss = next(p for p in follow_branch(settled, "f0", (0, 1)) if p.kind)
        return Claim(
            "It is A3 that loses stability across NC2",
            f"at mean 0.65, f0 0.15 noise settles on {settled.kind}, which loses stability at "
            f"f0 = {loss.model.f0:.6f}",
            settled.kind == "A3",
        )


class OtherSpeeds(_Maps):
    name = "other-speeds"
    summary = "the flow-pattern maps at v = 0.5 and 2"
    speeds = (0.5, 2.0)

    def caption(self, data: xr.Dataset) -> str:
        return (
            "As Figure 6, at (a) v = 0.5 and (b) v = 2; the scales of f0 differ. Just below NC2 at "
            "v = 2, a run can stay unsteady although A2 is stable."
        )

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        """How the edges of the regions move: A1's at the first mean, and A2's at the others."""
        means = np.array([0, 0.65, 0.75, 0.85])
        slow = Regions(_curves(data, 0)).limits(means)
        fast = Regions(_curves(data, 1)).limits(means)
        rise = fast.a1_floor[0] - slow.a1_floor[0]
        shift = gap(fast.a2_ceiling[1:], slow.a2_ceiling[1:])
        yield Claim(
            "NC1 rises with v",
            f"at mean 0, from f0 = {slow.a1_floor[0]:.4f} at v 0.5 "
            f"to {fast.a1_floor[0]:.4f} at v 2",
            rise > 0,
        )
        yield Claim(
            "The edge of A2's region moves much less",
            f"by {shift:.2f} at most, at means 0.65, 0.75 and 0.85, against NC1's {rise:.2f}",
            shift < rise / 4,
        )
