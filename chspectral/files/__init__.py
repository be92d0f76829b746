"""Reading and writing. Knows datasets and tables, and nothing of the solvers."""
