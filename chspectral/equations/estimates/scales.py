"""An equation's scales of length, time and C, estimated from its Jacobian on uniform states.

They come from samples, so they only guide: they choose first modes, first steps and guesses, which
the error estimates and the watches on a run then correct.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ...arrays import Array
from ...formulas.operators import Operator
from ..compile.form import Form
from ..equation import Equation, remembered, uniform
from ..phases.spinodal import Spinodal, located, of_formulas
from ..proofs.properties import is_textured

T = TypeVar("T")
OUT_OF_PROPORTION = 100.0
"""An eps that is out by this factor would misjudge the modes tenfold."""


@functools.lru_cache(maxsize=64)
def _names_in_even_terms(form: Form) -> list[str]:
    terms = (*form.linear, *form.pointwise)
    even = [term for term in terms if (term.outer.order + term.inner.order) % 2 == 0]
    return sorted({name for term in even for name in term.whole.names})


def _of_diffusion(trait: Callable[[Equation], T]) -> Callable[[Equation], T]:
    """Shared by equations whose Jacobians' even terms agree, as they do for any speed or source."""
    known: dict[object, T] = {}

    @functools.wraps(trait)
    def shared(equation: Equation) -> T:
        if not equation.is_lowered or equation.bulk.has_model_scales or equation.data:
            return trait(equation)
        form, model = equation.program.jacobian, equation.model
        values = tuple(map(equation.values.get, _names_in_even_terms(form)))
        numbers = model.mean, model.eps, model.D, model.L
        key = form, values, is_textured(equation), equation.sides, numbers
        if len(known) > 64:
            known.clear()
        if (result := known.get(key)) is None:
            result = known[key] = trait(equation)
        return result

    return remembered(shared)


class Scales(NamedTuple):
    """Those of the standard equation that this one most resembles. They only guide searches."""

    eps: float
    """No uniform state is unstable to a wavenumber above 1/√eps."""
    D: float
    centre: float = 0.0
    unit: float = 1.0
    """The phases lie near centre ± unit. A spinodal with two ends is centre ± unit/√3."""


@_of_diffusion
def scales_of(equation: Equation) -> Scales:
    model = equation.model
    centre = spinodal_of(equation).centre
    unit = spinodal_of(equation).size(model.mean)
    if equation.bulk.has_model_scales or not equation.is_lowered:
        return Scales(model.eps, model.D, centre, unit)
    decade = 10.0 ** round(math.log10(unit))
    levels = model.mean + 0.1 * decade * np.sinh(np.linspace(-5, 5, 81))
    k = model.k * np.geomspace(0.05, 1e5, 300)
    terms = _frozen_terms(equation, levels)
    growth = _growth(terms, [k])
    valid = (growth[..., -1] < 0).all(axis=1)  # elsewhere it is undefined or ill posed
    if not valid.any():
        return Scales(model.eps, model.D, centre, unit)
    diffusion = growth - _growth(terms, [0 * k[:1]])
    grows = np.flatnonzero((np.maximum(growth, diffusion)[valid] > 0).any(axis=(0, 1)))
    here = np.flatnonzero(valid)[np.abs(levels[valid] - model.mean).argmin()]
    eps = k[grows[-1]] ** -2 if len(grows) else _eps_without_growth(equation, diffusion[here], k)
    rate = np.abs(diffusion[here, :, np.searchsorted(k, 3 / math.sqrt(eps + 1e-300)) % len(k)])
    # At that wavenumber the standard equation's rate is about 80 D/eps.
    mobility = float(rate.max()) * eps / 80 or model.D
    return Scales(float(eps), float(mobility), centre, unit)


def _eps_without_growth(equation: Equation, decay: Array, k: Array) -> float:
    """The model's, unless it is out of all proportion, as when the potential has other units.

    The measure is then the wavenumber at which higher derivatives double the long waves' `decay`.
    """
    model = equation.model
    diffusivity = np.abs(decay).max(axis=0) / k**2
    doubled = np.flatnonzero(diffusivity > 2 * diffusivity[0])
    crossover = float(k[doubled[0]]) ** -2 if len(doubled) else math.inf
    natural = min(crossover, model.k**-2)
    if natural / OUT_OF_PROPORTION < model.eps < OUT_OF_PROPORTION * model.k**-2:
        return model.eps
    return natural if model.eps < natural else model.k**-2


@_of_diffusion
def spinodal_of(equation: Equation) -> Spinodal:
    """From the Jacobian about uniform states, or from the model's formulas if there is none."""
    if equation.bulk.spinodal is not None:
        return equation.bulk.spinodal
    if not equation.has_known_rate:
        return of_formulas(equation.model)

    def by_order(levels: Array) -> dict[int, Array]:
        coefficients, operators = _frozen_terms(equation, levels)
        sums: dict[int, Array] = {}
        for coefficient, operator in zip(coefficients.mean(axis=1).T, operators, strict=True):
            for order, weight in operator.along_eta(0).items():
                sums[order] = sums.get(order, 0) + weight.real * coefficient
        return sums

    return located(by_order, equation.model)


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
    _, _, centre, unit = scales_of(equation)
    return _frozen_terms(equation, centre + unit * math.sqrt(2 / 3) * np.array([-1, 0, 1]))


def stiffness_on_line(equation: Equation, modes: int) -> Array:
    """As `stiffness`. It is kept, since a short run would spend a tenth of its time on it."""
    known = _stiffness_by_modes(equation)
    if modes not in known:
        known[modes] = stiffness(equation, [np.arange(modes // 2) * 2 * np.pi / equation.sides[0]])
    return known[modes]


@_of_diffusion
def _stiffness_by_modes(equation: Equation) -> dict[int, Array]:
    return {}


def stiffness(equation: Equation, wavevector: Sequence[Array]) -> Array:
    """About what a steady error in a mode's rate must be divided by, to give its own error."""
    return scales_of(equation).D * equation.model.k**2 - damping(equation, wavevector)
