"""The implicit stepper for one dimension: Rodas5P, in a frame that rides with the pattern.

The coefficients are Steinebach's (BIT Numerical Mathematics 63, 2023): order 5, L-stable, with
an embedded estimate of order 4. Each step is taken in the frame where the field changes least,
and shifted back exactly. A drifting interface then stands still, and steps grow severalfold.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...equations.estimates.scales import scales_of
from ...equations.evaluate.line import Jacobian, Line, Terms, Transform, assemble, evaluate
from ...equations.proofs import properties
from ...errors import ConvergenceError
from ...spectral.native import address_of, aligned_zeros, call, kernel
from ..linear import systems
from ..linear.linearisation import PeriodicLinearisation
from .small_lu import LANES, eliminate, substitute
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

Rate = tuple[int, Transform, Terms, Array, Array, Array, Array, int]
"""The address of `evaluate`; a Line's rate kernel; its scalars at each stage; its source; its
derivative in time; its wavenumbers; and its first unknown mode."""
POINT, DIAGONAL, PIVOTS = 8, 9, 10
"""The rows of the work space after the eight stages, which hold minus their usual values."""


@kernel
def _survey(rate: Rate, state: Array, work: Array, limits: Array) -> None:
    """Leave the rate, less its source, in the first stage, and conclusions in `limits`.

    That holds eps, the frame's greatest speed and tol; and then gains the frame's speed and the
    last mode that the Jacobian must couple.
    """
    compute, transform, terms, scalars, source, _, kx, _ = rate
    change, eps, limit, tol = work[0], limits[0], limits[1], limits[2]
    for j in range(len(state)):
        change[j] = 0
    call(compute, (transform, terms, scalars[0], state, change))
    drift, weight, mean_square, coupled = 0.0, 1e-300, state[0].real * state[0].real, 1
    for j in range(1, len(state)):
        c, sharpness = state[j], eps * kx[j] * kx[j]
        square = c.real * c.real + c.imag * c.imag
        mean_square += 2 * square
        is_slow = sharpness < STIFF or sharpness < STIFF * mean_square
        if is_slow or square >= VISIBLE * VISIBLE * tol * tol:
            coupled = j
        if sharpness < FRAME_BAND or j == 1:
            total = change[j] + source[j]
            drift += kx[j] * (total.real * c.imag - total.imag * c.real)
            weight += kx[j] * kx[j] * square
    speed = drift / weight
    limits[3], limits[4] = limit if speed > limit else -limit if speed < -limit else speed, coupled


@kernel
def _prepare_stage(
    rate: Rate, state: Array, work: Array, flat: Array, h: float, speed: float, i: int
) -> None:
    """Put stage i's evaluation point in place, and its right-hand side in work[i]."""
    compute, transform, terms, scalars, source, ageing, kx, first = rate
    right, point = work[i], work[POINT]
    for j in range(len(state)):
        point[j] = state[j]
    for n in range(i):
        weight, other, kept = STATE_WEIGHTS[i, n], STAGE_WEIGHTS[i, n] / h, n > 0
        for j in range(flat.shape[1]):
            flat[POINT, j] -= weight * flat[n, j]
            flat[i, j] = (flat[i, j] if kept else 0.0) - other * flat[n, j]
    if i:
        call(compute, (transform, terms, scalars[i if len(scalars) > 1 else 0], point, right))
    for j in range(len(state)):
        turning = speed * kx[j]
        right[j] += complex(-turning * point[j].imag, turning * point[j].real)
    for j in range(len(state)):
        if source[j].real or source[j].imag:  # in this frame it slides, and so depends on time
            angle = speed * kx[j] * h
            phase, slope = angle * NODES[i], angle * TIME_WEIGHTS[i]
            right[j] += source[j] * complex(math.cos(phase), math.sin(phase) + slope)
    for j in range(len(ageing)):
        right[j] += h * TIME_WEIGHTS[i] * ageing[j]
    right[0] = 0.0 if first else right[0].real


@kernel
def _conclude(
    kx: Array, state: Array, work: Array, distance: float, new: Array, sizes: Array
) -> None:
    """Give the new state back in the forcing's frame, and the error estimate and the change."""
    error, change, turn, phase = 0.0, 0.0, 1 + 0j, 1 + 0j
    for j in range(len(state)):
        if j & 15 == 1:  # afresh now and then, so that rounding cannot build up
            phase = complex(math.cos(kx[j] * distance), -math.sin(kx[j] * distance))
            turn = phase if j == 1 else turn
        last, copies = work[7, j], 2.0 if j else 1.0
        new[j] = (work[POINT, j] - last) * phase
        moved, phase = new[j] - state[j], phase * turn
        error += copies * (last.real * last.real + last.imag * last.imag)
        change += copies * (moved.real * moved.real + moved.imag * moved.imag)
    sizes[0], sizes[1] = math.sqrt(error), math.sqrt(change)


