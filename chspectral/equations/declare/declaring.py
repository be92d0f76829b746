"""Declaring a model's problems to Dedalus."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import ChspectralError, InputError
from ...formulas.algebra import Symbol, of
from ...formulas.calculus import Values, degree, evaluate, slope
from ...formulas.grouping import grouped
from ...formulas.operators import COORDINATES, Operator
from ...model import FORMULAS, Model
from ...spectral import fourier
from ..compile.form import padding_for
from ..compile.tape_plan import FIELD
from ..equation import Equation
from ..sampling import Series
from . import statements
from .dedalus_fields import Bases


@dataclass(frozen=True)
class Declaration:
    """An equation's text, and what its names stand for."""

    model: Model
    text: str
    symbols: Mapping[str, Any]
    forcing: Array | None
    """The series of f over one period, if it is given by values and not by the model's formula."""
    sides: tuple[float, ...]

    @property
    def numbers(self) -> dict[str, float]:
        return {name: float(x) for name, x in self.symbols.items() if isinstance(x, float | Real)}

    def bases(
        self,
        shape: tuple[int, ...],
        comm: Any = None,
        dtype: type = np.float64,
        mesh: tuple[int, ...] | None = None,
    ) -> Bases:
        """Dealiased for the model's polynomials, and at least for a cubic."""
        potential, mobility, forcing, extra = map(self.model.formula, FORMULAS)
        terms = statements.potential_slope(potential), mobility * of(FIELD), forcing, extra
        degrees = [degree(term, [FIELD], COORDINATES) for term in terms]
        dealias = math.ceil(padding_for(max([3, *(d for d in degrees if d < math.inf)])))
        return Bases(shape, self.sides, dealias, comm, dtype, mesh)

    def namespace(self, bases: Bases, field: Any, symbolic: bool) -> dict[str, Any]:
        """With `symbolic`, numbers are constant fields, so that the trees keep their names."""
        names = {**bases.operators(), **bases.switches(), "pi": math.pi, "t": bases.constant("t")}
        used = frozenset().union(*(self.model.formula(name).names for name in FORMULAS))
        for name in COORDINATES[: len(self.sides)]:
            if name in used or statements.mentions(self.text, name):
                names[name] = bases.coordinate(name)
        names |= self.symbols
        names |= {n: bases.constant(n, x) for n, x in self.numbers.items() if symbolic}
        if self.forcing is not None:
            periods = round(self.sides[0] / self.model.L)
            return {**names, "f": bases.field("f", fourier.tile(self.forcing, periods))}
        forcing, known = self.model.formula("forcing"), {**names, FIELD: field}
        f: Any = evaluate(forcing, lambda symbol: known[symbol.name], bases.function)
        if not (symbolic or isinstance(f, Real) or forcing.names & {FIELD, "t"}):
            f = f.evaluate().copy()  # once, and not at every step
            f.name = "f"
            f["c"]
        return {**names, "f": f}


def _add_equation(problem: Any, text: str, is_trial: bool = False) -> None:
    """A trial, with constant fields for numbers, may fail where plain numbers would not."""
    try:
        problem.add_equation(grouped(text))
    except (ChspectralError, RecursionError):
        raise
    except Exception as error:
        if type(error) is NameError:
            nearest = difflib.get_close_matches(str(error.name), list(problem.namespace), n=1)
            hint = f"did you mean {nearest[0]!r}? " if nearest else ""
            raise InputError(
                f"the equation {text!r} has the unknown name {error.name!r}: {hint}give it a "
                "value in symbols(), or in the model's parameters"
            ) from None
        if is_trial:
            raise
        raise InputError(
            f"Dedalus cannot take the equation {text!r} ({error}); write it as `linear terms = "
            "any terms`, with products as *, and powers as **"
        ) from error


def initial_value_problem(
    declaration: Declaration,
    shape: tuple[int, ...],
    symbolic: bool = False,
    comm: Any = None,
    mesh: tuple[int, ...] | None = None,
) -> Any:
    bases = declaration.bases(shape, comm, mesh=mesh)
    field = bases.field("C")
    names = declaration.namespace(bases, field, symbolic)
    problem = bases.d3.IVP([field], time=names["t"], namespace={**names, "C": field})
    _add_equation(problem, declaration.text, symbolic)
    return problem


