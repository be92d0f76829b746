"""Newton's method on a wave, with stock Dedalus."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Array
from ...equations.declare.dedalus_fields import EXACT, fetch, store
from ...errors import ConvergenceError
from ...spectral import fourier
from ...system import dedalus_lock
from ..newton import Correction, newton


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
            for residual in solver.F:
                residual.change_layout("c")
            for change in solver.perturbations:
                change.preset_layout("c")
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
