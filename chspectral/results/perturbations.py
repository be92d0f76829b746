"""Saying to which perturbations a wave or an orbit is stable."""

from __future__ import annotations

from ..arrays import Array
from .base import describe

ONE_PERIOD = "one-dimensional perturbations with the period of the forcing"
WAVENUMBERS = {"bloch": "Bloch number", "transverse": "transverse wavenumber"}


def verdict_at(bloch: float, transverse: float, is_unstable: bool, is_stable: bool) -> str:
    """That of one spectrum. It is neutral if it is neither."""
    numbers = {"bloch": bloch, "transverse": transverse}
    parts = [f"{WAVENUMBERS[name]} {number:g}" for name, number in numbers.items() if number]
    scope = f"perturbations of {' and '.join(parts)}" if parts else ONE_PERIOD
    if is_unstable:
        return f"unstable to {scope}"
    return f"stable to {scope}" if is_stable else f"neutral to {scope}"


def verdict_over(against: str, wavenumbers: Array, worst: str | None) -> str:
    """That of a range of wavenumbers. `worst` is that which grows fastest, if any grows."""
    name = WAVENUMBERS[against]
    if worst is not None:
        return f"unstable, most of all to perturbations of {name} {worst}"
    return f"stable to perturbations of {name} {wavenumbers[0]:g} to {wavenumbers[-1]:g}"


def growth_summary(title: str, verdict: str, growth_rate: float) -> str:
    """What a curve of growth rates prints."""
    highest = growth_rate or "0, approached by ever longer waves"
    return describe(title, {"verdict": verdict, "highest growth rate": highest})
