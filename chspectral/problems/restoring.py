"""Getting an equation, and a wave or an orbit that solves it, back from what a file records."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, Attributes
from ..equations.bulk import GENERAL_BULK
from ..equations.equation import Equation, Origin, StockEquation
from ..equations.place import SIDE_NAMES, Place
from ..equations.proofs import properties
from ..errors import InputError
from ..files.hdf5.parameter_names import varied_parameters
from ..formulas import parsing
from ..formulas.operators import COORDINATES
from ..model import FORMULAS, PARAMETERS, Model
from ..remedies import only_in_python, tool
from ..results.orbit import Orbit
from ..results.wave import Wave
from ..runner.initial import Stored, is_stored
from ..solvers.waves.steady import flux_left
from ..spectral import fourier
from .base import Problem
from .box_request import checked_box, sides_of
from .evolution import EvolutionProblem
from .reduced import ReducedProblem
from .travelling_wave import TravellingWaveProblem

if TYPE_CHECKING:
    import xarray as xr

LONG_WAVES = 11
"""A stored wave is checked up to this mode. Rounding is not magnified, and a wrong rate shows."""
SOLVES = 1e-5
"""The flux that may be left in them, as a share of the equation's own speeds."""
_GIVE_CLASS = "give that class, as in ch.load(path, problem=MyWaves)"


def equation_of(
    attributes: Attributes,
    problem: type[Problem] | None = None,
    varied: Mapping[str, float] | None = None,
) -> Equation:
    """The equation that a wave's or an orbit's attributes record, or that `problem` has.

    `varied` gives values to the parameters that are variables of the dataset.
    """
    from ..files.hdf5.format import as_current

    place = _place_at(attributes, varied or {})
    if problem is not None:
        if not (isinstance(problem, type) and issubclass(problem, Problem)):
            raise InputError(f"problem = {problem!r} is not a problem class; give the class itself")
        return problem(place.model, **place.box_settings()).compiled()  # type: ignore[arg-type]
    current = as_current(attributes)
    label = str(current.get("wave_equation", current["equation"]))
    rate = current.get("rate")
    if rate is None:
        equation = _built_in_equation(place)
        if label in ("standard", str(equation)) and "own_forcing" not in current:
            return equation
    return _Recorded(place, label, rate)(*place)


def _place_at(attributes: Attributes, varied: Mapping[str, float]) -> Place:
    from ..files.hdf5.format import model_of

    # The header lacks any of the six numbers that varies. Curves with no points keep the 1.
    lacking = {name: 1.0 for name in varied_parameters(attributes) if name in PARAMETERS}
    model = model_of({**lacking, **attributes})
    numbers = {name: float(value) for name, value in varied.items()}
    of_box = {**attributes, **{name: x for name, x in numbers.items() if name not in model.numbers}}
    periods, *across = checked_box(of_box.get("periods", 1), *map(of_box.get, SIDE_NAMES))
    return Place(model, sides_of(periods * model.L, *across)).with_numbers(numbers)


def _built_in_equation(place: Place) -> Equation:
    model = place.model
    if any("t" in model.formula(name).names for name in FORMULAS):
        return EvolutionProblem(model).compiled()
    if not model.eps:
        return ReducedProblem(model).compiled()
    width, depth = map(place.across.get, SIDE_NAMES)
    return TravellingWaveProblem(model, periods=place.periods, width=width, depth=depth).compiled()


