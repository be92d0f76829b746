"""Describing a file or this installation, without starting Dedalus or MPI."""

from __future__ import annotations

import importlib.metadata
import platform
import shutil
from collections import Counter
from pathlib import Path

import h5py

from .. import __version__
from ..files.dedalus.sets import is_dedalus_output, set_files, tasks_of
from ..files.hdf5.access import own_hdf5
from ..files.hdf5.format import FORMAT_VERSION, read_header, reading
from ..files.runs.run_energy import energy_omits
from ..results.summary import Summary
from ..spectral.ranks import Ranks
from .parser import Settings
from .report import Report

_ONLY_IN_JSON = ("format", "kind", "status", "initial", "flat_axes", "unseeded", "seed_doubt")
"""Attributes that the title gives already, or that serve the program and not its reader."""


def info(settings: Settings, ranks: Ranks) -> Report:
    if "file" not in settings:
        return _installation()
    path = settings["file"]
    return _dedalus_output(Path(path)) if is_dedalus_output(path) else _our_file(path)


def _our_file(path: str) -> Report:
    """The header, the variables' shapes, and how far a run or a map has got."""
    data = read_header(path)
    with reading(path), own_hdf5(path) as file:
        shapes = {name: item.shape for name, item in file.items() if isinstance(item, h5py.Dataset)}
        if data["kind"] == "run":
            if len(file["t"]):
                data["last_snapshot"] = file["t"][-1]
            data["energy_omits"] = energy_omits(data)
        elif data["kind"] == "map":
            data["outcomes"] = dict(Counter(file["outcome"].asstr()[()].ravel().tolist()))
        title = f"{path}: a chspectral {data['kind']}, {data['status']}"
    facts = {
        name: value for name, value in data.items() if name not in _ONLY_IN_JSON and value != ""
    }
    facts["variables"] = ", ".join(f"{name}{list(shape)}" for name, shape in shapes.items())
    return Report(str(Summary.of_facts(title, facts)), {**data, "variables": shapes})


def _dedalus_output(path: Path) -> Report:
    files = set_files(path)
    tasks = {name: task.shape for name, task in tasks_of(files[0]).items()}
    facts = {"files": len(files), "tasks": tasks}
    return Report(
        str(Summary.of_facts(f"{path}: snapshots from Dedalus's file handler", facts)), facts
    )


def _installation() -> Report:
    facts = {"python": platform.python_version(), "format_version": str(FORMAT_VERSION)}
    for name in ("dedalus", "mpi4py", "numpy", "scipy", "numba", "h5py", "xarray", "matplotlib"):
        try:
            facts[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            facts[name] = "not installed"
    facts["mpiexec"] = (
        shutil.which("mpiexec") or "not found; install openmpi-bin to use several ranks"
    )
    return Report(
        str(Summary.of_facts(f"chspectral {__version__}", facts)),
        {"chspectral": __version__, **facts},
    )
