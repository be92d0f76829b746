"""Discretisation and algorithms, on plain arrays of Fourier coefficients."""
