"""What a branch of waves and a branch of orbits have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from ..arrays import Array
from ..model import Model
from ..solvers.continuation.following import CLOSED, status
from .base import Result


class _Placed(Protocol):
    @property
    def model(self) -> Model: ...


P = TypeVar("P", bound=_Placed)


@dataclass(frozen=True, repr=False, eq=False)
class Walked(Result, Generic[P]):
    """Points in order along one parameter.

    Attributes:
        points: The points, which the branch also gives by index or iteration.
        ends: Why the branch stops, at its first point and at its last.
    """

    points: tuple[P, ...]
    ends: tuple[str, str]

    def __iter__(self) -> Iterator[P]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> P:
        return self.points[index]

    @property
    @abstractmethod
    def parameter(self) -> str: ...

    @property
    def values(self) -> Array:
        """The parameter at each point."""
        return np.array([point.model.numbers[self.parameter] for point in self.points])

    @property
    def closed(self) -> bool:
        """Whether the branch is a loop."""
        return CLOSED in self.ends

    @property
    def complete(self) -> bool:
        """False if continuation failed, was interrupted, ran out of points or is still going."""
        return status(self.ends) == "finished"
