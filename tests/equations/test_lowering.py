import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ETA, MILD, gap, ripple

import chspectral as ch
from chspectral.equations.compile import compiling, lowering
from chspectral.equations.evaluate.jacobian_products import Jacobians
from chspectral.equations.evaluate.line import Line
from chspectral.equations.evaluate.space import Space
from chspectral.equations.sampling import ripple as random_series
from chspectral.solvers.linear.linearisation import PeriodicLinearisation
from chspectral.spectral import fourier
from chspectral.spectral.box import Box
from chspectral.system import load_dedalus


def formulas(*leaves, derivatives=False):
    shapes = ["({} + {})", "({} - {})", "{}*{}", "{}/(2 + ({})**2)", "({})**2", "-({})**3"]
    shapes += ["sin({})", "tanh({})", "exp({}/3)", "log(2 + ({})**2)", "(3 + cos({}))**-0.7"]
    shapes += ["dx({})/9", "lap({})/99"] * derivatives

    def combine(inner):
        return st.builds(str.format, st.sampled_from(shapes), inner, inner)

    return st.recursive(st.sampled_from(["C", "C", "a", "0.7", *leaves]), combine, max_leaves=4)


def stock_values(tree, shape):
    field = tree.evaluate()
    field["c"]
    field.change_scales(1)
    return fourier.from_grid(np.broadcast_to(field["g"], shape))


@settings(max_examples=16)
@given(
    potential=formulas("cos(k*eta)"),
    mobility=formulas("t"),
    forcing=formulas("sin(k*eta - t)"),
    extra=formulas("dx(C)", "m", derivatives=True),
    plane=st.sampled_from([False, False, True]),
)
def test_the_lowered_rate_and_jacobian_equal_stock_dedaluss(plane, mobility, potential, **more):
    """The declaration here has plain numbers, and other modes than the check on first use."""
    model = ch.Model(
        mean=0.2,
        f0=1,
        v=0.4,
        eps=0.01,
        D=0.7,
        L=2,
        parameters={"a": 0.6},
        potential=f"C*C*{potential}",
        mobility=f"1 + ({mobility})**2",
        **more,
    )
    shape = (56, 40) if plane else (80,)
    problem = ch.EvolutionProblem(model, **{"modes": shape, "width": 3} if plane else {"modes": 80})
    equation, ivp = problem.compiled(), problem.declare()
    state, u = (fourier.resample(random_series(0.2, 0.3, len(shape), n), shape) for n in (7, 8))
    u.flat[0] = 0
    (field,), (terms,), nudge = ivp.variables, ivp.equations, ivp.variables[0].copy()
    field["g"], nudge["g"], ivp.time["g"] = fourier.to_grid(state), fourier.to_grid(u), 1.3
    tree = terms["F"] - terms["L"]
    rate = stock_values(tree, shape)
    image = stock_values(tree.frechet_differential([field], [nudge]), shape)

    space = Space(equation, Box(shape, equation.sides))
    pairs = [(space.rate(state, 1.3), rate), (Jacobians(space).at(state, 1.3).apply(u), image)]
    if not plane:
        line = Line(equation, 80)
        operator, wanted = PeriodicLinearisation(line, state, 1.3), line.unknowns(image)
        pairs += [(line.rate(state, 1.3), rate), (operator.apply(line.unknowns(u)), wanted)]
        pairs += [(operator.matrix() @ line.unknowns(u), wanted)]
    for ours, theirs in pairs:
        assert gap(ours, theirs) < 1e-8 * np.abs(theirs).max()


@pytest.mark.parametrize("name", ["a", "f0", "eps", "v", "D", "mean", "L"])
def test_parameter_derivatives_equal_differences(name):
    model = MILD.replace(
        potential="C**4/4 - cos(k*eta + a)*C**2", extra="-a*(C - m)", parameters={"a": 0.6}
    )
    equation, state = ch.EvolutionProblem(model).compiled(), random_series(0.3, 0.5)
    state, step = fourier.resample(state, (32,)), 1e-7

    def moved(by):
        return equation.at(model.replace(**{name: getattr(model, name) + by}))

    def rate(by):
        return Line(moved(by), 32).rate(np.r_[moved(by).model.mean, state[1:]])

    change = Line(equation, 32).change(moved(step), state) / step
    assert gap(change, (rate(1e-5) - rate(-1e-5)) / 2e-5) < 1e-5 * np.abs(change).max()


def test_one_program_serves_all_parameters_and_spellings_agree():
    class Retyped(ch.EvolutionProblem):
        equation = ch.EvolutionProblem.equation.replace("C**3", "C*C*C")

    standard = ch.EvolutionProblem(MILD).compiled().program
    assert ch.TravellingWaveProblem(MILD.replace(f0=0, L=3)).compiled().program is standard
    assert Retyped.equation != ch.EvolutionProblem.equation
    assert np.array_equal(
        Retyped(MILD).compiled().program.rate.recipe.code, standard.rate.recipe.code
    )


def test_a_wrong_lowering_is_caught_on_first_use(monkeypatch):
    product = lowering.Lowering._product

    def faulty(self, first, second):
        parts = product(self, first, second)
        return {outer: x * (1.0001 if "C**3" in x.text else 1) for outer, x in parts.items()}

    monkeypatch.setattr(lowering.Lowering, "_product", faulty)
    monkeypatch.setattr(compiling, "_programs", {})
    with pytest.warns(UserWarning, match="differs from Dedalus's own"):
        run = ch.EvolutionProblem(MILD).solve(1e-3, initial=ripple(MILD), snapshots=2)
    monkeypatch.undo()
    right = ch.EvolutionProblem(MILD).solve(1e-3, initial=ripple(MILD), snapshots=2)
    assert gap(run.final(ETA), right.final(ETA)) < 1e-7


def test_what_cannot_be_lowered_goes_to_dedalus_by_name():
    class Nonlocal(ch.EvolutionProblem):
        equation = "dt(C) + C = integ(C)"

    load_dedalus()
    with pytest.warns(UserWarning, match=r"stock Dedalus.*Integrate\(C\)"):
        run = Nonlocal(MILD).solve(0.5, initial=ripple(MILD), snapshots=2)
    assert gap(run.final(ETA), 0.3 + np.exp(-0.5) * (ripple(MILD)(ETA) - 0.3)) < 1e-6


def test_an_equation_that_goes_to_dedalus_may_hold_a_dot_product():
    def final(square):
        class Nonlocal(ch.EvolutionProblem):
            equation = f"dt(C) + C - 0.01*lap(C) = integ(C) + sin(t)*{square}"

        with pytest.warns(UserWarning, match="stock Dedalus"):
            return Nonlocal(MILD).solve(0.1, initial=ripple(MILD), snapshots=2).final(ETA)

    assert gap(final("(grad(C)@grad(C))"), final("dx(C)**2")) < 1e-7
