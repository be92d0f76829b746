import itertools

import pytest
from support import ETA, REFERENCE, gap, model_of

import chspectral as ch


def grouped(key):
    return [list(group) for _, group in itertools.groupby(REFERENCE[key], model_of)]


@pytest.mark.parametrize("entries", grouped("coexisting"), ids=lambda e: str(e[0]["mean"]))
def test_reference_coexisting_waves(entries):
    waves = ch.find_waves(model_of(entries[0]))
    for entry in entries:
        (wave,) = [w for w in waves if abs(w.rms - entry["rms"]) < 1e-7]
        assert (wave.sign_changes, wave.unstable) == (entry["sign_changes"], entry["unstable"])
    assert [wave.kind for wave in waves[:2]] == ["A1", "A3"]
    assert all(gap(a(ETA), b(ETA)) > 1e-3 for a, b in itertools.combinations(waves, 2))
    assert "there may be others" in repr(waves)
    if entries[0]["mean"] == 0:  # the side branches add waves of broken symmetry
        assert any(gap(w(ETA), -w(ETA + 0.5)) > 0.1 for w in waves)


@pytest.mark.parametrize("entries", grouped("stationary_spikes"), ids=lambda e: str(e[0]["eps"]))
def test_reference_stationary_spikes(entries):
    model = model_of(entries[0])
    waves = (
        ch.find_waves(model)
        if len(entries) > 1
        else [ch.TravellingWaveProblem(model).solve(spikes=15)]
    )
    for entry in entries:
        wave = min(waves, key=lambda w: abs(w.rms - entry["rms"]))
        assert (wave.spikes, wave.rms) == pytest.approx((entry["spikes"], entry["rms"]), abs=1e-6)
        assert ch.StabilityProblem(wave).solve().growth_rate == pytest.approx(
            entry["growth_rate"], rel=1e-4
        )


def test_the_bistable_window_and_weak_forcing():
    waves = ch.find_waves(ch.Model(mean=0.8, f0=1.05))
    assert [wave.kind for wave in waves if not wave.unstable] == ["A1", "A2"]
    assert [wave.kind for wave in ch.find_waves(ch.Model(mean=0.1, f0=0.1))] == ["A2"]
