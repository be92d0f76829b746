import functools

import numpy as np
import pytest
from support import ETA, REFERENCE, gap, label, model_of, wave_at

import chspectral as ch
from chspectral.studies import bifurcations


@functools.cache
def whole_branch(mean, v=1):
    return ch.continue_branch(wave_at("A2", mean=mean, f0=0, v=v), "f0", (0, 3 + 2 * (v > 1)))


@pytest.mark.parametrize("entry", REFERENCE["bifurcations"], ids=label)
def test_reference_bifurcations(entry):
    if entry["from"].startswith("A1"):
        wave = wave_at("A1", mean=entry["mean"], f0=3, v=entry["v"])
        found = next(p for p in ch.follow_branch(wave, "f0", (0, 3), direction=-1) if p.kind)
    else:
        points = whole_branch(entry["mean"]).bifurcations
        found = min(points, key=lambda point: abs(point.model.f0 - entry["f0"]))
    assert found.kind == entry["kind"]
    assert found.model.f0 == pytest.approx(entry["f0"], abs=1e-6)
    assert found.frequency == pytest.approx(entry["frequency"], abs=1e-5)
    assert [found.unstable_before, found.unstable_after] == entry["unstable"]
    spectrum = ch.StabilityProblem(found.wave).solve()
    assert np.abs(spectrum.eigenvalues.real).min() < 1e-4


@pytest.mark.parametrize(
    ("start", "bounds"), [(0, (0, 3)), (2, (0, 2)), (1.5, (0, 30)), (1.4, (0.1, 1.46))]
)
def test_close_bifurcations_are_told_apart_from_any_start(start, bounds):
    branch = ch.continue_branch(wave_at("A1" if start else "A2", mean=0.7, f0=start), "f0", bounds)
    expected = [entry for entry in REFERENCE["bifurcations"] if entry["mean"] == 0.7]
    assert [(b.kind, [b.unstable_before, b.unstable_after]) for b in branch.bifurcations] == [
        (entry["kind"], entry["unstable"]) for entry in expected
    ]
    assert (branch.values[0], branch.values[-1]) == bounds


@pytest.mark.parametrize("mean", [0, 0.3, 0.5])
def test_every_change_of_stability_is_accounted_for(mean):
    count = whole_branch(mean)[0].unstable
    for point in whole_branch(mean):
        if point.kind:
            assert point.unstable_before == count
            count = point.unstable_after
        else:
            assert point.unstable == count
    assert count == 0


