"""The implicit stepper for one dimension: Rodas5P, in a frame that rides with the pattern.

The coefficients are Steinebach's (BIT Numerical Mathematics 63, 2023): order 5, L-stable, with
an embedded estimate of order 4. Each step is taken in the frame where the field changes least,
and shifted back exactly. A drifting interface then stands still, and steps grow severalfold.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.line import Line, Transform, jacobian_transposed, polynomial
from ..errors import ConvergenceError
from ..spectral.native import dgetrf, dgetrs, kernel
from . import linear
from .linearisation import PeriodicLinearisation, unknowns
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

Terms = tuple[Array, Array, Array, Array]
"""A Line's kx, linear, diffusion and source."""


@kernel
def _survey(
    transform: Transform, terms: Terms, state: Array, eps: float, limit: float, tol: float
) -> tuple[float, int]:
    """The frame's speed, at most `limit`, and how many modes the Jacobian must couple."""
    kx, linear_part, diffusion, source = terms
    cube = np.empty_like(state)
    polynomial(transform, state, True, cube)
    drift, weight, mean_square, coupled = 0.0, 1e-300, state[0].real ** 2, 1
    for j in range(1, len(state)):
        square = state[j].real ** 2 + state[j].imag ** 2
        mean_square += 2 * square
        if square >= (VISIBLE * tol) ** 2 or eps * kx[j] ** 2 < STIFF * max(1.0, mean_square):
            coupled = j
        if eps * kx[j] ** 2 < FRAME_BAND or j == 1:
            rate = linear_part[j] * state[j] - diffusion[j] * cube[j] + source[j]
            drift -= (rate * (1j * kx[j] * state[j]).conjugate()).real
            weight += kx[j] ** 2 * square
    return min(max(drift / weight, -limit), limit), coupled


@kernel
def _prepare_stage(
    transform: Transform,
    terms: Terms,
    state: Array,
    h: float,
    speed: float,
    stages: Array,
    i: int,
    point: Array,
) -> None:
    """Put stage i's evaluation `point` in place, and its negated right-hand side in stages[i]."""
    kx, linear_part, diffusion, source = terms
    right = stages[i]
    for j in range(len(state)):
        point[j] = state[j]
    for n in range(i):
        for j in range(len(state)):
            point[j] += STATE_WEIGHTS[i, n] * stages[n, j]
    polynomial(transform, point, True, right)
    for j in range(len(state)):
        turning = 1j * speed * kx[j]
        right[j] = diffusion[j] * right[j] - (linear_part[j] + turning) * point[j]
        if source[j] != 0:  # in this frame the forcing slides, and so depends on time
            right[j] -= source[j] * (np.exp(turning * h * NODES[i]) + turning * h * TIME_WEIGHTS[i])
    for n in range(i):
        weight = STAGE_WEIGHTS[i, n] / h
        for j in range(len(state)):
            right[j] -= weight * stages[n, j]


@kernel
def _conclude(
    kx: Array, state: Array, point: Array, last: Array, distance: float
) -> tuple[Array, float, float]:
    """The new state back in the forcing's frame, the error estimate, and the change made."""
    new = np.empty_like(state)
    error, change = 0.0, 0.0
    for j in range(len(state)):
        new[j] = (point[j] + last[j]) * np.exp(-1j * kx[j] * distance)
        difference = new[j] - state[j]
        error += last[j].real ** 2 + last[j].imag ** 2
        change += difference.real**2 + difference.imag**2
    return new, math.sqrt(2 * error), math.sqrt(2 * change)


@kernel
def _dense_step(
    transform: Transform, terms: Terms, state: Array, h: float, speed: float, coupled: int
) -> tuple[Array, float, float]:
    kx, linear_part, diffusion, _ = terms
    diagonal = np.empty_like(state)
    for j in range(len(state)):
        diagonal[j] = linear_part[j] - diffusion[j] + 1j * speed * kx[j] - 1 / (GAMMA * h)
    matrix = jacobian_transposed(transform, state, diffusion, diagonal, coupled)
    mean_s = 3 * (2 * np.vdot(state, state).real - state[0].real ** 2) - 1
    for j in range(coupled + 1, len(state)):
        diagonal[j] = 1 / (diagonal[j] - diffusion[j] * mean_s)
    # Fortran takes even its scalars by address: the size, one column, "N" and the status.
    scalars, pivots = np.empty(4, np.int32), np.empty(len(matrix), np.int32)
    scalars[0], scalars[1], scalars[2] = len(matrix), 1, ord("N")
    size, one = scalars.ctypes.data, scalars[1:].ctypes.data
    plain, status = scalars[2:].ctypes.data, scalars[3:].ctypes.data
    dgetrf(size, size, matrix.ctypes.data, size, pivots.ctypes.data, status)
    stages, point = np.empty((8, len(state)), np.complex128), np.empty_like(state)
    for i in range(8):
        _prepare_stage(transform, terms, state, h, speed, stages, i, point)
        right = stages[i, 1:].ctypes.data
        dgetrs(plain, size, one, matrix.ctypes.data, size, pivots.ctypes.data, right, size, status)
        for j in range(coupled + 1, len(state)):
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
        model = line.equation.model
        self._line, self._terms = line, (line.kx, line.linear, line.diffusion, line.source)
        self._limits = (model.eps, 2 * abs(model.v), tol)

    def attempt(self, state: Array, h: float) -> Attempt:
        transform, terms = self._line.transform, self._terms
        speed, coupled = _survey(transform, terms, state, *self._limits)
        if 2 * coupled > linear.DENSE_MODES:
            return self._krylov_step(state, h, speed)
        return _dense_step(transform, terms, state, h, speed, coupled)

    def _krylov_step(self, state: Array, h: float, speed: float) -> Attempt:
        model = self._line.equation.model
        riding = Equation.standard(model.replace(v=model.v + speed))
        line = Line(riding, self._line.shape[0], round(self._line.volume / model.L))
        solve = linear.factorise(PeriodicLinearisation(line, state), 1 / (GAMMA * h))
        stages, point = np.empty((8, len(state)), complex), np.empty_like(state)
        try:
            for i in range(8):
                _prepare_stage(line.transform, self._terms, state, h, speed, stages, i, point)
                unknowns(stages[i])[:] = solve(unknowns(stages[i]))
        except ConvergenceError:
            return state, math.inf, 0.0
        return _conclude(line.kx, state, point, stages[7], speed * h)
