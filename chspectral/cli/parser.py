"""From the words of a command line to a command and its settings."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

from .. import __version__, checks
from ..equations.place import SIDE_NAMES
from ..errors import InputError
from ..formulas.spelling import ascii_name
from ..model import own_names_in
from . import options, values
from .cases import read_case

Settings = dict[str, Any]
"""The settings that were given, by name, each already checked by its Option.

One that was left out is absent. Most are passed straight on as keywords, so that their defaults and
their types are stated once, by the library's own signatures.
"""


class Operand(NamedTuple):
    """The words of a command line that follow no flag. `nargs` says how many, as in argparse."""

    name: str
    nargs: str | None
    help: str

    @property
    def usage(self) -> str:
        return self.name if self.nargs is None else f"[{self.name}]"


CASE = Operand("case", "?", "a TOML file of settings, which flags override")
FILE = Operand("file", None, "one of our HDF5 files, or Dedalus's snapshots")
OPTIONAL_FILE = Operand("file", "?", FILE.help)
FIGURES = Operand("figures", "*", "the numbers or names of the figures (default: all)")


class Command(NamedTuple):
    """A command is carried out by the function of its own name in `module`."""

    module: str
    summary: str
    options: tuple[options.Option, ...]
    example: str
    operand: Operand | None = CASE


COMMANDS = {
    "demo": Command("demo", "run the main job, and check it three ways", options.DEMO, "", None),
    "evolve": Command(
        "runs",
        "evolve in time, in one to three dimensions",
        options.EVOLVE,
        "--mean 0.5 --f0 1.5 --t-end 10 --out run.h5",
    ),
    "wave": Command(
        "waves",
        "find a travelling wave, and its stability",
        options.WAVE,
        "--mean 0.5 --f0 1.5 --kind A1 --out wave.h5",
    ),
    "reduced": Command(
        "waves",
        "solve the reduced model, by Dedalus and by shooting",
        options.REDUCED,
        "--mean 0.7 --f0 0.12",
    ),
    "branch": Command(
        "waves",
        "follow a wave through a parameter, and find its bifurcations",
        options.BRANCH,
        "--mean 0.5 --f0 1.5 --bounds 0:3 --out branch.h5",
    ),
    "orbit": Command(
        "orbits",
        "find a periodic orbit and its stability, or its branch",
        options.ORBIT,
        "--mean 0.5 --f0 1 --bloch 0.5 --out orbit.h5",
    ),
    "curves": Command(
        "waves",
        "trace the neutral curves in the (mean, f0) plane",
        options.CURVES,
        "--v 1 --out curves.h5",
    ),
    "map": Command(
        "runs",
        "make a flow-pattern map or an ensemble; ranges are start:stop:count",
        options.MAP,
        "--mean 0:1:21 --f0 0.1:2.5:25 --out map.h5",
    ),
    "plot": Command("drawing", "draw a result", options.PLOT, "run.h5 --what diagnostics", FILE),
    "export": Command(
        "drawing", "write CSV, or a time series for ParaView", options.EXPORT, "wave.h5", FILE
    ),
    "info": Command(
        "info", "describe a file, or with none this installation", (), "run.h5", OPTIONAL_FILE
    ),
    "reproduce": Command(
        "paper",
        "compute the paper's figures, and check its claims",
        options.REPRODUCE,
        "--quick",
        FIGURES,
    ),
    "examples": Command(
        "examples",
        "copy out the ready cases and run scripts",
        options.EXAMPLES,
        "--out examples",
        None,
    ),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line. It leaves values as text, and unset flags as None."""
    parser = _Parser(
        prog="chspectral",
        description="The Cahn-Hilliard equation under travelling-wave forcing, on Dedalus.",
        epilog="Start with `chspectral demo`. Each command has its own --help.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"chspectral {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, command in COMMANDS.items():
        operand = f"{command.operand.usage} " if command.operand else ""
        own_parser = commands.add_parser(
            name,
            help=command.summary,
            description=f"{command.summary[0].upper()}{command.summary[1:]}.",
            epilog=f"example: chspectral {name} {command.example}",
            usage=f"chspectral {name} {operand}[options]",
            allow_abbrev=False,
        )
        _add_arguments(own_parser, command)
    return parser


def _add_arguments(parser: argparse.ArgumentParser, command: Command) -> None:
    operand = command.operand
    if operand is not None:
        parser.add_argument(operand.name, nargs=operand.nargs, help=operand.help)
    for option in command.options:
        if option.parse is values.switch:
            action = "store_true"
        elif option.name == "parameters":
            action = "append"
        else:
            action = "store"
        parser.add_argument(option.flag, action=action, default=None, help=option.help)
    parser.add_argument("--json", action="store_true", help="print the result as JSON alone")


def parse(words: Sequence[str]) -> tuple[str | None, Settings]:
    """The command, and the settings that were given, from the case and then the flags."""
    if words and not words[0].startswith("-"):
        words = [checks.choice("command", words[0], COMMANDS), *words[1:]]
    namespace, unknown = build_parser().parse_known_args(_with_values_attached(words))
    settings = {name: value for name, value in vars(namespace).items() if value is not None}
    name = settings.pop("command", None)
    if unknown:
        _refuse(unknown[0], name, _formulas_among(settings))
    known = COMMANDS[name].options if name else ()
    for operand in settings.keys() & {CASE.name, FILE.name}:
        settings[operand] = checks.at_home(settings[operand])
    if "case" in settings:
        path = settings.pop("case")
        settings = _over_case(settings, path, known)
    for option in known:
        if option.name in settings:
            settings[option.name] = option.parse(option.name, settings[option.name])
    return name, settings


def _refuse(word: str, command: str | None, formulas: Sequence[str]) -> NoReturn:
    """Name the flag that an unknown `word` was probably meant for."""
    name = ascii_name(word.split("=")[0].removeprefix("--"))
    if name in own_names_in(formulas):
        raise InputError(
            f"{name} is a name in a formula, and not a flag; write --parameters {name}=VALUE"
        )
    if command is None:
        flags = ["--version", "--help"]
    else:
        flags = [*(option.flag for option in COMMANDS[command].options), "--json", "--help"]
    flag = checks.choice("argument", word.split("=")[0], flags)  # raises, unless only case differs
    raise InputError(f"unknown argument {word!r}: write it as {flag}")


def _formulas_among(flags: Settings) -> list[str]:
    return [flags[option.name] for option in options.FORMULAS if option.name in flags]


def _over_case(flags: Settings, path: str, known: Sequence[options.Option]) -> Settings:
    """The `flags`, with those of the case's settings that are `known` and not overridden."""
    case = read_case(path, options.CASE_KEYS, _formulas_among(flags))
    for flag in flags:
        for rival in options.RIVALS.get(flag, ()):
            case.pop(rival, None)
    if options.KIND in known and _has_box_only_for_a_run(case | flags):
        for option in options.BOX:
            case.pop(option.name, None)
    if "temperature" not in case | flags:  # a case's dt and modes are then meant for its run
        known = [option for option in known if option not in options.ONLY_FOR_NOISY_MAPS]
    settings: Settings = {option.name: case[option.name] for option in known if option.name in case}
    settings |= flags
    if "parameters" in case and "parameters" in flags:  # these override name by name
        settings["parameters"] = [case["parameters"], *flags["parameters"]]
    return settings


def _has_box_only_for_a_run(settings: Settings) -> bool:
    """One case may serve a run in a box, and a wave that is named on one period of a line."""
    has_run = not settings.keys().isdisjoint(options.ONLY_FOR_RUNS)
    is_drop = str(settings.get("kind")).lower() == "drop"
    varies_side = settings.get("parameter") in SIDE_NAMES
    return has_run and not (is_drop or varies_side or "initial" in settings)


def _with_values_attached(words: Sequence[str]) -> list[str]:
    """Join each flag to the values that argparse would not take for its own.

    Those are a value such as -1:1:21 or -pi, which looks like a flag, and a=1 b=2 as two words.
    """
    joined: list[str] = []
    for word in words:
        previous = joined[-1] if joined else ""
        if _is_negative_value(word, previous) or _is_first_assignment(word, previous):
            joined[-1] += f"={word}"
        elif _is_further_assignment(word, previous):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def _is_negative_value(word: str, previous: str) -> bool:
    if any(previous == option.flag for option in options.FORMULAS):
        return bool(re.match(r"-[^-]", word))
    is_after_flag = re.fullmatch(r"--[\w-]+", previous)
    return bool(is_after_flag and re.match(r"(?i)-([\d.(π]|inf|nan|pi|\w+\()", word))


def _is_first_assignment(word: str, previous: str) -> bool:
    return previous == options.PARAMETERS.flag and values.is_assignment(word)


def _is_further_assignment(word: str, previous: str) -> bool:
    """A word that names a file is the case, though it be called chi=2.toml."""
    is_after_one = previous.startswith(f"{options.PARAMETERS.flag}=")
    return is_after_one and values.is_assignment(word) and not os.path.exists(word)
