"""NIST's PFHub benchmark 1a:  mpiexec -n 4 python runs/pfhub.py [pfhub.h5]

Its free energy density is 5 (c − 0.3)² (0.7 − c)², with κ = 2 and M = 5, on a periodic square of
side 200. With C = (c − 0.5) / 0.2 that is our equation, unforced, with D = 4 and eps = 2.5.
"""

import sys

import numpy as np
from numpy.typing import NDArray

import chspectral as ch

Field = NDArray[np.float64]

SIDE = 200.0
ENERGY_SCALE = 0.032
"""PFHub's energy over ours: its density is 5 × 0.2⁴ (C² − 1)², and ours is (C² − 1)²/4."""
FINE_POINTS = 2048
"""Along each side of the grid on which the initial state's Fourier series is found."""
TIMES = (0, 1, 5, 10, 20, 100, 200, 500, 1000, 2000, 3000, 10_000, 100_000)
MODEL = ch.Model(mean=0, f0=0, v=0, eps=2.5, D=4, L=SIDE)


def initial(x: Field, y: Field) -> Field:
    """The benchmark's initial state, as C."""
    return 0.05 * (
        np.cos(0.105 * x) * np.cos(0.11 * y)
        + (np.cos(0.13 * x) * np.cos(0.087 * y)) ** 2
        + np.cos(0.025 * x - 0.15 * y) * np.cos(0.07 * x - 0.02 * y)
    )


def initial_values(modes: int) -> Field:
    """The state jumps at the box's edges, so its Fourier series is found on a much finer grid."""
    centres = (np.arange(FINE_POINTS) + 0.5) * SIDE / FINE_POINTS
    index = np.fft.fftfreq(modes, 1 / modes)
    transform = np.exp(-2j * np.pi * np.outer(index, centres) / SIDE)
    transform[abs(index) >= modes / 2] = 0  # the Nyquist mode
    series = transform @ initial(centres[:, None], centres) @ transform.T / FINE_POINTS**2
    return np.fft.ifft2(series, norm="forward").real


def solve(
    values: Field, t_end: float = 1000, *, tol: float | None = None, output: str | None = None
) -> ch.Run:
    """The run from `values`, on as many modes. It carries on with any `output` that exists."""
    problem = ch.EvolutionProblem(MODEL.replace(mean=values.mean()), width=SIDE, modes=len(values))
    times = [t for t in TIMES if t <= t_end]
    return problem.solve(
        t_end, initial=values, snapshots=times, tol=tol, output=output, resume=output is not None
    )


if __name__ == "__main__":
    from mpi4py import MPI

    output = sys.argv[1] if len(sys.argv) > 1 else "pfhub.h5"
    run = solve(initial_values(256), TIMES[-1], tol=1e-5, output=output)
    if MPI.COMM_WORLD.rank == 0:
        print("time,free_energy")
        for t, energy in zip(run.times, ENERGY_SCALE * run.energy, strict=True):
            print(f"{t:g},{energy:.3f}")
