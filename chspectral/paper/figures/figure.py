"""What a figure of the paper consists of: data, their drawing, a caption, and checked claims."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...arrays import Array, Attributes
from ...model import PARAMETERS, Model
from ...plots.sheet import Sheet
from ...spectral.ranks import Ranks

ETA = np.linspace(0, 1, 801)
"""One period with both its ends, on which the figures sample their waves. All have L = 1."""


class Claim(NamedTuple):
    """A check that could come out either way. `computed` says just what was shown."""

    statement: str
    computed: str
    holds: bool | np.bool_

    @property
    def verdict(self) -> str:
        return "confirmed" if self.holds else "corrected"


class PaperFigure(ABC):
    """One figure. With `quick` its grids are coarser.

    The tolerances in its claims put a number to the paper's words, such as "matches". Each claim
    reports the value that it found, so that a reader can judge it without them.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    is_shared: ClassVar[bool] = False
    """Whether all ranks compute it together."""

    def __init__(self, quick: bool = False, ranks: Ranks | None = None) -> None:
        self.quick = quick
        self.ranks = ranks or Ranks()

    @abstractmethod
    def compute(self) -> xr.Dataset:
        """All that the drawing needs, so that it can be drawn again from its file."""

    @abstractmethod
    def draw(self, data: xr.Dataset, sheet: Sheet) -> None:
        """Draw what `compute` gave, and solve nothing."""

    @abstractmethod
    def caption(self, data: xr.Dataset) -> str:
        """What the figure shows, and where it departs from the paper's."""

    @abstractmethod
    def claims(self, data: xr.Dataset) -> Iterator[Claim]:
        """Test what the paper says about this figure. That may take further solves."""


def pack(**parts: xr.Dataset) -> xr.Dataset:
    """Several datasets as one, each name prefixed by its part's."""
    renamed = []
    attributes: dict[str, object] = {}
    for key, part in parts.items():
        names = {*part.variables, *part.dims}
        renamed.append(part.rename({name: f"{key}_{name}" for name in names}))
        attributes |= {f"{key}_{name}": value for name, value in part.attrs.items()}
    return xr.merge(renamed, combine_attrs="drop").assign_attrs(attributes)


def unpack(data: xr.Dataset, key: str) -> xr.Dataset:
    """The part that `pack` was given as `key`."""
    prefix = f"{key}_"
    part = data[[name for name in data.data_vars if str(name).startswith(prefix)]]
    names = {*part.variables, *part.dims}
    part = part.rename({name: str(name).removeprefix(prefix) for name in names})
    part.attrs = {
        name.removeprefix(prefix): value
        for name, value in data.attrs.items()
        if name.startswith(prefix)
    }
    return part


def model_numbers(model: Model) -> dict[str, float]:
    return {name: getattr(model, name) for name in PARAMETERS}


def profiles(
    attributes: Attributes | None = None, **functions: Callable[[Array], Array]
) -> xr.Dataset:
    """Functions of η, sampled on ETA."""
    columns = {name: ("eta", function(ETA)) for name, function in functions.items()}
    return xr.Dataset(columns, {"eta": ETA}, attributes)


def gap(first: ArrayLike, second: ArrayLike) -> float:
    """The largest difference."""
    return float(np.abs(np.asarray(first) - np.asarray(second)).max())
