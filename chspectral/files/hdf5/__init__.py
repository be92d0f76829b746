"""Our own HDF5 files: their format, and reading and writing them without loss."""
