"""A model's equation, typeset for a notebook."""

from __future__ import annotations

from collections.abc import Mapping

from .typesetting import tex_of_formula, tex_of_number, tex_of_term, tex_of_word

LONGEST_SHOWN = 300
"""In characters. A longer formula would run off the page."""
_TOO_LONG = r"\text{(a long formula)}"


def equation_in_tex(formulas: Mapping[str, str], numbers: Mapping[str, float]) -> str:
    """In the laboratory's frame. A mobility of 1 and an extra term of 0 are left out."""
    tex = {
        name: tex_of_formula(text) if len(text) <= LONGEST_SHOWN else _TOO_LONG
        for name, text in formulas.items()
    }
    has_mobility = tex["mobility"] != "1"
    diffusion = r"D\,\nabla\cdot(\mathcal{M}\,\nabla\mu)" if has_mobility else r"D\,\nabla^2\mu"
    rate = rf"{diffusion} + \frac{{\partial f}}{{\partial x}}"
    if tex["extra"] != "0":
        rate += " + " + (_TOO_LONG if tex["extra"] == _TOO_LONG else tex_of_term(formulas["extra"]))
    lines = [
        rf"\frac{{\partial C}}{{\partial t}} &= {rate}",
        r"\mu &= \frac{\partial\mathcal{W}}{\partial C} - \epsilon\,\nabla^2 C",
        rf"\mathcal{{W}} &= {tex['potential']}",
        *([rf"\mathcal{{M}} &= {tex['mobility']}"] if has_mobility else []),
        rf"f &= {tex['forcing']}, \qquad \eta = x - vt, \quad k = 2\pi/L",
    ]
    values = [f"{tex_of_word(name)} = {tex_of_number(x)}" for name, x in numbers.items()]
    lines.append("m &= " + r", \quad ".join(values))
    return r"$$\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}$$"
