"""What the uses of stock Dedalus's solvers share: in time steps, in waves and in spectra."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..equations.declare.dedalus_fields import EXACT
from ..system import dedalus_lock

if TYPE_CHECKING:
    from dedalus.core.problems import ProblemBase
    from dedalus.core.solvers import SolverBase

Declare = Callable[[], "ProblemBase"]
"""Gives a new Dedalus problem at each call."""


def build_solver(declare: Declare, *arguments: object, **options: object) -> SolverBase:
    """Dedalus's solver for a problem, with no cutoff that would change its numbers.

    Each solver gets a problem of its own: a second one would take over the first one's terms.
    """
    with dedalus_lock:
        return declare().build_solver(*arguments, **options, **EXACT)
