"""One path of white noise in time, which a run may cut into steps of any length.

A mode that changes at the rate L takes in, over a span from a to b, the noise

    I = ∫ exp(L (b − s)) dW(s),    whose mean square is  σ² = ∫ exp(2 Re L (b − s)) ds.

The path gives z = I/σ, a unit normal deviate. Spans are the nodes of a binary tree. A root's z is
drawn. A span of the length 2h is halved with one more draw y, as in Lévy's construction:

    z_first = (ρ* z + y) / n,    z_second = (z − ρ y) / n,    ρ = exp(Lh),  n² = 1 + |ρ|².

That is a rotation, so the halves are independent; and their two I add up to the whole's exactly.
A draw is keyed by the seed, the span and the mode. The spans are dt times a power of two, so the
runs with dt, dt/2, dt/4, … all cut up the same path.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...spectral.native import kernel, scaled, square
from .draws import normals

TICK_LEVELS = 8
"""A time between two whole steps is placed on the path to within dt over two to this power."""
_DEPTH_BITS = 6
"""An event's counter holds its span's depth in these, and its place in time in the rest."""
_MOST_DEPTH = 48
"""That of a step below its root. Only a box far larger than its steps can cross has more."""
LEVELS_KEPT = 3
"""ρ is kept for so many lengths of span. Each longer one is needed half as often."""


def relative_variance(rate: Array, h: float) -> Array:
    """σ²/h, over a span of the length h. It is 1 where nothing decays."""
    exponent = 2 * h * rate.real
    ratio = np.ones(np.shape(exponent))
    return np.divide(np.expm1(exponent), exponent, out=ratio, where=exponent != 0)


class NoisePath:
    """Spans are quickest to have in order of time, but any may be asked for.

    Args:
        seed: Which path it is.
        places: A number for each mode, which is the same on any ranks.
        rate: L for each mode; or as one number, for them all.
        dt: The length of a whole step.
        horizon: The roots are this long, to within a factor of two, unless a step is longer.
    """

    def __init__(self, seed: int, places: Array, rate: Array, dt: float, horizon: float) -> None:
        self._seed = seed
        self._places = places
        self._rate = np.asarray(rate, complex)
        step_depth = math.frexp(horizon)[1] - math.frexp(dt)[1]
        self._tick_depth = min(max(step_depth, 0), _MOST_DEPTH) + TICK_LEVELS
        self._tick = dt / 2**TICK_LEVELS
        self._waiting: dict[int, tuple[int, Array]] = {}
        """For each depth, the place and the z of a second half that is yet to be asked for."""
        self._kept_decay = functools.lru_cache(maxsize=LEVELS_KEPT)(self._decay)

    def over(self, start: float, end: float) -> Array:
        """z for the span between two times."""
        first = round(start / self._tick)
        last = max(round(end / self._tick), first + 1)
        (depth, place), *later = self._cover(first, last)
        z = self._node(depth, place)
        length = self._length(depth)
        for depth, place in later:
            z = self._joined(z, length, self._node(depth, place), self._length(depth))
            length += self._length(depth)
        return z

    def _cover(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        """The depth and the place of each of the fewest nodes that span these ticks."""
        while first < last:
            level = min((last - first).bit_length() - 1, self._tick_depth)
            while first % 2**level:
                level -= 1
            yield self._tick_depth - level, first >> level
            first += 2**level

    def _length(self, depth: int) -> float:
        return self._tick * 2 ** (self._tick_depth - depth)

    def _node(self, depth: int, place: int) -> Array:
        """z for one span. Of the two halves of its parent, a second is kept for later."""
        waiting_place, z = self._waiting.pop(depth, (None, None))
        if z is not None and waiting_place == place:
            return z
        if depth == 0:
            return self._draw(0, place)
        first = self._node(depth - 1, place // 2)
        second = self._draw(depth, place // 2)
        is_short = depth > self._tick_depth - TICK_LEVELS - LEVELS_KEPT + 1
        decay = self._kept_decay(depth) if is_short else self._decay(depth)
        _halve(decay, first.reshape(-1), second.reshape(-1))
        if place % 2:
            return second
        self._waiting[depth] = (place + 1, second)
        return first

    def _draw(self, depth: int, place: int) -> Array:
        return normals(self._seed, (place << _DEPTH_BITS) + depth, self._places)

    def _decay(self, depth: int) -> Array:
        """ρ over a span of this depth, as a flat array."""
        return np.exp(self._length(depth) * self._rate).reshape(-1)

    def _joined(self, earlier: Array, first_length: float, later: Array, length: float) -> Array:
        """z for two spans laid end to end."""
        of_earlier = np.sqrt(first_length * relative_variance(self._rate, first_length))
        of_earlier = of_earlier * np.exp(length * self._rate)
        of_later = np.sqrt(length * relative_variance(self._rate, length))
        return (of_earlier * earlier + of_later * later) / np.hypot(abs(of_earlier), of_later)


@kernel
def _halve(decay: Array, whole: Array, draw: Array) -> None:
    """Turn z and y, in place, into the first and the second half. One `decay` may serve all."""
    for j in range(len(whole)):
        rho = decay[j] if len(decay) > 1 else decay[0]
        scale = 1 / math.sqrt(1 + square(rho))
        z = whole[j]
        y = draw[j]
        whole[j] = scaled(scale, complex(rho.real, -rho.imag) * z + y)
        draw[j] = scaled(scale, z - rho * y)
