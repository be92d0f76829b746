import numpy as np
import pytest
from support import MILD, gap

import chspectral as ch
from chspectral.equations.evaluate.space import Space
from chspectral.solvers.stepping import gmres
from chspectral.solvers.stepping.bdf import Bdf
from chspectral.solvers.stepping.step_control import Clock
from chspectral.spectral.box import Box
from chspectral.spectral.grid import Grid

SHAKEN = "f0*sin(k*eta)*cos(5000*t)"


@pytest.mark.parametrize(("radius", "cycles"), [(0.1, 1), (0.7, 3), (3.0, None)])
def test_gmres_solves_an_unsymmetric_system_or_says_that_it_cannot(radius, cycles):
    rng, solver = np.random.default_rng(1), gmres.Gmres(Box((16, 16), (1.0, 1.0)))
    matrix, right = radius * rng.standard_normal((256, 256)) / 16, rng.standard_normal(256)

    def product(vector, out):
        out.ravel().view(float)[:] = matrix @ vector.ravel().view(float)

    solver.right.ravel().view(float)[:] = right
    solution, products = solver.solve(product, 1e-7)
    if cycles is None:
        assert np.isnan(solution).all()
    else:
        assert (
            gap(solution.ravel().view(float), np.linalg.solve(np.eye(256) - matrix, right)) < 1e-7
        )
        assert -(-products // gmres.DIMENSION) == cycles


@pytest.fixture(scope="module")
def accurate():
    """A run whose forcing also depends on time, with a snapshot every 1e-4 after a smooth start."""
    model = MILD.replace(forcing="f0*sin(k*eta)*cos(40*t)", mobility="1 + C/2")
    problem = ch.EvolutionProblem(model, width=1.0, modes=24)
    run = problem.solve(
        0.06,
        initial=lambda eta, y: 0.3 + 0.3 * np.cos(2 * np.pi * (eta + y)),
        dt=5e-5,
        snapshots=np.arange(100, 601) * 1e-4,
    )
    return Space(problem.compiled(), Box((24, 24), (1.0, 1.0))), run


@pytest.mark.filterwarnings("ignore:.*modes are too few")
@pytest.mark.parametrize("speed", [0.0, -3.0])
@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_measured_order_on_uneven_steps_in_any_frame(accurate, order, speed):
    space, run = accurate

    def error(stride):
        ticks = 400 + stride * np.array([*range(-10, 1), *range(1, 200 // stride + 1)])
        times = 1e-4 * ticks[np.arange(len(ticks)) % 5 != 2]
        earlier = [(t, np.array(run.at(t).coefficients)) for t in times[8::-1]]
        clock = Clock(h=1.0, speed=speed)
        stepper = Bdf(space, clock, 1e-13)
        stepper.padding = space.padding
        for until in times[9:]:
            (t, state), *clock.earlier = earlier
            clock.order = order
            earlier.insert(0, (until, stepper.attempt(state, t, until - t)[0]))
        return gap(earlier[0][1], run.final.coefficients)

    assert np.log2(error(10) / error(5)) == pytest.approx(order, abs=0.35)


@pytest.mark.parametrize(
    ("model", "t_end", "tol", "quicker", "slower"),
    [
        (ch.Model(mean=0.5, f0=1.5, eps=2e-3), 0.5, 1e-6, "BDF", "ETDRK4"),
        (ch.Model(mean=0.7, f0=10, eps=2e-3, forcing=SHAKEN), 0.02, 1e-5, "ETDRK4", "BDF"),
    ],
)
def test_the_default_does_about_the_work_of_the_quicker(
    monkeypatch, model, t_end, tol, quicker, slower
):
    apply, work = Grid.apply, dict.fromkeys([None, quicker, slower], 0)

    def counted(grid, tape, series_in, stored_in, series_out, *more):
        work[scheme] += np.prod(grid.shape) * (len(series_in) + len(series_out))
        return apply(grid, tape, series_in, stored_in, series_out, *more)

    monkeypatch.setattr(Grid, "apply", counted)
    for scheme in work:
        ch.EvolutionProblem(model, width=1.0, modes=48).solve(
            t_end, scheme=scheme, tol=tol, snapshots=2
        )
    assert work[None] < 1.3 * work[quicker] and 1.5 * work[None] < work[slower]


def test_bdf_refuses_a_fixed_step():
    with pytest.raises(ch.InputError, match="chooses its own steps; give tol"):
        ch.EvolutionProblem(MILD, width=1.0).solve(1, scheme="BDF", dt=1e-3)
