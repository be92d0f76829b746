"""The implicit stepper for one dimension: Rodas5P, in a frame that rides with the pattern.

The coefficients are Steinebach's (BIT Numerical Mathematics 63, 2023): order 5, L-stable, with
an embedded estimate of order 4. Each step is taken in the frame where the field changes least,
and shifted back exactly. A drifting interface then stands still, and steps grow severalfold.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..equations import traits
from ..equations.line import Line, Terms, Transform, evaluate, jacobian_transposed
from ..errors import ConvergenceError
from ..spectral.native import dgetrf, dgetrs, kernel
from . import linear
from .linearisation import PeriodicLinearisation
from .step_control import FRAME_BAND, Attempt


def _lower_triangle(*rows: list[float]) -> Array:
    return np.array([row + [0.0] * (8 - len(row)) for row in ([], *rows)])


# fmt: off
GAMMA = 0.21193756319429014
NODES = np.array([0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716,
                  0.4288403609558664, 1, 1, 1])
TIME_WEIGHTS = np.array([GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734,
                         2.325825639765069, 0, 0, 0])
_LAST = [-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
         0.030198172008377946]
STATE_WEIGHTS = _lower_triangle(
    [3.0],
    [2.849394379747939, 0.45842242204463923],
    [-6.954028509809101, 2.489845061869568, -10.358996098473584],
    [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
    _LAST, [*_LAST, 1], [*_LAST, 1, 1],
)
STAGE_WEIGHTS = _lower_triangle(
    [-14.155112264123755],
    [-17.97296035885952, -2.859693295451294],
    [147.12150275711716, -1.41221402718213, 71.68940251302358],
    [165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    [24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
     -0.6610691825249471],
    [30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
     -19.097331116725623, -28.087943162872662],
    [37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
     -40.06618937091002, -54.66780262877968, -9.48861652309627],
)
# fmt: on

VISIBLE, STIFF = 20.0, 12.0
"""Modes below VISIBLE × tol, with eps k² above STIFF, take only the Jacobian's diagonal.

The stages correct what that leaves out, and the error estimate sees the rest. The factorisation,
which is most of a step, becomes several times cheaper.
"""

Rate = tuple[Transform, Terms, Array, Array, Array, Array, int]
"""A Line's rate kernel; its scalars at each stage; its source; its derivative in time; its
wavenumbers; and its first unknown mode."""


@kernel
def _survey(
    rate: Rate, state: Array, eps: float, limit: float, tol: float, stages: Array
) -> tuple[float, int]:
    """The frame's speed, at most `limit`, and the last mode that the Jacobian must couple.

    The rate, less its source, is left in stages[0].
    """
    transform, terms, scalars, source, _, kx, _ = rate
    change = stages[0]
    evaluate(transform, terms, scalars[0], state, change)
    drift, weight, mean_square, coupled = 0.0, 1e-300, state[0].real ** 2, 1
    for j in range(1, len(state)):
        square = state[j].real ** 2 + state[j].imag ** 2
        mean_square += 2 * square
        if square >= (VISIBLE * tol) ** 2 or eps * kx[j] ** 2 < STIFF * max(1.0, mean_square):
            coupled = j
        if eps * kx[j] ** 2 < FRAME_BAND or j == 1:
            drift -= ((change[j] + source[j]) * (1j * kx[j] * state[j]).conjugate()).real
            weight += kx[j] ** 2 * square
    return min(max(drift / weight, -limit), limit), coupled


@kernel
def _prepare_stage(
    rate: Rate, state: Array, h: float, speed: float, stages: Array, i: int, point: Array
) -> None:
    """Put stage i's evaluation `point` in place, and its right-hand side in stages[i]."""
    transform, terms, scalars, source, ageing, kx, first = rate
    right, flat, all_flat = stages[i], point.view(np.float64), stages.view(np.float64)
    for j in range(len(state)):
        point[j] = state[j]
    for n in range(i):
        weight, other = STATE_WEIGHTS[i, n], STAGE_WEIGHTS[i, n] / h
        for j in range(len(flat)):
            flat[j] -= weight * all_flat[n, j]
        for j in range(len(flat)):
            all_flat[i, j] -= other * all_flat[n, j]
    if i:
        evaluate(transform, terms, scalars[min(i, len(scalars) - 1)], point, right)
    for j in range(len(state)):
        turning = speed * kx[j]
        right[j] += complex(-turning * point[j].imag, turning * point[j].real)
        if source[j] != 0:  # in this frame the forcing slides, and so depends on time
            angle = turning * h
            right[j] += source[j] * (np.exp(1j * angle * NODES[i]) + 1j * angle * TIME_WEIGHTS[i])
    for j in range(len(ageing)):
        right[j] += h * TIME_WEIGHTS[i] * ageing[j]
    right[0] = 0 if first else right[0].real


