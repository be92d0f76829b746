"""What is known in advance of an equation's bulk: all its terms but the forcing.

Of a general equation nothing is known, and the solvers estimate, watch or search. The standard
bulk, C_t = D ∇²(C³ − C − eps ∇²C) + v C_η, has been analysed by hand, for any forcing f(η).
Every shortcut that rests on that analysis is named here.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..model import SPINODAL, Model
from ..spectral import fourier
from .phases.spinodal import RIPPLE_RMS, STANDARD, Spinodal

NEARLY_STILL = 1e-6
"""Where v is below this share of the forcing's rms, the bound on a wave's size says nothing."""


class Bulk:
    """That of a general equation. Each answer is the one that assumes nothing."""

    spinodal: Spinodal | None = None
    """The range of uniform states that are unstable, if it need not be searched for."""
    has_model_scales = False
    """Whether the model's eps and D are the true scales. About a uniform state no wavenumber above
    1/√eps then grows, and shorter waves decay at about D eps k⁴."""
    has_uniform_stiffness = False
    """Whether the highest derivative has a constant coefficient, and no C is out of bounds."""
    is_gradient_flow = False
    """Whether, without forcing, the free energy can only fall, and any uniform state is steady."""
    is_odd = False
    """Whether it is unchanged by C → −C."""
    size_margin = 1e5
    """No true solution is this many times the size of its start, its phases and its forcing."""

    def is_stable_throughout(self, mean: float, state: Array) -> bool:
        """Whether a field is known to stay within one phase, where no short wave can grow."""
        return False

    def identity_defect(
        self, speed: float, forcing: Array, state: Array, sides: tuple[float, ...]
    ) -> float:
        """By how much a wave misses an integral identity; NaN if none is known."""
        return math.nan

    def why_no_spike(self, model: Model, forcing_rms: float) -> str | None:
        """The proof that no wave has a spike, if there is one."""
        return None


class StandardBulk(Bulk):
    """Multiplying its wave equation by ψ − m gives the identity v ⟨(ψ − m)²⟩ + ⟨ψ f⟩ = 0."""

    spinodal = STANDARD
    has_model_scales = True
    has_uniform_stiffness = True
    is_gradient_flow = True
    is_odd = True
    size_margin = 10.0

    def is_stable_throughout(self, mean: float, state: Array) -> bool:
        if abs(mean) <= SPINODAL:
            return False
        towards_phase = np.sign(mean) * fourier.to_grid(state)
        return bool(towards_phase.min() > SPINODAL)

    def identity_defect(
        self, speed: float, forcing: Array, state: Array, sides: tuple[float, ...]
    ) -> float:
        """|v ⟨(ψ − m)²⟩ + ⟨ψ f⟩|, by Parseval's theorem.

        In a box the equation is multiplied by ∇⁻² ψ_η. Each mode then counts by kη²/|k|².
        """
        along, *_ = fourier.wavevector(state, sides)
        weights = along[1:] ** 2 / fourier.squared_wavenumbers(state, sides)[1:]
        whole_forcing = fourier.extruded(forcing, state.ndim)
        ripple = state[1:]
        drive = speed * ripple + fourier.resample(whole_forcing, fourier.shape_of(state))[1:]
        return abs(2 * np.vdot(weights * ripple, drive).real)

    def why_no_spike(self, model: Model, forcing_rms: float) -> str | None:
        """By the Cauchy–Schwarz inequality, the identity gives rms(ψ − m) ≤ rms(f)/|v|."""
        if model.v == 0 or abs(model.v) <= NEARLY_STILL * forcing_rms:
            return None
        largest_rms = forcing_rms / abs(model.v)
        bound = f"rms(ψ − mean) ≤ |f0| / (√2 |v|) = {largest_rms:.4g}"
        if abs(model.mean) < SPINODAL and largest_rms < RIPPLE_RMS:
            return f"{bound}, and a spike needs {RIPPLE_RMS} or more"
        peak = _largest_peak(model, forcing_rms, largest_rms)
        if peak < abs(model.mean):
            return (
                f"{bound}, which keeps ψ within {peak:.3g} of its mean, so that it cannot "
                "change sign"
            )
        return None


def _largest_peak(model: Model, forcing_rms: float, largest_rms: float) -> float:
    """A bound on max |ψ − m|.

    The identity also gives rms(D μ′) ≤ rms(f), for the chemical potential μ. That bounds
    ⟨μ (ψ − m)⟩, and so eps ⟨ψ′²⟩. Then max (ψ − m)² ≤ L rms(ψ − m) rms(ψ′).
    """
    from_potential = max(1 - 0.75 * model.mean**2, 0) * largest_rms**2
    from_forcing = forcing_rms * largest_rms / (model.D * model.k)
    largest_slope = math.sqrt((from_potential + from_forcing) / model.eps)
    return math.sqrt(model.L * largest_rms * largest_slope)


GENERAL_BULK = Bulk()
STANDARD_BULK = StandardBulk()
