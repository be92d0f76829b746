"""The named waves, each defined by its place on the branch that the forcing's strength traces.

A2 grows out of the uniform state, up to its first fold. A1 is the one-well wave of strong forcing,
down to its first fold, and A3 is the one-well wave that it meets there. As in the paper's flow
map, any stable wave also counts as A1 if it has one well, and as A2 if it has none.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.line import Line
from ..errors import ConvergenceError, NoSolutionError
from ..model import SPINODAL
from ..spectral import fourier
from . import eigen, homotopy
from .arclength import Family, Point
from .homotopy import FoldReached, NoFold
from .linearisation import PeriodicLinearisation
from .rosenbrock import Rosenbrock
from .steady import WORKING, least_modes, resolved_steady, sign_changes
from .step_control import Clock, adaptive_step

KINDS = ("A1", "A2", "A3")
RIPPLE_RMS = 0.1
"""Inside the spinodal, a wave of smaller rms is a ripple, even where it crosses zero."""
EASY_EPS = 2e-4
"""Times L². Sharper waves are found here first, where an interface moves in fewer steps."""


def find(equation: Equation, kind: str) -> Array:
    """The wave of this `kind`, at working resolution."""
    if kind != "A2":
        require_room_for_spikes(equation, kind)
    state = _weak(equation) if kind == "A2" else _strong(equation, kind)
    if not _looks_like(equation, state, kind) or (kind != "A2" and _is_a2(equation, state)):
        raise ConvergenceError(
            f"no {kind} wave was found at {equation.model}: its branch does reach these "
            f"parameters, but there it changes sign {sign_changes(state)} times and is of another "
            "kind; find_waves lists the waves that exist"
        )
    return state


def classify(equation: Equation, state: Array) -> str:
    """One of KINDS, "multi-spike" or "other"."""
    if wells(equation, state) > 1:
        return "multi-spike"
    possible = [kind for kind in ("A2", "A1", "A3") if _looks_like(equation, state, kind)]
    if len(possible) != 3 and possible and is_stable(equation, state):
        return possible[0]
    for kind in possible:
        with suppress(ConvergenceError, NoSolutionError):
            if same_wave(equation, state, find(equation, kind)):
                return kind
    return "other"


def wells(equation: Equation, state: Array) -> int:
    """Half the number of sign changes, or 0 for a ripple."""
    rms = math.sqrt(2) * np.linalg.norm(state[1:])
    is_ripple = abs(equation.model.mean) < SPINODAL and rms < RIPPLE_RMS
    return 0 if is_ripple else sign_changes(state) // 2


def could_be_a2(equation: Equation, state: Array) -> bool:
    """About a mean inside the spinodal, A2 may cross zero, but never reaches both phases."""
    values = fourier.to_grid(state)
    unseparated = (
        abs(equation.model.mean) < SPINODAL and min(values.max(), -values.min()) < SPINODAL
    )
    return wells(equation, state) <= (1 if unseparated else 0)


def is_stable(equation: Equation, state: Array) -> bool:
    modes = max(2 * len(state), least_modes(equation, state))
    operator = PeriodicLinearisation(Line(equation, modes), fourier.resample(state, (modes,)))
    return bool(eigen.rightmost(operator, 1)[0][0].real < -eigen.neutral_margin(equation.model))


def same_wave(equation: Equation, first: Array, second: Array) -> bool:
    shape = (2 * max(len(first), len(second)),)
    first, second = fourier.resample(first, shape), fourier.resample(second, shape)
    if equation.is_unforced:  # translates are one wave
        first, second = np.abs(first), np.abs(second)
    return bool(np.linalg.norm(first - second) < 1e-5)


def require_room_for_spikes(equation: Equation, wanted: str) -> None:
    """Raise NoSolutionError if the identity leaves no room for a wave with a spike."""
    model, force = equation.model, equation.forcing_rms
    if force >= 1e6 * abs(model.v) and (force or not model.v):
        return
    cap = force / abs(model.v)
    # The identity also gives rms(Dμ′) ≤ rms(f). That bounds ⟨μ(ψ − m)⟩, so the slope, so the peak.
    gradient_energy = max(1 - 0.75 * model.mean**2, 0) * cap**2 + force * cap / (model.D * model.k)
    peak = math.sqrt(model.L * cap * math.sqrt(gradient_energy / model.eps))
    if abs(model.mean) < SPINODAL and cap < RIPPLE_RMS:
        reason = f"and a spike needs {RIPPLE_RMS} or more"
    elif peak < abs(model.mean):
        reason = f"which keeps ψ within {peak:.3g} of its mean, so that it cannot change sign"
    else:
        return
    raise NoSolutionError(
        f"no {wanted} wave exists at {model}: every travelling wave obeys the bound "
        f"rms(ψ − mean) ≤ |f0| / (√2 |v|) = {cap:.4g}, {reason}; raise |f0| or lower |v|"
    )


def _looks_like(equation: Equation, state: Array, kind: str) -> bool:
    return could_be_a2(equation, state) if kind == "A2" else wells(equation, state) == 1


def _is_a2(equation: Equation, state: Array) -> bool:
    """Where the branch has no fold, one wave is both the weak and the strong one."""
    with suppress(ConvergenceError):
        return could_be_a2(equation, state) and same_wave(equation, state, _weak(equation))
    return False


def uniform_start(family: Family, equation: Equation) -> Point:
    state = np.array([equation.model.mean + 0j])
    return family.start(fourier.resample(state, (least_modes(equation, state),)), 0, 1)


def _weak(equation: Equation) -> Array:
    family, target = homotopy.in_strength(equation)
    if not target:
        return fourier.resample(np.array([equation.model.mean + 0j]), (32,))
    try:
        return family.state(homotopy.reach(family, uniform_start(family, equation), target).z)
    except FoldReached as fold:
        raise _ended(equation, "A2", fold, target) from None


def _strong(equation: Equation, kind: str) -> Array:
    model = equation.model
    family, target = homotopy.in_strength(equation)
    if kind == "A3" and not target:
        raise NoSolutionError("at f0 = 0 there is no distinct A3 wave: it is A1, moved by L/2")
    if model.eps < EASY_EPS * model.L**2 / 2:
        with suppress(ConvergenceError):
            easy, origin = _eased(equation)
            state = homotopy.carry(homotopy.in_eps(equation), _strong(easy, kind), origin, 0)
            # Outside the spinodal there is a third one-well sheet, which this may have reached.
            if abs(model.mean) < SPINODAL or (kind == "A1" and is_stable(equation, state)):
                return state
    if kind == "A3" and 0 < abs(model.v) < 1e-4 * equation.forcing_rms:  # too sharp a fold to round
        still = _strong(Equation(model.replace(v=0), equation.forcing), kind)
        return homotopy.carry(homotopy.in_speed(equation)[0], still, 0, 1)
    try:
        start = strong_start(equation, family, target)
        if kind == "A3" and family.even:
            with suppress(FoldReached):  # at v = 0, A1 and A3 meet at f0 = 0, half a period apart
                unforced = family.state(homotopy.reach(family, start, 0).z)
                if np.abs(unforced[1:]).max() < 1e-6:
                    raise NoFold
                start = family.start(fourier.shift(unforced, 0.5), 0, 1)
        folds = int(kind == "A3" and start.tangent[0] < 0)
        return family.state(homotopy.reach(family, start, target, folds=folds).z)
    except FoldReached as fold:
        raise _ended(equation, kind, fold, target) from None
    except NoFold:
        raise ConvergenceError(
            f"no A3 wave was found at {model}: A1 fades into A2 without the fold that begins A3; "
            "see find_waves for the waves that exist"
        ) from None


def _eased(equation: Equation) -> tuple[Equation, float]:
    """The equation at EASY_EPS, and where it lies in `homotopy.in_eps`."""
    origin = math.log(EASY_EPS * equation.model.L**2 / equation.model.eps) / 4
    return homotopy.in_eps(equation).equation_at(origin), origin


def strong_strength(equation: Equation) -> float:
    """A strength beyond the last fold: both drag and the phases' stiffness are overcome."""
    model = equation.model
    size = max(1, abs(model.mean))
    force = max(model.D * model.k * size**3, 3 * abs(model.v) * size)
    return force / homotopy.speed_unit(equation)


