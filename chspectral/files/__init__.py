"""Safe reading and writing of HDF5. Knows datasets, and nothing of the solvers."""
