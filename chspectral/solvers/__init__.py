"""Steppers, Newton's method, eigenvalues and continuation, for any lowered equation."""
