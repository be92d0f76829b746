"""The physics: the numbers and the formulas of a forced Cahn–Hilliard equation."""

from __future__ import annotations

import dataclasses
import functools
import keyword
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, NoReturn

from . import checks
from .errors import InputError
from .formulas import parsing
from .formulas.algebra import Expression
from .formulas.calculus import chain_length
from .formulas.display import equation_in_tex
from .formulas.frames import POSITION, in_moving_frame
from .formulas.operators import COORDINATES
from .formulas.spelling import TAKEN, ascii_name, name_of, names_in, symbol_of
from .remedies import tool

SPINODAL = 1 / math.sqrt(3)
"""In the standard equation, the uniform state is unstable where |C| is below this."""
PARAMETERS = ("mean", "f0", "v", "eps", "D", "L")
"""The numbers that every model has."""
FORMULAS = {
    "potential": "(C**2 - 1)**2/4",
    "mobility": "1",
    "forcing": "f0*sin(k*eta)",
    "extra": "0",
}
"""With their defaults, which make the standard equation."""
OWN_FORCING = "standard, with own forcing"
"""What files call the equation when only a subclass's `forcing` differs."""
DECLARED = "as declared"
"""How that name begins if a subclass has its own `declare`, and so no text."""
_NAMES = ("C", *COORDINATES, "t", "m", "k", *PARAMETERS)
"""What any formula may use."""
_RESERVED = {
    *(*_NAMES, *FORMULAS, *parsing.DEDALUS_FUNCTIONS, *parsing.OPERATORS),
    *("pi", "dt", "div", "grad", "integ", "f", "psi", "linearised"),
    *("parameters", "replace", "formula", "numbers", "changes", "seed", "point", "rms", "period"),
    *("drift", "frequency", "growth_rate", "unstable", "outcome", "bloch", "kind", "name"),
    *("special", "curve", "modes", "sign_changes", "unstable_before", "unstable_after"),
    *("multipliers", "marks", "shooting", "tangent", "period_error", "orbit_rms", "many_periods"),
}
"""What equations, models and results already use.

This can never grow, since a name that one release accepts must work in all later ones. A new
variable of a dataset is kept apart from a parameter by `files.hdf5.parameter_names`.
"""
MOST_NESTED = 80
"""Functions of C within each other. The derivatives grow as its cube, and take over a minute to
write out here; Dedalus can follow little further."""
_NUMBERS = frozenset(PARAMETERS)
_USUAL_RANGE = (-1e30, 1e30)
_RANGES = {"mean": (-1e3, 1e3), "eps": (0, 1e30), "D": (1e-30, 1e30), "L": (1e-15, 1e15)}
"""These limits are not physical. They only keep powers of the values clear of overflow."""


