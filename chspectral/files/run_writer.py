"""Writing a run as it goes, so that it opens and resumes after any interruption.

While a run is unfinished its snapshots lie in the folder NAME.parts, and NAME is a small file
that holds the checkpoint and shows the parts as one virtual dataset. Parts never change, and
NAME is replaced atomically. At the end the parts are copied into NAME, and removed.
"""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from ..arrays import Array
from ..spectral import fourier
from .format import HDF5_LAYOUT, reading
from .writing import encode, replacing, sibling, write_bytes


def run_dataset(
    attributes: dict[str, Any], series: Array, shape: tuple[int, ...], values: Array | None = None
) -> xr.Dataset:
    """A run's dataset, from rows of (t, mass, energy) and, if given, its snapshots."""
    times, mass, energy = np.reshape(series, (-1, 3)).T
    sides = {"eta": attributes["periods"] * attributes["L"], "y": attributes.get("width")}
    grids = {name: np.arange(n) * sides[name] / n for name, n in zip(sides, shape, strict=False)}
    variables: dict[str, Any] = {
        "mass": ("t", mass, {"long_name": "average of C"}),
        "energy": ("t", energy, {"long_name": "free energy"}),
    }
    if values is not None:
        variables["C"] = (("t", *grids), values, {"long_name": "concentration"})
    return xr.Dataset(variables, {"t": times, **grids}, attributes)


class RunWriter:
    def __init__(self, path: Path) -> None:
        self._path, self._folder = path, sibling(path, ".parts")
        self._parts: list[str] = []
        self._lengths: list[int] = []
        self._stored_shape: tuple[int, ...] = ()
        self._buffer: list[Array] = []

    def restore(self) -> dict[str, Any]:
        """Adopt the parts of an unfinished run, and return its checkpoint."""
        with reading(self._path), h5py.File(self._path, "r") as file:
            group = file["checkpoint"]
            checkpoint = {**group.attrs, **{name: item[()] for name, item in group.items()}}
            self._parts = [name.decode() for name in checkpoint.pop("parts")]
            self._lengths = checkpoint.pop("lengths").tolist()
            self._folder = self._path.with_name(checkpoint.pop("folder"))
            self._stored_shape = file["C"].shape[1:]
            return checkpoint

    def append(self, field: Array) -> None:
        self._buffer.append(field)

    def checkpoint(self, outline: xr.Dataset, state: dict[str, Any]) -> None:
        """Put on disk all that there is so far. `outline` is the dataset without C."""
        shape = _grid_shape(outline)
        stale = self._parts if shape != self._stored_shape else []
        blocks = self._blocks(shape, self._parts if stale else [])
        parts, lengths = ([], []) if stale else (self._parts[:], self._lengths[:])
        for block in blocks:
            parts.append(f"{'x'.join(map(str, shape))}-{len(parts):06d}.h5")
            lengths.append(len(block))
            content = io.BytesIO()
            with h5py.File(content, "w", libver=HDF5_LAYOUT) as part:
                _create_snapshots(part, block.shape)[...] = block
            with replacing(self._folder / parts[-1]) as scratch:
                self._folder.mkdir(exist_ok=True)
                scratch.write_bytes(content.getbuffer())

        layout, start = h5py.VirtualLayout((sum(lengths), *shape), float), 0
        for name, length in zip(parts, lengths, strict=True):
            source = f"{self._folder.name}/{name}".replace("%", "%%")
            layout[start : start + length] = h5py.VirtualSource(source, "C", (length, *shape))
            start += length
        content = encode(outline)
        with h5py.File(content, "r+", libver=HDF5_LAYOUT) as file:
            _describe(file.create_virtual_dataset("C", layout, fillvalue=np.nan))
            index = {"parts": np.array(parts, "S"), "lengths": np.array(lengths, int)}
            checkpoint = {**state, **index, "folder": self._folder.name}
            _store_checked(file.create_group("checkpoint"), checkpoint)
        write_bytes(self._path, content.getbuffer())
        self._parts, self._lengths, self._stored_shape, self._buffer = parts, lengths, shape, []
        for name in stale:
            (self._folder / name).unlink()

    def finish(self, outline: xr.Dataset) -> None:
        """Replace the unfinished run by one self-contained file."""
        shape = (outline.sizes["t"], *_grid_shape(outline))
        with replacing(self._path) as scratch:
            scratch.write_bytes(encode(outline).getbuffer())
            _reserve(scratch, int(8.2 * math.prod(shape)) + 2**17)
            with h5py.File(scratch, "r+", libver=HDF5_LAYOUT) as file:
                snapshots, start = _create_snapshots(file, shape), 0
                _describe(snapshots)
                for block in self._blocks(shape[1:], self._parts):
                    snapshots[start : start + len(block)] = block
                    start += len(block)
        self.discard_parts()

    def discard_parts(self) -> None:
        for part in self._folder.glob("[0-9]*-[0-9][0-9][0-9][0-9][0-9][0-9].h5*"):
            part.unlink()
        if self._folder.is_dir() and not any(self._folder.iterdir()):
            self._folder.rmdir()

    def _blocks(self, shape: tuple[int, ...], parts: list[str]) -> Iterator[Array]:
        """The snapshots in `parts` and then those in memory, on a grid of `shape`."""
        for name in parts:
            with reading(self._folder / name), h5py.File(self._folder / name) as part:
                block = part["C"][()]
            if block.shape[1:] != shape:
                block = np.array([fourier.to_grid(fourier.from_grid(row), shape) for row in block])
            yield block
        if self._buffer:
            yield np.array([fourier.to_grid(field, shape) for field in self._buffer])


def _grid_shape(outline: xr.Dataset) -> tuple[int, ...]:
    return tuple(outline.sizes[name] for name in ("eta", "y") if name in outline.sizes)


def _create_snapshots(file: h5py.File, shape: tuple[int, ...]) -> h5py.Dataset:
    """With a checksum on each chunk of whole snapshots."""
    chunk = (min(shape[0], max(1, 2**12 // math.prod(shape[1:]))), *shape[1:])
    return file.create_dataset("C", shape, float, chunks=chunk, fletcher32=True)


def _store_checked(group: h5py.Group, values: dict[str, Any]) -> None:
    """A scalar dataset cannot have a checksum, but the header that holds attributes has one."""
    for name, value in values.items():
        if np.ndim(value) == 0:
            group.attrs[name] = value
        else:
            group.create_dataset(name, data=value, fletcher32=np.size(value) > 0)


def _describe(snapshots: h5py.Dataset) -> None:
    snapshots.attrs["long_name"] = "concentration"
    for dimension, name in zip(snapshots.dims, ("t", "eta", "y"), strict=False):
        dimension.attach_scale(snapshots.file[name])


def _reserve(path: Path, extra: int) -> None:
    """Meet a full disk here, with a clean error, and not in the middle of an HDF5 call."""
    with open(path, "ab") as file:
        for start in range(0, extra, 2**24):
            file.write(bytes(min(2**24, extra - start)))
