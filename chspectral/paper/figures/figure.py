"""What a figure of the paper consists of: data, their drawing, a caption, and checked claims."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
import xarray as xr

from ...model import PARAMETERS, Model
from ...plots.sheet import Sheet
from ...spectral.ranks import Ranks

ETA = np.linspace(0, 1, 801)


class Claim(NamedTuple):
    """A check that could come out either way. `computed` says just what was shown."""

    statement: str
    computed: str
    holds: Any


class PaperFigure(ABC):
    name: ClassVar[str]
    summary: ClassVar[str]
    is_shared: ClassVar[bool] = False
    """Whether all ranks compute it together."""

    def __init__(self, quick: bool = False, ranks: Ranks | None = None) -> None:
        self.quick, self.ranks = quick, ranks or Ranks()

    @abstractmethod
    def compute(self) -> xr.Dataset: ...

    @abstractmethod
    def draw(self, data: xr.Dataset, sheet: Sheet) -> None: ...

    @abstractmethod
    def caption(self, data: xr.Dataset) -> str: ...

    @abstractmethod
    def claims(self, data: xr.Dataset) -> Iterator[Claim]: ...


def pack(**parts: xr.Dataset) -> xr.Dataset:
    """Several datasets as one, each name prefixed by its part's."""
    renamed = [
        part.rename({name: f"{key}_{name}" for name in {*part.variables, *part.dims}})
        for key, part in parts.items()
    ]
    attributes = {f"{key}_{n}": value for key, p in parts.items() for n, value in p.attrs.items()}
    return xr.merge(renamed, combine_attrs="drop").assign_attrs(attributes)


def unpack(data: xr.Dataset, key: str) -> xr.Dataset:
    prefix = f"{key}_"
    part = data[[name for name in data.data_vars if str(name).startswith(prefix)]]
    part = part.rename({n: str(n).removeprefix(prefix) for n in {*part.variables, *part.dims}})
    part.attrs = {n.removeprefix(prefix): v for n, v in data.attrs.items() if n.startswith(prefix)}
    return part


def numbers(model: Model) -> dict[str, float]:
    return {name: getattr(model, name) for name in PARAMETERS}


def profiles(attributes: dict[str, Any] | None = None, **functions: Any) -> xr.Dataset:
    """Callables, sampled on ETA."""
    return xr.Dataset({n: ("eta", f(ETA)) for n, f in functions.items()}, {"eta": ETA}, attributes)


def gap(first: Any, second: Any) -> float:
    return float(np.abs(np.asarray(first) - np.asarray(second)).max())
