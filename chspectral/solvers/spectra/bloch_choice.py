"""The `bloch` and `transverse` arguments: which perturbations are meant, or count on a branch."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple, TypeAlias

from ... import checks
from ...equations.equation import Equation
from ...equations.estimates.scales import scales_of
from ...errors import InputError

Bloch: TypeAlias = float | Literal["worst"]
"""Perturbations that count besides those of the wave's box: a wavenumber, or "worst" for all."""

WHOLE_WAVES = 1e-9
"""A perturbation that fits the box to within this share of a wavelength is taken to fit exactly."""


class Wavenumbers(NamedTuple):
    """Those of a perturbation exp(i (bloch k η + transverse y)) × one that fits the box."""

    bloch: float = 0.0
    transverse: float = 0.0

    def within(self, equation: Equation) -> Wavenumbers:
        """The same perturbations, with as many whole waves of the box taken off as can be."""
        bloch = _less_whole(self.bloch, 1 / equation.periods)
        if len(equation.sides) == 1:
            return Wavenumbers(bloch, self.transverse)
        return Wavenumbers(bloch, _less_whole(self.transverse, 2 * math.pi / equation.sides[1]))

    def fit(self, equation: Equation) -> bool:
        """Whether they are the perturbations with the periods of the box."""
        return not any(self.within(equation))


def _less_whole(wavenumber: float, unit: float) -> float:
    left = math.remainder(wavenumber, unit)
    is_rounding = abs(left) < WHOLE_WAVES * min(unit, abs(wavenumber))
    return 0.0 if is_rounding else left


class Counted(NamedTuple):
    """The perturbations that count along a branch, besides those that fit the box.

    Under "worst" they are scanned by a coordinate q from 0 to ½. That is the Bloch number, in units
    of the box's own wavenumber. Across a line, which has no width, ½ stands for 1/√eps: no uniform
    state is unstable beyond that.
    """

    bloch: Bloch = 0.0
    transverse: Bloch = 0.0

    @classmethod
    def checked(cls, bloch: object, transverse: object) -> Counted:
        """A Bloch number comes back between 0 and ½: (q + 1, k) and (−q, −k) grow as (q, k)."""
        along = _number_or_worst("bloch", bloch)
        across = _number_or_worst("transverse", transverse)
        if along == "worst" or across == "worst":
            if along and across:
                raise InputError(
                    f"bloch = {along!r} and transverse = {across!r} cannot be combined; with "
                    "'worst' for one of them, leave out the other"
                )
            return cls(along, across)
        along = math.remainder(along, 1)
        is_reversed = along < 0 or (along == 0 and across < 0)
        return cls(abs(along), 0.0 - across if is_reversed else across)  # never −0

    @property
    def is_worst(self) -> bool:
        return "worst" in self

    @property
    def kind(self) -> str:
        """That of an onset among them."""
        return "transverse" if self.transverse else "bloch"

    def at(self, q: float, equation: Equation) -> Wavenumbers:
        """Those at a place in the scan; or the fixed ones, wherever that is."""
        scanned = q * self._unit(equation)
        return Wavenumbers(*(scanned if x == "worst" else x for x in self))

    def place_of(self, wavenumbers: Wavenumbers, equation: Equation) -> float:
        """The inverse of `at`, under "worst"."""
        return max(wavenumbers) / self._unit(equation)

    def _unit(self, equation: Equation) -> float:
        if self.transverse != "worst":
            return 1 / equation.periods
        if len(equation.sides) > 1:
            return 2 * math.pi / equation.sides[1]
        return 2 * max(1 / math.sqrt(scales_of(equation).eps), equation.model.k)


def _number_or_worst(name: str, value: object) -> Bloch:
    if not isinstance(value, str):
        return checks.finite(name, value)
    if value.lower() != "worst":
        raise InputError(f"{name} = {value!r} is not allowed; give a number, or 'worst'")
    return "worst"
