"""Passing a plane's data between its two layouts: some kx with all y, and some y with all kx."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..system import load_mpi
from .native import aligned_zeros
from .ranks import Ranks

Shares = tuple[list[int], list[int]]
"""How many kx, and how many points of the doubled y grid, each rank holds."""

SHARED_BYTES = 40e6
"""The most shared memory to take, in all. Containers often allow only 64 MB."""

_windows: list[tuple[Any, int, Any]] = []


class Exchange:
    """`mixed` holds all kx at this rank's y. `pieces` hold this rank's kx at each rank's y.

    On one node the pieces are parts of the other ranks' `mixed`, and nothing is copied.
    """

    def __init__(self, ranks: Ranks, shares: Shares) -> None:
        (rows, columns), me = shares, ranks.rank
        starts, count = [0, *itertools.accumulate(rows)], sum(rows)
        self._ranks, self._window = ranks, _shared_window(ranks, 16 * count * sum(columns))
        if self._window is None:
            self.mixed = aligned_zeros((count, columns[me]), complex)
            self._blocks = [self.mixed[a:b] for a, b in itertools.pairwise(starts)]
            self.pieces = tuple(
                self._blocks[me] if rank == me else aligned_zeros((rows[me], width), complex)
                for rank, width in enumerate(columns)
            )
        else:
            memory = np.frombuffer(self._window.Shared_query(0)[0], complex, count * sum(columns))
            parts = np.split(memory, count * np.cumsum(columns[:-1]))
            everyones = [part.reshape(count, w) for part, w in zip(parts, columns, strict=True)]
            self.mixed = everyones[me]
            self.pieces = tuple(mixed[starts[me] : starts[me + 1]] for mixed in everyones)

    def pieces_to_mixed(self) -> None:
        if self._window is None:
            self._send(self.pieces, self._blocks)
        else:
            self._window.Fence()

    def mixed_to_pieces(self) -> None:
        if self._window is None:
            self._send(self._blocks, self.pieces)
        else:
            self._window.Fence()

    def _send(self, sources: Sequence[Array], targets: Sequence[Array]) -> None:
        ranks = self._ranks
        for offset in range(1, ranks.size):
            to, origin = (ranks.rank + offset) % ranks.size, (ranks.rank - offset) % ranks.size
            ranks.comm.Sendrecv(sources[to], to, 1, targets[origin], origin, 1)


def _shared_window(ranks: Ranks, size: int) -> Any:
    """Memory that all the ranks see, or None. Windows are reused, since freeing is collective."""
    if ranks.size == 1:
        return None
    for comm, known_size, window in _windows:
        if comm == ranks.comm and known_size == size:
            window.Fence()  # an earlier run may have split it differently
            return window
    mpi = load_mpi()
    node = ranks.comm.Split_type(mpi.COMM_TYPE_SHARED)
    is_one_node = node.size == ranks.size
    node.Free()
    if not is_one_node or ranks.max(size + sum(entry[1] for entry in _windows)) > SHARED_BYTES:
        return None
    try:
        window = mpi.Win.Allocate_shared(size if ranks.is_root else 0, 16, comm=ranks.comm)
    except mpi.Exception:  # this MPI has no shared windows
        return None
    _windows.append((ranks.comm, size, window))
    return window
