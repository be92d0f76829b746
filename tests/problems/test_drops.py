"""Waves in two and three dimensions: against reference values, the line, symmetry and runs."""

import functools
import json

import h5py
import numpy as np
import pytest
from support import DATA, gap

import chspectral as ch

DROPS = json.loads((DATA / "drops.json").read_text())
SOFT = ch.Model(mean=0.6, f0=1.3, eps=4e-3)
"""That of the first reference drop."""
EQUATIONS = {
    "standard": SOFT,
    "mobility": SOFT.replace(mobility="1 + C**2/2"),
    "source of mass": SOFT.replace(extra="-3*(C**3 + C - 0.9)"),
    "logarithm": SOFT.replace(potential="(C**2 - 1)**2/4 + 0.02*log(2 + C)"),
}


@functools.cache
def drop(model=SOFT, **box):
    return ch.TravellingWaveProblem(model, **{"width": 1} | box).solve("drop")


def eigenvalues(wave, count, **options):
    """Without the zeros of free slides."""
    values = ch.StabilityProblem(wave).solve(count=count, **options).eigenvalues
    return values[values != 0]


def assert_among(values, others, within=1e-6):
    """Each of `values` is one of the `others`, and no two are the same one."""
    left = list(others)
    for value in values:
        nearest = min(left, key=lambda other: abs(other - value))
        assert nearest == pytest.approx(value, rel=within, abs=within)
        left.remove(nearest)


def assert_leading_of(values, others):
    """They are all of the `others` down to some growth rate."""
    assert_among(values, others)
    assert_among(others[others.real > values.real.min() + 1e-3], values)


@pytest.mark.parametrize("entry", DROPS, ids=lambda entry: entry["eps"])
def test_the_reference_drops(entry):
    model = ch.Model(mean=entry["mean"], f0=entry["f0"], eps=entry["eps"])
    wave = drop(model)
    assert (wave.kind, wave.spikes, wave.velocity) == ("drop", 1, (1, 0))
    assert wave.rms == pytest.approx(entry["rms"], abs=1e-10)
    assert wave.identity_defect < 1e-12 and wave.residual < 1e-8

    spectrum = ch.StabilityProblem(wave).solve(count=3)
    expected = [0, *(complex(*pair) for pair in entry["eigenvalues"])]
    assert spectrum.eigenvalues == pytest.approx(expected, abs=3e-7)
    assert spectrum.verdict.startswith("stable") and "searched densely" in spectrum.certainty

    pair = [entry["on_two_widths"][name] for name in ("ripening", "pairing")]
    assert eigenvalues(wave, 1, transverse=np.pi) == pytest.approx(pair, abs=3e-7)
    two = ch.TravellingWaveProblem(model, width=2).solve(wave)
    assert (two.kind, two.spikes) == ("multi-drop", 2)
    assert eigenvalues(two, 1)[:2] == pytest.approx(pair, abs=3e-7)

    points = ch.follow_branch(wave, "f0", (0, 2), direction=-1)
    fold = next(point for point in points if point.kind)
    assert fold.kind == "fold"
    assert fold.model.f0 == pytest.approx(entry["fold_f0"], abs=1e-9)


@pytest.mark.parametrize("name", EQUATIONS)
def test_a_flat_wave_has_the_lines_spectra_at_its_transverse_wavenumbers(name):
    model = EQUATIONS[name]
    line = ch.TravellingWaveProblem(model).solve("A1")
    flat = ch.TravellingWaveProblem(model, width=0.8).solve("A1")
    assert flat.kind == "A1" and flat(0.3, 0.1) == pytest.approx(line(0.3), abs=1e-9)
    k = 2 * np.pi / 0.8
    across = [eigenvalues(line, 6, transverse=n * k) for n in (1, 2, 3)]
    assert_leading_of(eigenvalues(flat, 6), np.concatenate([eigenvalues(line, 6), *across * 2]))
    shifted = [eigenvalues(line, 4, bloch=0.3, transverse=1 + n * k) for n in range(-2, 3)]
    assert_leading_of(eigenvalues(flat, 4, bloch=0.3, transverse=1), np.concatenate(shifted))