@kernel
def _dense_step(
    parts: tuple[int, int, int, int, int, int],
    rate: Rate,
    jacobian: Jacobian,
    space: tuple[Array, Array, Array, Array, Array],
    state: Array,
    h: float,
    new: Array,
) -> tuple[float, float]:
    """The error estimate and the change; or −1, if too many modes are coupled for the matrix."""
    survey, fill, factorise, prepare, solve, conclude = parts
    work, flat, limits, upper, lower = space
    kx, first, diagonal = rate[6], rate[7], work[DIAGONAL]
    call(survey, (rate, state, work, limits))
    speed, count = limits[3], int(limits[4]) + 1 - first
    size, lead, reciprocals = 2 * count, (2 * count + LANES - 1) & -LANES, flat[PIVOTS]
    if size * lead > len(upper):
        return -1.0, 0.0
    for j in range(len(state)):
        diagonal[j] = complex(-1 / (GAMMA * h), speed * kx[j])
    call(fill, (jacobian, state, diagonal, first, count, upper, lead))
    for j in range(first + count, len(state)):
        a, b = diagonal[j].real, diagonal[j].imag
        diagonal[j] = complex(a / (a * a + b * b), -b / (a * a + b * b))
    call(factorise, (upper, lower, reciprocals, size, lead))
    for i in range(8):
        call(prepare, (rate, state, work, flat, h, speed, i))
        call(solve, (upper, lower, reciprocals, size, lead, flat[i, 2 * first :]))
        for j in range(first + count, len(state)):
            work[i, j] *= diagonal[j]
    call(conclude, (kx, state, work, speed * h, new, flat[DIAGONAL]))
    return flat[DIAGONAL, 0], flat[DIAGONAL, 1]


_addresses: list[int] = []


class Rosenbrock:
    error_order = 5
    prefers_repeats = False

    def __init__(self, line: Line, tol: float) -> None:
        """With `tol` = 0 the Jacobian is exact, as a fixed step needs."""
        equation, jacobian = line.equation, line.equation.program.jacobian
        self._line, self._is_timed = line, equation.program.rate.recipe.is_timed
        # The diagonal stands for the fast modes only if the stiffest term is on it.
        stiffest = max((term.outer.order for term in jacobian.linear), default=0)
        is_diagonal = all(t.outer.order + t.inner.order < stiffest for t in jacobian.pointwise)
        limit = 0.0 if properties.is_textured(equation) else 2 * abs(equation.model.v)
        limits = np.array([scales_of(equation).eps, limit, tol if is_diagonal else 0, 0, 0])
        work, size = np.zeros((11, line.modes // 2), complex), min(line.modes, systems.DENSE_MODES)
        triangles = aligned_zeros((2, (-size % LANES + size) ** 2), float)
        self._space = work, work.view(float), limits, triangles[0], triangles[1]
        if not _addresses:
            _addresses[:] = self._compile()
        self._parts, self._jacobian = tuple(_addresses[1:]), line.jacobian_kernel()
        self._rate = self._rate_with(_addresses[0], equation.scalars, work[0, :0])

    def _rate_with(self, address: int, scalars: Array, ageing: Array) -> Rate:
        line = self._line
        return address, *line.rate_kernel, scalars, line.source, ageing, line.kx, line.first

    def _compile(self) -> list[int]:
        line, (work, flat, limits, matrix, _) = self._line, self._space
        row, rate = work[0], self._rate_with(0, line.equation.scalars, work[0])
        return [
            address_of(evaluate, *line.rate_kernel, limits, row, row),
            address_of(_survey, rate, row, work, limits),
            address_of(assemble, line.jacobian_kernel(), row, row, 0, 0, matrix, 0),
            address_of(eliminate, matrix, matrix, matrix, 0, 0),
            address_of(_prepare_stage, rate, row, work, flat, 0.0, 0.0, 0),
            address_of(substitute, matrix, matrix, matrix, 0, 0, matrix),
            address_of(_conclude, line.kx, row, work, 0.0, row, limits),
        ]

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        rate, jacobian, line = self._rate, self._jacobian, self._line
        if self._is_timed:
            equation = line.equation
            start, end = equation.timeline.ends_within(t, h)
            times = np.clip(t + h * NODES, start, end)
            scalars = equation.program.rate.recipe.scalars(equation.values, times)
            ageing = line.derivative("t", state, start)
            # Within an instant of a break the rate is held fixed. If its slope is infinite, the
            # error estimate sees what is lost without that.
            if equation.timeline.is_held_fixed(t, h) or not np.isfinite(ageing).all():
                ageing[:] = 0
            rate = self._rate_with(rate[0], scalars, ageing)
            t = start
            jacobian = line.jacobian_kernel(t)
        new, state = np.empty_like(state), state if state.flags.carray else state.copy()
        error, change = _dense_step(self._parts, rate, jacobian, self._space, state, float(h), new)
        return (new, error, change) if error != -1 else self._krylov_step(rate, state, t, h)

    def stages(self, state: Array, t: float, h: float) -> tuple[float, Array, Array]:
        """The speed of a step's frame, its eight stages in that frame, and the new state."""
        new, (work, _, limits, _, _) = self.attempt(state, t, h)[0], self._space
        return float(limits[3]), -work[:POINT], new

    def _krylov_step(self, rate: Rate, state: Array, t: float, h: float) -> Attempt:
        line, (work, flat, limits, _, _) = self._line, self._space
        speed, new, sizes = limits[3], np.empty_like(state), np.empty(2)
        try:
            solve = systems.factorise(PeriodicLinearisation(line, state, t, speed), 1 / (GAMMA * h))
            for i in range(8):
                _prepare_stage(rate, state, work, flat, float(h), speed, i)
                line.unknowns(work[i])[:] = solve(line.unknowns(work[i]))
        except ConvergenceError:
            return state, math.inf, 0.0
        _conclude(line.kx, state, work, speed * h, new, sizes)
        return new, float(sizes[0]), float(sizes[1])
