"""Checks of a box against NumPy's FFT, on any ranks."""

import numpy as np
from numpy.testing import assert_allclose

from chspectral.spectral import fourier
from chspectral.spectral.box import Box
from chspectral.spectral.tape import ADD, MULTIPLY, Tape


def tape_of(code, results, rows):
    instructions = np.array([(*line, 0) for line in code], np.int64).reshape(-1, 5)
    return Tape(instructions, np.zeros(1), np.array(results, np.int64), rows)


def close(actual, expected):
    assert_allclose(actual, expected, rtol=0, atol=2e-13)


def check_box(shape, ranks=None, mesh=None):
    sides, random = (1.0, 2.0, 0.7)[: len(shape)], np.random.default_rng(0)
    box = Box(shape, sides, ranks, mesh)
    a, b = (fourier.from_grid(random.normal(size=shape)) for _ in range(2))
    first, second = box.local(a), box.local(b)
    for padding in (1, 1.5, 2):
        grid = box.grid(padding)
        u, v = fourier.to_grid(a, grid.shape), fourier.to_grid(b, grid.shape)
        whole = np.ix_(
            *(np.arange(n) * side / n for n, side in zip(grid.shape, sides, strict=True))
        )
        close(grid.values(first), u[grid.region])
        close(grid.series(v[grid.region]), second)
        # Rows: u, v, w(first axis), w(last axis); then u v, u v + w, and that times the other w.
        code = [(MULTIPLY, 4, 0, 1), (ADD, 5, 4, 2), (MULTIPLY, 6, 5, 3)]
        stored = [grid.stored(np.cos(grid.coordinates[axis])) for axis in (0, -1)]
        outputs, kept = [np.empty_like(first) for _ in range(3)], grid.empty()
        means = grid.apply(
            tape_of(code, [4, 5, 6, 5, 6, 4], 7), [first, second], stored, outputs, [kept], 2
        )
        total = u * v + np.cos(whole[0])
        expected = [u * v, total, total * np.cos(whole[-1])]
        for output, values in zip(outputs, expected, strict=True):
            close(box.gather(output), fourier.resample(fourier.from_grid(values), shape))
        close(means, [expected[2].mean(), expected[0].mean()])
        grid.apply(tape_of([(MULTIPLY, 2, 0, 1)], [2], 3), [first], [kept], outputs[:1])
        close(outputs[0], box.local(fourier.from_grid(u * total)))

    close(box.average(first, second), (u * v).mean())
    close(box.mean(first), u.mean())
    close(box.tails(first), [fourier.tail(a, axis) for axis in range(len(shape))])
    for axis in range(len(shape)):
        close(box.envelope(first, axis), fourier.envelope(a, axis))
    spoilt = first + 1j * second * (box.wavevector[0] == 0)
    box.make_real(spoilt)
    close(spoilt, first)
    other = Box(tuple(n + step for n, step in zip(shape, (6, -2, 4), strict=False)), sides, ranks)
    close(other.gather(box.resampled(first, other)), fourier.resample(a, other.shape))
    close(other.local(a), box.resampled(first, other))

    if box.ranks.is_root:
        first.flat[1] = np.nan
    (mean,) = grid.apply(tape_of([], [0, 0], 1), [first], (), [second], averages=1)
    assert np.isnan(mean) and np.isnan(box.tails(second)).all()


def check_meshes(world):
    meshes = [(1, world.size), (world.size, 1), *[(2, 2)] * (world.size == 4)]
    check_box((10, 12), world)  # some of four ranks hold nothing
    for mesh in meshes:
        check_box((10, 10, 12), world, mesh)
