"""The two figures that explain the proofs of existence and uniqueness."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ... import theory
from ...model import SPINODAL, Model
from ...plots.style import BLUE, GREY, SKY, VERMILION, canvas, label, parameters
from ...shooting import shoot
from ..existence import orbit
from .figure import ETA, Claim, PaperFigure, footnote

MODEL = Model(mean=0.1, f0=0.35, eps=0)
DELTA = 0.01
NOTE = "The paper's is a sketch; this is computed, in Case 1."


class PeriodMap(PaperFigure):
    name, summary = "period-map", "orbits across one period, which define the period map"

    def compute(self) -> xr.Dataset:
        starts = np.linspace(*theory.psi_bounds(MODEL), 13)
        paths = [orbit(MODEL, start, delta=DELTA) for start in starts]
        columns = {
            "orbit": (("start", "eta"), [np.interp(ETA, path.t, path.y[0]) for path in paths]),
            "periodic": ("eta", shoot(MODEL)(ETA)),
            "nullcline": ("eta", MODEL.mean - MODEL.f0 / MODEL.v * np.sin(MODEL.k * ETA)),
        }
        return xr.Dataset(columns, {"start": starts, "eta": ETA}, {**vars(MODEL), "delta": DELTA})

    def draw(self, data: xr.Dataset) -> Figure:
        figure = canvas(6.4, 3.9, f"{parameters(data.attrs)},  $\\delta$ = {data.attrs['delta']}")
        axes, (a, b) = figure.subplots(), data["start"].values[[0, -1]]
        axes.plot(ETA, data["orbit"].values.T, color=SKY, linewidth=0.9)[0].set_label(
            "orbits from $I$"
        )
        axes.plot(ETA, data["periodic"], color=BLUE, linewidth=2, label="periodic orbit")
        axes.plot(ETA, data["nullcline"], "--", color=VERMILION, label="nullcline")
        axes.hlines([-SPINODAL, SPINODAL], 0, 1, GREY, ":", label=r"$\pm 1/\sqrt{3}$")
        axes.plot([0, 0], [a, b], "k_-", linewidth=3, clip_on=False, label="$I = [a, b]$")
        axes.set_xlim(0, 1)
        label(axes, "eta", "psi")
        figure.legend(loc="outside right center")
        footnote(figure, NOTE)
        return figure

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        low, high = (data["orbit"][:, -1] - data["start"]).values[[0, -1]]
        yield Claim(
            "In Case 1, f(x) - x changes sign over I, so a periodic orbit exists",
            f"it runs from {low:.3f} to {high:.3f}",
            low < 0 < high,
        )


class Restriction(PaperFigure):
    name, summary = "restriction", "the period map restricted to the inverse image of I"

    def compute(self) -> xr.Dataset:
        images = np.linspace(*theory.psi_bounds(MODEL), 21 if self.quick else 81)
        starts, slopes = np.array([theory.period_map(MODEL, y, inverse=True) for y in images]).T
        columns = {"image": ("start", images), "derivative": ("start", 1 / slopes)}
        return xr.Dataset(columns, {"start": starts}, {**vars(MODEL), "fixed": shoot(MODEL)(0.0)})

    def draw(self, data: xr.Dataset) -> Figure:
        figure = canvas(4.8, 4.4, parameters(data.attrs))
        axes, interval, fixed = (
            figure.subplots(),
            data["image"].values[[0, -1]],
            data.attrs["fixed"],
        )
        axes.axvspan(
            *data["start"].values[[0, -1]],
            color=SKY,
            alpha=0.25,
            linewidth=0,
            label="$J = f^{-1}(I)$",
        )
        axes.plot(data["start"], data["image"], label="$f$ on $J$")
        axes.plot(interval, interval, "--", color=GREY, label="identity")
        axes.plot(fixed, fixed, "o", color=VERMILION, label="fixed point")
        axes.set(xlim=interval, ylim=interval, aspect="equal")
        label(axes, r"$\psi(0)$, over $I$", r"$f = \psi(L)$, over $I$")
        axes.legend(loc="upper left")
        footnote(figure, NOTE)
        return figure

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        least = float(data["derivative"].min())
        yield Claim(
            "In Case 1 the period map expands, so its fixed point is unique",
            f"f' is {least:.2f} or more on J",
            least > 1,
        )
        model = Model(mean=0.9, f0=0.1)
        most = max(
            theory.period_map(model, x).derivative
            for x in np.linspace(*theory.psi_bounds(model), 9)
        )
        yield Claim(
            "In Case 0, under the extra condition, it contracts",
            f"f' is {most:.2f} or less at mean 0.9, f0 0.1",
            theory.uniqueness_condition(model) and most < 1,
        )
