"""Other equations, against a separate code, published values and exact solutions."""

import functools
import json

import numpy as np
import pytest
from scipy.special import ellipj, ellipk
from support import DATA, ETA, gap

import chspectral as ch

CASES = {case["name"]: case for case in json.loads((DATA / "physics.json").read_text())}
STEADY = [name for name, case in CASES.items() if "wave" in case]
POINTS = np.arange(16) / 16
KS = ch.Model(mean=0, f0=0, v=0, eps=1, L=22, potential="-C**2/2", extra="-C*dx(C)")


def model_of(name):
    return ch.Model(**CASES[name]["model"])


def start(model):
    return lambda eta, *_: (
        model.mean + 0.1 * np.cos(2 * np.pi * eta) + 0.05 * np.sin(4 * np.pi * eta)
    )


@functools.cache
def a1_of(name):
    return ch.TravellingWaveProblem(model_of(name)).solve("A1")


@pytest.mark.parametrize("name", CASES)
def test_reference_transient(name):
    model = model_of(name)
    run = ch.EvolutionProblem(model).solve(0.5, initial=start(model), tol=1e-10, snapshots=2)
    assert gap(run.final(POINTS), CASES[name]["transient"]) < 2e-8
    assert gap(run.mass, model.mean) == 0


@pytest.mark.parametrize("name", STEADY)
def test_reference_wave_and_its_stability(name):
    wave, case = a1_of(name), CASES[name]
    assert gap(wave(POINTS), case["wave"]) < 1e-9
    assert wave.residual < 1e-9 and np.isnan(wave.identity_defect)
    stability = ch.StabilityProblem(wave)
    assert stability.solve().growth_rate == pytest.approx(case["growth_rate"], abs=1e-7)
    assert stability.solve(0.5).growth_rate == pytest.approx(case["bloch_half"], abs=1e-7)


@pytest.mark.parametrize("name", STEADY)
def test_reference_fold_and_the_a3_beyond_it(name):
    wave, parameter = a1_of(name), "a" if name == "travelling quench" else "f0"
    top = getattr(wave.model, parameter)
    branch = ch.continue_branch(wave, parameter, (0.1, top), stop=lambda point: point.kind)
    (fold,) = branch.bifurcations
    assert fold.kind == "fold"
    assert getattr(fold.model, parameter) == pytest.approx(CASES[name]["fold"], abs=2e-8)
    near = ch.TravellingWaveProblem(fold.model.replace(**{parameter: 1.0001 * CASES[name]["fold"]}))
    a1, a3 = near.solve("A1"), near.solve("A3")
    assert 0 < gap(a1(POINTS), a3(POINTS)) < 0.3
    assert [ch.StabilityProblem(w).solve(count=1).unstable for w in (a1, a3)] == [0, 1]
    with pytest.raises(ch.ConvergenceError, match="fold at"):
        beyond = fold.model.replace(**{parameter: 0.95 * CASES[name]["fold"]})
        ch.TravellingWaveProblem(beyond).solve("A1")


@pytest.mark.parametrize("name", ["Flory-Huggins", "Oono", "convective", "travelling quench"])
def test_stock_dedalus_solves_the_same_three_problems(name):
    model = model_of(name).replace(eps=8e-3)
    problem, options = ch.EvolutionProblem(model), {"initial": start(model), "snapshots": 2}
    stock = problem.solve(0.01, scheme="RK443", dt=1e-4, **options)
    assert gap(problem.solve(0.01, **options).final(POINTS), stock.final(POINTS)) < 1e-6
    waves = ch.TravellingWaveProblem(model, modes=80)
    wave = waves.solve(problem.solve(10, tol=1e-4, **options))
    again = waves.solve(wave.shifted(0.01), method="dedalus")
    assert gap(again(POINTS), wave(POINTS)) < 1e-7
    assert ("dx(dx" in waves.equation or waves.equation.startswith("dx(")) == (name == "Oono")
    stability = ch.StabilityProblem(wave)
    for options in ({}, {"bloch": 0.3, "transverse": 2.0}):
        rates = [stability.solve(count=1, method=m, **options) for m in ("tuned", "dedalus")]
        assert gap(rates[0].eigenvalues[0], rates[1].eigenvalues[0]) < 1e-5


