"""The riding frame, in which a step sees a drifting pattern stand still.

The equation C_t = F(C, t) is posed in the forcing's frame. For one step, from the time t, a stepper
moves along η at a constant speed c, and follows U(η, τ) = C(η + cτ, t + τ), for which

    U_τ = F(U, t + τ) + c U_η.

The source slides past in that frame: its coefficient at wavenumber k turns as exp(ikcτ). After a
step of length h, each coefficient of U is multiplied by exp(−ikch) to give C. That is exact, so any
c gives the right answer, and a good one only makes the steps longer.

Rodas5P and ETDRK4 take the c that makes F + c C_η least,

    c = −⟨F C_η⟩ / ⟨C_η²⟩,

over the modes within FRAME_BAND. BDF measures c from its last step.
"""

from __future__ import annotations

from ...equations.equation import Equation
from ...equations.proofs import properties

FRAME_BAND = 4.0
"""c is judged where eps k² is below this. In higher modes C_t is mostly stiffness acting on the
last step's error."""
FASTEST_FRAME = 2.0
"""In |v|. A pattern's speed is usually between 0, if locked, and |v|, if left behind. A much higher
c is a poor fit to a field that is changing its shape, and would make the source slide fast."""
FRESH_PHASE = 16
"""A shift's phases come by recurrence, and afresh every so many modes, lest rounding build up."""
TINY = 1e-300
"""Added to ⟨C_η²⟩, so that a uniform field has the speed 0."""


def speed_limit(equation: Equation) -> float:
    """The largest |c|. It is 0 where a coefficient depends on position, since it would slide."""
    if properties.is_textured(equation):
        return 0.0
    return FASTEST_FRAME * abs(equation.model.v)
