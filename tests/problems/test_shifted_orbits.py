"""Orbits that come back shifted: against reference values, and against plain runs."""

import functools
import json

import numpy as np
import pytest
from support import DATA, gap

import chspectral as ch

KURAMOTO = json.loads((DATA / "speeds.json").read_text())["kuramoto_sivashinsky"]
KS = ch.Model(**KURAMOTO["model"])


def cells(length, count):
    model = KS.replace(L=length)
    return ch.TravellingWaveProblem(model).solve(lambda x: 2.5 * np.sin(count * model.k * x))


def reference_orbit(entry, **changes):
    start = np.array(entry["start"])
    period = round(entry["period"], 2)
    return ch.PeriodicOrbitProblem(KS.replace(**changes)).solve(start - start.mean(), period=period)


@functools.cache
def two_cell_hopf():
    (hopf,) = ch.continue_branch(cells(17, 2), "L", (17, 18)).bifurcations
    return hopf


def assert_repeats_in_a_run(orbit):
    start = orbit.at(1.0)
    run = ch.EvolutionProblem(orbit.model).solve(orbit.period, initial=start, tol=1e-10)
    assert gap(run.final(start.eta), start.shifted(orbit.shift).values) < 1e-5
    assert gap(orbit.at(1 + orbit.period).values, start.shifted(orbit.shift).values) < 1e-9


@pytest.mark.parametrize("entry", KURAMOTO["orbits"], ids=lambda entry: entry["period"])
def test_the_reference_orbits_of_kuramoto_sivashinsky(entry):
    orbit = reference_orbit(entry)
    assert orbit.period == pytest.approx(entry["period"], abs=1e-6)
    assert abs(orbit.shift) == pytest.approx(entry["abs_shift"], abs=1e-6)
    assert_repeats_in_a_run(orbit)
    spectrum = ch.StabilityProblem(orbit).solve()
    sizes = np.abs(spectrum.multipliers[: len(entry["exponents"])])
    assert np.log(sizes) / orbit.period == pytest.approx(entry["exponents"], abs=1e-5)
    assert spectrum.unstable == sum(exponent > 0 for exponent in entry["exponents"])


def test_another_frame_changes_only_the_shift_and_a_file_keeps_it(tmp_path):
    entry = KURAMOTO["orbits"][0]
    still = reference_orbit(entry)
    moving = reference_orbit(entry, v=2)
    assert moving.period == pytest.approx(still.period, rel=1e-7)
    assert (still.shift - moving.shift) % 22 == pytest.approx(2 * still.period % 22, abs=1e-5)
    assert moving.drift == pytest.approx(still.drift - 2, abs=1e-6)
    loaded = ch.load(moving.save(tmp_path / "orbit.h5"))
    assert loaded.shift == pytest.approx(moving.shift, abs=1e-12)
    assert gap(loaded.at(20).values, moving.at(20).values) < 1e-10
    stored = moving.to_dataset()["C"][5]
    assert gap(stored, moving.at(float(stored.t)).values) < 1e-12


def test_the_two_cells_hopf_point_is_supercritical_and_gives_standing_waves():
    hopf = two_cell_hopf()
    assert pytest.approx(17.30594, abs=1e-5) == hopf.model.L
    branch = ch.switch_branch(hopf, (17, 17.4))
    assert branch.criticality == "supercritical" and branch.complete and not branch.bifurcations
    assert branch[0].period == pytest.approx(2 * np.pi / hopf.frequency, rel=1e-4)
    assert {(point.unstable, point.shift) for point in branch} == {(0, 0)}

    # Half a period moves it by half the box, which is not to be taken for its period.
    from_noise = ch.PeriodicOrbitProblem(KS.replace(L=17.4)).solve(tol=1e-6)
    assert from_noise.period == pytest.approx(branch[-1].period, rel=1e-4)
    assert_repeats_in_a_run(from_noise)
    assert ch.StabilityProblem(from_noise).solve().verdict.startswith("stable")


def test_a_drifting_waves_hopf_point_gives_modulated_waves(tmp_path):
    fork = ch.continue_branch(cells(11, 1), "L", (11, 12)).bifurcations[0]
    drifting = ch.switch_branch(fork, (11, 13.5), stop=lambda point: point.kind == "hopf")
    hopf = drifting[-1]
    branch = ch.switch_branch(hopf, (13.09, 13.2))
    assert branch[0].drift == pytest.approx(hopf.speed, rel=1e-3)
    grows_towards_them = (hopf.unstable_before, hopf.unstable_after) == (0, 2)
    assert branch.criticality == "subcritical" and grows_towards_them
    last = ch.load(branch.save(tmp_path / "branch.h5"))[-1]
    assert last.shift == pytest.approx(last.orbit.shift, abs=1e-3) and abs(last.shift) > 1
    assert_repeats_in_a_run(last.orbit)


