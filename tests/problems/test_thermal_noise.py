"""Thermal noise, against exact statistics. Each band is four standard errors wide either way."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import solve_discrete_lyapunov
from support import MILD, gap, succeed

import chspectral as ch
from chspectral.equations.evaluate.space import Space
from chspectral.solvers.thermal import draws
from chspectral.solvers.thermal.cut_off import CutOff
from chspectral.solvers.thermal.path import NoisePath
from chspectral.solvers.thermal.sources import Contrast, Thermal, source_for
from chspectral.solvers.thermal.stepper import ThermalStepper
from chspectral.spectral import fourier
from chspectral.spectral.box import Box

A, EPS, T = 1.5, 0.02, 0.02
LINEAR = ch.Model(mean=0.2, f0=0, eps=EPS, L=2, potential="a*C**2/2", parameters={"a": A})
VISCOUS = ch.Model(mean=0.9, f0=0, v=0, eps=EPS, L=2, mobility="1/(1 + 2*C**2)")
BOXES = [{}, {"width": 1.5}, {"width": 1.5, "depth": 0.8}]


def series_of(run):
    return np.array([run.at(t).coefficients for t in run.times])


def test_the_generator_gives_its_authors_known_answers():
    zero, ones = np.uint64(0), np.uint64(2**64 - 1)
    assert draws.philox(zero, zero, zero) == (0xE169C58D6627E8D5, 0x9B00DBD8BC57AC4C)
    assert draws.philox(ones, ones, ones) == (0x41C83B0E408F276D, 0x6D5451FDA20BC7C6)


def test_the_deviates_are_those_of_box_and_muller():
    places = np.arange(50, dtype=np.uint64)
    bits = np.array([draws.philox(np.uint64(3), place, np.uint64(9)) for place in places])
    u, w = ((bits >> np.uint64(12)).T + 0.5) / 2**52
    expected = np.sqrt(-np.log(u)) * np.exp(2j * np.pi * (w - 0.5))
    assert gap(draws.normals(3, 9, places), expected) < 1e-14


def test_the_parts_of_a_span_are_independent_and_add_up_to_it():
    count, rate = 20_000, -7 + 3j
    path = NoisePath(1, np.arange(count, dtype=np.uint64), np.full(count, rate), 0.256, 4.0)

    def integral(start, end):
        variance = quad(lambda s: np.exp(2 * rate.real * (end - s)), start, end)[0]
        return np.sqrt(variance) * path.over(start, end)

    first, second = integral(0.3, 0.411), integral(0.411, 0.7)
    assert gap(np.exp(0.289 * rate) * first + second, integral(0.3, 0.7)) < 1e-13
    unit = np.array([path.over(0.3, 0.411), path.over(0.411, 0.7), path.over(4.096, 4.2)])
    assert gap(unit @ unit.conj().T / count, np.eye(3)) < 4 / np.sqrt(count)


@pytest.mark.parametrize("box", BOXES, ids=["1D", "2D", "3D"])
@pytest.mark.parametrize(("dt", "stride"), [(0.04, 3), (50.0, 1)], ids=["short", "long"])
def test_each_mode_of_a_quadratic_potential_has_its_exact_variance(box, dt, stride):
    """Snapshots are 0.12 or more apart, over which a power's correlation falls to 2%."""
    count = 400 if len(box) < 2 else 150
    problem = ch.EvolutionProblem(LINEAR, modes=8, **box)
    run = problem.solve(count * stride * dt, temperature=T, dt=dt, snapshots=count + 1)
    sides = (2, *box.values())
    series = series_of(run)[3:]
    k_squared = fourier.squared_wavenumbers(series[0], sides)
    ratios = np.mean(abs(series) ** 2, axis=0) * np.prod(sides) * (A + EPS * k_squared) / T
    is_held = fourier.resample(np.ones_like(series[0]), run.shape) != 0
    assert not ratios[~is_held].any()
    ratios = ratios[is_held][1:]
    assert gap(ratios, 1) < 4.5 / np.sqrt(len(series))
    assert abs(ratios.mean() - 1) < 4 * np.sqrt(2 / len(series) / len(ratios))
    assert (run.mass == LINEAR.mean).all()


