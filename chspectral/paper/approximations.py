"""Approximate waves: for small forcing, and for sharp interfaces.

Each comes from the wave's equation, in which m is the mean:

    D μ′ + v (ψ − m) + f0 sin kη = 0,    μ = ψ³ − ψ − eps ψ″.

For small f0 it is linearised about m. The coefficient of exp(ikη) in ψ is then

    (i f0/2) / (v + i D k (3m² − 1 + eps k²)).

For small v and eps it integrates, away from the interfaces, to ψ³ − ψ = (f0/Dk) cos kη + β. The
roots of this cubic are the outer solutions. A spike is a stretch of the rarer phase, whose two
edges have the shape tanh(η/√(2 eps)).

Source: Ó Náraigh, arXiv:1807.08538. docs/paper.md lists where these formulas differ from those
printed there, and derives the identity that places a spike.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .. import checks
from ..arrays import Array
from ..errors import InputError, NoSolutionError
from ..model import Model, standard_model
from ..results.profile import Profile
from ..shooting import X_RANGES, cubic_root

RESONANT = 1e-14
"""In units of D k. A denominator below this is zero but for rounding."""
RIPPLE_COEFFICIENTS = 32
"""The length of the small-forcing profile's series. All but the first two are zero, and serve only
to give its `values` a grid on which a sine looks smooth."""
LARGEST_MEAN = 1 - 1e-9
"""In size. At ±1 there is none of the rarer phase to make a spike of."""
NEIGHBOURS = 4
"""The spikes on each side whose tails are included, which keeps the profile smooth and periodic."""
AVERAGING_POINTS = 8192
"""The grid on which a stitched profile's mean is taken. It has a point or more across each edge
down to an eps of about 1e-8 L²."""

_roots = np.vectorize(cubic_root, otypes=[float])


def small_forcing_profile(model: Model, *, reduced: bool = False) -> Profile:
    """The wave to first order in f0, as a profile.

    Args:
        model: A model of the standard equation.
        reduced: Whether to take eps as 0.
    """
    model = standard_model(model, "ch.theory")
    eps = 0 if reduced else model.eps
    stiffness = 3 * model.mean**2 - 1 + eps * model.k**2
    denominator = complex(model.v, model.D * model.k * stiffness)
    if abs(denominator) < RESONANT * model.D * model.k:
        raise NoSolutionError(
            f"at {model} the forcing is resonant, and there is no first-order profile; "
            "change v or the mean"
        )
    coefficients = np.zeros(RIPPLE_COEFFICIENTS, complex)
    coefficients[0] = model.mean
    coefficients[1] = 0.5j * model.f0 / denominator
    return Profile(coefficients, model.L)


def outer_solutions(model: Model, eta: ArrayLike, beta: float = 0.0) -> Array:
    """The roots j = 0, 1, 2 of ψ³ − ψ = (f0/Dk) cos kη + β, one a row; NaN where not real.

    This is the balance away from the interfaces, for small v.

    Args:
        model: A model of the standard equation.
        eta: The points at which to give it.
        beta: The constant β.
    """
    model = standard_model(model, "ch.theory")
    mu = _forced_potential(model, eta) + checks.finite("beta", beta)
    rows = []
    for region, (low, high) in enumerate(X_RANGES):
        is_real = (low <= mu) & (mu <= high)
        rows.append(np.where(is_real, _roots(mu, region), np.nan))
    return np.array(rows)


def _forced_potential(model: Model, eta: ArrayLike) -> Array:
    """The chemical potential μ that balances the forcing at v = 0, but for the constant β."""
    return model.f0 / (model.D * model.k) * np.cos(model.k * np.asarray(eta, float))


def _spike_centre(model: Model, kind: str) -> float:
    """The centre c of a single sharp spike, for "A1" or "A3". They are the two roots of

        sin kc = drag/pull = π v ⟨(ψ − m)²⟩ / (2 f0 cos(πm/2)).

    That is the identity v ⟨(ψ − m)²⟩ = −f0 ⟨ψ sin kη⟩, for plateaus at ±1.
    """
    variance = 1 - model.mean**2 - 4 * math.sqrt(2 * model.eps) / model.L  # less for the two edges
    drag = math.pi * model.v * variance
    pull = 2 * model.f0 * math.cos(math.pi * model.mean / 2)
    if pull:
        sine = drag / pull
    elif model.v:
        sine = math.inf
    else:  # nothing acts on the spike, so any place will do
        sine = 0.0
    if abs(sine) > 1:
        raise InputError(
            f"at {model} the forcing is too weak to hold a sharp spike, so the identity gives it "
            "no place; raise |f0|, lower |v|, or give centre="
        )
    # For a positive mean, A1 sits nearer the trough of f0 cos kη, and A3 nearer its crest.
    is_near_half_period = model.f0 >= 0 if kind == "A1" else model.f0 < 0
    angle = math.pi - math.asin(sine) if is_near_half_period else math.asin(sine)
    centre = angle / model.k
    if model.mean < 0:  # reversing the mean turns ψ(η) into −ψ(η + L/2)
        centre += model.L / 2
    return centre % model.L


@dataclass(frozen=True)
class _SpikeTrain:
    """Spikes that lie `spacing` apart, with one of them about `centre`."""

    model: Model
    centre: float
    spacing: float

    def between_pure_phases(self, eta: ArrayLike, half_width: float) -> Array:
        """ψ with plateaus at ±1: a product with one tanh for each edge."""
        edge = math.sqrt(2 * self.model.eps)
        from_centre = np.asarray(eta, float) - self.centre
        from_nearest = (from_centre + self.spacing / 2) % self.spacing - self.spacing / 2
        commoner_phase = -1.0 if self.model.mean < 0 else 1.0
        psi = np.full(from_nearest.shape, commoner_phase)
        for shift in self.spacing * np.arange(-NEIGHBOURS, NEIGHBOURS + 1):
            psi *= np.tanh((from_nearest + shift - half_width) / edge)
            psi *= np.tanh((from_nearest + shift + half_width) / edge)
        return psi[()]

    def between_outer_solutions(self, eta: ArrayLike, half_width: float) -> Array:
        """ψ with the same edges, and with the highest and lowest outer solutions as plateaus."""
        phase = self.between_pure_phases(eta, half_width)
        edges = self.centre + half_width * np.array([-1, 1])
        # The phases coexist at μ = 0, so β makes μ vanish at the edges, on average.
        mu = _forced_potential(self.model, eta) - _forced_potential(self.model, edges).mean()
        upper = _roots(mu, 0)
        lower = _roots(mu, 2)
        return (upper * (1 + phase) + lower * (1 - phase)) / 2


def stitched_profile(
    model: Model,
    kind: str = "A1",
    *,
    spikes: int = 1,
    centre: float | None = None,
    outer: bool = False,
) -> Callable[[ArrayLike], Array]:
    """A function of η: spikes with tanh edges, as wide as gives the model's mean.

    Args:
        model: A model of the standard equation.
        kind: "A1" or "A3", which sets the default centre.
        spikes: How many, evenly spaced.
        centre: The middle of one spike; by default, where the identity puts a single one.
        outer: Whether the plateaus are the outer solutions that vanish in μ at the edges, in place
            of ±1.
    """
    model = standard_model(model, "ch.theory", full=True)
    kind = checks.choice("kind", kind, ("A1", "A3"))
    spikes = checks.integer("spikes", spikes, 1)
    checks.within("mean", model.mean, -LARGEST_MEAN, LARGEST_MEAN)
    centre = _spike_centre(model, kind) if centre is None else checks.finite("centre", centre)
    train = _SpikeTrain(model, centre, spacing=model.L / spikes)
    profile = train.between_outer_solutions if outer else train.between_pure_phases
    grid = np.arange(AVERAGING_POINTS) * model.L / AVERAGING_POINTS

    def excess_mean(half_width: float) -> float:
        return float(profile(grid, half_width).mean() - model.mean)

    widest = train.spacing / 2
    if excess_mean(0) * excess_mean(widest) > 0:
        raise InputError(f"{spikes} tanh spikes cannot have the mean of {model}; use a smaller eps")
    half_width = brentq(excess_mean, 0, widest)
    return lambda eta: profile(eta, half_width)
