"""Putting an initial state on the ranks of a box, so that none of them holds it whole."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from .. import checks
from ..arrays import Array
from ..results.profile import Profile
from ..results.run import Run
from ..spectral import fourier
from ..spectral.box import Box
from . import projection
from .initial import State, as_series, evaluated, is_stored, real_values

if TYPE_CHECKING:
    import xarray as xr

WHOLE_POINTS = {1: math.inf, 2: 2**18, 3: 2**12}
"""A function is projected whole, which is more accurate at a jump, on up to this many modes."""
_LATTICES = ((64, (1, 27, 11)), (31, (1, 12, 7)))
"""Lattices of points within a cell, each even along every axis: their sizes and their steps."""


def spread(
    initial: State, mean: float, box: Box, limit: float, *, keeps_seeds: bool = False
) -> tuple[Box, Array]:
    """The state, on a box of its own resolution. Where the ranks differ, rank 0's is taken.

    What can only be had whole, such as an array, is read by rank 0 and dealt out.
    """
    ranks, dimensions = box.ranks, len(box.shape)
    if not ranks.max(not callable(initial) or isinstance(initial, Profile)):
        function = functools.partial(evaluated, initial, box.sides)  # type: ignore[arg-type]
        if math.prod(box.shape) > WHOLE_POINTS[dimensions] and _is_shareable(function, box):
            return _projected(function, box, limit)
    elif dimensions > 1 and (field := _last_snapshot(initial, box)) is not None:
        own = box.resized(field.shape)
        values = ranks.on_all(_real_block, field, own.grid(1).region)
        return own, own.grid(1).series(values)
    series: list[Array] = []

    def read() -> tuple[int, ...]:
        series.append(as_series(initial, mean, box.sides, box.shape, limit, keeps_seeds))
        return fourier.shape_of(series[0])

    own = box.resized(ranks.on_root(read))
    return own, own.scatter(series[0] if series else None)


def _last_snapshot(initial: State, box: Box) -> xr.Variable | None:
    """If all the ranks have the same finished run on this very box, its last field, unread."""
    from ..files.hdf5.opening import as_dataset
    from ..files.runs.snapshots import Snapshots

    field, mark = None, None
    if is_stored(initial) or (isinstance(initial, Run) and initial.is_on_disk):
        try:
            run = Snapshots(as_dataset(initial))
            is_finished = run.dataset.attrs["status"] == "finished"
            is_plain = run.data.dims == ("t", "eta", "y", "z")[: 1 + len(box.shape)]
            is_whole = not any(grid[0] or len(grid) % 2 for grid in run.grids)
            if (
                is_finished
                and is_plain
                and is_whole
                and np.allclose(run.sides, box.sides, 1e-12, 0)
            ):
                field, mark = run.data.variable[-1], (run.dataset.encoding["source"], run.times[-1])
        except Exception:  # the general reader knows other forms, and explains any fault
            field = mark = None
    return field if len(set(box.ranks.allgather(mark))) == 1 else None


def _real_block(field: xr.Variable, region: tuple[slice, ...]) -> Array:
    from ..files.hdf5.format import reading

    with reading("the initial state's file"):
        return real_values(field[region].values, "the initial state")


def _is_shareable(function: projection.Function, box: Box) -> bool:
    """Whether it is the same function on all the ranks, and each can take its own points."""
    points = list(np.random.default_rng(0).random((len(box.shape), *[8] * len(box.shape))))

    def probe() -> bytes | None:
        try:
            is_pointwise = projection.is_pointwise(function, points[0].shape)
            return function(points).round(10).tobytes() if is_pointwise else None
        except Exception:  # it needs the whole grid, or its fault is reported from there
            return None

    answer = probe()
    return not box.ranks.max(answer != box.ranks.on_root(lambda: answer) or answer is None)


def _projected(function: projection.Function, box: Box, limit: float) -> tuple[Box, Array]:
    """With twice the modes along any axis, if that is what it takes to hold the function."""
    trial, steps = box, 0.382 * np.eye(len(box.shape))
    for _ in range(2):
        state = _sampled(function, trial, 0 * steps[0])
        # Whatever is too fine for the grid changes when the grid moves.
        gaps = [_gap(trial, state, _sampled(function, trial, step)) for step in steps]
        lacks = [
            max(tail, gap) > limit for tail, (gap, _) in zip(trial.tails(state), gaps, strict=True)
        ]
        if not any(lacks):
            if max(weighed for _, weighed in gaps) <= projection.ALLOWED_ERROR / 10:
                return trial, state
            box = trial
            break
        trial = box.resized(tuple(n * (1 + lack) for n, lack in zip(box.shape, lacks, strict=True)))
        if math.prod(trial.shape) > box.ranks.size * checks.MAX_GRID_POINTS:
            break
    state, check = (_averaged(function, box, *lattice) for lattice in _LATTICES)
    gap, weighed = _gap(box, state, check)
    if weighed > projection.ALLOWED_ERROR and box.ranks.is_root:
        projection.warn_of_roughness(gap)
    return box, state


def _gap(box: Box, first: Array, second: Array) -> Array:
    """The largest difference, and the same over the mode number."""
    errors, weights = np.abs(first - second), np.sqrt(1 + sum(n**2 for n in np.ix_(*box.numbers)))
    return box.ranks.max([errors.max(initial=0), (errors / weights).max(initial=0)])


def _averaged(function: projection.Function, box: Box, count: int, steps: tuple[int, ...]) -> Array:
    """Over `count` shifts of the grid, which place a jump that many times more finely."""
    shifts = (np.outer(range(count), steps[: len(box.shape)]) % count + 0.5) / count
    return sum((_sampled(function, box, shift) for shift in shifts), np.zeros(())) / count


def _sampled(function: projection.Function, box: Box, shift: Array) -> Array:
    """The series from the grid, moved by `shift` cells."""
    grid, shift = box.grid(1), shift / box.shape
    spans = zip(grid.coordinates, box.sides, shift, strict=True)
    points = list(np.meshgrid(*(x.ravel() / side + s for x, side, s in spans), indexing="ij"))
    values = box.ranks.on_all(function if points[0].size else lambda x: x[0], points)
    waves = zip(np.ix_(*box.numbers), shift, strict=True)
    return grid.series(values) * math.prod(np.exp(-2j * np.pi * n * s) for n, s in waves)
