"""The thermal source ∇·(√(2 T D mobility) ξ), as the modes of a box take it in over a span of time.

Each mode is taken to change at a rate L of its own meanwhile; `path` has the integral.

If the mobility M is one number, the modes' noises are independent. In a box of the volume V, that
of mode k has the mean square 2 T D M k² σ²/V.

Otherwise each component of ξ is drawn at the points of the rate's own grid, and multiplied there by
√M at the step's start, as Itô's rule asks. The noise then has the very covariance of the discrete
∇·(M ∇ ), which is what makes the equilibrium Gibbs's. No further drift is needed for that: it
would be ∇·(M′ ∇ Σ|φ|²), and over the Fourier modes φ the sum is uniform.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Array
from ...equations.estimates.mobility import variable_mobility
from ...equations.evaluate.space import Space
from ...equations.model_values import model_values
from ...formulas.algebra import Expression, call
from ...formulas.calculus import evaluate
from ...formulas.operators import partial
from ...spectral.box import Box
from ...spectral.tape import products_with_last
from .path import NoisePath, relative_variance

_MODE_BITS = 21
"""A mode's counter has so many for its number along each axis: far more than any can be."""
LENGTHS_KEPT = 2
"""Of span, for which the noise's size is kept: the usual one, and one that lands on a snapshot."""


class Thermal(NamedTuple):
    """The noise of a run."""

    temperature: float
    seed: int


class Source(Protocol):
    def over(self, state: Array, t: float, h: float) -> tuple[Array, Array]:
        """What the modes take in over each half of a step from `state` at the time `t`."""


def source_for(space: Space, thermal: Thermal, rate: Array, dt: float) -> Source:
    mobility = variable_mobility(space.equation)
    if mobility is None:
        return _Additive(space, thermal, rate, dt)
    return _Multiplicative(space, thermal, rate, dt, mobility)


def horizon(sides: tuple[float, ...], diffusivity: float) -> float:
    """The time of diffusion across the box. No useful step is longer."""
    return max(sides) ** 2 / diffusivity


class _Additive:
    def __init__(self, space: Space, thermal: Thermal, rate: Array, dt: float) -> None:
        box = space.box
        model = space.equation.model
        values = model_values(model)
        mobility = evaluate(model.formula("mobility"), lambda symbol: values[symbol.name])
        k_squared = sum(k**2 for k in box.wavevector)
        # `make_real` averages a mode at kx = 0 with its opposite, which halves its mean square.
        strength = 2 * thermal.temperature * model.D * mobility * k_squared / box.volume
        strength = strength * 2 / box.copies * _is_held(box)
        self._box = box
        self._path = NoisePath(
            thermal.seed, _mode_places(box), rate, dt, horizon(box.sides, model.D)
        )

        @functools.lru_cache(maxsize=LENGTHS_KEPT)
        def rms_over(h: float) -> Array:
            return np.sqrt(strength * h * relative_variance(rate, h))

        self._rms_over = rms_over

    def over(self, state: Array, t: float, h: float) -> tuple[Array, Array]:
        halves = self._path.over(t, t + h / 2), self._path.over(t + h / 2, t + h)
        for half in halves:
            half *= self._rms_over(h / 2)
            self._box.make_real(half)
        return halves


def _is_held(box: Box) -> Array:
    """False at the Nyquist modes, which must stay empty."""
    is_held = np.ones(box.local_shape, bool)
    for numbers, modes in zip(np.ix_(*box.numbers), box.shape, strict=True):
        is_held &= 2 * abs(numbers) < modes
    return is_held


def _mode_places(box: Box) -> Array:
    """A counter for each mode, which depends on neither the ranks nor the other modes."""
    places = np.zeros(box.local_shape, np.int64)
    for axis, numbers in enumerate(np.ix_(*box.numbers)):
        places += (numbers % 2**_MODE_BITS) << (axis * _MODE_BITS)
    return places.astype(np.uint64)


class _Multiplicative:
    """One complex deviate serves two neighbouring points: along y, or on a line along η."""

    def __init__(
        self, space: Space, thermal: Thermal, rate: Array, dt: float, mobility: Expression
    ) -> None:
        box = space.box
        model = space.equation.model
        self._space = space
        self._grid = grid = space.grid(space.padding)
        self._root = call("sqrt", call("abs", mobility))  # a run stops where it is truly negative
        self._slopes = [space.symbol(partial(axis)) for axis in range(len(box.shape))]
        self._tape = products_with_last(len(box.shape))

        size = math.prod(grid.shape)
        indices = np.ix_(
            *(np.arange(n)[span] for n, span in zip(grid.shape, grid.region, strict=True))
        )
        counters = grid.stored(np.ravel_multi_index(indices, grid.shape))
        of_pairs = counters[..., 0::2].astype(np.uint64)
        places = np.array([of_pairs + np.uint64(axis * size) for axis in range(len(box.shape))])
        self._path = NoisePath(thermal.seed, places, np.zeros(1), dt, horizon(box.sides, model.D))

        # A point stands for a cell of the box; and each part of a deviate has the mean square ½.
        strength = 2 * (2 * thermal.temperature * model.D) * size / box.volume

        @functools.lru_cache(maxsize=LENGTHS_KEPT)
        def scale_over(h: float) -> Array:
            return np.sqrt(strength * h * relative_variance(rate, h))

        self._scale_over = scale_over

    def over(self, state: Array, t: float, h: float) -> tuple[Array, Array]:
        start, _ = self._space.equation.timeline.ends_within(t, h)
        root = self._space.model_formulas.stored(self._root, state, start, self._space.padding)
        first = self._divergence(root, self._path.over(t, t + h / 2), h / 2)
        second = self._divergence(root, self._path.over(t + h / 2, t + h), h / 2)
        return first, second

    def _divergence(self, root: Array, deviates: Array, h: float) -> Array:
        fluxes = np.empty((len(self._slopes), *self._space.box.local_shape), complex)
        self._grid.apply(self._tape, (), [*deviates.view(float), root], list(fluxes))
        divergence = sum(slope * flux for slope, flux in zip(self._slopes, fluxes, strict=True))
        return self._scale_over(h) * divergence
