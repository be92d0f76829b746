"""An equation's scales of length, time and C, estimated from its Jacobian on uniform states.

About a uniform C, a mode of the standard equation grows at the rate D k² (1 − 3C² − eps k²). So no
wavenumber above 1/√eps ever grows, and shorter waves decay at about D eps k⁴. Any other equation
is given the eps and the D that fit those two facts to its own growth rates (see `frozen`).

They come from samples, so they only guide: they choose first modes, first steps and guesses, which
the error estimates and the watches on a run then correct.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ...arrays import Array
from ..compile.form import Form
from ..equation import CompiledEquation, Equation, remembered
from ..phases.spinodal import Spinodal, located, of_formulas
from ..proofs.properties import is_textured
from .frozen import FrozenJacobian, frozen_at

T = TypeVar("T")

LEVEL_SPREAD = np.sinh(np.linspace(-5, 5, 81))
"""The uniform states that are tried, as offsets from the mean in tenths of C's order of magnitude.
They crowd near the mean, and reach out to 7 times that order."""
WAVENUMBER_RANGE = (0.05, 1e5)
"""Those that are tried, in units of the forcing's: from far longer than a period, to beyond what
a run could resolve."""
WAVENUMBER_COUNT = 300
"""They then lie 5% apart, which finds eps to 10%."""
STIFF_WAVENUMBER = 3
"""In units of 1/√eps. D is read off here, where the highest derivative outweighs the rest."""
STIFF_DECAY = 80
"""There the standard equation's rate is 9 (8 + 3C²) D/eps, which is about this times D/eps."""
OUT_OF_PROPORTION = 100.0
"""An eps that is out by this factor would misjudge the modes tenfold."""
TYPICAL_OFFSET = math.sqrt(2 / 3)
"""From the spinodal's centre, in its unit. There the standard equation has 3C² − 1 = 1."""
MOST_SHARED = 64
"""Beyond so many, the answers that equations share are forgotten, to bound their memory."""
_TINY = 1e-300


class Scales(NamedTuple):
    """Those of the standard equation that this one most resembles. They only guide searches."""

    eps: float
    """No uniform state is unstable to a wavenumber above 1/√eps."""
    D: float
    centre: float = 0.0
    unit: float = 1.0
    """The phases lie near centre ± unit. A spinodal with two ends is centre ± unit/√3."""


def _needs_sampling(equation: Equation) -> bool:
    """False where the model's scales are the true ones, or there is no Jacobian to sample."""
    return not equation.bulk.has_model_scales and isinstance(equation, CompiledEquation)


def _shared_by_like_equations(estimate: Callable[[Equation], T]) -> Callable[[Equation], T]:
    """Remember an estimate, and share it among equations whose uniform states grow alike.

    Growth comes of the Jacobian's even terms alone. So a map or a branch over the speed or the
    source samples only once.
    """
    known: dict[Hashable, T] = {}

    @functools.wraps(estimate)
    def shared(equation: Equation) -> T:
        if not _needs_sampling(equation) or equation.data:
            return estimate(equation)
        key = _all_that_sets_growth(equation)
        if len(known) > MOST_SHARED:
            known.clear()
        result = known.get(key)
        if result is None:
            result = known[key] = estimate(equation)
        return result

    return remembered(shared)


def _all_that_sets_growth(equation: Equation) -> Hashable:
    form = equation.program.jacobian
    model = equation.model
    values = tuple(map(equation.values.get, _names_in_even_terms(form)))
    numbers = (model.mean, model.eps, model.D, model.L)
    return form, values, is_textured(equation), equation.sides, numbers


@functools.lru_cache(maxsize=64)
def _names_in_even_terms(form: Form) -> list[str]:
    even = [term for term in form.field_terms if term.operator.order % 2 == 0]
    return sorted({name for term in even for name in term.whole.names})


@_shared_by_like_equations
def spinodal_of(equation: Equation) -> Spinodal:
    """From the Jacobian about uniform states, or from the model's formulas if there is none."""
    if equation.bulk.spinodal is not None:
        return equation.bulk.spinodal
    if not equation.has_known_rate:
        return of_formulas(equation.model)
    return located(lambda levels: frozen_at(equation, levels).by_order(), equation.model)


@_shared_by_like_equations
def scales_of(equation: Equation) -> Scales:
    """The equation's scales. Its eps and D are the model's, unless samples give better ones."""
    model = equation.model
    spinodal = spinodal_of(equation)
    of_model = Scales(model.eps, model.D, spinodal.centre, spinodal.size(model.mean))
    return _sampled(equation, of_model) if _needs_sampling(equation) else of_model


