"""What the solvers need to know of an equation, worked out from its lowered terms."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ..arrays import Array
from ..formulas.algebra import Expression, substituted
from ..formulas.calculus import Values
from ..formulas.operators import COORDINATES, IDENTITY, Operator
from ..model import SPINODAL
from ..spectral import fourier
from .equation import Derivatives, Equation, not_periodic, uniform
from .sampling import Series, periodic_series, ripple

T = TypeVar("T")


def _remembered(trait: Callable[[Equation], T]) -> Callable[[Equation], T]:
    @functools.wraps(trait)
    def remembered(equation: Equation) -> T:
        if trait.__name__ not in equation.traits:
            equation.traits[trait.__name__] = trait(equation)
        return cast(T, equation.traits[trait.__name__])

    return remembered


def _of_diffusion(trait: Callable[[Equation], T]) -> Callable[[Equation], T]:
    """Shared by equations whose Jacobians' even terms agree, as they do for any speed or source."""
    known: dict[object, T] = {}

    @functools.wraps(trait)
    def shared(equation: Equation) -> T:
        if not equation.is_lowered or equation.origin.has_standard_bulk or equation.data:
            return trait(equation)
        form, model = equation.program.jacobian, equation.model
        even = (t for t in (*form.linear, *form.pointwise) if t.outer.after(t.inner).order % 2 == 0)
        values = frozenset((n, equation.values.get(n)) for t in even for n in t.whole.names)
        numbers = model.mean, model.eps, model.D, model.L
        key = form, values, is_textured(equation), equation.sides, numbers
        if len(known) > 64:
            known.clear()
        if (result := known.get(key)) is None:
            result = known[key] = trait(equation)
        return result

    return _remembered(shared)


def _often_general(test: Callable[[Equation], bool]) -> Callable[[Equation], bool]:
    """What holds for generic parameters holds for all, and need not be tested at each."""

    @functools.wraps(test)
    def tested(equation: Equation) -> bool:
        facts, values = equation.program.facts, equation.values
        if test not in facts:
            free = [name for name in values if name not in ("m", "mean", "k", "L")]
            generic = {n: 0.9 * values[n] + 1e-2 * math.cos(i) for i, n in enumerate(free)}
            moved = {"m": values.get("m", 0) + 0.01, "mean": values.get("mean", 0) + 0.01}
            model = equation.model.replace(mean=equation.model.mean + 0.01)
            twin = replace(equation, model=model, values={**values, **generic, **moved})
            facts[test] = not equation.data and test(twin)
        is_general = facts[test] and values.get("m", equation.model.mean) == equation.model.mean
        return is_general or test(equation)

    return _remembered(tested)


@_remembered
def holds_mean(equation: Equation) -> bool:
    """Whether a field with the model's mean keeps it. If not, the mean is one more unknown."""
    if not equation.is_lowered:
        return False
    program, rate = equation.program, equation.program.rate
    terms = (*rate.linear, *rate.pointwise, *rate.sources)
    return program.pins_mean or all(t.outer != IDENTITY for t in terms) or _keeps_mean(equation)


@_often_general
def _keeps_mean(equation: Equation) -> bool:
    rate, sides, mean = equation.program.rate, equation.sides, equation.model.mean
    points = (1024, 96, 32)[len(sides) - 1]
    grid = np.ix_(*(np.arange(points) * side / points for side in sides))
    verdicts = []
    for size in (1e-3, 0.1, 1.0, 5.0):
        field = functools.partial(Series(ripple(mean, size, len(sides)), sides).at, grid)
        terms = [
            equation.evaluate(term.whole, grid, field, 0.73 * size)
            * (mean if term in rate.linear else 1)
            for term in (*rate.linear, *rate.pointwise, *rate.sources)
            if term.outer == IDENTITY
        ]
        net, gross = sum(map(np.mean, terms)), sum(np.mean(np.abs(term)) for term in terms)
        verdicts += [abs(net) <= 1e-11 * gross] if np.isfinite(gross) else []
    return bool(verdicts) and all(verdicts)


def is_conservation_law(equation: Equation) -> bool:
    """Whether every mean is kept, and not only the model's."""
    if not holds_mean(equation) or equation.program.pins_mean:
        return holds_mean(equation)
    return holds_mean(
        replace(equation, model=equation.model.replace(mean=equation.model.mean + 0.01))
    )


