"""The figures on the reduced model's solutions and where they exist."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.optimize import brentq

from ... import theory
from ...model import SPINODAL, Model
from ...plots.style import GREEN, GREY, ORANGE, SKY, VERMILION, canvas, label, parameters
from ...problems.stability import StabilityProblem
from ...problems.travelling_wave import TravellingWaveProblem
from ...shooting import X_TURN, shoot
from ..finite_difference import FIRST, circulant
from ..stability import a_priori_margin
from .figure import ETA, Claim, PaperFigure, footnote, gap, pack, profiles, unpack


class Cusp(PaperFigure):
    name, summary = "cusp", "the reduced model against the full one, and the cusp"

    def compute(self) -> xr.Dataset:
        model = Model(mean=0.7, f0=0.12, eps=1e-4)
        limit = theory.breakdown_forcing(model)
        parts = {}
        for key, f0 in (("smooth", 0.12), ("cusp", math.floor(limit * 1e4) / 1e4)):
            here = model.replace(f0=f0)
            full = TravellingWaveProblem(here).solve("A2")
            parts[key] = profiles(vars(here), full=full, reduced=shoot(here))
        return pack(**parts).assign_attrs(limit=limit)

    def draw(self, data: xr.Dataset) -> Figure:
        figure = canvas(7.5, 3.4)
        left, right = figure.subplots(1, 2)
        inset = right.inset_axes((0.63, 0.07, 0.35, 0.38))
        for axes, key, every in ((left, "smooth", 20), (right, "cusp", 20), (inset, "cusp", 4)):
            part = unpack(data, key)
            axes.plot(ETA, part["full"], label="full model")
            axes.plot(
                ETA[::every],
                part["reduced"][::every],
                "o",
                markersize=3.5,
                fillstyle="none",
                label="reduced model",
            )
            if axes is not inset:
                axes.set(title=parameters(part.attrs), xlim=(0, 1))
                label(axes, "eta", "psi")
        tip = ETA[int(np.argmin(part["reduced"].values))]
        inset.set(
            xlim=(tip - 0.06, tip + 0.06),
            ylim=(SPINODAL - 0.004, SPINODAL + 0.04),
            xticks=[],
            yticks=[],
        )
        for axes in (right, inset):
            axes.axhline(SPINODAL, color=GREY, linestyle=":", linewidth=0.8)
        right.text(0.02, SPINODAL + 0.003, r"$1/\sqrt{3}$", color=GREY)
        left.legend()
        footnote(
            figure,
            f"The paper's $f_0$ = 0.24 is just past the last smooth reduced solution, "
            f"at {data.attrs['limit']:.5f}.",
        )
        return figure

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        apart, limit = gap(data["smooth_full"], data["smooth_reduced"]), data.attrs["limit"]
        yield Claim(
            "The reduced model matches the full one at mean 0.7, f0 0.12, eps 1e-4",
            f"they differ by {apart:.1e} at most",
            apart < 1e-3,
        )
        yield Claim(
            "At f0 0.24 the reduced solution still exists, and has a cusp",
            f"smooth solutions end at f0 = {limit:.5f}",
            limit >= 0.24,
        )
        for v in (1, 2):
            model = Model(mean=0.7, f0=1e-4, v=v)
            k, kappa = model.k, v / (3 * model.mean**2 - 1)
            printed = kappa * (k * np.cos(k * ETA) - kappa * np.sin(k * ETA)) / (k**2 + kappa**2)
            ratio = (shoot(model)(ETA) - model.mean) @ printed / (model.f0 * printed @ printed)
            yield Claim(
                f"The printed small-forcing profile holds at v = {v}",
                f"the true response is {ratio:.4f} times it",
                abs(ratio - 1) < 1e-3,
            )


@functools.cache
def _boundary(quick: bool) -> xr.Dataset:
    """The breakdown forcing for means from 0 to 1. The samples crowd towards the spinodal."""
    s = np.linspace(0, 1, 7 if quick else 31) ** 1.5
    means = np.r_[SPINODAL * (1 - s[:0:-1]), SPINODAL + (1 - SPINODAL) * s]
    limits = [theory.breakdown_forcing(Model(mean=mean, f0=0)) for mean in means]
    return xr.Dataset({"breakdown": ("mean", limits)}, {"mean": means}, {"v": 1.0})


class Regions(PaperFigure):
    name, summary = "regions", "where the reduced model has a smooth solution"

    def compute(self) -> xr.Dataset:
        return _boundary(self.quick)

    def draw(self, data: xr.Dataset) -> Figure:
        figure = canvas(6.4, 3.8, "Smooth reduced solutions at $v$ = 1")
        axes, means = figure.subplots(), data["mean"].values
        outer, inner = means[means >= SPINODAL], means[means <= SPINODAL]
        heights = np.interp(outer, means, data["breakdown"]), data["breakdown"].values[: len(inner)]
        axes.fill_between(outer, heights[0], color=SKY, linewidth=0, label="Region 0, $j$ = 0")
        axes.fill_between(
            np.r_[-inner[::-1], inner],
            np.r_[heights[1][::-1], heights[1]],
            color=ORANGE,
            linewidth=0,
            label="Region 1, $j$ = 1",
        )
        axes.fill_between(
            -outer, heights[0], color=GREEN, alpha=0.6, linewidth=0, label="Region 2, $j$ = 2"
        )
        corners = np.array([-1, -SPINODAL, 0, SPINODAL, 1])
        axes.plot(
            corners,
            np.abs(np.abs(corners) - SPINODAL),
            "k--",
            linewidth=1,
            label="edge of Cases 0–2",
        )
        axes.set(xlim=(-1, 1), ylim=(0, 1.08 * heights[1].max()))
        label(axes, "mean", "f0")
        figure.legend(loc="outside right center")
        return figure

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        distance = np.abs(data["mean"].values - SPINODAL)
        ratios = data["breakdown"].values[distance > 0.01] / distance[distance > 0.01]
        yield Claim(
            "Cases 0 to 2 are sufficient for a smooth solution, but not necessary",
            f"breakdown comes at {ratios.min():.3f} to {ratios.max():.1f} times their limit on f0",
            ratios.min() > 1,
        )
        model = Model(mean=0.7, f0=0.12)
        wave, (low, high) = shoot(model)(ETA), theory.psi_bounds(model)
        mirrored = gap(-shoot(model.replace(mean=-0.7))(ETA + 0.5), wave)
        yield Claim(
            "Reversing the mean turns psi into -psi(eta + L/2)",
            f"they differ by {mirrored:.0e}",
            mirrored < 1e-9,
        )
        yield Claim(
            "psi stays within f0/v of its mean",
            f"{wave.min():.3f} to {wave.max():.3f}, inside {low:.2f} to {high:.2f}",
            low <= wave.min() and wave.max() <= high,
        )
        far = shoot(Model(mean=1.3, f0=0.5))(ETA)
        least = (far**3 - far).min()
        yield Claim(
            "The cosine formula gives the root psi(X) of every smooth solution",
            f"at mean 1.3, X >= {least:.3f}, but the formula is real only to {X_TURN:.3f}",
            least <= X_TURN,
        )


class APriori(PaperFigure):
    name, summary = "a-priori", "where the energy estimate settles stability"

    def compute(self) -> xr.Dataset:
        data = _boundary(self.quick)

        def edge(mean: float, breakdown: float) -> float:
            def margin(f0: float) -> float:
                return a_priori_margin(Model(mean=mean, f0=f0))

            return brentq(margin, 0, 0.95 * breakdown, rtol=1e-4) if breakdown > 1e-6 else 0.0

        edges = list(map(edge, data["mean"].values, data["breakdown"].values))
        return data.assign(decided=("mean", edges))

    def draw(self, data: xr.Dataset) -> Figure:
        figure = canvas(6.4, 3.8, "The reduced model at $v$ = 1, for perturbations of one period")
        axes, means = figure.subplots(), data["mean"].values
        axes.fill_between(means, data["breakdown"], color="#D0D0D0", linewidth=0, label="undecided")
        for chosen, colour, name in (
            (means >= SPINODAL, SKY, "stable"),
            (means <= SPINODAL, ORANGE, "unstable"),
        ):
            axes.fill_between(
                means[chosen], data["decided"][chosen], color=colour, linewidth=0, label=name
            )
        axes.plot(means, data["breakdown"], "k", linewidth=1, label="breakdown")
        axes.text(SPINODAL, 1.5, "no smooth\nsolution", ha="center")
        axes.set(xlim=(0, means[-1]), ylim=(0, 2.6))
        label(axes, "mean", "f0")
        figure.legend(loc="outside right center")
        return figure

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        edges = [
            Model(mean=m, f0=0.99 * f0)
            for m, f0 in zip(data["mean"].values, data["decided"].values, strict=True)
        ]
        stable = [theory.reduced_spectrum(m, count=1).growth_rate for m in edges if m.mean > 0.6]
        yield Claim(
            "Region 0 waves that meet the estimate are stable on one period",
            f"along its edge the largest growth rate is {max(stable):.3g}",
            max(stable) < 0,
        )
        waves = [TravellingWaveProblem(m).solve("A2") for m in edges if m.mean < 0.5]
        rates = [StabilityProblem(wave).solve(count=1).growth_rate for wave in waves]
        yield Claim(
            "Region 1 waves that meet the estimate are unstable",
            f"with eps 5e-4 the least growth rate is {min(rates):.3g}",
            min(rates) > 0,
        )


class Validation(PaperFigure):
    name, summary = "shooting", "shooting against the finite-difference Newton solver"

    def compute(self) -> xr.Dataset:
        model = Model(mean=0.7, f0=0.1, eps=0)
        grid = theory.finite_difference_wave(model, points=500)
        columns = {"newton": ("eta", grid.psi), "shooting": ("eta", shoot(model)(grid.eta))}
        return xr.Dataset(
            columns, {"eta": grid.eta}, {**vars(model), "limit": theory.breakdown_forcing(model)}
        )

    def draw(self, data: xr.Dataset) -> Figure:
        figure = canvas(7.5, 3.4, parameters(data.attrs))
        axes, error = figure.subplots(1, 2)
        axes.plot(data["eta"], data["shooting"], label="shooting")
        axes.plot(
            data["eta"][::15],
            data["newton"][::15],
            "o",
            fillstyle="none",
            label="Newton, 500 points",
        )
        axes.legend()
        error.plot(data["eta"], data["newton"] - data["shooting"], color=VERMILION)
        label(axes, "eta", "psi")
        label(error, "eta", "Newton less shooting")
        footnote(
            figure,
            f"The paper's $f_0$ = 1 has no smooth reduced solution: "
            f"they end at $f_0$ = {data.attrs['limit']:.4f}.",
        )
        return figure

    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        limit, apart = data.attrs["limit"], gap(data["newton"], data["shooting"])
        yield Claim(
            "The reduced model has a solution at mean 0.7, f0 1",
            f"smooth solutions end at f0 = {limit:.5f}",
            limit > 1,
        )
        yield Claim(
            "Shooting and finite-difference Newton agree",
            f"to {apart:.0e}, at f0 0.1",
            apart < 1e-8,
        )
        eta, k = data["eta"].values, 2 * np.pi
        stencil, h = circulant(FIRST, len(eta)).toarray(), eta[1]
        ratio = (stencil @ np.sin(k * eta))[0] / h**2 / k
        yield Claim(
            "The difference stencil is divided by the spacing squared",
            f"that gives {ratio:.0f} times the derivative, on 500 points",
            abs(ratio - 1) < 1e-3,
        )

        def residual(psi: Any) -> Any:
            return stencil @ (psi**3 - psi) / h + psi - 0.7 + 0.1 * np.sin(k * eta)

        flat = np.full(len(eta), 0.7)
        start = residual(flat)
        step = -np.linalg.solve((3 * 0.7**2 - 1) * stencil / h + np.eye(len(eta)), start)
        slope = (np.sum(residual(flat + 1e-6 * step) ** 2) - start @ start) / 2e-6
        yield Claim(
            "The line search's slope is F times the Newton step",
            f"the slope is {slope:.4f}; that product is {start @ step:.4f}, "
            f"and -F.F is {-start @ start:.4f}",
            abs(slope / (start @ step) - 1) < 1e-3,
        )
