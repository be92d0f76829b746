"""The exact derivative of a Rodas5P step with respect to the state that it starts from.

With J the Jacobian at the start u, stage i of a step of length h solves (see `stepping.rosenbrock`)

    (1/(γh) − J) kᵢ = F(u + Σ aᵢⱼ kⱼ) + Σ cᵢⱼ kⱼ / h + h dᵢ F_t.

A perturbation δu changes F through the Jacobian Jᵢ at the stage's own point, and changes J itself:

    (1/(γh) − J) δkᵢ = Jᵢ (δu + Σ aᵢⱼ δkⱼ) + Σ cᵢⱼ δkⱼ / h + J′ᵢ δu.

Here J′ᵢ is the derivative of J along the stage: by kᵢ in the state, and by h dᵢ in time. Each
Jacobian is a sum of terms outer(coefficient × inner(δu)), so only the coefficients are differenced.
The same equations hold for a perturbation with a Bloch number or a transverse wavenumber.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.linalg import get_lapack_funcs

from ...arrays import Array
from ...equations.equation import Equation
from ...formulas.operators import Operator
from ..linear.linearisation import bloch_from_grid, bloch_indices, bloch_to_grid
from ..stepping.rosenbrock import GAMMA, NODES, STAGE_WEIGHTS, STATE_WEIGHTS, TIME_WEIGHTS
from .legs import Cycle, Leg

STAGES = len(NODES)
STAGE_FRACTION = 1e-4
"""The share of a stage, each way, over which the coefficients are differenced."""
CLEAR_OF_BREAKS = 1e-8
"""The fraction of a step that takes a time well clear of a break at either end."""
BATCH = 16
"""Steps whose coefficients are evaluated together: it saves Python's time, and costs memory."""


class _Term(NamedTuple):
    """outer(coefficient × inner(δu)), with the operators as Fourier symbols."""

    outer: Array
    coefficients: Array
    """On the grid, at each stage's point."""
    changes: Array
    """Their derivative along each stage."""
    inner: Array


class Step(NamedTuple):
    """One step of an orbit, and the Jacobians within it."""

    state: Array
    t: float
    h: float
    speed: float
    """That of the frame in which it was taken."""
    diagonal: Array
    """The sum of the terms whose coefficients are constant."""
    terms: list[_Term]


