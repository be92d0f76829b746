"""Messages whose remedies are data, so that Python and the command can each say them its own way.

    f"{modes} modes are too few; use " + keyword("modes", 96) + ", or see " + tool("find_waves")

is a `Message`. As a string it speaks Python: "use modes=96, or see find_waves". It also keeps its
parts, from which `cli.wording` makes the same advice in flags and commands.

Join messages with +, since an f-string would keep only the text.
"""

from __future__ import annotations

from typing import NamedTuple


class Setting(NamedTuple):
    """An argument that the user may give."""

    in_python: str
    name: str
    value: object = None


class Tool(NamedTuple):
    """A public class or function."""

    in_python: str


class Either(NamedTuple):
    """Words that differ by more than a name."""

    in_python: str
    in_shell: Message


Part = str | Setting | Tool | Either


class Message(str):
    """Text in Python's words, which remembers the settings and tools that it names."""

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> Message:
        flat: list[Part] = []
        for part in parts:
            flat.extend(part.parts if isinstance(part, Message) else [part])
        text = "".join(part if isinstance(part, str) else part.in_python for part in flat)
        message = super().__new__(cls, text)
        message.parts = tuple(flat)
        return message

    def __reduce__(self) -> tuple[type[Message], tuple[Part, ...]]:
        return Message, self.parts

    def __add__(self, other: str) -> Message:
        return Message(self, other)

    def __radd__(self, other: str) -> Message:
        return Message(other, self)


def message_of(error: BaseException) -> Message:
    """What an error or a warning says, with any parts that it has."""
    has_parts = len(error.args) == 1 and isinstance(error.args[0], Message)
    return error.args[0] if has_parts else Message(str(error))


def keyword(name: str, value: object = None) -> Message:
    """A setting to give: `modes=`, or with a value, `modes=96`."""
    shown = "" if value is None else repr(value)
    return Message(Setting(f"{name}={shown}", name, value))


def modes_keyword(shape: tuple[int, ...]) -> Message:
    """`modes=96` for a line, and `modes=(96, 64)` for a box."""
    return keyword("modes", shape[0] if len(shape) == 1 else shape)


def named(name: str) -> Message:
    """A setting that is only mentioned, as in "leave modes out"."""
    return Message(Setting(name, name))


def stated(name: str, value: str) -> Message:
    """A setting with the text of its value, as in "t_end = -1 is not positive"."""
    return Message(Setting(f"{name} = {value}", name, value))


def tool(name: str) -> Message:
    return Message(Tool(name))


def either(in_python: str, in_shell: str) -> Message:
    return Message(Either(in_python, Message(in_shell)))


def only_in_python(choice: str) -> Message:
    """One of several remedies, which the command leaves out."""
    return either(choice, "")


def needing_python(remedy: str) -> Message:
    """The only remedy, which the command gives with a word of warning."""
    return either(remedy, f"in Python, {remedy}")
