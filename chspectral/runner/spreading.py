"""Putting an initial state on the ranks of a box.

Anything can be turned into a whole series by rank 0 (`initial.as_series`), and then dealt out. Two
kinds of state may be too large for that, and each rank then takes only its own share: a function
on many modes, and the last snapshot in the file of a run.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array
from ..results.run import Run
from ..spectral import fourier
from ..spectral.box import Box
from .initial import State, as_series, is_function, is_stored, of_fractions, real_values
from .shared_projection import is_shareable, project_in_shares

if TYPE_CHECKING:
    import xarray as xr

    from ..files.runs.snapshots import Snapshots

WHOLE_POINTS = {1: math.inf, 2: 2**18, 3: 2**12}
"""A function is projected whole, which is more accurate at a jump, on up to this many modes."""
SAME_SIDE = 1e-12
"""The sides of two boxes that differ by less than this share differ by rounding."""


class Spread(NamedTuple):
    """A field, as this rank's part of its series on a box."""

    box: Box
    state: Array


def spread(
    initial: State | None, mean: float, box: Box, limit: float, *, keeps_seeds: bool = False
) -> Spread:
    """The state, on a box of its own resolution. The other arguments are those of `as_series`.

    All the ranks call this. Where they differ, rank 0's state is taken, and only it needs one.
    """
    is_function_on_all = not box.ranks.max(not is_function(initial))
    if is_function_on_all:
        in_shares = _function_in_shares(initial, box, limit)
    else:
        in_shares = _snapshot_in_shares(initial, box)
    if in_shares is not None:
        return in_shares
    whole = None

    def read() -> tuple[int, ...]:
        nonlocal whole  # only its shape goes to the other ranks
        assert initial is not None
        whole = as_series(initial, mean, box.sides, box.shape, limit, keeps_seeds)
        return fourier.shape_of(whole)

    own = box.resized(box.ranks.on_root(read))
    return Spread(own, own.scatter(whole))


def _function_in_shares(initial: State | None, box: Box, limit: float) -> Spread | None:
    """If the box is large, and the function allows it."""
    assert is_function(initial)
    if math.prod(box.shape) <= WHOLE_POINTS[len(box.shape)]:
        return None
    function = of_fractions(initial, box.sides)
    if not is_shareable(function, box):
        return None
    return Spread(*project_in_shares(function, box, limit))


class LastSnapshot(NamedTuple):
    values: xr.Variable
    """They are not read until a part is asked for."""
    identity: tuple[str, float]
    """The file and the time."""


def _snapshot_in_shares(initial: State | None, box: Box) -> Spread | None:
    """If all the ranks have the same file, of a finished run on this very box."""
    if len(box.shape) == 1:  # a line is never shared
        return None
    last = _last_snapshot(initial, box)
    identities = box.ranks.allgather(None if last is None else last.identity)
    if last is None or len(set(identities)) > 1:
        return None
    own = box.resized(last.values.shape)
    values = box.ranks.on_all(_real_block, last.values, own.grid(1).region)
    return Spread(own, own.grid(1).series(values))


def _last_snapshot(initial: State | None, box: Box) -> LastSnapshot | None:
    from ..files.hdf5.opening import as_dataset
    from ..files.runs.snapshots import Snapshots

    if not (is_stored(initial) or (isinstance(initial, Run) and initial.is_on_disk)):
        return None
    try:
        run = Snapshots(as_dataset(initial))
        if not _is_finished_on(run, box):
            return None
        return LastSnapshot(run.data.variable[-1], (run.dataset.encoding["source"], run.times[-1]))
    except Exception:  # the general reader knows other forms, and explains any fault
        return None


def _is_finished_on(run: Snapshots, box: Box) -> bool:
    """Whether it is a finished run that covers the box, laid out as we write one."""
    is_finished = run.dataset.attrs["status"] == "finished"
    is_in_order = run.data.dims == ("t", *fourier.AXES[: len(box.shape)])
    has_our_grids = all(grid[0] == 0 and len(grid) % 2 == 0 for grid in run.grids)
    if not (is_finished and is_in_order and has_our_grids):
        return False
    return np.allclose(run.sides, box.sides, rtol=SAME_SIDE, atol=0)


def _real_block(field: xr.Variable, region: tuple[slice, ...]) -> Array:
    from ..files.hdf5.format import reading

    with reading("the initial state's file"):
        return real_values(field[region].values, "the initial state")