@kernel
def _conclude(kx: Array, state: Array, point: Array, last: Array, distance: float) -> Attempt:
    """The new state back in the forcing's frame, the error estimate, and the change made."""
    new = np.empty_like(state)
    error, change = 0.0, 0.0
    turn, phase = np.exp(-1j * kx[1] * distance), 1 + 0j
    for j in range(len(state)):
        phase = phase * turn if j % 16 else np.exp(-1j * kx[j] * distance)
        new[j] = (point[j] - last[j]) * phase
        difference, copies = new[j] - state[j], 2 if j else 1
        error += copies * (last[j].real ** 2 + last[j].imag ** 2)
        change += copies * (difference.real**2 + difference.imag**2)
    return new, math.sqrt(error), math.sqrt(change)


@kernel
def _dense_step(
    rate: Rate,
    jacobian: tuple[Transform, Terms, Array],
    state: Array,
    h: float,
    limits: tuple[float, float, float],
    most: int,
) -> Attempt:
    """The stages hold minus their usual values. Past `most` coupled modes, the error is −1."""
    kx, first = rate[5], rate[6]
    stages, point = np.zeros((8, len(state)), np.complex128), np.empty_like(state)
    speed, last = _survey(rate, state, *limits, stages)
    if last > most:
        return state, -1.0, 0.0
    diagonal = np.empty_like(state)
    for j in range(len(state)):
        diagonal[j] = complex(-1 / (GAMMA * h), speed * kx[j])
    matrix = jacobian_transposed(*jacobian, state, kx, diagonal, first, last + 1 - first)
    for j in range(last + 1, len(state)):
        diagonal[j] = diagonal[j].conjugate() / (diagonal[j].real ** 2 + diagonal[j].imag ** 2)
    # Fortran takes even its scalars by address: the size, one column, "N" and the status.
    scalars, pivots = np.empty(4, np.int32), np.empty(len(matrix), np.int32)
    scalars[0], scalars[1], scalars[2] = len(matrix), 1, ord("N")
    size, one = scalars.ctypes.data, scalars[1:].ctypes.data
    plain, status = scalars[2:].ctypes.data, scalars[3:].ctypes.data
    dgetrf(size, size, matrix.ctypes.data, size, pivots.ctypes.data, status)
    for i in range(8):
        _prepare_stage(rate, state, h, speed, stages, i, point)
        right = stages[i, first:].ctypes.data
        dgetrs(plain, size, one, matrix.ctypes.data, size, pivots.ctypes.data, right, size, status)
        for j in range(last + 1, len(state)):
            stages[i, j] *= diagonal[j]
    new, error, change = _conclude(kx, state, point, stages[7], speed * h)
    # Reading these last keeps them alive while LAPACK holds only their addresses.
    if scalars[3] != 0 or pivots[0] < 1 or not math.isfinite(matrix[0, 0]):
        error = math.inf
    return new, error, change


class Rosenbrock:
    error_order = 5
    prefers_repeats = False

    def __init__(self, line: Line, tol: float) -> None:
        """With `tol` = 0 the Jacobian is exact, as a fixed step needs."""
        equation, jacobian = line.equation, line.equation.program.jacobian
        self._line, self._is_timed = line, equation.program.rate.recipe.is_timed
        steady = np.zeros(0, complex)
        self._rate = (*line.rate_kernel, equation.scalars, line.source, steady, line.kx, line.first)
        self._jacobian = (*line.jacobian_kernel, line.jacobian_scalars)
        # The diagonal stands for the fast modes only if the stiffest term is on it.
        stiffest = max((term.outer.order for term in jacobian.linear), default=0)
        is_diagonal = all(t.outer.order + t.inner.order < stiffest for t in jacobian.pointwise)
        limit = 0.0 if traits.is_textured(equation) else 2 * abs(equation.model.v)
        self._limits = (traits.scales(equation).eps, limit, tol if is_diagonal else 0.0)

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        rate, jacobian = self._at(state, t, h) if self._is_timed else (self._rate, self._jacobian)
        step = _dense_step(rate, jacobian, state, h, self._limits, linear.DENSE_MODES // 2)
        return self._krylov_step(rate, state, t, h) if step[1] == -1 else step

    def _at(self, state: Array, t: float, h: float) -> tuple[Rate, tuple[Transform, Terms, Array]]:
        line, program, values = self._line, self._line.equation.program, self._line.equation.values
        scalars, ageing = (
            program.rate.recipe.scalars(values, t + h * NODES),
            line.derivative("t", state, t),
        )
        return (
            (*line.rate_kernel, scalars, line.source, ageing, line.kx, line.first),
            (*line.jacobian_kernel, program.jacobian.recipe.scalars(values, (t,))[0]),
        )

    def _krylov_step(self, rate: Rate, state: Array, t: float, h: float) -> Attempt:
        line, stages, point = self._line, np.zeros((8, len(state)), complex), np.empty_like(state)
        speed, _ = _survey(rate, state, *self._limits, stages)
        try:
            solve = linear.factorise(PeriodicLinearisation(line, state, t, speed), 1 / (GAMMA * h))
            for i in range(8):
                _prepare_stage(rate, state, h, speed, stages, i, point)
                line.unknowns(stages[i])[:] = solve(line.unknowns(stages[i]))
        except ConvergenceError:
            return state, math.inf, 0.0
        return _conclude(line.kx, state, point, stages[7], speed * h)
