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
        total: Array | complex = 0j
        for orders, weight in self.terms:
            if not any(orders[len(wavevector) :]):
                term: Array | complex = weight * (1, 1j, -1, -1j)[sum(orders) % 4] + 0j
                for k, order in zip(wavevector, orders, strict=False):
                    term = term * k**order if order else term
                total = total + term
        return total

    def along_eta(self, transverse: float) -> dict[int, complex]:
        """The weight of each order of ∂η, on functions that vary as exp(i transverse y)."""
        weights: dict[int, complex] = {}
        for (along, across, deep), weight in self.terms:
            if not deep and (transverse or not across):
                weights[along] = weights.get(along, 0) + weight * (1j * transverse) ** across
        return weights

    def applied_to(self, text: str) -> str:
        parts = []
        for orders, weight in self.terms:
            opening = "".join(f"{name}(" * n for name, n in zip(PARTIALS, orders, strict=True))
            parts.append(f"{weight}*" * (weight != 1) + opening + text + ")" * sum(orders))
        return parts[0] if len(parts) == 1 else f"({' + '.join(parts)})"


def partial(axis: int, order: int = 1) -> Operator:
    return Operator(((tuple(order * (n == axis) for n in range(3)), 1),))


def laplacian(dimensions: int) -> Operator:
    return Operator(tuple(partial(axis, 2).terms[0] for axis in range(dimensions)))


IDENTITY = partial(0, 0)
