"""What becomes of every small perturbation along an orbit, and the multipliers that follow.

Perturbations take the exact derivative of the orbit's own Rodas5P steps. All the modes that matter
set out together, and within a few steps stiffness leaves only a handful of directions to carry.
So the monodromy matrix comes whole, as a product of thin factors, and no multiplier is missed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.linalg import get_lapack_funcs

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.harmonics import harmonics
from ...equations.estimates.scales import scales_of
from ...errors import ConvergenceError
from ...formulas.operators import Operator
from ...monitor import tick
from ...spectral import fourier
from ..stepping.rosenbrock import GAMMA, NODES, STAGE_WEIGHTS, STATE_WEIGHTS, TIME_WEIGHTS
from .legs import Cycle, Leg

FEWEST_DIRECTIONS = 4
NUDGE = 1e-4
"""The fraction of a stage over which the Jacobian's coefficients are differenced."""
INSIDE = 1e-8
"""The fraction of a step that takes a time well clear of a break at either end."""


class Transition(NamedTuple):
    """A perturbation u, as a row, becomes u @ weights @ images."""

    weights: Array
    images: Array
    peak: float = 0.0
    """The most that any was magnified on the way."""


class _Step(NamedTuple):
    state: Array
    t: float
    h: float
    speed: float
    diagonal: Array
    terms: list[tuple[Array, Array, Array, Array]]
    """Each outer symbol, coefficient at each stage, its change along that stage, inner symbol."""


