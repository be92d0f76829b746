"""Which of two stable waves noise selects:  mpiexec -n 4 python runs/ensemble.py [ensemble.h5]"""

import sys

from mpi4py import MPI

import chspectral as ch

output = sys.argv[1] if len(sys.argv) > 1 else "ensemble.h5"
# A1 and A2 are both stable here. Strong noise is needed to nucleate A1's spike.
result = ch.flow_map(mean=0.85, f0=1.5, seed=range(64), noise=1.2, output=output, resume=True)

if MPI.COMM_WORLD.rank == 0:
    print(result["outcome"].to_series().value_counts(normalize=True).to_string())
