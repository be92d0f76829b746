"""A finished run goes on to a later end, in its own file."""

import os
import shutil

import numpy as np
import pytest
from support import DATA, MILD, gap, ripple

import chspectral as ch
from chspectral.system import load_dedalus

CLOCKED = ch.Model(mean=0.2, f0=0, eps=0.01, extra="cos(3*t)")
"""Its mean is 0.2 + sin(3t)/3, which tells whether the clock ran on."""


@pytest.fixture
def saving(tmp_path):
    return {"output": tmp_path / "run.h5", "resume": True}


@pytest.mark.parametrize("box", [{}, {"width": 0.5}])
def test_the_clock_of_a_formula_runs_on(saving, box):
    problem = ch.EvolutionProblem(CLOCKED, **box)
    first = problem.solve(1, noise=0, snapshots=3, tol=1e-9, **saving).to_dataset().load()
    run = problem.solve(2, noise=0, snapshots=9, tol=1e-9, **saving)
    assert run.times.tolist() == [0, 0.5, 1, 1.25, 1.5, 1.75, 2]
    assert gap(run.mass, 0.2 + np.sin(3 * run.times) / 3) < 1e-6
    assert gap(run.to_dataset()["C"][:3], first["C"]) < 1e-14
    assert run.steps > first.attrs["steps"]
    assert os.listdir(saving["output"].parent) == ["run.h5"]


@pytest.mark.parametrize(
    ("box", "options", "limit"),
    [
        ({}, {"tol": 1e-10}, 1e-8),
        ({}, {"scheme": "RK443", "dt": 1e-4}, 1e-12),
        ({"width": 0.5}, {"tol": 1e-9}, 1e-6),
        ({"width": 0.5, "depth": 0.4, "modes": 16}, {"dt": 1e-4}, 1e-12),
    ],
)
@pytest.mark.filterwarnings("ignore::chspectral.ResolutionWarning")
def test_a_run_in_stages_is_the_unbroken_run(saving, box, options, limit):
    problem = ch.EvolutionProblem(MILD, **box)
    for stage in (1, 2, 3):
        times = {"snapshots": stage + 1, "diagnostics": 2 * stage + 1}
        run = problem.solve(0.01 * stage, **times, **options, **saving)
    whole = problem.solve(0.03, **times, **options)
    assert gap(run.times, whole.times) < 1e-15
    for t in whole.times:
        assert gap(run.at(t).values.std(), whole.at(t).values.std()) < limit
    assert gap(run.energy, whole.energy) < limit
    assert gap(run.diagnostics.to_array(), whole.diagnostics.to_array()) < 100 * limit
    assert gap(run.to_dataset().attrs["extended_from"], [0.01, 0.02]) == 0


def test_an_extension_is_stopped_resumed_and_repeated_like_any_run(saving):
    problem, options = ch.EvolutionProblem(MILD), {"initial": ripple(MILD), "snapshots": 4}
    problem.solve(0.01, **options).save(saving["output"])
    with pytest.raises(ch.WallTimeError):
        problem.solve(0.05, noise=0, snapshots=4, wall_time=1e-9, **saving)
    assert ch.open(saving["output"])["C"].values.shape[0] == 4
    run = problem.solve(0.05, **options, **saving)
    content = saving["output"].read_bytes()
    assert problem.solve(0.05, **options, **saving).times.tolist() == run.times.tolist()
    assert saving["output"].read_bytes() == content
    assert abs(run.final.rms - problem.solve(0.05, **options).final.rms) < 1e-6


def test_what_cannot_be_done_is_refused_and_nothing_is_lost(saving):
    problem = ch.EvolutionProblem(MILD)
    problem.solve(0.01, snapshots=3, **saving)
    content = saving["output"].read_bytes()
    for t_end, options, message in [
        (0.005, {"snapshots": 3}, "t_end is 0.01 there"),
        (0.02, {"seed": 1}, "seed is 0 there"),
        (0.02, {"snapshots": [0, 0.005, 0.007, 0.015]}, "t = 0.007, which .* already passed"),
        (0.02, {"diagnostics": 5}, "has no diagnostics"),
    ]:
        with pytest.raises(ch.InputError, match=message):
            problem.solve(t_end, **options, **saving)
    assert saving["output"].read_bytes() == content


def test_later_stops_may_be_added_but_no_earlier_ones(saving):
    problem = ch.EvolutionProblem(MILD)
    problem.solve(0.01, stops=[0.005], **saving)
    with pytest.raises(ch.InputError, match="stops is"):
        problem.solve(0.02, stops=[0.004, 0.015], **saving)
    assert problem.solve(0.02, stops=[0.005, 0.015], **saving).times[-1] == 0.02


class WithSymbol(ch.EvolutionProblem):
    equation = "dt(C) = -a*(C - integ(C))"

    def symbols(self):
        return {**super().symbols(), "a": self.speed}


