"""What a user asks of a profile's file, and the account of how it was read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...errors import InputError
from ...remedies import keyword

VALUE_NAMES = ("c", "psi", "concentration")
ETA_NAMES = ("eta", "x")
AXIS_NAMES = (ETA_NAMES, ("y",), ("z",))
TIME_NAMES = ("t", "time")
SERIES_NAMES = (*TIME_NAMES, "wave", "point")
"""What tells one profile from the next in a file of several."""
SIDE_NAMES = ("length", "width", "depth")
_MOST_LISTED = 8
"""A longer list of names is cut short, to keep a message to a line or two."""


@dataclass
class Request:
    """The arguments of `read_profile`. A choice is cleared when used, so none goes unheeded."""

    name: str
    """What messages call the source."""
    sides: list[float | None]
    """The periods in η, y and z. None is one that was not given."""
    mean: float | None = None
    variable: str | None = None
    column: str | None = None
    positions: list[str] | None = None
    """The columns or variables that hold them. None is not said, and [] is positions='none'."""
    block: str | None = None
    skip: int | None = None
    notes: list[str] = field(default_factory=list)
    """What was read, and how, for the report to the user."""

    @property
    def says_no_positions(self) -> bool:
        """Whether the user vouches that all the numbers are values, evenly spaced from 0."""
        return self.positions == []

    def refusal(self, reason: str) -> InputError:
        """The error whose message is the source's name, continued by `reason`."""
        space = "" if reason[0] in ",:" else " "
        return InputError(self.name + space + reason)

    def pick(self, labels: Sequence[str], what: str, default: str | None = None) -> int:
        """The index of the one that `block` chooses, among several with these `labels`."""
        count = len(labels)
        if count == 1:
            return 0
        number = whole_number(self.block or default or "")
        if number is None or not 1 <= abs(number) <= count:
            raise self.refusal(
                f"holds {count} "
                + what
                + f" ({listed(labels)}); choose one with "
                + keyword("block")
                + f", from 1 to {count}, or -1 for the last"
            )
        self.block = None
        index = number - 1 if number > 0 else count + number
        self.notes.append(f"number {index + 1} of {count} " + what + f" ({labels[index]})")
        return index


def whole_number(choice: str) -> int | None:
    """The number that a choice spells, or None if it is a name."""
    return int(choice) if re.fullmatch(r"-?[0-9]{1,9}", choice) else None


def listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_LISTED:
        names = [*names[: _MOST_LISTED // 2], "...", names[-1]]
    return ", ".join(names)


def bare(name: str) -> str:
    """A column's or variable's name without its group, units or arguments: c for 'C(x) [mol]'."""
    without_units = re.split(r"(?<=\S)\s*[(\[]|\s+/", name.strip())[0].lower()
    without_group = re.split(r"[./](?=\D)", without_units)[-1]
    stem = without_group.strip("$\\ ")  # as LaTeX has it
    return {"η": "eta", "ψ": "psi"}.get(stem, stem)
