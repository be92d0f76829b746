"""The implicit stepper for one dimension: Rodas5P, in a frame that rides with the pattern.

For U_t = G(U, t), with the Jacobian J and the derivative G_t taken at the start (U, t) of a step of
length h, eight stages u_i follow from one matrix:

    (1/(γh) − J) u_i = G(P_i, t + α_i h) + Σ b_ij u_j / h + d_i h G_t,
    P_i = U + Σ a_ij u_j,

with sums over j < i. The new state is P_8 + u_8, of order 5. The point P_8 is itself of order 4,
so u_8 is the error estimate. Here γ is GAMMA, α the NODES, a the STATE_WEIGHTS, b the STAGE_WEIGHTS
and d the TIME_WEIGHTS. They are Steinebach's (BIT Numerical Mathematics 63, 2023), and L-stable.

G is the equation's rate F as seen from a frame of speed c (see `riding_frame`). At wavenumber k,
a time τ into the step, and with s the source,

    G = (F − s) + ikc U + s exp(ikcτ),    G_t = F_t + ikc s at τ = 0.

A drifting interface then stands still, and steps grow severalfold.

The matrix that is factorised is J − 1/(γh), so the work space holds each stage as −u_i. It is dense
on the low modes and diagonal on the rest (see `rosenbrock_sums`). If the dense part would be too
large, Krylov iteration solves with the whole Jacobian.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.scales import scales_of
from ...equations.evaluate.line import (
    Jacobian,
    Line,
    Terms,
    Transform,
    as_kernels_take,
    assemble,
    evaluate,
)
from ...equations.proofs import properties
from ...errors import ConvergenceError
from ...spectral.native import address_of, aligned_zeros, call, entry_of, kernel, unit_phase
from ..linear import systems
from ..linear.linearisation import PeriodicLinearisation
from . import rosenbrock_sums as sums
from .riding_frame import speed_limit
from .rosenbrock_sums import DIAGONAL, PIVOTS, POINT, STAGES, Rate, Work
from .small_lu import LANES, WHOLE_BLOCKS, eliminate, substitute
from .step_control import Attempt


def _lower_triangle(*rows: list[float]) -> Array:
    """A square matrix, from what lies left of the diagonal in each row after the first."""
    return np.array([row + [0.0] * (STAGES - len(row)) for row in ([], *rows)])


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


class _Addresses(NamedTuple):
    """Where `call` finds each kernel of a step."""

    survey: int
    assemble: int
    eliminate: int
    prepare_stage: int
    substitute: int
    conclude: int


# Numba is slow to take a named tuple from Python, so each goes in plain and is named again inside.
_PlainAddresses = tuple[int, ...]
_PlainRate = tuple[int, Transform, Terms, Array, Array, Array, Array, int]
_PlainWork = tuple[Array, ...]


@kernel
def _prepare_stage(
    rate: Rate, state: Array, rows: Array, real_rows: Array, h: float, speed: float, i: int
) -> None:
    """Put P_i in the row POINT, and the right-hand side of stage i in row i."""
    right = rows[i]
    point = rows[POINT]
    for j in range(len(state)):
        point[j] = state[j]

    # Σ b_ij u_j / h, and F − s. For the first stage, `survey` has left that in place.
    if i > 0:
        for j in range(len(state)):
            right[j] = 0
        for earlier in range(i):
            state_weight = STATE_WEIGHTS[i, earlier]
            stage_weight = STAGE_WEIGHTS[i, earlier] / h
            for j in range(real_rows.shape[1]):
                real_rows[POINT, j] -= state_weight * real_rows[earlier, j]
                real_rows[i, j] -= stage_weight * real_rows[earlier, j]
        scalars = rate.scalars[i if len(rate.scalars) > 1 else 0]
        call(rate.evaluate, (rate.transform, rate.terms, scalars, point, right))

    # The frame's own term, ikc P_i.
    kx = rate.kx
    for j in range(len(state)):
        turning = speed * kx[j]
        right[j] += complex(-turning * point[j].imag, turning * point[j].real)

    # The sliding source, and its share of d_i h G_t.
    source = rate.source
    for j in range(len(state)):
        if source[j].real or source[j].imag:
            angle = speed * kx[j] * h
            phase = angle * NODES[i]
            slope = angle * TIME_WEIGHTS[i]
            right[j] += source[j] * (unit_phase(phase) + complex(0.0, slope))

    # The rest of d_i h G_t.
    time_derivative = rate.time_derivative
    for j in range(len(time_derivative)):
        right[j] += h * TIME_WEIGHTS[i] * time_derivative[j]

    # The mean is either held or real.
    right[0] = 0.0 if rate.first else right[0].real


@kernel
def _dense_step(
    plain_addresses: _PlainAddresses,
    plain_rate: _PlainRate,
    jacobian: Jacobian,
    plain_work: _PlainWork,
    state: Array,
    h: float,
    new: Array,
) -> tuple[bool, float, float]:
    """Fill in `new`. Returns whether the matrix fitted, the error estimate and the change.

    If it did not fit, only the survey has been made.
    """
    kernels = _Addresses(*plain_addresses)
    rate = Rate(*plain_rate)
    rows, real_rows, numbers, upper, lower = plain_work

    call(kernels.survey, (rate, state, rows, numbers))
    speed = numbers[sums.SPEED]
    first = rate.first
    first_uncoupled = int(numbers[sums.LAST_COUPLED]) + 1
    coupled = first_uncoupled - first
    size = 2 * coupled  # real unknowns
    lead = (size + LANES - 1) & WHOLE_BLOCKS
    if size * lead > len(upper):
        return False, 0.0, 0.0

    # Form J − 1/(γh) in the riding frame. Invert its diagonal part, and factorise its dense part.
    diagonal = rows[DIAGONAL]
    for j in range(len(state)):
        diagonal[j] = complex(-1 / (GAMMA * h), speed * rate.kx[j])
    call(kernels.assemble, (jacobian, state, diagonal, first, coupled, upper, lead))
    for j in range(first_uncoupled, len(state)):
        entry = diagonal[j]
        square = entry.real * entry.real + entry.imag * entry.imag
        diagonal[j] = complex(entry.real / square, -entry.imag / square)
    reciprocals = real_rows[PIVOTS]
    call(kernels.eliminate, (upper, lower, reciprocals, size, lead))

    for i in range(STAGES):
        call(kernels.prepare_stage, (rate, state, rows, real_rows, h, speed, i))
        unknowns = real_rows[i, 2 * first :]
        call(kernels.substitute, (upper, lower, reciprocals, size, lead, unknowns))
        for j in range(first_uncoupled, len(state)):
            rows[i, j] *= diagonal[j]

    call(kernels.conclude, (rate.kx, state, rows, speed * h, new, numbers))
    return True, numbers[sums.ERROR], numbers[sums.CHANGE]


def _has_diagonal_stiffness(equation: Equation) -> bool:
    """Whether the highest derivative has a constant coefficient, and so couples no modes."""
    jacobian = equation.program.jacobian
    stiffest = max((term.outer.order for term in jacobian.linear), default=0)
    return all(term.outer.order + term.inner.order < stiffest for term in jacobian.pointwise)


def _work_space(line: Line, tol: float) -> Work:
    numbers = np.zeros(sums.NUMBERS)
    numbers[sums.EPS] = scales_of(line.equation).eps
    numbers[sums.SPEED_LIMIT] = speed_limit(line.equation)
    # The diagonal can stand for the stiff modes only if the stiffest term is on it.
    numbers[sums.TOL] = tol if _has_diagonal_stiffness(line.equation) else 0.0
    # Where nothing depends on position, drift is no change, and must not hide an instability.
    numbers[sums.IGNORES_DRIFT] = properties.is_homogeneous(line.equation)
    rows = np.zeros((sums.ROWS, line.modes // 2), complex)
    lead = (min(line.modes, systems.DENSE_MODES) + LANES - 1) & WHOLE_BLOCKS
    triangles = aligned_zeros((2, lead**2), float)
    return Work(rows, rows.view(float), numbers, upper=triangles[0], lower=triangles[1])


def _compile(rate: Rate, jacobian: Jacobian, work: Work) -> _Addresses:
    """Only the types of the arguments matter, and those are alike for every equation."""
    rows = work.rows
    row = rows[0]
    numbers = work.numbers
    matrix = work.upper
    return _Addresses(
        survey=address_of(sums.survey, rate, row, rows, numbers),
        assemble=address_of(assemble, jacobian, row, row, 0, 0, matrix, 0),
        eliminate=address_of(eliminate, matrix, matrix, matrix, 0, 0),
        prepare_stage=address_of(_prepare_stage, rate, row, rows, work.real_rows, 0.0, 0.0, 0),
        substitute=address_of(substitute, matrix, matrix, matrix, 0, 0, matrix),
        conclude=address_of(sums.conclude, rate.kx, row, rows, 0.0, row, numbers),
    )


class Rosenbrock:
    """Rodas5P on a line."""

    error_order = 5
    prefers_repeats = False

    # Found by the first stepper that is made, for all of them.
    _evaluate: ClassVar[int] = 0
    _addresses: ClassVar[_PlainAddresses] = ()
    _step: ClassVar[Callable[..., tuple[bool, float, float]]]

    def __init__(self, line: Line, tol: float) -> None:
        """With `tol` = 0 the Jacobian is exact, as a fixed step needs."""
        self._line = line
        self._is_timed = line.equation.program.rate.recipe.is_timed
        self._jacobian = line.jacobian_kernel()
        self._work = _work_space(line, tol)
        self._plain_work = tuple(self._work)
        nothing = np.empty(0, complex)
        if not self._evaluate:
            arguments = (*line.rate_kernel, np.empty(0), nothing, nothing)
            Rosenbrock._evaluate = address_of(evaluate, *arguments)
        self._rate = self._rate_with(line.equation.scalars, time_derivative=nothing)
        if not self._addresses:
            addresses = tuple(_compile(Rate(*self._rate), self._jacobian, self._work))
            arrays = (self._rate, self._jacobian, self._plain_work)
            Rosenbrock._step = entry_of(_dense_step, addresses, *arrays, nothing, 0.0, nothing)
            Rosenbrock._addresses = addresses

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        """One step from `state` at the time `t`. Its error is not finite if a solve fails."""
        if self._is_timed:
            rate, t = self._timed_rate(state, t, h)
            jacobian = self._line.jacobian_kernel(t)
        else:
            rate = self._rate
            jacobian = self._jacobian
        state = as_kernels_take(state)
        new = np.empty_like(state)
        fitted, error, change = Rosenbrock._step(
            self._addresses, rate, jacobian, self._plain_work, state, h, new
        )
        if fitted:
            return new, error, change
        return self._krylov_step(Rate(*rate), state, t, h)

    @property
    def frame_speed(self) -> float:
        """That of the last attempt."""
        return float(self._work.numbers[sums.SPEED])

    def stages(self, state: Array, t: float, h: float) -> tuple[float, Array, Array]:
        """The speed of a step's frame, its eight stages in that frame, and the new state."""
        new = self.attempt(state, t, h)[0]
        return self.frame_speed, -self._work.rows[:STAGES], new

    def _rate_with(self, scalars: Array, time_derivative: Array) -> _PlainRate:
        """The fields of a `Rate`, in their order."""
        line = self._line
        return (
            self._evaluate,
            *line.rate_kernel,
            scalars,
            line.source,
            time_derivative,
            line.kx,
            line.first,
        )

    def _timed_rate(self, state: Array, t: float, h: float) -> tuple[_PlainRate, float]:
        """The rate over a step in which time enters, and the time that stands for its start."""
        equation = self._line.equation
        start, end = equation.timeline.ends_within(t, h)
        times = np.clip(t + h * NODES, start, end)
        scalars = equation.program.rate.recipe.scalars(equation.values, times)
        time_derivative = self._line.derivative("t", state, start)
        # Within an instant of a break the rate is held fixed. If its slope is infinite, the
        # error estimate sees what is lost without that.
        if equation.timeline.is_held_fixed(t, h) or not np.isfinite(time_derivative).all():
            time_derivative[:] = 0
        return self._rate_with(scalars, time_derivative), start

    def _krylov_step(self, rate: Rate, state: Array, t: float, h: float) -> Attempt:
        """Finish a step that `_dense_step` has surveyed, and found too large for its matrix."""
        line = self._line
        work = self._work
        speed = work.numbers[sums.SPEED]
        try:
            jacobian = PeriodicLinearisation(line, state, t, speed)
            solve = systems.factorise(jacobian, shift=1 / (GAMMA * h))
            for i in range(STAGES):
                _prepare_stage(rate, state, work.rows, work.real_rows, float(h), speed, i)
                unknowns = line.unknowns(work.rows[i])
                unknowns[:] = solve(unknowns)
        except ConvergenceError:
            return state, math.inf, 0.0
        new = np.empty_like(state)
        sums.conclude(line.kx, state, work.rows, speed * h, new, work.numbers)
        return new, float(work.numbers[sums.ERROR]), float(work.numbers[sums.CHANGE])
