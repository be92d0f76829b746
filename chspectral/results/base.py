"""What all results can do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..arrays import Array
from .summary import Summary

if TYPE_CHECKING:
    import xarray as xr

    from ..files.hdf5.access import PathLike

Column = tuple[str | tuple[str, ...], Array | Sequence[object]]
"""A variable as xarray takes it: its dimensions, and its values."""


class Result(ABC):
    """Every result prints a summary, and can be drawn with `plot`.

    It pickles, for passing between processes. To keep one, use `save`: only files are sure to open
    in a later release.
    """

    @abstractmethod
    def to_dataset(self) -> xr.Dataset:
        """The result as `ch.open` would give it back."""

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write it as HDF5.

        Args:
            path: The file to write.
            overwrite: Whether to replace an existing file.
        """
        from ..files.hdf5.writing import save_dataset

        return save_dataset(self.to_dataset(), path, overwrite=overwrite)

    def _summary(self) -> Summary:
        """What it prints. Each kind of result overrides either this or `__repr__`."""
        return Summary(repr(self))

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return self._summary().as_html()
