"""Sharing independent tasks among ranks as they come free. Rank 0 deals, and computes too.

Rank 0 sends each other rank, or *worker*, a task for each result that it gets back. It can answer
only when its own task polls, so each worker holds a task in reserve.

The work always ends in the same way, whether it is finished or has been stopped, so that no message
is left unread: rank 0 tells each worker to abandon its tasks, takes in a reply for each task that
is outstanding, and then sends None in place of a task.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Generic, TypeVar

from ..spectral.ranks import Ranks
from ..system import load_mpi

if TYPE_CHECKING:
    from mpi4py import MPI

T = TypeVar("T")
Work = Callable[[int, Callable[[], None]], T]
"""Does one task and gives its result, calling its second argument often."""

TASKS_IN_HAND = 2
"""For each worker: one to do, and one for when rank 0 is slow to answer."""
IDLE_SECONDS = 2e-4
"""Rank 0's pause between looks for the last results: short beside a task, yet it frees the core."""

_TASK_TAG = 1
_RESULT_TAG = 2
_ABANDON_TAG = 3


class _Abandoned(BaseException):
    """Rank 0 has stopped, and no longer wants this task. A task's own handlers must let it by."""


def share_tasks(
    ranks: Ranks,
    tasks: Iterator[int],
    work: Work[T],
    record: Callable[[int, T], None],
    tend: Callable[[], None],
) -> None:
    """Do all of rank 0's `tasks`. There, `record` takes each result and `tend` is called often.

    Whatever `tend` or `record` raises stops every rank, and is raised on rank 0.
    """
    if ranks.size == 1:
        for task in tasks:
            record(task, work(task, tend))
        return
    assert ranks.comm is not None
    comm = ranks.comm.Dup()  # so that these messages cannot meet the caller's own
    try:
        if ranks.is_root:
            _Dealer(comm, tasks, record, tend).run(work)
        else:
            _serve(comm, work)
    finally:
        comm.Free()


class _Dealer(Generic[T]):
    """Rank 0's part."""

    def __init__(
        self,
        comm: MPI.Comm,
        tasks: Iterator[int],
        record: Callable[[int, T], None],
        tend: Callable[[], None],
    ) -> None:
        self._comm = comm
        self._tasks = tasks
        self._record = record
        self._tend = tend
        self._workers = range(1, comm.size)
        self._any_worker: int = load_mpi().ANY_SOURCE
        self._outstanding = 0
        """How many tasks have been dealt and not yet answered."""

    def run(self, work: Work[T]) -> None:
        """Deal tasks and do them until none is left, and wait for the workers' last results."""
        try:
            own_task = next(self._tasks, None)
            for _ in range(TASKS_IN_HAND):
                for worker in self._workers:
                    self._deal(worker)
            while own_task is not None:
                self._record(own_task, work(own_task, self._poll))
                own_task = next(self._tasks, None)
            while self._outstanding:
                self._poll()
                time.sleep(IDLE_SECONDS)
        finally:
            self._dismiss_workers()

    def _deal(self, worker: int) -> None:
        task = next(self._tasks, None)
        if task is not None:
            self._comm.send(task, worker, _TASK_TAG)
            self._outstanding += 1

    def _poll(self) -> None:
        """Take in the results that have come, and replace their tasks."""
        while self._outstanding and self._comm.Iprobe(self._any_worker, _RESULT_TAG):
            worker, task, result = self._comm.recv(tag=_RESULT_TAG)
            self._outstanding -= 1
            self._deal(worker)
            self._record(task, result)
        self._tend()

    def _dismiss_workers(self) -> None:
        for worker in self._workers:
            self._comm.send(None, worker, _ABANDON_TAG)
        for _ in range(self._outstanding):
            self._comm.recv(tag=_RESULT_TAG)
        for worker in self._workers:
            self._comm.send(None, worker, _TASK_TAG)


def _serve(comm: MPI.Comm, work: Work[T]) -> None:
    """A worker's part: reply once to each task, even if it is abandoned, until it is dismissed."""

    def poll() -> None:
        if comm.Iprobe(0, _ABANDON_TAG):  # it is left unread, to end the task in reserve too
            raise _Abandoned

    while True:
        task = comm.recv(source=0, tag=_TASK_TAG)
        if task is None:
            break
        try:
            result = work(task, poll)
        except _Abandoned:
            result = None
        comm.send((comm.rank, task, result), 0, _RESULT_TAG)
    comm.recv(source=0, tag=_ABANDON_TAG)
