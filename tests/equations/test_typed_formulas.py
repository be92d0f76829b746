"""Formulas as people type them, or paste them from papers."""

import numpy as np
import pytest
from support import ETA, gap

import chspectral as ch
from chspectral.formulas.calculus import evaluate

MILD = ch.Model(mean=0.7, f0=0.5, eps=0.01)
C = 0.3


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 – C − 1e−1", 0.6),
        ("1\u00a0+\u2009C\u200b", 1.3),
        ("(C² − 1)²/4", (C**2 - 1) ** 2 / 4),
        ("2×10⁻³·C¹⁰ ÷ 2", 1e-3 * C**10),
        ("2·10^2*C", 60),
        ("-C² + 2^C²", -(C**2) + 2 ** (C**2)),
        ("½⋅π*𝐶 + √(C)", np.pi * C / 2 + C**0.5),
        ("χ*Cⁿ + ε*f₀ + ϵ", 2 * C**3 + 0.015),
        ("ln(C) + log10(C)", np.log(C) + np.log10(C)),
        ("sech(C) + atan(C)", 1 / np.cosh(C) + np.arctan(C)),
        ("pow(-C, n) + pow(2, C)", -(C**3) + 2**C),
        ("f0.*C.^2./2 + 2.^C + 1.5.*C", C**2 / 4 + 2**C + 1.5 * C),
    ],
)
def test_what_has_one_meaning_is_read(text, value):
    model = MILD.replace(mobility=text, parameters={"χ": 2, "n": 3})
    numbers = {**model.numbers, "C": C}
    found = evaluate(model.formula("mobility"), lambda symbol: numbers[symbol.name])
    assert found == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 + |C|", r"'\|', at character 5, is not allowed; write abs"),
        ("C′ + 1", r"'′' \(prime\), at character 2"),
        ("∇²C", "character 1, is not allowed; write derivatives"),
        ("1 + 2C²", "'C', at character 6, follows a value"),
        ("2πC", "character 2, follows a value"),
        ("sin((C) + 1", "character 4, is never closed"),
        ("C + 1)", "character 6, closes no bracket"),
        ("C + * 2", "character 5, has no value before"),
        ("C^", "character 2, has no value after"),
        ("C^{2} + $", "character 3, is not allowed; use round brackets"),
        ("sin²(C)", r"power of it as sin\(C\)\*\*2"),
        ("2(C + 1)", "write products with"),
        ("k(x - v*t)", r"for a product, write k\*"),
        ("sin(kη)", r"did you mean 'k\*η'"),
        ("bη", "unknown name"),
        ("0·5*C", "product or a decimal number"),
        ("C²^3", "either order"),
        ("C.^2.^3", "MATLAB"),
        ("2.^3.^2*C", "MATLAB"),
        ("C^1⁄2", "fraction slash"),
        ("[C + 1]*2", "round brackets"),
        ("ε*C", "eps or your parameter epsilon"),
        ("pow(C)", "not allowed"),
        ("tanh(" * 150 + "C" + ")" * 150, "at most 80 functions"),
    ],
)
def test_the_rest_is_pointed_at(text, message):
    with pytest.raises(ch.InputError, match=message):
        MILD.replace(potential=text, parameters={"beta": 1, "epsilon": 1})


@pytest.mark.parametrize("phase", ["k*(x - v*t)", "k*x - k*v*t", "-k*(v*t - x)"])
def test_the_forcing_in_the_laboratory_is_the_standard_one(phase):
    assert not MILD.replace(v=2, forcing=f"f0*sin({phase})").changes


def test_a_forcing_at_rest_in_the_laboratory_is_the_same_in_any_frame():
    still = ch.EvolutionProblem(MILD.replace(v=0)).solve(0.3, noise=0)
    moving = ch.EvolutionProblem(MILD.replace(v=2, forcing="f0*sin(k*x)")).solve(0.3, noise=0)
    assert gap(moving.at(0.3, "lab")(ETA), still.final(ETA)) < 1e-6


def test_a_parameter_called_x_or_ln_is_still_a_parameter():
    model = MILD.replace(mobility="x + ln*ln(2)", parameters={"x": 2, "ln": 3})
    assert model.formula("mobility").names == {"x", "ln"}


@pytest.mark.parametrize("name", ["lambda", "tau", "S", "u", "lam", "λ"])
def test_a_parameter_may_have_a_name_that_equations_use(name, tmp_path):
    def results(a):
        formulas = {"extra": f"-{a}*(C - m)", "potential": f"(C^2 - 1)^2/4 + C^2/{a}/10"}
        model = MILD.replace(**formulas, parameters={a: 2})
        wave = ch.TravellingWaveProblem(model).solve("A2")
        branch = ch.continue_branch(wave, a, (2, 3))
        last = ch.load(branch.save(tmp_path / f"{a}.h5"))[-1]
        run = ch.EvolutionProblem(model.replace(**{a: 3})).solve(0.1)
        stock = ch.StabilityProblem(wave).solve(method="dedalus", count=1)
        energy = ch.analysis.free_energy(run).values[-1]
        return getattr(last.model, a), last.growth_rate, stock.growth_rate, run.final_rms, energy

    assert results(name) == pytest.approx(results("a"), rel=1e-6)


def test_such_a_name_in_a_subclasss_own_text_is_refused():
    class Own(ch.TravellingWaveProblem):
        equation = "dx(D*dx(psi**3 - psi - eps*lap(psi)) + v*psi + f) - (psi - m)/tau = 0"

    with pytest.raises(ch.InputError, match="give the parameter another name"):
        Own(MILD.replace(parameters={"tau": 2})).solve("A2")


def test_one_parameter_has_one_entry():
    with pytest.raises(ch.InputError, match="a second time"):
        MILD.replace(parameters={"chi": 1, "χ": 2})


def test_nested_functions_are_not_multiplied_out():
    """Their slope has 2**30 terms. Mass is lost at the rate that the uniform field gives."""
    model = MILD.replace(f0=0, extra="-" + "tanh(" * 30 + "C" + ")" * 30)
    rate = 0.7
    for _ in range(30):
        rate = np.tanh(rate)
    run = ch.EvolutionProblem(model).solve(1e-3, noise=0)
    assert run.final.mean == pytest.approx(0.7 - 1e-3 * rate, abs=1e-8)


def test_a_map_takes_a_greek_name_and_a_wave_says_what_x_is():
    found = ch.flow_map(mean=0.9, f0=0.1, eps=0.01, mobility="1 + λ", parameters={"λ": [1, 2]})
    assert found["lambda"].values.tolist() == [1, 2]
    with pytest.raises(ch.InputError, match=r"x is eta \+ v\*t"):
        ch.TravellingWaveProblem(MILD.replace(forcing="sin(k*x)")).solve("A2")
