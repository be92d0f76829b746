"""Declaring a model's problems to Dedalus."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array
from ...errors import ChspectralError, InputError
from ...formulas.algebra import of
from ...formulas.calculus import degree, evaluate
from ...formulas.grouping import grouped
from ...formulas.operators import COORDINATES
from ...model import FORMULAS, Model
from ...spectral import fourier
from ..compile.form import padding_for
from ..compile.tape_plan import FIELD
from ..equation import Equation
from ..sampling import Series
from . import statements
from .dedalus_fields import Bases
from .perturbations import PerturbationOperators, needs_complex, potential_curvature

if TYPE_CHECKING:
    from dedalus.core import problems
    from dedalus.core.field import Field, Operand
    from mpi4py import MPI

LEAST_DEGREE = 3
"""Fields are dealiased at least for a cubic, since a subclass's text may hold terms that the
model's formulas do not show."""
POINTS_PER_MODE = 4
"""On which a stability problem's coefficients are sampled. They are functions of the wave, with
higher harmonics than its own, which fewer points would alias."""


@dataclass(frozen=True)
class Declaration:
    """An equation's text, and what its names stand for."""

    model: Model
    text: str
    symbols: Mapping[str, object]
    forcing: Array | None
    """The series of f over one period, if it is given by values and not by the model's formula."""
    sides: tuple[float, ...]

    @property
    def numbers(self) -> dict[str, float]:
        """The symbols that are plain numbers."""
        return {name: float(x) for name, x in self.symbols.items() if isinstance(x, float | Real)}

    def bases(
        self,
        shape: tuple[int, ...],
        comm: MPI.Comm | None = None,
        dtype: type = np.float64,
        mesh: tuple[int, ...] | None = None,
    ) -> Bases:
        """Dedalus's bases for the box, dealiased for the polynomials among the model's terms."""
        potential, mobility, forcing, extra = map(self.model.formula, FORMULAS)
        terms = statements.potential_slope(potential), mobility * of(FIELD), forcing, extra
        degrees = [degree(term, [FIELD], COORDINATES) for term in terms]
        highest = max([LEAST_DEGREE, *filter(math.isfinite, degrees)])
        return Bases(shape, self.sides, math.ceil(padding_for(highest)), comm, dtype, mesh)

    def namespace(self, bases: Bases, field: Field, symbolic: bool) -> dict[str, Operand]:
        """What each name that the text may use stands for, but for the unknowns.

        `field` stands for C in the forcing. With `symbolic`, numbers are constant fields, so that
        the trees keep their names.
        """
        names = {**bases.operators(), **bases.switches(), "pi": math.pi, "t": bases.constant("t")}
        used = frozenset().union(*(self.model.formula(name).names for name in FORMULAS))
        for name in COORDINATES[: len(self.sides)]:
            if name in used or statements.mentions(self.text, name):
                names[name] = bases.coordinate(name)
        names |= self.symbols
        if symbolic:
            names |= {name: bases.constant(name, value) for name, value in self.numbers.items()}
        names["f"] = self._forcing(bases, {**names, FIELD: field}, symbolic)
        return names

    def _forcing(self, bases: Bases, names: Mapping[str, Operand], symbolic: bool) -> Operand:
        """f, as a field or a number where it is fixed, and otherwise as a tree."""
        if self.forcing is not None:
            periods = round(self.sides[0] / self.model.L)
            return bases.field("f", fourier.tile(self.forcing, periods))
        formula = self.model.formula("forcing")
        tree: Operand = evaluate(formula, lambda symbol: names[symbol.name], bases.function)
        if symbolic or isinstance(tree, Real) or formula.names & {FIELD, "t"}:
            return tree
        fixed = tree.evaluate().copy()  # once, and not at every step
        fixed.name = "f"
        fixed.change_layout("c")
        return fixed


def _add_equation(problem: problems.ProblemBase, text: str, is_trial: bool = False) -> None:
    """Add an equation, and put Dedalus's errors in the user's terms.

    A trial, with constant fields for numbers, may fail where plain numbers would not. Its errors
    are passed on as they are.
    """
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
    comm: MPI.Comm | None = None,
    mesh: tuple[int, ...] | None = None,
) -> problems.InitialValueProblem:
    """The evolution of C, on so many modes."""
    bases = declaration.bases(shape, comm, mesh=mesh)
    field = bases.field("C")
    names = declaration.namespace(bases, field, symbolic)
    problem = bases.d3.IVP([field], time=names["t"], namespace={**names, "C": field})
    _add_equation(problem, declaration.text, symbolic)
    return problem


def boundary_value_problem(
    declaration: Declaration, shape: tuple[int, ...], symbolic: bool = False
) -> problems.NonlinearBoundaryValueProblem:
    """A wave, psi. Where the text has tau, that is the unknown of an equation for the mean."""
    bases = declaration.bases(shape)
    psi = bases.field("psi")
    tau = bases.constant("tau")
    names = declaration.namespace(bases, psi, symbolic)
    del names["t"]
    for hint in ("Grid", "Coeff"):  # they only choose a layout, and Newton's method trips on them
        names.setdefault(hint, lambda operand: operand)
    has_tau = statements.mentions(declaration.text, "tau")
    unknowns = [psi, tau] if has_tau else [psi]
    problem = bases.d3.NLBVP(unknowns, namespace={**names, "psi": psi, "tau": tau})
    _add_equation(problem, declaration.text, symbolic)
    if has_tau:
        mass = declaration.model.mean * declaration.sides[0]
        problem.add_equation((bases.d3.Integrate(psi), mass))
    return problem


def eigenvalue_problem(
    declaration: Declaration,
    modes: int,
    wave: Series,
    nonlinear: Equation | None,
    wavenumbers: tuple[float, float],
    holds_mean: bool,
) -> problems.EigenvalueProblem:
    """For perturbations exp(i(offset η + across y)) u(η), with `wavenumbers` = (offset, across).

    `linearised(u)` is Dedalus's differential of the `nonlinear` equation, about the `wave`. If the
    equation `holds_mean`, a perturbation that could have a mean is given none, by means of tau.
    """
    model = declaration.model
    points = POINTS_PER_MODE * modes
    eta = np.arange(points) * declaration.sides[0] / points
    couplings = None
    if nonlinear is not None:
        couplings = nonlinear.couplings([eta], lambda operator: wave.at([eta], operator))
    is_complex = needs_complex(wavenumbers, couplings or [])
    bases = declaration.bases((modes,), dtype=np.complex128 if is_complex else np.float64)

    u = bases.field("u")
    lam = bases.constant("lam")
    tau = bases.constant("tau")
    psi = bases.field("psi", wave.coefficients)
    operators = PerturbationOperators(bases, u, wavenumbers, couplings)
    curvature = potential_curvature(model, wave, eta)
    has_mass_mode = holds_mean and not any(wavenumbers)
    names = {
        **declaration.namespace(bases, psi, symbolic=False),
        "u": u,
        "lam": lam,
        "tau": tau if has_mass_mode else 0,
        "psi": psi,
        "dx": operators.dx,
        "S": operators.coefficient(curvature),
        "lap": operators.lap,
        "linearised": operators.linearised,
    }
    problem = bases.d3.EVP([u, tau] if has_mass_mode else [u], eigenvalue=lam, namespace=names)
    _add_equation(problem, declaration.text)
    if has_mass_mode:
        problem.add_equation("integ(u) = 0")
    return problem