def test_symmetry_breaking_and_the_closed_loop_it_starts():
    fork = [b for b in whole_branch(0).bifurcations if b.kind == "branch"][-1]
    assert fork.model.f0 == pytest.approx(2.742472, abs=1e-6)
    stock = ch.StabilityProblem(fork.wave).solve(count=1, method="dedalus")
    assert np.abs(stock.eigenvalues).min() < 1e-4
    loop = ch.switch_branch(fork)
    assert loop.closed and loop.complete
    assert [b.kind for b in loop.bifurcations] == ["fold", "fold", "branch"] * 2
    wave = loop[len(loop) // 4].wave
    assert gap(wave(ETA), -wave(ETA + 0.5)) > 0.1
    assert wave.residual < 1e-9


def test_a_slightly_broken_symmetry_is_not_jumped():
    branch = whole_branch(1e-5)
    assert {b.kind for b in branch.bifurcations} == {"fold", "hopf"}
    assert sum(abs(b.model.f0 - 2.5275) < 1e-3 for b in branch.bifurcations) == 1


@pytest.mark.parametrize(
    ("parameter", "bounds"), [("mean", (0.3, 0.6)), ("v", (-0.5, 1.05)), ("eps", (2e-4, 2e-3))]
)
def test_other_parameters_end_on_the_waves_found_directly(a1, parameter, bounds):
    branch = ch.continue_branch(a1, parameter, bounds)
    for point, end in ((branch[0], bounds[0]), (branch[-1], bounds[1])):
        direct = ch.TravellingWaveProblem(a1.model.replace(**{parameter: end})).solve("A1")
        assert point.wave.model == direct.model
        assert gap(point.wave(ETA), direct(ETA)) < 1e-9


def test_the_fold_in_v_at_weak_forcing():
    branch = ch.continue_branch(wave_at("A1", mean=0.1, f0=0.1, v=0), "v", (0, 1))
    (fold,) = branch.bifurcations
    assert fold.kind == "fold"
    assert branch[-1].wave.kind == "A3"
    above = ch.TravellingWaveProblem(fold.model.replace(v=1.001 * fold.model.v))
    with pytest.raises(ch.ConvergenceError, match="fold at f0 = 0.1001"):
        above.solve("A1")


def test_starting_on_a_fold():
    fold = whole_branch(0.5).bifurcations[-1]
    branch = ch.continue_branch(fold.wave, "f0", (1, 1.5))
    assert sorted([branch[0].rms, branch[-1].rms]) == pytest.approx(
        [0.72848703, 0.82215872], abs=1e-7
    )
    assert [b.kind for b in branch.bifurcations] == ["fold"]


def test_the_same_bifurcations_without_a_dense_solver(monkeypatch):
    wave = wave_at("A2", mean=0.8, f0=1)
    for module in ("linear.systems", "spectra.eigen"):
        monkeypatch.setattr(f"chspectral.solvers.{module}.DENSE_MODES", 0)
    monkeypatch.setattr("chspectral.solvers.spectra.eigen.DENSE_LIMIT", 0)
    monkeypatch.delattr("chspectral.equations.evaluate.line.assemble")
    branch = ch.continue_branch(wave, "f0", (1, 1.1), stop=lambda point: point.kind)
    assert [(b.kind, round(b.model.f0, 6)) for b in branch.bifurcations] == [("fold", 1.070917)]


def test_stopping_when_asked(a1):
    branch = ch.continue_branch(a1, "f0", (0, 2), stop=lambda point: point.kind is not None)
    assert branch.ends == ("stopped as asked", "reached f0 = 2")
    assert branch[0].kind == "fold"


@pytest.mark.parametrize("failure", [ch.ConvergenceError, KeyboardInterrupt])
def test_a_failure_keeps_what_was_computed(a1, monkeypatch, failure):
    inspect, passed = bifurcations.BranchInspector.inspect, []

    def failing(self, arc):
        if passed and passed[-1][1].model.f0 > 2:
            raise failure
        passed.extend((found := inspect(self, arc)) or ())
        return found

    monkeypatch.setattr(bifurcations.BranchInspector, "inspect", failing)
    if failure is KeyboardInterrupt:
        with pytest.raises(KeyboardInterrupt) as caught:
            ch.continue_branch(a1, "f0", (1.5, 3))
        branch = caught.value.branch
    else:
        with pytest.warns(UserWarning, match="incomplete"):
            branch = ch.continue_branch(a1, "f0", (1.5, 3))
    assert not branch.complete
    assert 2 < branch.values.max() < 2.2


@pytest.mark.parametrize(
    ("parameter", "bounds", "message"),
    [
        ("f0", (2, 1), "reversed"),
        ("f0", (2, 3), "outside"),
        ("eps", (0, 1), "eps"),
        ("L", (0, 2), "positive"),
        ("chi", (0, 2), "unknown"),
    ],
)
def test_bad_input(a1, parameter, bounds, message):
    with pytest.raises(ch.InputError, match=message):
        ch.continue_branch(a1, parameter, bounds)


@pytest.mark.parametrize("index", [0, 2])
def test_two_parameter_curves_end_on_the_reference_values(index):
    point = whole_branch(0.7).bifurcations[index]
    curve = ch.continue_bifurcation(point, "mean", (0.7, 0.8))
    expected = next(
        e for e in REFERENCE["bifurcations"] if (e["mean"], e["kind"]) == (0.8, point.kind)
    )
    end = max(curve.points, key=lambda p: p.model.mean)
    assert end.model.mean == 0.8
    assert (end.model.f0, end.frequency) == pytest.approx(
        (expected["f0"], expected["frequency"]), abs=1e-5
    )


def test_a_fold_followed_in_v():
    curve = ch.continue_bifurcation(whole_branch(0.5).bifurcations[-1], "v", (0.5, 2))
    assert curve["f0"][[0, -1]] == pytest.approx([0.7032363, 2.7683775], abs=1e-6)


def test_neutral_curves_pass_through_every_reference_change_of_stability():
    curves = ch.neutral_curves(model_of(REFERENCE["transient"]))
    for entry in REFERENCE["bifurcations"]:
        if entry["v"] == 1 and 0 in entry["unstable"]:
            names = set()
            for curve in (c for c in curves if c.kind == entry["kind"]):
                x, y = curve["mean"], curve["f0"]
                for i in np.flatnonzero((x[:-1] - entry["mean"]) * (x[1:] - entry["mean"]) <= 0):
                    height = y[i] + (y[i + 1] - y[i]) * (entry["mean"] - x[i]) / (x[i + 1] - x[i])
                    names |= {curve.name} if abs(height - entry["f0"]) < 2e-3 else set()
            expected = (
                "NC2"
                if entry["f0"] < 1
                else "NC3"
                if entry["mean"] == 0.8 or entry["frequency"]
                else "NC1"
            )
            assert names == {expected}, entry
    assert all(point.unstable == 0 for curve in curves for point in curve.points)
