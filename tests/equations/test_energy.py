"""The free energy holds the terms of `extra` that have one, and says what it leaves out."""

import json
import shutil

import numpy as np
import own_classes
import pytest
from support import DATA, MILD, gap

import chspectral as ch
from chspectral.equations.phases.energy import free_energy_of

K = 2 * np.pi
OONO = ch.Model(mean=0.1, f0=0, eps=4e-3, extra="-s*(C - m)", parameters={"s": 30})
CRYSTAL = ch.Model(
    mean=0.2,
    f0=0,
    v=0,
    eps=1,
    L=4 * np.pi,
    potential="C**4/4 + 0.35*C**2",
    extra="3*lap(lap(C)) + lap(lap(lap(C)))",
)


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize(("model", "t_end"), [(OONO, 0.3), (CRYSTAL, 40)], ids=["Oono", "crystal"])
def test_the_energy_falls_as_a_pattern_forms_or_fades(model, t_end, dimensions):
    def start(x, y=0):
        return model.mean + 0.7 * np.cos(model.k * x) + 0.1 * np.cos(model.k * (2 * x + y))

    problem = ch.EvolutionProblem(model, width=model.L if dimensions == 2 else None)
    run = problem.solve(t_end, initial=start, snapshots=25, tol=1e-6)
    assert np.diff(run.energy).max() < 1e-10
    assert run.energy[-1] < run.energy[0] - 0.01
    assert gap(ch.analysis.free_energy(run), run.energy) < 1e-11
    assert "partial" not in repr(run)


@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_energy_falls_at_the_rate_of_dissipation(dimensions):
    extra = "-s*(C - m) + 1e-5*lap(lap(lap(C))) + 0.2*dx(dx(C)) + lap(cos(k*eta)*(C + 1)**2/5)"
    model = OONO.replace(v=0, D=0.7, mobility="s/20", extra=extra)
    diffusion = 0.7 * 1.5

    def start(x, y=0):
        return 0.1 + 0.3 * np.cos(K * x) + 0.2 * np.sin(K * (x + y))

    t, h = 2e-3, 1e-6
    problem = ch.EvolutionProblem(model, modes=32, width=1 if dimensions == 2 else None)
    run = problem.solve(t + h, initial=start, snapshots=[t - h, t, t + h], tol=1e-10)

    c = run.at(t).values.reshape(32, -1)
    kx, ky = np.ix_(*(K * np.fft.fftfreq(n, 1 / n) for n in c.shape))
    k2 = kx**2 + ky**2
    inverse = np.divide(1, k2, out=np.zeros_like(k2), where=k2 > 0)
    eta = np.arange(32)[:, None] / 32
    local = c**3 - c + np.cos(K * eta) * (c + 1) ** 2 / 5 / diffusion
    symbol = 4e-3 * k2 + (30 * inverse + 1e-5 * k2**2 + 0.2 * kx**2 * inverse) / diffusion
    mu = np.fft.fft2(local, norm="forward") + symbol * np.fft.fft2(c, norm="forward")
    dissipation = diffusion * np.sum(k2 * np.abs(mu) ** 2)
    assert (run.energy[-1] - run.energy[-3]) / (2 * h) == pytest.approx(-dissipation, rel=1e-6)


@pytest.mark.parametrize(
    ("extra", "added"),
    [
        ("-3*(C - m)", lambda t: 3 / (4 * 5 * K**2)),
        ("-(1 + 1e3*t)*C", lambda t: (1 + 1e3 * t) / (4 * 5 * K**2)),
        ("1e-5*lap(lap(lap(C)))", lambda t: 1e-5 * (5 * K**2) ** 2 / 4),
        ("dx(dx(C))", lambda t: 1 / 5 / 4),
        ("dx(dy(C))/10", lambda t: 2 / 5 / 40),
        ("lap(C)", lambda t: 1 / 4),
        ("2*dx(C) - dy(C)", lambda t: 0),
    ],
)
def test_a_single_mode_has_its_exact_energy(extra, added):
    """C = a cos(K x + 2 K y + phase) stays one mode. `added` is G D M over the volume and a²."""
    model = ch.Model(mean=0, f0=0, eps=1e-3, D=2, mobility="3", potential="C**2/2", extra=extra)
    problem = ch.EvolutionProblem(model, modes=8, width=0.5)
    run = problem.solve(1e-3, initial=lambda x, y: 0.4 * np.cos(K * (x + 2 * y)), snapshots=3)
    squares = np.array([2 * run.at(t).rms ** 2 for t in run.times])
    exact = 0.5 * squares * (1 / 4 + 1e-3 * 5 * K**2 / 4 + added(run.times) / 6)
    assert gap(run.energy, exact) < 1e-14
    assert gap(ch.analysis.free_energy(run), exact) < 1e-14


def test_a_term_has_the_same_energy_in_extra_as_in_the_potential():
    moved = MILD.replace(potential="0", D=2, extra="D*lap(C*(C - 1)*(C + 1))")
    runs = [ch.EvolutionProblem(model).solve(0.01) for model in (moved, MILD.replace(D=2))]
    assert gap(runs[0].energy + 1 / 4, runs[1].energy) < 1e-8