class _Parameters(dict[str, float]):
    """A dictionary that cannot change, so that a model is frozen and has a hash."""

    def _refuse(self, *arguments: object, **more: object) -> NoReturn:
        raise TypeError("a model is frozen; use model.replace(name=value)")

    __setitem__ = __delitem__ = __ior__ = _refuse  # type: ignore[assignment]
    update = pop = popitem = clear = setdefault = _refuse  # type: ignore[assignment]

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict[str, float]]]:
        return _Parameters, (dict(self),)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model:
    """C_t − v C_η = D ∇·(mobility ∇(∂potential/∂C − eps ∇²C)) + ∂forcing/∂η + extra.

    Here η = x − vt. A formula may use numbers, + - * / **, the names `C`, `eta`, `x`, `y`, `z`,
    `t`, `pi`, `k` = 2π/L, `m` = mean, the six numbers below and your `parameters`, and the
    functions exp, log, ln, log10, sqrt, pow, sin, cos, tan, sinh, cosh, tanh, sech, arctan, erf,
    abs, sign, step, min and max. It may be pasted, as in "χ·C²".

    Args:
        mean: The average of C. If `extra` does not conserve it, its value at the start.
        f0: The forcing's amplitude.
        v: The forcing's speed, and so that of the frame in which results are given.
        eps: The coefficient of the gradient term. Zero gives the reduced model.
        D: The scale of the mobility.
        L: The forcing's period.
        potential: The free energy density of a uniform mixture.
        mobility: A factor on D, which must not turn negative.
        forcing: The periodic function whose derivative along η is the source of C.
        extra: Any other terms. These may also use the derivatives dx, dy, dz and lap.
        parameters: Values for the formulas' own names, which are case-sensitive. Each is also an
            attribute of the model; a type checker knows them only as `model.numbers[name]`.

    Example:
        model = ch.Model(mean=0.5, f0=1.5, extra="-r*(C - m)", parameters={"r": 0.1})
        print(model.replace(r=0.2).numbers["r"])  # 0.2
    """

    mean: float
    f0: float
    v: float = 1.0
    eps: float = 5e-4
    D: float = 1.0
    L: float = 1.0
    potential: str = FORMULAS["potential"]
    mobility: str = FORMULAS["mobility"]
    forcing: str = FORMULAS["forcing"]
    extra: str = FORMULAS["extra"]
    parameters: Mapping[str, float] = dataclasses.field(default_factory=_Parameters)

    def __post_init__(self) -> None:
        fields = vars(self)  # a frozen dataclass refuses plain assignment
        for name in PARAMETERS:
            fields[name] = _checked_number(name, fields[name])
        fields["parameters"] = _checked_parameters(self.parameters)
        for name in FORMULAS:
            fields[name] = _checked_text(name, fields[name])
            self.formula(name)  # raises if it does not parse

    @property
    def k(self) -> float:
        """The forcing's wavenumber, 2π/L."""
        return 2 * math.pi / self.L

    @property
    def numbers(self) -> dict[str, float]:
        """The six numbers and the `parameters`, by name."""
        fields = vars(self)
        return {name: fields[name] for name in PARAMETERS} | fields["parameters"]

    @property
    def changes(self) -> dict[str, str]:
        """The formulas that differ from the standard equation's."""
        return {
            name: getattr(self, name)
            for name, default in FORMULAS.items()
            if getattr(self, name) != default and self.formula(name) != _parsed(name, default)
        }

    def formula(self, name: str) -> Expression:
        """One of the four formulas, parsed.

        Args:
            name: "potential", "mobility", "forcing" or "extra".
        """
        text = getattr(self, name)
        # Names in exponents give way to their values, so that C**n is a power like any other.
        exponents = {}
        powers = parsing.names_in_exponents(text)
        if powers:
            numbers = {**self.numbers, "k": self.k, "m": self.mean}
            known = [power for power in powers if name_of(power) in numbers]
            exponents = {power: numbers[name_of(power)] for power in known}
        return _parsed(name, text, tuple(self.parameters), tuple(exponents.items()))

    def replace(self, /, **changes: float | str | Mapping[str, float]) -> Model:
        """A copy with some numbers, formulas or `parameters` changed.

        Args:
            **changes: The new values, as in `model.replace(f0=2, chi=1.5)`.
        """
        if changes.keys() <= _NUMBERS and not self.parameters:
            return self._with_numbers(changes)
        fields = dict(vars(self))
        own: dict[str, object] = dict(self.parameters)
        if "parameters" in changes:
            own = dict(_checked_parameters(changes["parameters"]))
        for typed, value in changes.items():
            name = ascii_name(typed)
            if name in own:
                own[name] = value
            else:
                fields[parameter_name(self, name, *FORMULAS, "parameters")] = value
        fields["parameters"] = own
        return type(self)(**fields)

    def _with_numbers(self, changes: Mapping[str, object]) -> Model:
        """A quick copy, for continuation. It checks the new numbers, and parses no formula."""
        fields = dict(vars(self))
        for name, value in changes.items():
            fields[name] = _checked_number(name, value)
        twin = object.__new__(type(self))
        object.__setattr__(twin, "__dict__", fields)
        return twin

    def __str__(self) -> str:
        shown = [
            f"{name} = {value:.8g}"
            for name, value in self.numbers.items()
            if name not in ("D", "L") or value != 1
        ]
        return ", ".join([*shown, *(f"{name} = {text}" for name, text in self.changes.items())])

    def _repr_latex_(self) -> str:
        return equation_in_tex({name: getattr(self, name) for name in FORMULAS}, self.numbers)

    if not TYPE_CHECKING:  # so that a type checker still reports a misspelt name

        def __getattr__(self, name: str) -> float:
            try:
                return vars(self)["parameters"][ascii_name(name)]
            except KeyError:
                raise AttributeError(f"a Model has no {name!r}") from None


