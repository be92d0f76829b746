"""What `resume` is to do with the run that is already in a file.

A finished run may be extended to a later end. It keeps all that it has, and takes those of the
new snapshots and diagnostics that lie beyond its old end.
"""

from __future__ import annotations

import dataclasses
import enum
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Attributes
from ..errors import InputError, warn
from ..files.hdf5.access import PathLike
from ..files.hdf5.format import is_older_format, planned_times, read_header
from ..files.hdf5.writing import check_same_job
from ..remedies import keyword, named
from ..spectral.ranks import Ranks
from .schedule import DOUBLING, SAME_TIME, Schedule, StepSettings

SAME_SIZE = 1e-6
"""Modes below a `tol` of 1e-4 add less than this share to the rms of an initial state."""


class Action(enum.Enum):
    BEGIN = enum.auto()
    """Run from t = 0."""
    CARRY_ON = enum.auto()
    """Go on from the checkpoint of an unfinished run."""
    EXTEND = enum.auto()
    """Go on from the last snapshot of a finished run."""
    NOTHING = enum.auto()
    """The file already holds all that is asked for."""


class Plan(NamedTuple):
    action: Action
    schedule: Schedule
    """That of the whole run, from t = 0."""
    inherited: dict[str, Array]
    """What the file's header must go on saying, though the request to resume does not."""
    stored: Attributes
    """The header that the file has now. It is empty for a new run."""


def new_run(schedule: Schedule) -> Plan:
    return Plan(Action.BEGIN, schedule, inherited={}, stored={})


def stepping_as_begun(stepping: StepSettings, path: PathLike | None, job: Ranks) -> StepSettings:
    """A run that names no scheme goes on with the one that was the default when it began."""
    scheme = job.on_root(lambda: _scheme_in(path))
    possible_defaults = ("RK443", "ETDRK4") if stepping.dt else (DOUBLING, "ETDRK4", "Rodas5P")
    if scheme is not None and scheme in possible_defaults:
        return dataclasses.replace(stepping, scheme=scheme)
    return stepping


def _scheme_in(path: PathLike | None) -> str | None:
    return read_header(path).get("scheme") if path and os.path.isfile(path) else None


def plan_for(path: Path, request: Attributes, asked: Schedule) -> Plan:
    """Refuse, unless any run in `path` is the one in `request`, or a finished beginning of it."""
    if not path.exists():
        return new_run(asked)
    stored = read_header(path)
    inherited = _inherited(stored, request)
    compared = _to_compare(request, stored)
    if stored["kind"] != "run":
        check_same_job(path, "run", compared)  # which refuses it, and says what it is
    planned = planned_times(path)
    is_finished = stored["status"] == "finished"
    is_later = asked.t_end > stored["t_end"] * (1 + SAME_TIME)
    if is_later:
        _require_finished(path, stored, asked)
        compared = _without_the_future(compared, stored)
    check_same_job(path, "run", compared)
    if is_finished and _has_met_its_event(stored, planned):  # as it would with any later end
        return Plan(Action.NOTHING, asked, inherited, stored)

    earlier_ends = np.ravel(stored.get("extended_from", [])).tolist()
    if is_later:
        _require_last_snapshot(path, planned["snapshots"][-1], stored["t_end"])
        inherited["extended_from"] = np.array([*earlier_ends, stored["t_end"]])
        whole = _joined(path, planned, asked, stored["t_end"])
        return Plan(Action.EXTEND, whole, inherited, stored)
    whole = _joined(path, planned, asked, earlier_ends[-1]) if earlier_ends else asked
    check_same_job(path, "run", whole.by_name, **planned)
    return Plan(Action.NOTHING if is_finished else Action.CARRY_ON, whole, inherited, stored)


def action_with_further_fields(path: Path, plan: Plan, request: Attributes) -> Action:
    """For a run in which fields besides C evolve. An older file lacks them, so it begins again."""
    if not is_older_format(plan.stored):
        return plan.action
    lack = f"{path} holds C, but not the other fields of its equation"
    if plan.action is Action.EXTEND:
        raise InputError(f"{lack}, so it cannot go on; run to the later end in a new file")
    if "initial" in plan.stored and request["initial"] is None:
        raise InputError(
            f"{lack}, so it must begin again; give the same initial state as the first time"
        )
    warn(f"{lack}, so it begins again")
    return Action.BEGIN


