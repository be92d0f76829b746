"""Loading Dedalus and MPI without letting their side effects reach the user's program.

How MPI should start depends on the *launcher*: the mpiexec or srun, if any, that started this
process as one of several ranks. It is recognised by the variables that it sets, without MPI.
"""

from __future__ import annotations

import ctypes
import functools
import itertools
import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from types import ModuleType, TracebackType
from typing import NamedTuple

from .errors import ChspectralError, InputError
from .processes import ancestors, parse_environment

dedalus_lock = threading.RLock()
"""Held during all use of Dedalus's objects: its bases are cached, and share scratch arrays."""

_LAUNCHERS = {
    "OMPI_COMM_WORLD_SIZE": "Open MPI's mpiexec",
    "PMI_SIZE": "a PMI launcher (MPICH's or Intel's mpiexec, or srun --mpi=pmi2)",
    "PMI_PORT": "a PMI launcher (MPICH's or Intel's mpiexec, with -pmi-port)",
    "SLURM_STEP_NUM_TASKS": "Slurm's srun",
    "PMIX_RANK": "a PMIx launcher",
}
"""The variable that betrays each. The first wins, since an mpiexec may itself run under srun."""
_RANK_VARIABLES = {"PMI_PORT": "PMI_ID", "PMIX_RANK": "PMIX_RANK"}
"""These launchers give a process its rank, but not the number of ranks as the others do."""
_IDENTITY = (
    "PMIX_NAMESPACE",
    "PMIX_RANK",
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMI_PORT",
    "PMI_ID",
    "SLURM_PROCID",
)
"""The variables that say which rank of which job a process is."""
_LAUNCHER_PREFIXES = ("OMPI_", "ORTE_", "PRTE_", "PMI_", "PMIX_", "SLURM_", "HYDRA_", "MPI_LOCAL")
"""How the names of all the launchers' variables begin."""
_ALONE = {
    "OMPI_MCA_ess_singleton_isolated": "1",  # no daemon, whose death would end this process
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self",
    "HWLOC_COMPONENTS": "-gl,-opencl,-pci,-linuxio",
}
"""Without a search for networks and devices, Open MPI starts in a tenth of the time."""


class Launcher(NamedTuple):
    name: str
    tasks: str | None
    """How many it started: a number, "several", or None if this may be the only one."""
    has_mpi: bool
    """Whether it offers MPI a way to find the other ranks. A bare srun may not."""


def missing_library(problem: str) -> ChspectralError:
    return ChspectralError(
        f"{problem}. chspectral needs MPI and FFTW: on Debian or Ubuntu run `sudo apt-get install "
        "libopenmpi-dev openmpi-bin libfftw3-dev libfftw3-mpi-dev`, then "
        "`CC=mpicc pip install --force-reinstall --no-deps dedalus`; for conda and clusters see "
        "the manual's page on installation"
    )


@functools.cache
def launcher() -> Launcher | None:
    """What started this process as one of several ranks, if anything did."""
    if launcher_is_ignored():
        return None
    variable = next((name for name in _LAUNCHERS if name in os.environ), None)
    if variable is None:
        return None
    tasks = _tasks(variable)
    if tasks == "1" or _is_offspring():
        return None
    is_bare_srun = variable == "SLURM_STEP_NUM_TASKS" and "PMIX_RANK" not in os.environ
    has_mpi = not is_bare_srun or _launcher_setting() == "trust"
    return Launcher(_LAUNCHERS[variable], tasks, has_mpi)


def _tasks(variable: str) -> str | None:
    """`Launcher.tasks`, for the launcher that `variable` betrays."""
    if variable not in _RANK_VARIABLES:
        return os.environ[variable]
    is_first = os.environ.get(_RANK_VARIABLES[variable], "0") == "0"
    is_alone_on_node = os.environ.get("MPI_LOCALNRANKS", "1") == "1"
    return None if is_first and is_alone_on_node else "several"


def launcher_is_ignored() -> bool:
    """Whether the user has said that each process has work of its own."""
    return _launcher_setting() == "ignore"


def _launcher_setting() -> str:
    setting = os.environ.get("CHSPECTRAL_LAUNCHER", "")
    if setting not in ("", "ignore", "trust"):
        raise InputError(f"CHSPECTRAL_LAUNCHER is {setting!r}; it must be ignore, trust or unset")
    return setting


def is_pool_worker() -> bool:
    """Whether `multiprocessing` made this process. If forked, it has a copy of its parent's MPI."""
    module = sys.modules.get("multiprocessing")
    return module is not None and module.parent_process() is not None


