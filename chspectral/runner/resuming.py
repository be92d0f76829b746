"""What `resume` is to do with the run that is already in a file.

A finished run may be extended to a later end. It keeps all that it has, and takes those of the
new snapshots and diagnostics that lie beyond its old end.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..files.hdf5.format import planned_times, read_header
from ..files.hdf5.writing import check_same_job
from .schedule import Schedule

SAME_SIZE = 1e-6
"""Modes below a `tol` of 1e-4 add less than this share to the rms of an initial state."""
SAME_TIME = 1e-12
"""Times that differ by less than this share of the run's length differ by rounding."""


class Action(enum.Enum):
    BEGIN = enum.auto()
    CARRY_ON = enum.auto()
    EXTEND = enum.auto()
    NOTHING = enum.auto()


class Plan(NamedTuple):
    action: Action
    schedule: Schedule
    """That of the whole run, from t = 0."""
    inherited: dict[str, Array]
    """What the file's header must go on saying."""


def plan_for(path: Path, request: Mapping[str, Any], asked: Schedule) -> Plan:
    """Refuse, unless any run in `path` is the one in `request`, or a finished beginning of it."""
    if not path.exists():
        return Plan(Action.BEGIN, asked, {})
    stored = read_header(path)
    kept = ["extended_from", "initial"] if request["initial"] is None else ["extended_from"]
    inherited = {name: np.ravel(stored[name]) for name in kept if name in stored}
    request = _to_compare(request, stored)
    if stored["kind"] != "run":
        check_same_job(path, "run", request)
    planned = planned_times(path)
    earlier_ends = np.ravel(stored.get("extended_from", [])).tolist()
    is_finished = stored["status"] == "finished"
    is_later = asked.t_end > stored["t_end"] * (1 + SAME_TIME)
    if is_later and not is_finished:
        raise InputError(
            f"cannot resume {path} with other parameters: t_end is {stored['t_end']} there and "
            f"{asked.t_end} here. Finish it with the first, and then resume it to the later end"
        )
    if is_later:
        del request["t_end"]
        if _stops_until(request, stored["t_end"]) == _stops_until(stored, stored["t_end"]):
            del request["stops"]  # those that are still to come may change
    check_same_job(path, "run", request)
    if is_finished and _has_met_its_event(stored, planned):  # as it would with any later end
        return Plan(Action.NOTHING, asked, inherited)
    if is_later:
        _require_last_snapshot(path, planned["snapshots"][-1], stored["t_end"])
        earlier_ends.append(stored["t_end"])
        inherited["extended_from"] = np.array(earlier_ends)
        return Plan(Action.EXTEND, _joined(path, planned, asked, stored["t_end"]), inherited)
    whole = _joined(path, planned, asked, earlier_ends[-1]) if earlier_ends else asked
    check_same_job(path, "run", whole.by_name, **planned)
    return Plan(Action.NOTHING if is_finished else Action.CARRY_ON, whole, inherited)


def _require_last_snapshot(path: Path, last: float, t_end: float) -> None:
    """A selection from a run may have been saved as one."""
    if not math.isclose(last, t_end, rel_tol=SAME_TIME):
        raise InputError(
            f"{path} ends at t = {last:g}, short of its run's end at {t_end:g}, so it cannot be "
            "extended; use the whole run's file, or start a new run with initial="
        )


def _stops_until(settings: Mapping[str, Any], end: float) -> list[float]:
    stops = settings.get("stops")
    return [] if stops is None else [stop for stop in np.ravel(stops).tolist() if stop < end]


def _to_compare(request: Mapping[str, Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    compared = dict(request)
    # The checkpoint has taken the place of an initial state, so that need not be repeated.
    is_left_out = request["initial"] is None and not request["noise"]
    if is_left_out or _is_same_older_start(stored, request):
        del compared["initial"]
    return compared


def _is_same_older_start(stored: Mapping[str, Any], request: Mapping[str, Any]) -> bool:
    """Formats 1 and 2 may have put the same start on other modes, so only its size can be told."""
    if stored["format_version"] >= 3 or "initial" not in stored or request.get("initial") is None:
        return False
    if request["noise"] and request["equation"] != "standard":  # its noise may now be wider
        return True
    return math.isclose(stored["initial"][0], request["initial"][0], rel_tol=SAME_SIZE)


def _has_met_its_event(stored: Mapping[str, Any], planned: Mapping[str, Array]) -> bool:
    return bool(stored.get("until") and planned["snapshots"][-1] < stored["t_end"])


def _joined(
    path: Path, planned: Mapping[str, Array | None], asked: Schedule, old_end: float
) -> Schedule:
    """The file's times up to `old_end`, and those asked for beyond it."""
    slack = SAME_TIME * asked.t_end
    joined = {}
    for name, wanted in asked.by_name.items():
        taken = planned[name]
        if (taken is None) != (wanted is None):
            had, remedy = ("no ", "leave them out") if taken is None else ("", "ask for them again")
            raise InputError(f"{path} has {had}{name}, and a later end cannot alter that; {remedy}")
        if taken is None or wanted is None:
            joined[name] = np.empty(0)
            continue
        is_new = wanted > old_end + slack
        if name in asked.listed:
            _require_taken(path, name, wanted[~is_new], taken, slack)
        joined[name] = np.concatenate([taken[taken <= old_end], wanted[is_new]])
    return Schedule(joined["snapshots"], joined["diagnostics"])


def _require_taken(path: Path, name: str, wanted: Array, taken: Array, slack: float) -> None:
    nearest = taken[np.searchsorted(taken, wanted - slack).clip(max=len(taken) - 1)]
    missed = wanted[np.abs(nearest - wanted) > slack]
    if len(missed):
        raise InputError(
            f"{name} lists t = {missed[0]:g}, which the run in {path} has already passed without "
            "stopping; list only times that it has, or later ones"
        )
