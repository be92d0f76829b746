"""The default stepper of two and three dimensions, where its steps are long."""

import json
import shutil

import numpy as np
import pytest
import ripening
from support import DATA, MILD, gap, succeed

import chspectral as ch

PLANE = {case["name"]: case for case in json.loads((DATA / "plane.json").read_text())}
PHYSICS = json.loads((DATA / "physics.json").read_text())
SIXTEENTHS = np.arange(16) / 16


def waves(mean):
    def initial(eta, y):
        a, b = 2 * np.pi * eta, 2 * np.pi * y
        return mean + 0.1 * np.cos(a) + 0.05 * np.sin(a + b) + 0.05 * np.cos(2 * a - b + 1)

    return initial


def plane_run(name, t_end=None, **options):
    model = ch.Model(**PLANE[name]["model"])
    problem = ch.EvolutionProblem(model, width=1.0)
    return problem.solve(t_end or PLANE[name]["t_end"], initial=waves(model.mean), **options)


@pytest.mark.parametrize(
    ("name", "error"), [("locking", 2e-6), ("drifting", 2e-4), ("ripening", 5e-5)]
)
def test_the_reference_runs_at_the_default_settings(name, error):
    run = plane_run(name)
    assert gap(run.final(SIXTEENTHS[:, None], SIXTEENTHS), PLANE[name]["final"]) < error
    assert run.steps < 550
    assert (run.mass == run.model.mean).all()


def test_a_locked_run_goes_on_for_nothing():
    short, long = (plane_run("locking", t_end, tol=1e-5, snapshots=2) for t_end in (10, 1e5))
    assert long.steps < 1.2 * short.steps
    assert gap(long.final(SIXTEENTHS, 0.3), short.final(SIXTEENTHS, 0.3)) < 1e-7


def test_seven_circles_vanish_on_time():
    assert ripening.vanishing_times() == pytest.approx([6.338, 26.009], abs=2e-3)


def test_exponentially_slow_ripening_keeps_time():
    """The preconditioner takes this motion for stiff, so a loose solve would leave it out."""

    def initial(eta, y=0.0):
        return np.cos(2 * eta) + 0.01 * np.exp(np.cos(eta + 0.1)) + 0 * y

    mean = initial(np.arange(64) * np.pi / 32).mean()
    model = ch.Model(mean=mean, f0=0, v=0, eps=0.18**2, L=2 * np.pi)
    run = ch.EvolutionProblem(model, width=0.5, modes=(160, 8)).solve(
        1e4, initial=initial, tol=1e-8, until=lambda t, C: C(np.pi, 0), snapshots=101
    )
    assert run.times[-1] == pytest.approx(8318.6338, abs=0.05)
    assert (np.diff(run.energy) < 0).all()


@pytest.mark.parametrize("case", PHYSICS, ids=lambda case: str(list(case["model"].values())[3:]))
def test_other_equations_uniform_in_y_meet_the_reference(case):
    model = ch.Model(**case["model"])

    def initial(eta, y):
        return model.mean + 0.1 * np.cos(2 * np.pi * eta) + 0.05 * np.sin(4 * np.pi * eta) + 0 * y

    problem = ch.EvolutionProblem(model, width=0.05, modes=(112, 8))
    run = problem.solve(0.5, initial=initial, tol=1e-8, scheme="BDF", snapshots=2)
    assert gap(run.final(SIXTEENTHS, 0.01), case["transient"]) < 1e-6


def test_an_equation_with_every_kind_of_term_equals_stock_dedalus():
    model = ch.Model(
        mean=0.2,
        f0=1.0,
        eps=0.01,
        potential="((1 + C)*log(1 + C) + (1 - C)*log(1 - C) - 1.5*C**2)/2",
        mobility="1 - C**2",
        forcing="f0*sin(k*eta)*cos(30*t)",
        extra="C*(1 - C)*(1 + cos(k*y)) - 2*C*dy(C)",
    )
    problem = ch.EvolutionProblem(model, width=1.0, modes=32)
    options = {"initial": waves(0.2), "snapshots": 2}
    stock = problem.solve(0.02, scheme="SBDF4", dt=1e-4, **options)
    ours = problem.solve(0.02, scheme="BDF", tol=1e-9, **options)
    assert gap(ours.final.values, stock.final.values) < 1e-7


