"""Turning what a user offers as a state into Fourier coefficients."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, warn
from ..files.profiles.samples import repeats_its_end
from ..model import Model
from ..remedies import stated
from ..results.profile import Profile
from ..results.run import Run
from ..spectral import fourier
from .projection import Function, project

if TYPE_CHECKING:
    import xarray as xr

Stored: TypeAlias = "xr.Dataset | str | os.PathLike[str]"
"""A dataset, or the path of a file."""
State: TypeAlias = "Profile | Run | Stored | Callable[..., ArrayLike] | ArrayLike"
"""A profile, a run, a dataset, a file, a function of position, or an array of even samples."""

MEAN_SLACK = 1e-3
"""A mean this close to the model's is taken for rounding, and shifted onto it."""
SILENT_SHIFT = 1e-6
"""A smaller shift of the mean draws no warning: single precision alone could call for it."""
SAME_LENGTH = 1e-9
"""Lengths that differ by less than this share differ by rounding."""
HUGE_VALUE = 1e6
"""C is of order 1. A value as large as this is taken for a mistake, as NaN is."""


def as_series(
    state: State,
    mean: float,
    sides: tuple[float, ...],
    shape: tuple[int, ...],
    limit: float,
    keeps_seeds: bool = False,
    repeats_across: bool = False,
) -> Array:
    """The whole series of a state, on modes of its own.

    Args:
        state: A profile, result, dataset, file, function or array.
        mean: The model's, which helps to tell whether samples repeat their first point.
        sides: Those of the box.
        shape: The fewest modes for a function.
        limit: The tail to which a function is resolved.
        keeps_seeds: Whether to resolve a smooth function to rounding.
        repeats_across: Whether a profile may be repeated along y and z, as it is along η.
    """
    if is_stored(state):
        state = _read(state, mean, sides)
    if isinstance(state, Run):
        state = state.final
    if isinstance(state, Profile):
        return _from_profile(state, sides, repeats_across)
    if is_function(state):
        return project(of_fractions(state, sides), shape, limit, keeps_seeds=keeps_seeds)
    return _from_samples(real_values(state, "the initial array"), mean, len(sides))


def is_stored(state: object) -> TypeGuard[Stored]:
    """Whether it is a file's name or a dataset."""
    return isinstance(state, str | os.PathLike) or hasattr(state, "data_vars")


def is_function(state: object) -> TypeGuard[Callable[..., ArrayLike]]:
    """Whether it is known only by calling it. A profile can be called, but has its series."""
    return callable(state) and not isinstance(state, Profile)


def _read(source: Stored, mean: float, sides: tuple[float, ...]) -> Profile:
    from ..results.reading import read_profile

    width, depth = (*sides[1:], None, None)[:2]
    return read_profile(source, length=sides[0], width=width, depth=depth, mean=mean)


def _from_profile(profile: Profile, sides: tuple[float, ...], repeats_across: bool) -> Array:
    """Repeated to fill the box, and uniform along any axes that it lacks."""
    copies = round(sides[0] / profile.length)
    if not math.isclose(copies * profile.length, sides[0], rel_tol=SAME_LENGTH):
        raise InputError(
            f"the profile has length {profile.length:g}, which does not tile a box of length "
            f"{sides[0]:g}; set L and periods to suit it, or give its values as an array"
        )
    series = fourier.tile(profile.coefficients, copies)
    across = profile.sides[1:]
    if len(across) >= len(sides):
        raise _other_box(across, repeats_across)
    for axis, own in enumerate(across, start=1):
        copies = round(sides[axis] / own) if repeats_across else 1
        if not math.isclose(copies * own, sides[axis], rel_tol=SAME_LENGTH):
            raise _other_box(across, repeats_across)
        series = fourier.tile(series, copies, axis)
    return fourier.extruded(series, len(sides))


def _other_box(across: tuple[float, ...], may_repeat: bool) -> InputError:
    if len(across) == 1:
        found = f"two-dimensional, with width {across[0]:g}; use it in a box of that width"
    else:
        found = (
            f"three-dimensional, with width {across[0]:g} and depth {across[1]:g}; use it in a box "
            "of those sides"
        )
    if may_repeat:
        found += ", or of a whole multiple. To reach any other, follow its branch in that side"
    return InputError(f"the profile is {found}")


def _from_samples(values: Array, mean: float, dimensions: int) -> Array:
    """They are evenly spaced, and may end with the first again."""
    if not 1 <= values.ndim <= dimensions or min(values.shape) < 2:
        expected = " or ".join(("(eta,)", "(eta, y)", "(eta, y, z)")[:dimensions])
        raise InputError(
            f"the initial array has shape {values.shape}; give evenly spaced values over {expected}"
        )
    for axis in range(values.ndim):
        if repeats_its_end(values.swapaxes(0, axis), mean):
            values = np.delete(values, -1, axis)
    return fourier.extruded(fourier.from_grid(values), dimensions)


def of_fractions(function: Callable[..., ArrayLike], sides: tuple[float, ...]) -> Function:
    """The user's function of position, as a function of fractions of the box, with checks."""

    def checked(fractions: list[Array]) -> Array:
        points = [fraction * side for fraction, side in zip(fractions, sides, strict=True)]
        shape = points[0].shape
        values = real_values(function(*points), "initial(...)")
        if values.ndim and values.shape != shape:
            raise InputError(
                f"initial(...) returned shape {values.shape} for points of shape {shape}; "
                "return one value for each point"
            )
        return np.broadcast_to(values, shape)

    return checked


def real_values(values: object, name: str) -> Array:
    """As an array of floats, if they are fit to be values of C. Errors call them `name`."""
    try:
        array = np.asarray(values)
    except ValueError:  # its rows are of different lengths
        array = None
    if array is None or array.dtype.kind not in "fiub":
        raise InputError(
            f"{name} is of type {type(values).__name__} and does not hold real numbers; give "
            "a profile, a callable or an array of reals"
        )
    if not (np.abs(array) < HUGE_VALUE).all():
        raise InputError(f"{name} holds NaN, infinite or huge values; give values of order 1")
    return array.astype(float)


def check_mean(mean: float, model: Model) -> None:
    """For an equation that conserves it: refuse a state's mean, or warn that it will be shifted."""
    shift = abs(mean - model.mean)
    if shift > MEAN_SLACK:
        raise InputError(
            f"the initial state has mean {mean:.8g}, but the model has mean = {model.mean:.8g}, "
            f"and the mean is conserved; set "
            + stated("mean", f"{mean:.8g}")
            + ", or shift the state"
        )
    if shift > SILENT_SHIFT:
        warn(f"the initial state's mean, {mean:.8g}, was shifted to the model's {model.mean:.8g}")


def last_further_fields(state: State | None, names: list[str]) -> list[Profile]:
    """The fields besides C at the end of a run; none, if `state` is no run that has them."""
    from ..files.hdf5.opening import as_dataset
    from ..files.runs.further_fields import last_values

    if not (is_stored(state) or isinstance(state, Run)):
        return []
    try:
        dataset = as_dataset(state)
    except InputError:  # it is a profile in a file of another kind
        return []
    header = dataset.attrs
    if header.get("kind") != "run":
        return []
    sides = (header["periods"] * header["L"], header.get("width"), header.get("depth"))
    return [Profile(fourier.from_grid(values), *sides) for values in last_values(dataset, names)]
