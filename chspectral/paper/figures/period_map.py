"""The two figures that explain the proofs of existence and uniqueness."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...arrays import Array
from ...model import SPINODAL, Model
from ...plots.sheet import Sheet
from ...plots.style import BLUE, GREY, PALE_BLUE, SKY, VERMILION, label, write
from ...shooting import shoot
from ..existence import path_over_period, period_map, psi_bounds, uniqueness_condition
from .figure import ETA, Claim, PaperFigure, model_numbers

MODEL = Model(mean=0.1, f0=0.35, eps=0)
"""In Case 1. I is the interval between its bounds on ψ."""
DELTA = 0.01
"""Paths from the ends of I run into the spinodal, and this softening lets them go on along it."""


def _softened_path(start: float) -> Array:
    path = path_over_period(MODEL, start, delta=DELTA)
    assert path is not None  # nothing is singular once it is softened
    return np.interp(ETA, path.eta, path.psi)


class PeriodMap(PaperFigure):
    name = "period-map"
    summary = "orbits across one period, which define the period map"

    def compute(self) -> xr.Dataset:
        starts = np.linspace(*psi_bounds(MODEL), 13)
        columns = {
            "orbit": (("start", "eta"), [_softened_path(start) for start in starts]),
            "periodic": ("eta", shoot(MODEL)(ETA)),
            "nullcline": ("eta", MODEL.mean - MODEL.f0 / MODEL.v * np.sin(MODEL.k * ETA)),
        }
        return xr.Dataset(
            columns, {"start": starts, "eta": ETA}, {**model_numbers(MODEL), "delta": DELTA}
        )

    def draw(self, data: xr.Dataset, sheet: Sheet) -> None:
        (axes,) = panels = sheet.panels(1, (4.6, 3.6))
        ends = data["start"].values[[0, -1]]
        orbits = axes.plot(ETA, data["orbit"].values.T, color=SKY, linewidth=0.8)
        orbits[0].set_label("orbits from $I$")
        axes.plot(ETA, data["periodic"], color=BLUE, linewidth=2, label="periodic orbit")
        axes.plot(ETA, data["nullcline"], "--", color=VERMILION, label="nullcline")
        for sign, name in ((1, r"$1/\sqrt{3}$"), (-1, r"$-1/\sqrt{3}$")):
            axes.axhline(sign * SPINODAL, color=GREY, linestyle=":", linewidth=0.9)
            write(axes, name, (0.1, sign * SPINODAL), (0, 9 * sign), color=GREY)
        axes.plot([0, 0], ends, "k", linewidth=3, clip_on=False, label="$I$")
        axes.set(xlim=(0, 1), ylim=(-0.72, 0.72))
        label(axes, "eta", "psi")
        sheet.legend(panels)

    def caption(self, data: xr.Dataset) -> str:
        return (
            "Orbits of the reduced model that start in I = [m − f0/v, m + f0/v], at mean m = 0.1, "
            "f0 = 0.35 and v = 1 (Case 1). The period map f takes ψ(0) to ψ(L). The singularity "
            f"at ±1/√3 is smoothed over δ = {data.attrs['delta']:g}. "
            "The paper's figure is a sketch."
        )

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        low, high = (data["orbit"][:, -1] - data["start"]).values[[0, -1]]
        yield Claim(
            "In Case 1, f(x) - x changes sign over I, so a periodic orbit exists",
            f"at mean 0.1, f0 0.35 it runs from {low:.3f} to {high:.3f}",
            low < 0 < high,
        )


class Restriction(PaperFigure):
    name = "restriction"
    summary = "the period map restricted to the inverse image of I"

    def compute(self) -> xr.Dataset:
        images = np.linspace(*psi_bounds(MODEL), 21 if self.quick else 81)
        starts, slopes = np.array([period_map(MODEL, y, inverse=True) for y in images]).T
        columns = {"image": ("start", images), "derivative": ("start", 1 / slopes)}
        return xr.Dataset(
            columns, {"start": starts}, {**model_numbers(MODEL), "fixed": shoot(MODEL)(0.0)}
        )

    def draw(self, data: xr.Dataset, sheet: Sheet) -> None:
        """The graph of the map over J, which is the inner interval; I is the outer."""
        (axes,) = sheet.panels(1, (3.6, 3.4))
        inner = data["start"].values[[0, -1]]
        outer = data["image"].values[[0, -1]]
        fixed = data.attrs["fixed"]
        upper = data.isel(start=-data.sizes["start"] // 5)  # where the graph is named
        axes.axvspan(*inner, color=PALE_BLUE, alpha=0.6, linewidth=0)
        axes.plot(data["start"], data["image"])
        axes.plot(outer, outer, "--", color=GREY, linewidth=1)
        axes.plot(fixed, fixed, "o", color=VERMILION)
        write(axes, "$f$", (float(upper["start"]), float(upper["image"])), (-9, 0), color=BLUE)
        write(axes, "identity", (0.3, 0.3), (8, -8), color=GREY, rotation=45)
        write(axes, "fixed point", (fixed, fixed), (6, -5), color=VERMILION, ha="left")
        write(axes, "$J$", (inner.mean(), outer[0]), (0, 10))
        axes.set(xlim=outer, ylim=outer, aspect="equal")
        axes.set(xlabel=r"$\psi(0)$", ylabel=r"$f = \psi(L)$")

    def caption(self, data: xr.Dataset) -> str:
        return (
            "The period map of Figure 3, without smoothing, on the interval J (shaded) that it "
            "maps on to I. Both axes span I. The paper's figure is a sketch."
        )

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        least = float(data["derivative"].min())
        yield Claim(
            "In Case 1 the period map expands, so its fixed point is unique",
            f"at mean 0.1, f0 0.35, f' is {least:.2f} or more on J",
            least > 1,
        )
        model = Model(mean=0.9, f0=0.1)
        most = max(period_map(model, x).derivative for x in np.linspace(*psi_bounds(model), 9))
        yield Claim(
            "In Case 0, under the extra condition, it contracts",
            f"f' is {most:.2f} or less at mean 0.9, f0 0.1",
            uniqueness_condition(model) and most < 1,
        )
