"""Reading a formula. Dedalus passes text to `eval`, so it only ever sees what is rebuilt here."""

from __future__ import annotations

import ast
import difflib
import functools
import math
from collections.abc import Collection, Mapping

from ..errors import InputError
from ..remedies import either, keyword, message_of
from .algebra import Expression, call, of, substituted, total
from .calculus import CHOICE, JUMPS, SLOPES, STEP, evaluate
from .grouping import grouped
from .operators import PARTIALS

DEDALUS_FUNCTIONS = (*(name for name in SLOPES if name != CHOICE), "sign")
"""The functions that Dedalus knows by the same names."""
FUNCTIONS = (*DEDALUS_FUNCTIONS, "step", "min", "max")
_INTERNAL = (*JUMPS, CHOICE)
"""The names under which a formula that we wrote out holds its switches."""
OPERATORS = (*PARTIALS, "lap")
LONGEST = 20_000
"""The most characters in a formula. Far longer text can exhaust Python's own parser."""
_LONGEST_SUM = 1000
"""Python parses about 3000 terms. Fewer would change the rounding in texts that files record."""
_SPELLINGS = {"^": "**", "η": "eta", "π": "pi", "−": "-", "\n": " ", "\r": " "}
_HINTS = {"ln": "log", "x": "eta", "psi": "C", "c": "C", "atan": "arctan", "e": "exp(1)"}
"""What is probably meant by some names that we do not know."""
_LONGEST_QUOTED = 200
"""An error quotes no more characters of a formula than this, so that its reason stays in view."""


def parse(
    label: str,
    text: str,
    names: Collection[str],
    functions: Collection[str] = FUNCTIONS,
    exponents: Mapping[str, float] | None = None,
) -> Expression:
    """The formula `text`, which may use only numbers, arithmetic, `names` and `functions`.

    In an exponent, the names in `exponents` give way to their values, so that C**n is a power.
    """
    try:
        expression = _Reader(names, functions, exponents or {}).read(_tree(text))
        if not all(math.isfinite(weight) for _, weight in expression.terms):
            raise OverflowError
        return expression
    except InputError as error:
        reason: str = message_of(error)
    except SyntaxError:
        reason = "it is not a formula; match its brackets, and write products with *, as in 2*C"
    except (ArithmeticError, ValueError):
        reason = "part of it has no finite real value; correct its numbers"
    except (RecursionError, MemoryError):
        reason = "it is too long or too deeply nested; shorten it"
    shown = text if len(text) < _LONGEST_QUOTED else f"{text[:_LONGEST_QUOTED]}…"
    raise InputError(f"{label} = {shown!r}: " + reason)


@functools.lru_cache(maxsize=256)
def names_in_exponents(text: str) -> tuple[str, ...]:
    """The names that stand anywhere to the right of a `**`, in alphabetical order."""
    try:
        nodes = list(ast.walk(_tree(text)))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return ()  # `parse` will say what is wrong
    powers = [n.right for n in nodes if isinstance(n, ast.BinOp) and isinstance(n.op, ast.Pow)]
    return tuple(sorted({n.id for p in powers for n in ast.walk(p) if isinstance(n, ast.Name)}))


def _tree(text: str) -> ast.expr:
    """Python's syntax tree of a formula. Nothing in it is run."""
    if len(text) > LONGEST:
        raise RecursionError
    if "#" in text:  # Python would drop the rest as a comment
        raise SyntaxError
    plain = text.translate(str.maketrans(_SPELLINGS)).strip()
    return ast.parse(grouped(plain, _LONGEST_SUM), mode="eval").body


