import numpy as np
import pytest
from support import ETA, MILD, gap, ripple
from two_harmonics import Evolution, Waves

import chspectral as ch


def test_two_harmonics_through_all_three_problems():
    model = ch.Model(mean=0.5, f0=2.0, eps=2e-3)
    wave, standard = Waves(model).solve("A1"), ch.TravellingWaveProblem(model).solve("A1")
    assert gap(wave(ETA), standard(ETA)) > 0.02
    assert wave.identity_defect < 1e-12
    assert gap(Waves(model).solve(wave.shifted(0.01), method="dedalus")(ETA), wave(ETA)) < 1e-11
    distance = ch.analysis.distance_to_wave(
        Evolution(model).solve(5, snapshots=[2, 3]), wave
    ).values
    assert np.log(distance[1] / distance[0]) == pytest.approx(
        ch.StabilityProblem(wave).solve().growth_rate, abs=0.02
    )
    assert distance[-1] < 1e-7
    options = {"t_end": 0.005, "initial": ripple(model), "snapshots": 2}
    stock = Evolution(model).solve(scheme="RK443", dt=2e-5, **options)
    assert gap(Evolution(model).solve(**options).final(ETA), stock.final(ETA)) < 1e-7


def test_continuation_follows_the_forcing():
    last = ch.continue_branch(Waves(MILD.replace(f0=3)).solve("A1"), "f0", (3, 4))[-1]
    assert gap(last.wave(ETA), Waves(MILD.replace(f0=4)).solve("A1")(ETA)) < 1e-10


class DoubleMobility:
    """Changes the equation into one whose answers the standard classes give too."""

    def symbols(self):
        return {**super().symbols(), "D": 1.2 * self.model.D}


def test_stock_dedalus_takes_over_a_changed_equation():
    kinds = ch.EvolutionProblem, ch.TravellingWaveProblem, ch.StabilityProblem, ch.ReducedProblem
    evolution, waves, stability, reduced = (
        type("Own", (DoubleMobility, kind), {}) for kind in kinds
    )
    model, same = MILD, MILD.replace(D=1.2)
    options = {"t_end": 0.01, "initial": ripple(model), "tol": 1e-7, "snapshots": 2}
    assert (
        gap(
            evolution(model).solve(**options).final(ETA),
            ch.EvolutionProblem(same).solve(**options).final(ETA),
        )
        < 1e-6
    )
    wave, expected = waves(model).solve("A1"), ch.TravellingWaveProblem(same).solve("A1")
    assert gap(wave(ETA), expected(ETA)) < 1e-10
    assert wave.residual < 1e-9
    assert stability(wave).solve().growth_rate == pytest.approx(
        ch.StabilityProblem(expected).solve().growth_rate, abs=1e-6
    )
    assert (
        gap(reduced(model.replace(f0=0.1)).solve()(ETA), ch.shoot(same.replace(f0=0.1))(ETA)) < 1e-9
    )
    for refused in (
        lambda: evolution(model).solve(1, scheme="Rodas5P"),
        lambda: ch.StabilityProblem(wave).solve(),
        lambda: ch.continue_branch(wave, "f0", (1, 2)),
        lambda: ch.find_waves(waves(model)),
    ):
        with pytest.raises(ch.InputError):
            refused()


@pytest.mark.parametrize("how", ["class", "instance", "declare"])
def test_no_way_of_changing_the_equation_is_ignored(how):
    decay = "dt(C) + C = 0"

    class ByClass(ch.EvolutionProblem):
        equation = decay

    class ByDeclare(ch.EvolutionProblem):
        def declare(self):
            return ByClass(self.model, modes=self.modes).declare()

    problem = {"class": ByClass, "declare": ByDeclare, "instance": ch.EvolutionProblem}[how](MILD)
    if how == "instance":
        problem.equation = decay
    run = problem.solve(0.5, initial=ripple(MILD), snapshots=2)
    assert gap(run.final(ETA), np.exp(-0.5) * ripple(MILD)(ETA)) < 1e-6


def test_a_forcing_that_is_not_periodic_is_refused():
    class Ramp(ch.EvolutionProblem):
        def forcing(self, eta):
            return eta

    with pytest.raises(ch.InputError, match="period"):
        Ramp(MILD).solve(1)
