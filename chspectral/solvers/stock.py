"""Stock Dedalus solvers, behind the interfaces that our own drivers use."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..equations.fields import EXACT, fetch, store
from ..equations.timeline import Timeline
from ..errors import ConvergenceError
from ..spectral import fourier
from ..spectral.box import Box
from ..system import dedalus_lock
from .eigen import leading
from .newton import Correction, newton
from .step_control import Attempt

SCHEMES = (
    *("SBDF1", "SBDF2", "SBDF3", "SBDF4", "CNAB1", "CNAB2", "MCNAB2", "CNLF2"),
    *("RK111", "RK222", "RK443", "RKSMR"),
)


def _step(solver: Any, state: Array, t: float, h: float) -> Array:
    """Dedalus's schemes take the rate at a step's start, and never at its end."""
    with dedalus_lock, np.errstate(all="ignore"):  # a blow-up is reported by the caller
        store(state, solver.state[0])
        solver.sim_time = t
        solver.step(h)
        return fetch(solver.state[0])


def _build(declare: Callable[[], Any], scheme: str) -> Any:
    """Each solver needs a problem of its own: a second one takes over the first one's terms."""
    # Dedalus's periodic trip through the grid would make results depend on where a run resumed.
    with dedalus_lock:
        return declare().build_solver(scheme, enforce_real_cadence=None, **EXACT)


class StockScheme:
    """One of Dedalus's schemes, with no error estimate."""

    error_order = 0
    prefers_repeats = True

    def __init__(self, declare: Callable[[], Any], scheme: str, timeline: Timeline) -> None:
        self._solver = _build(declare, scheme)
        self._timeline = timeline
        depth = self._solver.timestepper.steps - 1
        self.history: deque[tuple[Array, float, float]] = deque(maxlen=depth)
        # Dedalus starts with low-order steps, which would hold SBDF3 and SBDF4 to second order.
        self._starter = _build(declare, "RK443") if depth > 1 else None

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        t, _ = self._timeline.ends_within(t, h)
        starting = self._starter is not None and len(self.history) != self.history.maxlen
        new = self.remember(state, t, h)
        return (_step(self._starter, state, t, h) if starting else new), 0.0, 0.0

    def remember(self, state: Array, t: float, h: float) -> Array:
        """Take a step. Retaking the last few rebuilds a multistep scheme's memory exactly."""
        self.history.append((state, t, h))
        return _step(self._solver, state, t, h)


class StepDoubling:
    """Dedalus's RK443 made adaptive, for equations that cannot be compiled."""

    error_order = 4
    prefers_repeats = True

    def __init__(self, declare: Callable[[], Any], box: Box, timeline: Timeline) -> None:
        self._whole, self._halves = _build(declare, "RK443"), _build(declare, "RK443")
        self._box = box
        self._timeline = timeline

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        t, _ = self._timeline.ends_within(t, h)
        coarse = _step(self._whole, state, t, h)
        fine = _step(self._halves, _step(self._halves, state, t, h / 2), t + h / 2, h / 2)
        with np.errstate(all="ignore"):
            error, change = (self._box.average(d, d) for d in (fine - coarse, fine - state))
        return fine, math.sqrt(error), math.sqrt(change)


def stock_newton(declare: Callable[[], Any], guess: Array) -> tuple[Array, list[float]]:
    """Solve a Dedalus NLBVP with Dedalus's residual, Jacobian and matrix solver."""
    with dedalus_lock, np.errstate(all="ignore"):  # a trial may leave a formula's domain
        return _stock_newton(declare().build_solver(**EXACT), guess)


def _stock_newton(solver: Any, guess: Array) -> tuple[Array, list[float]]:
    (subproblem,), first = solver.subproblems, int(len(solver.state) > 1)

    def state(x: Array) -> Array:
        return np.concatenate((guess[:first], x.view(complex)))

    def linearise(x: Array) -> Correction:
        store(state(x), solver.state[0])
        solver.build_matrices([subproblem], ["dF"])
        try:
            factors = solver.matsolver(subproblem.dF_min, solver)
        except RuntimeError:
            raise ConvergenceError("the Jacobian is singular") from None

        def correct(trial: Array) -> Array:
            store(state(trial), solver.state[0])
            solver.evaluate_handlers()
            for field in solver.F:
                field.change_layout("c")
            for field in solver.perturbations:
                field.preset_layout("c")
            step = factors.solve(subproblem.gather_outputs(solver.F))
            subproblem.scatter_inputs(step, solver.perturbations)
            return -fetch(solver.perturbations[0])[first:].view(float)

        return correct

    root, history = newton(linearise, guess[first:].view(float))
    return state(root), history


def stock_residual(declare: Callable[[], Any], state: Array) -> float:
    """The largest value of the first equation of a Dedalus NLBVP, once tau has taken its mean."""
    with dedalus_lock:
        problem = declare()
        store(state, problem.variables[0])
        residual = fetch(problem.equations[0]["F"].evaluate())
    residual[: len(problem.variables) - 1] = 0
    return float(np.abs(fourier.to_grid(residual)).max())


def stock_eigenpairs(
    declare: Callable[[], Any], count: int, largest: float
) -> tuple[Array, Array, Array]:
    """A Dedalus EVP's leading eigenvalues, their complex Fourier series, and the mode numbers.

    Eigenvalues beyond `largest` are the infinite ones of a constraint, spoilt by rounding.
    """
    with dedalus_lock:
        solver = declare().build_solver(matrix_coupling=[True], **EXACT)
        solver.solve_dense(solver.subproblems[0])
    u = solver.state[0]
    modes, finite = u.domain.bases[0].size, np.abs(solver.eigenvalues) < largest
    values, vectors = leading(
        solver.eigenvalues[finite], solver.eigenvectors[:modes, finite], count
    )
    if u.dtype is np.complex128:
        return values, vectors, fourier.signed_indices(modes)
    cosine, sine, j = vectors[2::2], vectors[3::2], np.arange(1, modes // 2)  # of cos and −sin
    return (
        values,
        np.vstack([2 * vectors[0], cosine + 1j * sine, cosine - 1j * sine]),
        np.r_[0, j, -j],
    )