def strong_start(equation: Equation, family: Family, target: float) -> Point:
    """The wave to which strong forcing drives any state, heading for weaker forcing."""
    strength = max(strong_strength(equation), target)
    for _ in range(3):
        with suppress(ConvergenceError):
            return family.start(_settled(family.equation_at(strength)), strength, -1)
        strength *= 2
    raise ConvergenceError(f"no wave was found at {equation.model}, even under stronger forcing")


def _settled(equation: Equation) -> Array:
    model = equation.model
    if model.eps < EASY_EPS * model.L**2 / 2:
        easy, origin = _eased(equation)
        return homotopy.carry(homotopy.in_eps(equation), _settled(easy), origin, 0)
    size = max(1, (equation.forcing_rms / (model.D * model.k)) ** (1 / 3))
    modes = fourier.modes_for_interfaces(model.eps / size**2, model.L, 1e-5)
    line = Line(equation, max(modes, fourier.modes_holding(4 * len(equation.forcing))))
    state = line.source / np.abs(line.source).max() / 2
    state[0] = model.mean
    stepper, clock = Rosenbrock(line, 1e-3), Clock(h=1e-3 * model.eps / model.D)
    until = 10 * model.L**2 / model.D
    while clock.t < until and clock.steps < 200:
        state = adaptive_step(stepper, state, clock, until, 1e-3)
    return resolved_steady(equation, state, WORKING)


def _ended(equation: Equation, kind: str, fold: FoldReached, target: float) -> ConvergenceError:
    where = f"f0 = {equation.model.f0 * fold.point.z[0] / target:.7g}" if target else "f0 > 0"
    return ConvergenceError(
        f"no {kind} wave was found at {equation.model}: its branch ends in a fold at {where}; "
        "choose f0 on the other side of that, or see find_waves for the waves that exist"
    )
