"""Reading a formula. Dedalus passes text to `eval`, so it only ever sees what is rebuilt here."""

from __future__ import annotations

import ast
import difflib
import functools
import math
import unicodedata
from collections.abc import Callable, Collection, Mapping

from ..errors import InputError
from ..remedies import either, keyword, message_of
from .algebra import Expression, call, of, substituted, total
from .calculus import CHOICE, JUMPS, SLOPES, STEP, evaluate
from .faults import first_fault
from .grouping import grouped
from .operators import PARTIALS
from .spelling import ascii_name, name_of, plain

DEDALUS_FUNCTIONS = (*(name for name in SLOPES if name != CHOICE), "sign")
"""The functions that Dedalus knows by the same names."""
_SYNONYMS: dict[str, Callable[[Expression], Expression]] = {
    "step": lambda x: _called(STEP, x),
    "ln": lambda x: _called("log", x),
    "log10": lambda x: _called("log", x) * (1 / math.log(10)),
    "log2": lambda x: _called("log", x) * (1 / math.log(2)),
    "atan": lambda x: _called("arctan", x),
    "sech": lambda x: _called("cosh", x) ** -1,
}
"""Functions that are written in terms of others."""
_OF_SEVERAL = ("min", "max", "pow")
FUNCTIONS = (*DEDALUS_FUNCTIONS, *_SYNONYMS, *_OF_SEVERAL)
_INTERNAL = (*JUMPS, CHOICE)
"""The names under which a formula that we wrote out holds its switches."""
OPERATORS = (*PARTIALS, "lap")
LONGEST = 20_000
"""The most characters in a formula. Far longer text can exhaust Python's own parser."""
_LONGEST_SUM = 1000
"""Python parses about 3000 terms. Fewer would change the rounding in texts that files record."""
_HINTS = {"psi": "C", "c": "C", "e": "exp(1)", "epsilon": "eps"}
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
        if "epsilon" in names and "ε" in unicodedata.normalize("NFKC", text):
            raise InputError("ε could be eps or your parameter epsilon; write the name out")
        expression = _Reader(names, functions, exponents or {}).read(syntax_tree(text))
        if not all(math.isfinite(weight) for _, weight in expression.terms):
            raise OverflowError
        return expression
    except InputError as error:
        reason: str = message_of(error)
    except SyntaxError:
        reason = first_fault(text)
    except (ArithmeticError, ValueError):
        reason = "part of it has no finite real value; correct its numbers"
    except (RecursionError, MemoryError):
        reason = "it is too long or too deeply nested; shorten it"
    raise refusal(label, text, reason)


def refusal(label: str, text: str, reason: str) -> InputError:
    """The error for a formula that cannot be taken."""
    shown = text if len(text) < _LONGEST_QUOTED else f"{text[:_LONGEST_QUOTED]}…"
    return InputError(f"{label} = {shown!r}: " + reason)


@functools.lru_cache(maxsize=256)
def names_in_exponents(text: str) -> tuple[str, ...]:
    """The names that stand anywhere in an exponent, in alphabetical order."""
    try:
        nodes = list(ast.walk(syntax_tree(text)))
    except (InputError, SyntaxError, ValueError, RecursionError, MemoryError):
        return ()  # `parse` will say what is wrong
    within = [inner for node in nodes if (top := _exponent_of(node)) for inner in ast.walk(top)]
    return tuple(sorted({node.id for node in within if isinstance(node, ast.Name)}))


def _exponent_of(node: ast.AST) -> ast.expr | None:
    match node:
        case ast.BinOp(_, ast.Pow(), exponent) | ast.Call(ast.Name("pow"), [_, exponent]):
            return exponent
    return None


def syntax_tree(text: str) -> ast.expr:
    """Python's syntax tree of a formula. Nothing in it is run."""
    if len(text) > LONGEST:
        raise RecursionError
    if "#" in text:  # Python would drop the rest as a comment
        raise SyntaxError
    tree = ast.parse(grouped(plain(text), _LONGEST_SUM), mode="eval").body
    if ".^" in text and any(map(_is_tower, ast.walk(tree))):
        raise InputError(
            "MATLAB takes a.^b.^c from the left, and mathematics from the right; add brackets"
        )
    return tree


def _is_tower(node: ast.AST) -> bool:
    """Whether it is a**b**c, with no brackets round b**c."""
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)):
        return False
    top = node.right.operand if isinstance(node.right, ast.UnaryOp) else node.right
    is_power = isinstance(top, ast.BinOp) and isinstance(top.op, ast.Pow)
    return is_power and top.end_col_offset == node.end_col_offset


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
            case ast.BinOp(left, ast.Pow(), right) | ast.Call(ast.Name("pow"), [left, right], []):
                return self._power(self.read(left), self.read(right))
            case ast.Call(ast.Name("min" | "max" as name), arguments, []):
                return _extreme(name, [self.read(argument) for argument in arguments])
            case ast.Call(ast.Name(name), [argument], []) if name != "pow":
                return self._call(name, argument)
            case ast.List() | ast.Set():
                raise InputError(f"{_quoted(node)} is not allowed; use round brackets")
            case ast.Call(ast.Constant() | ast.BinOp() | ast.Call()):
                raise InputError(
                    f"{_quoted(node)} is not allowed; write products with *, as in 2*(C - 1), and "
                    "powers of functions as in sin(C)**2"
                )
        raise InputError(
            f"{_quoted(node)} is not allowed; use only numbers, names, + - * / ** and these "
            f"functions, of one argument but for min, max and pow: {', '.join(self._functions)}"
        )

    def _call(self, function: str, argument: ast.expr) -> Expression:
        if function not in (*self._functions, *_INTERNAL):
            if function in self._names:
                name = name_of(function)
                raise InputError(f"unknown function {name!r}: for a product, write {name}*(…)")
            _known("function", function, self._functions)
        if function in _SYNONYMS:
            return _SYNONYMS[function](self.read(argument))
        return _called(function, self.read(argument))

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


def _quoted(node: ast.expr) -> str:
    return repr(ast.unparse(node)[:60])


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


def _known(what: str, symbol: str, symbols: Collection[str]) -> str:
    """`symbol`, if it is one of `symbols`; or else an error that suggests what was meant."""
    if symbol in symbols:
        return symbol
    name = name_of(symbol)
    if what == "name" and name in FUNCTIONS:
        raise InputError(f"{name} needs an argument; write a power of it as {name}(C)**2")
    known = list(map(name_of, symbols))
    alike = [other for other in known if other.lower() == name.lower()]
    if name in _HINTS:
        alike.append(_HINTS[name])
    if what == "name":
        alike += _as_products(name, {*known, "pi"})
    alike += difflib.get_close_matches(name, known, n=1, cutoff=0.5)
    hint = f"did you mean {alike[0]!r}? " if alike else ""
    remedy = ""
    if what == "name":
        remedy = ", or give it a value " + either("in parameters", "with " + keyword("parameters"))
    raise InputError(f"unknown {what} {name!r}: {hint}choose from {', '.join(known)}" + remedy)


def _as_products(word: str, names: Collection[str]) -> list[str]:
    """The ways in which `word` is two `names` run together, as vt is v*t."""
    pairs = [(word[:cut], word[cut:]) for cut in range(1, len(word))]
    return [f"{a}*{b}" for a, b in pairs if ascii_name(a) in names and ascii_name(b) in names]