@pytest.mark.parametrize(
    "change", [{"mobility": "1 - 0.9*step(t - 1)"}, {"potential": "(a + 9*step(1 - t))*C**2/2"}]
)
def test_stiff_modes_follow_a_quench(change):
    problem = ch.EvolutionProblem(LINEAR.replace(**change), modes=64)
    series = series_of(problem.solve(100, temperature=T, dt=0.5, snapshots=201))[10:, 1:]
    stiffness = A + EPS * (np.pi * np.arange(1, 32)) ** 2
    ratio = np.mean(abs(series) ** 2 * 2 * stiffness / T)
    assert ratio == pytest.approx(1, abs=4 / np.sqrt(series.size))


def test_a_bias_that_halving_would_hide_is_told():
    problem = ch.EvolutionProblem(LINEAR.replace(mobility="1 + cos(k*eta)/2"), modes=32)
    with pytest.warns(UserWarning, match="varies by 35%.*use a dt below 2e-05"):
        problem.solve(0.01, temperature=T, dt=1e-3)


def test_a_run_that_would_replay_the_noise_of_its_start_says_so():
    problem = ch.EvolutionProblem(LINEAR, modes=8)
    first = problem.solve(0.1, temperature=T, dt=0.1, seed=3)
    with pytest.warns(UserWarning, match="the very same kicks"):
        problem.solve(0.1, temperature=T, dt=0.1, seed=3, initial=first)


def test_a_linear_equation_follows_one_path_exactly_whatever_the_step():
    model = LINEAR.replace(f0=1, extra="0.1*dx(lap(C))")
    problem = ch.EvolutionProblem(model, modes=16)
    runs = [problem.solve(0.08, temperature=T, dt=dt, snapshots=2) for dt in (0.04, 0.005)]
    assert gap(runs[0].final.values, runs[1].final.values) < 1e-12


def test_the_equilibrium_with_a_mobility_shares_the_temperature_among_the_modes():
    """⟨∫(C − mean) μ⟩ = T n. Its standard error here is 0.4, from the modes' times of decay."""
    run = ch.EvolutionProblem(VISCOUS, modes=12).solve(6, temperature=T, dt=1e-3, snapshots=601)
    series = series_of(run)[30:]
    fields = np.fft.irfft(series, 48, norm="forward")
    bending = 2 * EPS * (abs(series) ** 2 * (np.pi * np.arange(6)) ** 2).sum(axis=1)
    virial = 2 * (np.mean((fields - 0.9) * (fields**3 - fields), axis=1) + bending)
    assert virial.mean() / T == pytest.approx(10, abs=1.6)


@pytest.mark.parametrize("box", BOXES[:2], ids=["1D", "2D"])
def test_the_drift_and_the_noise_come_of_one_operator(box):
    """On a rough field the rate is −K ∇E, and the noise has the covariance 2 T K."""
    model = VISCOUS.replace(potential="(C**2 - 1)**2/4 + C**3*cos(k*eta)/5", D=1.7)
    sides = (2, *box.values())
    shape, fine = (8,) * len(sides), (16,) * len(sides)
    space = Space(ch.EvolutionProblem(model, **box).compiled(), Box(shape, sides))
    state = fourier.from_grid(0.9 + 0.4 * np.random.default_rng(1).standard_normal(shape))
    field = fourier.to_grid(state, fine)
    slopes = [1j * k for k in fourier.wavevector(state, sides)]

    def truncated(values):
        return fourier.resample(fourier.from_grid(values), shape)

    def diffused(series):
        fluxes = [1.7 / (1 + 2 * field**2) * fourier.to_grid(ik * series, fine) for ik in slopes]
        return sum(ik * truncated(flux) for ik, flux in zip(slopes, fluxes, strict=True))

    wave = np.cos(2 * np.pi * np.arange(16) / 16).reshape(-1, *[1] * len(box))
    mu = (
        truncated(field**3 - field + 0.6 * field**2 * wave)
        - EPS * sum(x**2 for x in slopes) * state
    )
    rate = space.rate(state)
    assert gap(rate, diffused(mu)) > 0.01
    CutOff(space).add_to(rate, state, 0.0)
    assert gap(rate, diffused(mu)) < 1e-11

    source = source_for(space, Thermal(T, 0), np.zeros_like(state), dt=2.0)
    probe = truncated(field**2)
    kicks = [half for n in range(1000) for half in source.over(state, 2.0 * n, 2.0)[:2]]
    variance = np.mean([space.box.average(probe, kick) ** 2 for kick in kicks])
    expected = -2 * T * space.box.average(probe, diffused(probe)) / np.prod(sides)
    assert variance == pytest.approx(expected, rel=4 * np.sqrt(2 / len(kicks)))