@pytest.mark.parametrize(
    ("changes", "dimensions", "omits"),
    [
        ({"extra": "-C - C*dx(C)"}, 1, "-C*dx(C) in extra"),
        ({"extra": "-C - f0*C*dx(C)", "f0": 0}, 1, ""),
        ({"extra": "dx(lap(C))"}, 1, "dx(lap(C)) in extra"),
        ({"extra": "-cos(k*eta)*C"}, 1, "-C*cos(eta*k) in extra"),
        ({"extra": "sin(2*y)*dx(C)"}, 2, "dx(C)*sin(2*y) in extra"),
        ({"extra": "lap(tanh(C) + C**2)"}, 1, "lap(tanh(C)) in extra"),
        ({"extra": "lap(C*lap(C))"}, 1, "lap(C*lap(C)) in extra"),
        ({"extra": "lap(lap(C**3))"}, 1, "lap(lap(C**3)) in extra"),
        ({"extra": "dx(dx(C**3))"}, 1, ""),
        ({"extra": "dx(dx(C**3))"}, 2, "dx(dx(C**3)) in extra"),
        ({"extra": "dx(dx(C**3)) + dy(dy(C**3))"}, 2, ""),
        ({"extra": "dy(C**2)"}, 1, ""),
        ({"extra": "-C", "mobility": "1 - C**2"}, 1, "-C in extra"),
        ({"extra": "-C", "mobility": "0"}, 1, "-C in extra"),
        ({"extra": "-C", "mobility": "2 + sin(t)"}, 1, ""),
        ({"extra": "cos(t)*dx(C) + 1", "mobility": "1 - C**2"}, 1, ""),
        ({"forcing": "sin(k*eta)*cos(t)"}, 1, ""),
        ({"forcing": "sin(k*eta) + C**2"}, 1, "C**2 in forcing"),
    ],
)
def test_what_is_left_out_is_named(changes, dimensions, omits):
    assert free_energy_of(MILD.replace(**changes), dimensions).omits == omits


def assert_is_shown_as_partial(path, omits):
    dataset = ch.open(path)
    assert dataset.attrs["energy_omits"] == omits
    for name in ("energy", "diagnostic_energy"):
        assert dataset[name].attrs["long_name"] == f"partial free energy, without {omits}"
    assert f"(partial: without {omits})" in repr(ch.load(path))


def test_a_partial_energy_says_so_everywhere(cli):
    omits = "-C*dx(C) in extra"
    words = "evolve --mean 0.3 --f0 1 --eps 0.01 --t-end 0.01 --diagnostics 3 --extra=-C*dx(C)"
    assert f"partial: without {omits}" in cli(f"{words} --out run.h5")[1]
    for command in (words, "evolve --out run.h5 --resume", "info run.h5"):
        assert json.loads(cli(f"{command} --json")[1])["energy_omits"] == omits
    assert_is_shown_as_partial("run.h5", omits)
    assert ch.analysis.free_energy("run.h5").attrs["energy_omits"] == omits
    panel = ch.plot("run.h5", what="diagnostics").axes[0]
    assert panel.get_ylabel() == "partial free energy"
    assert omits in panel.get_title("left") + panel.get_title()
    table = np.genfromtxt(
        ch.export_csv("run.h5", "run.csv", what="table"), delimiter=",", names=True
    )
    assert table["energy_is_partial"].tolist() == [1, 1, 1]


def test_a_subclass_makes_the_energy_partial_unless_it_changes_only_the_forcing(tmp_path):
    for own, is_partial in ((own_classes.OwnForcing, False), (own_classes.OwnEquation, True)):
        new = own(MILD).solve(1e-3, output=tmp_path / f"{own.__name__}.h5")
        old = ch.load(DATA / "format_1" / f"unfinished_{own.__name__}.h5")
        for run in (new, old):
            assert ("partial" in repr(run)) == is_partial
            assert bool(ch.analysis.free_energy(run).attrs["energy_omits"]) == is_partial


def test_an_older_run_keeps_its_partial_energy_to_the_end(tmp_path):
    folder = shutil.copytree(DATA / "format_2_extra", tmp_path / "old")
    model = ch.Model(mean=0.1, f0=0, eps=0.01, extra="-5*(C - m)")
    problem = ch.EvolutionProblem(model, modes=32)
    options = {"t_end": 0.02, "snapshots": 5, "diagnostics": 9, "tol": 1e-5}
    with pytest.raises(ch.WallTimeError):
        problem.solve(output=folder / "unfinished.h5", resume=True, wall_time=1e-9, **options)
    resumed = problem.solve(output=folder / "unfinished.h5", resume=True, **options)
    for name in ("run.h5", "unfinished.h5"):
        assert_is_shown_as_partial(folder / name, "-5*C in extra")
    released = ch.load(folder / "run.h5")
    assert gap(resumed.diagnostics["energy"], released.diagnostics["energy"]) < 1e-6

    afresh = ch.analysis.free_energy(released)
    assert afresh.attrs["energy_omits"] == ""
    assert gap(afresh, problem.solve(**options).energy) < 1e-6
    assert gap(afresh, released.energy) > 1e-5
