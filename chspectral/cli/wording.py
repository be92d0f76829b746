"""The library's messages speak Python. Here they are put into flags and commands."""

from __future__ import annotations

import re

from .parser import COMMANDS, Settings

FLAGS = {option.name: option.flag for command in COMMANDS.values() for option in command.options}
FLAGS["output"] = "--out"
TOOLS = {
    "EvolutionProblem": "evolve",
    "TravellingWaveProblem": "wave",
    "ReducedProblem": "reduced",
    "PeriodicOrbitProblem": "orbit",
    "find_waves": "wave --all",
    "continue_branch": "branch",
    "neutral_curves": "curves",
    "flow_map": "map",
}
"""The command that does the work of each class or function."""
PHRASES = {
    r"an EvolutionProblem": "a run",
    r"(?<=Problem)\(model\)\.solve\(\.\.\.\)": "",
    r"'A1', 'A2', 'A3',": "--kind A1, A2 or A3, or",
    r"a guess of your own": "a guess with --initial",
    r"a value in parameters": "a value with --parameters",
    r" and continue_bifurcation": "",
    r"max_points = (\d+)": r"\1 points",
    r"model=, (?=task=)": "",
    r"ch\.open\(path, frame=[^)]*\), or ": "",
}
"""What needs more than a name changed."""
_NAME = rf"(?<![\w-])({'|'.join(FLAGS)})"
_KEYWORD = re.compile(rf"{_NAME}=(?:'([^']*)'|[\[(]([^\])]*)[\])]|([\w.+-]*\w))?")
_MENTION = re.compile(
    rf"(?<=[Ll]eave ){_NAME}(?= out\b)"
    rf"|(?:(?<=give )|(?<=such as )|(?<=try )|(?<=set )){_NAME}(?: =(?= )|(?=,))"
    rf"|(?=\w+_){_NAME}\b(?: =(?= ))?"
)
"""A setting that is named as one to give or to leave out, or that is spelt as only Python does."""
_TWICE = re.compile(r"(--[\w-]+(?: [\w.]+)?)(?: or \1| \(\1\))(?![\w-])")
_VERBATIM = re.compile(r"(?<![\w=])'[^']*'|\S*/\S+")
_PYTHON = re.compile(r"\bch\.\w|\.\w+\(|(?<![\w-])[a-z_]{2,}=|\wProblem\b|\w_branch\b|use shoot\b")


def for_shell(message: str, command: str, settings: Settings) -> str:
    """`message` as `command` should say it. Settings, quotations and paths are left alone."""
    given = [value for value in settings.values() if isinstance(value, str)]
    for name in settings.get("parameters", {}):  # which may be spelt as one of Python's arguments
        given += [name, *re.findall(rf"\b{re.escape(name)} = \d+", message)]
    texts = sorted({*given, *_VERBATIM.findall(message)}, key=len, reverse=True)
    own = [text for text in texts if _translated(text) != text or _PYTHON.search(text)]
    for index, text in enumerate(own):
        message = message.replace(text, f"\0{index}\0")
    fault, *remedies = message.split("; ")
    message = "; ".join([_translated(fault), *(_remedy(x, command) for x in remedies)])
    return re.sub("\0([0-9]+)\0", lambda found: own[int(found[1])], message)


def _remedy(text: str, command: str) -> str:
    """Choices that need Python are dropped. If there is no other, it says so."""
    choices = _translated(text, command).split(", or ")
    usable = [choice for choice in choices if not _PYTHON.search(choice)]
    return ", or ".join(usable) if usable else f"in Python, {text}"


def _translated(text: str, tried: str | None = None) -> str:
    for phrase, words in PHRASES.items():
        text = re.sub(phrase, words, text)
    for tool, other in TOOLS.items():
        if other != tried:  # naming that would send the user round in a circle
            text = re.sub(rf"\b{tool}\b", f"`chspectral {other}`", text)
    text = _MENTION.sub(lambda found: FLAGS["".join(found.groups(""))], _KEYWORD.sub(_flag, text))
    return _TWICE.sub(r"\1", text)


def _flag(keyword: re.Match[str]) -> str:
    value = "".join(keyword.groups("")[1:]).replace(" ", "")
    return FLAGS[keyword[1]] + ("" if value in ("", "True") else f" {value}")
