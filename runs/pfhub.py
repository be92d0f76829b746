"""NIST's PFHub benchmark 1a:  mpiexec -n 4 python runs/pfhub.py [pfhub.h5]

Its free energy density is 5 (c − 0.3)² (0.7 − c)², with κ = 2 and M = 5, on a periodic square of
side 200. With C = (c − 0.5) / 0.2 that is our equation, unforced, with D = 4 and eps = 2.5.
"""

import sys
from typing import Any

import numpy as np

import chspectral as ch

SIDE = 200.0
ENERGY_SCALE = 0.032
TIMES = (0, 1, 5, 10, 20, 100, 200, 500, 1000, 2000, 3000, 10_000, 100_000)
MODEL = ch.Model(mean=0, f0=0, v=0, eps=2.5, D=4, L=SIDE)


def initial(x: Any, y: Any) -> Any:
    return 0.05 * (
        np.cos(0.105 * x) * np.cos(0.11 * y)
        + (np.cos(0.13 * x) * np.cos(0.087 * y)) ** 2
        + np.cos(0.025 * x - 0.15 * y) * np.cos(0.07 * x - 0.02 * y)
    )


def initial_values(modes: int) -> Any:
    """The state jumps at the box's edges, so its Fourier series is found on a much finer grid."""
    centres = (np.arange(2048) + 0.5) * SIDE / 2048
    index = np.fft.fftfreq(modes, 1 / modes)
    analyse = (
        np.exp(-2j * np.pi * np.outer(index, centres) / SIDE) * (abs(index) < modes / 2)[:, None]
    )
    series = analyse @ initial(centres[:, None], centres) @ analyse.T / 2048**2
    return np.fft.ifft2(series, norm="forward").real


def solve(values: Any, t_end: float = 1000, **options: Any) -> Any:
    problem = ch.EvolutionProblem(MODEL.replace(mean=values.mean()), width=SIDE, modes=len(values))
    return problem.solve(
        t_end, initial=values, snapshots=[t for t in TIMES if t <= t_end], **options
    )


if __name__ == "__main__":
    from mpi4py import MPI

    output = sys.argv[1] if len(sys.argv) > 1 else "pfhub.h5"
    run = solve(initial_values(256), TIMES[-1], tol=1e-5, output=output, resume=True)
    if MPI.COMM_WORLD.rank == 0:
        print("time,free_energy")
        for t, energy in zip(run.times, ENERGY_SCALE * run.energy, strict=True):
            print(f"{t:g},{energy:.3f}")
