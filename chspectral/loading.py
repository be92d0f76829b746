"""Getting any result back from its file."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from .equations.equation import Equation
from .errors import InputError
from .files.hdf5.format import model_of
from .files.hdf5.opening import as_dataset
from .files.hdf5.parameter_names import values_of, varied_parameters
from .problems.base import Problem
from .problems.restoring import equation_of, wave_in
from .results.base import Result
from .results.branch import Branch
from .results.cross_validation import CrossValidation
from .results.curve import Curves
from .results.dispersion import Dispersion
from .results.multipliers import FloquetCurve, FloquetSpectrum
from .results.orbit import Orbit
from .results.orbit_branch import OrbitBranch
from .results.profile import Profile
from .results.reading import read_profile
from .results.run import Run
from .results.shot import ShotWave
from .results.spectrum import Spectrum
from .results.waves import Waves
from .runner.initial import Stored
from .spectral import fourier
from .studies.census import leading_spectrum

Loader = Callable[[xr.Dataset, type[Problem] | None], Result | xr.Dataset]


def load(path: Stored, *, problem: type[Problem] | None = None) -> Any:
    """The result that was saved, with its equation. A map or a figure's data is a dataset.

    Only the file knows its type, so a type checker takes it for any.

    Args:
        path: One of our files, or its dataset.
        problem: The subclass that made it, if any. A file holds such an equation only at its own
            parameters, which is enough for stability on a line, but not for continuation.
    """
    dataset = as_dataset(path)
    kind = dataset.attrs.get("kind")
    if kind not in LOADERS or "source" in dataset.attrs:
        raise InputError("this is not one of our results; ch.open gives it as a dataset")
    return LOADERS[kind](dataset, problem)


def _solving(build: Callable[[xr.Dataset, Equation], Result]) -> Loader:
    """The loader of a result that needs its equation. A parameter that varies takes one value."""

    def loader(dataset: xr.Dataset, problem: type[Problem] | None) -> Result:
        dataset = dataset.load()
        varied = {name: values_of(dataset, name) for name in varied_parameters(dataset.attrs)}
        first = {name: values[0] for name, values in varied.items() if values.size}
        return build(dataset, equation_of(dataset.attrs, problem, first))

    return loader


def _reduced(dataset: xr.Dataset, equation: Equation) -> Result:
    """A wave from shooting, or a comparison of shooting with the Fourier basis."""
    model = model_of(dataset.attrs)

    def shot(form: str, name: str, residual: float) -> ShotWave:
        series = fourier.from_grid(dataset[name].values)
        return ShotWave(model, form, Profile(series, model.L), residual)

    if "form" in dataset.attrs:
        return shot(dataset.attrs["form"], "psi", dataset.attrs["residual"])
    shots = {form: shot(form, f"shooting_{form}", np.nan) for form in ("X", "psi")}
    return CrossValidation(wave_in(dataset, equation), shots)


def _spectrum(dataset: xr.Dataset, equation: Equation) -> Result:
    return Spectrum.from_dataset(dataset, wave_in(dataset, equation))


def _dispersion(dataset: xr.Dataset, equation: Equation) -> Result:
    return Dispersion.from_dataset(dataset, wave_in(dataset, equation))


def _waves(dataset: xr.Dataset, equation: Equation) -> Result:
    return Waves.from_dataset(dataset, equation, leading_spectrum)


def _curves(dataset: xr.Dataset, equation: Equation) -> Result:
    """A curve that was saved on its own has a name, or in format 1 is named for its kind."""
    curves = Curves.from_dataset(dataset, equation)
    is_single = len(curves) == 1 and curves[0].name in (curves[0].kind, dataset.attrs.get("name"))
    return curves[0] if is_single else curves


LOADERS: dict[str, Loader] = {
    "profile": lambda dataset, _: read_profile(dataset),
    "run": lambda dataset, _: Run.from_dataset(dataset),
    "wave": _solving(wave_in),
    "reduced": _solving(_reduced),
    "spectrum": _solving(_spectrum),
    "dispersion": _solving(_dispersion),
    "waves": _solving(_waves),
    "branch": _solving(Branch.from_dataset),
    "curves": _solving(_curves),
    "orbit": _solving(Orbit.from_dataset),
    "floquet": _solving(FloquetSpectrum.from_dataset),
    "floquet_curve": _solving(FloquetCurve.from_dataset),
    "orbit_branch": _solving(OrbitBranch.from_dataset),
    "map": lambda dataset, _: dataset.load(),
    "figure": lambda dataset, _: dataset.load(),
}