def test_a_wave_on_three_periods_has_the_spectra_of_three_bloch_numbers():
    one = ch.TravellingWaveProblem(SOFT).solve("A1")
    three = ch.TravellingWaveProblem(SOFT, periods=3).solve("A1")
    assert (three.kind, three.spikes, three.periods) == ("A1", 3, 3)
    for bloch in (0, 0.1):
        parts = [eigenvalues(one, 5, bloch=bloch + n / 3) for n in range(3)]
        assert_leading_of(eigenvalues(three, 5, bloch=bloch), np.concatenate(parts))
    assert eigenvalues(three, 2, bloch=1 / 3) == pytest.approx(eigenvalues(three, 2))
    assert_among(eigenvalues(three, 2, method="dedalus"), eigenvalues(three, 3))


def test_a_ball_decays_to_its_steady_state_at_the_leading_rate():
    model = ch.Model(mean=0.7, f0=1.6, eps=6e-3)
    box = {"width": 1, "depth": 1, "modes": 32}
    ball = ch.TravellingWaveProblem(model, **box).solve("drop")
    assert ball.kind == "drop" and ball(0.3, 0.2, 0.4) == pytest.approx(ball(0.3, 0.4, 0.2))
    first, second = eigenvalues(ball, 2)[:2].real
    times = -np.array([6, 7]) / (second - first)  # by when the second mode is 400 times weaker
    grid = np.arange(32) / 32
    _, y, z = np.meshgrid(grid, grid, grid, indexing="ij")
    squeezed = ball.values + 1e-3 * (np.cos(2 * np.pi * y) + 0.3 * np.cos(4 * np.pi * z))
    problem = ch.EvolutionProblem(model, **box)
    run = problem.solve(times[1], initial=squeezed, snapshots=times, tol=1e-8)
    early, late = (np.std(values - ball.values) for values in run.to_dataset()["C"].values[-2:])
    assert np.log(late / early) / (times[1] - times[0]) == pytest.approx(first, rel=5e-3)


@pytest.mark.parametrize("name", ["mobility", "source of mass", "logarithm"])
def test_a_drop_of_another_equation_stays_put_in_a_run_and_its_mode_decays(name):
    model = EQUATIONS[name]
    wave = drop(model)
    spectrum = ch.StabilityProblem(wave).solve(count=1)
    index = np.flatnonzero(spectrum.eigenvalues)[0]
    rate, mode = spectrum.eigenvalues[index], spectrum.eigenfunctions[index]

    def start(eta, y):
        return wave(eta, y) + 1e-4 * mode(eta, y).real

    final = ch.EvolutionProblem(model, width=1).solve(0.05, initial=start, tol=1e-9).final
    points = np.random.default_rng(1).random((2, 30))
    expected = (np.exp(0.05 * rate) * mode(*points)).real
    assert gap((final(*points) - wave(*points)) / 1e-4, expected) < 2e-3


def test_a_drop_that_drives_itself_does_so_alike_along_either_axis():
    free = ch.Model(mean=0.5, f0=0, v=0, eps=1, L=18)
    along = drop(free.replace(extra="-0.3*C*dx(C)"), width=20)
    across = drop(free.replace(L=20, extra="-0.3*C*dy(C)"), width=18)
    assert abs(along.speed) > 1e-3
    assert across.velocity == pytest.approx(along.velocity[::-1], abs=1e-9)
    assert "y speed" in repr(across)
    spectrum = ch.StabilityProblem(across).solve(count=3)
    assert np.count_nonzero(spectrum.eigenvalues == 0) == 2
    assert spectrum.verdict.startswith("stable")
    assert eigenvalues(along, 3) == pytest.approx(eigenvalues(across, 3), abs=1e-7)
    run = ch.EvolutionProblem(across.model, width=18).solve(20, initial=across, tol=1e-8)
    assert run.final(3, 5 + 20 * across.velocity[1]) == pytest.approx(across(3, 5), abs=1e-6)


