"""What is proved of an equation, from the structure of its lowered terms.

Each function answers True only on proof. The solvers take a shortcut on True, and on False the
general path, which is right for any equation.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Concatenate, ParamSpec

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Call, Expression, Node, Product, Symbol, call, of
from ...formulas.calculus import NoDerivative, evaluate, folded, slope_between_jumps
from ...formulas.divergence import net_sum, variational_derivative
from ...formulas.operators import COORDINATES, IDENTITY, Operator
from ...formulas.symmetry import EVEN, ODD, Sign, sign_under
from ..compile.tape_plan import FIELD
from ..equation import CompiledEquation, Equation, remembered
from ..estimates.harmonics import envelope
from ..sampling import ROUNDING_IN_SERIES, cells_along, periodic_series

P = ParamSpec("P")
Proof = Callable[Concatenate[Equation, P], bool]


def _false_unless_compiled(proof: Proof[P]) -> Proof[P]:
    """A proof reads the lowered terms, so nothing is proved of an equation that has none."""

    @functools.wraps(proof)
    def attempted(equation: Equation, /, *arguments: P.args, **options: P.kwargs) -> bool:
        return isinstance(equation, CompiledEquation) and proof(equation, *arguments, **options)

    return attempted


@remembered
@_false_unless_compiled
def holds_mean(equation: Equation) -> bool:
    """Whether a field with the model's mean keeps it. If not, the mean is one more unknown.

    Only terms outside any derivative can change it. Their integral is the same for all fields of
    one mean if their variational derivative is uniform; it is then that of the uniform field.
    """
    if equation.program.pins_mean or not _bare_terms(equation):
        return True
    response = _response(equation)
    if response is None or not response.names <= {"t"}:
        return False
    mean = equation.model.mean
    at_rest = [
        folded(_uniform(Expression([term])), {FIELD: mean})
        for formula in _bare_terms(equation)
        for term in formula.terms
    ]
    return _averages_to_zero(equation, at_rest)


def is_conservation_law(equation: Equation) -> bool:
    """Whether every mean is kept, and not only the model's."""
    if not holds_mean(equation):
        return False
    return equation.program.pins_mean or not _response(equation)


@remembered
def _bare_terms(equation: Equation) -> tuple[Expression, ...]:
    """The rate's terms that lie under no derivative."""
    rate = equation.program.rate
    terms = [term.scale * of(FIELD) for term in rate.linear if term.outer == IDENTITY]
    terms += [term.whole for term in (*rate.pointwise, *rate.sources) if term.outer == IDENTITY]
    return tuple(filter(None, map(equation.specialised, terms)))


def _response(equation: Equation) -> Expression | None:
    """How the rate of change of mass responds to the field at each point; None at a jump."""
    return _variational_derivative(_bare_terms(equation), frozenset(equation.data))


@functools.lru_cache(maxsize=64)
def _variational_derivative(
    terms: tuple[Expression, ...], data: frozenset[str]
) -> Expression | None:
    try:
        return variational_derivative(terms, FIELD, data)
    except NoDerivative:
        return None


def _uniform(node: Node) -> Expression:
    """With every derivative of the field set to zero."""
    if isinstance(node, Symbol):
        return of(0 if node.name == FIELD and node.operator != IDENTITY else node)
    if isinstance(node, Call):
        return call(node.function, _uniform(node.argument))
    try:
        return of(node).rebuilt(_uniform)
    except (ArithmeticError, ValueError):  # it divides by a derivative
        return of(np.nan)


def _averages_to_zero(equation: Equation, terms: list[Expression]) -> bool:
    """Whether a sum of functions of position and time has no mean over the box, at any time."""
    places = equation.program.rate.places
    means = []
    for term in terms:
        for factor, shape in term.expanded().split(lambda x: not x.names.isdisjoint(places)):
            mean = _mean_of(equation, shape)
            if mean is None:
                return False
            means.append(factor * mean)
    return not net_sum(means)


def _mean_of(equation: Equation, shape: Expression) -> float | None:
    """By quadrature on a grid that resolves it. None if that is not known for all times."""
    if shape.number is not None:
        return shape.number
    if "t" in shape.names:
        return 0.0 if _is_sinusoid(shape) else None
    # Along each axis, two points for each coefficient.
    counts = [2 * len(envelope(equation, shape, axis)) for axis in range(len(equation.sides))]
    axes = (np.arange(n) * side / n for n, side in zip(counts, equation.sides, strict=True))
    values = equation.evaluate(shape, np.ix_(*axes))
    mean = float(np.mean(values))
    return 0.0 if abs(mean) <= ROUNDING_IN_SERIES * np.abs(values).max() else mean


def _is_sinusoid(shape: Expression) -> bool:
    """Whether, along some axis, it is just a sine of a fixed wavenumber, as sin(k eta − t) is.

    Its mean is then zero, since a formula that is not smooth and periodic is refused beforehand.
    """
    for product, _ in shape.terms:
        if not any(_is_sinusoid_along(product, name) for name in COORDINATES):
            return False
    return shape.names <= {"t", *COORDINATES}


