"""Results hold numbers: they print without solving, iterate, and pass between processes."""

import pickle

import pytest

import chspectral as ch
from chspectral.results import on_demand


@pytest.fixture(scope="module")
def waves():
    wave = ch.TravellingWaveProblem(ch.Model(mean=0.65, f0=0.1)).solve("A2")
    return ch.continue_branch(wave, "f0", (0.1, 0.2))


@pytest.fixture(scope="module")
def orbit():
    return ch.PeriodicOrbitProblem(ch.Model(mean=0.3, f0=0.8, eps=2e-3)).solve()


def test_printing_a_wave_follows_no_branch(monkeypatch):
    problem = ch.TravellingWaveProblem(ch.Model(mean=0.5, f0=1.5))
    unnamed = problem.solve(problem.solve("A3").values)
    with monkeypatch.context() as patch:
        patch.setattr(on_demand, "kind_by_branch", lambda *_: pytest.fail("it followed one"))
        assert "ask for its `kind`" in repr(unnamed)
    assert unnamed.kind == "A3"
    assert "Wave of kind A3" in repr(unnamed)


def test_the_command_names_a_wave_that_was_found_from_a_guess(cli):
    ch.TravellingWaveProblem(ch.Model(mean=0.5, f0=1.5)).solve("A3").save("guess.h5")
    status, out, _ = cli("wave --mean 0.5 --f0 1.55 --initial guess.h5")
    assert status == 0
    assert "Wave of kind A3" in out


def test_a_curve_gives_its_points_by_iteration(waves):
    curve = ch.continue_bifurcation(waves.bifurcations[0], "mean", (0.64, 0.65))
    assert [point.model.f0 for point in list(curve)] == curve["f0"].tolist()
    assert len(curve) > 1
    assert curve[:2] == (curve[0], curve[1])


def test_why_a_branch_ended_survives_a_file_and_a_pickle(waves, tmp_path):
    orbits = ch.switch_branch(waves.bifurcations[0], (0.183, 0.2))
    orbits.save(tmp_path / "orbits.h5")
    for copy in (ch.load(tmp_path / "orbits.h5"), pickle.loads(pickle.dumps(orbits))):
        assert copy.criticality == "subcritical"
        assert copy.complete
        assert copy.ends == orbits.ends


def test_an_orbit_takes_the_arguments_that_a_wave_does(orbit):
    problem = ch.StabilityProblem(orbit)
    assert type(problem) is ch.StabilityProblem
    assert problem.solve(method="tuned").trivial == pytest.approx(1, abs=1e-6)
    with pytest.raises(ch.InputError, match="finds no multipliers"):
        problem.solve(method="dedalus")