def boundary_value_problem(
    declaration: Declaration, shape: tuple[int, ...], symbolic: bool = False
) -> Any:
    """Where the text has tau, the mean is an equation of its own, and tau its unknown."""
    bases = declaration.bases(shape)
    psi, tau = bases.field("psi"), bases.constant("tau")
    names = declaration.namespace(bases, psi, symbolic)
    del names["t"]
    for hint in ("Grid", "Coeff"):  # they only choose a layout, and Newton's method trips on them
        names.setdefault(hint, lambda operand: operand)
    has_tau = statements.mentions(declaration.text, "tau")
    problem = bases.d3.NLBVP([psi, tau][: 1 + has_tau], namespace={**names, "psi": psi, "tau": tau})
    _add_equation(problem, declaration.text, symbolic)
    if has_tau:
        problem.add_equation(
            (bases.d3.Integrate(psi), declaration.model.mean * declaration.model.L)
        )
    return problem


def eigenvalue_problem(
    declaration: Declaration,
    modes: int,
    wave: Series,
    nonlinear: Equation | None,
    wavenumbers: tuple[float, float],
    holds_mean: bool,
) -> Any:
    """For perturbations exp(i(offset η + across y)) u(η), with `wavenumbers` = (offset, across).

    `linearised(u)` is Dedalus's differential of the `nonlinear` equation, about the `wave`.
    """
    (offset, across), model = wavenumbers, declaration.model
    eta = np.arange(4 * modes) * model.L / (4 * modes)
    couplings = nonlinear.couplings([eta], lambda d: wave.at([eta], d)) if nonlinear else []
    weights = [w for o, _, i in couplings for x in (o, i) for w in x.along_eta(across).values()]
    is_complex = bool(offset) or any(weight.imag for weight in weights)
    bases = declaration.bases((modes,), dtype=np.complex128 if is_complex else np.float64)
    u, lam, tau = bases.field("u"), bases.constant("lam"), bases.constant("tau")
    psi, derivative = bases.field("psi", wave.coefficients), bases.operators()["dx"]

    def carries_u(operand: Any) -> bool:
        return hasattr(operand, "has") and bool(operand.has(u))

    def dx(operand: Any) -> Any:
        return (
            derivative(operand) + 1j * offset * operand
            if offset and carries_u(operand)
            else derivative(operand)
        )

    def applied(operator: Operator, operand: Any) -> Any:
        total = 0
        for order, weight in operator.along_eta(across).items():
            term = operand
            for _ in range(order):
                term = dx(term)
            total = total + (weight if is_complex else weight.real) * term
        return total

    def linearised(operand: Any) -> Any:
        if nonlinear is None:
            raise InputError("the wave's equation has no known linearisation; write it out")
        return sum(
            applied(outer, coefficient(values) * applied(inner, operand))
            for outer, values, inner in couplings
        )

    def coefficient(values: Any) -> Any:
        return bases.field("a", fourier.from_grid(values)) if np.ndim(values) else float(values)

    numbers: dict[str, Values] = {**model.numbers, "k": model.k, "m": model.mean, "eta": eta}
    curvature = slope(statements.potential_slope(model.formula("potential")), Symbol(FIELD))
    s = evaluate(curvature, lambda x: wave.at([eta]) if x.name == FIELD else numbers[x.name])
    has_mass_mode = holds_mean and not (offset or across)
    names = {
        **declaration.namespace(bases, psi, symbolic=False),
        "u": u,
        "lam": lam,
        "tau": tau if has_mass_mode else 0,
        "psi": psi,
        "dx": dx,
        "S": coefficient(s + 0 * eta),
        "lap": lambda operand: dx(dx(operand)) - across**2 * carries_u(operand) * operand,
        "linearised": linearised,
    }
    problem = bases.d3.EVP([u, tau] if has_mass_mode else [u], eigenvalue=lam, namespace=names)
    _add_equation(problem, declaration.text)
    if has_mass_mode:
        problem.add_equation("integ(u) = 0")
    return problem