class Tangents:
    """Perturbations of a cycle: real ones, or with a Bloch number or a transverse wavenumber.

    For the latter, `equation` is that of two dimensions.
    """

    def __init__(
        self,
        cycle: Cycle,
        bloch: float = 0.0,
        transverse: float = 0.0,
        equation: Equation | None = None,
    ) -> None:
        self._cycle, self._line, self._transverse = cycle, cycle.line, transverse
        self._equation, self.is_real = equation or cycle.equation, not (bloch or transverse)
        line, count = cycle.line, cycle.modes // 2
        self._dtype = float if self.is_real else complex
        self._indices = np.arange(line.first if self.is_real else 1 - count, count)
        self._indices = self._indices[np.argsort(np.abs(self._indices + bloch), kind="stable")]
        self._kx = (self._indices + bloch) * line.kx[1]
        self._getrf, self._getrs = get_lapack_funcs(("getrf", "getrs"), dtype=self._dtype)
        # Between many legs, what is carried on makes up the system that Newton's method solves.
        self._negligible = cycle.tol * (1e-3 if len(cycle.legs) < 4 else 1)
        # A mode counts by its share in both a left and a right eigenvector: hence the root.
        visible = fourier.significant(np.abs(cycle.states).max(axis=0), 0.1 * math.sqrt(cycle.tol))
        spinodal = 1 / (line.kx[1] * math.sqrt(scales_of(cycle.equation).eps))
        reach = max(visible, 2 * spinodal + 4, harmonics(cycle.equation)[0] + 4)
        size = len(self._kx) * (1 + self.is_real)
        self._basis = np.eye(min(2 * int(reach), size), size, dtype=self._dtype)
        if self.is_real and not line.first:  # the mean has no imaginary part
            self._basis = np.delete(self._basis, 1, axis=0)

    def along(self, leg: Leg, kicks: Array | None = None) -> tuple[list[Transition], Array]:
        """The transitions that make up a leg, and the response to `kicks`, one after each step.

        Real perturbations give one transition. Others give more, so that none is very large.
        """
        weights, images, pieces, peak = self._basis.T, self._basis, [], 0.0
        response = np.zeros((int(kicks is not None), images.shape[1]), self._dtype)
        for n, step in enumerate(self._steps(leg)):
            tick(f"carrying {len(images)} perturbations to t = {step.t:.4g}")
            moved = self._advanced(step, np.concatenate((images, response)))
            images, response = moved[: len(images)], moved[len(images) :]
            if kicks is not None:
                response += kicks[n]
            if n < 4 or n % 4 == 0:
                if not np.abs(images).max() < 1e100:
                    raise ConvergenceError("perturbations grow too fast to follow")
                mix, sizes, directions = np.linalg.svd(images, full_matrices=False)
                peak = max(peak, float(sizes[0]))
                alive = sizes > self._negligible * min(1, sizes[0])
                rank = max(np.count_nonzero(alive), FEWEST_DIRECTIONS)
                weights, images = weights @ mix[:, :rank], sizes[:rank, None] * directions[:rank]
                if sizes[0] > 1e4 and not self.is_real:
                    pieces.append(Transition(weights, images))
                    weights, images = directions[:rank].conj().T, directions[:rank]
        return [*pieces, Transition(weights, images, peak)], response

    def _steps(self, leg: Leg, batch: int = 16) -> Iterator[_Step]:
        line, wavevector = self._line, [self._kx, self._transverse]
        eta = np.arange(line.points) * line.length / line.points
        for first in range(0, len(leg.times) - 1, batch):
            mesh = leg.times[first : first + batch + 1]
            t, h, states = mesh[:-1], np.diff(mesh), leg.states[first : first + len(mesh) - 1]
            taken = map(self._cycle.stepper.stages, states, t.tolist(), h.tolist())
            speeds, stages, _ = map(np.array, zip(*taken, strict=True))
            moves = np.concatenate((STATE_WEIGHTS @ stages, NUDGE * stages, -NUDGE * stages), 1)
            lags = np.r_[NODES, NUDGE * TIME_WEIGHTS, -NUDGE * TIME_WEIGHTS]
            points = states[:, None] + moves
            if self._equation.timeline.has_breaks:  # a step sees only its own side of one
                lags[:8] = np.clip(NODES, INSIDE, 1 - INSIDE)
                lags[8:] += 3 * NUDGE  # more than any of TIME_WEIGHTS takes off
            times = (t[:, None] + h[:, None] * lags)[..., None]

            def derivative(operator: Operator, points: Array = points) -> Array:
                series = operator.symbol([line.kx]) * points
                return scipy.fft.irfft(series, line.points, norm="forward")

            diagonal, terms = np.zeros(len(self._kx), complex), []
            for outer, values, inner in self._equation.couplings([eta], derivative, times):
                before, after = (x.symbol(wavevector) + 0 * self._kx for x in (inner, outer))
                if np.ndim(values) == 0:
                    diagonal += values * after * before
                elif np.any(values) and after.any() and before.any():
                    a = np.broadcast_to(values, (*points.shape[:2], line.points))
                    terms.append((after, a[:, :8], (a[:, 8:16] - a[:, 16:]) / (2 * NUDGE), before))
            for n, speed in enumerate(speeds.tolist()):
                here = [(after, a[n], change[n], before) for after, a, change, before in terms]
                yield _Step(states[n], t[n], h[n], speed, diagonal + 1j * speed * self._kx, here)

    def _advanced(self, step: _Step, rows: Array) -> Array:
        matrix = self._matrix(step)
        matrix[np.diag_indices(len(matrix))] -= 1 / (GAMMA * step.h)
        factors, pivots, _ = self._getrf(matrix, overwrite_a=True)
        start = np.ascontiguousarray(rows).view(complex)
        starts = [self._to_grid(inner * start) for *_, inner in step.terms]
        stages = np.zeros((8, *start.shape), complex)  # minus their usual values
        flat = stages.reshape(8, -1).view(float)
        weights = np.stack((STATE_WEIGHTS, STAGE_WEIGHTS / step.h), axis=1)
        for i in range(8):
            move, memory = (weights[i] @ flat).view(complex).reshape(2, *start.shape)
            point = start - move
            right = step.diagonal * point - memory
            for (outer, a, change, inner), first in zip(step.terms, starts, strict=True):
                values = self._to_grid(inner * point) if i else first
                right += outer * self._from_grid(a[i] * values + change[i] * first)
            solved, _ = self._getrs(factors, pivots, right.view(self._dtype).T, overwrite_b=True)
            stages[i] = solved.T.view(complex)
        new = (point - stages[7]) * np.exp(-1j * self._kx * step.speed * step.h)
        return new.view(self._dtype)

    def _matrix(self, step: _Step) -> Array:
        if self.is_real:
            return self._line.jacobian(step.state, step.t, step.speed)
        transposed, offsets = np.diag(step.diagonal), self._indices - self._indices[:, None]
        for outer, a, _, inner in step.terms:
            transposed += inner[:, None] * scipy.fft.fft(a[0], norm="forward")[offsets] * outer
        return transposed.T

    def _to_grid(self, series: Array) -> Array:
        points, first = self._line.points, self._line.first
        padded = np.zeros((len(series), points // 2 + 1 if self.is_real else points), complex)
        if self.is_real:
            padded[:, first : first + series.shape[1]] = series
            return np.fft.irfft(padded, norm="forward")
        padded[:, self._indices] = series
        return np.fft.ifft(padded, norm="forward")

    def _from_grid(self, values: Array) -> Array:
        if self.is_real:
            return np.fft.rfft(values, norm="forward")[:, self._line.first : len(self._line.kx)]
        return np.fft.fft(values, norm="forward")[:, self._indices]


def log_multipliers(
    pieces: Sequence[Transition], velocities: Sequence[Array] | None = None
) -> tuple[Array, float]:
    """The logarithms of the multipliers, largest first, and apart from them the trivial one.

    That is known from the `velocities` at each piece's end, and is otherwise NaN. Taking it out
    first keeps the rest accurate at a fold, where a second multiplier meets it.
    """
    count, trivial = len(pieces), math.nan if velocities is None else 1.0
    edges = np.cumsum([0, *(len(piece.images) for piece in pieces)])
    # The eigenvalues of this cyclic matrix are the multipliers' roots, whose range is narrower.
    cyclic = np.zeros((edges[-1],) * 2, pieces[0].images.dtype)
    for n, (weights, images, _) in enumerate(pieces):
        after = (n + 1) % count
        if velocities is not None:
            # The velocity as carried, not as it is known: what is left may be far below its error.
            carried = velocities[n - 1] @ weights @ images
            trivial *= float(carried @ velocities[n] / (velocities[n] @ velocities[n]))
            images = images - np.outer(images @ carried, carried / (carried @ carried))
        block = images @ pieces[after].weights
        cyclic[edges[n] : edges[n + 1], edges[after] : edges[after + 1]] = block
    logs = count * np.log(np.linalg.eigvals(cyclic) + 0j + 1e-300)
    logs = logs[(logs.imag > 1e-4 - math.pi) & (logs.imag <= 1e-4 + math.pi)] if count > 1 else logs
    return logs[
        np.argsort(-logs.real - 1e-5 * np.sin(logs.imag))
    ], trivial  # the upper of a pair first
