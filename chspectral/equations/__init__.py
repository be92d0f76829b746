"""Declaring an equation to Dedalus, and lowering it to what the solvers run."""
