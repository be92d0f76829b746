"""Measurements on a run. Each takes a run, its dataset or its path, and reads it piece by piece."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np
import xarray as xr

from . import checks
from .arrays import Array
from .equations.phases.energy import energy_name, free_energy_of
from .equations.phases.spinodal import STANDARD, Spinodal, of_formulas
from .equations.sampling import Series
from .errors import InputError, warn
from .files.hdf5.access import PathLike
from .files.hdf5.format import model_of
from .files.hdf5.opening import as_dataset
from .files.runs.further_fields import further_variables
from .files.runs.run_energy import has_own_equation
from .files.runs.snapshots import Snapshot, Snapshots, direction
from .formulas import parsing
from .formulas.calculus import degree, evaluate
from .formulas.operators import COORDINATES
from .model import PARAMETERS
from .spectral import fourier
from .spectral.drift import drift_speed, leading_mode

__all__ = [
    "distance_to_wave",
    "domain_size",
    "drift",
    "free_energy",
    "mass",
    "spike_positions",
    "structure_factor",
    "to_lab_frame",
    "to_moving_frame",
]


class _Savable(Protocol):
    def to_dataset(self) -> xr.Dataset: ...


RunLike = _Savable | xr.Dataset | PathLike


def _read(run: RunLike) -> Snapshots:
    snapshots = Snapshots(as_dataset(run))
    if not snapshots.is_timed:
        raise InputError(
            "this field has no time; give a run, or a dataset with one, as by .assign_coords(t=0)"
        )
    return snapshots


def _read_along_eta(run: RunLike) -> Snapshots:
    """For a measure that has no meaning on a cut across the forcing."""
    snapshots = _read(run)
    if direction(snapshots.axes[0]) != 0:
        raise InputError(
            f"this selection of a run lies over {', '.join(snapshots.axes)} alone; keep eta (or x)"
        )
    return snapshots


def _against_time(name: str, snapshots: Snapshots, values: Iterable[float]) -> xr.DataArray:
    return xr.DataArray(np.fromiter(values, float), {"t": snapshots.times}, "t", name)


def mass(run: RunLike) -> xr.DataArray:
    """The average of C against time.

    Args:
        run: A run, its dataset or its path.
    """
    snapshots = _read(run)
    return _against_time("mass", snapshots, (one.along_eta().mean() for one in snapshots))


def free_energy(run: RunLike) -> xr.DataArray:
    """The integral of potential + eps |∇C|²/2, plus the energy of `extra`, against time.

    The attribute `energy_omits` names any terms that it leaves out.

    Args:
        run: A run, its dataset or its path.
    """
    from .equations.compile.form import padding_for

    snapshots = _read_along_eta(run)
    if snapshots.axes[1:] == ["z"]:  # the formulas would take it for y
        raise InputError("this selection of a run has z without y; keep both for its energy")
    model = model_of(snapshots.dataset.attrs)
    own_equation = has_own_equation(snapshots.dataset.attrs)
    formula = free_energy_of(model, len(snapshots.shape), own_equation=own_equation)
    padding = max(2, padding_for(degree(formula.density, ["C"], COORDINATES) - 1))
    shape = tuple(math.ceil(padding * n) for n in snapshots.shape)
    spans = zip(snapshots.grids, snapshots.sides, shape, strict=True)
    axes = [grid[0] + np.arange(n) * side / n for grid, side, n in spans]
    speed = model.v if snapshots.axes[0] == "x" else 0

    def bulk(t: float, span: slice, fine: Array) -> float:
        values: dict[str, Any] = {**model.numbers, "k": model.k, "m": model.mean, "C": fine, "t": t}
        values |= zip(COORDINATES, np.ix_(*axes[:-1], axes[-1][span]), strict=False)
        values["eta"] = values["eta"] - speed * t
        density = evaluate(formula.density, lambda symbol: values[symbol.name])
        return float(np.mean(density) * fine.size)

    def energy(t: float, snapshot: Snapshot) -> float:
        density = sum(bulk(t, *piece) for piece in snapshot.refined(shape)) / math.prod(shape)
        quadratic = sum(np.vdot(formula.symbol(k, t), power) for k, power in snapshot.powers())
        return float((density + quadratic) * math.prod(snapshots.sides))

    energies = _against_time("energy", snapshots, map(energy, snapshots.times, snapshots))
    return energies.assign_attrs(long_name=energy_name(formula.omits), energy_omits=formula.omits)


def structure_factor(run: RunLike) -> xr.DataArray:
    """The variance of C in each shell of wavenumber, over (t, k). It sums to the variance.

    Args:
        run: A run, its dataset or its path.
    """
    snapshots = _read(run)
    spacing = 2 * np.pi / max(snapshots.sides)
    highest = [(n + 1) // 2 - (axis == 0) for axis, n in enumerate(snapshots.shape)]
    count = round(math.hypot(*np.divide(highest, snapshots.sides)) * max(snapshots.sides))
    rows = np.zeros((len(snapshots.times), count + 1))
    for row, snapshot in zip(rows, snapshots, strict=True):
        for k, power in snapshot.spectrum():
            shells = np.rint(k / spacing).astype(int).clip(max=count)
            row += np.bincount(shells.ravel(), power.ravel(), count + 1)
    coordinates = {"t": snapshots.times, "k": spacing * np.arange(1, count + 1)}
    return xr.DataArray(rows[:, 1:], coordinates, ("t", "k"), "structure_factor")


def domain_size(run: RunLike) -> xr.DataArray:
    """2π over the mean wavenumber of the variance: the pattern's wavelength. NaN if uniform.

    Args:
        run: A run, its dataset or its path.
    """
    snapshots = _read(run)
    moments = ([(power.sum(), np.vdot(k, power)) for k, power in x.spectrum()] for x in snapshots)
    sizes = (fourier.wavelength(*np.sum(bands, axis=0)) for bands in moments)
    return _against_time("domain_size", snapshots, sizes)


def _spinodal_of(dataset: xr.Dataset) -> Spinodal:
    """A subclass's run records its rate of change. One that records no model is standard."""
    if not dataset.attrs.keys() >= set(PARAMETERS):
        return STANDARD
    rate = None
    if (text := dataset.attrs.get("rate")) is not None:
        functions = (*parsing.FUNCTIONS, *parsing.OPERATORS)
        rate = parsing.parse("the file's rate", str(text), ("C", "t", *COORDINATES), functions)
    return of_formulas(model_of(dataset.attrs), rate)


