"""A model's free energy, read off the structure of its formulas. It needs no Numba.

Under a mobility M that is uniform in space, a term of `extra` has the energy G if it equals
D M ∇²(δG/δC). Two kinds of term show this by their form:

    ∇²g, with g a polynomial in C         G = ∫ (∫ g dC) / (D M)
    linear, with the real symbol s(k)     G = −volume × Σ s(k) |c_k|² / (2 D M k²),  over k ≠ 0

Uniform advection is only a change of frame, and a uniform source moves only the mean, so neither
has an energy to leave out. Any other term makes the energy partial.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Call, Expression, Node, Product, Symbol, call, of, total
from ...formulas.calculus import calls, degree, evaluate
from ...formulas.operators import (
    COORDINATES,
    IDENTITY,
    PARTIALS,
    Operator,
    Orders,
    laplacian,
    partial,
)
from ...model import Model
from ..model_values import model_values

_C = Symbol("C")
_DERIVATIVES = {name: partial(axis) for axis, name in enumerate(PARTIALS)} | {"lap": laplacian(3)}
LONGEST_LIST = 120
"""The characters of a formula that a note quotes, so that it fits in a summary."""


@dataclass(frozen=True, eq=False)
class FreeEnergy:
    """∫ `density` + volume × Σ `symbol` |c_k|², where c_k are the Fourier coefficients of C."""

    model: Model
    density: Expression
    """The potential, and what `extra` adds to it."""
    linear: tuple[tuple[Expression, Operator], ...]
    """The linear terms of `extra` that it includes: each coefficient over D M, and its operator."""
    omits: str
    """What it leaves out of the equation, in words. It is empty if the energy is whole."""
    with_extra: bool
    """False for the energy that files of versions 1 and 2 hold, which has none of `extra`."""

    @functools.cached_property
    def has_timed_symbol(self) -> bool:
        return any("t" in coefficient.names for coefficient, _ in self.linear)

    def symbol(self, wavevector: Sequence[Array], t: float = 0.0) -> Array:
        """eps k²/2 − s(k) / (2 D M k²), and zero for the mean."""
        k_squared = np.asarray(sum(k**2 for k in wavevector))
        symbol = self.model.eps * k_squared / 2
        varies = k_squared > 0
        for coefficient, operator in self.linear:
            shape = np.broadcast_to(operator.symbol(wavevector), k_squared.shape).real
            with np.errstate(invalid="ignore"):  # at an instant when the mobility is zero
                rate = _value(coefficient, self.model, t) * shape[varies]
                symbol[varies] -= rate / (2 * k_squared[varies])
        return symbol


@functools.lru_cache(maxsize=64)
def free_energy_of(
    model: Model, dimensions: int, *, own_equation: bool = False, with_extra: bool = True
) -> FreeEnergy:
    """The energy of `model` in a box of so many dimensions.

    Args:
        model: Its formulas and numbers.
        dimensions: Those of the box, which decide what a Laplacian is.
        own_equation: Whether a subclass changed the equation, in ways that the model does not show.
        with_extra: Whether to include the terms of `extra` that have an energy.
    """
    terms = [
        term
        for term in _terms(model.formula("extra"), model)
        if term.operator(dimensions).terms and not _is_neutral(term)
    ]
    density = model.formula("potential")
    linear = []
    mobility = _uniform_mobility(model)
    if with_extra and mobility is not None:
        per_diffusion = (of("D") * mobility) ** -1
        antiderivatives, terms = _local_energies(terms, dimensions)
        density = density + total(x.distributed(per_diffusion) for x in antiderivatives)
        for term in filter(_has_real_symbol, terms):
            linear.append((term.scale * per_diffusion, term.operator(dimensions)))
        terms = [term for term in terms if not _has_real_symbol(term)]

    omits = _omissions(model, terms, own_equation)
    return FreeEnergy(model, density, tuple(linear), omits, with_extra)


def _omissions(model: Model, of_extra: list[_Term], own_equation: bool) -> str:
    """In words, what an energy leaves out: these terms of `extra`, and any forcing that holds C."""
    omitted = []
    if of_extra:
        omitted.append(f"{_quoted(of_extra)} in extra")
    forcings = _terms(model.formula("forcing"), model)
    coupled = [term for term in forcings if _C in term.operand.symbols]
    if coupled:
        omitted.append(f"{_quoted(coupled)} in forcing")
    if own_equation:
        omitted.append("whatever the subclass changes")
    return "; ".join(omitted)


def energy_name(omits: str) -> str:
    """What to call an energy that `omits` this."""
    return f"partial free energy, without {omits}" if omits else "free energy"


class _Term(NamedTuple):
    """`scale`, which is uniform in space, times some derivatives of `operand`."""

    scale: Expression
    derivatives: tuple[str, ...]
    """Their names, the outermost first."""
    operand: Expression

    def operator(self, dimensions: int = 3) -> Operator:
        """The derivatives as one operator, less its parts along axes that the box lacks."""
        whole = IDENTITY
        for name in self.derivatives:
            whole = whole.after(_DERIVATIVES[name])
        kept = [(orders, weight) for orders, weight in whole.terms if not any(orders[dimensions:])]
        return Operator(tuple(kept))

    def written(self) -> Expression:
        formula = self.operand
        for name in reversed(self.derivatives):
            formula = call(name, formula)
        return self.scale * formula


def _terms(formula: Expression, model: Model) -> Iterator[_Term]:
    """The formula's terms, with derivatives of sums opened. Those that are zero are dropped."""
    for scale, part in formula.split(_varies_in_space):
        if _is_zero(scale, model):
            continue
        ((factors, _),) = part.terms
        base = _lone_base(factors)
        if isinstance(base, Expression):
            for inner in _terms(base, model):
                yield inner._replace(scale=scale * inner.scale)
        elif isinstance(base, Call) and base.function in _DERIVATIVES:
            for inner in _terms(base.argument, model):
                derivatives = (base.function, *inner.derivatives)
                yield _Term(scale * inner.scale, derivatives, inner.operand)
        else:
            yield _Term(scale, (), part)