class _Recorded:
    """Makes a subclass's equation from its `rate`, a formula with fixed numbers.

    The subclass's code is not in the file, so this cannot be remade for another model, or with more
    dimensions.
    """

    def __init__(self, place: Place, label: str, rate: str | None) -> None:
        self._place = place
        self._label = label
        self._rate = rate

    def __call__(self, model: Model, sides: tuple[float, ...]) -> Equation:
        """The equation, declared afresh from the rate that the file records."""
        if model != self._place.model or sides[1:] != self._place.sides[1:]:
            where = "on a line" if len(self._place.sides) == 1 else "in its own box"
            raise InputError(
                f"this result comes from a subclass, and its file holds the equation only {where} "
                f"and at its own parameters; {_GIVE_CLASS}"
            )
        origin = Origin(
            self, self._label, is_from_model=False, bulk=GENERAL_BULK, is_standard=False
        )
        if self._rate is None:
            reason = f"the file only names the class's equation ({self._label}); {_GIVE_CLASS}"
            return StockEquation(model, sides, origin, model.numbers, reason=reason)
        # The file's text is parsed, and only what is written back from that goes to Dedalus.
        names = ("C", "t", *COORDINATES)
        functions = (*parsing.FUNCTIONS, *parsing.OPERATORS)
        formula = parsing.parse("the file's rate", str(self._rate), names, functions)
        plain = model.replace(**FORMULAS, eps=model.eps or 1)
        width, depth = map(self._place.across.get, SIDE_NAMES)
        periods = round(sides[0] / model.L)
        problem = EvolutionProblem(plain, periods=periods, width=width, depth=depth)
        problem.equation = f"dt(C) = {formula}"
        return replace(problem.compiled(), model=model, origin=origin)


def wave_in(dataset: xr.Dataset, equation: Equation) -> Wave:
    """The wave of a dataset, once it has been seen to solve `equation`, if that can be seen."""
    kind = dataset.attrs.get("wave_kind")
    state = fourier.from_grid(np.asarray(dataset["psi"].values, float))
    if isinstance(equation, StockEquation):
        return Wave(equation, state, kind=kind, residual=dataset.attrs.get("residual", np.nan))
    if properties.holds_mean(equation):
        state.flat[0] = equation.model.mean
    _require_steady(equation, state)
    return Wave(equation, state, kind=kind)


def _require_steady(equation: Equation, state: Array) -> None:
    model = equation.model
    modes, *across = fourier.shape_of(state)
    wave = fourier.resample(state, (max(modes, 2 * len(equation.source)), *across))
    flux = np.abs(flux_left(equation, wave))
    flux.flat[0] = 0  # the mean
    along, *others = fourier.mode_numbers(wave)
    is_long = sum(map(np.abs, others), along / equation.periods) <= LONG_WAVES
    if not flux[is_long].max() < SOLVES * (abs(model.v) + model.D * model.k):
        raise InputError(
            f"the stored wave does not solve {equation} at {model}; if a subclass "
            f"made it, {_GIVE_CLASS}"
        )


def orbit_in(source: object) -> Orbit | None:
    """An orbit; or that of a result, a dataset or a file, if it has one."""
    if not is_stored(source):
        orbit = getattr(source, "orbit", source)
        return orbit if isinstance(orbit, Orbit) else None
    if "period_error" not in _header_of(source):
        return None
    from ..files.hdf5.opening import as_dataset

    dataset = as_dataset(source)
    return Orbit.from_dataset(dataset, equation_of(dataset.attrs))


def _header_of(source: Stored) -> Attributes:
    """Empty for a file that is not ours: it may be a profile, or its next reader will refuse it."""
    from ..files.hdf5.format import read_header

    if hasattr(source, "attrs"):
        return source.attrs
    try:
        return read_header(source)
    except InputError:
        return {}


def as_wave(source: object, purpose: str) -> Wave:
    """A wave; or that of a result, a dataset or a file that has just one."""
    found: str
    if is_stored(source):
        from ..files.hdf5.opening import as_dataset

        dataset = as_dataset(source)
        if "psi" in dataset and set(dataset["psi"].dims) <= set(fourier.AXES):
            return wave_in(dataset, equation_of(dataset.attrs))
        found = f"a {dataset.attrs.get('kind', 'dataset')}; " + only_in_python(
            "ch.load gives any waves in it, or "
        )
    else:
        wave = getattr(source, "wave", None) or getattr(source, "spectral", None) or source
        if isinstance(wave, Wave):
            return wave
        found = f"a {type(source).__name__}; "
    raise InputError(
        f"{purpose} needs one wave, not "
        + found
        + "get one from "
        + tool("TravellingWaveProblem")
        + only_in_python("(model).solve(...)")
    )
