"""Measurements on a run. Each takes a run, its dataset or its path, and reads it piece by piece."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from . import checks
from .arrays import Array
from .equations.form import padding_for
from .errors import InputError, warn
from .files.format import model_of
from .files.opening import as_dataset
from .formulas.calculus import degree, evaluate
from .formulas.operators import COORDINATES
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

_BLOCK_BYTES = 16e6


class _Snapshots:
    def __init__(self, run: Any) -> None:
        self.dataset = as_dataset(run)
        if "C" not in self.dataset:
            kind = self.dataset.attrs.get("kind", "dataset without C")
            raise InputError(f"this is a {kind}, not a run; give the result of an evolution")
        self.data = self.dataset["C"]
        if "t" not in self.data.dims:
            self.data = self.data.expand_dims("t")
        self.axes = [str(name) for name in self.data.dims[1:]]
        grids = [self.data[name].values for name in self.axes]
        self.sides = [len(grid) * float(grid[1] - grid[0]) for grid in grids]
        self.times = self.data["t"].values

    def __iter__(self) -> Iterator[Array]:
        block = max(1, int(_BLOCK_BYTES * len(self.times) / max(self.data.nbytes, 1)))
        for start in range(0, len(self.times), block):
            yield from self.data[start : start + block].values

    def wavenumbers(self) -> Array:
        """|k| for each coefficient of `fourier.from_grid`."""
        shape = [n + n % 2 for n in self.data.shape[1:]]
        kx = 2 * np.pi / self.sides[0] * np.arange(shape[0] // 2)
        if len(shape) == 1:
            return kx
        return np.hypot(kx[:, None], 2 * np.pi / self.sides[1] * fourier.signed_indices(shape[1]))

    def series(self, name: str, measure: Callable[[Array], Any]) -> xr.DataArray:
        values = np.array([measure(snapshot) for snapshot in self], float)
        return xr.DataArray(values, {"t": self.times}, "t", name)


def _power(snapshot: Array) -> Array:
    """Each coefficient's share of the variance."""
    power = np.abs(fourier.from_grid(snapshot)) ** 2
    power[1:] *= 2
    power.flat[0] = 0
    return power


def _along_eta(snapshot: Array) -> Array:
    return fourier.from_grid(snapshot.reshape(len(snapshot), -1).mean(axis=1))


def mass(run: Any) -> xr.DataArray:
    """The average of C against time."""
    return _Snapshots(run).series("mass", np.mean)


def free_energy(run: Any) -> xr.DataArray:
    """The integral over the box of the model's potential + eps |∇C|²/2, against time."""
    snapshots = _Snapshots(run)
    model, k_squared = model_of(snapshots.dataset.attrs), snapshots.wavenumbers() ** 2
    potential, times = model.formula("potential"), iter(snapshots.times)
    padding = max(2, padding_for(degree(potential, ["C"], COORDINATES) - 1))
    shape = tuple(math.ceil(padding * n) for n in snapshots.data.shape[1:])
    starts = [float(snapshots.data[axis][0]) for axis in snapshots.axes]
    spans = zip(starts, snapshots.sides, shape, strict=True)
    grid = np.ix_(*(start + np.arange(n) * side / n for start, side, n in spans))
    speed = model.v if snapshots.axes[0] == "x" else 0

    def energy(snapshot: Array) -> float:
        t, fine = next(times), fourier.to_grid(fourier.from_grid(snapshot), shape)
        values: dict[str, Any] = {**model.numbers, "k": model.k, "m": model.mean, "C": fine, "t": t}
        values |= zip(COORDINATES, (grid[0] - speed * t, *grid[1:]), strict=False)
        bulk = np.mean(evaluate(potential, lambda symbol: values[symbol.name]))
        density = bulk + model.eps * np.sum(k_squared * _power(snapshot)) / 2
        return float(density * np.prod(snapshots.sides))

    return snapshots.series("energy", energy)


def structure_factor(run: Any) -> xr.DataArray:
    """The variance of C in each shell of wavenumber, over (t, k). It sums to the variance."""
    snapshots = _Snapshots(run)
    spacing = 2 * np.pi / max(snapshots.sides)
    shells = np.rint(snapshots.wavenumbers() / spacing).astype(int).ravel()
    k = spacing * np.arange(1, shells.max() + 1)
    rows = [np.bincount(shells, _power(snapshot).ravel())[1:] for snapshot in snapshots]
    coordinates = {"t": snapshots.times, "k": k}
    return xr.DataArray(np.reshape(rows, (-1, len(k))), coordinates, ("t", "k"), "structure_factor")


def domain_size(run: Any) -> xr.DataArray:
    """2π over the mean wavenumber of the variance: the pattern's wavelength. NaN if uniform."""
    snapshots = _Snapshots(run)
    k = snapshots.wavenumbers()

    def size(snapshot: Array) -> float:
        power = _power(snapshot)
        return 2 * np.pi * power.sum() / (k * power).sum() if power.sum() > 1e-28 else np.nan

    return snapshots.series("domain_size", size)


