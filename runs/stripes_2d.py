"""Droplets combed into stripes:  mpiexec -n 4 python runs/stripes_2d.py [stripes.h5]"""

import sys

from mpi4py import MPI

import chspectral as ch

output = sys.argv[1] if len(sys.argv) > 1 else "stripes.h5"
model = ch.Model(mean=0.1, f0=2.0)
problem = ch.EvolutionProblem(model, periods=2, width=1.0)
run = problem.solve(t_end=0.3, seed=1, tol=1e-4, output=output, resume=True)

if MPI.COMM_WORLD.rank == 0:
    wave = ch.TravellingWaveProblem(model).solve("A1")
    print(run, ch.analysis.distance_to_wave(run, wave).to_series().to_string(), sep="\n")
