"""Finding a stable wave by running towards it."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...equations.bulk import STANDARD_BULK
from ...equations.equation import Equation
from ...equations.estimates.scales import scales_of
from ...equations.evaluate.line import Line
from ...equations.proofs import properties
from ...errors import ConvergenceError
from ...spectral import fourier
from ..linear.linearisation import PeriodicLinearisation
from ..spectra import eigen
from ..stepping.rosenbrock import Rosenbrock
from ..stepping.step_control import Clock, adaptive_step
from .steady import WORKING, least_modes, require_positive_mobility, resolved_steady


def settled(equation: Equation, start: Array, most_steps: int = 200) -> Array:
    """The wave near the end of a rough run from `start`, which is shrunk into the domain."""
    line, (eps, mobility, _, _) = Line(equation, 2 * len(start)), scales_of(equation)

    def is_in_domain(state: Array, t: float = 0.0) -> bool:
        if equation.bulk.has_uniform_stiffness:
            return True
        try:
            require_positive_mobility(equation, state)
        except ConvergenceError:
            return False
        return bool(np.isfinite(line.rate(state)).all())

    shrunk = (np.r_[start[0], 0.8**n * start[1:]] for n in range(30))
    state = next(filter(is_in_domain, shrunk), start)
    stepper, clock = Rosenbrock(line, 1e-3), Clock(h=1e-3 * eps / mobility)
    until = 10 * equation.model.L**2 / mobility
    while clock.t < until and clock.steps < most_steps:
        state = adaptive_step(stepper, state, clock, until, 1e-3, is_in_domain)
    return resolved_steady(equation, state, WORKING)


def is_stable(equation: Equation, state: Array) -> bool:
    """On one period. The free translation of an equation that has one does not count."""
    modes = max(2 * len(state), least_modes(equation, state))
    operator = PeriodicLinearisation(Line(equation, modes), fourier.resample(state, (modes,)))
    is_free = equation.bulk is not STANDARD_BULK and properties.is_homogeneous(equation)
    margin = eigen.neutral_margin(equation.model) * (1e3 if is_free else -1)
    return bool(eigen.rightmost(operator, 1)[0][0].real < margin)