def test_the_weak_order_is_two():
    """This equation is linear, so a step's own equilibrium follows from its matrices exactly."""
    model = LINEAR.replace(mean=0, v=0, potential="(a + cos(k*eta))*C**2/2")
    space = Space(ch.EvolutionProblem(model).compiled(), Box((8,), (2,)))
    k = np.pi * np.repeat([1, 2, 3], 2)
    hessian = np.diag(A + EPS * k**2) + (np.eye(6, k=2) + np.eye(6, k=-2)) / 2
    gibbs = T * np.linalg.inv(hessian) / (2 * model.L)  # of real and imaginary parts
    errors = []
    for dt in (2e-3, 1e-3, 5e-4):
        stepper = ThermalStepper(space, Thermal(T, 0), dt)
        columns = []
        for unit in np.eye(18):  # the state, and the two halves of the noise
            state, *kicks = np.pad(unit.reshape(3, 6), [(0, 0), (2, 0)]).view(complex)
            stepper._source.over = lambda *_, kicks=kicks: (*kicks, Contrast())
            columns.append(stepper.attempt(state, 0.0, dt)[0][1:].view(float))
        decay, response = np.split(np.transpose(columns), [6], axis=1)
        of_noise = response * np.tile(T * k**2 / model.L, 2) @ response.T
        errors.append(gap(solve_discrete_lyapunov(decay, of_noise), gibbs))
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.1)


@pytest.mark.filterwarnings("ignore:the mobility varies")
def test_the_weak_order_is_one_with_a_mobility():
    """The wide box is the ensemble, and all the runs share one path. Seeds differ by about 0.2."""
    problem = ch.EvolutionProblem(VISCOUS.replace(mean=1, eps=1, L=768), modes=256, width=768)
    options = {"temperature": 2, "noise": 0, "snapshots": 2}
    squares = [problem.solve(1.6, dt=0.8 / 2**n, **options).final.rms ** 2 for n in range(4)]
    coarsest, _, finest = np.diff(squares)
    assert 0.6 < np.log2(coarsest / finest) / 2 < 1.7


@pytest.mark.parametrize("mobility", ["1", "1 + C**2/4"])
def test_halving_the_step_or_cutting_it_keeps_to_the_path(mobility):
    problem = ch.EvolutionProblem(MILD.replace(mobility=mobility), modes=16)

    def final(dt, seed=0, snapshots=2):
        options = {"seed": seed, "noise": 0, "snapshots": snapshots}
        return problem.solve(0.005, temperature=1e-3, dt=dt, **options).final.values

    usual = final(2e-5)
    apart = gap(usual, final(2e-5, seed=1))
    assert gap(usual, final(1e-5)) < apart / 20
    assert gap(usual, final(2e-5, snapshots=[0.001234, 0.00123401, 0.00333])) < apart / 50


@pytest.mark.parametrize("box", BOXES[:2], ids=["1D", "2D"])
def test_no_temperature_gives_the_deterministic_run(box):
    problem = ch.EvolutionProblem(MILD, modes=48, **box)
    quiet = problem.solve(0.01, dt=1e-4, snapshots=2)
    assert (
        gap(
            problem.solve(0.01, dt=1e-4, snapshots=2, temperature=0).final.values,
            quiet.final.values,
        )
        == 0
    )
    faint = problem.solve(0.01, dt=1e-4, snapshots=2, temperature=1e-30)
    assert gap(faint.final.values, quiet.final.values) < 1e-6


def test_noise_stirs_a_flat_start_and_the_chosen_modes_are_told(capsys):
    run = ch.EvolutionProblem(MILD, width=0.5).solve(1e-3, temperature=T, dt=1e-4, noise=0)
    assert f"cut off at modes={run.shape}" in capsys.readouterr().err
    assert np.ptp(run.final.values, axis=1).min() > 0.1


