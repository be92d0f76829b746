"""The kinds of result that a file may hold, and how each lays out its dataset.

A new kind is added here. It then needs a loader in `loading` and a picture in `plots.pictures`,
which lie on higher floors; a test holds both to this table.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

from ..arrays import Attributes


class ResultKind(NamedTuple):
    variables: tuple[str, ...]
    """Those that every file of this kind must have."""
    export: Literal["profile", "table"] = "table"
    """What goes to CSV by default."""
    table_axis: str | None = None
    """The dimension that runs down its table, if that is always the same one."""
    varied: tuple[str, ...] = ()
    """The attributes that name the parameters which vary along its points."""


_ORBIT = ("C", "t", "eta", "leg")

RESULT_KINDS = {
    "run": ResultKind(("C", "t", "eta", "mass", "energy"), "profile", table_axis="t"),
    "profile": ResultKind(("C", "eta"), "profile"),
    "wave": ResultKind(("psi", "eta"), "profile"),
    "reduced": ResultKind(("psi", "eta"), "profile"),
    "spectrum": ResultKind(("eigenvalue", "eigenfunction"), table_axis="index"),
    "dispersion": ResultKind(("growth_rate",)),
    "waves": ResultKind(("psi", "eta", "rms", "unstable"), table_axis="wave"),
    "branch": ResultKind(
        ("psi", "eta", "rms", "unstable", "special"), table_axis="point", varied=("parameter",)
    ),
    "orbit": ResultKind(_ORBIT, "profile"),
    "floquet": ResultKind((*_ORBIT, "multiplier"), table_axis="index"),
    "floquet_curve": ResultKind((*_ORBIT, "growth_rate")),
    "orbit_branch": ResultKind(
        ("C", "eta", "period", "rms", "unstable", "special"),
        table_axis="point",
        varied=("parameter",),
    ),
    "curves": ResultKind(("curve", "name"), table_axis="point", varied=("x", "y")),
    "map": ResultKind(("outcome", "mean", "f0")),
    "figure": ResultKind(()),
}


def kind_of(attributes: Attributes) -> ResultKind:
    """That of a dataset. Nothing is known of another program's."""
    return RESULT_KINDS.get(str(attributes.get("kind")), ResultKind(()))