def spike_positions(run: RunLike) -> xr.DataArray:
    """The midpoints of the spikes, over (t, spike): the intervals that hold the scarcer phase.

    In the standard equation, C there has the sign opposite to its mean. Every such interval is
    given, even in a ripple. They are in order of position, padded with NaN. C is averaged over
    any y and z.

    Args:
        run: A run, its dataset or its path.
    """
    snapshots = _read_along_eta(run)
    spinodal = _spinodal_of(snapshots.dataset)
    length, found = snapshots.sides[0], []
    for snapshot in snapshots:
        series = fourier.from_grid(snapshot.along_eta())
        mean = float(series[0].real)
        field = fourier.to_grid(series, (32 * len(series),))
        values = spinodal.side(mean) * (spinodal.level(mean) - field)  # negative in a spike
        after = np.roll(values, -1)
        edges = np.flatnonzero((values < 0) != (after < 0))
        zeros = (edges + values[edges] / (values[edges] - after[edges])) * length / len(values)
        if len(zeros) and values[0] < 0:  # the first well straddles the end of the box
            zeros = np.r_[zeros[1:], zeros[0] + length]
        middles = snapshots.grids[0][0] + (zeros[0::2] + zeros[1::2]) / 2
        found.append(np.sort(middles % length))
    table = np.full((len(found), max(map(len, found), default=0)), np.nan)
    for row, positions in zip(table, found, strict=True):
        row[: len(positions)] = positions
    return xr.DataArray(table, {"t": snapshots.times}, ("t", "spike"), "position")


