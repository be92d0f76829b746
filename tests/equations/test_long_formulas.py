"""Sums of very many terms."""

import numpy as np
import pytest
from support import ETA, gap

import chspectral as ch
from chspectral.formulas.grouping import grouped

SMOOTH = ch.Model(mean=0.8, f0=0.1, eps=0.01)
K = 2 * np.pi


@pytest.mark.parametrize(
    "text",
    [
        "-a - 2e-3*a + a**-2 - -a + 1.E+1 - a/3*-a - a**2",
        "max(a - 1 - a*a + 3, 1 - a - (a - 2 - a/7 - 1)*2 - 4, key=abs) - a - 1",
        "a - 1 - 2 - 3 if a - 4 - 5 else 6 - 7",
        "a - 1 - 2 - 3 < 4 - 5 - 6",
    ],
)
def test_grouping_keeps_the_value(text):
    assert eval(grouped(text, 2), {"a": 1.7}) == pytest.approx(eval(text, {"a": 1.7}), rel=1e-14)


def test_like_terms_add_up_from_left_to_right_as_files_record_them():
    model = SMOOTH.replace(extra="-0.1*C" * 900)
    weight = 0.0
    for _ in range(900):
        weight += 0.1
    assert ch.EvolutionProblem(model).equation.endswith(f"(-{weight!r}*C)")


def test_a_sum_may_fill_the_longest_formula():
    assert str(SMOOTH.replace(extra="-C" * 10_000).formula("extra")) == "-10000*C"
    with pytest.raises(ch.InputError, match="too long"):
        SMOOTH.replace(extra="-C" * 10_001)


@pytest.mark.parametrize(
    ("name", "term", "count"),
    [("forcing", "sin(k*eta+{})", 1000), ("extra", "lap(sin(C+{}))", 300)],
)
def test_a_long_sum_gives_what_its_closed_form_does(name, term, count):
    """Σ sin(x + j), for j from 1 to n, is sin(x + (n + 1)/2) sin(n/2) / sin(1/2)."""
    text = "+".join(term.format(j) for j in range(1, count + 1))
    closed = f"{term.format((count + 1) / 2)}*sin({count / 2})/sin(0.5)"
    models = [SMOOTH.replace(**{name: f"({formula})/10"}) for formula in (text, closed)]
    runs = [ch.EvolutionProblem(model).solve(1e-3, snapshots=2) for model in models]
    assert gap(runs[0].final(ETA), runs[1].final(ETA)) < 1e-9
    waves = [ch.TravellingWaveProblem(model).solve("A2") for model in models]
    assert gap(waves[0](ETA), waves[1](ETA)) < 1e-11


def test_a_forcing_of_hundreds_of_harmonics_drives_each_one_exactly():
    numbers = np.arange(1, 261)
    forcing = "+".join(f"sin({j}*k*eta)" for j in numbers)
    model = SMOOTH.replace(potential="C**2/2", eps=1e-4, forcing=forcing)
    assert ch.EvolutionProblem(model).compiled().has_known_rate
    wave = ch.TravellingWaveProblem(model).solve("A2")
    k = K * numbers
    amplitudes = -1 / (1 + 1j * k * (1 + 1e-4 * k**2))
    exact = 0.8 + (np.exp(1j * np.outer(ETA, k)) @ amplitudes).imag
    assert gap(wave(ETA), exact) < 1e-11


@pytest.mark.parametrize("problem", [ch.EvolutionProblem, ch.TravellingWaveProblem])
@pytest.mark.parametrize(
    "extra",
    ["1 + C*(" * 150 + "C" + ")" * 150, "*".join(f"cos(C + {j})" for j in range(600))],
    ids=["brackets", "factors"],
)
def test_what_is_too_deep_is_refused_clearly(problem, extra):
    with pytest.raises(ch.InputError, match="too deeply nested"):
        problem(SMOOTH.replace(extra=extra)).compiled()
