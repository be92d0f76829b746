"""The linear stability of a travelling wave: the eigenvalue problem."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.equation import Equation
from ..equations.fields import Box
from ..equations.line import Line
from ..errors import ConvergenceError, InputError, NoSolutionError, ResolutionWarning, warn
from ..model import SPINODAL
from ..results.dispersion import Dispersion, scan
from ..results.spectrum import Eigenfunction, Spectrum
from ..results.wave import Wave
from ..shooting import ShotWave
from ..solvers import eigen
from ..solvers.linearisation import BlochLinearisation, Linearisation, PeriodicLinearisation
from ..solvers.steady import least_modes
from ..solvers.stock import stock_eigenpairs
from ..spectral import fourier
from ..spectral.native import one_thread
from .base import Problem
from .reduced import ReducedProblem

AGREEMENT = 1e-6
"""How closely, relative to its size, an eigenvalue must hold at a higher resolution."""

Pairs = tuple[Array, Array]
"""Eigenvalues, and a single row of their Eigenfunctions."""


class StabilityProblem(Problem):
    """Perturbations u(η) exp(λt) of a wave. The zero eigenvalue of the mass is left out."""

    equation = "lam*u - v*dx(u) - D*lap(S*u) + D*eps*lap(lap(u)) + tau = 0"

    def __init__(self, wave: Wave | ShotWave, *, modes: int | None = None) -> None:
        if isinstance(wave, ShotWave):
            wave = ReducedProblem(wave.model).solve(method="tuned")
        if not isinstance(wave, Wave):
            raise InputError(
                f"stability needs a wave, not a {type(wave).__name__}; "
                "get one from TravellingWaveProblem(model).solve(...)"
            )
        super().__init__(wave.model, modes)
        self.wave = wave
        self._bloch = self._transverse = 0.0

    def declare(self) -> Any:
        """A new Dedalus EVP for the periodic factor u of a perturbation.

        `dx` and `lap` take in any Bloch and transverse wavenumbers. With neither, a constant tau
        balances the equation that holds the mean of u at zero.
        """
        offset, across = self._bloch * self.model.k, self._transverse
        dtype = np.complex128 if offset else np.float64
        box = Box((self.modes or self.wave.modes,), (self.model.L,), dtype=dtype)
        u, lam, tau = box.field("u"), box.constant("lam"), box.constant("tau")
        psi, derivative = box.field("psi", self.wave._coefficients), box.operators()["dx"]

        def dx(field: Any) -> Any:
            return derivative(field) + 1j * offset * field if offset else derivative(field)

        has_mass_mode = not (offset or across)
        names = {
            **self.symbols(),
            "u": u,
            "lam": lam,
            "tau": tau if has_mass_mode else 0,
            "psi": psi,
            "S": (3 * psi**2 - 1).evaluate(),
            "dx": dx,
            "lap": lambda field: dx(dx(field)) - across**2 * field,
        }
        problem = box.d3.EVP([u, tau] if has_mass_mode else [u], eigenvalue=lam, namespace=names)
        problem.add_equation(self.equation)
        if has_mass_mode:
            problem.add_equation("integ(u) = 0")
        return problem

    def solve(
        self, bloch: float = 0.0, *, transverse: float = 0.0, count: int = 8, method: str = "tuned"
    ) -> Spectrum:
        """Every unstable eigenvalue and `count` more, each confirmed at a higher resolution.

        `bloch` is in units of k. `transverse` is a wavenumber in y, for the wave as a stripe.
        """
        bloch, transverse = checks.finite("bloch", bloch), checks.finite("transverse", transverse)
        count, stock = checks.integer("count", count, 1, 1000), self._uses_dedalus(method)
        self._check_well_posed()
        problem = self._with(_bloch=math.remainder(bloch, 1), _transverse=transverse)
        with one_thread():
            values, functions, errors, modes = problem._confirmed(count, stock)
        return Spectrum(self.wave, values, tuple(functions), errors, bloch, transverse, modes)

    def bloch_curve(self, points: int = 21) -> Dispersion:
        """The growth rate for Bloch numbers from 0 to ½, and the worst of them."""
        numbers = np.linspace(0, 0.5, checks.integer("points", points, 3, 10_000))
        return scan(self.wave, "bloch", numbers, lambda q: self.solve(q, count=1))

    def transverse_curve(self, wavenumbers: Sequence[float] | Array | None = None) -> Dispersion:
        """The stripe's growth rate against the wavenumber in y, and the worst of them.

        By default the samples reach the wavenumber beyond which nothing can grow.
        """
        if wavenumbers is None:
            eps = self.model.eps  # S ≥ −1, so eps times the wavenumber squared must be below 1
            last = max(1 / math.sqrt(eps) if eps else 0, self.model.k)
            wavenumbers = last * np.linspace(0, 1, 33) ** 2  # long waves are the likelier to grow
        numbers = np.unique([checks.finite("a wavenumber", q) for q in np.ravel(wavenumbers)])
        checks.integer("the number of wavenumbers", len(numbers), 1, 10_000)
        return scan(self.wave, "transverse", numbers, lambda q: self.solve(transverse=q, count=1))

    def _check_well_posed(self) -> None:
        if self.wave._problem._is_redeclared and not self._is_redeclared:
            raise InputError(
                f"this wave solves an equation of your own ({type(self.wave._problem).__name__}), "
                "whose linearisation is not known here; subclass StabilityProblem and set its "
                "`equation` to match"
            )
        if self.model.eps == 0 and np.abs(self.wave.values).min() <= SPINODAL:
            raise NoSolutionError(
                "with eps = 0 and 3ψ² − 1 ≤ 0 the stability problem is backward diffusion: it is "
                "ill posed, and has no largest eigenvalue; use the full model, with eps > 0"
            )

    def _confirmed(self, count: int, stock: bool) -> tuple[Array, Array, Array, int]:
        """Raise the resolution until two in a row agree."""
        state, model = self.wave._coefficients, self.model
        enough = max(
            fourier.modes_holding(max(fourier.significant(np.abs(state), 1e-6), count + 4)),
            least_modes(Equation.standard(model), state),
        )
        ladder = [self.modes or enough]
        solve = self._stock_pairs if stock else self._tuned_pairs
        results = [solve(ladder[0], count, 1.0)]
        while len(results) == 1 or not self._agree(results[-2][0], results[-1][0], count):
            if len(ladder) > 5:
                raise ConvergenceError(f"the eigenvalues were still changing at {ladder[-1]} modes")
            ladder.append(max(fourier.round_modes(1.3 * ladder[-1]), enough))
            results.append(solve(ladder[-1], count + 2, 1.4 ** len(results)))
        if self.modes is None:
            values, functions = eigen.leading(*results[-1], count)
            return values, functions[0], _moves(values, results[-2][0]), ladder[-1]
        values, functions = eigen.leading(*results[0], count)
        if len(ladder) > 2:
            warn(
                f"{self.modes} modes are too few: the eigenvalues move by up to "
                f"{_moves(values, results[-1][0]).max():.1e} at a higher resolution; "
                f"use modes={ladder[-1]}, or leave modes out",
                ResolutionWarning,
            )
        return values, functions[0], _moves(values, results[-1][0]), self.modes

    def _agree(self, coarse: Array, fine: Array, count: int) -> bool:
        """Whether each spectrum's leading eigenvalues are found in the other."""
        for own, other in ((coarse, fine), (fine, coarse)):
            values, _ = eigen.leading(own, np.zeros((0, len(own))), count)
            scale = np.abs(values) + self.model.D * self.model.k**2 / 10
            if (_moves(values, other) > AGREEMENT * scale).any():
                return False
        return True

    def _tuned_pairs(self, modes: int, count: int, generosity: float) -> Pairs:
        state = fourier.resample(self.wave._coefficients, (modes,))
        operator: Linearisation
        if self._bloch or self._transverse:
            operator = BlochLinearisation(self.model, state, self._bloch, self._transverse)
        else:
            operator = PeriodicLinearisation(Line(Equation.standard(self.model), modes), state)
        if self.modes:
            generosity *= 2
        values, vectors = eigen.rightmost(operator, count + 2, vectors=True, generosity=generosity)
        return values, np.array([[Eigenfunction(*operator.series(x)) for x in vectors.T]])

    def _stock_pairs(self, modes: int, count: int, generosity: float) -> Pairs:
        model, k_squared = self.model, (self.model.k * modes) ** 2 + self._transverse**2
        stiffest = model.D * k_squared * (1 + model.mean**2 + model.eps * k_squared) + model.v**2
        problem = self._with(modes=modes).declare()
        values, vectors, indices = stock_eigenpairs(problem, count + 2, 1e3 * stiffest)
        wavenumbers = model.k * (indices + self._bloch)
        return values, np.array([[Eigenfunction(x, wavenumbers) for x in vectors.T]])


def _moves(values: Array, others: Array) -> Array:
    """The distance from each of `values` to the nearest of `others`."""
    return np.abs(values[:, None] - others).min(axis=1)
