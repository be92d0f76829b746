#!/bin/bash
#SBATCH --job-name=flow-map
#SBATCH --ntasks=64
#SBATCH --time=01:00:00
#SBATCH --signal=TERM@120
#SBATCH --requeue

# Submit it again, on any number of tasks, until it exits with 0: each job carries on from the last.
# The signal comes two minutes before the time limit, and has the map saved.
# Load here the MPI and FFTW modules that chspectral was installed against.
source "$HOME/chspectral/.venv/bin/activate"

# Open MPI needs pmix, and MPICH or Intel MPI pmi2; `srun --mpi=list` shows what your site has.
srun --mpi=pmix chspectral map --mean 0:1:201 --f0 0.02:2.5:125 --seed 0:7:8 --out map.h5 --resume
