"""The `bloch` argument of a branch or a curve: which perturbations count."""

from __future__ import annotations

import math
from typing import Literal, TypeAlias

from ... import checks
from ...errors import InputError

Bloch: TypeAlias = float | Literal["worst"]
"""The perturbations that count besides those of one period: a Bloch number, or "worst" for all."""


def checked_bloch(bloch: object) -> Bloch:
    """A number comes back between 0 and ½: q, −q and q + 1 have the same growth rates."""
    if isinstance(bloch, str):
        if bloch.lower() != "worst":
            raise InputError(f"bloch = {bloch!r} is not allowed; give a number, or 'worst'")
        return "worst"
    return abs(math.remainder(checks.finite("bloch", bloch), 1))
