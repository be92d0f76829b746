"""From a Dedalus problem to a program that the solvers can run, and its check."""
