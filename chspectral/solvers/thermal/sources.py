"""The thermal source ∇·(√(2 T D mobility) ξ), as the modes of a box take it in over a span of time.

Each mode is taken to change at a rate L of its own meanwhile. `path` has the integral, and its
size σ; what is given here is still to be multiplied by that.

If the mobility M is uniform, the modes' noises are independent. In a box of the volume V, that
of mode k has the mean square 2 T D M k² σ²/V.

Otherwise each component of ξ is drawn at the points of the rate's own grid, and multiplied there by
√M at the step's start, as Itô's rule asks. The noise then has the very covariance of the discrete
∇·(M ∇ ), which is what makes the equilibrium Gibbs's. No further drift is needed for that: it
would be ∇·(M′ ∇ Σ|φ|²), and over the Fourier modes φ the sum is uniform.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Array
from ...equations.compile.tape_plan import FIELD
from ...equations.equation import Equation
from ...equations.evaluate.space import Space
from ...equations.model_values import model_values
from ...formulas.algebra import call
from ...formulas.calculus import evaluate
from ...formulas.operators import COORDINATES, partial
from ...spectral.box import Box
from ...spectral.tape import products_with_last
from .path import NoisePath

_MODE_BITS = 21
"""A mode's counter has so many for its number along each axis: far more than any can be."""


class Thermal(NamedTuple):
    """The noise of a run."""

    temperature: float
    seed: int


class Contrast(NamedTuple):
    """How the mobility varies over the box, in units of its mean."""

    peak: float = 1.0
    spread: float = 0.0
    """The standard deviation."""


class Source(Protocol):
    def over(self, state: Array, t: float, h: float) -> tuple[Array, Array, Contrast]:
        """What the modes take in over each half of a step from `state` at the time `t`."""


def source_for(space: Space, thermal: Thermal, rate: Array, dt: float) -> Source:
    if is_multiplicative(space.equation):
        return _Multiplicative(space, thermal, dt)
    return _Additive(space, thermal, rate, dt)


def is_multiplicative(equation: Equation) -> bool:
    """Whether the mobility can vary from place to place."""
    return not equation.model.formula("mobility").names.isdisjoint({FIELD, *COORDINATES})


def horizon(sides: tuple[float, ...], diffusivity: float) -> float:
    """The time of diffusion across the box. No useful step is longer."""
    return max(sides) ** 2 / diffusivity


class _Additive:
    def __init__(self, space: Space, thermal: Thermal, rate: Array, dt: float) -> None:
        box = space.box
        model = space.equation.model
        k_squared = sum(k**2 for k in box.wavevector)
        strength = 2 * thermal.temperature * model.D * k_squared / box.volume
        # `make_real` averages a mode at kx = 0 with its opposite, which halves its mean square.
        self._sizes = np.sqrt(strength * 2 / box.copies) * _is_held(box)
        self._box = box
        self._mobility = model.formula("mobility")
        self._values = model_values(model)
        places = _mode_places(box)
        self._path = NoisePath(thermal.seed, places, rate, dt, horizon(box.sides, model.D))

    def over(self, state: Array, t: float, h: float) -> tuple[Array, Array, Contrast]:
        first = self._path.over(t, t + h / 2)
        second = self._path.over(t + h / 2, t + h)
        sizes = self._sizes
        if self._mobility.number != 1:
            values = {**self._values, "t": t + h / 2}
            mobility = evaluate(self._mobility, lambda symbol: values[symbol.name])
            sizes = sizes * np.sqrt(np.abs(mobility))  # a run stops where it is truly negative
        for half in (first, second):
            half *= sizes
            self._box.make_real(half)
        return first, second, Contrast()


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

    def __init__(self, space: Space, thermal: Thermal, dt: float) -> None:
        box = space.box
        model = space.equation.model
        self._space = space
        self._grid = grid = space.grid(space.padding)
        self._root = call("sqrt", call("abs", model.formula("mobility")))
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
        self._size = math.sqrt(2 * (2 * thermal.temperature * model.D) * size / box.volume)

    def over(self, state: Array, t: float, h: float) -> tuple[Array, Array, Contrast]:
        space = self._space
        start, _ = space.equation.timeline.ends_within(t, h)
        root = space.model_formulas.stored(self._root, state, start, space.padding)
        first = self._divergence(root, self._path.over(t, t + h / 2))
        second = self._divergence(root, self._path.over(t + h / 2, t + h))
        return first, second, self._contrast(np.ravel(root * root))

    def _divergence(self, root: Array, deviates: Array) -> Array:
        fluxes = np.empty((len(self._slopes), *self._space.box.local_shape), complex)
        self._grid.apply(self._tape, (), [*deviates.view(float), root], list(fluxes))
        divergence = sum(slope * flux for slope, flux in zip(self._slopes, fluxes, strict=True))
        return self._size * np.asarray(divergence)

    def _contrast(self, mobility: Array) -> Contrast:
        """From its values at this rank's points."""
        ranks = self._space.box.ranks
        sums = ranks.sum(np.array([mobility.sum(), mobility @ mobility]))
        mean, mean_square = (sums / math.prod(self._grid.shape)).tolist()
        peak = float(ranks.max(mobility.max(initial=0)))
        if not mean > 0:
            return Contrast()
        return Contrast(peak / mean, math.sqrt(max(mean_square / mean**2 - 1, 0)))