class StepDerivative(ABC):
    """Carries perturbations, as the rows of an array, over the steps of one cycle.

    Attributes:
        size: The length of a row.
    """

    dtype: type
    size: int

    def __init__(self, cycle: Cycle, equation: Equation, kx: Array, transverse: float) -> None:
        self._cycle = cycle
        self._line = cycle.line
        self._equation = equation
        self._kx = kx
        self._wavevector: list[Array | float] = [kx, transverse]
        self._getrf, self._getrs = get_lapack_funcs(("getrf", "getrs"), dtype=self.dtype)

    @abstractmethod
    def basis(self, count: int) -> Array:
        """Perturbations that span the first `count` unknowns, which are the longest waves."""

    @abstractmethod
    def _matrix(self, step: Step) -> Array:
        """J, in the step's frame."""

    @abstractmethod
    def _to_grid(self, series: Array) -> Array: ...

    @abstractmethod
    def _from_grid(self, values: Array) -> Array: ...

    def steps(self, leg: Leg) -> Iterator[Step]:
        for first in range(0, len(leg.times) - 1, BATCH):
            mesh = leg.times[first : first + BATCH + 1]
            yield from self._batch(mesh, leg.states[first : first + len(mesh) - 1])

    def _batch(self, mesh: Array, states: Array) -> Iterator[Step]:
        """Take the steps again for their stages, and evaluate the coefficients at all of those."""
        t = mesh[:-1]
        h = np.diff(mesh)
        taken = list(map(self._cycle.stepper.stages, states, t.tolist(), h.tolist()))
        stages = np.array([step[1] for step in taken])
        # For each step: the stages' points; and then the start, moved each way along each stage.
        along = STAGE_FRACTION * stages
        points = states[:, None] + np.concatenate((STATE_WEIGHTS @ stages, along, -along), axis=1)
        times = t[:, None] + h[:, None] * self._time_fractions()
        diagonal, terms = self._terms(points, times)
        for n, step in enumerate(taken):
            speed = step[0]
            own = [_Term(x.outer, x.coefficients[n], x.changes[n], x.inner) for x in terms]
            yield Step(states[n], t[n], h[n], speed, diagonal + 1j * speed * self._kx, own)

    def _time_fractions(self) -> Array:
        """The fraction of the step that goes with each of those points."""
        along = STAGE_FRACTION * TIME_WEIGHTS
        if not self._equation.timeline.has_breaks:
            return np.r_[NODES, along, -along]
        # A step sees only its own side of a break.
        inset = 3 * STAGE_FRACTION  # more than any of `along` takes off
        nodes = np.clip(NODES, CLEAR_OF_BREAKS, 1 - CLEAR_OF_BREAKS)
        return np.r_[nodes, along + inset, -along + inset]

    def _terms(self, points: Array, times: Array) -> tuple[Array, list[_Term]]:
        """The constant terms' symbol, and the others with a leading axis for the step."""
        line = self._line
        eta = np.arange(line.points) * line.length / line.points

        def derivative(operator: Operator) -> Array:
            series = operator.symbol([line.kx]) * points
            return scipy.fft.irfft(series, line.points, norm="forward")

        diagonal = np.zeros(len(self._kx), complex)
        terms = []
        for outer, values, inner in self._equation.couplings([eta], derivative, times[..., None]):
            before = inner.symbol(self._wavevector) + np.zeros_like(self._kx)
            after = outer.symbol(self._wavevector) + np.zeros_like(self._kx)
            if np.ndim(values) == 0:
                diagonal += values * after * before
            elif np.any(values) and after.any() and before.any():
                on_grid = np.broadcast_to(values, (*times.shape, line.points))
                at_stages, ahead, behind = np.split(on_grid, 3, axis=1)
                changes = (ahead - behind) / (2 * STAGE_FRACTION)
                terms.append(_Term(after, at_stages, changes, before))
        return diagonal, terms

    def advanced(self, step: Step, rows: Array) -> Array:
        """What each perturbation becomes. As in the stepper, the stages are held as −δk."""
        matrix = self._matrix(step)
        matrix[np.diag_indices(len(matrix))] -= 1 / (GAMMA * step.h)
        factors, pivots, _ = self._getrf(matrix, overwrite_a=True)
        start = np.ascontiguousarray(rows).view(complex)
        inner_starts = [self._to_grid(term.inner * start) for term in step.terms]
        stages = np.zeros((STAGES, *start.shape), complex)
        flat_stages = stages.reshape(STAGES, -1).view(float)
        weights = np.stack((STATE_WEIGHTS, STAGE_WEIGHTS / step.h), axis=1)
        for i in range(STAGES):
            sum_a, sum_c = (weights[i] @ flat_stages).view(complex).reshape(2, *start.shape)
            point = start - sum_a
            right = step.diagonal * point - sum_c
            for term, inner_start in zip(step.terms, inner_starts, strict=True):
                inner = self._to_grid(term.inner * point) if i else inner_start
                product = term.coefficients[i] * inner + term.changes[i] * inner_start
                right += term.outer * self._from_grid(product)
            solved, _ = self._getrs(factors, pivots, right.view(self.dtype).T, overwrite_b=True)
            stages[i] = solved.T.view(complex)
        back_to_frame = np.exp(-1j * self._kx * (step.speed - self._cycle.frame_speed) * step.h)
        return ((point - stages[-1]) * back_to_frame).view(self.dtype)


class PeriodicDerivative(StepDerivative):
    """For real perturbations with the orbit's own period in η."""

    dtype = float

    def __init__(self, cycle: Cycle) -> None:
        line = cycle.line
        kx = np.arange(line.first, cycle.modes // 2) * line.kx[1]
        super().__init__(cycle, cycle.equation, kx, 0.0)
        self.size = 2 * len(kx)

    def basis(self, count: int) -> Array:
        basis = np.eye(min(count, self.size), self.size)
        if self._line.first:
            return basis
        return np.delete(basis, 1, axis=0)  # a free mean has no imaginary part

    def _matrix(self, step: Step) -> Array:
        return self._line.jacobian(step.state, step.t, step.speed)

    def _to_grid(self, series: Array) -> Array:
        line = self._line
        padded = np.zeros((len(series), line.points // 2 + 1), complex)
        padded[:, line.first : len(line.kx)] = series
        return np.fft.irfft(padded, norm="forward")

    def _from_grid(self, values: Array) -> Array:
        return np.fft.rfft(values, norm="forward")[:, self._line.first : len(self._line.kx)]


class BlochDerivative(StepDerivative):
    """For complex ones. With a `transverse` wavenumber, `equation` is that of two dimensions."""

    dtype = complex

    def __init__(self, cycle: Cycle, equation: Equation, bloch: float, transverse: float) -> None:
        self._indices = bloch_indices(cycle.modes // 2, bloch)
        super().__init__(cycle, equation, (self._indices + bloch) * cycle.line.kx[1], transverse)
        self.size = len(self._indices)

    def basis(self, count: int) -> Array:
        return np.eye(min(count, self.size), self.size, dtype=complex)

    def _matrix(self, step: Step) -> Array:
        """It is built transposed, which is the order that LAPACK wants."""
        transposed = np.diag(step.diagonal)
        offsets = self._indices - self._indices[:, None]
        for term in step.terms:
            products = bloch_from_grid(term.coefficients[0], offsets)
            transposed += term.inner[:, None] * products * term.outer
        return transposed.T

    def _to_grid(self, series: Array) -> Array:
        return bloch_to_grid(series, self._indices, self._line.points)

    def _from_grid(self, values: Array) -> Array:
        return bloch_from_grid(values, self._indices)
