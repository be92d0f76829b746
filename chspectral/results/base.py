"""What all results can do."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..arrays import Array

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

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def describe(title: str, facts: Mapping[str, object]) -> str:
    """A heading over aligned lines of names and values."""
    shown = {name: value for name, value in facts.items() if value is not None}
    return "\n".join([title, table([], shown.items())]) if shown else title


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Indented columns of text."""
    all_rows = [headings, *rows] if headings else list(rows)
    lines = [[_cell(value) for value in row] for row in all_rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _cell(value: object) -> str:
    if isinstance(value, complex) and value.imag:
        sign = "-" if value.imag < 0 else "+"
        return f"{value.real:.7g} {sign} {abs(value.imag):.7g}i"
    return f"{value.real:.8g}" if isinstance(value, float | complex) else str(value)
