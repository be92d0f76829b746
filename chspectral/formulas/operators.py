"""Differential operators with constant coefficients: polynomials in ∂η, ∂y and ∂z."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..arrays import Array

COORDINATES = ("eta", "y", "z")
PARTIALS = ("dx", "dy", "dz")
Orders = tuple[int, ...]
"""How often to differentiate along each of the three axes."""


class Operator(NamedTuple):
    """A sum of mixed derivatives, each with a whole-number weight."""

    terms: tuple[tuple[Orders, int], ...]

    def after(self, other: Operator) -> Operator:
        """The operator that applies `other`, and then this one."""
        product: Counter[Orders] = Counter()
        for first, a in self.terms:
            for second, b in other.terms:
                product[tuple(i + j for i, j in zip(first, second, strict=True))] += a * b
        return Operator(tuple(sorted(product.items(), reverse=True)))

    @property
    def order(self) -> int:
        return max(sum(orders) for orders, _ in self.terms)

    def symbol(self, wavevector: Sequence[Array | float]) -> Array | complex:
        """What it multiplies a Fourier mode by. Along any axis left out, nothing varies."""
        # Each derivative brings a factor ik. The real and the imaginary terms are summed apart.
        parts: list[Array | float] = [0.0, 0.0]
        for orders, weight in self.terms:
            if any(orders[len(wavevector) :]):
                continue
            pairs_of_i, is_imaginary = divmod(sum(orders), 2)
            term: Array | float = weight * (-1.0) ** pairs_of_i
            for k, order in zip(wavevector, orders, strict=False):
                for _ in range(order):  # which is quicker than NumPy's power
                    term = term * k
            parts[is_imaginary] = parts[is_imaginary] + term
        return parts[0] + 1j * parts[1]

    def along_eta(self, transverse: float) -> dict[int, complex]:
        """The weight of each order of ∂η, on functions that vary as exp(i transverse y)."""
        weights: dict[int, complex] = {}
        for (along, across, deep), weight in self.terms:
            vanishes = deep > 0 or (across > 0 and transverse == 0)
            if not vanishes:
                weights[along] = weights.get(along, 0) + weight * (1j * transverse) ** across
        return weights

    def applied_to(self, text: str) -> str:
        """The operator written out as calls, such as dx(dx(text))."""
        parts = []
        for orders, weight in self.terms:
            opening = "".join(f"{name}(" * n for name, n in zip(PARTIALS, orders, strict=True))
            closing = ")" * sum(orders)
            factor = "" if weight == 1 else f"{weight}*"
            parts.append(factor + opening + text + closing)
        return parts[0] if len(parts) == 1 else f"({' + '.join(parts)})"


def partial(axis: int, order: int = 1) -> Operator:
    """The derivative of this `order` along one axis."""
    orders = tuple(order if n == axis else 0 for n in range(len(COORDINATES)))
    return Operator(((orders, 1),))


def laplacian(dimensions: int) -> Operator:
    return Operator(tuple(partial(axis, 2).terms[0] for axis in range(dimensions)))


IDENTITY = partial(0, 0)
