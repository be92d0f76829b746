"""What a user asks of a profile's file, and the account of how it was read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...errors import InputError

VALUE_NAMES = ("c", "psi", "concentration")
AXIS_NAMES = (("eta", "x"), ("y",), ("z",))
SERIES_NAMES = ("t", "time", "wave", "point")
"""What tells one profile from the next in a file of several."""


@dataclass
class Request:
    """The arguments of `read_profile`. A choice is cleared when used, so none goes unheeded."""

    name: str
    sides: list[float | None]
    mean: float | None = None
    variable: str | None = None
    column: str | None = None
    positions: list[str] | None = None
    block: str | None = None
    skip: int | None = None
    notes: list[str] = field(default_factory=list)

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self.name}{'' if reason[0] in ',:' else ' '}{reason}")

    def pick(self, labels: Sequence[str], what: str, default: str | None = None) -> int:
        """The index of the chosen one among several blocks."""
        count, block = len(labels), self.block or default
        if count == 1:
            return 0
        if not (block and re.fullmatch(r"-?[0-9]{1,9}", block) and 1 <= abs(int(block)) <= count):
            raise self.refusal(
                f"holds {count} {what} ({listed(labels)}); choose one with block= or --block, "
                f"from 1 to {count}, or -1 for the last"
            )
        self.block, index = None, range(count)[int(block) - (int(block) > 0)]
        self.notes.append(f"number {index + 1} of {count} {what} ({labels[index]})")
        return index


def listed(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) <= 8 else [*names[:4], "...", names[-1]])


def bare(name: str) -> str:
    """A column's or variable's name without its group, units or arguments: C for 'C(x) [mol]'."""
    stem = re.split(r"(?<=\S)\s*[(\[]|\s+/", name.strip())[0].lower()
    stem = re.split(r"[./](?=\D)", stem)[-1].strip("$\\ ")
    return {"η": "eta", "ψ": "psi"}.get(stem, stem)
