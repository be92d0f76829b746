"""What is proved of an equation; and ordinary equations that must not be refused."""

import numpy as np
import pytest
from support import ETA, MILD, gap

import chspectral as ch
from chspectral.equations.estimates import mobility
from chspectral.equations.proofs import properties, timing
from chspectral.formulas.intervals import Interval


def compiled(width=None, **formulas):
    return ch.EvolutionProblem(MILD.replace(**formulas), width=width).compiled()


@pytest.mark.parametrize(
    ("extra", "holds", "is_law"),
    [
        ("-C*dx(C)", True, True),
        ("tanh(C)*dx(C)*exp(t)", True, True),
        ("dx(C)^2 + dy(C)^2 + C*lap(C)", True, True),
        ("sin(k*eta)*cos(k*y)*dx(C) - cos(k*eta)*sin(2*pi*y)*dy(C)", True, True),
        ("cos(k*eta - t) + sin(k*y)^2 - 0.5", True, True),
        ("-(2 + cos(t))*(C - m)", True, False),
        ("0.9 - 3*C", True, False),
        ("-(C - m) + 1e-9", False, False),
        ("1e-20", False, False),
        ("1 + tanh(t - 1000)", False, False),
        ("exp(-1e4*(C - 7)^2)", False, False),
        ("sin(k*eta)*dx(C)", False, False),
        ("exp(3000*(cos(k*eta - 1) + cos(k*y - 2) - 2))", False, False),
    ],
)
def test_whether_the_mean_is_kept(extra, holds, is_law):
    equation = compiled(1, extra=extra)
    assert properties.holds_mean(equation) == holds
    assert properties.is_conservation_law(equation) == is_law


@pytest.mark.parametrize(
    ("formulas", "is_even"),
    [
        ({"potential": "C^4/4 - cos(k*eta)*C^2"}, True),
        ({"potential": "C^4/4 - sin(k*eta + pi/2)*C^2"}, True),
        ({"extra": "dx(C)^2 + sin(k*eta)*dx(C)", "mobility": "1 + C^2"}, True),
        ({"potential": "C^4/4 - sin(k*eta)*C^2"}, False),
        ({"extra": "dx(C)*exp(-1e4*(C - 1)^2)"}, False),
    ],
)
def test_mirror_symmetry(formulas, is_even):
    assert properties.has_mirror_symmetry(compiled(v=0, **formulas)) == is_even


def test_time_enters_however_late_and_not_if_it_is_switched_off():
    assert timing.is_timed(compiled(forcing="sin(k*eta)*tanh(t - 1e6)"))
    assert not timing.is_timed(compiled(forcing="sin(k*eta)*cos(w*t)", parameters={"w": 0}))
    late = MILD.replace(forcing="sin(k*eta)*cos(t)*(2 + tanh(t - 1e4))")
    with pytest.raises(ch.InputError, match="does not repeat"):
        ch.PeriodicOrbitProblem(late).solve(period=2 * np.pi)


@pytest.mark.filterwarnings("error")
def test_a_forcing_of_many_harmonics_is_compiled():
    model = ch.Model(mean=0.5, f0=1.5, eps=2e-3, forcing="f0*tanh(3*sin(k*eta))")
    wave = ch.TravellingWaveProblem(model).solve("A1")
    assert wave.identity_defect < 1e-11
    assert len(ch.continue_branch(wave, "f0", (1.4, 1.6))) > 1


@pytest.mark.parametrize("factor", ["1", "cos(t)"])
def test_a_removable_singularity_in_position(factor):
    shapes = "sin(5*k*eta)/sin(k*eta)", "2*(cos(2*k*eta) + cos(4*k*eta))"
    models = [MILD.replace(forcing=f"{factor}*{shape}") for shape in shapes]
    finals = [ch.EvolutionProblem(model).solve(0.05, noise=0).final(ETA) for model in models]
    assert gap(*finals) < 1e-7


def test_a_bump_that_falls_between_all_the_samples_is_refused():
    with pytest.raises(ch.InputError, match="4096 Fourier modes"):
        ch.EvolutionProblem(MILD.replace(forcing="exp(1e7*(cos(k*eta - 0.37) - 1))")).solve(1)


def test_parameters_may_still_have_the_names_of_the_new_functions():
    named = MILD.replace(
        extra="step*step(t - min) + max(max, t)", parameters={"step": 1, "min": 0.5, "max": 2}
    )
    assert ch.EvolutionProblem(named).solve(1, snapshots=2).mass[-1] == pytest.approx(2.8)


def test_a_potential_may_have_pieces_but_no_jump():
    pieces = MILD.replace(potential="(C^2 - 1)^2/4 + max(0, C - 5)^2")
    waves = [ch.TravellingWaveProblem(model).solve("A1") for model in (pieces, MILD)]
    assert gap(waves[0](ETA), waves[1](ETA)) < 1e-10
    with pytest.raises(ch.InputError, match="potential jumps"):
        ch.EvolutionProblem(MILD.replace(potential="step(C)")).solve(1)


@pytest.mark.parametrize(
    ("mobility", "changes", "width"), [("1-C^2", {"v": 0, "f0": 0}, 1), ("abs(1-C^2)", {}, None)]
)
def test_a_degenerate_mobility_is_told_a_formula_that_runs(mobility, changes, width):
    model = MILD.replace(eps=2e-3, mobility=mobility, **changes)
    with pytest.raises(ch.BlowUpError, match="mobility with a floor") as caught:
        ch.EvolutionProblem(model, width=width).solve(0.3, snapshots=2)
    offered = model.replace(mobility=str(caught.value).split('"')[1])
    assert ch.EvolutionProblem(offered, width=width).solve(0.3, snapshots=2).final.rms > 0.6


def test_only_a_mobility_with_a_zero_in_the_fields_range_is_called_degenerate():
    def may_reach_zero(text, low, high):
        equation = ch.EvolutionProblem(MILD.replace(mobility=text)).compiled()
        return mobility.may_reach_zero(equation, Interval(low, high), 0.0)

    assert may_reach_zero("(1-C^2)^2", -1.01, 0.9)
    assert not may_reach_zero("(1-C^2)^2", -0.99, 0.9)
    assert not may_reach_zero("eps*C^3", 0.01, 3)  # a film, whose mobility is only tiny


def test_grid_and_coeff_change_nothing_and_an_unknown_name_is_named():
    def own(kind, old, new):
        return type("Own", (kind,), {"equation": kind.equation.replace(old, new)})(MILD)

    run = own(ch.EvolutionProblem, "dx(f)", "dx(Grid(f))").solve(0.01)
    assert gap(run.final(ETA), ch.EvolutionProblem(MILD).solve(0.01).final(ETA)) < 1e-7
    wave = own(ch.TravellingWaveProblem, "+ f", "+ Coeff(f)").solve("A1")
    assert gap(wave(ETA), ch.TravellingWaveProblem(MILD).solve("A1")(ETA)) < 1e-10
    with pytest.raises(ch.InputError, match="unknown name 'epsilon'"):
        own(ch.EvolutionProblem, "eps", "epsilon").solve(1)
    with pytest.raises(ch.InputError, match=r"powers as \*\*"):
        own(ch.EvolutionProblem, "**", "^").solve(1)
