"""What the structure of the formulas proves. Solvers take shortcuts only on these."""
