"""Formulas in the laboratory's position, x = η + vt."""

from __future__ import annotations

from .algebra import Call, Expression, Node, Symbol, call, of, substituted
from .calculus import degree

POSITION = "x"
_IN_MOVING_FRAME = {POSITION: of("eta") + of("v") * of("t")}


def in_moving_frame(node: Node) -> Expression:
    """With η + vt for x. Where t then cancels, as in k*x - k*v*t, it is gone from the result."""
    if POSITION not in node.names:
        return of(node)
    if isinstance(node, Symbol):
        return _IN_MOVING_FRAME[POSITION]
    if isinstance(node, Call):
        return call(node.function, in_moving_frame(node.argument))
    if degree(node, [POSITION, "t"]) == 1:
        opened = substituted(node, _IN_MOVING_FRAME).expanded()
        if "t" not in opened.names:
            return opened
    return of(node).rebuilt(in_moving_frame)
