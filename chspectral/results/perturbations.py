"""Saying to which perturbations a wave or an orbit is stable."""

from __future__ import annotations

from enum import Enum

from ..arrays import Array
from ..equations.equation import Equation
from .summary import Summary

ONE_PERIOD = "one-dimensional perturbations with the period of the forcing"
WAVENUMBERS = {"bloch": "Bloch number", "transverse": "transverse wavenumber"}


class Search(Enum):
    """How a spectrum was looked for. Each way says how sure it is that nothing was missed."""

    WHOLE = "no unstable eigenvalue is missed: all were found, or else bounded"
    THOROUGH = "none unstable should be missed: every wavelength that can grow was searched densely"
    ITERATIVE = (
        "an unstable eigenvalue could be missed: the box holds too many wavelengths to search "
        "densely, so these were found by iteration; a run can check them"
    )


def fitting(equation: Equation) -> str:
    """The perturbations that have the periods of its box, in words."""
    if len(equation.sides) > 1:
        return "perturbations with the periods of the box"
    if equation.periods > 1:
        return f"one-dimensional perturbations on {equation.periods} periods"
    return ONE_PERIOD


def verdict_at(
    bloch: float, transverse: float, is_unstable: bool, is_stable: bool, own_box: str = ONE_PERIOD
) -> str:
    """That of one spectrum. It is neutral if it is neither."""
    scope = f"perturbations of {in_words(bloch, transverse)}" if bloch or transverse else own_box
    if is_unstable:
        return f"unstable to {scope}"
    return f"stable to {scope}" if is_stable else f"neutral to {scope}"


def in_words(bloch: float, transverse: float) -> str:
    """Those of the two that are not zero."""
    numbers = {"bloch": bloch, "transverse": transverse}
    return " and ".join(f"{WAVENUMBERS[name]} {x:g}" for name, x in numbers.items() if x)


def verdict_over(against: str, wavenumbers: Array, worst: str | None) -> str:
    """That of a range of wavenumbers. `worst` is that which grows fastest, if any grows."""
    name = WAVENUMBERS[against]
    if worst is not None:
        return f"unstable, most of all to perturbations of {name} {worst}"
    return f"stable to perturbations of {name} {wavenumbers[0]:g} to {wavenumbers[-1]:g}"


def growth_summary(title: str, verdict: str, growth_rate: float) -> Summary:
    """What a curve of growth rates prints."""
    highest = growth_rate or "0, approached by ever longer waves"
    return Summary.of_facts(title, {"verdict": verdict, "highest growth rate": highest})
