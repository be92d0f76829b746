import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MILD

import chspectral as ch
from chspectral.formulas.algebra import Symbol
from chspectral.formulas.calculus import evaluate, slope
from chspectral.formulas.parsing import parse

SHAPES = ["({} + {})", "({} - {})", "{}*{}", "{}/(2 + ({})**2)", "({})**2", "-({})**3", "2*{}"]
SHAPES += ["sin({})", "tanh({})", "arctan({})", "sqrt(({})**2 + 1)", "((({})**2)**0.5 + 1)**-1.5"]
TEXTS = st.recursive(
    st.sampled_from(["C", "a", "0.7", "pi"]),
    lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner),
    max_leaves=6,
)


@settings(max_examples=200)
@given(TEXTS)
def test_the_algebra_keeps_values_and_gets_slopes_right(text):
    def python(c):
        return eval(text, vars(np), {"C": c, "a": -1.3})

    def ours(formula):
        return evaluate(formula, lambda symbol: {"C": -0.37, "a": -1.3}[symbol.name])

    formula = parse("test", text, ["C", "a"])
    for same in (formula, formula.expanded(), parse("test", str(formula), ["C", "a"])):
        assert ours(same) == pytest.approx(python(-0.37), rel=1e-9, abs=1e-9)
    difference, found = (
        (python(-0.37 + 1e-6) - python(-0.37 - 1e-6)) / 2e-6,
        ours(slope(formula, Symbol("C"))),
    )
    assert found == pytest.approx(difference, rel=1e-5, abs=1e-6 * (1 + abs(python(-0.37))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "not allowed"),
        ("C.__class__", "not allowed"),
        ("[C][0]", "not allowed"),
        ("(lambda: C)()", "not allowed"),
        ("C if eps else 1", "not allowed"),
        ("log(C, 2)", "one argument"),
        ("'C'", "not allowed"),
        ("1j*C", "not allowed"),
        ("eval(C)", "unknown function"),
        ("lg(C)", "did you mean 'log'"),
        ("C**2*chii", "did you mean 'chi'"),
        ("C**2*Chi", "did you mean 'chi'"),
        ("sin(k*(x - vt))", r"did you mean 'v\*t'"),
        ("dx(C)", "unknown function"),
        ("2C", "products with"),
        ("C # - 1", "not a formula"),
        ("", "not a formula"),
        ("9**9**9", "finite"),
        ("1/0", "finite"),
        ("log(-1)*C", "finite"),
        ("(" * 500 + "C" + ")" * 500, "formula|nested"),
    ],
)
def test_a_formula_is_mathematics_and_nothing_else(text, message):
    with pytest.raises(ch.InputError, match=f"potential = .*({message})"):
        MILD.replace(potential=text, parameters={"chi": 1})


def test_other_spellings_of_the_standard_equation_are_standard():
    assert not MILD.replace(forcing="sin(η*k)*f0", potential="0.25*(C^2 − 1)^2", mobility=1).changes


def test_a_parameter_may_be_an_exponent():
    model = MILD.replace(potential="C**n/n - C**2/2", parameters={"n": 4})
    waves = [ch.TravellingWaveProblem(m).solve("A1") for m in (model, MILD)]
    assert waves[0].rms == pytest.approx(waves[1].rms, abs=1e-12)


def test_a_model_with_parameters_is_frozen_and_heeds_their_case():
    model = MILD.replace(extra="-d*C", parameters={"d": 2})
    assert (model.d, model.replace(d=3).D, model.replace(d=3).d, MILD.replace(d=3).D) == (
        2,
        1,
        3,
        3,
    )
    copies = [pickle.loads(pickle.dumps(model)), ch.Model(**dataclasses.asdict(model))]
    assert len({model, *copies, ch.Model(**vars(model))}) == 1
    with pytest.raises(TypeError):
        model.parameters["d"] = 3
    for bad in ({"eps": 1}, {"t": 1}, {"a b": 1}, {"a": "1"}, {"in": 1}, [1]):
        with pytest.raises(ch.InputError):
            MILD.replace(parameters=bad)
    with pytest.raises(ch.InputError, match="case matters"):
        MILD.replace(parameters={"chi": 1}).replace(Chi=2)
