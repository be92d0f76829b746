"""What the solving commands share."""

from __future__ import annotations

import difflib
import functools
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import chspectral as ch

from ..errors import InputError
from ..files.hdf5.parameter_names import name_beside
from ..files.hdf5.writing import claim, encode, write_bytes
from ..model import FORMULAS, PARAMETERS, Model
from ..monitor import say
from ..results.profile import Profile
from ..spectral.ranks import Ranks, run_once_notice
from .options import CASE_KEYS, READING
from .parser import Settings
from .report import Report

UNSAVED = "Not saved; give --out FILE to keep it."


def take(settings: Settings, *names: str) -> Settings:
    return {name: settings[name] for name in names if name in settings}


def require(settings: Settings, *names: str) -> None:
    if missing := [name for name in names if name not in settings]:
        flags = " and ".join(f"--{name}" for name in missing)
        raise InputError(f"{' and '.join(missing)} must be given; use {flags}, or a case file")


def model_from(settings: Settings) -> Model:
    require(settings, "mean", "f0")
    return Model(**take(settings, *PARAMETERS), **physics_from(settings))


def physics_from(settings: Settings) -> Settings:
    """The formulas and their parameters. One that no formula uses is likely a misspelt setting."""
    physics = take(settings, *FORMULAS, "parameters")
    used = set(re.findall(r"\w+", " ".join(physics.get(name, "") for name in FORMULAS)))
    for name in sorted(physics.get("parameters", {}).keys() - used - set(PARAMETERS)):
        near = difflib.get_close_matches(name, [*used, *CASE_KEYS], 1, 0.5)
        hint = f"did you mean {near[0]!r}? " if near else ""
        raise InputError(f"no formula uses the parameter {name!r}: {hint}use it, or remove it")
    return physics


def initial_from(settings: Settings) -> Profile | None:
    """The profile in --initial, if any. Says on standard error what it read."""
    choices, model = take(settings, *(option.name for option in READING)), model_from(settings)
    if "initial" not in settings:
        if choices:
            raise InputError(f"--{next(iter(choices))} says how to read a file; give --initial too")
        return None
    box = {"length": settings.get("periods", 1) * model.L, **take(settings, "width", "depth")}
    return ch.read_profile(settings["initial"], mean=model.mean, report=say, **box, **choices)


def exclusive(settings: Settings, name: str, *others: str) -> None:
    clashes = [other for other in others if settings.get(other, False) is not False]
    if settings.get(name, False) is not False and clashes:
        raise InputError(f"--{name} and --{clashes[0]} cannot be combined; give one of them")


def with_output_note(
    text: str, data: dict[str, Any], settings: Settings, status: int = 0
) -> Report:
    out = settings.get("out")
    return Report(f"{text}\n{f'Saved {out}' if out else UNSAVED}", {**data, "out": out}, status)


def run_once(work: Callable[[], Report], ranks: Ranks) -> Report:
    if ranks.size > 1 and ranks.is_root:
        print(run_once_notice(ranks.size), file=sys.stderr)
    return ranks.on_root(work)


def solved_once(solve: Callable[[Settings], tuple[Any, str, Settings]]) -> Callable[..., Report]:
    """A command that one rank carries out, holding its output from before the work begins."""

    def on_root(settings: Settings) -> Report:
        with ExitStack() as stack:
            path = None
            if "out" in settings:
                path = stack.enter_context(claim(settings["out"], **take(settings, "overwrite")))
            result, text, data = solve(settings)
            if path is not None:
                write_bytes(path, encode(result.to_dataset()).getbuffer())
        return with_output_note(text, data, settings, 0 if getattr(result, "complete", True) else 4)

    @functools.wraps(solve)
    def command(settings: Settings, ranks: Ranks) -> Report:
        return run_once(lambda: on_root(settings), ranks)

    return command


def so_far(trace: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """The branch that `trace` gives; after Ctrl-C, as much of it as there is."""
    try:
        return trace(*arguments, **options)
    except KeyboardInterrupt as interruption:
        if not hasattr(interruption, "branch"):
            raise
        return interruption.branch


def _bifurcation_data(point: ch.Bifurcation | ch.OrbitPoint, parameter: str) -> dict[str, Any]:
    facts = {
        "kind": point.kind,
        **{n: getattr(point, n) for n in ("frequency", "bloch", "period") if hasattr(point, n)},
        "rms": point.rms,
        "unstable": [point.unstable_before, point.unstable_after],
    }
    return {name_beside(parameter, facts): point.model.numbers[parameter], **facts}


def branch_report(result: ch.Branch | ch.OrbitBranch, settings: Settings) -> Report:
    points = [_bifurcation_data(point, result.parameter) for point in result.bifurcations]
    data = {
        "parameter": result.parameter,
        "points": len(result),
        "ends": result.ends,
        "complete": result.complete,
        "stability_to": result.stability_to,
        "bifurcations": points,
    }
    return with_output_note(repr(result), data, settings, 0 if result.complete else 4)
