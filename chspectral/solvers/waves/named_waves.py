"""The named waves, each defined by its place on the branch that the forcing's strength traces.

A2 grows out of the uniform state, up to its first fold. A1 is the one-well wave of strong forcing,
down to its first fold, and A3 is the one-well wave that it meets there. As in the paper's flow
map, any stable wave also counts as A1 if it has one well, and as A2 if it has none.
Where position enters in some other way than as a source, slowness plays the part of strength.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ...arrays import Array
from ...equations.bulk import STANDARD_BULK
from ...equations.equation import Equation
from ...equations.proofs import properties
from ...errors import ConvergenceError, NoSolutionError
from ...model import SPINODAL
from ...spectral import fourier
from ..continuation.arclength import Point
from ..continuation.parameter_range import speed_unit
from . import homotopy, spike_shapes
from .homotopy import FoldReached, NoFold
from .settling import is_stable, settled
from .steady import WORKING, least_modes, resolved_steady
from .wave_family import WaveFamily

KINDS = ("A1", "A2", "A3")
EASY_EPS = 2e-4
"""Times L². Sharper waves are found here first, where an interface moves in fewer steps."""


def find(equation: Equation, kind: str) -> Array:
    """The wave of this `kind`, at working resolution."""
    if kind != "A2":
        spike_shapes.require_room(equation, kind)
    strong = _strong if equation.bulk is STANDARD_BULK else _strong_from_a_run
    state = _weak(equation) if kind == "A2" else strong(equation, kind)
    if not _looks_like(equation, state, kind) or (kind != "A2" and _is_a2(equation, state)):
        raise ConvergenceError(
            f"no {kind} wave was found at {equation.model}: its branch does reach these "
            f"parameters, but there it changes sign {spike_shapes.crossings(equation, state)} "
            "times and is of another kind; find_waves lists the waves that exist"
        )
    return state


def classify(equation: Equation, state: Array) -> str:
    """One of KINDS, "multi-spike" or "other"."""
    if spike_shapes.count(equation, state) > 1:
        return "multi-spike"
    if not equation.has_known_rate:
        return "other"
    possible = [kind for kind in ("A2", "A1", "A3") if _looks_like(equation, state, kind)]
    if len(possible) != 3 and possible and is_stable(equation, state):
        return possible[0]
    for kind in possible:
        with suppress(ConvergenceError, NoSolutionError):
            if same_wave(equation, state, find(equation, kind)):
                return kind
    return "other"


def is_a2(equation: Equation, stable_wave: Array) -> bool:
    """Whether a wave that is known to be stable is A2."""
    if not spike_shapes.could_be_a2(equation, stable_wave):
        return False
    if equation.bulk is STANDARD_BULK or not spike_shapes.count(equation, stable_wave):
        return True
    return classify(equation, stable_wave) == "A2"  # only its branch can tell


def same_wave(equation: Equation, first: Array, second: Array) -> bool:
    shape = (2 * max(len(first), len(second)),)
    first, second = fourier.resample(first, shape), fourier.resample(second, shape)
    if properties.is_homogeneous(equation):  # translates are one wave
        first, second = np.abs(first), np.abs(second)
    return bool(np.linalg.norm(first - second) < 1e-5)


def _looks_like(equation: Equation, state: Array, kind: str) -> bool:
    return (
        spike_shapes.could_be_a2(equation, state)
        if kind == "A2"
        else spike_shapes.count(equation, state) == 1
    )


def _is_a2(equation: Equation, state: Array) -> bool:
    """Where the branch has no fold, one wave is both the weak and the strong one."""
    with suppress(ConvergenceError):
        return spike_shapes.could_be_a2(equation, state) and same_wave(
            equation, state, _weak(equation)
        )
    return False


def _uniform(equation: Equation) -> Array:
    state = np.array([equation.model.mean + 0j])
    return fourier.resample(state, (least_modes(equation, state),))


def uniform_start(family: WaveFamily, equation: Equation) -> Point:
    return family.start(_uniform(equation), 0, 1)


def _weak(equation: Equation) -> Array:
    if properties.is_homogeneous(equation):
        state = fourier.resample(_uniform(equation), (32,))
        return state if properties.holds_mean(equation) else resolved_steady(equation, state)
    if in_speed := properties.is_textured(equation):
        family, fast, target = homotopy.from_afar(equation)
        state = resolved_steady(family.equation_at(fast), _uniform(equation), WORKING)
        start = family.start(state, fast, -1)
    else:
        family, target = homotopy.in_strength(equation)
        start = uniform_start(family, equation)
    try:
        return family.state(homotopy.reach(family, start, target).z)
    except FoldReached as fold:
        raise _ended(equation, "A2", family, fold, None if in_speed else target) from None


def main_path(equation: Equation, kind: str = "A1") -> tuple[WaveFamily, float, bool]:
    """A family on which A1 folds into A3, its parameter here, and whether that is the speed."""
    in_speed = equation.is_unforced or (kind == "A3" and equation.model.v == 0)
    return *(homotopy.in_speed if in_speed else homotopy.in_strength)(equation), in_speed


def _strong_from_a_run(equation: Equation, kind: str) -> Array:
    """Very strong forcing may break another equation, so start from the nearest stable well."""
    if properties.is_homogeneous(equation):
        if kind == "A3":
            raise ConvergenceError(
                f"nothing holds a well in place at {equation.model}, so A3 has no meaning"
            )
        return _stable_well(equation)
    family, target, in_speed = main_path(equation, kind)
    failures = []
    factors = (1, 0.5, 0) if in_speed else (1, 1.3, 2, 0.7, 4, 0.5, 8)
    for parameter in dict.fromkeys(target * factor for factor in factors):
        try:
            state = _stable_well(family.equation_at(parameter))
        except ConvergenceError as error:
            failures.append(error)
            continue
        try:
            state = homotopy.carry(family, state, parameter, target)
            if kind == "A1":
                return state
            start = family.start(state, target, 1 if in_speed else -1)
            return family.state(homotopy.reach(family, start, target, folds=1).z)
        except FoldReached as fold:
            raise _ended(equation, kind, family, fold, None if in_speed else target) from None
        except NoFold:
            raise _unfolded(equation) from None
    raise ConvergenceError(
        f"no {kind} wave was found at {equation.model}: {failures[0]}; give a guess"
    )


def _stable_well(equation: Equation) -> Array:
    failure = ConvergenceError("no run from one well settled on a stable wave with one well")
    for centre in (0.4, 0.9):
        try:
            state = settled(equation, spike_shapes.guess(equation, 1, centre))
            if spike_shapes.count(equation, state) == 1 and is_stable(equation, state):
                return state
        except ConvergenceError as error:
            failure = error if properties.is_homogeneous(equation) else failure
    raise failure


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
        still = _strong(equation.at(model.replace(v=0)), kind)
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
        raise _ended(equation, kind, family, fold, target) from None
    except NoFold:
        raise _unfolded(equation) from None


def _eased(equation: Equation) -> tuple[Equation, float]:
    """The equation at EASY_EPS, and where it lies in `homotopy.in_eps`."""
    origin = math.log(EASY_EPS * equation.model.L**2 / equation.model.eps) / 4
    return homotopy.in_eps(equation).equation_at(origin), origin


def strong_strength(equation: Equation) -> float:
    """A strength beyond the last fold: both drag and the phases' stiffness are overcome."""
    model = equation.model
    size = max(1, abs(model.mean))
    force = max(model.D * model.k * size**3, 3 * abs(model.v) * size)
    return force / speed_unit(equation)


