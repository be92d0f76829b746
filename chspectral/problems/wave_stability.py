"""The stability of a travelling wave: its eigenvalue problem, and the spectra that solve it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..equations.compile.compiling import compiled
from ..equations.declare import declaring, statements
from ..equations.equation import Equation, StockEquation
from ..equations.estimates.harmonics import harmonics
from ..equations.proofs import properties
from ..equations.sampling import Series
from ..errors import InputError, NoSolutionError
from ..model import Model
from ..remedies import stated
from ..results.dispersion import Dispersion
from ..results.eigenfunction import Eigenfunction
from ..results.perturbations import Search
from ..results.spectrum import Spectrum, bloch_offset, slides_among
from ..results.wave import Wave
from ..solvers.linear.operator import Linearisation
from ..solvers.resolution import least_modes, require_room_for
from ..solvers.spectra import eigen
from ..solvers.spectra.bloch_choice import Wavenumbers
from ..solvers.spectra.box_tries import BoxTries
from ..solvers.spectra.confirming import SPARE, Pairs, Solve, confirmed
from ..solvers.spectra.free_slide import free_slides
from ..solvers.spectra.margins import neutral_margin
from ..solvers.spectra.perturbing import on_a_plane, perturbed
from ..solvers.spectra.stock_eigen import stock_eigenpairs
from ..solvers.waves import own_speed
from ..spectral import fourier
from ..spectral.fourier import Shape
from ..spectral.native import one_thread
from ..spectral.ranks import Ranks
from ..system import dedalus_lock
from .base import Problem, built_in, from_model
from .boundary_value import require_line
from .box_request import require_one_problem, whole_shape
from .growth_scan import fastest_growth

if TYPE_CHECKING:
    from dedalus.core.problems import EigenvalueProblem
    from mpi4py import MPI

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
    _wavenumbers = Wavenumbers()
    """Those being solved for, within the box."""
    _across: Shape = ()
    """Any modes that were asked for along y and z."""
    _comm: MPI.Comm | None = None

    @built_in
    def declare(self) -> EigenvalueProblem:
        """A new Dedalus EVP for the periodic factor u of a wave's perturbation.

        `dx` and `lap` take in any Bloch and transverse wavenumbers. With neither, a constant tau
        balances the equation that holds the mean of u at zero. `linearised(u)` is the wave's own
        equation, linearised by Dedalus.
        """
        require_line(self._sides, "EVP")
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
        wavenumbers = self._wavenumbers.bloch * self.model.k, self._wavenumbers.transverse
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
    def _sides(self) -> tuple[float, ...]:
        return self.wave.sides

    @property
    def _ranks(self) -> Ranks:
        return Ranks() if self.wave.width is None else Ranks.to_share(self._comm)

    @property
    def _slide_count(self) -> int:
        """How many free slides are known to be eigenfunctions."""
        return 0 if self._is_changed else slides_among(self.wave, *self._wavenumbers)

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
        require_line(sides, "EVP")
        declaration = self._declaration(sides, self.equation)
        # The lowered symbols take Bloch's number.
        periodic: Linearised = self._with(_wavenumbers=self._wavenumbers._replace(bloch=0.0))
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
        is_stripe = self._wavenumbers.transverse and self.wave.width is None
        return on_a_plane(equation) if is_stripe else equation

    def _spectrum(self, bloch: float, transverse: float, count: int, method: str) -> Spectrum:
        """The leading eigenvalues at these wavenumbers, confirmed on more modes."""
        wavenumbers = Wavenumbers(bloch, transverse).within(self.wave.equation)
        problem: Linearised = self._with(_wavenumbers=wavenumbers)
        ranks = self._ranks
        with one_thread():
            with ranks.sharing_errors():
                equation = problem.compiled()
                stock = self._uses_dedalus(method, equation)
                if stock:
                    require_line(self._sides, "EVP")
            settings = {**wavenumbers._asdict(), "count": count, "modes": self._fixed_shape}
            require_one_problem(ranks, "spectrum", equation, {**settings, "rms": self.wave.rms})
            problem._check_well_posed(equation)
            count += problem._slide_count  # so that their zeros take no other's place
            enough = self._first_shape(count)
            in_box = None
            solve: Solve = problem._stock_pairs
            if self.wave.width is not None:
                linearise = functools.partial(problem._operator, equation)
                in_box = BoxTries(linearise, enough, self._fixed_shape, count)
                solve = functools.partial(problem._box_pairs, in_box)
            elif not stock:
                solve = functools.partial(problem._line_pairs, equation)
            found = confirmed(solve, self.model, count, enough[0], self.modes)
        return Spectrum(
            self.wave,
            eigenvalues=found.values,
            eigenfunctions=tuple(make() for make in found.functions),
            errors=found.errors,
            bloch=bloch,
            transverse=transverse,
            modes=found.modes,
            linearisation=str(equation) if self._is_changed else None,
            modes_across=in_box.shape_at(found.modes)[1:] if in_box else (),
            search=_search_of(in_box),
        )

    @property
    def _fixed_shape(self) -> Shape | None:
        return None if self.modes is None else whole_shape(self.modes, self._across, self._sides)

    def _first_shape(self, count: int) -> Shape:
        state = self.wave.coefficients
        for_count = round(count ** (1 / state.ndim)) + SPARE_WAVES
        shape = []
        for axis in range(state.ndim):
            waves = max(fourier.significant(fourier.envelope(state, axis), FIRST_TAIL), for_count)
            least = least_modes(self.wave.equation, state, axis)
            shape.append(max(fourier.modes_holding(waves), least))
        return tuple(shape)

    def _check_well_posed(self, equation: Equation) -> None:
        surely_damps = equation.bulk.has_uniform_stiffness and self.model.eps > 0
        if surely_damps or not equation.has_known_rate:
            return
        own, *across = fourier.shape_of(self.wave.coefficients)
        operator = self._operator(equation, (max(own, 2 * harmonics(equation)[0]), *across))
        if not operator.damps_short_waves():
            raise NoSolutionError(
                "where the highest derivative does not damp, as with eps = 0 and 3ψ² − 1 ≤ 0, "
                "the stability problem is backward diffusion: it is ill posed, and has no "
                "largest eigenvalue; use the full model, with eps > 0"
            )

    def _operator(self, equation: Equation, shape: Shape) -> Linearisation:
        require_room_for(shape, self._ranks.size)
        state = fourier.resample(self.wave.coefficients, shape)
        speed, *across = self.wave.velocity
        drift = (speed - self.model.v, *across)
        return perturbed(equation, state, drift, self._wavenumbers, self._ranks)

    def _line_pairs(self, equation: Equation, modes: int, count: int, generosity: float) -> Pairs:
        operator = self._operator(equation, (modes,))
        if self.modes:  # then the first try is the answer, so it must be the more accurate
            generosity *= 2
        slides = free_slides(operator) if self._slide_count else operator.slides(())
        values, vectors = eigen.rightmost(
            operator, count + SPARE, vectors=True, generosity=generosity, slides=slides
        )
        return self._pairs(operator, values, vectors, slides)

    def _box_pairs(self, tries: BoxTries, modes: int, count: int, generosity: float) -> Pairs:
        return self._pairs(*tries.next(modes, generosity))

    def _pairs(
        self, operator: Linearisation, values: Array, vectors: Array, slides: Array
    ) -> Pairs:
        values = np.r_[values, np.zeros(len(slides))]
        makers = [functools.partial(self._function, operator, x) for x in (*vectors.T, *slides)]
        return values, np.array([makers])

    def _function(self, operator: Linearisation, vector: Array) -> Eigenfunction:
        """That of an eigenvector, whole on every rank."""
        shares = operator.ranks.allgather(operator.series(vector))
        numbers, coefficients = map(np.hstack, zip(*shares, strict=True))
        return self._eigenfunction(numbers, coefficients)

    def _eigenfunction(self, numbers: Array, coefficients: Array) -> Eigenfunction:
        offset = bloch_offset(self.wave, self._wavenumbers)
        return Eigenfunction.of_modes(numbers, coefficients, self._sides, offset)

    def _stock_pairs(self, modes: int, count: int, generosity: float) -> Pairs:
        self._require_at_rest()
        model = self.model
        k_squared = (model.k * modes) ** 2 + self._wavenumbers.transverse**2
        stiffest = model.D * k_squared * (1 + model.mean**2 + model.eps * k_squared) + model.v**2
        declare = functools.partial(self._declared_on, (modes,))
        values, vectors, indices = stock_eigenpairs(declare, count + SPARE, SPURIOUS * stiffest)
        makers = [functools.partial(self._eigenfunction, indices[None], x) for x in vectors.T]
        return values, np.array([makers])


def _search_of(in_box: BoxTries | None) -> Search:
    if in_box is None:
        return Search.WHOLE
    return Search.THOROUGH if in_box.is_thorough else Search.ITERATIVE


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