@pytest.mark.parametrize("v", [0, 1])
@pytest.mark.parametrize("scheme", [None, "ETDRK4"])
def test_a_weak_instability_far_below_tol_grows_at_its_rate(scheme, v):
    model = ch.Model(mean=0.54, f0=0, v=v, eps=2.3e-3)
    rate = model.k**2 * (1 - 3 * 0.54**2 - model.eps * model.k**2)
    run = ch.EvolutionProblem(model, width=1.0, modes=8).solve(
        10 / rate,
        initial=lambda eta, y: 0.54 + 1e-9 * np.cos(2 * np.pi * eta) + 0 * y,
        tol=1e-4,
        scheme=scheme,
        snapshots=2,
    )
    assert np.log(2 * abs(run.final.coefficients[1, 0]) / 1e-9) == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_energy_falls_and_mass_stays_at_any_tolerance_and_spacing(seed):
    rng = np.random.default_rng(seed)
    model = ch.Model(mean=rng.uniform(-0.4, 0.4), f0=0, v=seed % 2, eps=rng.uniform(2e-3, 4e-3))
    times = np.cumsum(10 ** rng.uniform(-9, -1, 80))
    run = ch.EvolutionProblem(model, width=0.8).solve(
        1e3, seed=seed, tol=10.0 ** -(2 + seed), snapshots=times
    )
    assert np.diff(run.energy).max() < 1e-14 and run.energy[-1] < 0.8 * run.energy[0]
    assert (run.mass == model.mean).all()
    assert run.steps < 1000


ROUGH = {"t_end": 0.3, "tol": 1e-5, "snapshots": 4}
ROUGH["initial"] = lambda eta, y: 0.2 + 0.05 * np.cos(80 * np.pi * eta) + waves(0)(eta, y)


def test_modes_fall_and_rise_and_no_snapshot_loses_any():
    model = ch.Model(mean=0.2, f0=1.0, eps=1.5e-3)
    run = ch.EvolutionProblem(model, width=1.0).solve(**ROUGH)
    fixed = ch.EvolutionProblem(model, width=1.0, modes=96).solve(**ROUGH)
    assert run.tail <= 1e-5
    assert gap(run.final(SIXTEENTHS, 0.3), fixed.final(SIXTEENTHS, 0.3)) < 3e-4
    data = run.to_dataset()
    assert (
        gap(data["C"][0], ROUGH["initial"](data["eta"].values[:, None], data["y"].values)) < 1e-13
    )


def test_a_run_stopped_after_every_step_is_the_unbroken_run(tmp_path):
    problem = ch.EvolutionProblem(ch.Model(mean=0.2, f0=1.0, eps=3e-3), width=1.0)
    options = ROUGH | {"tol": 1e-4, "t_end": 0.15}
    whole = problem.solve(**options, output=tmp_path / "whole.h5")
    for _ in range(whole.steps + 10):
        try:
            run = problem.solve(**options, output=tmp_path / "run.h5", resume=True, wall_time=1e-9)
        except ch.WallTimeError:
            continue
        break
    assert run.steps == whole.steps > 40
    assert gap(run.to_dataset()["C"], whole.to_dataset()["C"]) < 1e-14


def test_a_run_of_version_1_goes_on_with_its_own_scheme(tmp_path):
    shutil.copytree(DATA / "format_1_plane", tmp_path, dirs_exist_ok=True)
    run = ch.EvolutionProblem(MILD, width=0.25).solve(
        0.05, tol=1e-5, snapshots=[0, 1e-4, 0.05], output=tmp_path / "unfinished.h5", resume=True
    )
    assert run.steps == 39  # as version 0.1.0 finished it
    assert run.final(0.3, 0.1) == pytest.approx(0.07657864246457405, abs=1e-12)


ON_RANKS = """
import chspectral as ch
model = ch.Model(mean=0.1, f0=0.5, eps=2e-3, mobility="1 - C**2/2", extra="C - C**3")
run = ch.EvolutionProblem(model, width=0.8).solve(0.3, tol=1e-5, snapshots=2)
print(f"{run.steps} {run.final(0.3, 0.2)} ")
"""


def test_two_ranks_choose_the_same_steps_and_modes_as_one():
    model = ch.Model(mean=0.1, f0=0.5, eps=2e-3, mobility="1 - C**2/2", extra="C - C**3")
    run = ch.EvolutionProblem(model, width=0.8).solve(0.3, tol=1e-5, snapshots=2)
    steps, value = succeed("-c", ON_RANKS, ranks=2).split()[:2]
    assert int(steps) == run.steps
    assert float(value) == pytest.approx(run.final(0.3, 0.2), abs=1e-10)
