"""Getting an equation, and a wave that solves it, back from what a file records."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..arrays import Array
from ..equations.bulk import GENERAL_BULK
from ..equations.equation import Equation, Origin, StockEquation
from ..equations.evaluate.line import Line
from ..equations.proofs import properties
from ..errors import InputError
from ..files.hdf5.parameter_names import varied_parameters
from ..formulas import parsing
from ..formulas.operators import COORDINATES
from ..model import FORMULAS, PARAMETERS, Model
from ..results.orbit import Orbit
from ..results.wave import Wave
from ..spectral import fourier
from .base import Problem
from .evolution import EvolutionProblem
from .reduced import ReducedProblem
from .travelling_wave import TravellingWaveProblem

if TYPE_CHECKING:
    import xarray as xr

Stored: TypeAlias = "xr.Dataset | str | os.PathLike[str]"
_GIVE_CLASS = "give that class, as in ch.load(path, problem=MyWaves)"


def equation_of(
    attributes: Mapping[Any, Any],
    problem: type[Problem] | None = None,
    varied: Mapping[str, float] | None = None,
) -> Equation:
    """The equation of one dimension that a dataset's attributes record, or that `problem` has.

    `varied` gives values to the parameters that are variables of the dataset.
    """
    from ..files.hdf5.format import as_current, model_of

    numbers = {name: float(value) for name, value in (varied or {}).items()}
    # The header lacks any of the six numbers that varies. Curves with no points keep the 1.
    lacking = {name: 1.0 for name in varied_parameters(attributes) if name in PARAMETERS}
    model = model_of({**lacking, **attributes}).replace(**numbers)
    current = as_current(attributes)
    if problem is not None:
        if not (isinstance(problem, type) and issubclass(problem, Problem)):
            raise InputError(f"problem = {problem!r} is not a problem class; give the class itself")
        return problem(model).compiled()  # type: ignore[call-arg]
    label, rate = str(current.get("wave_equation", current["equation"])), current.get("rate")
    if rate is None:
        built_in = TravellingWaveProblem if model.eps else ReducedProblem
        is_timed = any("t" in model.formula(name).names for name in FORMULAS)
        equation = (EvolutionProblem if is_timed else built_in)(model).compiled()
        if label in ("standard", str(equation)) and "own_forcing" not in current:
            return equation
    return _recorded(model, label, rate, (model.L,))


def _recorded(model: Model, label: str, rate: str | None, sides: tuple[float, ...]) -> Equation:
    """A subclass's equation, as a formula with fixed numbers. Its code is not in the file."""
    origin = Origin(_Recorded(model, label, rate), label, False, GENERAL_BULK, False)
    if rate is None:
        reason = f"the file only names the class's equation ({label}); {_GIVE_CLASS}"
        return StockEquation(model, sides, origin, model.numbers, reason=reason)
    functions = (*parsing.FUNCTIONS, *parsing.OPERATORS)
    formula = parsing.parse("the file's rate", str(rate), ("C", "t", *COORDINATES), functions)
    problem = EvolutionProblem(
        model.replace(**FORMULAS, eps=model.eps or 1), periods=round(sides[0] / model.L)
    )
    problem.equation = f"dt(C) = {formula}"  # type: ignore[assignment]
    return replace(problem.compiled(), model=model, origin=origin)


class _Recorded:
    def __init__(self, model: Model, label: str, rate: str | None) -> None:
        self._model, self._label, self._rate = model, label, rate

    def __call__(self, model: Model, sides: tuple[float, ...]) -> Equation:
        if model != self._model or len(sides) > 1:
            raise InputError(
                "this result comes from a subclass, and its file holds the equation only on a "
                f"line and at its own parameters; {_GIVE_CLASS}"
            )
        return _recorded(model, self._label, self._rate, sides)


def steady_state(equation: Equation, values: Array) -> Array:
    """The series of a stored wave, once it has been seen to solve `equation`."""
    state = fourier.from_grid(np.asarray(values, float))
    if not equation.is_lowered:
        return state
    if properties.holds_mean(equation):
        state[0] = equation.model.mean
    modes = max(2 * len(state), 2 * len(equation.source))
    line = Line(equation, modes)
    # In the long waves rounding is not magnified, and a wrong equation still shows.
    misses = np.abs(line.rate(fourier.resample(state, (modes,))))[1:12] / line.kx[1:12]
    if not misses.max() < 1e-5 * (abs(equation.model.v) + equation.model.D * line.kx[1]):
        raise InputError(
            f"the stored wave does not solve {equation} at {equation.model}; if a subclass "
            f"made it, {_GIVE_CLASS}"
        )
    return state


def wave_in(dataset: xr.Dataset, equation: Equation) -> Wave:
    attributes = dataset.attrs
    residual = None if equation.is_lowered else attributes.get("residual", np.nan)
    state = steady_state(equation, dataset["psi"].values)
    return Wave(equation, state, (), attributes.get("wave_kind"), residual)


def orbit_in(source: object) -> Orbit | None:
    """An orbit; or that of a result, a dataset or a file, if it has one."""
    if isinstance(source, str | os.PathLike):
        from ..files.hdf5.format import read_header
        from ..files.hdf5.opening import as_dataset

        header = {}
        with suppress(InputError):  # it may be a profile, or whoever reads it next will say why not
            header = read_header(source)
        source = as_dataset(source) if "period_error" in header else None
    if hasattr(source, "data_vars"):
        dataset: Any = source
        if "period_error" not in dataset.attrs:
            return None
        return Orbit.from_dataset(dataset, equation_of(dataset.attrs))
    orbit = getattr(source, "orbit", source)
    return orbit if isinstance(orbit, Orbit) else None


def as_wave(source: object, purpose: str) -> Wave:
    """A wave; or that of a result, a dataset or a file that has just one."""
    if not hasattr(source, "data_vars"):
        source = getattr(source, "wave", None) or getattr(source, "spectral", None) or source
    if isinstance(source, Wave):
        return source
    if isinstance(source, str | os.PathLike) or hasattr(source, "data_vars"):
        from ..files.hdf5.opening import as_dataset

        dataset = as_dataset(source)
        if "psi" in dataset and dataset["psi"].dims == ("eta",):
            return wave_in(dataset, equation_of(dataset.attrs))
        found = f"a {dataset.attrs.get('kind', 'dataset')}; ch.load gives any waves in it, or"
    else:
        found = f"a {type(source).__name__};"
    raise InputError(
        f"{purpose} needs one wave, not {found} "
        "get one from TravellingWaveProblem(model).solve(...)"
    )