def test_oblique_stripes_have_one_slide_and_are_a_wave_of_a_shorter_line():
    model = ch.Model(mean=0.1, f0=0, v=0, eps=4e-3)
    line = ch.TravellingWaveProblem(model.replace(L=0.5**0.5)).solve("A1")
    problem = ch.TravellingWaveProblem(model, width=1)
    stripes = problem.solve(lambda eta, y: 0.1 + np.cos(2 * np.pi * (eta + y)))
    assert stripes.rms == pytest.approx(line.rms, abs=1e-10) and stripes.kind == "other"
    spectrum = ch.StabilityProblem(stripes).solve(count=2)
    assert np.count_nonzero(np.abs(spectrum.eigenvalues) < 1e-6) == 1


def test_a_forcing_that_varies_across_holds_a_drop_there_too():
    model = SOFT.replace(potential="(C**2 - 1)**2/4 + 0.02*C*sin(2*pi*y + 1)")
    wave = drop(model)
    assert 0 not in ch.StabilityProblem(wave).solve(count=2).eigenvalues
    y = np.linspace(0, 1, 1000)
    deepest = y[wave(wave.eta[:, None], y).mean(axis=0).argmin()]
    assert 2 * np.pi * deepest + 1 == pytest.approx(np.pi / 2, abs=0.01)  # the lowest energy
    with pytest.raises(ch.InputError, match="A1 is flat across"):
        ch.TravellingWaveProblem(model, width=1).solve("A1")


def test_without_room_for_all_the_long_waves_the_spectrum_is_the_same_and_says_so(monkeypatch):
    thorough = eigenvalues(drop(), 4)
    monkeypatch.setattr("chspectral.solvers.linear.long_waves.MOST_UNKNOWNS", 30)
    spectrum = ch.StabilityProblem(drop()).solve(count=4)
    assert spectrum.eigenvalues[1:] == pytest.approx(thorough, abs=1e-6)
    assert "could be missed" in spectrum.certainty and spectrum.certainty in repr(spectrum)


def test_every_unstable_eigenvalue_of_a_uniform_state_is_found():
    model = ch.Model(mean=0.2, f0=0, v=3, eps=2e-3)
    uniform = ch.TravellingWaveProblem(model, width=1.3).solve("A2")
    kx, ky = np.meshgrid(2 * np.pi * np.arange(-9, 10), 2 * np.pi / 1.3 * np.arange(-9, 10))
    squares = kx**2 + ky**2
    exact = (squares * (0.88 - 2e-3 * squares) + 3j * kx)[squares > 0]
    spectrum = ch.StabilityProblem(uniform).solve(count=1)
    assert spectrum.unstable == np.count_nonzero(exact.real > 0) > 40
    assert_leading_of(spectrum.eigenvalues, exact)


def test_every_kind_of_start_reaches_the_drop(tmp_path):
    wave = drop()
    run = ch.EvolutionProblem(SOFT, width=1).solve(0.02, initial=wave.shifted(0.2), tol=1e-3)
    starts = [run, run.save(tmp_path / "run.h5"), wave.save(tmp_path / "wave.h5"), wave.values]
    for start in starts:
        found = ch.TravellingWaveProblem(SOFT, width=1).solve(start)
        assert found.rms == pytest.approx(wave.rms, abs=1e-10)
    with pytest.warns(
        ch.ResolutionWarning, match=r"24 × 24 modes are too few.* modes=\(\d+, \d+\)"
    ):
        ch.TravellingWaveProblem(SOFT, width=1, modes=24).solve(wave)
    rod = ch.TravellingWaveProblem(SOFT, width=1, depth=0.2, modes=(64, 64, 8)).solve(wave)
    assert rod(0.3, 0.4, 0.1) == pytest.approx(wave(0.3, 0.4), abs=1e-8) and rod.kind == "other"


def test_a_drop_and_its_spectrum_are_saved_and_exported(tmp_path):
    wave = drop()
    spectrum = ch.StabilityProblem(wave).solve(0.5, transverse=1, count=2)
    loaded = ch.load(spectrum.save(tmp_path / "spectrum.h5"))
    assert repr(loaded) == repr(spectrum) and loaded.wave.sides == (1, 1)
    eta, y = np.random.default_rng(0).random((2, 5)) * 3
    assert gap(loaded.wave(eta, y), wave(eta, y)) < 1e-12
    mode = loaded.eigenfunctions[0]
    assert gap(mode(eta + 1, y + 1), -np.exp(1j) * mode(eta, y)) < 1e-10
    assert gap(abs(mode(eta, y)), abs(spectrum.eigenfunctions[0](eta, y))) < 1e-10
    with h5py.File(ch.export_paraview(wave, tmp_path / "drop.vtkhdf")) as file:
        assert gap(file["VTKHDF/PointData/C"][()].T, wave.values) == 0
    table = ch.export_csv(wave, tmp_path / "drop.csv")
    assert gap(ch.read_profile(table, width=1).values, wave.values) < 1e-12


