"""Waves, maps and runs agree on what a spike is, for any potential."""

import math

import numpy as np
import pytest
import xarray as xr
from support import MILD, gap, succeed

import chspectral as ch
from chspectral.equations.estimates.scales import spinodal_of
from chspectral.equations.phases import spinodal

FILM = ch.Model(
    mean=1,
    f0=0,
    v=-1,
    eps=1,
    L=2 * np.pi,
    mobility="C**3",
    potential="-C**2/2 + cos(eta)*C + (20/3)*h0**2*(-1/(2*C**2) + h0**3/(5*C**5))",
    parameters={"h0": 0.1},
)
FLORY_HUGGINS = "(1 + C)*log(1 + C)/2 + (1 - C)*log(1 - C)/2 - 25*C**2"
ROOT_3 = math.sqrt(3)


def map_point(model, **settings):
    names = (*ch.model.PARAMETERS, *ch.model.FORMULAS, "parameters")
    return ch.flow_map(**{name: getattr(model, name) for name in names}, **settings).squeeze()


def positions(wave):
    run = ch.EvolutionProblem(wave.model).solve(1e-6, initial=wave, snapshots=2)
    return ch.analysis.spike_positions(run).values[0]


def moved(shift, scale):
    """MILD, for the field shift + scale C."""
    potential = f"((C - {shift})**2 - {scale**2})**2/{4 * scale**2}"
    return MILD.replace(mean=shift + scale * MILD.mean, f0=scale * MILD.f0, potential=potential)


@pytest.mark.parametrize(
    ("model", "centre", "unit"),
    [
        (moved(0.01, 1), 0.01, 1),
        (moved(5, 1e-3).replace(mean=5.1), 5, 1e-3),
        (MILD.replace(potential=FLORY_HUGGINS, mobility="1 - C**2"), 0, math.sqrt(3 * 49 / 50)),
        (MILD.replace(potential="cos(C)", mean=7), 2 * np.pi, ROOT_3 * np.pi / 2),
        (MILD.replace(potential="abs(C)**3 - C**2"), 0, 1 / ROOT_3),
        (MILD.replace(potential="C**2/2 + C**4/4", extra="-2*lap(C)"), 0, 1),
        (MILD.replace(mobility="0", extra="lap(C) + (C - 2) - (C - 2)**3"), 2, 1),
    ],
)
def test_a_spinodal_with_two_ends_from_the_program_and_from_the_formulas(model, centre, unit):
    compiled = spinodal_of(ch.EvolutionProblem(model).compiled())
    for found in (compiled, spinodal.of_formulas(model)):
        assert found.centre == pytest.approx(centre, abs=1e-7 * unit)
        assert found.unit == pytest.approx(unit, rel=1e-7)


@pytest.mark.parametrize(("shift", "scale"), [(5, 1), (1, 1e-3), (0, 1e3), (-100, 30)])
def test_a_shifted_and_scaled_equation_has_the_standard_spike(shift, scale):
    standard = ch.TravellingWaveProblem(MILD).solve("A1")
    model = moved(shift, scale)
    wave = ch.TravellingWaveProblem(model).solve(lambda eta: shift + scale * standard(eta))
    assert (wave.kind, wave.spikes, wave.sign_changes) == ("A1", 1, 2)
    assert positions(wave) == pytest.approx(positions(standard), abs=1e-5)
    point = map_point(model, tol=1e-3 * min(1, scale), noise=0.01 * scale)
    assert point["outcome"] == "A1"
    assert point["t_stop"] == pytest.approx(map_point(MILD)["t_stop"].item(), rel=0.5)


def test_a_subclass_keeps_its_spinodal_in_its_runs():
    class Shifted(ch.EvolutionProblem):
        equation = "dt(C) - v*dx(C) + eps*lap(lap(C)) = lap((C - 2)**3 - C) + dx(f)"

    run = Shifted(MILD.replace(mean=2.3)).solve(
        1e-6, initial=lambda eta: 2.3 - 0.5 * np.cos(2 * np.pi * (eta - 0.4)), snapshots=2
    )
    assert ch.analysis.spike_positions(run).values[0] == pytest.approx([0.4], abs=1e-5)


def test_a_films_drop_is_one_spike():
    wave = ch.TravellingWaveProblem(FILM).solve("A1")
    assert (ch.TravellingWaveProblem(FILM).solve(wave).kind, wave.spikes) == ("A1", 1)
    # The potential's third derivative vanishes at this height.
    eta = np.linspace(0, FILM.L, 20_000)
    wet = eta[wave(eta) > 0.1 * 3.5 ** (1 / 3)]
    assert positions(wave) == pytest.approx([(wet[0] + wet[-1]) / 2], abs=1e-3)


@pytest.mark.parametrize("model", [FILM, FILM.replace(h0=0.05, v=-0.5)])
def test_a_run_on_few_modes_is_seen_to_reach_its_wave(model):
    point = map_point(model, t_end=100)
    assert point["outcome"] == "A1" and point["t_stop"] < 100
    if model is FILM:
        spectrum = ch.StabilityProblem(ch.TravellingWaveProblem(model).solve("A1")).solve()
        assert point["growth_rate"] == pytest.approx(spectrum.growth_rate, rel=2e-5)


def test_one_phase_has_no_spikes():
    model = MILD.replace(potential="C**2/2", mean=0.01, f0=10)
    wave = ch.TravellingWaveProblem(model).solve("A2")
    assert (wave.spikes, wave.sign_changes, len(positions(wave))) == (0, 2, 0)
    assert map_point(model)["outcome"] == "A2"


def test_where_every_level_is_unstable_spikes_lie_below_the_mean():
    eta = np.arange(32) / 32
    model = MILD.replace(potential="-C**2/2", mean=7)
    field = 7 - 1e-3 * np.cos(2 * np.pi * (eta - 0.3))
    run = xr.Dataset({"C": (("t", "eta"), [field])}, {"t": [0], "eta": eta}, vars(model))
    assert gap(ch.analysis.spike_positions(run), 0.3) < 1e-5


def test_finding_spikes_loads_no_numba(tmp_path):
    path = ch.EvolutionProblem(moved(5, 1)).solve(1e-3, snapshots=2).save(tmp_path / "run.h5")
    code = "import sys, chspectral as ch; ch.analysis.spike_positions(sys.argv[1]); "
    assert succeed("-c", code + "print('numba' in sys.modules)", path).strip() == "False"
