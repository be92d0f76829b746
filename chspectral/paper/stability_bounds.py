"""The stability of the reduced model's wave, by an energy estimate and by its spectrum.

With S = 3ψ² − 1, a perturbation u that grows as exp(λt) obeys λu − v u′ = D (S u)″. Multiplying by
the conjugate of u and averaging over a period gives

    Re λ ⟨|u|²⟩ = D (−⟨S |u′|²⟩ + ½ ⟨S″ |u|²⟩).

If u has zero mean, ⟨|u′|²⟩ ≥ k² ⟨|u|²⟩. So the first term outweighs the second wherever

    k² min |S| − ½ max |S″| > 0,

and the sign of S then settles the matter: stable if S > 0 (Regions 0 and 2), and unstable if S < 0
(Region 1).

Source: Ó Náraigh, arXiv:1807.08538.
"""

from __future__ import annotations

import numpy as np

from ..model import Model, standard_model
from ..problems.reduced import ReducedProblem
from ..problems.stability import StabilityProblem
from ..results.spectrum import Spectrum
from ..results.wave import Wave
from ..shooting import region_of
from ..spectral import fourier
from .existence import slope_at

FEWEST_POINTS = 2048
POINTS_PER_MODE = 4
"""The extremes of S and S″ are read off a grid. It is far finer than the wave's own, since a peak
that fell between its points would make the margin too large."""


def _reduced_wave(model: Model) -> Wave:
    return ReducedProblem(standard_model(model, "ch.theory")).solve(method="tuned")


def a_priori_margin(model: Model) -> float:
    """k² min |S| − ½ max |S″|. D multiplies both terms of the estimate, and so drops out."""
    wave = _reduced_wave(model)
    points = max(FEWEST_POINTS, POINTS_PER_MODE * wave.modes)
    eta = np.arange(points) * model.L / points
    psi = fourier.to_grid(wave.coefficients, (points,))
    s = 3 * psi**2 - 1
    if not model.f0:  # ψ is uniform, and S may be zero
        return float(model.k**2 * abs(s[0]))
    # ψ′ and ψ″ come from the equation, since differentiating the series would magnify its error.
    slope = slope_at(model, psi, eta, delta=0)
    through_forcing = model.f0 * model.k * np.cos(model.k * eta) / (model.D * s)
    curvature = slope.gradient * slope.value - through_forcing
    half_s_curvature = 3 * (slope.value**2 + psi * curvature)
    return float(model.k**2 * np.abs(s).min() - np.abs(half_s_curvature).max())


def a_priori_stability(model: Model) -> str:
    """Whether the estimate shows the reduced wave "stable" or "unstable", or leaves it "undecided".

    The perturbations have zero mean and the period of the forcing. Stability can be shown in
    Regions 0 and 2, and instability in Region 1. Raises NoSolutionError if there is no wave.

    Args:
        model: A model of the standard equation.
    """
    if a_priori_margin(model) <= 0:
        return "undecided"
    return "unstable" if region_of(model.mean) == 1 else "stable"


def reduced_spectrum(model: Model, *, count: int = 8) -> Spectrum:
    """The reduced wave's leading eigenvalues. In Region 1 there are none: NoSolutionError.

    Args:
        model: A model of the standard equation.
        count: How many to give.
    """
    return StabilityProblem(_reduced_wave(model)).solve(count=count)