def _is_offspring() -> bool:
    """Whether the launcher's variables were meant for an ancestor, which uses MPI itself."""
    if os.environ.get("OMPI_MCA_ess") == "singleton" or is_pool_worker():  # noqa: SIM112
        return True
    identity = {name: os.environ[name] for name in _IDENTITY if name in os.environ}
    for ancestor in ancestors():
        if not identity or not identity.items() <= ancestor.environment.items():
            break  # this is the launcher
        if ancestor.uses_mpi():
            return True
    return False


def launcher_fault() -> str | None:
    """What is wrong, if a launcher started several ranks that MPI cannot join together."""
    found = launcher()
    if found is None or found.tasks is None:
        return None
    if load_mpi().COMM_WORLD.size > 1:
        return None
    vendor = load_mpi().get_vendor()[0]
    remedy = f"the mpiexec of {vendor}"
    if "SLURM_STEP_NUM_TASKS" in os.environ:
        remedy = f"`srun --mpi=pmix` (`srun --mpi=list` gives the choices) or {remedy}"
    return (
        f"{found.name} started {found.tasks} processes, but {vendor}, which chspectral is built "
        f"on, cannot join them, so each would do all the work; launch with {remedy}, or set "
        "CHSPECTRAL_LAUNCHER=ignore if each has work of its own"
    )


@functools.cache
def load_mpi() -> ModuleType:
    """mpi4py's MPI module. Among ranks, an uncaught exception ends the whole job."""
    found = launcher()
    may_have_peers = found is not None and found.has_mpi
    with dedalus_lock:
        starts_alone = "mpi4py.MPI" not in sys.modules and not may_have_peers
        try:
            with _lone_environment() if starts_alone else nullcontext(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "suspicious MPI")  # `launcher_fault` says more
                from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise missing_library(f"MPI cannot be loaded ({str(error).splitlines()[0]})") from None
    if not MPI.Is_initialized() or MPI.Is_finalized():
        raise ChspectralError(
            "Dedalus needs MPI, which this program has put off or ended; "
            "solve after MPI.Init() and before MPI.Finalize()"
        )
    if MPI.COMM_WORLD.size > 1 and not is_pool_worker():
        _abort_on_uncaught_exception()
    return MPI


def _abort_on_uncaught_exception() -> None:
    """Otherwise the other ranks would wait for ever for the one that has failed."""
    from mpi4py.run import set_abort_status

    report = sys.excepthook

    def report_then_abort(
        kind: type[BaseException], error: BaseException, traceback: TracebackType | None
    ) -> None:
        report(kind, error, traceback)
        set_abort_status(1)

    sys.excepthook = report_then_abort


@contextmanager
def _lone_environment() -> Iterator[None]:
    """Hide any launcher from MPI as it starts, and then hide MPI's traces from child processes."""
    before = _c_environment()
    for name in before:
        locates_files = name.endswith("PREFIX") or "_MCA_mca_" in name
        if name.startswith(_LAUNCHER_PREFIXES) and not locates_files:
            os.unsetenv(name)
    for name, value in _ALONE.items():
        os.putenv(name, value)
    # Lone processes would share a scratch folder, and each remove it as it ends.
    scratch = Path(os.environ.get("TMPDIR") or "/tmp", f"ompi.{os.urandom(8).hex()}")
    os.putenv("OMPI_MCA_orte_top_session_dir", str(scratch))
    if is_pool_worker():  # which ends too abruptly to remove its own
        os.putenv("OMPI_MCA_orte_create_session_dirs", "0")
    try:
        yield
    finally:
        after = _c_environment()
        for name in after.keys() - before.keys():
            os.unsetenv(name)
        for name, value in before.items() - after.items():
            os.putenv(name, value)


def _c_environment() -> dict[str, str]:
    """What C libraries read and write, and children inherit; `os.environ` is only a copy."""
    entries = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    texts = itertools.takewhile(lambda text: text is not None, iter(entries))
    return parse_environment(map(os.fsdecode, texts))


@functools.cache
def load_dedalus() -> ModuleType:
    """`dedalus.public`, with the logging and the environment left as they were."""
    load_mpi()
    with dedalus_lock:
        return sys.modules.get("dedalus.public") or _import_dedalus()


def _import_dedalus() -> ModuleType:
    """Import it in silence, and undo what it does to the root logger and to the environment."""
    root = logging.getLogger()
    level = root.level
    handlers = root.handlers[:]
    disabled = root.manager.disable
    numexpr_was_set = "NUMEXPR_MAX_THREADS" in os.environ
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():  # heard where the installer did not compile Dedalus
            warnings.filterwarnings("ignore", ".*invalid escape sequence")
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
