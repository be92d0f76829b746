"""What formulas become at late times, against their limits worked out by hand."""

import numpy as np
import pytest

import chspectral as ch
from chspectral.equations.proofs.transients import late_form
from chspectral.formulas.calculus import evaluate


def formula_of(text):
    return ch.Model(mean=0.3, f0=0, extra=text).formula("extra")


def value(formula, t):
    return evaluate(formula, lambda symbol: t if symbol.name == "t" else 0.7)


@pytest.mark.parametrize(
    "text",
    [
        "t/(1+t)",
        "t^2/(1+t)",
        "C*t^8/(1+t^8)",
        "exp(-t)*(exp(t)+C)",
        "exp(-t)*(C+min(exp(t), 1e10))",
        "exp(-t)*exp(2*t*C)",
        "t^8*(1+1/(1+t^8)) - t^8",
        "sign(sin(t)/(1+t^8))",
        "tanh(t)*sin(t)",
    ],
)
def test_the_late_form_agrees_with_the_formula_from_when_it_is_said_to(text):
    formula = formula_of(text)
    late = late_form(formula, {})
    times = late.since + np.array([0.1, 1.3, 7.9])
    assert value(late.formula, times) == pytest.approx(value(formula, times), abs=1e-7)


@pytest.mark.parametrize(
    ("text", "limit"),
    [("t*exp(-t)*C", "0"), ("tanh(t)*sin(t)", "sin(t)"), ("exp(-t)*(t+C) + C", "C")],
)
def test_what_dies_away_is_dropped(text, limit):
    late = late_form(formula_of(text), {})
    assert late.formula == formula_of(limit)
    assert 0 < late.since < 100


def test_a_map_keeps_forcing_that_a_quotient_ramps_up():
    """The factor 1/(1 + t⁸) dies away by t = 10, but the forcing is then at its full strength."""
    options = {"mean": 0.5, "f0": 1.5, "eps": 2e-3}
    ramped = ch.flow_map(**options, forcing="f0*sin(k*eta)*t^8/(1+t^8)", t_end=30).squeeze()
    assert abs(ramped["drift"]) < 1e-3  # without forcing it would slip at −1
