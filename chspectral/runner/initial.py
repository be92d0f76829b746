"""Turning what a user offers as a state into Fourier coefficients."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, warn
from ..files.profiles.samples import repeats_its_end
from ..model import Model
from ..results.profile import Profile
from ..results.run import Run
from ..spectral import fourier
from .projection import project

if TYPE_CHECKING:
    import xarray as xr

State: TypeAlias = (
    "Profile | Run | xr.Dataset | str | os.PathLike[str] | Callable[..., ArrayLike] | ArrayLike"
)
"""What `initial` and `guess` take: a result, a file, a function of position, or even samples."""

MEAN_SLACK = 1e-3
"""A mean this close to the model's is taken for rounding, and shifted onto it."""


def as_series(
    state: State,
    mean: float,
    sides: tuple[float, ...],
    shape: tuple[int, ...],
    limit: float,
    keeps_seeds: bool = False,
) -> Array:
    """The coefficients of a profile, result, dataset, file, callable or array on a box.

    A callable is given the modes that `project` chooses.
    """
    if is_stored(state):
        from ..results.reading import read_profile

        width, depth = [*sides[1:], None, None][:2]
        state = read_profile(state, length=sides[0], width=width, depth=depth, mean=mean)  # type: ignore[arg-type]
    if isinstance(state, Run):
        state = state.final
    if isinstance(state, Profile):
        return _fitted(state, sides)
    if callable(state):
        function = functools.partial(evaluated, state, sides)
        return project(function, shape, limit, keeps_seeds=keeps_seeds)
    values = real_values(state, "the initial array")
    if not 1 <= values.ndim <= len(sides) or min(values.shape) < 2:
        expected = " or ".join(("(eta,)", "(eta, y)", "(eta, y, z)")[: len(sides)])
        raise InputError(
            f"the initial array has shape {values.shape}; give evenly spaced values over {expected}"
        )
    for axis in range(values.ndim):
        if repeats_its_end(np.moveaxis(values, axis, 0), mean):
            values = np.delete(values, -1, axis)
    return _extruded(fourier.from_grid(values), len(sides))


def last_further_fields(state: State | None, names: list[str]) -> list[Profile]:
    """The fields besides C at the end of a run; none, if `state` is no run that has them."""
    from ..files.hdf5.opening import as_dataset
    from ..files.runs.further_fields import last_values

    if not names or not (is_stored(state) or isinstance(state, Run)):
        return []
    try:
        dataset = as_dataset(state)
    except InputError:  # it is a profile in a file of another kind
        return []
    if dataset.attrs.get("kind") != "run":
        return []
    length = dataset.attrs["periods"] * dataset.attrs["L"]
    across = dataset.attrs.get("width"), dataset.attrs.get("depth")
    return [Profile(fourier.from_grid(x), length, *across) for x in last_values(dataset, names)]


def is_stored(state: object) -> bool:
    """Whether it is a file's name or a dataset."""
    return isinstance(state, str | os.PathLike) or hasattr(state, "data_vars")


def with_model_mean(series: Array, model: Model) -> Array:
    mean = series.flat[0].real
    if abs(mean - model.mean) > MEAN_SLACK:
        raise InputError(
            f"the initial state has mean {mean:.8g}, but the model has mean = {model.mean:.8g}, "
            f"and the mean is conserved; set mean = {mean:.8g}, or shift the state"
        )
    if abs(mean - model.mean) > 1e-6:
        warn(f"the initial state's mean, {mean:.8g}, was shifted to the model's {model.mean:.8g}")
    series = series.copy()
    series.flat[0] = model.mean
    return series


def _fitted(profile: Profile, sides: tuple[float, ...]) -> Array:
    copies = round(sides[0] / profile.length)
    if not math.isclose(copies * profile.length, sides[0], rel_tol=1e-9):
        raise InputError(
            f"the profile has length {profile.length:g}, which does not tile a box of length "
            f"{sides[0]:g}; set L and periods to suit it, or give its values as an array"
        )
    across = profile.sides[1:]
    if len(across) >= len(sides) or not all(map(math.isclose, across, sides[1:])):
        box = " and ".join(f"{n} {s:g}" for n, s in zip(("width", "depth"), across, strict=False))
        raise InputError(
            f"the profile is {('two', 'three')[len(across) - 1]}-dimensional, with {box}; "
            f"use it in an EvolutionProblem of that {'width' if len(across) == 1 else 'box'}"
        )
    return _extruded(fourier.tile(profile.coefficients, copies), len(sides))


def _extruded(series: Array, dimensions: int) -> Array:
    while series.ndim < dimensions:
        series = np.stack([series, 0 * series], axis=-1)
    return series


def evaluated(
    function: Callable[..., ArrayLike], sides: tuple[float, ...], fractions: list[Array]
) -> Array:
    points = [fraction * side for fraction, side in zip(fractions, sides, strict=True)]
    values, shape = real_values(function(*points), "initial(...)"), points[0].shape
    if values.ndim and values.shape != shape:
        raise InputError(
            f"initial(...) returned shape {values.shape} for points of shape {shape}; "
            "return one value for each point"
        )
    return np.broadcast_to(values, shape)


def real_values(values: object, name: str) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiub":
        raise InputError(
            f"{name} is of type {type(values).__name__} and does not hold real numbers; give "
            "a profile, a callable or an array of reals"
        )
    if not (np.abs(array) < 1e6).all():
        raise InputError(f"{name} holds NaN, infinite or huge values; give values of order 1")
    return array.astype(float)
