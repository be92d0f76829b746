"""Turning what a user offers as a state into Fourier coefficients."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, warn
from ..files.samples import repeats_its_end
from ..model import Model
from ..results.profile import Profile
from ..spectral import fourier

MEAN_SLACK = 1e-3
"""A mean this close to the model's is taken for rounding, and shifted onto it."""


def noise(sides: tuple[float, ...], eps: float, seed: int, amplitude: float) -> Array:
    """A random field of zero mean and peak `amplitude`, white up to wavenumber 2/√eps.

    Shorter waves would only die at once. It depends on neither the resolution nor the ranks.
    """
    counts = [max(4, math.ceil(side / (math.pi * math.sqrt(eps)))) for side in sides]
    shape = [2 * count + 2 for count in counts]
    series = fourier.from_grid(np.random.default_rng(seed).standard_normal(shape))
    series.flat[0] = 0
    series *= amplitude / np.abs(fourier.to_grid(series, tuple(4 * n for n in shape))).max()
    return series


def as_series(
    state: Any, mean: float, sides: tuple[float, ...], shape: tuple[int, ...], limit: float
) -> Array:
    """The coefficients of a profile, result, dataset, file, callable or array on a box.

    A callable is sampled finely enough for `shape` modes, and more finely if that brings its
    tail below `limit`.
    """
    if isinstance(state, str | os.PathLike) or hasattr(state, "data_vars"):
        from ..results.reading import read_profile

        state = read_profile(state, length=sides[0], width=[*sides, None][1], mean=mean)
    state = getattr(state, "final", state)
    if isinstance(state, Profile):
        return _fitted(state, sides)
    if callable(state):
        return _sampled(state, sides, shape, limit)
    values = _real_values(state, "the initial array")
    if not 1 <= values.ndim <= len(sides) or min(values.shape) < 2:
        expected = "(eta,)" if len(sides) == 1 else "(eta,) or (eta, y)"
        raise InputError(
            f"the initial array has shape {values.shape}; give evenly spaced values over {expected}"
        )
    if values.ndim == 1 and repeats_its_end(values, mean):
        values = values[:-1]
    return _extruded(fourier.from_grid(values), len(sides))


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
    if profile.width is not None and not math.isclose(profile.width, [*sides, 0][1]):
        raise InputError(
            f"the profile is two-dimensional, with width {profile.width:g}; "
            "use it in an EvolutionProblem of that width"
        )
    return _extruded(fourier.tile(profile._coefficients, copies), len(sides))


def _extruded(series: Array, dimensions: int) -> Array:
    return series if series.ndim == dimensions else np.column_stack([series, 0 * series])


def _sampled(
    function: Callable[..., Any], sides: tuple[float, ...], shape: tuple[int, ...], limit: float
) -> Array:
    def sample(points: list[int]) -> Array:
        axes = [np.arange(n) * side / n for n, side in zip(points, sides, strict=True)]
        values = _real_values(function(*np.meshgrid(*axes, indexing="ij")), "initial(...)")
        if values.ndim and values.shape != tuple(points):
            raise InputError(
                f"initial(...) returned shape {values.shape} for points of shape "
                f"{tuple(points)}; return one value for each point"
            )
        return fourier.from_grid(np.broadcast_to(values, points))

    for factor in (2, 8) if len(shape) == 1 else (2, 4):
        series = sample([factor * n for n in shape])
        if all(fourier.tail(series, axis) <= limit for axis in range(len(shape))):
            return series
    return fourier.resample(series, shape)  # it has a jump, which no resolution would hold


def _real_values(values: Any, name: str) -> Array:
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