def test_a_run_and_a_map_find_a_standing_wave_that_its_mean_carries_along():
    """By Galilean invariance it moves at the mean, and half a box besides in half its period."""
    options = KURAMOTO["model"] | {"L": 17.5, "mean": 0.1}
    orbit = ch.PeriodicOrbitProblem(ch.Model(**options)).solve()
    assert orbit.shift == pytest.approx(0.1 * orbit.period - 17.5 / 2, abs=1e-6)
    assert_repeats_in_a_run(orbit)
    point = ch.flow_map(**options, t_end=2000).squeeze()
    assert point["outcome"] == "unsteady"
    assert point["period"] == pytest.approx(orbit.period, rel=1e-2)
    twice = ch.PeriodicOrbitProblem(orbit.model).solve(orbit.at(0), period=2 * orbit.period)
    assert (twice.period, twice.shift) == pytest.approx((orbit.period, orbit.shift), rel=1e-6)


def test_a_rigid_wave_is_no_orbit():
    model = ch.Model(mean=0.4, f0=0, v=0, eps=1, L=25, extra="-C*dx(C)")
    with pytest.raises(ch.ConvergenceError, match="settles on a stable wave"):
        ch.PeriodicOrbitProblem(model).solve(ch.TravellingWaveProblem(model).solve("A1"), period=9)


def test_a_maps_period_is_the_least_whatever_the_mean_and_the_frame():
    """These shifts lie near a third or a quarter of the box, or near a half but not on it."""
    options = KURAMOTO["model"] | {"L": 17.5, "mean": [0.01, 0.36, 0.545], "v": [-2.2, 0]}
    periods = ch.flow_map(**options, t_end=1500)["period"].values
    assert periods == pytest.approx(np.full_like(periods, 8.04174), rel=1e-2)


def test_half_of_a_standing_wave_shrinks_into_its_hopf_point():
    hopf = two_cell_hopf()
    start = ch.switch_branch(hopf, (17, 17.31))[-1]
    problem = ch.PeriodicOrbitProblem(start.model.replace(mean=0.003))
    half = problem.solve(start.profile.values + 0.003, period=start.period, tol=1e-6)
    assert half.period == pytest.approx(start.period / 2, rel=1e-4)
    branch = ch.continue_branch(half, "L", (17, 17.311))
    assert branch.criticality == "supercritical" and not branch.bifurcations
    assert branch.values.min() == pytest.approx(hopf.model.L, abs=1e-5)


def test_bloch_multipliers_undo_just_the_shift():
    """So in a frame that gains a whole turn in each period, those of Bloch number ½ change sign."""
    orbit = reference_orbit(KURAMOTO["orbits"][0])
    faster = ch.PeriodicOrbitProblem(KS.replace(v=22 / orbit.period))
    turned = faster.solve(orbit.at(0), period=orbit.period, tol=1e-6)
    assert turned.shift == pytest.approx(orbit.shift, abs=1e-3)
    one, other = (ch.StabilityProblem(x).solve(bloch=0.5, tol=1e-2) for x in (orbit, turned))
    assert other.multipliers[0].real == pytest.approx(-one.multipliers[0].real, rel=2e-2)


def test_a_shifted_orbit_is_locked_and_its_branch_ends_on_the_uniform_state():
    options = KURAMOTO["model"] | {"L": 8, "mean": 0.3, "potential": "-(1 + 0.3*sin(2*t))*C**2/2"}
    assert ch.flow_map(**options, t_end=200)["period"].item() == pytest.approx(np.pi)
    orbit = ch.PeriodicOrbitProblem(ch.Model(**options | {"L": 6.4})).solve(tol=1e-6)
    assert orbit.shift == pytest.approx(0.3 * np.pi, abs=1e-5)
    branch = ch.continue_branch(orbit, "L", (6, 6.41))
    (end,) = branch.bifurcations
    assert end.kind == "branch" and pytest.approx(2 * np.pi, abs=1e-4) == end.model.L


def test_a_uniform_orbit_has_no_shift():
    orbit = ch.PeriodicOrbitProblem(KS.replace(L=5, extra="-C*dx(C) - C + cos(t)")).solve(tol=1e-6)
    assert (orbit.shift, orbit.drift) == (0, 0)