def drift(run: RunLike, *, since: float | None = None) -> float:
    """The pattern's mean velocity along η (or x) from `since`, by default over the last half.

    In the moving frame it is 0 for a travelling wave, and −v for a pattern at rest in the lab.

    Args:
        run: A run, its dataset or its path.
        since: The time from which to measure.
    """
    snapshots = _read_along_eta(run)
    start = snapshots.times.max(initial=0) / 2 if since is None else checks.finite("since", since)
    if np.count_nonzero(snapshots.times >= start) < 2:
        raise InputError(f"drift needs two snapshots from t = {start:g} on; give an earlier since=")
    late = Snapshots(snapshots.dataset.sortby("t").sel(t=slice(start, None)))
    history = np.array([fourier.from_grid(snapshot.along_eta())[:256] for snapshot in late])
    spacing = late.sides[0] / leading_mode(history)
    v, interval = abs(late.dataset.attrs.get("v", 0)), np.diff(late.times).max()
    if v * interval > spacing / 2:
        warn(
            f"snapshots {interval:g} apart are too sparse to follow a pattern that moves at v, "
            f"so the drift may be aliased; record them less than {spacing / (2 * v):.3g} apart"
        )
    return drift_speed(late.times, history, late.sides[0])


def _as_function(wave: object) -> Callable[[Array], Array]:
    if callable(wave):
        return wave
    is_stored = isinstance(wave, xr.Dataset | str | os.PathLike)
    psi = as_dataset(wave).get("psi") if is_stored else None
    if psi is None or psi.dims != ("eta",):
        raise InputError(
            f"wave is a {type(wave).__name__} with no single wave in it; "
            "give a wave, or ch.read_profile(path)"
        )
    series = Series(fourier.from_grid(psi.values), (len(psi) * float(psi["eta"][1]),))
    return lambda eta: series.at([eta])


def distance_to_wave(
    run: RunLike, wave: Callable[[Array], Array] | xr.Dataset | PathLike
) -> xr.DataArray:
    """The rms of C − ψ against time.

    Args:
        run: A run, its dataset or its path.
        wave: ψ: a function of η, or a wave's dataset or path.
    """
    snapshots, wave = _read_along_eta(run), _as_function(wave)
    speed = model_of(snapshots.dataset.attrs).v if snapshots.axes[0] == "x" else 0
    grid = snapshots.grids[0]
    fixed, gaps = wave(grid), []
    for t, snapshot in zip(snapshots.times, snapshots, strict=True):
        psi = wave(grid - speed * t) if speed else fixed
        squares = sum(np.sum((slab.T - psi) ** 2) for _, slab in snapshot.slabs())
        gaps.append(math.sqrt(squares / math.prod(snapshot.shape)))
    return _against_time("distance", snapshots, gaps)


def to_lab_frame(run: RunLike) -> xr.Dataset:
    """The run over x = η + vt, by exact shifts, in memory. Select from a large run first.

    Args:
        run: A run, its dataset or its path.
    """
    return _reframed(_read_along_eta(run), "x", "lab", +1)


def to_moving_frame(run: RunLike) -> xr.Dataset:
    """The inverse of `to_lab_frame`.

    Args:
        run: A run, its dataset or its path.
    """
    return _reframed(_read_along_eta(run), "eta", "moving", -1)


def _reframed(snapshots: Snapshots, axis: str, frame: str, sign: int) -> xr.Dataset:
    dataset, data = snapshots.dataset, snapshots.data
    if snapshots.axes[0] == axis:
        return dataset
    if data.nbytes > checks.MAX_MEMORY_BYTES:
        raise InputError(
            f"changing frame needs {data.nbytes / 1e9:.3g} GB of memory; select some snapshots "
            "first, as in ch.open(path).isel(t=slice(0, None, 10))"
        )
    turns = sign * model_of(dataset.attrs).v * snapshots.times / snapshots.sides[0]
    moved = dataset.copy()
    for name in ("C", *further_variables(dataset)):
        values = np.empty((len(turns), *snapshots.shape))
        fields = Snapshots(dataset.assign(C=dataset[name]))
        for row, snapshot, turn in zip(values, fields, turns, strict=True):
            series = np.concatenate(list(snapshot.bands()))
            row[...] = fourier.to_grid(fourier.shift(series, turn), snapshot.shape)
        moved[name] = dataset[name].copy(data=values.reshape(dataset[name].shape))
    return moved.rename({snapshots.axes[0]: axis}).assign_attrs(frame=frame)
