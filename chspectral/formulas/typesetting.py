"""Formulas in TeX, as they were typed. It keeps to what both MathJax and matplotlib can draw."""

from __future__ import annotations

import ast
import re
from enum import IntEnum

from .parsing import syntax_tree
from .spelling import GREEK, name_of

_LETTERS = {name: rf"\{name}" for name in GREEK.values()}
_LETTERS |= {"eps": r"\epsilon", "epsilon": r"\varepsilon"}
_INDEXED = re.compile(r"([A-Za-z]+)(?:_([A-Za-z\d]+)|(\d+))?")
_OPERATORS = {"dx": r"\partial_x", "dy": r"\partial_y", "dz": r"\partial_z", "lap": r"\nabla^2"}


class _Binding(IntEnum):
    """How tightly the outermost operation of a piece holds it together."""

    SUM = 0
    PRODUCT = 1
    POWER = 2
    ATOM = 3


def tex_of_name(name: str) -> str | None:
    """For a Latin or Greek letter with any index, such as chi1 or a_c; None for any other word."""
    match = _INDEXED.fullmatch(name)
    if match is None or not (len(match[1]) == 1 or match[1] in _LETTERS):
        return None
    letter = _LETTERS.get(match[1], match[1])
    index = match[2] or match[3]
    return rf"{letter}_{{\mathrm{{{index}}}}}" if index else letter


def tex_of_word(word: str) -> str:
    escaped = word.replace("_", r"\_")
    return tex_of_name(word) or rf"\mathrm{{{escaped}}}"


def tex_of_number(value: float) -> str:
    digits, _, exponent = f"{value:.8g}".partition("e")
    if not exponent:
        return digits
    power = f"10^{{{int(exponent)}}}"
    return power if digits == "1" else rf"{digits}\times {power}"


def tex_of_formula(text: str) -> str:
    """Of a formula that a model has accepted."""
    return _within(syntax_tree(text), _Binding.SUM)


def tex_of_term(text: str) -> str:
    """The same, in brackets if it is a sum or begins with a sign."""
    return _within(syntax_tree(text), _Binding.PRODUCT)


def _within(node: ast.expr, needed: _Binding) -> str:
    tex, binding = _piece(node)
    return tex if binding >= needed else rf"\left({tex}\right)"


def _piece(node: ast.expr) -> tuple[str, _Binding]:
    """Its TeX, with no brackets round it, and how tightly that holds together."""
    match node:
        case ast.Constant(int() | float() as value):
            tex = tex_of_number(value)
            return tex, _Binding.PRODUCT if "^" in tex else _Binding.ATOM
        case ast.Name(symbol):
            return tex_of_word(name_of(symbol)), _Binding.ATOM
        case ast.UnaryOp(sign, operand):
            minus = "-" if isinstance(sign, ast.USub) else "+"
            return minus + _within(operand, _Binding.PRODUCT), _Binding.SUM
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            between = " - " if isinstance(sign, ast.Sub) else " + "
            return _piece(left)[0] + between + _within(right, _Binding.PRODUCT), _Binding.SUM
        case ast.BinOp(left, ast.Mult(), right):
            return _product(left, right)
        case ast.BinOp(left, ast.Div(), right):
            return rf"\frac{{{_piece(left)[0]}}}{{{_piece(right)[0]}}}", _Binding.PRODUCT
        case ast.BinOp(left, ast.Pow(), right) | ast.Call(ast.Name("pow"), [left, right]):
            return f"{{{_within(left, _Binding.ATOM)}}}^{{{_piece(right)[0]}}}", _Binding.POWER
        case ast.Call(ast.Name(function), arguments):
            return _call(function, arguments)
    raise ValueError(f"{ast.unparse(node)!r} is not part of a formula")


def _product(left: ast.expr, right: ast.expr) -> tuple[str, _Binding]:
    """A leading sign needs no brackets, and a number or a fraction on the right needs a dot."""
    first, binding = _piece(left)
    is_signed = binding is _Binding.SUM and not (
        isinstance(left, ast.BinOp) and isinstance(left.op, ast.Add | ast.Sub)
    )
    if binding is _Binding.SUM and not is_signed:
        first = rf"\left({first}\right)"
    second = _within(right, _Binding.PRODUCT)
    between = r" \cdot " if re.match(r"\{?\d|\\frac", second) else r"\,"
    return first + between + second, _Binding.SUM if is_signed else _Binding.PRODUCT


def _call(function: str, arguments: list[ast.expr]) -> tuple[str, _Binding]:
    inside = ", ".join(_piece(argument)[0] for argument in arguments)
    if function == "sqrt":
        return rf"\sqrt{{{inside}}}", _Binding.ATOM
    if function == "abs":
        return rf"\left|{inside}\right|", _Binding.ATOM
    escaped = function.replace("_", r"\_")
    name = _OPERATORS.get(function, rf"\mathrm{{{escaped}}}")
    return rf"{name}\left({inside}\right)", _Binding.POWER
