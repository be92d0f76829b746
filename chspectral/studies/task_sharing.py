"""Sharing independent tasks among ranks as they come free. Rank 0 deals, and computes too."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any

from ..spectral.ranks import Ranks
from ..system import load_mpi

Work = Callable[[int, Callable[[], None]], Any]
"""Does one task, calling its second argument often."""

_TASK, _RESULT, _ABANDON = 1, 2, 3


class _Abandoned(BaseException):
    """Rank 0 has stopped, and no longer wants this task."""


def share_tasks(
    ranks: Ranks,
    tasks: Iterator[int],
    work: Work,
    record: Callable[[int, Any], None],
    tend: Callable[[], None],
) -> None:
    """Do all `tasks`. On rank 0, `record` takes each result and `tend` is called often.

    Whatever `tend` or `record` raises stops every rank, and is raised on rank 0.
    """
    comm = ranks.comm.Dup() if ranks.size > 1 else None
    try:
        if ranks.is_root:
            _Dealer(comm, tasks, record, tend).run(work)
        else:
            _serve(comm, work)
    finally:
        if comm is not None:
            comm.Free()


class _Dealer:
    def __init__(
        self,
        comm: Any,
        tasks: Iterator[int],
        record: Callable[[int, Any], None],
        tend: Callable[[], None],
    ) -> None:
        self._comm, self._tasks, self._record, self._tend = comm, tasks, record, tend
        self._workers = range(1, comm.size) if comm is not None else range(0)
        self._anyone = load_mpi().ANY_SOURCE if comm is not None else None
        self._outstanding = 0

    def run(self, work: Work) -> None:
        try:
            task = next(self._tasks, None)
            for worker in [*self._workers] * 2:  # one in reserve, for when rank 0 is slow to answer
                self._deal(worker)
            while task is not None:
                self._record(task, work(task, self._poll))
                task = next(self._tasks, None)
            while self._outstanding:
                self._poll()
                time.sleep(2e-4)
        finally:
            for worker in self._workers:
                self._comm.send(None, worker, _ABANDON)
            for _ in range(self._outstanding):
                self._comm.recv(tag=_RESULT)
            for worker in self._workers:
                self._comm.send(None, worker, _TASK)

    def _deal(self, worker: int) -> None:
        if (task := next(self._tasks, None)) is not None:
            self._comm.send(task, worker, _TASK)
            self._outstanding += 1

    def _poll(self) -> None:
        while self._outstanding and self._comm.Iprobe(self._anyone, _RESULT):
            worker, task, result = self._comm.recv(tag=_RESULT)
            self._outstanding -= 1
            self._deal(worker)
            self._record(task, result)
        self._tend()


def _serve(comm: Any, work: Work) -> None:
    def poll() -> None:
        if comm.Iprobe(0, _ABANDON):
            raise _Abandoned

    while (task := comm.recv(source=0, tag=_TASK)) is not None:
        try:
            result = work(task, poll)
        except _Abandoned:
            result = None
        comm.send((comm.rank, task, result), 0, _RESULT)
    comm.recv(source=0, tag=_ABANDON)
