"""Finding a stable wave by running towards it."""

from __future__ import annotations

import functools

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.scales import scales_of
from ...equations.evaluate.line import Line
from ...equations.proofs import properties
from ...errors import ConvergenceError
from ...spectral import fourier
from ..resolution import least_modes
from ..spectra import eigen
from ..spectra.free_slide import free_slides, is_free
from ..spectra.margins import neutral_margin
from ..stepping.rosenbrock import Rosenbrock
from ..stepping.step_control import Clock, adaptive_step
from .own_speed import in_own_frame
from .steady import WORKING, require_positive_mobility, resolved_steady

ROUGH_TOL = 1e-3
"""The run need only come near enough for Newton's method."""
FIRST_STEP = 1e-3
"""In eps/D, the time in which an interface forms. The start may be far from any solution."""
LONG_ENOUGH = 10.0
"""In L²/D, the time in which diffusion crosses the box."""
MOST_STEPS = 200
"""Steps grow quickly near a stable wave, so a run that takes more is not settling."""
SHRINKING = 0.8
MOST_SHRINKINGS = 30
"""A start that leaves a formula's domain is scaled towards its mean, down to about 1e-3."""


def settled(equation: Equation, start: Array) -> Array:
    """The wave near the end of a rough run from `start`."""
    line = Line(equation, 2 * len(start))
    scales = scales_of(equation)
    is_admissible = functools.partial(_is_in_domain, line)
    state = _shrunk_into_domain(line, start)
    stepper = Rosenbrock(line, ROUGH_TOL)
    clock = Clock(h=FIRST_STEP * scales.eps / scales.D)
    until = LONG_ENOUGH * equation.model.L**2 / scales.D
    while clock.t < until and clock.steps < MOST_STEPS:
        state = adaptive_step(stepper, state, clock, until, ROUGH_TOL, is_admissible)
    return resolved_steady(equation, state, WORKING)


def _is_in_domain(line: Line, state: Array, t: float = 0.0) -> bool:
    """Whether the formulas have values at this state, and the mobility is positive."""
    if line.equation.bulk.has_uniform_stiffness:
        return True
    try:
        require_positive_mobility(line.equation, state)
    except ConvergenceError:
        return False
    return bool(np.isfinite(line.rate(state)).all())


def _shrunk_into_domain(line: Line, start: Array) -> Array:
    for times in range(MOST_SHRINKINGS):
        state = np.r_[start[0], SHRINKING**times * start[1:]]
        if _is_in_domain(line, state):
            return state
    return start


def is_stable(equation: Equation, state: Array) -> bool:
    """Whether a wave is stable on one period, for the purpose of naming it.

    A1 is the spike that strong forcing carries, A3 its unstable partner, and A2 the ripple of weak
    forcing. A stable wave is named by its shape, and any other by following those three branches,
    which is slower. As a rule every eigenvalue must clearly decay. Where nothing depends on
    position:

    - If the bulk is known to be a gradient flow, as the quartic with a constant mobility is, a
      pattern gives False whatever its spectrum. That is a convention, and not an instability. With
      no forcing A1 and A3 are translates of each other, so the shape cannot choose between them.
    - For any other bulk, the zero of the free slide is left out, and it is enough that no
      eigenvalue clearly grows.
    """
    if is_free(equation, state) and equation.bulk.is_gradient_flow:
        return False
    modes = max(2 * len(state), least_modes(equation, state))
    operator = in_own_frame(equation, fourier.resample(state, (modes,)))
    values, _ = eigen.rightmost(operator, 1, slides=free_slides(operator))
    margin = neutral_margin(equation.model)
    if properties.is_homogeneous(equation) and not equation.bulk.is_gradient_flow:
        return bool(values[0].real < margin)  # far-apart spikes are all but neutral
    return bool(values[0].real < -margin)
