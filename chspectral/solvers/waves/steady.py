"""Steady states of the moving-frame equation, that is, travelling waves."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...checks import MAX_MODES
from ...equations.equation import Equation
from ...equations.estimates.harmonics import harmonics
from ...equations.estimates.mobility import turns_negative, variable_mobility
from ...equations.estimates.scales import scales_of
from ...equations.evaluate.line import Line
from ...equations.proofs import properties
from ...errors import ConvergenceError
from ...spectral import fourier
from ..linear.linearisation import PeriodicLinearisation
from ..linear.systems import Border, factorise
from ..newton import Correction, newton
from ..stepping.step_control import FRAME_BAND

RESOLVED = 1e-12
"""The tail of a finished wave."""
WORKING = 1e-7
"""The tail while searching, where speed matters more."""
Solve = Callable[[Array], tuple[Array, list[float]]]


def is_even(equation: Equation, state: Array) -> bool:
    """Whether to solve among even functions, which removes the nearly free translation."""
    return properties.has_mirror_symmetry(equation) and np.abs(state.imag).max() <= 1e-12


def least_modes(equation: Equation, state: Array) -> int:
    """However smooth a state is, it needs the modes to which a uniform one can be unstable."""
    eps, mean = scales_of(equation).eps, equation.model.mean
    least = fourier.modes_holding(2 * harmonics(equation)[0] + 8)
    if eps == 0 or equation.bulk.is_stable_throughout(mean, state):
        return least
    return max(least, fourier.modes_for_interfaces(eps, equation.sides[0], 1e-3))


def sign_changes(state: Array, level: float = 0.0) -> int:
    values = fourier.to_grid(state, (8 * len(state),)) - level
    signs = np.sign(values[np.abs(values) > 1e-12])
    return int(np.count_nonzero(signs != np.roll(signs, 1)))


def linearised(line: Line, vector: Array, even: bool = False, pinned: bool = False) -> Correction:
    """The Newton correction with the Jacobian at `vector`. A conserved mean stays as it is."""
    state = line.state(vector)
    drift = own_speed(line, state) if pinned else 0.0
    solve = factorise(PeriodicLinearisation(line, state, drift=drift), even=even, pinned=pinned)

    def correct(x: Array) -> Array:
        trial = line.state(x)
        rate = line.rate(trial) + 1j * drift * line.kx * trial if drift else line.rate(trial)
        return -solve(line.unknowns(rate))

    return correct


def own_speed(line: Line, state: Array) -> float:
    """That at which a pattern slides through the frame, judged by its long waves."""
    is_long = scales_of(line.equation).eps * line.kx**2 < FRAME_BAND
    slope = 1j * line.kx * state * (is_long | (line.kx <= line.kx[1]))
    size = float(np.linalg.norm(slope))
    return -np.vdot(slope, line.rate(state)).real / size**2 if size > 1e-9 * line.kx[1] else 0.0


def solve_steady(
    equation: Equation, guess: Array, iterations: int = 60, least_damping: float = 1e-3
) -> tuple[Array, list[float]]:
    """Newton's method at the resolution of `guess`."""
    centre, is_free = 0.0, properties.is_homogeneous(equation)
    if is_free and properties.has_mirror_symmetry(equation) and not is_even(equation, guess):
        # A translate that is even is the better posed, as it also holds far-apart wells still.
        middle = centre_of_symmetry(guess)
        centred = fourier.shift(guess, -middle)
        if equation.bulk.is_gradient_flow or np.abs(centred.imag).max() < 1e-3:
            centre, guess = middle, centred.real + 0j
    even, line = is_even(equation, guess), Line(equation, 2 * len(guess))
    start = line.unknowns(guess.real + 0j if even else np.ascontiguousarray(guess))
    root, history = newton(
        lambda x: linearised(line, x, even, is_free and not even),
        start,
        iterations=iterations,
        least_damping=least_damping,
    )
    state = line.state(root)
    return (fourier.shift(state, centre) if centre else state), history


def require_wave(equation: Equation, state: Array) -> None:
    """Refuse what Newton's method can reach that is no wave of a well-posed problem."""
    require_positive_mobility(equation, state)
    if not (equation.is_lowered and properties.is_homogeneous(equation)):
        return
    drift, model = own_speed(Line(equation, 2 * len(state)), state), equation.model
    unit = abs(model.v) + scales_of(equation).D * model.k
    if abs(drift) > max(1e-9, 100 * fourier.tail(state)) * unit:
        raise ConvergenceError(
            f"nothing holds this pattern to the frame of v = {model.v:g}: it travels at its own "
            f"speed, and is a wave at v = {round(model.v + drift, 11) + 0.0:.11g}"
        )


