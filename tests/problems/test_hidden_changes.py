"""Changes that hide behind the field's own value, or below the tolerance, or in an exponent."""

import warnings

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import chspectral as ch

K = 2 * np.pi
ON_LINE_AND_PLANE = pytest.mark.parametrize("box", [{}, {"width": 1}], ids=["line", "plane"])


def run(t_end, box, initial=None, **changes):
    model = ch.Model(**{"mean": 0.8, "f0": 0, "eps": 0.01, "D": 0.01, **changes})
    return ch.EvolutionProblem(model, **box).solve(t_end, initial=initial, noise=0, snapshots=2)


@ON_LINE_AND_PLANE
@pytest.mark.parametrize(
    ("extra", "rate"),
    [
        ("max(0,1-abs(t-6.3-0.01*C)/0.1)", lambda t, C: max(0, 1 - abs(t - 6.3 - 0.01 * C) / 0.1)),
        ("-max(0,C-0.5-(t-6.3)^2)", lambda t, C: -max(0, C - 0.5 - (t - 6.3) ** 2)),
        ("max(0,C+sin(t)-1.79)", lambda t, C: max(0, C + np.sin(t) - 1.79)),
    ],
)
def test_a_switch_in_both_time_and_the_field_is_found(box, extra, rate):
    exact = solve_ivp(lambda t, C: rate(t, C[0]), (0, 10), [0.8], max_step=0.02, rtol=1e-10)
    assert abs(exact.y[0, -1] - 0.8) > 4e-3
    assert run(10, box, extra=extra).mass[-1] == pytest.approx(exact.y[0, -1], abs=5e-5)


@ON_LINE_AND_PLANE
def test_a_pulse_between_two_switches_that_the_field_moves_is_found(box):
    result = run(10, box, extra="step(t-6-0.1*C)*step(6.1+0.1*C-t)")
    assert result.mass[-1] == pytest.approx(0.8 + 0.1 / (1 - 0.1), abs=1e-6)


def test_a_field_that_rides_along_a_switch_is_not_held_up():
    result = run(10, {}, extra="1000*max(0,t-C)")
    assert result.mass[-1] == pytest.approx(10 - 1e-3, abs=1e-6)
    assert result.steps < 30_000


@pytest.mark.parametrize(("box", "seed"), [({}, 1e-8), ({"width": 0.2}, 1e-6)])
def test_a_short_seed_below_the_tolerance_lives_to_see_a_quench(box, seed):
    def initial(eta, *across):
        return 0.1 * np.cos(K * eta) + seed * np.cos(40 * K * eta)

    k, t_end = 40 * K, 0.3
    potential = "-1263*step(t-0.01)*C^2/2"
    result = run(t_end, box, initial, mean=0, v=0, D=1e-6, potential=potential)
    exact = seed * np.exp(1e-6 * k**2 * (1263 * (t_end - 0.01) - 0.01 * k**2 * t_end))
    assert 2 * abs(result.final.coefficients[40].flat[0]) == pytest.approx(exact, rel=0.02)


@ON_LINE_AND_PLANE
@pytest.mark.parametrize(
    ("mean", "extra", "t_end"),
    [(0.5, "10*sign(t-4)*C*(1-C)", 8), (0.5, "10*sign(4-t)*(C-C^3)", 8), (0.9, "40*(t-2)*C", 4)],
)
def test_a_mean_that_sinks_into_rounding_before_it_grows_draws_a_warning(box, mean, extra, t_end):
    with pytest.warns(UserWarning, match="below rounding"):
        run(t_end, box, mean=mean, extra=extra, potential="C^2/2")


@ON_LINE_AND_PLANE
@pytest.mark.parametrize("mean", [0.5, 0.0])
def test_a_mean_that_is_known_throughout_returns_with_no_warning(box, mean):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = run(2, box, mean=mean, extra="5*sign(t-1)*C*(1-C)", potential="C^2/2")
    assert result.mass[-1] == pytest.approx(mean, abs=1e-3)


@pytest.mark.parametrize("scale", ["1000", "T"])
def test_a_high_power_of_a_ratio_neither_underflows_nor_overflows(scale):
    parameters = {"T": 1000} if scale == "T" else {}
    result = run(2000, {}, extra=f"1e-4/(1+(t/{scale})^120)", parameters=parameters)
    added = quad(lambda s: 0.1 / (1 + s**120), 0, 2, points=[1])[0]
    assert result.mass[-1] == pytest.approx(0.8 + added, abs=1e-6)


def test_the_largest_of_many_values_is_right_even_where_they_tie():
    lines = [(n, -n * (n - 1) / 4) for n in range(6)] + [(0.5, 0)]
    formula = ", ".join(f"{slope}*t + {offset}" for slope, offset in lines)
    times = np.linspace(0, 5, 21)  # with every corner, and the area between is exact
    area = np.sum([max(a * t + b for a, b in lines) for t in (times[1:] + times[:-1]) / 2]) / 4
    assert run(5, {}, extra=f"0.01*max({formula})").mass[-1] == pytest.approx(0.8 + area / 100)
    assert run(1, {}, extra="0.1*min(1, 1 + t, 1, 1)").mass[-1] == pytest.approx(0.9)


def test_the_remedy_for_a_mobility_is_in_the_users_own_words():
    with pytest.raises(ch.InputError, match=r"sqrt\(\(min\(C, 1\)\)\*\*2"):
        run(1, {}, mean=-0.5, mobility="min(C, 1)")


@pytest.mark.parametrize("period", [4.5e-9, 2.3e-10, 7.1e-11])
def test_a_very_quick_clock_is_not_taken_for_a_fault_in_compiling(period):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        extra = f"0.1/{period}*cos(1.16*(t/T)) + cos(1.333*t/T)*C*dx(C)/{period}"
        result = run(period, {}, extra=extra, parameters={"T": period})
    assert result.mass[-1] == pytest.approx(0.8 + 0.1 * np.sin(1.16) / 1.16, abs=1e-6)
