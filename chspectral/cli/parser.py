"""From the words of a command line to a command and its settings."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

from .. import __version__, checks
from ..errors import InputError
from . import options, values
from .cases import read_case

Settings = dict[str, Any]


class Command(NamedTuple):
    module: str
    summary: str
    options: tuple[options.Option, ...]
    example: str
    operand: str | None = "case"


COMMANDS = {
    "demo": Command("demo", "run the main job, and check it three ways", options.DEMO, "", None),
    "evolve": Command("runs", "evolve in time, in one to three dimensions", options.EVOLVE,
                      "--mean 0.5 --f0 1.5 --t-end 10 --out run.h5"),
    "wave": Command("waves", "find a travelling wave, and its stability", options.WAVE,
                    "--mean 0.5 --f0 1.5 --kind A1 --out wave.h5"),
    "reduced": Command("waves", "solve the reduced model, by Dedalus and by shooting",
                       options.REDUCED, "--mean 0.7 --f0 0.12"),
    "branch": Command("waves", "follow a wave through a parameter, and find its bifurcations",
                      options.BRANCH, "--mean 0.5 --f0 1.5 --bounds 0:3 --out branch.h5"),
    "orbit": Command("orbits", "find a periodic orbit and its stability, or its branch",
                     options.ORBIT, "--mean 0.5 --f0 1 --bloch 0.5 --out orbit.h5"),
    "curves": Command("waves", "trace the neutral curves in the (mean, f0) plane",
                      options.CURVES, "--v 1 --out curves.h5"),
    "map": Command("runs", "make a flow-pattern map or an ensemble; ranges are start:stop:count",
                   options.MAP, "--mean 0:1:21 --f0 0.1:2.5:25 --out map.h5"),
    "plot": Command("drawing", "draw a result", options.PLOT, "run.h5 --what diagnostics", "file"),
    "export": Command("drawing", "write CSV, or a time series for ParaView", options.EXPORT,
                      "wave.h5", "file"),
    "info": Command("info", "describe a file, or with none this installation", (),
                    "run.h5", "file?"),
    "reproduce": Command("paper", "compute the paper's figures, and check its claims",
                         options.REPRODUCE, "--quick", "figures"),
    "examples": Command("examples", "copy out the ready cases and run scripts", options.EXAMPLES,
                        "--out examples", None),
}  # fmt: skip
_OPERANDS: dict[str, dict[str, Any]] = {
    "case": {"nargs": "?", "help": "a TOML file of settings, which flags override"},
    "file": {"help": "one of our HDF5 files, or Dedalus's snapshots"},
    "file?": {"nargs": "?", "help": "one of our HDF5 files"},
    "figures": {"nargs": "*", "help": "the numbers or names of the figures (default: all)"},
}
_USAGES = {
    None: "",
    "case": "[case] ",
    "file": "file ",
    "file?": "[file] ",
    "figures": "[figures] ",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="chspectral",
        description="The Cahn-Hilliard equation under travelling-wave forcing, on Dedalus.",
        epilog="Start with `chspectral demo`. Each command has its own --help.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"chspectral {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, command in COMMANDS.items():
        sub = commands.add_parser(
            name,
            help=command.summary,
            description=f"{command.summary[0].upper()}{command.summary[1:]}.",
            epilog=f"example: chspectral {name} {command.example}",
            usage=f"chspectral {name} {_USAGES[command.operand]}[options]",
            allow_abbrev=False,
        )
        if command.operand:
            sub.add_argument(command.operand.rstrip("?"), **_OPERANDS[command.operand])
        for option in command.options:
            style: dict[str, Any] = (
                {"action": "store_true"} if option.parse is values.switch else {}
            )
            style |= {"action": "append"} if option.name == "parameters" else {}
            sub.add_argument(option.flag, default=None, help=option.help, **style)
        sub.add_argument("--json", action="store_true", help="print the result as JSON alone")
    return parser


def parse(words: Sequence[str]) -> tuple[str | None, Settings]:
    """The command, and the settings that were given, from the case and then the flags."""
    if words and not words[0].startswith("-"):
        words = [checks.choice("command", words[0], COMMANDS), *words[1:]]
    namespace, unknown = build_parser().parse_known_args(_with_negatives_attached(words))
    given = {name: value for name, value in vars(namespace).items() if value is not None}
    name = given.pop("command", None)
    known = COMMANDS[name].options if name else ()
    if unknown:
        flags = [option.flag for option in known] + ["--json" if name else "--version", "--help"]
        flag = checks.choice("argument", unknown[0].split("=")[0], flags)
        raise InputError(f"unknown argument {unknown[0]!r}: write it as {flag}")
    if "case" in given:
        formulas = [given[option.name] for option in options.FORMULAS if option.name in given]
        case = read_case(given.pop("case"), options.CASE_KEYS, formulas)
        for flag in given:
            for rival in options.RIVALS.get(flag, ()):
                case.pop(rival, None)
        if "parameters" in case and "parameters" in given:
            given["parameters"] = [case["parameters"], *given["parameters"]]
        given = {**{o.name: case[o.name] for o in known if o.name in case}, **given}
    return name, given | {o.name: o.parse(o.name, given[o.name]) for o in known if o.name in given}


def _with_negatives_attached(words: Sequence[str]) -> list[str]:
    """argparse takes a value such as -1:1:21 or -1e-3 for a flag, unless it follows an =."""
    joined: list[str] = []
    for word in words:
        after_flag = joined and re.fullmatch(r"--[\w-]+", joined[-1])
        is_formula = after_flag and joined[-1] in (option.flag for option in options.FORMULAS)
        if after_flag and re.match(r"-[^-]" if is_formula else r"(?i)-([\d.]|inf|nan)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
