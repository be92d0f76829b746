"""An onset at other wavenumbers, as a branch point in the larger box that its neutral mode fits."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ..arrays import Array
from ..equations.place import Place
from ..equations.proofs import properties
from ..errors import InputError
from ..results.points import Bifurcation, Setup
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.continuation.vectors import unit
from ..solvers.resolution import least_modes
from ..solvers.spectra.bloch_choice import Wavenumbers
from ..solvers.waves.layouts import layout_for
from ..spectral import fourier

MOST_COPIES = 12
"""Of the box, along one axis. A wavenumber that needs more is taken to fit no box."""
FITS = 1e-6
"""As a share of the box's own wavenumber: the accuracy to which a user may have typed one."""


def unfolded(onset: Bifurcation) -> Bifurcation:
    """The same point in the smallest such box. A stripe's has one wavelength across."""
    _require_steady_mode(onset)
    sides = list(onset.place.sides)
    bloch, transverse = onset.wavenumbers
    copies = [_copies_for("bloch", bloch, 1 / onset.place.periods)]
    if len(sides) > 1:
        copies.append(_copies_for("transverse", transverse, 2 * math.pi / sides[1]))
    elif transverse:
        sides.append(2 * math.pi / abs(transverse))
    for axis, count in enumerate(copies):
        sides[axis] *= count
    equation = onset.equation.placed(Place(onset.model, tuple(sides)))

    def enlarged(series: Array) -> Array:
        for axis, count in enumerate(copies):
            series = fourier.tile(series, count, axis)
        series = fourier.extruded(series, len(sides))
        least = [least_modes(equation, series, axis) for axis in range(len(sides))]
        return fourier.resample(series, fourier.enclosing(fourier.shape_of(series), least))

    with_mean = not properties.holds_mean(equation)
    small = onset.profile.coefficients
    state = enlarged(small)
    direction = enlarged(layout_for(fourier.shape_of(small), with_mean).series(onset.tangent[1:]))
    unknowns = layout_for(fourier.shape_of(state), with_mean).unknowns(direction)
    return Bifurcation(
        Setup(equation, (_range_in(onset, equation.place),)),
        equation.place,
        state,
        unit(np.r_[onset.tangent[0], unknowns]),
        kind="branch",
        counts=(onset.unstable_before, onset.unstable_after),
        frequency=0.0,
        wavenumbers=Wavenumbers(),
    )


def _range_in(onset: Bifurcation, larger: Place) -> ParameterRange:
    """That of the onset's parameter. The bounds on a side grow with it."""
    (old,) = onset.ranges
    if not old.is_side:
        return old
    factor = larger.numbers[old.name] / onset.numbers[old.name]
    return ParameterRange(old.name, factor * old.low, factor * old.high, old.scale, is_side=True)


def _require_steady_mode(onset: Bifurcation) -> None:
    if not any(onset.wavenumbers):
        raise InputError(
            f"{onset!r} is an onset of ever longer waves, which no box holds; follow the branch "
            f"again with a number for {onset.kind}, and switch at the onset that this gives"
        )
    if onset.frequency:
        raise InputError(
            f"the neutral mode of {onset!r} oscillates, so it leads to orbits, and those of that "
            "kind, in a larger box, cannot be followed; study them with runs"
        )


def _copies_for(name: str, wavenumber: float, unit_wavenumber: float) -> int:
    """How many boxes, each with this `unit_wavenumber`, hold a whole number of such waves."""
    share = wavenumber / unit_wavenumber
    nearest = Fraction(share).limit_denominator(MOST_COPIES)
    if abs(share - nearest) > FITS:
        raise InputError(
            f"{name} = {wavenumber:.7g} fits no box of up to {MOST_COPIES} times this one; follow "
            f"the branch again with one that does, such as {name} = {unit_wavenumber / 2:.12g}"
        )
    return nearest.denominator