def _checked_number(name: str, value: object) -> float:
    if name in ("D", "L"):
        checks.positive(name, value)
    return checks.within(name, value, *_RANGES.get(name, _USUAL_RANGE))


def _checked_text(name: str, formula: object) -> str:
    """The text of a formula, which may have been given as a plain number."""
    if isinstance(formula, Real):
        return f"{checks.finite(name, formula):.17g}"
    if not isinstance(formula, str):
        raise InputError(
            f"{name} = {formula!r} is not a formula; give text, such as {FORMULAS[name]!r}"
        )
    return formula


def _checked_parameters(parameters: object) -> _Parameters:
    """A frozen copy of a user's own parameters, if their names are free and their values finite."""
    if not isinstance(parameters, Mapping):
        raise InputError(f"parameters = {parameters!r} has no names; give a dict, as {{'a': 0.9}}")
    checked: dict[str, float] = {}
    for typed, value in parameters.items():
        name = _free_name(typed)
        if name in checked:
            raise InputError(f"{typed!r} spells the parameter {name} a second time; keep one")
        checked[name] = checks.within(name, value, *_USUAL_RANGE)
    return _Parameters(checked)


def _free_name(typed: object) -> str:
    """The name of a user's own parameter, in ASCII, if it has no other meaning."""
    name = ascii_name(typed) if isinstance(typed, str) else ""
    if not (name.isascii() and name.isidentifier()) or name.startswith("_"):
        raise InputError(
            f"{typed!r} cannot name a parameter; use letters or one Greek letter, then digits or _"
        )
    if name in _RESERVED or (keyword.iskeyword(name) and name not in TAKEN):
        remedy = f"call it {name}1"
        if name in PARAMETERS:
            remedy = f"give it to the model itself, as {name}"
        raise InputError(
            f"{typed!r} already has a meaning, so it cannot be one of the parameters; {remedy}"
        )
    return name


def own_names_in(formulas: Iterable[str]) -> set[str]:
    """The words of some formulas that could be a user's own parameters."""
    return names_in(" ".join(formulas)) - _RESERVED


@functools.lru_cache(maxsize=256)
def _parsed(
    name: str, text: str, own: tuple[str, ...] = (), exponents: tuple[tuple[str, float], ...] = ()
) -> Expression:
    """The formula called `name`, which may use the user's `own` parameters."""
    functions = parsing.FUNCTIONS + (parsing.OPERATORS if name == "extra" else ())
    symbols = dict.fromkeys([*_NAMES, POSITION, *map(symbol_of, own)])
    formula = parsing.parse(name, text, symbols, functions, dict(exponents))
    if chain_length(formula, "C", across_products=name == "potential") > MOST_NESTED:
        raise parsing.refusal(
            name,
            text,
            f"it is too deeply nested: at most {MOST_NESTED} functions of C may lie within each "
            "other, or in one term of the potential; fit it with a simpler formula",
        )
    return formula if POSITION in own else in_moving_frame(formula)


def parameter_name(model: Model, name: str, *others: str) -> str:
    """The parameter that `name` spells. Only the model's own `parameters` heed letter case."""
    if isinstance(name, str):
        name = ascii_name(name)
        if name in _NUMBERS or name in model.parameters:
            return name
    found = checks.choice("parameter", name, (*PARAMETERS, *others, *model.parameters))
    if found in model.parameters:
        raise InputError(f"unknown parameter {name!r}: did you mean {found!r}? Letter case matters")
    return found


def checked_model(model: object, *, full: bool = False) -> Model:
    """`model`, if it is a Model and, where the `full` equation is needed, has eps > 0."""
    if not isinstance(model, Model):
        raise InputError(f"model = {model!r} is not a Model; give ch.Model(mean=..., f0=...)")
    if full and model.eps == 0:
        raise InputError(
            "eps = 0, but the full model needs eps > 0; for eps = 0 use " + tool("ReducedProblem")
        )
    return model


def standard_model(model: object, tool: str, *, full: bool = False) -> Model:
    """`model`, if it has the standard equation, which is all that `tool` knows."""
    model = checked_model(model, full=full)
    changes = model.changes
    if changes:
        name = next(iter(changes))
        raise InputError(
            f"{tool} holds only for the standard equation, but this model has {name} = "
            f"{changes[name]!r}; the problem classes, continuation and maps take any model"
        )
    return model
