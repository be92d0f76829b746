"""Domains grow as t^(1/3) in a cube:  mpiexec -n 4 python runs/coarsening_3d.py [cube.h5] [side]

Lengths are in units of √eps. The exponent nears 1/3 once the domains are many interfaces wide, and
until they near the size of the box. Measures of their size that also feel the interfaces lag.
"""

import sys

import numpy as np
from mpi4py import MPI

import chspectral as ch

output = sys.argv[1] if len(sys.argv) > 1 else "cube.h5"
side = float(sys.argv[2]) if len(sys.argv) > 2 else 128.0
t_end = 5000 * (side / 128) ** 3  # so that the domains reach the same share of any box

problem = ch.EvolutionProblem(ch.Model(mean=0, f0=0, v=0, eps=1, L=side), width=side, depth=side)
times = np.geomspace(t_end / 1000, t_end, 61)
run = problem.solve(
    t_end, seed=1, tol=1e-3, snapshots=times[40::4], diagnostics=times, output=output, resume=True
)

if MPI.COMM_WORLD.rank == 0:
    assert run.diagnostics is not None
    late = run.diagnostics.sel(t=run.times, method="nearest")
    spectra = ch.analysis.structure_factor(run)
    r = np.linspace(0, side / 2, 4000)
    # In three dimensions, a shell of wavenumber k adds sin(kr)/(kr) to the correlation.
    correlations = spectra.values @ np.sinc(np.outer(spectra["k"], r) / np.pi)
    sizes = {
        "the first zero of the correlation": r[(correlations < 0).argmax(axis=1)],
        # The energy is that of the interfaces, whose tension is √8/3.
        "volume over interfacial area": side**3 * 8**0.5 / 3 / late["energy"].values,
        "the mean wavelength (domain_size)": late["domain_size"].values,
    }
    print(run, f"From t = {run.times[0]:g} to {t_end:g}:", sep="\n")
    for name, size in sizes.items():
        exponent = np.polyfit(np.log(run.times), np.log(size), 1)[0]
        print(f"  {name} grows from {size[0]:.3g} to {size[-1]:.3g}, as t^{exponent:.3f}")