def require_positive_mobility(equation: Equation, state: Array) -> None:
    if (mobility := variable_mobility(equation)) is not None:
        values = fourier.to_grid(state, (8 * len(state),))
        eta = np.arange(len(values)) * equation.sides[0] / len(values)
        if np.min(equation.evaluate(mobility, [eta], lambda _: values)) < 0:
            raise ConvergenceError(f"on the wave at {equation.model} {turns_negative(equation)}")


def slide_to_steady(equation: Equation, guess: Array) -> Array:
    """Newton's method with the guess pinned, and the forcing's phase as an unknown in its place.

    A sharp spike that is out of place cannot be moved by adding to it, but this moves it exactly.
    Where there is nothing to slide, or this fails, the guess comes back as it is.
    """
    if equation.is_unforced or properties.is_textured(equation) or is_even(equation, guess):
        return guess
    if not sign_changes(guess, scales_of(equation).centre):
        return guess
    plain = Line(equation, 2 * len(guess))
    slope = plain.unknowns(1j * np.arange(len(guess)) * guess)
    pin = np.r_[0, slope / np.linalg.norm(slope)]

    def source_at(z: Array) -> Array:
        return fourier.shift(plain.source, -z[0])

    def residual(z: Array) -> Array:
        rate = plain.rate(plain.state(z[1:])) + (source_at(z) - plain.source)
        return np.r_[pin @ z, plain.unknowns(rate)]

    def linearise(z: Array) -> Correction:
        column = plain.unknowns(2j * np.pi * np.arange(len(guess)) * source_at(z))[:, None]
        operator = PeriodicLinearisation(plain, plain.state(z[1:]))
        solve = factorise(operator, border=Border(column, pin[None]))
        return lambda x: -solve(residual(x))

    try:
        root, _ = newton(
            linearise, np.r_[0, plain.unknowns(guess)], iterations=30, longest_step=0.1
        )
    except ConvergenceError:
        return guess
    return fourier.shift(plain.state(root[1:]), root[0])


def centre_of_symmetry(state: Array) -> float:
    """The fraction of the period about which a field is most nearly even."""
    squares, j = state**2, np.arange(len(state))  # the field convolved with itself
    overlap = fourier.to_grid(squares, (16 * len(state),))
    angle = 2 * np.pi * overlap.argmax() / len(overlap)
    for _ in range(4):
        terms = squares * np.exp(1j * j * angle)
        if curvature := (j * j * terms.real).sum():
            angle -= (j * terms.imag).sum() / curvature
    return angle / (4 * np.pi)


def unresolved(equation: Equation, state: Array) -> float:
    """The spectral tail or, if that is more, the error from aliasing."""
    tail = fourier.tail(state)
    if not equation.may_alias:
        return tail
    return max(tail, np.nan_to_num(Line(equation, 2 * len(state)).aliasing(state), nan=1.0))


def resolve(
    equation: Equation, solve: Solve, guess: Array, limit: float = RESOLVED
) -> tuple[Array, list[float]]:
    """Solve, adding modes until what is `unresolved` is below `limit`."""
    state, history = solve(guess)
    while (modes := _modes_wanted(equation, state, limit)) > 2 * len(state):
        state, more = solve(fourier.resample(state, (modes,)))
        history = history + more
    require_wave(equation, state)
    return state, history


def _modes_wanted(equation: Equation, state: Array, limit: float) -> int:
    """For a tail below `limit`, and for a spectrum whose harmonics could step over the tail."""
    modes, sizes = 2 * len(state), np.abs(state)
    if unresolved(equation, state) > limit:
        if 2 * modes > MAX_MODES:
            raise ConvergenceError(f"the wave is not resolved by {modes} modes")
        return fourier.modes_to_reach(sizes, limit)
    return fourier.modes_past_gaps(*fourier.extent(sizes, fourier.CLEAR_OF_ERRORS * limit), modes)


def resolved_steady(equation: Equation, guess: Array, limit: float = RESOLVED) -> Array:
    return resolve(equation, lambda state: solve_steady(equation, state), guess, limit)[0]


def wave_residual(equation: Equation, state: Array) -> float:
    """The largest value of the rate, on the modes kept; integrated once if mass is conserved."""
    line = Line(equation, 2 * len(state))
    rate = line.rate(np.array(state))
    if line.first:
        rate[1:] /= 1j * line.kx[1:]
    return float(np.abs(fourier.to_grid(rate)).max())


def identity_defect(equation: Equation, state: Array) -> float:
    """|v ⟨(ψ − m)²⟩ + ⟨ψ f⟩|, which is zero for the standard equation's waves; else NaN."""
    if not equation.is_lowered:
        return math.nan
    return equation.bulk.identity_defect(equation.model, equation.forcing, state)
