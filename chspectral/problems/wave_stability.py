"""The stability of a travelling wave: its eigenvalue problem, and the spectra that solve it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..equations.compile.compiling import compiled
from ..equations.declare import declaring, statements
from ..equations.equation import Equation, StockEquation
from ..equations.estimates.harmonics import harmonics
from ..equations.evaluate.line import Line
from ..equations.proofs import properties
from ..equations.sampling import Series
from ..errors import InputError, NoSolutionError
from ..model import Model
from ..remedies import stated
from ..results.dispersion import Dispersion
from ..results.spectrum import Eigenfunction, Spectrum, may_slide
from ..results.wave import Wave
from ..solvers.linear.linearisation import (
    BlochLinearisation,
    LineLinearisation,
    PeriodicLinearisation,
)
from ..solvers.resolution import least_modes
from ..solvers.spectra import eigen
from ..solvers.spectra.confirming import SPARE, Pairs, confirmed
from ..solvers.spectra.margins import neutral_margin
from ..solvers.spectra.stock_eigen import stock_eigenpairs
from ..solvers.waves import own_speed
from ..spectral import fourier
from ..spectral.native import one_thread
from ..system import dedalus_lock
from .base import Problem, built_in, from_model
from .growth_scan import fastest_growth

if TYPE_CHECKING:
    from dedalus.core.problems import EigenvalueProblem

FIRST_TAIL = 1e-6
"""The first try holds the wave to this. An eigenvalue errs by about the square of it."""
SPARE_WAVES = 4
"""It also holds so many more wavenumbers than eigenvalues are asked for."""
SPURIOUS = 1e3
"""Dedalus's constraints give infinite eigenvalues, which come out over this times the stiffest."""
PEAK_ACCURACY = 1e-4
"""That of the worst wavenumber, as a share of the span between samples."""


class Linearised(Problem):
    """The eigenvalue problem of a wave, as Dedalus sees it and as a subclass may change it.

    Attributes:
        wave: The wave that is perturbed.
    """

    equation = from_model(statements.stability)
    wave: Wave
    _bloch = 0.0
    _transverse = 0.0

    @built_in
    def declare(self) -> EigenvalueProblem:
        """A new Dedalus EVP for the periodic factor u of a wave's perturbation.

        `dx` and `lap` take in any Bloch and transverse wavenumbers. With neither, a constant tau
        balances the equation that holds the mean of u at zero. `linearised(u)` is the wave's own
        equation, linearised by Dedalus.
        """
        self._require_at_rest()
        own = self.wave.equation
        is_written_out = self._is_changed or own.origin.is_from_model
        text = self.equation if is_written_out else statements.LINEARISED
        declaration = self._declaration(self._sides, text)
        nonlinear = None
        if statements.mentions(text, "linearised"):
            nonlinear = self._of_wave()
            if self._overrides("symbols"):
                nonlinear = replace(nonlinear, values={**nonlinear.values, **declaration.numbers})
        wave = Series(self.wave.coefficients, self._sides)
        wavenumbers = self._bloch * self.model.k, self._transverse
        modes = self.modes or self.wave.modes
        with dedalus_lock:
            return declaring.eigenvalue_problem(
                declaration, modes, wave, nonlinear, wavenumbers, _is_taken_to_hold_mean(own)
            )

    def _require_at_rest(self) -> None:
        """Dedalus is given the equation in the frame of v, so the wave must be steady there."""
        if own_speed.drifts(self.wave.equation, self.wave.coefficients):
            raise InputError(
                "this wave travels at a speed of its own, which a Dedalus EVP does not know of; "
                "solve for the wave again with " + stated("v", f"{self.wave.speed:.11g}")
            )

    @property
    def _has_slide(self) -> bool:
        """Whether a free slide is known to be an eigenfunction."""
        return not self._is_changed and may_slide(self.wave, self._bloch, self._transverse)

    @property
    def _is_changed(self) -> bool:
        return self._is_redeclared or self._overrides("symbols")

    def _declared_on(self, shape: tuple[int, ...]) -> EigenvalueProblem:
        return self._with(modes=shape[0]).declare()

    def _check_formulas(self, dimensions: int) -> None:
        """The wave has passed, and an `equation` here may restate its model's linearisation."""

    def _compiled_at(self, model: Model, sides: tuple[float, ...]) -> Equation:
        """The wave's own equation, whose Jacobian this is, unless a subclass says otherwise."""
        if not self._is_changed:
            return self._of_wave()
        declaration = self._declaration(sides, self.equation)
        periodic: Linearised = self._with(_bloch=0.0)  # the lowered symbols take Bloch's number
        origin = self._origin(declaration)
        return compiled(declaration, origin, declaring.initial_value_problem, periodic._declared_on)

    def _of_wave(self) -> Equation:
        """The wave's equation: on a plane, if the perturbations vary across it."""
        equation = self.wave.equation
        if not equation.has_known_rate:
            reason = f" ({equation.reason})" if isinstance(equation, StockEquation) else ""
            raise InputError(
                f"this wave solves an equation of your own{reason}, whose linearisation in "
                "time is not known here; subclass StabilityProblem and set its `equation` to match"
            )
        if not self._transverse:
            return equation
        return equation.origin.remake(self.model, (self.model.L, self.model.L))

    def _spectrum(self, bloch: float, transverse: float, count: int, method: str) -> Spectrum:
        """The leading eigenvalues at these wavenumbers, confirmed on more modes."""
        problem: Linearised = self._with(_bloch=math.remainder(bloch, 1), _transverse=transverse)
        with one_thread():
            equation = problem.compiled()
            problem._check_well_posed(equation)
            solve: Callable[[int, int, float], Pairs] = problem._stock_pairs
            if not self._uses_dedalus(method, equation):
                solve = functools.partial(problem._tuned_pairs, equation)
            if problem._has_slide:
                count += 1  # so that its zero takes no other's place
            found = confirmed(solve, self.model, count, self._first_modes(count), self.modes)
        return Spectrum(
            self.wave,
            eigenvalues=found.values,
            eigenfunctions=tuple(found.functions),
            errors=found.errors,
            bloch=bloch,
            transverse=transverse,
            modes=found.modes,
            linearisation=str(equation) if self._is_changed else None,
        )

    def _first_modes(self, count: int) -> int:
        state = self.wave.coefficients
        waves = max(fourier.significant(np.abs(state), FIRST_TAIL), count + SPARE_WAVES)
        return max(fourier.modes_holding(waves), least_modes(self.wave.equation, state))

    def _check_well_posed(self, equation: Equation) -> None:
        surely_damps = equation.bulk.has_uniform_stiffness and self.model.eps > 0
        if surely_damps or not equation.has_known_rate:
            return
        operator = self._operator(equation, max(self.wave.modes, 2 * harmonics(equation)[0]))
        if operator.leading_diffusion().min() <= 0:
            raise NoSolutionError(
                "where the highest derivative does not damp, as with eps = 0 and 3ψ² − 1 ≤ 0, "
                "the stability problem is backward diffusion: it is ill posed, and has no "
                "largest eigenvalue; use the full model, with eps > 0"
            )

    def _operator(self, equation: Equation, modes: int) -> LineLinearisation:
        state = fourier.resample(self.wave.coefficients, (modes,))
        drift = self.wave.speed - self.model.v
        if self._bloch or self._transverse:
            return BlochLinearisation(equation, state, self._bloch, self._transverse, drift=drift)
        unforced = equation.driven(np.zeros(2, complex))  # the source need not fit on these modes
        return PeriodicLinearisation(Line(unforced, modes), state, drift=drift)

    def _tuned_pairs(self, equation: Equation, modes: int, count: int, generosity: float) -> Pairs:
        operator = self._operator(equation, modes)
        if self.modes:  # then the first try is the answer, so it must be the more accurate
            generosity *= 2
        slide = operator.slides((0,))[0] if self._has_slide else None
        values, vectors = eigen.rightmost(
            operator, count + SPARE, vectors=True, generosity=generosity, slide=slide
        )
        if slide is not None:
            values = np.r_[values, 0]
            vectors = np.c_[vectors, slide]
        return values, np.array([[Eigenfunction(*operator.series(x)) for x in vectors.T]])

    def _stock_pairs(self, modes: int, count: int, generosity: float) -> Pairs:
        self._require_at_rest()
        model = self.model
        k_squared = (model.k * modes) ** 2 + self._transverse**2
        stiffest = model.D * k_squared * (1 + model.mean**2 + model.eps * k_squared) + model.v**2
        declare = functools.partial(self._declared_on, (modes,))
        values, vectors, indices = stock_eigenpairs(declare, count + SPARE, SPURIOUS * stiffest)
        wavenumbers = model.k * (indices + self._bloch)
        return values, np.array([[Eigenfunction(x, wavenumbers) for x in vectors.T]])


