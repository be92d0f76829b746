"""Where a text that is not a formula first goes wrong, and what to write instead."""

from __future__ import annotations

import unicodedata

from .spelling import Token, ascii_name, tokens

_INSTEAD = {
    **dict.fromkeys("[]{}", "use round brackets"),
    **dict.fromkeys("∇∂′'", "write derivatives as dx(C) or lap(C), in extra"),
    "|": "write abs(C)",
    "√": "write sqrt(C)",
    "=": "give only the right-hand side",
    "\\": "write LaTeX's commands as plain names, and fractions with /",
    "#": "a formula has no comments",
}
_BEGINS_VALUE = ("number", "fraction", "name", "opening")
_ENDS_VALUE = ("number", "fraction", "name", "closing", "superscript")


def first_fault(text: str) -> str:
    """For a `text` that Python's parser has refused."""
    if not text.strip():
        return "it is not a formula; write one, such as 2*(C - m)"
    open_brackets: list[Token] = []
    previous = None
    for token in tokens(text):
        if token.kind == "space":
            continue
        fault = _fault_of(token, previous)
        if token.kind == "opening":
            open_brackets.append(token)
        elif token.kind == "closing" and not open_brackets:
            fault = "closes no bracket; remove it, or open one"
        elif token.kind == "closing":
            open_brackets.pop()
        if fault is not None:
            return _pointing_at(text, token.start, fault)
        previous = token
    if previous is not None and previous.kind == "operator":
        return _pointing_at(text, previous.start, "has no value after it; add one, or remove it")
    if open_brackets:
        return _pointing_at(text, open_brackets[-1].start, "is never closed; match its bracket")
    return "it is not a formula; write plain numbers with no leading 0, and nest under 200 brackets"


def _fault_of(token: Token, previous: Token | None) -> str | None:
    """What is wrong with `token` in itself, or in following `previous`."""
    is_odd_name = token.kind == "name" and not ascii_name(token.text).isidentifier()
    if token.kind == "other" or (is_odd_name and token.text != "√"):
        remedy = _INSTEAD.get(token.text, "use only numbers, names, + - * / ** and brackets")
        return f"is not allowed; {remedy}"
    follows_value = previous is not None and previous.kind in _ENDS_VALUE
    if token.kind in _BEGINS_VALUE:
        is_call = previous is not None and (previous.kind, token.kind) == ("name", "opening")
        if follows_value and not is_call:
            return "follows a value; write products with *, as in 2*C, and calls as in sin(C)"
    elif not follows_value and token.text not in ("+", "-"):
        return "has no value before it; add one, or remove it"
    return None


def _pointing_at(text: str, index: int, fault: str) -> str:
    """A character that is not ASCII is also named, since many look alike."""
    character = text[index]
    shown = repr(character)
    if not character.isascii():
        shown += f" ({unicodedata.name(character, 'unnamed').lower()})"
    return f"it is not a formula: {shown}, at character {index + 1}, {fault}"
