"""The free energy and the spinodal. These need no Numba, so `analysis` shares them."""
