"""Thermal noise: its random numbers, its path in time, and the step that carries it."""
