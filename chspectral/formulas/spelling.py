"""From a formula as people type or paste it, to the plain text that Python's parser reads."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple, cast

from ..errors import InputError

_LETTERS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_LETTERS_NAMES = """alpha beta gamma delta eps zeta eta theta iota kappa lambda mu nu xi pi rho
    sigma tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"""
GREEK = dict(zip(_LETTERS, _LETTERS_NAMES.split(), strict=True))
"""Each letter and its name are one and the same, in a formula and among the parameters."""
TAKEN = frozenset({"lambda", "lam", "tau", "u", "S"})
"""A parameter may have these names, though Python or the text of an equation has a use for them."""

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿ"
_FRACTIONS = "½⅓⅔¼¾"
_SIGNS = {
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("×·⋅∙∗", "*"),
    **dict.fromkeys("÷∕", "/"),
    **dict.fromkeys("\u200b\ufeff", " "),  # these have no width, and come with pasted text
}
_ONE_FOR_ONE = str.maketrans(_SIGNS)
_OPERATORS = {"^": "**", ".^": "**", ".*": "*", "./": "/"}
_TOKEN = re.compile(
    r"(?P<space>\s+)"
    r"|(?P<number>(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][-+]?\d+)?)"
    rf"|(?P<fraction>[{_FRACTIONS}])"
    rf"|(?P<superscript>[{_SUPERSCRIPTS}]+)"
    rf"|(?P<name>[^\W{_SUPERSCRIPTS}{_FRACTIONS}]+|√(?=\())"
    r"|(?P<operator>\*\*|\.[*/^]|[-+*/^,])"
    r"|(?P<opening>\()"
    r"|(?P<closing>\))"
    r"|(?P<other>.)"
)
_LONE_GREEK_LETTER = re.compile(rf"(?<![^\W\d_])[{''.join(GREEK)}](?![^\W\d_])")
_RAISED_DECIMAL_POINT = re.compile(rf"(?<![\w.])\d+·\d+(?![\d.{_SUPERSCRIPTS}]|\s*(\^|\*\*))")
_POWER_OF_SUPERSCRIPT = re.compile(rf"[{_SUPERSCRIPTS}]\s*(\.?\^|\*\*)")

Kind = Literal[
    "space", "number", "fraction", "superscript", "name", "operator", "opening", "closing", "other"
]


class Token(NamedTuple):
    """A piece of a formula, as typed but for its signs. `start` counts characters from 0."""

    kind: Kind
    text: str
    start: int


def tokens(text: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text.translate(_ONE_FOR_ONE)):
        yield Token(cast(Kind, match.lastgroup), match[0], match.start())


def ascii_name(name: str) -> str:
    """`name`, with χ as chi, f₀ as f0 and 𝐶 as C. A Greek letter within a word stays as it is."""
    if name.isascii():
        return name
    upright = unicodedata.normalize("NFKC", name)
    return _LONE_GREEK_LETTER.sub(lambda letter: GREEK[letter[0]], upright)


def symbol_of(name: str) -> str:
    """What stands for a name in expressions and equations. No parameter begins with _."""
    return f"_{name}" if name in TAKEN else name


def name_of(symbol: str) -> str:
    """The inverse of `symbol_of`."""
    name = symbol.removeprefix("_")
    return name if name in TAKEN else symbol


def names_in(text: str) -> set[str]:
    """All the words of a formula, whether or not it is sound."""
    return {ascii_name(token.text) for token in tokens(text) if token.kind == "name"}


def plain(text: str) -> str:
    """The same formula in ASCII, with ** for powers and a symbol for each name."""
    if doubtful := _RAISED_DECIMAL_POINT.search(text):
        raise InputError(
            f"{doubtful[0]!r} could be a product or a decimal number; write * or a decimal point"
        )
    if doubtful := _POWER_OF_SUPERSCRIPT.search(text):
        raise InputError(
            f"the two powers at character {doubtful.start() + 1} could be taken in either order; "
            "put brackets round one"
        )
    return "".join(map(_plain_token, tokens(text))).strip()


def _plain_token(token: Token) -> str:
    match token.kind:
        case "space":
            return " "
        case "name":
            return "sqrt" if token.text == "√" else symbol_of(ascii_name(token.text))
        case "fraction":
            return f"({_on_the_line(token.text)})"
        case "superscript":
            return f"**({_on_the_line(token.text)})"
    return _OPERATORS.get(token.text, token.text)


def _on_the_line(text: str) -> str:
    """Such as -12 for ⁻¹², and 1/2 for ½."""
    return unicodedata.normalize("NFKC", text).translate(_ONE_FOR_ONE).replace("⁄", "/")