@pytest.mark.parametrize(
    ("cells", "size", "energy", "eigenvalues"),
    [
        (3, 2.5, 1.5876, [0.0933, 0.0933, 0, -0.4128, *[-0.6108 + 0.3759j] * 4]),
        (2, 1.3, 0.4382, [*[0.1390 + 0.2384j] * 2, 0, *[-0.0840 + 0.1602j] * 2, -0.1194]),
    ],
)
def test_kuramoto_sivashinsky_equilibria(cells, size, energy, eigenvalues):
    """From Cvitanović, Davidchack and Siminos, SIAM J. Appl. Dyn. Syst. 9, 1 (2010)."""
    phase = cells * KS.k
    wave = ch.TravellingWaveProblem(KS).solve(
        lambda x: size * (np.sin(phase * (x - 1)) - 0.3 * np.sin(2 * phase * (x - 1)))
    )
    assert wave.rms**2 / 2 == pytest.approx(energy, abs=1e-4)
    values = ch.StabilityProblem(wave).solve().eigenvalues[: len(eigenvalues)]
    assert gap(values.real + 1j * np.abs(values.imag), eigenvalues) < 1e-4


def test_a_branch_with_a_free_phase_and_no_mirror_symmetry():
    wave = ch.TravellingWaveProblem(KS).solve(lambda x: 2.5 * np.sin(3 * KS.k * x + 1))
    end = ch.continue_branch(wave, "L", (21, 22))[0].wave
    direct = ch.TravellingWaveProblem(KS.replace(L=21)).solve(wave.values)
    assert end.model.L == 21 and end.rms == pytest.approx(direct.rms, abs=1e-10)


def test_a_pattern_that_moves_at_its_own_speed_names_it():
    """Galilean invariance: with mean m, Kuramoto–Sivashinsky's equilibria travel at m."""
    moving = KS.replace(mean=0.25)

    def guess(x):
        return 0.25 + 2.5 * np.sin(3 * KS.k * x)

    assert ch.TravellingWaveProblem(moving).solve(guess).speed == pytest.approx(0.25, abs=1e-10)
    wave = ch.TravellingWaveProblem(moving.replace(v=0.25)).solve(guess)
    assert wave.rms**2 / 2 == pytest.approx(1.5876, abs=1e-4)


@pytest.mark.parametrize("p", [0.5, 0.99])
@pytest.mark.parametrize("potential", ["(C**2 - 1)**2/4", "C*C*C*C/4 - C*C/2"])
def test_the_exact_elliptic_state(p, potential):
    model = ch.Model(
        mean=0, f0=0, v=0, eps=1 / (16 * ellipk(p) ** 2 * (1 + p)), potential=potential
    )

    def exact(eta):
        return np.sqrt(2 * p / (1 + p)) * ellipj(4 * ellipk(p) * eta, p)[0]

    wave = ch.TravellingWaveProblem(model).solve(lambda eta: 0.9 * np.sin(2 * np.pi * eta))
    assert gap(wave(ETA), exact(ETA)) < 1e-11


def test_a_reaction_makes_the_mean_an_unknown():
    model = ch.Model(mean=0.3, f0=0, v=0.5, eps=0.05, extra="r*C*(1 - C)", parameters={"r": 2})
    for options in ({}, {"scheme": "ETDRK4"}):
        run = ch.EvolutionProblem(model).solve(1, noise=0, snapshots=5, **options)
        assert gap(run.mass, 1 / (1 + (1 / 0.3 - 1) * np.exp(-2 * run.times))) < 1e-7
    forced = model.replace(f0=1, mean=0.9)
    wave = ch.TravellingWaveProblem(forced).solve("A2")
    assert np.mean(wave.values * (1 - wave.values)) == pytest.approx(0, abs=1e-12)
    assert gap(ch.EvolutionProblem(forced).solve(12).final(ETA), wave(ETA)) < 1e-8
    stock = ch.TravellingWaveProblem(forced).solve(lambda x: 0.9 + 0 * x, method="dedalus")
    assert gap(stock(ETA), wave(ETA)) < 1e-10
    rest = ch.TravellingWaveProblem(model.replace(mean=0.9)).solve("A2")
    assert ch.StabilityProblem(rest).solve().growth_rate == pytest.approx(-2)
    end = ch.continue_branch(wave, "r", (2, 5))[-1].wave
    assert gap(end(ETA), ch.TravellingWaveProblem(forced.replace(r=5)).solve("A2")(ETA)) < 1e-10


