"""Brackets for long sums.

Python and Dedalus both hold a + b + c + … as a tree with one level for each term, and walk it by
recursion. Halving the sum again and again leaves a tree of few levels.
"""

from __future__ import annotations

import keyword
import re

LONGEST_CHAIN = 64
"""The terms that Dedalus may add one after another. It runs out of stack at about 250."""
_TOKEN = re.compile(r"\s*(?:[\d.][\d._]*(?:[eE][-+]?\d+)?|\w+|\S)")
_ARITHMETIC = re.compile(r"[\w\s.+\-*/@(),=]*")


def grouped(text: str, longest: int = LONGEST_CHAIN) -> str:
    """The same formula or equation, with no more than `longest` terms in any one sum.

    Text that is more than arithmetic and calls, or whose brackets do not match, is left as it is.
    """
    if text.count("+") + text.count("-") < longest or not _ARITHMETIC.fullmatch(text):
        return text
    brackets = [_Bracket(longest)]
    follows_value = False
    for token in _TOKEN.findall(text):
        word = token.strip()
        if keyword.iskeyword(word) or (word == ")" and len(brackets) == 1):
            return text
        if word == "(":
            brackets[-1].extend_term(token)
            brackets.append(_Bracket(longest))
        elif word == ")":
            inside = brackets.pop().text()
            brackets[-1].extend_term(inside + token)
        elif word in (",", "="):
            brackets[-1].end_sum(token)
        elif word in ("+", "-") and follows_value:
            brackets[-1].begin_term(token)
        else:
            brackets[-1].extend_term(token)
        follows_value = word not in ("+", "-", "*", "/", "@", "(", ",", "=")
    return brackets[0].text() if len(brackets) == 1 else text


class _Bracket:
    """What has been read inside one pair of brackets: some whole sums, and the terms of another."""

    def __init__(self, longest: int) -> None:
        self._longest = longest
        self._finished = ""
        self._terms = [""]

    def extend_term(self, text: str) -> None:
        self._terms[-1] += text

    def begin_term(self, sign: str) -> None:
        self._terms.append(sign)

    def end_sum(self, separator: str) -> None:
        self._finished = self.text() + separator
        self._terms = [""]

    def text(self) -> str:
        return self._finished + self._halved(self._terms)

    def _halved(self, terms: list[str]) -> str:
        if len(terms) <= self._longest:
            return "".join(terms)
        middle = len(terms) // 2
        leading = terms[middle].lstrip().removeprefix("+")  # Dedalus's fields have no unary plus
        first = self._halved(terms[:middle])
        second = self._halved([leading, *terms[middle + 1 :]])
        return f"({first}) + ({second})"
