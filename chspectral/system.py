"""Loading Dedalus and MPI without letting their side effects reach the user's program."""

from __future__ import annotations

import functools
import logging
import os
import sys
import threading
from typing import Any

from .errors import ChspectralError

dedalus_lock = threading.RLock()
"""Held during all use of Dedalus's objects: its bases are cached, and share scratch arrays."""


def missing_library(problem: str) -> ChspectralError:
    return ChspectralError(
        f"{problem}. chspectral needs MPI and FFTW: on Debian or Ubuntu run `sudo apt-get install "
        "libopenmpi-dev openmpi-bin libfftw3-dev libfftw3-mpi-dev`, then "
        "`CC=mpicc pip install --force-reinstall --no-deps dedalus`; for conda and clusters see "
        "the manual's page on installation"
    )


@functools.cache
def load_mpi() -> Any:
    """mpi4py's MPI module, set up so that an uncaught exception ends the whole job."""
    try:
        from mpi4py import MPI, run
    except (ImportError, RuntimeError) as error:
        raise missing_library(f"MPI cannot be loaded ({str(error).splitlines()[0]})") from None
    if MPI.COMM_WORLD.size > 1:
        report = sys.excepthook

        def report_then_abort(*exception: Any) -> None:
            report(*exception)
            run.set_abort_status(1)

        sys.excepthook = report_then_abort
    return MPI


@functools.cache
def load_dedalus() -> Any:
    """`dedalus.public`, with the logging and the environment left as they were."""
    load_mpi()
    if "dedalus.public" in sys.modules:
        return sys.modules["dedalus.public"]
    root = logging.getLogger()
    level, handlers, disabled = root.level, root.handlers[:], root.manager.disable
    numexpr_was_set = "NUMEXPR_MAX_THREADS" in os.environ
    logging.disable(logging.WARNING)
    try:
        import dedalus.public
    except ImportError as error:
        raise missing_library(f"Dedalus cannot be loaded ({error})") from None
    finally:
        root.handlers[:] = handlers
        root.setLevel(level)
        logging.disable(disabled)
        if not numexpr_was_set:
            os.environ.pop("NUMEXPR_MAX_THREADS", None)
    return dedalus.public
