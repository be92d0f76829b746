"""What the problem classes share: the hooks that a subclass uses to change the equation."""

from __future__ import annotations

import copy
import dataclasses
from typing import Any, ClassVar, TypeVar

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.equation import Equation
from ..model import Model

P = TypeVar("P", bound="Problem")
_DECLARING_HOOKS = ("equation", "symbols", "declare")


class Problem:
    """An equation declared to Dedalus, and solved by a tuned path for as long as that is valid.

    The tuned path follows a change to `forcing`. After a change to `equation`, `symbols` or
    `declare`, stock Dedalus takes over.
    """

    equation: str
    _tuned_for: ClassVar[list[Any]]

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("chspectral."):
            cls._tuned_for = [getattr(cls, hook) for hook in _DECLARING_HOOKS]

    def __init__(self, model: Model, modes: int | None) -> None:
        self.model = model
        self.modes = None if modes is None else checks.mode_count(modes)

    def forcing(self, eta: Array) -> Array:
        """The periodic function f(η) whose derivative is the source of C."""
        return self.model.f0 * np.sin(self.model.k * eta)

    def symbols(self) -> dict[str, Any]:
        """The constants that `equation` may name."""
        return {**dataclasses.asdict(self.model), "k": self.model.k, "m": self.model.mean}

    def declare(self) -> Any:
        """A new Dedalus problem for `equation`."""
        raise NotImplementedError

    def _hook(self, name: str) -> Any:
        hook = getattr(self, name)
        return getattr(hook, "__func__", hook)

    @property
    def _is_redeclared(self) -> bool:
        return [self._hook(name) for name in _DECLARING_HOOKS] != self._tuned_for

    @property
    def _is_reforced(self) -> bool:
        return self._hook("forcing") is not _STANDARD_FORCING

    @property
    def _variant(self) -> str:
        """What files record about the equation."""
        name = f"{type(self).__module__}.{type(self).__qualname__}"
        if self._is_redeclared:
            return f"{name}: {self.equation}"
        return f"{name}: own forcing" if self._is_reforced else "standard"

    def _uses_dedalus(self, method: str) -> bool:
        asked = checks.choice("method", method, ("tuned", "dedalus"))
        return asked == "dedalus" or self._is_redeclared

    def _with(self: P, **attributes: Any) -> P:
        twin = copy.copy(self)
        vars(twin).update(attributes)
        return twin

    def _equation(self, model: Model | None = None) -> Equation:
        model = model or self.model
        if not self._is_reforced:
            return Equation.standard(model)
        return Equation.sampled(model, self._with(model=model).forcing)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.model}; modes {self.modes or 'automatic'}>"


_STANDARD_FORCING = Problem.forcing