def spike_positions(run: Any) -> xr.DataArray:
    """The midpoints of the intervals where C has the sign opposite to its mean, over (t, spike).

    They are in order of position, padded with NaN. In two dimensions C is averaged over y.
    """
    snapshots = _Snapshots(run)
    length, found = snapshots.sides[0], []
    for snapshot in snapshots:
        series = _along_eta(snapshot)
        values = fourier.to_grid(series, (32 * len(series),)) * (
            -1 if series[0].real < -1e-12 else 1
        )
        after = np.roll(values, -1)
        edges = np.flatnonzero((values < 0) != (after < 0))
        zeros = (edges + values[edges] / (values[edges] - after[edges])) * length / len(values)
        if len(zeros) and values[0] < 0:  # the first well straddles the end of the box
            zeros = np.r_[zeros[1:], zeros[0] + length]
        found.append(np.sort((zeros[0::2] + zeros[1::2]) / 2 % length))
    table = np.full((len(found), max(map(len, found), default=0)), np.nan)
    for row, positions in zip(table, found, strict=True):
        row[: len(positions)] = positions
    return xr.DataArray(table, {"t": snapshots.times}, ("t", "spike"), "position")


def drift(run: Any, *, since: float | None = None) -> float:
    """The pattern's mean velocity along η (or x) from `since`, by default over the last half.

    In the moving frame it is 0 for a travelling wave, and −v for a pattern at rest in the lab.
    """
    snapshots = _Snapshots(run)
    start = snapshots.times.max(initial=0) / 2 if since is None else checks.finite("since", since)
    if np.count_nonzero(snapshots.times >= start) < 2:
        raise InputError(f"drift needs two snapshots from t = {start:g} on; give an earlier since=")
    late = _Snapshots(snapshots.dataset.sel(t=slice(start, None)))
    history = np.array([_along_eta(snapshot)[:256] for snapshot in late])
    spacing = late.sides[0] / leading_mode(history)
    v, interval = abs(late.dataset.attrs.get("v", 0)), np.diff(late.times).max()
    if v * interval > spacing / 2:
        warn(
            f"snapshots {interval:g} apart are too sparse to follow a pattern that moves at v, "
            f"so the drift may be aliased; record them less than {spacing / (2 * v):.3g} apart"
        )
    return drift_speed(late.times, history, late.sides[0])


def distance_to_wave(run: Any, wave: Callable[[Array], Array]) -> xr.DataArray:
    """The rms of C − ψ against time."""
    snapshots = _Snapshots(run)
    if not callable(wave):
        raise InputError(f"wave is a {type(wave).__name__}; give a wave, or ch.read_profile(path)")
    speed = model_of(snapshots.dataset.attrs).v if snapshots.axes[0] == "x" else 0
    grid = snapshots.data[snapshots.axes[0]].values
    fixed, gaps = wave(grid), []
    for t, snapshot in zip(snapshots.times, snapshots, strict=True):
        psi = wave(grid - speed * t) if speed else fixed
        gaps.append(np.sqrt(np.mean((snapshot.T - psi) ** 2)))
    return xr.DataArray(np.array(gaps, float), {"t": snapshots.times}, "t", "distance")


def to_lab_frame(run: Any) -> xr.Dataset:
    """The run over x = η + vt, by exact shifts, in memory. Select from a large run first."""
    return _reframed(_Snapshots(run), "x", "lab", +1)


def to_moving_frame(run: Any) -> xr.Dataset:
    """The inverse of `to_lab_frame`."""
    return _reframed(_Snapshots(run), "eta", "moving", -1)


def _reframed(snapshots: _Snapshots, axis: str, frame: str, sign: int) -> xr.Dataset:
    dataset, data = snapshots.dataset, snapshots.data
    if snapshots.axes[0] == axis:
        return dataset
    if data.nbytes > checks.MAX_MEMORY_BYTES:
        raise InputError(
            f"changing frame needs {data.nbytes / 1e9:.3g} GB of memory; select some snapshots "
            "first, as in ch.open(path).isel(t=slice(0, None, 10))"
        )
    turns = sign * model_of(dataset.attrs).v * snapshots.times / snapshots.sides[0]
    values = np.empty(data.shape)
    for row, snapshot, turn in zip(values, snapshots, turns, strict=True):
        row[...] = fourier.to_grid(fourier.shift(fourier.from_grid(snapshot), turn), snapshot.shape)
    moved = dataset.assign(C=dataset["C"].copy(data=values.reshape(dataset["C"].shape)))
    return moved.rename({snapshots.axes[0]: axis}).assign_attrs(frame=frame)