def test_a_file_records_the_noise_and_goes_on_along_its_path(tmp_path, cli):
    words = "evolve --mean 0.3 --f0 1.5 --eps 0.01 --temperature 1e-3 --dt 1e-3 --seed 4 --noise 0"
    assert cli(f"{words} --t-end 0.02 --out run.h5")[0] == 0
    assert cli("evolve --resume --out run.h5 --t-end 0.05")[0] == 0
    whole = ch.EvolutionProblem(MILD).solve(0.05, temperature=1e-3, dt=1e-3, seed=4, noise=0)
    run = ch.load(tmp_path / "run.h5")
    assert run.temperature == 1e-3 and gap(run.final.values, whole.final.values) < 1e-13
    status, _, err = cli("evolve --resume --out run.h5 --t-end 0.06 --temperature 2e-3")
    assert status != 0 and "temperature is 0.001 there and 0.002 here" in err
    with pytest.raises(ch.InputError, match="temperature is 0.001 there and unset here"):
        ch.EvolutionProblem(MILD).solve(0.06, dt=1e-3, output="run.h5", resume=True)


ON_RANKS = """
import numpy as np, chspectral as ch
from mpi4py import MPI
world = MPI.COMM_WORLD
two = world.Split(world.rank // 2)
for mobility, box in (("1", dict(width=1)), ("1 + C**2", dict(width=1, depth=0.5))):
    model = ch.Model(mean=0.3, f0=1.5, eps=0.01, mobility=mobility)
    def solve(comm, **saving):
        problem = ch.EvolutionProblem(model, modes=(12, 10, 8)[: 1 + len(box)], comm=comm, **box)
        return problem.solve(4e-4, temperature=1e-3, dt=2e-5, snapshots=2, **saving).final.values
    path = f"{len(box)}.h5"
    try:
        solve(world, output=path, wall_time=1e-6)
    except ch.WallTimeError:
        assert ch.open(path).attrs["steps"] < 20
    results = [solve(world), solve(two), solve(world, output=path, resume=True)]
    assert np.abs(results - solve(MPI.COMM_SELF)).max() < 1e-12
def drifts(comm):
    settings = dict(temperature=1e-3, dt=2e-3, t_end=0.1, seed=range(4), comm=comm)
    return ch.flow_map(mean=0.3, f0=1.5, eps=0.01, **settings)["drift"].values
assert (drifts(world) == drifts(MPI.COMM_SELF)).all()
"""


def test_one_seed_gives_one_path_on_any_ranks_and_through_a_resume(tmp_path):
    succeed("-c", ON_RANKS, ranks=3, cwd=tmp_path)


def test_until_ends_the_run_with_the_first_step_past_it():
    problem = ch.EvolutionProblem(LINEAR, modes=8)
    options = {"temperature": T, "dt": 0.01, "noise": 0}
    whole = problem.solve(2, snapshots=201, **options)
    first = next(t for t in whole.times if whole.at(t)(0.3) > 0.45)
    assert problem.solve(2, until=lambda t, C: C(0.3) - 0.45, **options).times[-1] == first


def test_a_logarithm_that_is_kicked_out_of_its_domain_stops_the_run():
    model = ch.Model(mean=0.9, f0=0, eps=0.01, potential="(1 + C)*log(1 + C) + (1 - C)*log(1 - C)")
    with pytest.raises(ch.BlowUpError, match="out of a formula's domain.*lower temperature"):
        ch.EvolutionProblem(model, modes=16).solve(1, temperature=0.1, dt=1e-4, noise=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "takes a fixed step; give dt, such as dt = 0.003"),
        ({"tol": 1e-4}, "rough at every scale.*such as dt = 0.003"),
        ({"dt": 1e-3, "scheme": "SBDF2"}, "leave scheme out"),
        ({"dt": 1e-3, "method": "dedalus"}, "leave method out"),
        ({"dt": 1e-3, "temperature": -1}, "temperature = -1"),
    ],
)
def test_what_noise_cannot_go_with_is_refused(options, message):
    with pytest.raises(ch.InputError, match=message):
        ch.EvolutionProblem(MILD).solve(1, **{"temperature": T, **options})