@pytest.mark.parametrize(("name", "value"), [("L", 1.2), ("D", 0.8), ("b", 0.3), ("mean", 0.4)])
def test_branches_in_any_parameter_end_on_the_wave_found_directly(name, value):
    wave = a1_of("variable mobility")
    branch = ch.continue_branch(wave, name, sorted([value, getattr(wave.model, name)]))
    end = next(point for point in branch if getattr(point.model, name) == value).wave
    assert gap(end(ETA), ch.TravellingWaveProblem(end.model).solve("A1")(ETA)) < 1e-9


def test_a_census_and_the_reduced_model_of_another_equation():
    """With a shallower well, C = √a C′ and t′ = a t give the standard equation back."""
    a = 0.81
    own = ch.Model(mean=0.45, f0=1.5 * a**1.5, v=a, eps=5e-4 * a, potential=f"(C**2 - {a})**2/4")
    standard = ch.Model(mean=0.5, f0=1.5)
    found, expected = ch.find_waves(own), ch.find_waves(standard)
    assert [(w.kind, w.unstable) for w in found] == [(w.kind, w.unstable) for w in expected]
    assert gap([w.rms for w in found], [0.9 * w.rms for w in expected]) < 1e-10
    reduced = ch.ReducedProblem(own.replace(mean=0.63, f0=0.12 * a**1.5)).solve()
    assert gap(reduced(ETA), 0.9 * ch.shoot(standard.replace(mean=0.7, f0=0.12))(ETA)) < 1e-9


@pytest.mark.parametrize("width", [None, 0.5])
def test_the_energy_is_the_models_and_never_rises(width):
    model = model_of("Flory-Huggins").replace(f0=0, eps=4e-3)
    run = ch.EvolutionProblem(model, width=width).solve(0.2, tol=1e-4, snapshots=30)
    assert np.diff(run.energy).max() < 1e-13
    assert gap(ch.analysis.free_energy(run), run.energy) < 1e-9
    if width is None:
        c, slope = run.final(eta := np.arange(512) / 512), run.final.derivative()(eta)
        density = ((1 + c) * np.log(1 + c) + (1 - c) * np.log(1 - c) - 1.4 * c**2) / 2
        assert run.energy[-1] == pytest.approx(np.mean(density + 2e-3 * slope**2), abs=1e-9)


def test_stirring_in_y_shears_a_passive_field_exactly():
    model = ch.Model(mean=0, f0=0, v=0.3, eps=1e-2, mobility="0", extra="-cos(t)*sin(2*pi*y)*dx(C)")
    run = ch.EvolutionProblem(model, width=1).solve(0.5, initial=lambda x, y: np.cos(2 * np.pi * x))
    x, y = ETA[:, None], np.arange(7) / 7
    exact = np.cos(2 * np.pi * (x + 0.15 - np.sin(0.5) * np.sin(2 * np.pi * y)))
    assert gap(run.final(x, y), exact) < 1e-4


@pytest.mark.parametrize(("scheme", "order"), [("Rodas5P", 5), ("ETDRK4", 4)])
def test_time_in_a_formula_keeps_the_order(scheme, order):
    model = ch.Model(
        mean=0.3, f0=2, eps=0.01, D=0.02, forcing="f0*sin(k*eta - 9*t)", extra="sin(7*t)*C**2"
    )
    problem = ch.EvolutionProblem(model, modes=12)
    with pytest.warns(ch.ResolutionWarning):
        exact, *runs = (
            problem.solve(0.2, initial=start(model), snapshots=2, **options).final.values
            for options in ({"tol": 1e-13}, *({"scheme": scheme, "dt": 0.2 / n} for n in (64, 128)))
        )
    assert np.log2(gap(runs[0], exact) / gap(runs[1], exact)) == pytest.approx(order, abs=0.3)