@_remembered
def is_textured(equation: Equation) -> bool:
    """Whether anything but the source depends on position."""
    rate = equation.program.rate
    placed = [t for t in rate.pointwise if not t.formula.names.isdisjoint(rate.places)]
    zeros = {name: 0.0 for name, value in equation.values.items() if value == 0} if placed else {}
    try:
        remains = [substituted(term.whole, zeros) for term in placed]
    except (ArithmeticError, ValueError):
        return True
    return any(not formula.names.isdisjoint(rate.places) for formula in remains)


def is_homogeneous(equation: Equation) -> bool:
    """Whether every translate of a solution is one too."""
    return equation.is_unforced and not is_textured(equation)


def has_mirror_symmetry(equation: Equation) -> bool:
    """Whether η → −η leaves the equation as it is."""
    linear, scales = equation.program.rate.linear, equation.scalars[0]
    if any(scale and term.outer.order % 2 for term, scale in zip(linear, scales, strict=False)):
        return False
    return not equation.source.imag.any() and _has_even_formulas(equation)


@_often_general
def _has_even_formulas(equation: Equation) -> bool:
    eta = equation.sides[0] * np.array([0.13, 0.41, 0.77])

    def seen(sign: int) -> list[Values]:
        field = _generic(equation, sign)
        return [
            sign**term.outer.order * equation.evaluate(term.whole, [sign * eta], field)
            for term in equation.program.rate.pointwise
        ]

    pairs = zip(seen(1), seen(-1), strict=True)
    return all(np.abs(a - b).max() <= 1e-12 * np.abs(a).max() for a, b in pairs)


def _generic(equation: Equation, sign: int = 1) -> Derivatives:
    """A value near the mean and some derivatives, or their mirror image."""
    mean, k = equation.model.mean, sign * equation.model.k

    def derivative(operator: Operator) -> float:
        return (operator == IDENTITY) * mean + 1e-3 * math.cos(operator.order) * k**operator.order

    return derivative


def harmonics(equation: Equation) -> list[int]:
    """How many coefficients along each axis its dependence on position takes."""
    first, *others = _texture(equation)
    return [max(first, len(equation.source) if equation.is_lowered else 2), *others]


@_remembered
def _texture(equation: Equation) -> list[int]:
    counts = [1] * len(equation.sides)
    is_lowered = equation.is_lowered
    terms = equation.program.rate.pointwise if is_lowered and is_textured(equation) else ()
    for axis, name in enumerate(COORDINATES[: len(counts)]):
        envelopes = [
            fourier.envelope(series.coefficients, axis)
            for label, series in equation.data.items()
            if axis < series.coefficients.ndim
            and (not is_lowered or any(label in term.formula.names for term in terms))
        ]
        envelopes += [_along(equation, t.formula, axis) for t in terms if name in t.formula.names]
        counts[axis] = max([1, *(fourier.significant(x, 1e-9 * x.max()) for x in envelopes)])
    return counts


def _along(equation: Equation, formula: Expression, axis: int) -> Array:
    """The sizes of a formula's coefficients along one line through the box."""

    def values(x: Array) -> Array:
        place = [x if n == axis else 0.3 * side for n, side in enumerate(equation.sides)]
        return np.ravel(equation.evaluate(formula, place, _generic(equation), 0.73))

    if (series := periodic_series(values, equation.sides[axis])) is None:
        raise not_periodic(f"the term {formula}", COORDINATES[axis], equation.sides[axis])
    return np.abs(series)


class Scales(NamedTuple):
    """Those of the standard equation that this one most resembles. They only guide searches."""

    eps: float
    """No uniform state is unstable to a wavenumber above 1/√eps."""
    D: float
    centre: float = 0.0
    unit: float = 1.0
    """The spinodal is centre ± unit/√3."""


@_of_diffusion
def scales(equation: Equation) -> Scales:
    model = equation.model
    if equation.origin.has_standard_bulk or not equation.is_lowered:
        return Scales(model.eps, model.D)
    levels = model.mean + 0.1 * np.sinh(np.linspace(-5, 5, 81))
    k = model.k * np.geomspace(0.05, 1e5, 300)
    terms = _frozen_terms(equation, levels)
    growth = _growth(terms, [k])
    valid = (growth[..., -1] < 0).all(axis=1)  # elsewhere it is undefined or ill posed
    if not valid.any():
        return Scales(model.eps, model.D)
    diffusion = growth - _growth(terms, [0 * k[:1]])
    grows = np.flatnonzero((np.maximum(growth, diffusion)[valid] > 0).any(axis=(0, 1)))
    eps = k[grows[-1]] ** -2 if len(grows) else model.eps
    antidiffusion = np.where(valid, diffusion[..., 0].mean(axis=1), np.nan)
    here = np.flatnonzero(valid)[np.abs(levels[valid] - model.mean).argmin()]
    rate = np.abs(diffusion[here, :, np.searchsorted(k, 3 / math.sqrt(eps + 1e-300)) % len(k)])
    # At that wavenumber the standard equation's rate is about 80 D/eps.
    mobility = float(rate.max()) * eps / 80 or model.D
    return Scales(float(eps), float(mobility), *_spinodal(levels, antidiffusion, model.mean))


