"""Newton's method on a wave, with stock Dedalus's residual, Jacobian and matrix solver.

The problem is a Dedalus NLBVP whose first variable is the wave. If it has a second, that is a
constant, tau, which takes up the mean of the first equation while the wave's own mean is held.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array
from ...equations.declare.dedalus_fields import fetch, store
from ...errors import ConvergenceError
from ...spectral import fourier
from ...system import dedalus_lock
from ..newton import Correction, newton
from ..stock import Declare, build_solver

if TYPE_CHECKING:
    from dedalus.core.solvers import NonlinearBoundaryValueSolver


def stock_newton(declare: Declare, guess: Array) -> tuple[Array, list[float]]:
    """The series of the wave that is found from `guess`, and the history that `newton` gives."""
    with dedalus_lock, np.errstate(all="ignore"):  # a trial may leave a formula's domain
        system = _System(build_solver(declare), guess)
        root, history = newton(system.linearise, system.unknowns(guess))
        return system.state(root), history


class _System:
    """Dedalus's solver, as a function of the real vector of the wave's unknown coefficients."""

    def __init__(self, solver: NonlinearBoundaryValueSolver, guess: Array) -> None:
        self._solver = solver
        (self._subproblem,) = solver.subproblems
        has_tau = len(solver.state) > 1
        self._held = guess[:1] if has_tau else guess[:0]
        """The coefficients that are not unknowns: the mean, or none."""

    def unknowns(self, state: Array) -> Array:
        return state[len(self._held) :].view(float)

    def state(self, unknowns: Array) -> Array:
        return np.concatenate((self._held, unknowns.view(complex)))

    def linearise(self, unknowns: Array) -> Correction:
        """Factorise the Jacobian J here. The result gives −J⁻¹F for the residual F at any trial."""
        solver = self._solver
        subproblem = self._subproblem
        store(self.state(unknowns), solver.state[0])
        solver.build_matrices([subproblem], ["dF"])
        try:
            factors = solver.matsolver(subproblem.dF_min, solver)
        except RuntimeError:
            raise ConvergenceError("the Jacobian is singular") from None

        def correct(trial: Array) -> Array:
            store(self.state(trial), solver.state[0])
            solver.evaluate_handlers()
            for residual in solver.F:
                residual.change_layout("c")
            for change in solver.perturbations:
                change.preset_layout("c")
            step = factors.solve(subproblem.gather_outputs(solver.F))
            subproblem.scatter_inputs(step, solver.perturbations)
            return -self.unknowns(fetch(solver.perturbations[0]))

        return correct


def stock_residual(declare: Declare, state: Array) -> float:
    """The largest value of the first equation of a Dedalus NLBVP, once tau has taken its mean."""
    with dedalus_lock:
        problem = declare()
        store(state, problem.variables[0])
        residual = fetch(problem.equations[0]["F"].evaluate())
    taus = len(problem.variables) - 1
    residual[:taus] = 0
    return float(np.abs(fourier.to_grid(residual)).max())
