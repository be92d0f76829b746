"""What is different about a run with thermal noise: its settings, its modes, and its steps' times.

The noise reaches every mode, so the modes are a part of the model: its cut-off. And a path of white
noise has no error that a step could estimate, so the step is fixed.
"""

from __future__ import annotations

import math
import os
from contextlib import suppress

from .. import checks
from ..arrays import Array, Attributes
from ..equations.equation import Equation
from ..equations.estimates.scales import scales_of
from ..errors import ConvergenceError, InputError, warn
from ..remedies import Message, keyword, named, stated
from ..results.run import Run
from ..solvers.stepping.step_control import Clock, Stepper
from ..solvers.thermal.path import TICK_LEVELS
from ..solvers.thermal.sources import Thermal, horizon, is_multiplicative
from .conditions import Conditions
from .initial import State
from .run_setup import RunSetup
from .schedule import DEFAULT_TOL, SLIVER, StepSettings

SCHEME = "ETDRK4"
STEP_SHARE = 0.25
"""The step that is suggested, in eps/D: the time in which an interface forms."""
WEIGHTS_HELD = 24
"""In fields: the complex weights of three steps."""
CUT_OFF_TAIL = 1e-4
"""Unless they are given, the modes hold an interface to this. More would mostly add noise."""


def checked_temperature(temperature: float | None) -> float:
    return 0.0 if temperature is None else checks.within("temperature", temperature, 0, 1e300)


def thermal_stepping(
    equation: Equation,
    thermal: Thermal,
    scheme: str | None,
    tol: float | None,
    dt: float | None,
    stock: bool,
) -> StepSettings:
    """From the arguments of `solve`."""
    given = stated("temperature", f"{thermal.temperature:g}")
    if stock:
        raise InputError(
            given + " needs the package's own steps, and this problem is to be solved by stock "
            "Dedalus; leave " + named("method") + " out, and declare an equation in C alone"
        )
    if scheme is not None and str(scheme).upper() != SCHEME:
        raise InputError(
            given + f" is stepped by {SCHEME}, which gives stiff modes their exact variance, and "
            f"not by {scheme}; leave " + named("scheme") + " out"
        )
    dt = checked_step(equation, tol, dt)
    return StepSettings(SCHEME, DEFAULT_TOL[len(equation.sides)], dt, thermal=thermal)


def checked_step(equation: Equation, tol: float | None, dt: float | None) -> float:
    """The fixed step that thermal noise needs."""
    if tol is not None:
        raise InputError(
            stated("tol", f"{tol}") + " and a temperature conflict: white noise is rough at every "
            "scale, so a step has no error to hold below it. Leave it out, and give "
            + _suggested_step(equation)
        )
    if dt is None:
        raise InputError("thermal noise takes a fixed step; give " + _suggested_step(equation))
    return checks.positive("dt", dt)


def _suggested_step(equation: Equation) -> Message:
    scales = scales_of(equation)
    dt = STEP_SHARE * min(scales.eps, equation.model.k**-2) / scales.D
    return named("dt") + ", such as " + stated("dt", f"{dt:.1g}") + ". Halve that to see its bias"


def cut_off(setup: RunSetup) -> tuple[int, ...]:
    """The user's modes, or else those chosen from the equation and the box alone."""
    return setup.modes or setup.modes_for(CUT_OFF_TAIL)


def cut_off_notice(shape: tuple[int, ...]) -> Message:
    modes = shape[0] if len(shape) == 1 else shape
    return (
        "The noise is cut off at " + keyword("modes", modes) + ". Its statistics depend on that, "
        "so give the modes to compare runs."
    )


def warn_of_replay(initial: State | None, seed: int) -> None:
    """Each run's time starts from 0, so one that goes on from another needs a seed of its own."""
    earlier: Attributes = {}
    if isinstance(initial, Run):
        earlier = {"temperature": initial.temperature, "seed": initial.seed}
    elif isinstance(initial, str | os.PathLike):
        from ..files.hdf5.format import read_header

        with suppress(InputError):  # it is not one of our files
            earlier = read_header(initial)
    else:
        earlier = getattr(initial, "attrs", {})
    if earlier.get("temperature") and earlier.get("seed") == seed:
        warn(
            f"this run starts from one that had thermal noise with the same seed, {seed}, and will "
            "get the very same kicks again; give another seed, or go on with "
            + keyword("resume", True)
        )


def fields_held(equation: Equation, stepping: StepSettings) -> int:
    """About how many more fields a run holds for its noise: one for each depth of the path's tree.

    With a mobility that varies, each of those is a vector on a padded grid.
    """
    if stepping.thermal is None or stepping.dt is None:
        return 0
    depth = math.log2(horizon(equation.sides, equation.model.D) / stepping.dt)
    dimensions = len(equation.sides)
    size = dimensions * 2**dimensions if is_multiplicative(equation) else 1
    return size * (max(math.ceil(depth), 0) + TICK_LEVELS) + WEIGHTS_HELD


def thermal_step(
    stepper: Stepper,
    state: Array,
    clock: Clock,
    until: float,
    dt: float,
    conditions: Conditions,
    ceiling: float,
) -> Array:
    """Step to the next whole multiple of `dt`, or to `until` if that is sooner.

    So snapshots and stops cut a step in two, but do not move the others along the noise's path.
    """
    end = (math.floor(clock.t / dt + SLIVER) + 1) * dt
    if end > until - SLIVER * dt:
        end = until
    h = dt if abs(end - clock.t - dt) < 2 * SLIVER * dt else end - clock.t
    new, _, _ = stepper.attempt(state, clock.t, h)
    if not conditions.is_credible(new, end, ceiling):
        raise ConvergenceError(_why_it_failed(conditions.equation, dt))
    clock.t = end
    clock.last_h = h
    clock.steps += 1
    return new


def _why_it_failed(equation: Equation, dt: float) -> str:
    if not equation.may_alias:  # a polynomial's domain has no edge
        return f"dt = {dt:g} is too long for this noise; use a smaller dt"
    return (
        f"the noise has taken C out of a formula's domain, or dt = {dt:g} is too long. To "
        "redraw or to clip such a step would bias the statistics. Try a smaller dt. If that fails "
        "too, the fluctuations do reach the edge: use fewer modes or a lower temperature, or a "
        "potential that is defined for every C, such as a polynomial that fits yours"
    )
