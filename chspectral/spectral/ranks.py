"""The ranks of a job. Without a launcher there is one."""

from __future__ import annotations

import functools
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np

from ..arrays import Array
from ..errors import InputError, warn
from ..signal_handlers import HeldSignals
from ..system import is_pool_worker, launcher, launcher_fault, launcher_is_ignored, load_mpi

if TYPE_CHECKING:
    from mpi4py import MPI

T = TypeVar("T")
_Numbers = float | Sequence[object] | Array

_POLL_SECONDS = 1e-3
"""A rank that waits for the others sleeps this long between looks, and so leaves its core free."""


class Ranks:
    """A communicator and the few collective operations we need; `None` is a lone process.

    Every rank must call an operation, or those that do will wait for ever. A lone process never
    loads MPI.
    """

    def __init__(self, comm: MPI.Comm | None = None) -> None:
        self.comm: MPI.Comm | Any = comm
        """None for a lone process, so use it only where `size` is above one."""
        self.size: int = 1 if comm is None else comm.size
        self.rank: int = 0 if comm is None else comm.rank

    @classmethod
    def of(cls, comm: MPI.Comm | None = None) -> Ranks:
        """The ranks of `comm`, by default those of the whole job."""
        if comm is None:
            if is_pool_worker() or launcher_is_ignored():
                return cls()
            if launcher() is None and "mpi4py.MPI" not in sys.modules:
                return cls()
            _warn_of_launcher()
        world = load_mpi().COMM_WORLD
        return cls(world if comm is None else comm)

    @classmethod
    def to_share(cls, comm: MPI.Comm | None = None) -> Ranks:
        """As `of`, for work that is split among ranks: a launcher that does not fit is refused."""
        fault = launcher_fault() if comm is None else None
        if fault:
            raise InputError(fault)
        return cls.of(comm)

    def alone(self) -> Ranks:
        """This rank by itself."""
        return self if self.comm is None else Ranks(load_mpi().COMM_SELF)

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @overload
    def sum(self, values: float) -> float: ...
    @overload
    def sum(self, values: Array) -> Array: ...
    @overload
    def sum(self, values: Sequence[object]) -> Any: ...  # an array, or else `values` itself
    def sum(self, values: _Numbers) -> _Numbers:
        """The sum over the ranks, entry by entry. A lone process gets `values` itself back."""
        return values if self.size == 1 else self._reduce(values, load_mpi().SUM)

    @overload
    def max(self, values: float) -> float: ...
    @overload
    def max(self, values: Array) -> Array: ...
    @overload
    def max(self, values: Sequence[object]) -> Any: ...  # an array, or else `values` itself
    def max(self, values: _Numbers) -> _Numbers:
        """The maximum over the ranks, entry by entry. A lone process gets `values` itself back."""
        return values if self.size == 1 else self._reduce(values, load_mpi().MAX)

    def _reduce(self, values: _Numbers, operation: MPI.Op) -> Array:
        result = np.array(values, float)
        self.comm.Allreduce(load_mpi().IN_PLACE, result, operation)
        return result[()]  # a number, if `values` was one

    def allgather(self, value: T) -> list[T]:
        """Every rank's `value`, in their order."""
        return [value] if self.size == 1 else self.comm.allgather(value)

    def from_afar(self, value: T) -> T:
        """The `value` of the rank half-way round, which is the likeliest to be on another node."""
        if self.size == 1:
            return value
        sent: list[T | None] = [None] * self.size
        sent[(self.rank + self.size // 2) % self.size] = value
        received: list[T] = self.comm.alltoall(sent)
        return received[(self.rank - self.size // 2) % self.size]

    def on_root(self, action: Callable[[], T]) -> T:
        """Run `action` on rank 0 alone, and give every rank its result or its exception."""
        if self.size == 1:
            return action()
        result = None
        failure = None
        if self.is_root:
            try:
                result = action()
            except BaseException as error:
                failure = error
        # A launcher kills rank 0, saved or not, once another rank has died.
        with HeldSignals(self):
            result, shared_failure = self.comm.bcast((result, failure))
            if shared_failure is not None:
                raise failure or shared_failure
        return result

    def on_all(self, action: Callable[..., T], *arguments: object) -> T:
        """Run `action` on each rank. If it raises on any, all raise the first one's exception."""
        if self.size == 1:
            return action(*arguments)
        with self.sharing_errors():
            return action(*arguments)

    @contextmanager
    def sharing_errors(self) -> Iterator[None]:
        """As `on_all`, for a block in which the ranks do not wait for each other."""
        failure = None
        try:
            yield
        except Exception as error:
            failure = error
        if self.size == 1 and failure is not None:
            raise failure
        # Counted from the end, the first rank that failed has the largest number.
        from_end = int(self.max(0 if failure is None else self.size - self.rank))
        if from_end == 0:
            return
        first = self.size - from_end
        shared_failure = self.comm.bcast(failure, first)
        if failure is not None and self.rank == first:
            raise failure  # its own has the traceback
        raise shared_failure

    def abort_at_exit(self) -> None:
        """End the whole job when this rank exits, since the others will not know to."""
        if self.size > 1:
            from mpi4py.run import set_abort_status

            set_abort_status(1)

    def all_arrive(self, seconds: float) -> bool:
        """A barrier that gives up after `seconds`. Says whether every rank came."""
        if self.size == 1:
            return True
        request = self.comm.Ibarrier()
        deadline = time.monotonic() + seconds
        while not request.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(_POLL_SECONDS)
        return True


@functools.cache
def _warn_of_launcher() -> None:
    """Cached, so that it warns once."""
    fault = launcher_fault()
    if fault:
        warn(fault)


def run_once_notice(ranks: int) -> str:
    return f"This work is not split among ranks: it runs once, on rank 0 of {ranks}."
