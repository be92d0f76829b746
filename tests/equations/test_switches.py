"""step, sign, min and max; and the bounds and proofs that are read off formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chspectral.errors import InputError
from chspectral.formulas.algebra import Symbol
from chspectral.formulas.calculus import NoDerivative, evaluate, slope
from chspectral.formulas.features import cells_needed
from chspectral.formulas.intervals import Interval, enclose
from chspectral.formulas.parsing import parse
from chspectral.formulas.precise import precise_value, with_limits

UNARY = "exp log sqrt sin cos tan sinh cosh tanh arctan erf abs sign step".split()
SHAPES = [f"{name}({{}})" for name in UNARY] + ["min({}, {})", "max({}, {})"]
SHAPES += ["({} + {})", "({} - {})", "{}*{}", "{}/({})", "({})**2", "({})**-3", "({})**1.5"]
TEXTS = st.recursive(
    st.sampled_from(["t", "t", "(t - 0.7)", "(3*t)"]),
    lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner),
    max_leaves=4,
)


def values(text, t):
    return evaluate(parse("test", text, ["t"]), lambda symbol: t)


def test_the_switches_have_their_usual_values():
    t = np.array([-2.0, 0.0, 1e-12, 1.0, 3.0])
    assert values("step(t)", t).tolist() == [0, 0.5, 1, 1, 1]
    assert values("sign(t)", t).tolist() == [-1, 0, 1, 1, 1]
    assert np.array_equal(values("min(t, 1e9)", t), t)
    assert np.array_equal(values("max(t, 1, -t)", t), np.maximum(np.abs(t), 1))
    with pytest.raises(InputError, match="two values or more"):
        values("max(t)", t)


def test_max_has_one_derivative_and_not_two():
    first = slope(parse("test", "max(t, t**2)", ["t"]), Symbol("t"))
    assert evaluate(first, lambda symbol: np.array([0.5, 2.0])).tolist() == [1, 4]
    with pytest.raises(NoDerivative):
        slope(first, Symbol("t"))


@settings(max_examples=300)
@given(TEXTS, st.floats(-4, 4), st.floats(0, 3))
def test_an_enclosure_holds_every_value(text, start, width):
    try:
        formula = parse("test", text, ["t"])
    except InputError:  # as for 1/(t - t)
        return
    low, high = enclose(formula, lambda symbol: Interval(start, start + width))
    found = np.atleast_1d(values(text, np.linspace(start, start + width, 200)))
    found = found[np.isfinite(found)]
    rounding = 1e-9 * (1 + np.abs(found))
    assert (found + rounding >= low).all() and (found - rounding <= high).all()


@pytest.mark.parametrize("width", [0.1, 1e-3, 1e-5])
@pytest.mark.parametrize("shape", ["exp(-s**2)", "1/(1 + s**2)", "1/cosh(s)", "1 - tanh(s)**2"])
def test_cells_are_about_as_narrow_as_a_hidden_bump(shape, width):
    text = shape.replace("(s", "((s)").replace(" s*", " (s)*").replace("-s*", "-(s)*")
    formula = parse("test", text.replace("(s)", f"((t - 0.3137)/{width})"), ["t"])
    assert 0.4 < width * cells_needed(formula, "t", 1.0, None) < 12


@pytest.mark.parametrize(
    ("text", "t", "right"),
    [
        ("exp(t)/(1 + exp(t))", 1e6, 1),
        ("(1 - cos(t))/t**2", 1e-12, 0.5),
        ("step(t - 1)*sqrt(t - 1)", 0.5, 0),
    ],
)
def test_more_digits_mend_what_doubles_cannot_do(text, t, right):
    assert values(text, t) != right
    assert precise_value(parse("test", text, ["t"]), {"t": t}) == pytest.approx(right, abs=1e-15)


def test_a_removable_singularity_in_position_takes_its_limit():
    x = np.arange(16) * np.pi / 8
    found = with_limits(parse("test", "sin(7*x)/sin(x)", ["x"]), {"x": x}, {"x": 2 * np.pi})
    assert found == pytest.approx(1 + 2 * sum(np.cos(2 * n * x) for n in (1, 2, 3)), abs=1e-13)