def test_a_subclass_keeps_its_forcing_in_a_box_and_in_its_file(tmp_path):
    class Shifted(ch.TravellingWaveProblem):
        def forcing(self, eta):
            return 1.3 * np.sin(2 * np.pi * (eta - 0.25))

    wave = Shifted(SOFT, width=1).solve("drop")
    assert wave(0.55, 0.4) == pytest.approx(drop()(0.3, 0.4), abs=1e-8)
    path = wave.save(tmp_path / "own.h5")
    for loaded in (ch.load(path), ch.load(path, problem=Shifted)):
        assert eigenvalues(loaded, 1) == pytest.approx(eigenvalues(drop(), 1))


@pytest.mark.parametrize(
    ("changes", "why"),
    [({"f0": 0.4}, "not come to rest"), ({"mean": 0.95}, "dissolved"), ({"mean": 0.05}, "band")],
)
def test_where_no_drop_is_carried_none_is_given(changes, why):
    with pytest.raises(ch.ConvergenceError, match=f"no drop was found.*{why}"):
        drop(SOFT.replace(**changes))


def test_what_has_no_meaning_in_a_box_is_refused():
    plane = ch.TravellingWaveProblem(SOFT, width=1)
    for attempt, why in [
        (lambda: ch.TravellingWaveProblem(SOFT).solve("drop"), "needs two or three dimensions"),
        (lambda: ch.TravellingWaveProblem(SOFT, depth=1), "needs a width"),
        (lambda: ch.TravellingWaveProblem(SOFT, width=1.5).solve(drop()), "whole multiple"),
        (lambda: plane.solve(spikes=2), "only on one period of a line"),
        (lambda: plane.solve("drop", method="dedalus"), "only on a line"),
        (plane.declare, "only on a line"),
        (ch.StabilityProblem(drop()).declare, "only on a line"),
        (lambda: ch.find_waves(plane), "for one period of a line"),
        (lambda: ch.continue_branch(drop(), "depth", (1, 2)), "has no depth"),
        (lambda: drop()(0.3), "call it with eta and y"),
    ]:
        with pytest.raises(ch.InputError, match=why):
            attempt()


def test_the_frame_has_no_bearing_on_unforced_oblique_stripes():
    def stripes(eta, y):
        return 0.8 * np.cos(2 * np.pi * (eta + y / 1.2))

    spectra = []
    for v in (0, 5):
        model = ch.Model(mean=0, f0=0, eps=0.006, v=v)
        wave = ch.TravellingWaveProblem(model, width=1.2).solve(stripes)
        assert wave.velocity == (0, 0)
        spectra.append(ch.StabilityProblem(wave).solve(count=3).eigenvalues[:3])
    assert spectra[1] == pytest.approx(spectra[0].real, abs=1e-6)


def test_a_run_of_a_film_leads_to_its_drop_wherever_that_lies():
    film = {"potential": "1/(5*C**5) - 1/(2*C**2)", "mobility": "C**3"}
    model = ch.Model(mean=2, f0=0.1, v=0.05, eps=0.001, **film)

    def hump(eta, y):
        return 2 + (np.cos(2 * np.pi * eta) + np.cos(2 * np.pi * y)) / 2

    run = ch.EvolutionProblem(model, width=1).solve(3, initial=hump, tol=1e-4, snapshots=2)
    drop = ch.TravellingWaveProblem(model, width=1).solve(run)
    assert drop.rms == pytest.approx(run.final.rms, rel=1e-3)
    points = np.meshgrid(*[np.arange(64) / 64] * 2)
    apart = drop(*points) - run.final(*points)
    for form in (drop, drop.to_dataset()):
        distance = ch.analysis.distance_to_wave(run, form).values[-1]
        assert distance == pytest.approx(np.sqrt(np.mean(apart**2)), rel=1e-2)
