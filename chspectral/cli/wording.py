"""Saying a message in flags and commands. `remedies` explains how it carries them."""

from __future__ import annotations

from ..remedies import Either, Message, Part, Setting, Tool
from .parser import COMMANDS

FLAGS = {option.name: option.flag for command in COMMANDS.values() for option in command.options}
FLAGS["output"] = "--out"
TOOLS = {
    "TravellingWaveProblem": "wave",
    "ReducedProblem": "reduced",
    "find_waves": "wave --all",
    "continue_branch": "branch",
}
"""The command that does the work of each class or function that a message may name."""


def for_shell(message: str, command: str | None) -> str:
    """`message` as `command` should say it. Plain text, which may be the user's own, is kept."""
    return "".join(_worded(part, command) for part in Message(message).parts)


def _worded(part: Part, command: str | None) -> str:
    match part:
        case Setting(name=name, value=value) if name in FLAGS:
            return _flag(name, value)
        case Tool(in_python=name) if TOOLS[name] == command:
            return f"Python's {name}"  # naming this command would send the user round in a circle
        case Tool(in_python=name):
            return f"`chspectral {TOOLS[name]}`"
        case Either(in_shell=words):
            return for_shell(words, command)
        case Setting(in_python=words):
            return words
    return str(part)


def _flag(name: str, value: object) -> str:
    if value is None or value is True:
        return FLAGS[name]
    if isinstance(value, tuple | list):
        value = ",".join(map(str, value))
    return f"{FLAGS[name]} {value}"
