"""Approximate waves: for small forcing, and for sharp interfaces."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .. import checks
from ..arrays import Array
from ..errors import InputError, NoSolutionError
from ..model import Model, standard_model
from ..results.profile import Profile
from ..shooting import X_RANGES, cubic_root

_roots = np.vectorize(cubic_root, otypes=[float])


def small_forcing_profile(model: Model, *, reduced: bool = False) -> Profile:
    """The wave to first order in f0, as a profile.

    Args:
        model: A model of the standard equation.
        reduced: Whether to take eps as 0.
    """
    model = standard_model(model, "ch.theory")
    stiffness = 3 * model.mean**2 - 1 + (0 if reduced else model.eps * model.k**2)
    response = complex(model.v, model.D * model.k * stiffness)
    if abs(response) < 1e-14 * model.D * model.k:
        raise NoSolutionError(
            f"at {model} the forcing is resonant, and there is no first-order profile; "
            "change v or the mean"
        )
    return Profile(np.array([model.mean, 0.5j * model.f0 / response, *[0] * 30]), model.L)


def outer_solutions(model: Model, eta: ArrayLike, beta: float = 0.0) -> Array:
    """The roots j = 0, 1, 2 of ψ³ − ψ = (f0/Dk) cos kη + β, one a row; NaN where not real.

    This is the balance away from the interfaces, for small v.

    Args:
        model: A model of the standard equation.
        eta: The points at which to give it.
        beta: The constant β.
    """
    x = _potential(standard_model(model, "ch.theory"), eta) + checks.finite("beta", beta)
    return np.array(
        [
            np.where((low <= x) & (x <= high), _roots(x, j), np.nan)
            for j, (low, high) in enumerate(X_RANGES)
        ]
    )


def _potential(model: Model, eta: ArrayLike) -> Array:
    return model.f0 / (model.D * model.k) * np.cos(model.k * np.asarray(eta, float))


def well_centre(model: Model, kind: str) -> float:
    """Where the identity places a single sharp well, for "A1" or "A3"."""
    variance = 1 - model.mean**2 - 4 * math.sqrt(2 * model.eps) / model.L
    pull = 2 * model.f0 * math.cos(math.pi * model.mean / 2)
    sine = math.pi * model.v * variance / pull if pull else math.inf if model.v else 0.0
    if abs(sine) > 1:
        raise InputError(
            f"at {model} the forcing is too weak to hold a sharp well, so the identity gives it "
            "no place; raise |f0|, lower |v|, or give centre="
        )
    is_opposite = (kind == "A1") == (model.f0 >= 0)  # to the crest of cos kη
    angle = math.pi - math.asin(sine) if is_opposite else math.asin(sine)
    return (angle / model.k + (model.L / 2 if model.mean < 0 else 0)) % model.L


def stitched_profile(
    model: Model,
    kind: str = "A1",
    *,
    spikes: int = 1,
    centre: float | None = None,
    outer: bool = False,
) -> Callable[[ArrayLike], Any]:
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
    kind, spikes = checks.choice("kind", kind, ("A1", "A3")), checks.integer("spikes", spikes, 1)
    checks.within("mean", model.mean, -1 + 1e-9, 1 - 1e-9)
    middle = well_centre(model, kind) if centre is None else checks.finite("centre", centre)
    cell, edge = model.L / spikes, math.sqrt(2 * model.eps)
    sign, grid = (-1 if model.mean < 0 else 1), np.arange(8192) * model.L / 8192

    def profile(eta: ArrayLike, half_width: float) -> Any:
        offset = (np.asarray(eta, float) - middle + cell / 2) % cell - cell / 2
        shape = np.full(offset.shape, float(sign))
        for image in cell * np.arange(-4, 5):  # the neighbours' tails keep it smooth and periodic
            shape *= np.tanh((offset + image - half_width) / edge)
            shape *= np.tanh((offset + image + half_width) / edge)
        if not outer:
            return shape[()]
        x = (
            _potential(model, eta)
            - _potential(model, middle + half_width * np.array([-1, 1])).mean()
        )
        return (_roots(x, 0) * (1 + shape) + _roots(x, 2) * (1 - shape))[()] / 2

    def excess(half_width: float) -> float:
        return float(profile(grid, half_width).mean() - model.mean)

    if excess(0) * excess(cell / 2) > 0:
        raise InputError(f"{spikes} tanh wells cannot have the mean of {model}; use a smaller eps")
    width = brentq(excess, 0, cell / 2)
    return lambda eta: profile(eta, width)