def _spinodal(levels: Array, antidiffusion: Array, mean: float) -> tuple[float, float]:
    before, after = antidiffusion[:-1], antidiffusion[1:]
    rises, falls = (
        np.flatnonzero(x) for x in ((before <= 0) & (after > 0), (before > 0) & (after <= 0))
    )
    spans = [(rise, falls[falls > rise][0]) for rise in rises if (falls > rise).any()]
    if not spans:
        return 0.0, 1.0
    i = np.array(min(spans, key=lambda span: abs(levels[list(span)].mean() - mean)))
    low, high = levels[i] + np.diff(levels)[i] * before[i] / (before[i] - after[i])
    centre, unit = (low + high) / 2, (high - low) / (2 * SPINODAL)
    return (float(centre) if abs(centre) > 0.02 * unit else 0.0), float(unit)


def _frozen_terms(equation: Equation, levels: Array) -> tuple[Array, list[Operator]]:
    """The Jacobian about uniform levels: coefficients over (level, place, term), and operators."""
    places = np.arange(8 if is_textured(equation) else 1) / 8
    terms = equation.couplings([places * equation.sides[0]], uniform(levels[:, None]))
    coefficients = np.empty((len(levels), len(places), len(terms)))
    for index, (_, value, _) in enumerate(terms):
        coefficients[..., index] = value
    return coefficients, [outer.after(inner) for outer, _, inner in terms]


def _growth(terms: tuple[Array, list[Operator]], wavevector: Sequence[Array]) -> Array:
    """The growth rate of each mode, for each set of coefficients."""
    coefficients, operators = terms
    symbols = np.empty((len(operators), *np.broadcast_shapes(*map(np.shape, wavevector))))
    for symbol, operator in zip(symbols, operators, strict=True):
        symbol[...] = np.real(operator.symbol(wavevector))
    with np.errstate(invalid="ignore"):
        return np.tensordot(coefficients, symbols, 1)


def damping(equation: Equation, wavevector: Sequence[Array]) -> Array:
    """A rate of decay for each mode that is typical of its stiffness, and never positive."""
    coefficients, operators = _typical_terms(equation)
    result = np.zeros(np.broadcast_shapes(*map(np.shape, wavevector)))
    for at_level in coefficients:
        result = np.fmin(result, _growth((at_level, operators), wavevector).min(axis=0))
    return result


@_of_diffusion
def _typical_terms(equation: Equation) -> tuple[Array, list[Operator]]:
    # Where the standard equation has 3C² − 1 = 1, and where a mobility is usually largest.
    _, _, centre, unit = scales(equation)
    return _frozen_terms(equation, centre + unit * math.sqrt(2 / 3) * np.array([-1, 0, 1]))


def is_gradient_flow(equation: Equation) -> bool:
    """Whether the model's free energy can only fall."""
    model = equation.model
    if not (equation.origin.is_from_model and equation.is_lowered and equation.is_unforced):
        return False
    if equation.origin.has_standard_bulk:
        return True
    potential, forcing = model.formula("potential").names, model.formula("forcing").names
    is_moving = "t" in potential or (model.v != 0 and "eta" in potential)
    return not (is_moving or model.formula("extra") or not forcing.isdisjoint({"C", "t", "y", "z"}))


def stiffness(equation: Equation, wavevector: Sequence[Array]) -> Array:
    """About what a steady error in a mode's rate must be divided by, to give its own error."""
    return scales(equation).D * equation.model.k**2 - damping(equation, wavevector)


def variable_mobility(equation: Equation) -> Expression | None:
    """The model's mobility, if it is in use and could turn negative."""
    mobility = equation.model.formula("mobility")
    return None if mobility.names.isdisjoint({"C", "t", *COORDINATES}) else mobility


def negative_mobility(equation: Equation) -> str:
    return (
        f"the mobility, {equation.model.mobility}, turns negative, which makes the equation ill "
        "posed; use one that stays positive, or a potential that keeps C within its range"
    )
