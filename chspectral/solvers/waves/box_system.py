"""The `SteadySystem` of a box of two or three dimensions, which ranks may share."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.scales import scales_of
from ...equations.evaluate.jacobian_products import Jacobians
from ...equations.evaluate.space import Space
from ...equations.proofs import properties
from ...spectral.fourier import Shape
from ...spectral.mode_list import listed
from ...spectral.ranks import Ranks
from ..linear.box_linearisation import PATTERNED, RealBoxLinearisation
from ..linear.long_waves import KeptInverse
from ..linear.operator import Axes, Velocity
from ..stepping.riding_frame import FRAME_BAND


class _Point(NamedTuple):
    unknowns: Array
    state: Array
    rate: Array


class BoxSystem:
    """Its unknowns are the real and imaginary parts of this rank's independent coefficients."""

    def __init__(self, equation: Equation, shape: Shape, ranks: Ranks) -> None:
        self.equation = equation
        self.ranks = ranks
        self._holds_mean = properties.holds_mean(equation)
        self._listed = listed(shape, equation.sides, not self._holds_mean, ranks)
        self._box = self._listed.box
        self._space = Space(equation, self._box)
        self._kept = KeptInverse()
        self._last: _Point | None = None

    def unknowns(self, state: Array) -> Array:
        return self._of_local(self._box.local(state))

    def state(self, unknowns: Array) -> Array:
        return self._box.gather(self._local(unknowns))

    def _of_local(self, state: Array) -> Array:
        return self._listed.coefficients(state).view(float)

    def _local(self, unknowns: Array) -> Array:
        """This rank's part of the state."""
        state = self._listed.state(np.ascontiguousarray(unknowns).view(complex))
        if self._holds_mean and self._box.has_mean:
            state.flat[0] = self.equation.model.mean
        return state

    def _in_frame(self, state: Array, rate: Array, velocity: Velocity) -> Array:
        """The `rate`, as it is seen from a frame that moves at this `velocity`."""
        for speed, k in zip(velocity, self._box.wavevector, strict=False):
            if speed:
                rate = rate + 1j * speed * k * state
        return rate

    def rate(self, state: Array, velocity: Velocity) -> Array:
        local = self._box.local(state)
        return self._box.gather(self._in_frame(local, self._space.rate(local), velocity))

    def _state_and_rate(self, unknowns: Array) -> tuple[Array, Array]:
        """This rank's part of each. Newton's method asks up to three times at one point."""
        is_known = self._last is not None and np.array_equal(unknowns, self._last.unknowns)
        if self.ranks.max(float(not is_known)):
            state = self._local(unknowns)
            self._last = _Point(unknowns.copy(), state, self._space.rate(state))
        assert self._last is not None
        return self._last.state, self._last.rate

    def residual(self, unknowns: Array, velocity: Velocity = ()) -> Array:
        residual = self._of_local(self._in_frame(*self._state_and_rate(unknowns), velocity))
        if self._listed.has_mean:
            residual[1] = 0  # the mean's imaginary part, which is only rounding
        return residual

    @cached_property
    def _jacobians(self) -> Jacobians:
        return Jacobians(self._space)

    def linearisation(self, unknowns: Array, velocity: Velocity = ()) -> RealBoxLinearisation:
        state = self._local(unknowns)
        return RealBoxLinearisation(self._jacobians, self._listed, state, velocity, self._kept)

    def change(self, other: Equation, unknowns: Array) -> Array:
        """By a difference, which serves for the mean and the box's sides as for any number."""
        beside = BoxSystem(other, self._box.shape, self.ranks)
        return beside.residual(unknowns) - self.residual(unknowns)

    def own_velocity(self, unknowns: Array, axes: Axes) -> Velocity:
        """The c along these axes that makes rate + c·∇ψ least, over the long waves."""
        if not axes:
            return ()
        box = self._box
        state, rate = self._state_and_rate(unknowns)
        lowest = 2 * np.pi / min(box.sides)  # every axis has a wavenumber up to this
        squares = sum(k**2 for k in box.wavevector)
        is_long = (scales_of(self.equation).eps * squares < FRAME_BAND) | (squares <= lowest**2)
        long_waves = np.where(is_long, state, 0)
        slopes = [1j * box.wavevector[axis] * long_waves for axis in axes]
        products = np.array([[box.average(a, b) for a in slopes] for b in slopes])
        along_slopes = np.array([box.average(slope, rate) for slope in slopes])
        sizes, directions = np.linalg.eigh(products)
        is_patterned = sizes > (PATTERNED * lowest) ** 2
        patterned = directions[:, is_patterned]
        amounts = np.linalg.solve(patterned.T @ products @ patterned, patterned.T @ along_slopes)
        velocity = np.zeros(len(box.shape))
        velocity[list(axes)] = -patterned @ amounts
        if 0 in axes and is_patterned.any():
            # Along stripes any speed would do. They are given none in the laboratory, so that v
            # has no bearing on their spectrum.
            flat = directions[:, ~is_patterned]
            velocity[list(axes)] -= self.equation.model.v * flat @ flat[0]
        return tuple(velocity.tolist())
