"""The paper's flow-pattern map:  mpiexec -n 4 python runs/flow_map.py [map.h5]

Run it again after an interruption, and it carries on.
"""

import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI

import chspectral as ch

output = Path(sys.argv[1] if len(sys.argv) > 1 else "map.h5")
result = ch.flow_map(
    mean=np.linspace(0, 1, 21), f0=np.linspace(0.1, 2.5, 25), output=output, resume=True
)

if MPI.COMM_WORLD.rank == 0:
    print(result["outcome"].to_series().value_counts().to_string())
    picture = output.with_name(output.name + ".png")
    if not picture.exists():
        ch.plot(result, picture)
