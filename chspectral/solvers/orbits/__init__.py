"""Periodic orbits, their multipliers and their branches.

An orbit is found by *multiple shooting*. Its period is cut into a few *legs*, each a run of time
steps from a start of its own, and Newton's method moves the starts until each leg ends where the
next begins. One leg serves a stable orbit. An unstable one needs more, so that none magnifies an
error too much.
"""
