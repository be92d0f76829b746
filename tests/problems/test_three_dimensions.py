"""Runs in three dimensions, against one dimension, stock Dedalus and the eigenproblem."""

import numpy as np
import pytest
from support import MILD, gap

import chspectral as ch
from chspectral.runner import cost, spreading
from chspectral.runner.noise import noise
from chspectral.spectral import fourier
from chspectral.spectral.box import Box
from chspectral.spectral.ranks import Ranks

SIDES = {"width": 0.7, "depth": 0.4}
POINTS = np.random.default_rng(0).random((3, 20))


def lumps(eta, y, z):
    a, b, c = 2 * np.pi * eta, 2 * np.pi * y / 0.7, 2 * np.pi * z / 0.4
    return 0.3 + 0.2 * np.cos(a - b + 1) + 0.1 * np.sin(b + c) + 0.1 * np.cos(2 * a + b - c + 2)


@pytest.mark.parametrize("scheme", [None, "BDF"])
def test_a_field_along_a_diagonal_follows_the_line(scheme):
    """C = u(η − y + z) obeys the equation of a line on which distances are √3 times shorter."""
    start = lambda s: 0.1 + 0.5 * np.cos(2 * np.pi * s) + 0.2 * np.sin(4 * np.pi * s)  # noqa: E731
    cube = ch.EvolutionProblem(ch.Model(mean=0.1, f0=0, eps=4e-3), width=1, depth=1, modes=24)
    run = cube.solve(4e-3, initial=lambda x, y, z: start(x - y + z), tol=1e-4, scheme=scheme)
    line = ch.EvolutionProblem(ch.Model(mean=0.1, f0=0, eps=12e-3, D=3), modes=64)
    exact = line.solve(4e-3, initial=start)
    eta, y, z = POINTS
    assert gap(exact.final(eta), start(eta)) > 0.1
    assert gap(run.final(eta, y, z), exact.final(eta - y + z)) < 2e-4
    assert run.energy[-1] == pytest.approx(exact.energy[-1], rel=1e-4)


@pytest.mark.parametrize(
    "formulas",
    [{}, {"mobility": "1 - C**2/4", "extra": "sin(2*pi*z/0.4)*dy(C)*cos(9*t)"}],
    ids=["standard", "stirred"],
)
@pytest.mark.filterwarnings("ignore::chspectral.errors.ResolutionWarning")
def test_stock_dedalus_agrees(formulas):
    problem = ch.EvolutionProblem(MILD.replace(**formulas), modes=(20, 16, 12), **SIDES)
    ours = problem.solve(4e-6, initial=lumps, tol=1e-10, snapshots=2)
    stock = problem.solve(4e-6, initial=lumps, scheme="RK443", dt=4e-7, snapshots=2)
    assert gap(ours.at(0)(*POINTS), lumps(*POINTS)) < 1e-14
    assert gap(ours.final.values, ours.at(0).values) > 1e-3
    assert gap(ours.final.values, stock.final.values) < 1e-8


def test_a_stripe_buckles_at_the_rate_of_the_eigenproblem():
    model, q = ch.Model(mean=0.5, f0=0.3, eps=5e-3), 2 * np.pi * np.hypot(1 / 1.2, 1 / 1.6)
    wave = ch.TravellingWaveProblem(model).solve(lambda eta: 0.5 + 0 * eta)
    spectrum = ch.StabilityProblem(wave).solve(transverse=q)
    rate, mode = spectrum.eigenvalues[0], spectrum.eigenfunctions[0]

    def start(eta, y, z):
        return wave(eta) + 1e-6 * (mode(eta) * np.exp(2j * np.pi * (y / 1.2 - z / 1.6))).real

    problem = ch.EvolutionProblem(model, width=1.2, depth=1.6, modes=(48, 8, 8))
    run = problem.solve(1 / rate.real, initial=start, tol=1e-9, snapshots=2)
    first, last = (np.fft.fft2(run.at(t).values)[:, 1, -1] for t in run.times)
    assert rate.real > 0.1
    assert np.log(np.linalg.norm(last) / np.linalg.norm(first)) == pytest.approx(1, rel=1e-3)


def test_modes_follow_each_axis():
    model = ch.Model(mean=0, f0=0, eps=0.01)
    start = lambda x, y, z: 0.1 * np.cos(2 * np.pi * 18 * z) + 0 * x  # noqa: E731
    run = ch.EvolutionProblem(model, width=0.2, depth=1).solve(1e-7, initial=start, snapshots=2)
    k = 36 * np.pi
    decay = np.exp(1e-7 * k**2 * (1 - 3 * 0.01 / 4 - model.eps * k**2))
    assert run.shape[2] > 36 >= run.shape[1]
    assert run.final(0, 0, 0) == pytest.approx(0.1 * decay, rel=1e-3)


