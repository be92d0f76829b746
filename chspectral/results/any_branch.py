"""What a branch of waves and a branch of orbits have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar, overload

import numpy as np

from ..arrays import Array, Attributes
from ..equations.place import Place
from ..files.hdf5.parameter_names import with_plain_names, without_varied_numbers
from ..model import Model
from ..solvers.continuation.ends import Cause, End, status
from .base import Column, Result
from .summary import Summary, Table

if TYPE_CHECKING:
    import xarray as xr


class _Placed(Protocol):
    @property
    def model(self) -> Model: ...

    @property
    def place(self) -> Place: ...


P = TypeVar("P", bound=_Placed)


@dataclass(frozen=True, repr=False, eq=False)
class AnyBranch(Result, Generic[P]):
    """Points in order along one parameter.

    Attributes:
        points: The points, which the branch also gives by index or iteration.
        ends: Why the branch stops, at its first point and at its last.
    """

    points: tuple[P, ...]
    ends: tuple[End, End]

    def __iter__(self) -> Iterator[P]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    @overload
    def __getitem__(self, index: int) -> P: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[P, ...]: ...
    def __getitem__(self, index: int | slice) -> P | tuple[P, ...]:
        return self.points[index]

    @property
    @abstractmethod
    def parameter(self) -> str: ...

    @property
    @abstractmethod
    def stability_to(self) -> str: ...

    @property
    def values(self) -> Array:
        """The parameter at each point."""
        return np.array([point.place.numbers[self.parameter] for point in self.points])

    @property
    def closed(self) -> bool:
        """Whether the branch is a loop."""
        return any(end.cause is Cause.CLOSED for end in self.ends)

    @property
    def complete(self) -> bool:
        """False if continuation failed, was interrupted, ran out of points or is still going."""
        return not any(end.is_premature for end in self.ends)

    def _dataset(
        self, kind: str, columns: dict[str, Column], axes: dict[str, Array], details: Attributes
    ) -> xr.Dataset:
        """With the attributes that every branch has, and these `details`."""
        import xarray as xr

        from ..files.hdf5.format import header

        attributes = header(
            kind,
            self.points[0].model,
            parameter=self.parameter,
            first_end=str(self.ends[0]),
            last_end=str(self.ends[1]),
            status=status(self.ends),
            **details,
        )
        dataset = xr.Dataset(columns, axes, without_varied_numbers(attributes))
        return with_plain_names(dataset)

    def _summary_of(
        self,
        noun: str,
        notes: Sequence[str],
        headings: Sequence[str],
        rows: Sequence[Sequence[object]],
    ) -> Summary:
        """What it prints. The `rows` are its bifurcations."""
        return Summary(
            f"Branch in {self.parameter} of {len(self)} {noun}, from {self.points[0].place}",
            f"ends: {self.ends[0]}; {self.ends[1]}",
            *notes,
            f"stability is to {self.stability_to}",
            Table(headings, rows) if rows else "no bifurcations",
        )


def stored_ends(attributes: Attributes) -> tuple[End, End]:
    return End.stored(attributes["first_end"]), End.stored(attributes["last_end"])