def strong_start(equation: Equation, family: WaveFamily, target: float) -> Point:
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
    source = equation.source_on(max(modes, fourier.modes_holding(4 * len(equation.source))))
    return settled(equation, np.r_[model.mean, source[1:] / np.abs(source).max() / 2])


def _ended(
    equation: Equation, kind: str, family: WaveFamily, fold: FoldReached, strength: float | None
) -> ConvergenceError:
    """`strength` is the family's parameter at `equation`, or None if that is the speed."""
    model, z = equation.model, fold.point.z
    if strength is None:
        name, where = "v", f"v = {family.equation(z).model.v:.7g}"
    elif not strength:
        name, where = "f0", "f0 > 0"
    elif "forcing" in model.changes or equation.data:
        name, where = "the forcing", f"{z[0] / strength:.7g} times this forcing"
    else:
        name, where = "f0", f"f0 = {model.f0 * z[0] / strength:.7g}"
    return ConvergenceError(
        f"no {kind} wave was found at {model}: its branch ends in a fold at {where}; "
        f"choose {name} on the other side of that, or see find_waves for the waves that exist"
    )


def _unfolded(equation: Equation) -> ConvergenceError:
    return ConvergenceError(
        f"no A3 wave was found at {equation.model}: A1 fades into A2 without the fold that "
        "begins A3; see find_waves for the waves that exist"
    )
