"""Checks on input, and the limits on the size of a job."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from .errors import InputError

MAX_MODES = 65_536
MAX_GRID_POINTS = 8192**2
MAX_SHARED_POINTS = 2048**3
MAX_MAP_POINTS = 1_000_000
MAX_SNAPSHOTS = 1_000_000
MAX_FIXED_STEPS = 10**9
MAX_MEMORY_BYTES = 4e9
MAX_OUTPUT_BYTES = 1e12


def finite(name: str, value: Any) -> float:
    if type(value) is float and abs(value) < 1e300:  # continuation checks a model at every step
        return value
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} = {value!r} is not a real number; give one such as 0.5")
    if not -1e300 < value < 1e300:  # type: ignore[operator]
        raise InputError(f"{name} = {value} is not finite; give a finite number")
    return float(value)


def positive(name: str, value: Any) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} = {number:g} is not positive; give a value above 0")
    return number


def within(name: str, value: Any, low: float, high: float) -> float:
    number = finite(name, value)
    if not low <= number <= high:
        raise InputError(f"{name} = {number:g} is out of range; give {low:g} to {high:g}")
    return number


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not low <= value <= high:
        span = f"of {low} or more" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} = {value!r} is not allowed; give a whole number {span}")
    return int(value)


def mode_count(value: Any) -> int:
    modes = integer("modes", value, 8, MAX_MODES)
    if modes % 2:
        raise InputError(f"modes = {modes} is odd, and must be even; use {modes + 1}")
    return modes


def interval(name: str, value: Any) -> tuple[float, float]:
    try:
        low, high = value
    except (TypeError, ValueError):
        raise InputError(f"{name} = {value!r} is not a pair; give (low, high)") from None
    low, high = finite(name, low), finite(name, high)
    if low >= high:
        raise InputError(f"{name} = ({low:g}, {high:g}) is empty or reversed; give low < high")
    return low, high


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """The option that `value` spells. Letter case matters only where it tells options apart."""
    options = list(dict.fromkeys(options))
    if isinstance(value, str):
        if value in options:
            return str(value)
        alike = [option for option in options if option.lower() == value.lower()]
        if len(alike) == 1:
            return alike[0]
    known = {option.lower(): option for option in options}
    nearest = difflib.get_close_matches(str(value).lower(), known, n=1, cutoff=0.5)
    hint = f"did you mean {known[nearest[0]]!r}? " if nearest else ""
    raise InputError(f"unknown {name} {value!r}: {hint}choose from {', '.join(options)}")