def _sampled(equation: Equation, of_model: Scales) -> Scales:
    """With eps from the shortest wave that grows on any level, and D from the decay beyond it."""
    model = equation.model
    magnitude = 10.0 ** round(math.log10(of_model.unit))
    levels = model.mean + 0.1 * magnitude * LEVEL_SPREAD
    k = model.k * np.geomspace(*WAVENUMBER_RANGE, WAVENUMBER_COUNT)
    jacobian = frozen_at(equation, levels)
    growth = jacobian.growth([k])  # over (level, place, k)
    # On any other level the equation is undefined or ill posed.
    is_well_posed = (growth[..., -1] < 0).all(axis=1)
    if not is_well_posed.any():
        return of_model

    # A reaction adds the same rate at every k, and may hide the growth that the derivatives give.
    diffusion = growth - jacobian.growth([np.zeros(1)])
    is_growing = np.maximum(growth, diffusion)[is_well_posed] > 0
    growing_k = k[is_growing.any(axis=(0, 1))]
    nearest = np.abs(levels[is_well_posed] - model.mean).argmin()
    diffusion_at_mean = diffusion[is_well_posed][nearest]
    if len(growing_k):
        eps = float(growing_k[-1] ** -2)
    else:
        eps = float(_eps_without_growth(equation, diffusion_at_mean, k))

    stiff = min(int(np.searchsorted(k, STIFF_WAVENUMBER / math.sqrt(eps + _TINY))), len(k) - 1)
    decay = float(np.abs(diffusion_at_mean[:, stiff]).max())
    diffusivity = decay * eps / STIFF_DECAY
    return of_model._replace(eps=eps, D=float(diffusivity or model.D))


def _eps_without_growth(equation: Equation, decay: Array, k: Array) -> float:
    """The model's, unless it is out of all proportion, as when the potential has other units.

    The measure is then the wavenumber at which higher derivatives double the long waves' `decay`.
    """
    model = equation.model
    diffusivity = np.abs(decay).max(axis=0) / k**2
    doubled = np.flatnonzero(diffusivity > 2 * diffusivity[0])
    of_crossover = float(k[doubled[0]]) ** -2 if len(doubled) else math.inf
    of_forcing = model.k**-2
    natural = min(of_crossover, of_forcing)
    if natural / OUT_OF_PROPORTION < model.eps < OUT_OF_PROPORTION * of_forcing:
        return model.eps
    return natural if model.eps < natural else of_forcing


def damping(equation: Equation, wavevector: Sequence[Array]) -> Array:
    """A rate of decay for each mode that is typical of its stiffness, and never positive."""
    return _typical_jacobian(equation).fastest_decay(wavevector)


@_shared_by_like_equations
def _typical_jacobian(equation: Equation) -> FrozenJacobian:
    """Towards each phase, and at the centre, where a mobility is usually largest."""
    scales = scales_of(equation)
    return frozen_at(equation, scales.centre + scales.unit * TYPICAL_OFFSET * np.array([-1, 0, 1]))


@_shared_by_like_equations
def stiffness_contrast(equation: Equation) -> float:
    """How many times faster short waves decay in one place or phase than in another.

    It is infinite if they fail to decay in any.
    """
    if not _needs_sampling(equation):
        return 1.0
    scales = scales_of(equation)
    phases = scales.centre + scales.unit * np.array([-1, 0, 1])
    jacobian = frozen_at(equation, np.append(phases, equation.model.mean))
    decay = -jacobian.growth([np.array([equation.model.k * WAVENUMBER_RANGE[1]])])
    return float(decay.max() / decay.min()) if decay.min() > 0 else math.inf


def stiffness(equation: Equation, wavevector: Sequence[Array]) -> Array:
    """About what a steady error in a mode's rate must be divided by, to give its own error.

    It is the mode's damping, plus the rate of diffusion over a period, which keeps it from zero.
    """
    return scales_of(equation).D * equation.model.k**2 - damping(equation, wavevector)


def stiffness_on_line(equation: Equation, modes: int) -> Array:
    """The `stiffness` of a line's modes. It is kept, or it would take a tenth of a short run."""
    known = _stiffness_by_modes(equation)
    if modes not in known:
        known[modes] = stiffness(equation, [np.arange(modes // 2) * 2 * np.pi / equation.sides[0]])
    return known[modes]


@_shared_by_like_equations
def _stiffness_by_modes(equation: Equation) -> dict[int, Array]:
    """The store that `stiffness_on_line` fills."""
    return {}