def _is_taken_to_hold_mean(equation: Equation) -> bool:
    """Nothing is proved of a stock equation, but its wave was declared with its mean fixed."""
    return isinstance(equation, StockEquation) or properties.holds_mean(equation)


class WaveStability:
    """What `StabilityProblem` does when it is given a wave. `solve` is `Linearised._spectrum`."""

    bloch_samples = 21
    transverse_samples = 33

    def __init__(self, wave: Wave, solve: Callable[[float, float, int, str], Spectrum]) -> None:
        self._wave = wave
        self._solve = solve
        self.equation = wave.equation

    def spectrum(
        self, bloch: float, transverse: float, count: int, method: str, tol: float | None
    ) -> Spectrum:
        if tol is not None:
            raise InputError(
                f"tol = {tol!r} is for an orbit's multipliers, while a wave's eigenvalues are "
                "always confirmed to 1e-6; leave tol out"
            )
        return self._solve(bloch, transverse, count, method)

    def curve(self, against: str, wavenumbers: Array, solve: Callable[..., object]) -> Dispersion:
        """`solve` is the problem's own, which a subclass may have changed."""

        @functools.cache
        def spectrum_at(wavenumber: float) -> Spectrum:
            spectrum = solve(**{against: wavenumber}, count=1)
            assert isinstance(spectrum, Spectrum)
            return spectrum

        spectra = [spectrum_at(wavenumber) for wavenumber in wavenumbers.tolist()]
        leading = np.array([spectrum.eigenvalues[0] for spectrum in spectra])
        # A reaction that restores the mean leaves no slow long waves.
        is_stock = isinstance(self.equation, StockEquation)
        peak = fastest_growth(
            lambda wavenumber: spectrum_at(wavenumber).growth_rate,
            wavenumbers,
            PEAK_ACCURACY,
            neutral_rate=neutral_margin(self._wave.model),
            has_slow_mode=is_stock or properties.is_conservation_law(self.equation),
        )
        return Dispersion(
            self._wave,
            against,
            wavenumbers,
            growth_rates=leading.real,
            frequencies=np.abs(leading.imag),
            worst=peak.wavenumber,
            growth_rate=peak.rate,
            linearisation=spectra[0].linearisation,
        )