class _Reader:
    """Turns a syntax tree into an expression, and refuses all that is not on its lists."""

    def __init__(
        self, names: Collection[str], functions: Collection[str], exponents: Mapping[str, float]
    ) -> None:
        self._names = names
        self._functions = functions
        self._exponents = exponents

    def read(self, node: ast.expr) -> Expression:
        """The expression that `node` stands for."""
        match node:
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                if not math.isfinite(value):
                    raise OverflowError
                return of(value)
            case ast.Name("pi"):
                return of(math.pi)
            case ast.Name(name):
                return of(_known("name", name, self._names))
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return self.read(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(_, ast.Add() | ast.Sub(), _):
                return self._sum(node)
            case ast.BinOp(left, ast.Mult(), right):
                return self.read(left) * self.read(right)
            case ast.BinOp(left, ast.Div(), right):
                return self.read(left) * self.read(right) ** -1
            case ast.BinOp(left, ast.Pow(), right):
                return self._power(self.read(left), self.read(right))
            case ast.Call(ast.Name("min" | "max" as name), arguments, []):
                return _extreme(name, [self.read(argument) for argument in arguments])
            case ast.Call(ast.Name(name), [argument], []):
                if name not in _INTERNAL:
                    _known("function", name, self._functions)
                return _called(STEP if name == "step" else name, self.read(argument))
        raise InputError(
            f"{ast.unparse(node)[:60]!r} is not allowed; use only numbers, names, + - * / ** and "
            f"these functions, of one argument but for min and max: {', '.join(self._functions)}"
        )

    def _sum(self, node: ast.expr) -> Expression:
        """By a loop, since there may be many terms. Like terms add up from left to right."""
        later = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            later.append(node)
            node = node.left
        terms = [self.read(node)]
        for step in reversed(later):
            term = self.read(step.right)
            terms.append(term * -1 if isinstance(step.op, ast.Sub) else term)
        return total(terms)

    def _power(self, base: Expression, exponent: Expression) -> Expression:
        """A power if the exponent is a known number, and otherwise exp(exponent log base)."""
        if exponent.names <= set(self._exponents):
            return base ** _value(substituted(exponent, self._exponents))
        return call("exp", exponent * _called("log", base))


def _called(function: str, argument: Expression) -> Expression:
    """The call, or its value if the argument is a number. A number's derivative is zero."""
    if argument.names:
        return call(function, argument)
    return of(0 if function in OPERATORS else _value(call(function, argument)))


def _extreme(name: str, arguments: list[Expression]) -> Expression:
    """max(a, b) = a step(a − b) + b step(b − a). Unlike a form with abs, it loses no digits.

    With more values, the first counts where it leads them all, and elsewhere the best of the rest
    does. That is written once, or the formula would grow threefold with each value.
    """
    if len(arguments) < 2:
        raise InputError(f"{name} compares two values or more; write it as {name}(t, 1)")

    def leads(one: Expression, other: Expression) -> Expression:
        return _called(CHOICE, one - other if name == "max" else other - one)

    a, b = arguments[-2:]
    best = a * leads(a, b) + b * leads(b, a)
    for index in reversed(range(len(arguments) - 2)):
        first, *rest = arguments[index:]
        wins = math.prod((leads(first, other) for other in rest), start=of(1))
        best = first * wins + best * (of(1) - wins)
    return best


def _value(expression: Expression) -> float:
    value = float(evaluate(expression, lambda symbol: math.nan))
    if not math.isfinite(value):
        raise OverflowError
    return value


def _known(what: str, name: str, known: Collection[str]) -> str:
    """`name`, if it is `known`; or else an error that suggests what was meant."""
    if name in known:
        return name
    alike = [other for other in known if other.lower() == name.lower()]
    if name in _HINTS:
        alike.append(_HINTS[name])
    else:
        alike += difflib.get_close_matches(name, known, n=1, cutoff=0.5)
    hint = f"did you mean {alike[0]!r}? " if alike else ""
    remedy = ""
    if what == "name":
        remedy = ", or give it a value " + either("in parameters", "with " + keyword("parameters"))
    raise InputError(f"unknown {what} {name!r}: {hint}choose from {', '.join(known)}" + remedy)
