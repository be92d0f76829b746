"""Checks on input, and the limits on the size of a job.

A check takes the `name` by which the user knows a value. It gives the value back as a plain Python
type, or raises an InputError that says what to give instead.

The limits are not those of the methods. They turn a slip, such as a wrong exponent, into an error
at once, where it would otherwise fill the memory or the disk, or run for ever.
"""

from __future__ import annotations

import difflib
import math
import os
from collections.abc import Iterable
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar, cast

from .errors import InputError
from .remedies import stated

Given = TypeVar("Given")

MAX_MODES = 65_536
"""The most modes along one axis."""
MAX_GRID_POINTS = 8192**2
"""The most values of one field on one rank: about half a gigabyte."""
MAX_SHARED_POINTS = 2048**3
"""The most values of one field on all the ranks together."""
MAX_MAP_POINTS = 1_000_000
"""The most points in a map of the parameters."""
MAX_SNAPSHOTS = 1_000_000
"""The most times at which a run records or stops."""
MAX_FIXED_STEPS = 10**9
"""The most steps that a user's `dt` or `max_step` may force on a run."""
MAX_MEMORY_BYTES = 4e9
"""The most snapshots, in bytes, to hold in memory."""
MAX_OUTPUT_BYTES = 1e12
"""The most snapshots, in bytes, to write to a file."""

LARGEST_FINITE = 1e300
"""A number this large counts as infinite. Unlike `math.isfinite`, a comparison with it is safe for
an integer too large to be a float."""
FEWEST_MODES = 8
"""These make four coefficients: the mean, one harmonic, and the two of the shortest tail."""
_HINT_LIKENESS = 0.5
"""How alike, from 0 to 1, an option must be to a misspelt word for us to suggest it."""


def _value_of(name: str, shown: str) -> str:
    """The command needs its flag only for a name that it spells otherwise, as it does t_end."""
    return stated(name, shown) if "_" in name else f"{name} = {shown}"


def finite(name: str, value: Any) -> float:
    """`value`, if it is a finite real number, or an array of no dimensions that holds one."""
    if type(value) is float and abs(value) < LARGEST_FINITE:
        return value  # a short cut: continuation checks a model at every step
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} = {value!r} is not a real number; give one such as 0.5")
    if not -LARGEST_FINITE < value < LARGEST_FINITE:  # type: ignore[operator]
        raise InputError(f"{name} = {value} is not finite; give a finite number")
    return float(value)


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InputError(_value_of(name, f"{number:g}") + " is not positive; give a value above 0")
    return number


def within(name: str, value: object, low: float, high: float) -> float:
    number = finite(name, value)
    if not low <= number <= high:
        raise InputError(
            _value_of(name, f"{number:g}") + f" is out of range; give {low:g} to {high:g}"
        )
    return number


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """`value`, if it is a whole number from `low` to `high`. A float such as 1e3 will do."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not low <= value <= high:
        span = f"of {low} or more" if high == math.inf else f"from {low} to {high}"
        raise InputError(
            _value_of(name, repr(value)) + f" is not allowed; give a whole number {span}"
        )
    return int(value)


def mode_count(value: object) -> int:
    modes = integer("modes", value, FEWEST_MODES, MAX_MODES)
    if modes % 2:
        raise InputError(f"modes = {modes} is odd, and must be even; use {modes + 1}")
    return modes


def interval(name: str, value: Any) -> tuple[float, float]:
    """`value`, if it is a pair of finite numbers in rising order."""
    try:
        low, high = value
    except (TypeError, ValueError):
        raise InputError(f"{name} = {value!r} is not a pair; give (low, high)") from None
    low = finite(name, low)
    high = finite(name, high)
    if low >= high:
        raise InputError(f"{name} = ({low:g}, {high:g}) is empty or reversed; give low < high")
    return low, high


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """The option that `value` spells. Letter case matters only where it tells options apart."""
    options = list(dict.fromkeys(options))
    if isinstance(value, str):
        if value in options:
            return str(value)
        alike = [option for option in options if option.lower() == value.lower()]
        if len(alike) == 1:
            return alike[0]
    known = {option.lower(): option for option in options}
    nearest = difflib.get_close_matches(str(value).lower(), known, n=1, cutoff=_HINT_LIKENESS)
    hint = f"did you mean {known[nearest[0]]!r}? " if nearest else ""
    raise InputError(f"unknown {name} {value!r}: {hint}choose from {', '.join(options)}")


def at_home(path: Given) -> Given:
    """A path with its leading ~ expanded. Anything but a path is given back as it is.

    A file that exists only within a folder that is really called ~ is still found there.
    """
    if not isinstance(path, str | os.PathLike) or not str(path).startswith("~"):
        return path
    typed = str(path)
    expanded = os.path.expanduser(typed)
    if os.path.lexists(typed) and not os.path.lexists(expanded):
        return path
    return cast(Given, expanded if isinstance(path, str) else Path(expanded))
