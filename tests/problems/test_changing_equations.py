"""Equations that change in time, against exact values: each would be missed by sampling."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import sici
from support import ETA, gap

import chspectral as ch

K = 2 * np.pi
BOXES = {"line": {}, "plane": {"width": 1}, "box": {"width": 0.2, "depth": 0.2}}
ACCURACY = {"line": 1e-7, "plane": 2e-5, "box": 2e-3}
ON_LINE_AND_PLANE = pytest.mark.parametrize("box", ["line", "plane"])


def model(**changes):
    return ch.Model(**{"mean": 0.8, "f0": 0, "eps": 0.01, **changes})


def linear(**changes):
    return model(mean=0, potential="C^2/2", **changes)


def run(model, t_end, box="line", **options):
    options = {"noise": 0, "snapshots": 2, **options}
    return ch.EvolutionProblem(model, **BOXES[box]).solve(t_end, **options)


def along(result, eta):
    return result.final(eta, *[0.1] * (len(result.shape) - 1))


def cosine(mean, size, harmonic=1):
    return lambda eta, *across: mean + size * np.cos(harmonic * K * eta)


@ON_LINE_AND_PLANE
@pytest.mark.parametrize(
    ("extra", "t_end", "mass"),
    [
        ("0.5*cos(3*t)", 30, 0.948999),
        ("0.05*(1+tanh((t-10)/0.2))", 12, 1.0),
        ("2*exp(-((t-5.3)/0.05)^2)/sqrt(pi)+1e-9", 10, 0.9),
        ("0.1*sin(t)/t", 2, 0.8 + 0.1 * sici(2)[0]),
        ("0.1*(1-cos(t))/t^2", 2, 0.8 + 0.1 * (sici(2)[0] - (1 - np.cos(2)) / 2)),
        ("0.1*sin(pi*(t-1))/(t-1)", 2, 0.8 + 0.2 * sici(np.pi)[0]),
        ("t*log(t)", 2, 2 * np.log(2) - 0.2),
        ("0.1/sqrt(t)", 4, 1.2),
        ("0.1/(1+exp(-(t-1)/1e-4))", 2, 0.9),
        ("0.1*exp((t-1)/1e-4)/(1+exp((t-1)/1e-4))", 2, 0.9),
        ("0.15*step(t-1)*sqrt(t-1)", 2, 0.9),
        ("1e5*step(t-7)*step(7.000001-t)", 10, 0.9),
        ("sign(sin(10*t))", 2, 2.8 - 0.6 * np.pi),
        ("0.1*min(t, 1) + max(0, t - 1.5)", 2, 1.075),
        ("1e-4/(pi*(1e-6 + (t-7)^2))", 14, 0.8 + 0.2 / np.pi * np.arctan(7e3)),
    ],
)
def test_mass_is_the_integral_of_its_source(extra, t_end, mass, box):
    result = run(model(D=0.01, extra=extra), t_end, box)
    assert result.mass[-1] == pytest.approx(mass, abs=max(ACCURACY[box], 5e-7))


@pytest.mark.parametrize(("box", "scheme"), [("line", None), ("plane", None), ("plane", "BDF")])
def test_a_pole_in_time_is_crossed_if_its_integral_is_finite(box, scheme):
    result = run(model(extra="0.05/sqrt(abs(t-1))"), 2, box, scheme=scheme)
    assert result.mass[-1] == pytest.approx(1.0, abs=10 * ACCURACY[box])


@ON_LINE_AND_PLANE
@pytest.mark.parametrize(
    ("extra", "options", "why"),
    [
        ("0.05/abs(t-1)", {}, "t = 1, and its integral is infinite"),
        ("0.05/(t-1)", {}, "t = 1, and its integral is infinite"),
        ("0.01*abs(t-1)^(-0.9)", {}, "t = 1, and 6e-03 of its integral is too near"),
        ("0.05/sqrt(abs(t-1))", {"dt": 0.01}, "t = 1, and a fixed step cannot"),
        ("0.05/sqrt(t)", {"dt": 0.01}, "t = 0, and a fixed step cannot"),
    ],
)
def test_a_pole_that_cannot_be_resolved_is_refused(extra, options, why, box):
    with pytest.raises(ch.BlowUpError, match=why):
        run(model(extra=extra), 2, box, **options)


@pytest.mark.parametrize("scheme", ["ETDRK4", "BDF", None])
@pytest.mark.parametrize("box", ["plane", "box"])
def test_every_scheme_sees_a_rate_that_depends_on_time_alone(scheme, box):
    result = run(model(D=0.01, extra="0.5*cos(3*t)"), 4, box, scheme=scheme)
    assert result.mass[-1] == pytest.approx(0.8 + np.sin(12) / 6, abs=ACCURACY[box])


@pytest.mark.parametrize("options", [{"method": "dedalus"}, {"scheme": "SBDF3", "dt": 0.07}])
def test_dedaluss_schemes_land_on_switches_too(options):
    result = run(model(extra="100*step(t - 0.5)*step(0.501 - t)"), 1, **options)
    assert result.mass[-1] == pytest.approx(0.9, abs=1e-9)


def test_a_pulse_is_found_in_an_equation_that_cannot_be_compiled():
    class Nonlocal(ch.EvolutionProblem):
        equation = "dt(C) + C = integ(C) + 100*exp(-((t - 0.7)/1e-3)**2)"

    with pytest.warns(UserWarning, match="stock Dedalus"):
        result = Nonlocal(model()).solve(1, noise=0, snapshots=2, tol=1e-6)
    assert result.mass[-1] == pytest.approx(0.8 + 0.1 * np.sqrt(np.pi), abs=1e-4)


@ON_LINE_AND_PLANE
def test_a_late_pulse_of_short_waves(box):
    pulsed = linear(D=1e-4, v=0, forcing="0.01*sin(20*k*eta)*exp(-((t-20)/0.5)^2)")
    assert along(run(pulsed, 20, box), 0) == pytest.approx(0.00500696, abs=1e-8)


@ON_LINE_AND_PLANE
def test_a_forcing_with_an_infinite_slope_at_the_start(box):
    result = run(model(forcing="sin(k*eta)*sqrt(t)"), 2, box)
    assert along(result, 0) == pytest.approx(0.956798, abs=1e-6)


@ON_LINE_AND_PLANE
@pytest.mark.parametrize("depth", ["tanh(t-1.5)", "min(t-2, 1)"])
def test_a_quench_grows_from_a_seed_that_has_sunk_below_rounding_and_says_so(box, depth):
    quenched = model(mean=0.1, v=0, potential=f"C^4/4-{depth}*C^2/2")
    with pytest.warns(UserWarning, match=r"begins near t = (1\.9|2).* below rounding"):
        result = run(quenched, 10, box, initial=cosine(0.1, 0.1))
    assert result.final.rms == pytest.approx(0.643335, abs=1e-6)
    assert 1.9 < result.to_dataset().attrs["seed_lost_at"] < 2.6


@ON_LINE_AND_PLANE
@pytest.mark.filterwarnings("error")
def test_a_small_seed_at_short_waves_waits_for_its_instability(box):
    """It is far below tol, beside a mean that changes, and beyond the modes first chosen."""
    band = "1e-6*step(t - 1)*(-2*(40*k)^2*lap(C) - lap(lap(C)) - (40*k)^4*C*0.9975)"
    late = model(
        mean=0, v=0, D=1e-9, potential="0", mobility="0", extra=f"{band} + 0.1*step(1 - t)"
    )
    result = run(late, 2.5, box, initial=cosine(0, 1e-9, 40))
    growth = 1e-6 * (40 * K) ** 4 * 0.0025
    assert along(result, 0) == pytest.approx(1e-9 * np.exp(1.5 * growth), rel=0.05)


@pytest.mark.parametrize("box", ["line", "plane"])
def test_a_uniform_state_stays_so_however_unstable(box):
    assert run(model(mean=0.3, eps=1e-3), 1e6, box).final.rms == 0


def test_noise_holds_the_waves_that_a_deep_potential_makes_grow():
    deep = model(mean=0, v=0, D=0.01, potential="100*(C^2-1)^2/4")
    same = model(mean=0, v=0, eps=1e-4)
    sizes = [ch.analysis.domain_size(run(x, 0.002, noise=1e-3)).values[-1] for x in (deep, same)]
    assert sizes[0] == pytest.approx(0.09, abs=0.005)
    assert sizes[0] == pytest.approx(sizes[1], rel=0.05)


def test_harmonics_that_would_step_over_the_tail_are_held():
    sparse = model(mean=0, v=0, eps=1e-5, D=1e-3, potential="C^4/4", forcing="sin(15*k*eta)/30")
    whole = sparse.replace(L=1 / 15, forcing="sin(k*eta)/30")
    assert gap(run(sparse, 0.3).final(ETA), run(whole, 0.3).final(ETA)) < 1e-6
    waves = [
        ch.TravellingWaveProblem(x.replace(v=1, eps=0.01, D=1e-6)).solve("A2")
        for x in (sparse, whole)
    ]
    assert gap(waves[0](ETA), waves[1](ETA)) < 1e-10


def test_an_initial_wave_that_is_too_short_for_the_first_grid_is_not_aliased():
    result = run(linear(D=1e-12, v=0), 1e-3, initial=cosine(0, 0.5, 257))
    assert gap(result.final(ETA), cosine(0, 0.5, 257)(ETA)) < 1e-3


@ON_LINE_AND_PLANE
@pytest.mark.parametrize("size", [1e-9, 1e-4, 1e9])
def test_a_field_of_any_size(size, box):
    result = run(linear(D=0.01, v=0, forcing=f"{size}*sin(k*eta)*cos(3*t)"), 2, box)
    decay = 0.01 * K**2 * (1 + 0.01 * K**2)
    exact = quad(lambda s: K * np.cos(3 * s) * np.exp(decay * (s - 2)), 0, 2)[0]
    assert along(result, 0) / size == pytest.approx(exact, rel=1e-4)


def test_a_map_waits_for_a_late_change():
    options = {"mean": 0.5, "f0": 1.5, "eps": 2e-3}
    forcing = "f0*sin(k*eta)*(0.55-0.45*tanh(2*(t-40)))"
    point = ch.flow_map(**options, forcing=forcing, t_end=70).squeeze()
    weak = ch.flow_map(**options | {"f0": 0.15}).squeeze()
    assert point["outcome"] == "unsteady" and point["t_stop"] > 44
    assert point["drift"] == pytest.approx(-0.992, abs=5e-4)
    assert point["period"] == pytest.approx(weak["period"].item(), rel=1e-3)
    early = ch.flow_map(**options, forcing=forcing).squeeze()
    assert early["outcome"] == "undecided" and "until t = 44" in early["reason"].item()
    ramped = ch.flow_map(**options, forcing="f0*sin(k*eta)*(1 - t*exp(-t))", t_end=40).squeeze()
    assert ramped["outcome"] == "A1"


def test_an_orbit_under_a_square_wave_and_a_brief_pulse():
    """The linear response to forcing g(t) is ∫ k g(s) exp(−decay (t − s)) ds, over all the past."""
    decay = 0.02 * K**2 * (1 + 0.01 * K**2)
    for text, g, breaks in [
        ("sign(sin(5*t + 1))", lambda s: np.sign(np.sin(5 * s + 1)), (np.pi * np.r_[1, 2] - 1) / 5),
        ("exp(4000*(cos(5*t - 2) - 1))", lambda s: np.exp(4000 * (np.cos(5 * s - 2) - 1)), [0.4]),
    ]:
        orbit = ch.PeriodicOrbitProblem(linear(D=0.02, v=0, forcing=f"sin(k*eta)*{text}")).solve()
        period = 2 * np.pi / 5
        turn = quad(
            lambda s, g=g: K * g(s) * np.exp(decay * (s - 2 * np.pi / 5)), 0, period, points=breaks
        )[0]
        assert orbit.at(0)(0) == pytest.approx(turn / (1 - np.exp(-decay * period)), abs=1e-6)


def test_multipliers_under_a_switched_potential():
    switched = linear(D=0.02, v=0, forcing="sin(k*eta)").replace(
        potential="(1 + step(sin(5*t + 1)))*C^2/2"
    )
    spectrum = ch.StabilityProblem(ch.PeriodicOrbitProblem(switched).solve()).solve()
    assert spectrum.growth_rate == pytest.approx(-0.02 * K**2 * (1.5 + 0.01 * K**2), rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"width": 1}])
def test_max_step_and_stops(options, tmp_path):
    times = []

    def until(t, C):
        times.append(t)
        return 1.0

    problem = ch.EvolutionProblem(model(), **options)
    settings = {"noise": 0, "snapshots": 2, "max_step": 0.01, "stops": [0.123, 5]}
    result = problem.solve(1, **settings, until=until, output=tmp_path / "run.h5")
    assert 100 <= result.steps <= 103 and 0.123 in times
    assert result.times.tolist() == [0, 1]
    with pytest.raises(ch.InputError, match=r"max_step is 0\.01 there and unset here"):
        problem.solve(1, noise=0, snapshots=2, until=until, output=tmp_path / "run.h5", resume=True)
    for bad in ({"max_step": 0}, {"max_step": 1e-12}, {"stops": [-1]}, {"stops": "ab"}):
        with pytest.raises(ch.InputError):
            problem.solve(1, **bad)
    with pytest.raises(ch.InputError, match="longer than max_step"):
        problem.solve(1, dt=0.1, max_step=0.01)


def test_the_command_takes_max_step_and_stops(cli):
    status, out, _ = cli(
        "evolve --mean 0.8 --f0 0 --t-end 1 --max-step 0.002 --stops 0.1,0.2 --out r.h5"
    )
    assert status == 0, out
    assert ch.open("r.h5").attrs["steps"] >= 500
    assert cli("evolve --out r.h5 --resume")[0] == 0


def test_a_formula_that_ends_is_named():
    with pytest.raises(ch.BlowUpError, match=r"after t = 1:.*sqrt\(-t \+ 1\) has no finite value"):
        run(model(extra="0.01*sqrt(1 - t)"), 2)


@ON_LINE_AND_PLANE
def test_events(box):
    def end(model, t_end, until, **options):
        return run(model, t_end, box, until=until, **options).times[-1]

    across = [0.0] * len(BOXES[box])
    start = {"initial": cosine(0, 0.5), "snapshots": 11}
    assert end(model(), 3, lambda t, C: t - 0.9, snapshots=11) == pytest.approx(0.9, abs=1e-9)
    assert end(model(), 3, lambda t, C: t - 1e-12) == pytest.approx(1e-12, abs=1e-10)
    sliding = linear(D=1e-3)
    assert end(sliding, 10, lambda t, C: C(0, *across), **start) == pytest.approx(0.25, abs=1e-6)
    assert end(sliding, 1, lambda t, C: C(0.25, *across), **start) == pytest.approx(0.5, abs=1e-6)
    grazing = end(model(), 100, lambda t, C: np.sin(t / 10) + 0.9999)
    assert grazing == pytest.approx(10 * (np.pi + np.arcsin(0.9999)), abs=1e-5)


def test_a_narrow_spike_cannot_slip_past_a_probe():
    def spike(eta):
        return np.exp(800 * (np.cos(K * (eta - 0.7)) - 1))

    carried = model(mean=spike(np.arange(512) / 512).mean(), mobility="0")
    result = run(carried, 5, initial=spike, until=lambda t, C: C(0) - 0.5)
    assert result.times[-1] == pytest.approx(0.7 - np.arccos(1 - np.log(2) / 800) / K, abs=1e-6)


def test_an_event_that_keeps_state_ends_the_run_and_says_how_closely():
    seen = []

    def latched(t, C):
        seen.append(t)
        return 0.5 - max(seen)

    with pytest.warns(UserWarning, match="keeps some state"):
        result = run(model(), 1, until=latched, max_step=0.01)
    assert 0.5 <= result.times[-1] <= 0.511
