"""Periodic orbits, their multipliers and their branches."""