class WithNumber(ch.EvolutionProblem):
    def declare(self):
        d3, (field,) = load_dedalus(), super().declare().variables
        problem = d3.IVP([field], namespace={"C": field, "a": self.speed})
        problem.add_equation("dt(C) = -a*(C - integ(C))")
        return problem


class WithConstantField(ch.EvolutionProblem):
    def declare(self):
        d3, (field,) = load_dedalus(), super().declare().variables
        constant = field.dist.Field(name="a")
        constant["g"] = self.speed
        problem = d3.IVP([field], namespace={"C": field, "a": constant})
        problem.add_equation("dt(C) = -a*(C - integ(C))")
        return problem


@pytest.mark.parametrize("kind", [WithSymbol, WithNumber, WithConstantField])
@pytest.mark.filterwarnings("ignore:this equation goes to stock Dedalus")
def test_a_changed_number_in_an_equation_that_is_not_compiled_is_refused(saving, kind):
    def solve(speed, t_end):
        problem = kind(MILD, modes=16)
        problem.speed = speed
        return problem.solve(t_end, initial=ripple(MILD), dt=0.01, snapshots=2, **saving)

    first = solve(1.0, 0.1).final.rms
    with pytest.raises(ch.InputError, match="declared_numbers is"):
        solve(10.0, 0.2)
    assert solve(1.0, 0.2).final.rms == pytest.approx(first * np.exp(-0.1), rel=1e-6)


def test_the_first_part_of_a_run_is_not_taken_for_its_end(saving):
    problem = ch.EvolutionProblem(MILD)
    early = problem.solve(0.01, snapshots=3).to_dataset().isel(t=slice(2))
    ch.Run.from_dataset(early).save(saving["output"])
    with pytest.raises(ch.InputError, match="short of its run's end"):
        problem.solve(0.02, **saving)


def test_an_unfinished_run_must_first_be_finished(saving):
    with pytest.raises(ch.WallTimeError):
        ch.EvolutionProblem(MILD).solve(0.01, wall_time=1e-9, **saving)
    with pytest.raises(ch.InputError, match="Finish it with the first"):
        ch.EvolutionProblem(MILD).solve(0.02, **saving)


def test_an_event_ends_an_extension_and_none_goes_past_it(saving):
    problem = ch.EvolutionProblem(CLOCKED)
    for t_end in (0.1, 1, 2):
        run = problem.solve(t_end, noise=0, until=lambda t, C: C.mean - 0.45, **saving)
        assert run.times[-1] == pytest.approx(min(t_end, np.arcsin(0.75) / 3), abs=1e-6)


def test_a_seed_that_has_decayed_out_of_the_snapshots_is_not_forgotten(saving):
    model = ch.Model(mean=0, f0=0, eps=0.01, potential="C**4/4 + (1 - 2*step(t - 3))*C**2/2")
    ch.EvolutionProblem(model.replace(mean=0.1)).solve(2, **saving)
    with pytest.warns(UserWarning, match="below rounding"):
        run = ch.EvolutionProblem(model.replace(mean=0.1)).solve(8, **saving)
    assert run.final.rms > 0.5


def test_the_command_needs_only_the_later_end(saving, cli):
    words = ["evolve", "--out", saving["output"], "--resume", "--t-end"]
    first = "--mean 0.3 --f0 1.5 --eps 0.01 --snapshots 3 --diagnostics 5".split()
    assert cli(*words, "0.01", *first)[0] == 0
    for _ in range(2):
        assert cli(*words, "0.04")[0] == 0
    run = ch.load(saving["output"])
    assert run.times.tolist() == [0, 0.005, 0.01, 0.02, 0.04]
    assert abs(run.final.rms - ch.EvolutionProblem(MILD).solve(0.04).final.rms) < 1e-6


@pytest.mark.parametrize("folder", ["format_1", "format_2", "format_2_extra"])
def test_a_run_of_an_older_format_is_extended(tmp_path, cli, folder):
    path = shutil.copy(DATA / folder / "run.h5", tmp_path)
    old = ch.open(path).load()
    t_end = 2 * old.attrs["t_end"]
    status, _, err = cli("evolve", "--out", path, "--resume", "--t-end", t_end)
    assert status == 0, err
    new, count = ch.open(path), old.sizes["t"]
    assert new["t"][-1] == t_end and gap(new["C"][:count], old["C"]) < 1e-14
    assert new.attrs["energy_omits"] == old.attrs.get("energy_omits", "")
    assert gap(new["energy"][:count], old["energy"]) == 0


def test_a_file_system_without_links_will_do(saving, monkeypatch):
    def refuse(source, target):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    for t_end in (1, 2):
        run = ch.EvolutionProblem(CLOCKED).solve(t_end, noise=0, **saving)
    assert gap(run.mass, 0.2 + np.sin(3 * run.times) / 3) < 1e-5
