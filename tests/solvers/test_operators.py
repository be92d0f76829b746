import numpy as np
import pytest
from support import gap, wave_at

import chspectral as ch
from chspectral.equations.evaluate.line import Line
from chspectral.equations.evaluate.space import Space
from chspectral.solvers.linear.linearisation import BlochLinearisation, PeriodicLinearisation
from chspectral.solvers.linear.systems import Border, DenseSolver, KrylovSolver
from chspectral.solvers.spectra import arnoldi
from chspectral.solvers.stepping import small_lu
from chspectral.spectral import fourier
from chspectral.spectral.box import Box

MODEL = ch.Model(mean=0.2, f0=1.3, v=-0.7, eps=0.01, D=1.7, L=2.0)
RANDOM = np.random.default_rng


def operator_of(wave, modes, bloch=0.0, transverse=0.0):
    state = fourier.resample(wave.coefficients, (modes,))
    if bloch or transverse:
        return BlochLinearisation(
            ch.EvolutionProblem(wave.model, width=1).compiled(), state, bloch, transverse
        )
    return PeriodicLinearisation(Line(wave.equation, modes), state)


@pytest.mark.parametrize("degree", [2, 3, 5, 8])
@pytest.mark.parametrize("shape", [(24,), (16, 10), (10, 28)])
def test_polynomials_are_free_of_aliasing(shape, degree):
    model = MODEL.replace(potential="0", mobility="0", forcing="0", v=0, extra=f"C**{degree}")
    equation = ch.EvolutionProblem(model, width=None if len(shape) == 1 else 1).compiled()
    state = fourier.from_grid(RANDOM(0).uniform(-1, 1, shape))
    exact = fourier.from_grid(fourier.to_grid(state, tuple(9 * n for n in shape)) ** degree)
    rates = [Space(equation, Box(shape, equation.sides)).rate(state)]
    rates += [Line(equation, *shape).rate(state)] if len(shape) == 1 else []
    assert gap(rates, fourier.resample(exact, shape)) < 1e-13


def test_matrix_and_product_are_the_derivative_of_the_rate():
    line, state = (
        Line(ch.EvolutionProblem(MODEL).compiled(), 32),
        fourier.from_grid(RANDOM(1).standard_normal(32)),
    )
    operator, direction = PeriodicLinearisation(line, state), RANDOM(2).standard_normal(30)
    nudge = 1e-5 * np.r_[0, direction.view(complex)]
    derivative = line.unknowns(line.rate(state + nudge) - line.rate(state - nudge)) / 2e-5
    assert gap(operator.matrix() @ direction, derivative) < 1e-8 * np.abs(derivative).max()
    assert gap(operator.apply(direction), derivative) < 1e-8 * np.abs(derivative).max()


@pytest.mark.parametrize(
    ("bloch", "transverse", "bordered"), [(0, 0, False), (0, 0, True), (0.3, 5, False)]
)
def test_krylov_equals_dense(a1, bloch, transverse, bordered):
    operator = operator_of(a1, 160, bloch, transverse)
    size = operator.size + bordered
    border = Border(RANDOM(3).standard_normal((size - 1, 1)), RANDOM(4).standard_normal((1, size)))
    arguments = operator, 0.0 if bordered else 3.0, border if bordered else None, False
    right = RANDOM(5).standard_normal(size).astype(operator.dtype)
    dense = DenseSolver(*arguments)(right)
    assert gap(KrylovSolver(*arguments)(right, 1e-11), dense) < 1e-9 * np.abs(dense).max()


def spiked(count, **parameters):
    return ch.TravellingWaveProblem(ch.Model(**parameters)).solve(spikes=count)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda: wave_at("A1", mean=0.5, f0=2.5, eps=1e-4), {}),
        (lambda: wave_at("A3", mean=0.5, f0=1.7, eps=1e-4), {}),
        (lambda: wave_at("A1", mean=0.8, f0=0.9), {}),  # a complex pair is unstable
        (lambda: wave_at("A1", mean=0.8, f0=1.1), {"bloch": 0.4, "transverse": 2.0}),
        (lambda: wave_at("A2", mean=0.55, f0=0.5, v=30), {}),  # far from the real axis
        (lambda: spiked(5, mean=0.1, f0=0, v=0), {}),  # double eigenvalues
        (lambda: spiked(15, mean=0.1, f0=0.1, v=0, eps=1e-4), {}),  # 28 unstable
    ],
)
def test_matrix_free_spectrum_misses_nothing(make, options):
    operator = operator_of(make(), 384, **options)
    k = operator.magnitudes
    dense = np.linalg.eigvals(operator.matrix() * k / k[:, None])
    dense = dense[np.argsort(-dense.real)]
    values, vectors = arnoldi.shift_invert(operator, 3)
    assert len(values) >= np.count_nonzero(dense.real > 1e-4) + 2
    assert gap(values.real, dense.real[: len(values)]) < 1e-4
    assert gap(np.sort(np.abs(values.imag)), np.sort(np.abs(dense.imag[: len(values)]))) < 1e-4
    assert (
        np.abs(dense.imag)
        <= [arnoldi.frequency_bound(operator.cahn_hilliard, z.real) + 1e-4 for z in dense]
    ).all()
    image = operator.matrix() @ vectors[:, 0]
    assert gap(image / k**2, values[0] * vectors[:, 0] / k**2) < 1e-6 * np.abs(vectors[:, 0]).max()


@pytest.mark.parametrize("extra", ["-C*dx(C)", "-C**3 + 0.1*cos(k*eta)*dx(C)"])
@pytest.mark.parametrize("bloch", [0, 0.3])
def test_krylov_equals_dense_for_any_equation(extra, bloch):
    model = ch.Model(mean=0.3, f0=2, eps=2e-3, mobility="1 - C**2/2", extra=extra)
    operator = operator_of(ch.TravellingWaveProblem(model).solve("A1"), 128, bloch)
    right = operator.matrix() @ RANDOM(5).standard_normal(operator.size)
    right = operator.vector(operator.from_grid(operator.to_grid(operator.coefficients(right))))
    dense = DenseSolver(operator, 3.0, None, False)(right)
    assert gap(KrylovSolver(operator, 3.0, None, False)(right, 1e-11), dense) < 1e-8


@pytest.mark.parametrize("size", [2, 8, 14, 46, 64])
def test_small_systems_equal_lapacks(size):
    random, lead = RANDOM(size), -size % 8 + size
    matrix, right = (
        random.standard_normal((size, size)) - 3 * size**0.5 * np.eye(size),
        random.standard_normal(lead),
    )
    upper, lower, reciprocals = np.zeros((size, lead)), np.full(lead**2, np.nan), np.empty(size)
    upper[:, :size] = matrix.T
    small_lu.eliminate(upper.ravel(), lower, reciprocals, size, lead)
    small_lu.substitute(upper.ravel(), lower, reciprocals, size, lead, x := right.copy())
    assert gap(x, np.r_[np.linalg.solve(matrix, right[:size]), right[size:]]) < 1e-13


def test_a_pivot_that_cancels_is_reported():
    upper, reciprocals = np.zeros((2, 8)), np.empty(2)
    upper[:, :2] = [[1, 1], [1, 1 + 1e-9]]
    small_lu.eliminate(upper.ravel(), np.empty(64), reciprocals, 2, 8)
    assert np.isnan(reciprocals[1])
