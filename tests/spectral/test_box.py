"""The transform engine, against NumPy's FFT of the whole padded grid."""

import numpy as np
import pytest
from box_checks import check_box, tape_of

from chspectral.errors import InputError
from chspectral.spectral import distribution, fourier
from chspectral.spectral.box import Box


@pytest.mark.parametrize("shape", [(10,), (32,), (12, 10), (8, 22), (10, 12, 14), (48, 44, 8)])
def test_a_box_agrees_with_plain_transforms(shape):
    check_box(shape)


def test_averages_keep_their_last_digits():
    box = Box((256, 256), (1.0, 1.0))
    grid = box.grid(2)
    (mean,) = grid.apply(tape_of([], [0], 1), (), [grid.stored(0.1)], (), averages=1)
    assert mean == pytest.approx(0.1, abs=2e-17)


def test_arrays_of_another_grid_are_refused():
    box = Box((8, 8), (1.0, 1.0))
    grid, state, copy = box.grid(2), np.zeros(box.local_shape, complex), tape_of([], [0], 1)
    with pytest.raises(ValueError, match="not stored by this grid"):
        grid.apply(copy, (), [box.grid(1).empty()], [state])
    with pytest.raises(ValueError, match="not stored by this grid"):
        grid.apply(copy, [state], (), (), [grid.stored(1.0)])
    with pytest.raises(ValueError, match="a state of shape"):
        grid.apply(copy, [state[1:]], (), [state])


def test_series_in_three_dimensions_are_those_of_their_fields():
    x, y, z = np.ix_(*(2 * np.pi * np.arange(n) / n for n in (8, 10, 12)))
    series = fourier.from_grid(np.cos(x - 2 * y + 3 * z) + 0.5 * np.sin(4 * z))
    assert series[1, -2, 3] == pytest.approx(0.5)
    assert fourier.envelope(series, 2) == pytest.approx([0, 0, 0, 0.5, 0.25, 0])
    x, y, z = np.ix_(*(2 * np.pi * np.arange(n) / n for n in (16, 6, 8)))
    assert fourier.to_grid(series, (16, 6, 8)) == pytest.approx(np.cos(x - 2 * y + 3 * z))


def test_ranks_form_slabs_and_then_pencils():
    assert distribution.choose_mesh((128,) * 3, 64) == (1, 64)
    assert distribution.choose_mesh((1024,) * 3, 4096) == (8, 512)
    with pytest.raises(InputError, match="a mesh of at most 4 × 4 ranks"):
        distribution.choose_mesh((8, 8, 8), 17)