@pytest.mark.parametrize("sides", [(1.0,), (2.0, 0.7)])
def test_noise_on_a_line_and_a_plane_is_numpys_stream(sides):
    shape = [2 * max(4, int(np.ceil(side / np.pi / 0.002**0.5))) + 2 for side in sides]
    series = fourier.from_grid(np.random.default_rng(5).standard_normal(shape))
    series.flat[0] = 0
    series *= 0.1 / np.abs(fourier.to_grid(series, tuple(4 * n for n in shape))).max()
    box = Box((48, 32)[: len(sides)], sides)
    assert gap(noise(box, 0.002, 5, 0.1), fourier.resample(series, box.shape)) < 1e-16


def test_noise_in_a_cube_has_its_peak_at_any_resolution():
    coarse, fine = (noise(Box((n,) * 3, (1.0,) * 3), 0.01, 5, 0.1) for n in (10, 40))
    assert gap(fourier.resample(coarse, (40,) * 3), fine) == 0
    assert np.abs(fourier.to_grid(fine)).max() == pytest.approx(0.1, rel=1e-12)
    planes = fourier.to_grid(coarse).reshape(100, 10).T
    assert np.abs(np.corrcoef(planes) - np.eye(10)).max() < 0.5


def test_a_large_box_projects_a_function_piece_by_piece():
    box = Box((24, 24, 24), (1.0, 1.0, 1.0))
    own, state = spreading.spread(lambda x, y, z: 1.0 * (abs(z - 0.5) < 0.125), 0.25, box, 1e-4)
    n = np.arange(1, 8)
    assert own.shape == box.shape
    assert state[0, 0, 0] == pytest.approx(0.25, abs=1e-12)
    assert gap(state[0, 0, n], (-1.0) ** n * np.sin(np.pi * n / 4) / (np.pi * n)) < 1e-5
    own, state = spreading.spread(lambda x, y, z: np.exp(4 * np.cos(2 * np.pi * y)), 0, box, 1e-9)
    assert own.shape[1] > own.shape[0] == 24 and max(own.tails(state)) < 1e-9


def test_diagnostics_are_those_of_snapshots_at_the_same_times(tmp_path):
    problem, times = ch.EvolutionProblem(MILD, modes=(24, 16, 12), **SIDES), np.linspace(0, 1e-4, 7)
    options = {"t_end": 1e-4, "initial": lumps, "tol": 1e-3}
    full = problem.solve(snapshots=times, **options)
    options |= {"snapshots": 3, "diagnostics": 7}
    with pytest.raises(ch.WallTimeError):
        problem.solve(**options, output=tmp_path / "run.h5", wall_time=1e-9)
    with pytest.raises(ch.InputError, match="diagnostics is 7 values"):
        problem.solve(**{**options, "diagnostics": 5}, output=tmp_path / "run.h5", resume=True)
    saved = problem.solve(**options, output=tmp_path / "run.h5", resume=True)
    for run in (saved, problem.solve(**options)):
        assert gap(run.times, times[::3]) < 1e-19 and gap(run.diagnostics["t"], times) < 1e-19
        assert gap(run.diagnostics["energy"], ch.analysis.free_energy(full)) < 1e-13
        assert gap(run.diagnostics["domain_size"], ch.analysis.domain_size(full)) < 1e-13
        assert gap(run.diagnostics["mass"], 0.3) < 1e-15
    assert full.diagnostics is None
    table = ch.export_csv(saved, tmp_path / "table.csv", what="table").read_text().split()
    assert (table[0], len(table)) == ("t,mass,energy,domain_size", 8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depth": 1}, "needs a width"),
        ({**SIDES, "modes": (16, 16)}, "one for each axis"),
        ({**SIDES, "mesh": (2, 2)}, "needs 4 ranks, and there are 1"),
        ({"width": 1, "mesh": (1, 1)}, "for three dimensions"),
        ({**SIDES, "modes": (1024,) * 3}, "at least 16 ranks"),
        ({**SIDES, "modes": (4096,) * 3}, "in all"),
        ({**SIDES, "modes": (400,) * 3}, "on a node with 2 GB"),
    ],
)
def test_what_cannot_be_run_is_refused_at_once(options, message, monkeypatch):
    monkeypatch.setattr(cost, "node_memory", lambda: 2e9)
    with pytest.raises(ch.InputError, match=message):
        ch.EvolutionProblem(MILD, **options).solve(1, snapshots=2)


def test_a_large_run_says_what_it_needs(tmp_path, monkeypatch, capsys):
    usage = cost.shutil.disk_usage(tmp_path)
    monkeypatch.setattr(cost.shutil, "disk_usage", lambda _: usage._replace(free=1e9))
    cost.check_room((128,) * 3, "ETDRK4", 10, tmp_path / "new" / "run.h5", Ranks())
    assert "352 MB of disk for a file of 168 MB" in capsys.readouterr().err
    with pytest.raises(ch.InputError, match="needs 3.37 GB of disk.* has room for 1 GB"):
        cost.check_room((128,) * 3, "ETDRK4", 100, tmp_path / "run.h5", Ranks())
