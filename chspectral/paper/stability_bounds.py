"""The stability of the reduced model's wave, by an energy estimate and by its spectrum."""

from __future__ import annotations

import numpy as np

from ..model import Model, standard_model
from ..problems.reduced import ReducedProblem
from ..problems.stability import StabilityProblem
from ..results.spectrum import Spectrum
from ..shooting import region_of
from ..spectral import fourier
from .existence import slope_and_gradient


def a_priori_margin(model: Model) -> float:
    """k² min |S| − ½ max |S″|. D multiplies both terms of the estimate, and so drops out."""
    wave = ReducedProblem(standard_model(model, "ch.theory")).solve(method="tuned")
    points = max(2048, 4 * wave.modes)
    psi, eta = fourier.to_grid(wave.coefficients, (points,)), np.arange(points) * model.L / points
    s = 3 * psi**2 - 1
    if not model.f0:
        return float(model.k**2 * abs(s[0]))
    slope, gradient = slope_and_gradient(model, psi, eta, 0)
    bend = gradient * slope - model.f0 * model.k * np.cos(model.k * eta) / (model.D * s)
    return float(model.k**2 * np.abs(s).min() - 3 * np.abs(slope**2 + psi * bend).max())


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
    return StabilityProblem(
        ReducedProblem(standard_model(model, "ch.theory")).solve(method="tuned")
    ).solve(count=count)
