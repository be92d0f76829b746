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


def test_changed_symbols_reach_every_problem():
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
    assert gap(ch.find_waves(waves(model))[0](ETA), expected(ETA)) < 1e-10


class Shallow:
    def symbols(self):
        return {**super().symbols(), "a": 0.9}


def by_declare(base, text):
    class ByDeclare(base):
        def declare(self):
            return type("Inner", (Shallow, base), {"equation": text})(
                self.model, modes=self.modes
            ).declare()

    return ByDeclare


SHALLOW = MILD.replace(potential="(C**2 - 0.9)**2/4", eps=4e-3)
OWN_WAVES = [
    "D*dx(psi**3 - a*psi - eps*lap(psi)) + v*(psi - m) + f + tau = 0",
    "dx(eps*lap(psi) + a*psi - psi*psi*psi) + tau = (v*psi + f)/D",
    "2*D*lap(psi**3 - a*psi - eps*lap(psi)) + 2*dx(v*psi + f) + tau = 0",
]


@pytest.mark.parametrize("text", OWN_WAVES)
def test_an_own_wave_equation_has_stability_and_branches_however_it_is_scaled(text):
    own = type(
        "Own",
        (Shallow, ch.TravellingWaveProblem),
        {"equation": text, "__module__": "chspectral.mine"},
    )
    wave = own(MILD.replace(eps=4e-3, D=0.8)).solve("A1")
    expected = ch.TravellingWaveProblem(SHALLOW.replace(D=0.8)).solve("A1")
    assert gap(wave(ETA), expected(ETA)) < 1e-10
    assert wave.to_dataset().attrs["equation"] == text
    rates = [ch.StabilityProblem(w).solve(0.2).growth_rate for w in (wave, expected)]
    assert rates[0] == pytest.approx(rates[1], abs=1e-7)
    folds = [
        ch.continue_branch(w, "f0", (0.5, 1.5), stop=lambda p: p.kind).bifurcations[0].model.f0
        for w in (wave, expected)
    ]
    assert folds[0] == pytest.approx(folds[1], abs=1e-8)
    with pytest.raises(ch.InputError, match="larger box"):
        ch.StabilityProblem(wave).solve(transverse=1)


def test_an_own_declare_is_compiled_and_continued():
    own = by_declare(ch.TravellingWaveProblem, OWN_WAVES[0])(MILD.replace(eps=4e-3))
    wave = own.solve(ch.TravellingWaveProblem(SHALLOW).solve("A1").shifted(0.01))
    end = ch.continue_branch(wave, "f0", (1.5, 1.502))[-1].wave
    direct = ch.TravellingWaveProblem(SHALLOW.replace(f0=1.502)).solve("A1")
    assert gap(end(ETA), direct(ETA)) < 1e-9


def test_a_wave_equation_that_hides_its_dynamics_is_solved_but_no_more():
    class Hidden(ch.TravellingWaveProblem):
        equation = "D*dx(psi**3 - psi - eps*lap(psi)) + (psi - m) + f + tau = 0"

    wave = Hidden(MILD).solve("A1")
    assert gap(wave(ETA), ch.TravellingWaveProblem(MILD).solve("A1")(ETA)) < 1e-10
    for refused in (
        ch.StabilityProblem(wave).solve,
        lambda: ch.continue_branch(wave, "f0", (1, 2)),
    ):
        with pytest.raises(ch.InputError, match="in time"):
            refused()


@pytest.mark.parametrize("options", [{}, {"bloch": 0.3}, {"transverse": 2.0}])
def test_an_own_eigenproblem_is_solved_and_recorded(options):
    class Own(Shallow, ch.StabilityProblem):
        equation = "lam*u - v*dx(u) - D*lap((S + 1 - a)*u) + D*eps*lap(lap(u)) + tau = 0"

    text = OWN_WAVES[0]
    wave = type("W", (Shallow, ch.TravellingWaveProblem), {"equation": text})(MILD).solve("A1")
    same = ch.TravellingWaveProblem(SHALLOW.replace(eps=MILD.eps)).solve("A1")
    spectrum = Own(wave).solve(**options)
    expected = ch.StabilityProblem(same).solve(**options).eigenvalues
    assert np.abs(spectrum.eigenvalues[:, None] - expected).min(axis=1).max() < 1e-4
    attributes = spectrum.to_dataset().attrs
    assert (attributes["equation"], attributes["wave_equation"]) == (Own.equation, text)


def test_a_symbol_may_be_an_exponent_or_a_function():
    class Own(ch.EvolutionProblem):
        equation = "dt(C) - v*dx(C) + D*eps*lap(lap(C)) = D*lap(C**n - same(C)) + dx(f)"

        def symbols(self):
            return {**super().symbols(), "n": 3, "same": lambda field: field}

    runs = [kind(MILD).solve(0.1) for kind in (Own, ch.EvolutionProblem)]
    assert gap(runs[0].final(ETA), runs[1].final(ETA)) < 1e-7
    assert runs[0].steps < 1.2 * runs[1].steps


def test_the_physics_is_changed_in_one_place_only():
    class Own(ch.EvolutionProblem):
        equation = ch.EvolutionProblem.equation

    with pytest.raises(ch.InputError, match="one place only"):
        Own(SHALLOW).solve(1)
    with pytest.raises(ch.InputError, match="one place only"):
        Evolution(MILD.replace(forcing="cos(k*eta)")).solve(1)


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