def _lone_base(factors: Product) -> Node | None:
    """The base of a product that is just one base, to the first power."""
    if len(factors) != 1:
        return None
    ((base, exponent),) = factors
    return base if exponent == 1 else None


def _varies_in_space(node: Node) -> bool:
    """A derivative counts as varying, so that none is ever taken for a number."""
    return not node.names.isdisjoint({_C.name, *COORDINATES}) or _has_derivatives(node)


def _has_derivatives(node: Node) -> bool:
    return any(inner.function in _DERIVATIVES for inner in calls(of(node)))


def _is_zero(scale: Expression, model: Model) -> bool:
    return "t" not in scale.names and _value(scale, model) == 0


def _value(scale: Expression, model: Model, t: float = 0.0) -> float:
    numbers = {**model_values(model), "t": t}
    return float(evaluate(scale, lambda symbol: numbers[symbol.name]))


def _uniform_mobility(model: Model) -> Expression | None:
    """None if it varies in space, or is zero."""
    terms = list(_terms(model.formula("mobility"), model))
    if any(term.operand.names for term in terms):
        return None
    mobility = total(term.scale for term in terms)
    return None if _is_zero(mobility, model) else mobility


def _is_neutral(term: _Term) -> bool:
    """Whether it is a uniform source, or uniform advection."""
    is_advection = term.operand == of(_C) and term.operator().order == 1
    return is_advection or not term.operand.names


def _has_real_symbol(term: _Term) -> bool:
    return term.operand == of(_C) and term.operator().order % 2 == 0


def _local_energies(terms: list[_Term], dimensions: int) -> tuple[list[Expression], list[_Term]]:
    """∫ g dC for each ∇²g among the terms; and the terms that remain."""
    second_derivatives: dict[Expression, list[_Term]] = {}
    remaining = []
    for term in terms:
        # dx(dx(C)) is left to the symbol, so that it counts alike in any number of dimensions.
        is_for_symbol = term.operand == of(_C) and term.derivatives != ("lap",)
        if term.operator().order == 2 and not is_for_symbol:
            second_derivatives.setdefault(term.operand, []).append(term)
        else:
            remaining.append(term)
    energies = []
    for operand, group in second_derivatives.items():
        scale = _multiple_of_laplacian(group, dimensions)
        antiderivative = _antiderivative(operand)
        if scale is None or antiderivative is None:
            remaining += group
        else:
            energies.append(scale.distributed(antiderivative))
    return energies, remaining


def _multiple_of_laplacian(terms: list[_Term], dimensions: int) -> Expression | None:
    """The a for which the terms' operators add up to a ∇², if there is one."""
    weights: dict[Orders, Expression] = {}
    for term in terms:
        for orders, count in term.operator(dimensions).terms:
            weights[orders] = weights.get(orders, of(0)) + term.scale * count
    scale = next(iter(weights.values()))
    isotropic = {orders: scale for orders, _ in laplacian(dimensions).terms}
    return scale if weights == isotropic else None


def _antiderivative(formula: Expression) -> Expression | None:
    """∫ formula dC from C = 0, if it multiplies out to a sum of powers of C."""
    if _has_derivatives(formula) or degree(formula, [_C.name]) == np.inf:
        return None
    parts = []
    for coefficient, power in formula.expanded().split(lambda base: _C in base.symbols):
        n = degree(power, [_C.name])
        if power != of(_C) ** n:
            return None
        parts.append(coefficient.distributed(of(_C) ** (n + 1) * (1 / (n + 1))))
    return total(parts)


def _quoted(terms: list[_Term]) -> str:
    text = str(total(term.written() for term in terms))
    return text if len(text) <= LONGEST_LIST else f"{text[:LONGEST_LIST]}…"
