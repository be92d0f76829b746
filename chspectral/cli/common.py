"""What the solving commands share."""

from __future__ import annotations

import difflib
import functools
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import chspectral as ch

from .. import checks
from ..arrays import Attributes
from ..errors import InputError
from ..files.hdf5.writing import claim, encode, write_bytes
from ..formulas.spelling import names_in
from ..model import FORMULAS, PARAMETERS, Model
from ..monitor import say
from ..results.base import Result
from ..results.profile import Profile
from ..spectral.ranks import Ranks, run_once_notice
from .options import CASE_KEYS, READING
from .parser import Settings
from .report import Report

UNSAVED = "Not saved; give --out FILE to keep it."


class Solved(NamedTuple):
    """A result to save, with what to say of it in words and in JSON."""

    result: Result
    text: str
    data: Mapping[str, object]


def take(settings: Attributes, *names: str) -> Settings:
    """Those of `names` that were given."""
    return {name: settings[name] for name in names if name in settings}


def require(settings: Settings, *names: str) -> None:
    missing = [name for name in names if name not in settings]
    if missing:
        flags = " and ".join(f"--{name}" for name in missing)
        raise InputError(f"{' and '.join(missing)} must be given; use {flags}, or a case file")


def model_from(settings: Settings) -> Model:
    require(settings, "mean", "f0")
    return Model(**take(settings, *PARAMETERS), **physics_from(settings))


def physics_from(settings: Settings) -> Settings:
    """The formulas and their parameters. One that no formula uses is likely a misspelt setting."""
    physics = take(settings, *FORMULAS, "parameters")
    used = names_in(" ".join(physics.get(name, "") for name in FORMULAS))
    unused = physics.get("parameters", {}).keys() - used - set(PARAMETERS)
    if unused:
        name = min(unused)
        near = [other for other in PARAMETERS if other.lower() == name.lower()]
        near += difflib.get_close_matches(name, [*used, *CASE_KEYS], n=1, cutoff=0.5)
        hint = f"did you mean {near[0]!r}? " if near else ""
        raise InputError(f"no formula uses the parameter {name!r}: {hint}use it, or remove it")
    return physics


def reading_choices(settings: Settings) -> Settings:
    """The settings that say how to read --initial."""
    return take(settings, *(option.name for option in READING))


def initial_from(settings: Settings) -> Profile | None:
    """The profile in --initial, if any. Says on standard error what it read."""
    model = model_from(settings)
    choices = reading_choices(settings)
    if "initial" not in settings:
        if choices:
            raise InputError(f"--{next(iter(choices))} says how to read a file; give --initial too")
        return None
    box = {"length": settings.get("periods", 1) * model.L, **take(settings, "width", "depth")}
    return ch.read_profile(settings["initial"], mean=model.mean, report=say, **box, **choices)


def scan_from(settings: Settings) -> str | None:
    """The wavenumber against which --scan asks for the growth rate, if it was given."""
    if "scan" not in settings:
        return None
    return checks.choice("scan", settings["scan"], ("bloch", "transverse"))


def exclusive(settings: Settings, name: str, *others: str) -> None:
    """Refuse the setting `name` together with any of the `others`."""

    def is_given(key: str) -> bool:  # a value of 0 counts, but a switch that is off does not
        return settings.get(key, False) is not False

    clashes = [other for other in others if is_given(other)]
    if is_given(name) and clashes:
        raise InputError(f"--{name} and --{clashes[0]} cannot be combined; give one of them")


def with_output_note(
    text: str, data: Mapping[str, object], settings: Settings, status: int = 0
) -> Report:
    """A report that ends by saying where the result was saved, or that it was not."""
    out = settings.get("out")
    note = f"Saved {out}" if out else UNSAVED
    return Report(f"{text}\n{note}", {**data, "out": out}, status)


def run_once(work: Callable[[], Report], ranks: Ranks) -> Report:
    """Do on one rank work that cannot be shared, and say so if there are others."""
    if ranks.size > 1 and ranks.is_root:
        print(run_once_notice(ranks.size), file=sys.stderr)
    return ranks.on_root(work)


def solved_by(ranks: Ranks, solve: Callable[[], Solved], settings: Settings) -> Report:
    """Work that all the `ranks` do together. Rank 0 holds its output from before it begins."""
    with ExitStack() as held:

        def hold_output() -> Path:
            return held.enter_context(claim(settings["out"], **take(settings, "overwrite")))

        path = ranks.on_root(hold_output) if "out" in settings else None
        solved = solve()
        if path is not None:
            ranks.on_root(lambda: write_bytes(path, encode(solved.result.to_dataset()).getbuffer()))
    return with_output_note(solved.text, solved.data, settings)


def solved_once(solve: Callable[[Settings], Solved]) -> Callable[[Settings, Ranks], Report]:
    """A command that one rank carries out."""

    @functools.wraps(solve)
    def command(settings: Settings, ranks: Ranks) -> Report:
        return run_once(lambda: solved_by(Ranks(), lambda: solve(settings), settings), ranks)

    return command
