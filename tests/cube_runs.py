"""On four ranks: transforms, and runs in a cube on 2, 3 and 2 × 2 of them against one alone."""

import functools
import warnings

import numpy as np
import pytest
from box_checks import check_meshes
from mpi4py import MPI
from numpy.testing import assert_allclose

import chspectral as ch
from chspectral.files.hdf5 import chunks
from chspectral.results.profile import Profile
from chspectral.spectral import fourier
from chspectral.spectral.box import Box
from chspectral.spectral.ranks import Ranks

WORLD, MODEL = MPI.COMM_WORLD, ch.Model(mean=0.3, f0=20, eps=0.02)
MESHES = [(1, 2), (1, 3), (2, 2)]
CASES = {
    "noise": (None, {"t_end": 2e-4, "seed": 3, "tol": 1e-3, "diagnostics": 5}),
    "implicit": ((18, 20, 14), {"t_end": 1e-5, "tol": 1e-3, "scheme": "BDF"}),
    "stock": ((8, 8, 8), {"t_end": 8e-7, "scheme": "SBDF2", "dt": 2e-7}),
    "function": (
        (18, 18, 14),
        {
            "t_end": 1e-6,
            "dt": 1e-7,
            "initial": lambda x, y, z: 0.3 + np.sin(2 * np.pi * (x - 2 * y + 4 * z)) / 9,
        },
    ),
    "until": (
        (12, 10, 8),
        {"t_end": 1e-3, "tol": 1e-3, "until": lambda t, C: C(0.1, 0.2, 0.05) + C.rms - 0.4},
    ),
    "file": ((12, 14, 8), {"t_end": 1e-6, "dt": 1e-7, "initial": "implicit.h5"}),
}


def solve(case, comm, mesh=None, **more):
    modes, options = CASES[case]
    problem = ch.EvolutionProblem(MODEL, width=0.5, depth=0.25, modes=modes, comm=comm, mesh=mesh)
    return problem.solve(snapshots=3, **options, **more)


def on(mesh, action):
    comm = WORLD.Split(WORLD.rank < np.prod(mesh))
    if WORLD.rank < np.prod(mesh):
        action(comm)
    assert Ranks(WORLD).all_arrive(200)  # which sleeps, and leaves the cores to those at work


def stop(case, comm, mesh, path):
    for _ in range(2):
        with pytest.raises(ch.WallTimeError):
            solve(case, comm, mesh, output=path, resume=True, wall_time=1e-9)


def never(*arguments):
    raise AssertionError("a rank was given a whole field")


def refuse(*arguments):
    raise OSError(28, "No space left on device")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ch.ResolutionWarning)
    check_meshes(Ranks(WORLD))
    chunks.SMALL_CHUNK_ENTRIES, chunks.LARGE_CHUNK_ENTRIES, fourier.SMALL_POINTS = 2**11, 2**10, 0
    for case in CASES:
        on((1, 1), functools.partial(solve, case, output=f"{case}.h5"))
    with pytest.MonkeyPatch.context() as patch:
        for owner, name in [(Box, "gather"), (Box, "scatter"), (Profile, "__init__")]:
            patch.setattr(owner, name, never)
        for index, case in enumerate(CASES):
            first, then, path = MESHES[index % 3], MESHES[(index + 1) % 3], f"shared {case}.h5"
            on(first, functools.partial(stop, case, mesh=first, path=path))
            on(then, functools.partial(solve, case, mesh=then, output=path, resume=True))
            if WORLD.rank == 0:
                alone, shared = ch.open(f"{case}.h5"), ch.open(path)
                assert alone.attrs["steps"] == shared.attrs["steps"], case
                for name in alone.data_vars:
                    assert_allclose(shared[name], alone[name], 0, 1e-11, err_msg=case)

    stop("implicit", WORLD, (2, 2), "full.h5")
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ch.OutputError, match="No space"):
        if WORLD.rank == 2:  # one rank's failure is everyone's, and nothing is lost
            patch.setattr(chunks.os, "pwrite", refuse)
        solve("implicit", WORLD, (2, 2), output="full.h5", resume=True)
    run = solve("implicit", WORLD, output="full.h5", resume=True)
    assert_allclose(run.final.values, ch.open("implicit.h5")["C"][-1], 0, 1e-11)
