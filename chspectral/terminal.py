"""Whether standard error ends up on a screen, where a line can be redrawn, or in a log."""

from __future__ import annotations

import io
import os
import sys

from .processes import ancestors

_STANDARD_ERROR = 2
_OPEN_MPI_RANK = "OMPI_COMM_WORLD_RANK"


def at_terminal() -> bool:
    """Whether what is written on standard error reaches a terminal."""
    if not _is_file(sys.stderr):
        return sys.stderr is not None and sys.stderr.isatty()
    if _OPEN_MPI_RANK in os.environ:
        return _mpiexec_passes_to_terminal(sys.stderr.fileno())
    return sys.stderr.isatty()


def can_redraw() -> bool:
    """True at a terminal, and where a notebook or the like has put its own stream in place."""
    return not _is_file(sys.stderr) or at_terminal()


def _is_file(stream: object) -> bool:
    """Whether `stream` writes straight to a file, a pipe or a device."""
    if not isinstance(stream, io.TextIOWrapper):
        return False
    try:
        stream.fileno()
    except (OSError, ValueError):
        return False
    return True


def _mpiexec_passes_to_terminal(descriptor: int) -> bool:
    """Open MPI gives a rank a pipe and a terminal of its own making, wherever the output goes.

    So we ask where its own standard error leads. On another node, or with no /proc, that cannot
    be told, and the answer is no.
    """
    if "OMPI_MCA_orte_output_filename" in os.environ:  # --output-filename keeps a log as well
        return False
    outside_job = (each for each in ancestors() if _OPEN_MPI_RANK not in each.environment)
    mpiexec = next(outside_job, None)
    if mpiexec is None:
        return False
    files = mpiexec.open_files()
    our_pipe = f"pipe:[{os.fstat(descriptor).st_ino}]"
    reaches_mpiexec = os.isatty(descriptor) or our_pipe in files.values()
    return reaches_mpiexec and files.get(_STANDARD_ERROR, "").startswith(("/dev/pts/", "/dev/tty"))