def _inherited(stored: Attributes, request: Attributes) -> dict[str, Array]:
    names = ["extended_from"]
    if request["initial"] is None:
        names.append("initial")
    return {name: np.ravel(stored[name]) for name in names if name in stored}


def _require_finished(path: Path, stored: Attributes, asked: Schedule) -> None:
    if stored["status"] != "finished":
        raise InputError(
            f"cannot resume {path} with other parameters: "
            + named("t_end")
            + f" is {stored['t_end']} there and "
            f"{asked.t_end} here. Finish it with the first, and then resume it to the later end"
        )


def _require_last_snapshot(path: Path, last: float, t_end: float) -> None:
    """A selection from a run may have been saved as one."""
    if not math.isclose(last, t_end, rel_tol=SAME_TIME):
        raise InputError(
            f"{path} ends at t = {last:g}, short of its run's end at {t_end:g}, so it cannot be "
            "extended; use the whole run's file, or start a new run with " + keyword("initial")
        )


def _to_compare(request: Attributes, stored: Attributes) -> Attributes:
    """The part of the request that the file's header must match."""
    compared = dict(request)
    # The checkpoint has taken the place of an initial state, so that need not be repeated.
    is_left_out = request["initial"] is None and not request["noise"]
    if is_left_out or _is_same_older_start(stored, request):
        del compared["initial"]
    return compared


def _is_same_older_start(stored: Attributes, request: Attributes) -> bool:
    """Formats 1 and 2 may have put the same start on other modes, so only its size can be told."""
    if not is_older_format(stored):
        return False
    if "initial" not in stored or request["initial"] is None:
        return False
    if request["noise"] and request["equation"] != "standard":  # its noise may now be wider
        return True
    # A fingerprint begins with the state's norm.
    return math.isclose(stored["initial"][0], request["initial"][0], rel_tol=SAME_SIZE)


def _without_the_future(request: Attributes, stored: Attributes) -> Attributes:
    """An extension may change the end, and the stops that are still to come."""
    compared = dict(request)
    del compared["t_end"]
    if _stops_until(request, stored["t_end"]) == _stops_until(stored, stored["t_end"]):
        del compared["stops"]
    return compared


def _stops_until(settings: Attributes, end: float) -> list[float]:
    stops = settings.get("stops")
    return [] if stops is None else [stop for stop in np.ravel(stops).tolist() if stop < end]


def _has_met_its_event(stored: Attributes, planned: Mapping[str, Array]) -> bool:
    return bool(stored.get("until") and planned["snapshots"][-1] < stored["t_end"])


def _joined(
    path: Path, planned: Mapping[str, Array | None], asked: Schedule, old_end: float
) -> Schedule:
    """The file's times up to `old_end`, and those asked for beyond it."""
    slack = SAME_TIME * asked.t_end
    joined = {}
    for name, wanted in asked.by_name.items():
        taken = planned[name]
        _require_both_or_neither(path, name, wanted, taken)
        if taken is None or wanted is None:
            joined[name] = np.empty(0)
            continue
        is_new = wanted > old_end + slack
        if name in asked.listed:
            _require_taken(path, name, wanted[~is_new], taken, slack)
        joined[name] = np.concatenate([taken[taken <= old_end], wanted[is_new]])
    return Schedule(joined["snapshots"], joined["diagnostics"])


def _require_both_or_neither(
    path: Path, name: str, wanted: Array | None, taken: Array | None
) -> None:
    unalterable = "and a later end cannot alter that"
    if taken is None and wanted is not None:
        raise InputError(f"{path} has no {name}, {unalterable}; leave them out")
    if taken is not None and wanted is None:
        raise InputError(f"{path} has {name}, {unalterable}; ask for them again")


def _require_taken(path: Path, name: str, wanted: Array, taken: Array, slack: float) -> None:
    """Each time that is `wanted` must be within `slack` of one that was `taken`."""
    places = np.searchsorted(taken, wanted - slack)
    nearest = taken[np.minimum(places, len(taken) - 1)]
    missed = wanted[np.abs(nearest - wanted) > slack]
    if len(missed):
        raise InputError(
            f"{name} lists t = {missed[0]:g}, which the run in {path} has already passed without "
            "stopping; list only times that it has, or later ones"
        )
