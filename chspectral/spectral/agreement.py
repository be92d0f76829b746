"""Ranks that share a piece of work must have asked for the same one."""

from __future__ import annotations

import os
import zlib
from collections.abc import Mapping

import numpy as np

from ..errors import InputError, warn
from .ranks import Ranks

Request = Mapping[str, object]
_REMEDY = "for work of its own, give each rank comm=MPI.COMM_SELF, or a communicator from Split"
_MOST_SHOWN = 4
"""A list of more values than this is shown as a count, its ends and a checksum."""
_DIGITS = 12
"""Numbers are compared to this many digits: nodes of different makes may round the last ones of a
computed number differently."""


def require_one_request(ranks: Ranks, work: str, request: Request) -> None:
    """All of `ranks` call this, and all raise if their requests for this `work` differ."""
    found = _differences(ranks, {"the work": work}) or _differences(ranks, request)
    if found:
        raise InputError(
            f"the ranks share one {work}, but ask for different ones: {found}. "
            f"Give them all the same values; or, {_REMEDY}"
        )


def warn_if_overruled(ranks: Ranks, request: Request) -> None:
    """For the settings that are taken from rank 0, whatever the others give."""
    found = _differences(ranks, request)
    if found and ranks.is_root:
        warn(f"the ranks share one run, which starts as rank 0 asks, though {found}; {_REMEDY}")


def as_path(output: object) -> str | None:
    """An output's name in a form to compare. Nodes may mount one folder in different places."""
    if isinstance(output, str | os.PathLike):
        return os.path.basename(output)
    return None if output is None else repr(output)


def _differences(ranks: Ranks, request: Request) -> str:
    """Between rank 0 and the first that differs from it, in words. Empty if none does."""
    if ranks.size == 1:
        return ""
    mine = {name: _in_words(value) for name, value in request.items() if value is not None}
    first = ranks.on_root(lambda: mine)
    found = [
        f"{name} is {first.get(name, 'unset')} on rank 0 "
        f"and {mine.get(name, 'unset')} on rank {ranks.rank}"
        for name in {**first, **mine}
        if first.get(name) != mine.get(name)
    ]
    reports = ranks.allgather("; ".join(found))
    return next((report for report in reports if report), "")


def _in_words(value: object) -> str:
    """A value as short text. Ranks agree on a value if they write it alike."""
    if isinstance(value, str):
        return repr(value)
    array = np.ravel(np.asarray(value))
    if array.dtype.kind == "f" and len(array) > _MOST_SHOWN:  # a series' zeros are all rounding
        rounding = 10.0**-_DIGITS * np.abs(array).max()
        array = np.where(np.abs(array) > rounding, array, 0.0)
    # Adding zero turns −0 into 0.
    words = [f"{x + 0.0:.{_DIGITS}g}" if isinstance(x, float) else str(x) for x in array.tolist()]
    if len(words) <= _MOST_SHOWN:
        return ", ".join(words) or "empty"
    checksum = zlib.crc32(" ".join(words).encode())
    return f"{len(words)} values from {words[0]} to {words[-1]} (checksum {checksum:08x})"