def test_steps_that_leave_the_logarithms_domain_are_retried():
    model = model_of("Flory-Huggins").replace(chi=2.2, mobility="1", eps=4e-3)
    rough, fine = (
        ch.EvolutionProblem(model).solve(0.3, initial=start(model), tol=tol) for tol in (1e-2, 1e-7)
    )
    assert 0.97 < np.abs(fine.final.values).max() < 1
    assert gap(rough.final(ETA), fine.final(ETA)) < 0.05
    with pytest.raises(ch.InputError, match="initial state leaves the domain"):
        ch.EvolutionProblem(model.replace(mean=0.95)).solve(1)


def test_a_source_that_drives_the_field_out_of_the_domain_is_named():
    model = model_of("Flory-Huggins").replace(mean=0.7, f0=2, mobility="1 - C**2", eps=4e-3)
    with pytest.raises(ch.BlowUpError, match=r"0\.999.*the edge of a formula's domain"):
        ch.EvolutionProblem(model).solve(1)


def test_aliasing_adds_modes_where_the_tail_is_small():
    model = ch.Model(mean=0, f0=0, v=0, eps=1, potential="C**2/2", extra="sin(60*C)")

    def final(modes=None):
        problem = ch.EvolutionProblem(model, modes=modes)
        return problem.solve(1e-4, initial=lambda x: np.cos(2 * np.pi * x), snapshots=2).final

    assert gap(final()(ETA), final(256)(ETA)) < 1e-7
    with pytest.warns(ch.ResolutionWarning):
        coarse = final(32)
    assert coarse.tail < 1e-8 < 1e-6 < gap(coarse(ETA), final(256)(ETA))


def test_a_mobility_that_turns_negative_is_an_error():
    model = ch.Model(mean=0.3, f0=6, eps=2e-3, mobility="1 - C**2")
    with pytest.raises(ch.BlowUpError, match=r"mobility, 1 - C\*\*2, turns negative") as caught:
        ch.EvolutionProblem(model).solve(1, initial=start(model), tol=1e-5)
    assert np.abs(caught.value.state.values).max() == pytest.approx(1, abs=0.05)
    with pytest.raises(ch.InputError, match="negative"):
        ch.EvolutionProblem(model.replace(mean=1.2)).solve(1)
    with pytest.raises(ch.InputError, match="negative"):
        ch.EvolutionProblem(model.replace(mobility="-1")).solve(1)


@pytest.mark.parametrize(
    ("changes", "call", "message"),
    [
        ({"forcing": "sin(k*eta)*cos(t)"}, ch.TravellingWaveProblem, "forcing = .* depends on t"),
        ({"extra": "sin(y)"}, lambda m: ch.EvolutionProblem(m).solve(1), "depends on y"),
        ({"forcing": "sin(eta)"}, lambda m: ch.EvolutionProblem(m).solve(1), "period"),
        ({"extra": "eta*C"}, lambda m: ch.EvolutionProblem(m).solve(1), "period"),
        ({"mobility": "2"}, ch.shoot, "only for the standard equation"),
        ({"mobility": "2"}, ch.cross_validate, "only for the standard equation"),
        ({"forcing": "sin(k*eta)"}, ch.neutral_curves, "f0 is not the amplitude"),
        *(
            ({"extra": "-C"}, getattr(ch.theory, name), "only for the standard equation")
            for name in ch.theory.__all__
            if name not in ("outer_solutions", "period_map", "regularised_slope")
        ),
    ],
)
def test_what_does_not_apply_says_so(changes, call, message):
    with pytest.raises(ch.InputError, match=message):
        call(ch.Model(mean=0.8, f0=0.1, **changes))


def test_the_standard_bound_is_not_applied_to_another_equation():
    """Here the forcing is far too weak for the standard identity, and a quench holds the well."""
    assert a1_of("travelling quench").rms > 0.5 > a1_of("travelling quench").model.f0
