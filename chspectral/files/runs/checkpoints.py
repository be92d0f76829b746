"""How a checkpoint lies in the group "checkpoint" of an unfinished run's file.

Its states are large, and each rank reads and writes its own block of them. Its other entries are
small, and rank 0 handles them whole.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ...arrays import Array
from ...spectral import fourier
from ...spectral.box import Box
from ..hdf5.access import look_afresh, own_hdf5
from ..hdf5.chunks import Shared
from ..hdf5.format import CHECKED, reading
from .parts import Index

Checkpoint = dict[str, Any]
"""What a run needs to go on: states, arrays, numbers and text, under names that the run chooses."""
_STATE = "field"
_LISTS_OF_STATES = ("earlier_fields", "further_fields")
_LARGE = (_STATE, *_LISTS_OF_STATES)


class Summary(NamedTuple):
    """All of an unfinished run's checkpoint but its states."""

    snapshot_shape: tuple[int, ...]
    state_shape: tuple[int, ...]
    """That of the grid of the states."""
    small_entries: Checkpoint


def shared_states(box: Box, checkpoint: Checkpoint) -> list[Shared]:
    """The states of a checkpoint, for the ranks to write together."""
    filing = _Filing(box)
    arrays = [filing.shared(_STATE, [checkpoint[_STATE]], count=None)]
    for name in _LISTS_OF_STATES:
        states = checkpoint.get(name)
        if states:
            arrays.append(filing.shared(name, states, count=len(states)))
    return arrays


def store_small_entries(file: h5py.File, checkpoint: Checkpoint, index: Index) -> None:
    """Add all of a checkpoint but its states, and the `index` of the run's parts."""
    entries = {name: value for name, value in checkpoint.items() if name not in _LARGE}
    entries["parts"] = np.array(index.names, "S")
    entries["lengths"] = np.array(index.lengths, int)
    entries["folder"] = index.folder.name
    group = file["checkpoint"]
    for name, value in entries.items():
        if np.ndim(value) == 0:
            # A scalar dataset cannot have a checksum, but the header that holds attributes has one.
            group.attrs[name] = value
        else:
            filters = CHECKED if np.size(value) else {}
            group.create_dataset(name, data=value, **filters)


def read_summary(path: Path) -> Summary:
    with reading(path), own_hdf5(path) as file:
        group = file["checkpoint"]
        arrays = {name: group[name][()] for name in group if name not in _LARGE}
        state_shape = fourier.shape_of(group[_STATE])
        return Summary(file["C"].shape[1:], state_shape, {**group.attrs, **arrays})


def read_states(path: Path, box: Box) -> Checkpoint:
    """This rank's share of each state."""
    look_afresh(path)
    filing = _Filing(box)
    with reading(path), own_hdf5(path) as file:
        group = file["checkpoint"]
        states: Checkpoint = {_STATE: filing.as_held(group[_STATE][filing.region])}
        for name in _LISTS_OF_STATES:
            count = len(group.get(name, ()))
            states[name] = [filing.as_held(group[name][(n, *filing.region)]) for n in range(count)]
    return states


class _Filing:
    """Where this rank's share of a state lies in a checkpoint.

    In three dimensions a rank holds each of its ky with −ky. They are filed in the order
    0, Nyquist, 1, −1, 2, …, which makes its share one block.
    """

    def __init__(self, box: Box) -> None:
        self._shape = (box.shape[0] // 2, *box.shape[1:])
        self._ky_order: Array | None = None
        spans = [slice(0, n) for n in box.shape]
        spans[0] = slice(box.held[0].start, box.held[0].stop)
        if len(box.shape) == 3:
            spans[1] = slice(2 * box.held[1].start, 2 * box.held[1].stop)
            pair_of_ky = np.abs(box.numbers[1]) % (box.shape[1] // 2)
            self._ky_order = np.argsort(pair_of_ky, kind="stable")
        self.region = tuple(spans)

    def shared(self, name: str, states: list[Array], count: int | None) -> Shared:
        """The entry `name`, to be written. With no `count` it is one state, and not a list."""

        def read(start: int, stop: int) -> Array:
            stack = stacked(states[start:stop])
            return stack if self._ky_order is None else stack[:, :, self._ky_order]

        return Shared(f"checkpoint/{name}", count, self._shape, self.region, read, complex)

    def as_held(self, filed: Array) -> Array:
        """A share that was read, in the order in which the rank holds it."""
        if self._ky_order is None:
            return filed
        return filed.take(np.argsort(self._ky_order), axis=1)


def stacked(fields: list[Array]) -> Array:
    """The fields along a new first axis. A lone one, which may be huge, is not copied."""
    return fields[0][None] if len(fields) == 1 else np.array(fields)