def _is_sinusoid_along(product: Product, name: str) -> bool:
    varying = [(base, exponent) for base, exponent in product if name in base.names]
    if len(varying) != 1:
        return False
    base, exponent = varying[0]
    if not (isinstance(base, Call) and base.function in ("sin", "cos") and exponent == 1):
        return False
    return bool(slope_between_jumps(base.argument, Symbol(name)).number)


@remembered
def is_textured(equation: Equation) -> bool:
    """Whether anything but the source depends on position."""
    return bool(_places_named(equation))


@remembered
def _places_named(equation: Equation) -> set[str]:
    """The coordinates and the data that the pointwise terms hold, at the parameters' values."""
    rate = equation.program.rate
    formulas = [equation.specialised(term.whole) for term in rate.placed_terms]
    return {name for formula in formulas for name in formula.names & rate.places}


def is_homogeneous(equation: Equation) -> bool:
    """Whether every translate of a solution is one too."""
    return equation.is_unforced and not is_textured(equation)


@_false_unless_compiled
def keeps_flat(equation: Equation, axis: int) -> bool:
    """Whether a field that does not vary along `axis` never will."""
    if axis == 0 and not equation.is_unforced:
        return False
    named = _places_named(equation)
    data = [equation.data[name] for name in named & equation.data.keys()]
    return COORDINATES[axis] not in named and all(x.coefficients.ndim <= axis for x in data)


def free_axes(equation: Equation) -> tuple[int, ...]:
    """Those along which every translate of a solution is one too."""
    if not isinstance(equation, CompiledEquation):
        return ()
    if not (equation.is_unforced or len(equation.sides) > 1):  # a quick answer for most lines
        return ()
    return tuple(axis for axis in range(len(equation.sides)) if keeps_flat(equation, axis))


@remembered
def has_steady_jacobian(equation: Equation) -> bool:
    """Whether small disturbances of a given state grow at the same rate at all times."""
    if not equation.program.rate.recipe.is_timed:
        return True
    terms = equation.program.jacobian.pointwise
    return all("t" not in equation.specialised(term.whole).names for term in terms)


def has_mirror_symmetry(equation: Equation) -> bool:
    """Whether η → −η leaves the equation as it is."""
    for term, scale in zip(equation.program.rate.linear, equation.scalars[0], strict=False):
        if scale and _sign_of(term.outer) != EVEN:
            return False
    return not equation.source.imag.any() and _has_even_formulas(equation)


@remembered
def _has_even_formulas(equation: Equation) -> bool:
    """Whether each pointwise formula has the parity of the derivative that acts on it."""
    known = functools.partial(_mirrored_sign, equation)
    for term in equation.program.rate.pointwise:
        formula = equation.specialised(term.whole)
        sign = sign_under(formula, known)
        if formula and (sign is None or sign != _sign_of(term.outer)):
            return False
    return True


def _mirrored_sign(equation: Equation, node: Node) -> Sign:
    """What η → −η multiplies a symbol or a function of η by, for an even C. None if unknown."""
    if isinstance(node, Call) and node.names == {"eta"}:  # its series sees through a phase of π/2
        return _sign_of_function(node, equation.sides[0])
    if not isinstance(node, Symbol):
        return None
    if node.name == "eta":
        return ODD
    sign = _sign_of(node.operator)
    if node.name in equation.data and sign is not None:
        own = _sign_of_series(equation.data[node.name].coefficients)
        return None if own is None else own * sign
    return sign


def _sign_of(operator: Operator) -> Sign:
    signs = {ODD if orders[0] % 2 else EVEN for orders, _ in operator.terms}
    return signs.pop() if len(signs) == 1 else None


@functools.lru_cache(maxsize=256)
def _sign_of_function(function: Call, length: float) -> Sign:
    (cells,) = cells_along(of(function), (length,))
    series = periodic_series(lambda eta: evaluate(function, lambda _: eta), length, cells)
    return None if series is None else _sign_of_series(series)


def _sign_of_series(series: Array) -> Sign:
    """An even function of η has real coefficients, and an odd one imaginary."""
    if series.ndim > 1:
        return None
    rounding = ROUNDING_IN_SERIES * np.abs(series).max()
    if np.abs(series.imag).max() <= rounding:
        return EVEN
    return ODD if np.abs(series.real).max() <= rounding else None


@_false_unless_compiled
def is_gradient_flow(equation: Equation) -> bool:
    """Whether the model's free energy can only fall."""
    model = equation.model
    if not (equation.origin.is_from_model and equation.is_unforced):
        return False
    if equation.bulk.is_gradient_flow:
        return True
    potential = model.formula("potential").names
    is_moving = model.v != 0 and "eta" in potential
    if "t" in potential or is_moving:
        return False
    # An unforced model may still have a forcing, if that is not a steady function of η alone.
    is_driven = not model.formula("forcing").names.isdisjoint({FIELD, "t", "y", "z"})
    return not (is_driven or model.formula("extra"))


def may_travel(equation: Equation) -> bool:
    """Whether a pattern may drive itself: nothing holds it, and it is no gradient flow."""
    return is_homogeneous(equation) and not is_gradient_flow(equation)
