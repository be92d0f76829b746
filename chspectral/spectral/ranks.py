"""The ranks of a job. Without a launcher there is one, and MPI is never started."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array
from ..system import load_mpi

T = TypeVar("T")
_LAUNCHER_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK", "SLURM_STEP_NUM_TASKS")


class Ranks:
    """A communicator and the few collective operations we need; `None` is a lone process."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.size: int = 1 if comm is None else comm.size
        self.rank: int = 0 if comm is None else comm.rank

    @classmethod
    def of(cls, comm: Any = None) -> Ranks:
        """The ranks of `comm`, by default those of the whole job."""
        launched = any(name in os.environ for name in _LAUNCHER_VARIABLES)
        if comm is None and not launched and "mpi4py.MPI" not in sys.modules:
            return cls()
        world = load_mpi().COMM_WORLD
        return cls(world if comm is None else comm)

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def sum(self, values: Any) -> Any:
        return values if self.size == 1 else self._reduce(values, load_mpi().SUM)

    def max(self, values: Any) -> Any:
        return values if self.size == 1 else self._reduce(values, load_mpi().MAX)

    def _reduce(self, values: Any, operation: Any) -> Array:
        result = np.array(values, float)
        self.comm.Allreduce(load_mpi().IN_PLACE, result, operation)
        return result[()]

    def allgather(self, value: T) -> list[T]:
        return [value] if self.size == 1 else self.comm.allgather(value)

    def on_root(self, action: Callable[[], T]) -> T:
        """Run `action` on rank 0 alone, and give every rank its result or its exception."""
        if self.size == 1:
            return action()
        result, failure = None, None
        if self.is_root:
            try:
                result = action()
            except BaseException as error:
                failure = error
        result, shared_failure = self.comm.bcast((result, failure))
        if shared_failure is not None:
            raise failure or shared_failure
        return result

    def all_arrive(self, seconds: float) -> bool:
        """A barrier that gives up."""
        if self.size == 1:
            return True
        request, deadline = self.comm.Ibarrier(), time.monotonic() + seconds
        while not request.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(1e-3)
        return True


def run_once_notice(ranks: int) -> str:
    return f"This work is not split among ranks: it runs once, on rank 0 of {ranks}."
