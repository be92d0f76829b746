"""The parameters of the forced Cahn–Hilliard equation."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from . import checks
from .errors import InputError

SPINODAL = 1 / math.sqrt(3)
"""The uniform state is unstable where |C| is below this; 3C² − 1 vanishes at it."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model:
    """C_t − v C_η = D∇²(C³ − C − eps ∇²C) + f0 k cos kη, with k = 2π/L and η = x − vt.

    `mean` is the conserved average of C. `eps` = 0 is the reduced model.
    """

    mean: float
    f0: float
    v: float = 1.0
    eps: float = 5e-4
    D: float = 1.0
    L: float = 1.0

    def __post_init__(self) -> None:
        # The limits only keep powers of these values clear of overflow.
        checked = {
            "mean": checks.within("mean", self.mean, -1e3, 1e3),
            "f0": checks.within("f0", self.f0, -1e30, 1e30),
            "v": checks.within("v", self.v, -1e30, 1e30),
            "eps": checks.within("eps", self.eps, 0, 1e30),
            "D": checks.within("D", checks.positive("D", self.D), 1e-30, 1e30),
            "L": checks.within("L", checks.positive("L", self.L), 1e-15, 1e15),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def k(self) -> float:
        """The forcing's wavenumber."""
        return 2 * math.pi / self.L

    def replace(self, **changes: Any) -> Model:
        """A copy with some parameters changed."""
        names = [checks.choice("parameter", name, PARAMETERS) for name in changes]
        return dataclasses.replace(self, **dict(zip(names, changes.values(), strict=True)))

    def __str__(self) -> str:
        shown = [n for n in PARAMETERS if n not in ("D", "L") or getattr(self, n) != 1]
        return ", ".join(f"{name} = {getattr(self, name):.8g}" for name in shown)


PARAMETERS = tuple(field.name for field in dataclasses.fields(Model))


def checked_model(model: Any, *, full: bool = False) -> Model:
    """`model`, if it is a Model and, where the `full` equation is needed, has eps > 0."""
    if not isinstance(model, Model):
        raise InputError(f"model = {model!r} is not a Model; give ch.Model(mean=..., f0=...)")
    if full and model.eps == 0:
        raise InputError(
            "eps = 0, but the full model needs eps > 0; for eps = 0 use ReducedProblem or "
            "shoot (the command `chspectral reduced`)"
        )
    return model
