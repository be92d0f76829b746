"""Eigenvalues of a linearised equation, and what they say of stability."""
