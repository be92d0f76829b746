"""The linear stability of a travelling wave: the eigenvalue problem."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.compile.compiling import compiled
from ..equations.declare import declaring, statements
from ..equations.equation import Equation, StockEquation
from ..equations.estimates.harmonics import harmonics
from ..equations.estimates.scales import scales_of
from ..equations.evaluate.line import Line
from ..equations.proofs import properties
from ..equations.sampling import Series
from ..errors import InputError, NoSolutionError
from ..model import Model
from ..results.dispersion import Dispersion, scan
from ..results.orbit import Orbit
from ..results.shot import ShotWave
from ..results.spectrum import Eigenfunction, Spectrum
from ..results.wave import Wave
from ..solvers.linear.linearisation import BlochLinearisation, Linearisation, PeriodicLinearisation
from ..solvers.spectra import eigen
from ..solvers.spectra.confirming import Pairs, confirmed
from ..solvers.spectra.stock_eigen import stock_eigenpairs
from ..solvers.waves.steady import least_modes
from ..spectral import fourier
from ..spectral.native import one_thread
from ..system import dedalus_lock
from .base import FromModel, Problem, built_in
from .orbit_stability import FloquetProblem
from .reduced import ReducedProblem
from .restoring import Stored, as_wave, orbit_in


class StabilityProblem(Problem):
    """Perturbations u(η) exp(λt) of a wave. The zero eigenvalue of the mass is left out.

    Given a periodic orbit, it has the same methods, and they give Floquet multipliers.

    Args:
        wave: A wave or an orbit, or its dataset or path.
        modes: The number of Fourier modes, which is even. Left out, it is chosen and checked.
    """

    equation = FromModel(statements.stability)

    def __new__(cls, wave: object = None, *others: object, **options: Any) -> Any:
        if (orbit := orbit_in(wave)) is None:
            return super().__new__(cls)
        if cls is not StabilityProblem:
            raise InputError(
                f"an orbit's stability follows from its own equation, which {cls.__name__} cannot "
                "change; use StabilityProblem(orbit)"
            )
        return FloquetProblem(orbit, *others, **options)

    def __init__(self, wave: Wave | ShotWave | Orbit | Stored, *, modes: int | None = None) -> None:
        if isinstance(wave, ShotWave):
            wave = ReducedProblem(wave.model).solve(method="tuned")
        wave = as_wave(wave, "stability")
        super().__init__(wave.model, modes)
        self.wave = wave
        self._bloch = self._transverse = 0.0

    @built_in
    def declare(self) -> Any:
        """A new Dedalus EVP for the periodic factor u of a perturbation.

        `dx` and `lap` take in any Bloch and transverse wavenumbers. With neither, a constant tau
        balances the equation that holds the mean of u at zero. `linearised(u)` is the wave's own
        equation, linearised by Dedalus.
        """
        own, wave = self.wave.equation, Series(self.wave.coefficients, self._sides)
        text = (
            self.equation if self._is_changed or own.origin.is_from_model else statements.LINEARISED
        )
        declaration, nonlinear = self._declaration(self._sides, text), None
        if statements.mentions(text, "linearised"):
            nonlinear = self._of_wave()
            if self._overrides("symbols"):
                nonlinear = replace(nonlinear, values={**nonlinear.values, **declaration.numbers})
        wavenumbers = self._bloch * self.model.k, self._transverse
        holds_mean = properties.holds_mean(own) or not own.is_lowered
        with dedalus_lock:
            modes = self.modes or self.wave.modes
            return declaring.eigenvalue_problem(
                declaration, modes, wave, nonlinear, wavenumbers, holds_mean
            )

    @property
    def _is_changed(self) -> bool:
        return self._is_redeclared or self._overrides("symbols")

    def _declared_on(self, shape: tuple[int, ...]) -> Any:
        return self._with(modes=shape[0]).declare()

    def _check_formulas(self, dimensions: int) -> None:
        """The wave has passed, and an `equation` here may restate its model's linearisation."""

    def _compiled_at(self, model: Model, sides: tuple[float, ...]) -> Equation:
        """The wave's own equation, whose Jacobian this is, unless a subclass says otherwise."""
        if not self._is_changed:
            return self._of_wave()
        declaration = self._declaration(sides, self.equation)
        periodic: StabilityProblem = self._with(
            _bloch=0.0
        )  # the lowered symbols take Bloch's number
        return compiled(
            declaration,
            self._origin(declaration),
            declaring.initial_value_problem,
            periodic._declared_on,
        )

    def _of_wave(self) -> Equation:
        equation, model = self.wave.equation, self.model
        if not equation.has_known_rate:
            reason = f" ({equation.reason})" if isinstance(equation, StockEquation) else ""
            raise InputError(
                f"this wave solves an equation of your own{reason}, whose linearisation in "
                "time is not known here; subclass StabilityProblem and set its `equation` to match"
            )
        return equation.origin.remake(model, (model.L, model.L)) if self._transverse else equation

    def solve(
        self, bloch: float = 0.0, *, transverse: float = 0.0, count: int = 8, method: str = "tuned"
    ) -> Spectrum:
        """The leading eigenvalues, each confirmed at a higher resolution.

        Args:
            bloch: The perturbations are exp(i `bloch` k η) times a periodic function. With 0 they
                have the forcing's period, and with 0.5 twice that.
            transverse: Their wavenumber in y, for the wave as a stripe in two dimensions.
            count: How many eigenvalues to give beyond the unstable ones, which are all given.
            method: "tuned" for the compiled solvers, or "dedalus" for stock Dedalus, which is far
                slower.
        """
        bloch, transverse = checks.finite("bloch", bloch), checks.finite("transverse", transverse)
        count = checks.integer("count", count, 1, 1000)
        problem: StabilityProblem = self._with(
            _bloch=math.remainder(bloch, 1), _transverse=transverse
        )
        with one_thread():
            equation, state = problem.compiled(), self.wave.coefficients
            problem._check_well_posed(equation)
            stock = self._uses_dedalus(method, equation)
            solve = (
                problem._stock_pairs if stock else functools.partial(problem._tuned_pairs, equation)
            )
            enough = max(
                fourier.modes_holding(max(fourier.significant(np.abs(state), 1e-6), count + 4)),
                least_modes(self.wave.equation, state),
            )
            values, functions, errors, modes = confirmed(
                solve, self.model, count, enough, self.modes
            )
        changed = str(equation) if self._is_changed else None
        return Spectrum(
            self.wave, values, tuple(functions), errors, bloch, transverse, modes, changed
        )

    def bloch_curve(self, points: int = 21) -> Dispersion:
        """The growth rate for Bloch numbers from 0 to ½, and so on any number of periods.

        Args:
            points: How many Bloch numbers to sample.
        """
        numbers = np.linspace(0, 0.5, checks.integer("points", points, 3, 10_000))
        return scan(self.wave, "bloch", numbers, lambda q: self.solve(q, count=1))

    def transverse_curve(self, wavenumbers: Sequence[float] | Array | None = None) -> Dispersion:
        """The growth rate of the wave as a stripe, against the wavenumber in y.

        Args:
            wavenumbers: Those to sample. By default they reach the one beyond which no uniform
                state is unstable.
        """
        if wavenumbers is None:
            eps = scales_of(self.wave.equation).eps
            last = max(1 / math.sqrt(eps) if eps else 0, self.model.k)
            wavenumbers = last * np.linspace(0, 1, 33) ** 2  # long waves are the likelier to grow
        numbers = np.unique([checks.finite("a wavenumber", q) for q in np.ravel(wavenumbers)])
        checks.integer("the number of wavenumbers", len(numbers), 1, 10_000)
        return scan(self.wave, "transverse", numbers, lambda q: self.solve(transverse=q, count=1))

    def _check_well_posed(self, equation: Equation) -> None:
        if equation.is_lowered and (self.model.eps == 0 or not equation.bulk.has_uniform_stiffness):
            operator = self._operator(equation, max(self.wave.modes, 2 * harmonics(equation)[0]))
            if operator.leading_diffusion().min() <= 0:
                raise NoSolutionError(
                    "where the highest derivative does not damp, as with eps = 0 and 3ψ² − 1 ≤ 0, "
                    "the stability problem is backward diffusion: it is ill posed, and has no "
                    "largest eigenvalue; use the full model, with eps > 0"
                )

    def _operator(self, equation: Equation, modes: int) -> Linearisation:
        state = fourier.resample(self.wave.coefficients, (modes,))
        if self._bloch or self._transverse:
            return BlochLinearisation(equation, state, self._bloch, self._transverse)
        return PeriodicLinearisation(Line(equation.driven(np.zeros(2, complex)), modes), state)

    def _tuned_pairs(self, equation: Equation, modes: int, count: int, generosity: float) -> Pairs:
        operator = self._operator(equation, modes)
        if self.modes:
            generosity *= 2
        values, vectors = eigen.rightmost(operator, count + 2, vectors=True, generosity=generosity)
        return values, np.array([[Eigenfunction(*operator.series(x)) for x in vectors.T]])

    def _stock_pairs(self, modes: int, count: int, generosity: float) -> Pairs:
        model, k_squared = self.model, (self.model.k * modes) ** 2 + self._transverse**2
        stiffest = model.D * k_squared * (1 + model.mean**2 + model.eps * k_squared) + model.v**2
        declare = functools.partial(self._declared_on, (modes,))
        values, vectors, indices = stock_eigenpairs(declare, count + 2, 1e3 * stiffest)
        wavenumbers = model.k * (indices + self._bloch)
        return values, np.array([[Eigenfunction(x, wavenumbers) for x in vectors.T]])
