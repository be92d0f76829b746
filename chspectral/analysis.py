"""Measurements on a run. Each takes a run, its dataset or its path, and reads it piece by piece."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np
import xarray as xr

from . import checks
from .arrays import Array
from .equations.model_values import model_values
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
from .formulas.calculus import Values, degree, evaluate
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

LEAST_ENERGY_PADDING = 2
"""Grid points for each mode in the energy's integral. This many are exact for a quartic."""
SPIKE_POINTS = 32
"""Grid points for each Fourier coefficient, between which a spike's edges are interpolated.

The shortest wave then has about 32 points, so that it is nearly straight between two of them.
"""
DRIFT_MODES = 256
"""The drift follows one of this many longest waves. It bounds the memory that a long run needs."""


class _Savable(Protocol):
    def to_dataset(self) -> xr.Dataset: ...


RunLike = _Savable | xr.Dataset | PathLike
"""A run, its dataset, or the path of its file."""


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


def _frame_speed(snapshots: Snapshots) -> float:
    """The s for which η is the position along the first axis less s t: v in the lab, or else 0."""
    return model_of(snapshots.dataset.attrs).v if snapshots.axes[0] == "x" else 0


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
    snapshots = _read_along_eta(run)
    if snapshots.axes[1:] == ["z"]:  # the formulas would take it for y
        raise InputError("this selection of a run has z without y; keep both for its energy")
    integral = _EnergyIntegral(snapshots)
    energies = _against_time("energy", snapshots, map(integral.of, snapshots.times, snapshots))
    return energies.assign_attrs(long_name=energy_name(integral.omits), energy_omits=integral.omits)


class _EnergyIntegral:
    """The free energy of a run's snapshots.

    Its pointwise density is averaged on a grid that is fine enough not to alias a polynomial. Its
    quadratic terms, such as eps |∇C|²/2, are summed over the Fourier modes.
    """

    def __init__(self, snapshots: Snapshots) -> None:
        from .equations.compile.form import padding_for

        attributes = snapshots.dataset.attrs
        self._model = model_of(attributes)
        self._formula = free_energy_of(
            self._model, len(snapshots.shape), own_equation=has_own_equation(attributes)
        )
        self.omits = self._formula.omits
        self._volume = math.prod(snapshots.sides)
        self._frame_speed = _frame_speed(snapshots)
        # Only the density's mean is wanted, which needs the grid of one degree less.
        density_degree = degree(self._formula.density, ["C"], COORDINATES)
        padding = max(LEAST_ENERGY_PADDING, padding_for(density_degree - 1))
        self._fine_shape = tuple(math.ceil(padding * n) for n in snapshots.shape)
        axes = zip(snapshots.grids, snapshots.sides, self._fine_shape, strict=True)
        self._fine_grids = [grid[0] + np.arange(n) * side / n for grid, side, n in axes]

    def of(self, t: float, snapshot: Snapshot) -> float:
        slabs = snapshot.refined(self._fine_shape)
        total = sum(self._density_summed(t, span, slab) for span, slab in slabs)
        pointwise = total / math.prod(self._fine_shape)
        symbol = self._formula.symbol
        quadratic = sum(np.vdot(symbol(k, t), power) for k, power in snapshot.powers())
        return float((pointwise + quadratic) * self._volume)

    def _density_summed(self, t: float, span: slice, slab: Array) -> float:
        """Over a `slab` of the fine grid, which takes this `span` of the last axis."""
        model = self._model
        values: dict[str, Values] = {**model_values(model)}
        values |= {"C": slab, "t": t}
        positions = np.ix_(*self._fine_grids[:-1], self._fine_grids[-1][span])
        values |= zip(COORDINATES, positions, strict=False)
        values["eta"] = values["eta"] - self._frame_speed * t
        density = evaluate(self._formula.density, lambda symbol: values[symbol.name])
        return float(np.mean(density) * slab.size)  # the density may be one number for all


def structure_factor(run: RunLike) -> xr.DataArray:
    """The variance of C in each shell of wavenumber, over (t, k). It sums to the variance.

    Args:
        run: A run, its dataset or its path.
    """
    snapshots = _read(run)
    spacing = 2 * np.pi / max(snapshots.sides)
    count = _shell_count(snapshots)
    rows = np.zeros((len(snapshots.times), count + 1))
    for row, snapshot in zip(rows, snapshots, strict=True):
        for k, power in snapshot.spectrum():
            shells = np.rint(k / spacing).astype(int).clip(max=count)
            row += np.bincount(shells.ravel(), power.ravel(), count + 1)
    coordinates = {"t": snapshots.times, "k": spacing * np.arange(1, count + 1)}
    return xr.DataArray(rows[:, 1:], coordinates, ("t", "k"), "structure_factor")


def _shell_count(snapshots: Snapshots) -> int:
    """How many shells, each 2π over the longest side thick, reach the corner of the spectrum."""
    highest_modes = [(n + 1) // 2 for n in snapshots.shape]
    highest_modes[0] -= 1  # a series keeps no place for the Nyquist mode of its first axis
    cycles_per_length = math.hypot(*np.divide(highest_modes, snapshots.sides))
    return round(cycles_per_length * max(snapshots.sides))


def domain_size(run: RunLike) -> xr.DataArray:
    """2π over the mean wavenumber of the variance: the pattern's wavelength. NaN if uniform.

    Args:
        run: A run, its dataset or its path.
    """
    snapshots = _read(run)
    return _against_time("domain_size", snapshots, map(_wavelength, snapshots))


def _wavelength(snapshot: Snapshot) -> float:
    by_band = [(power.sum(), np.vdot(k, power)) for k, power in snapshot.spectrum()]
    variance, weighted_by_k = np.sum(by_band, axis=0)
    return fourier.wavelength(variance, weighted_by_k)


def _spinodal_of(dataset: xr.Dataset) -> Spinodal:
    """A subclass's run records its rate of change. One that records no model is standard."""
    if not dataset.attrs.keys() >= set(PARAMETERS):
        return STANDARD
    rate = None
    text = dataset.attrs.get("rate")
    if text is not None:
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
    length = snapshots.sides[0]
    origin = snapshots.grids[0][0]
    found = []
    for snapshot in snapshots:
        edges = _spike_edges(snapshot.along_eta(), length, spinodal)
        middles = origin + (edges[0::2] + edges[1::2]) / 2
        found.append(np.sort(middles % length))
    table = np.full((len(found), max(map(len, found), default=0)), np.nan)
    for row, positions in zip(table, found, strict=True):
        row[: len(positions)] = positions
    return xr.DataArray(table, {"t": snapshots.times}, ("t", "spike"), "position")


def _spike_edges(values: Array, length: float, spinodal: Spinodal) -> Array:
    """Where each spike begins and then ends, measured from the first of the even `values`."""
    series = fourier.from_grid(values)
    mean = float(series[0].real)
    field = fourier.to_grid(series, (SPIKE_POINTS * len(series),))
    height = spinodal.side(mean) * (spinodal.level(mean) - field)  # negative in a spike
    next_height = np.roll(height, -1)
    cells = np.flatnonzero((height < 0) != (next_height < 0))
    fractions = height[cells] / (height[cells] - next_height[cells])
    edges = (cells + fractions) * length / len(height)
    if len(edges) and height[0] < 0:  # the first edge ends a spike that straddles the box's end
        return np.r_[edges[1:], edges[0] + length]
    return edges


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
    history = np.array([fourier.from_grid(snapshot.along_eta())[:DRIFT_MODES] for snapshot in late])
    _warn_if_aliased(late, wavelength=late.sides[0] / leading_mode(history))
    return drift_speed(late.times, history, late.sides[0])


def _warn_if_aliased(snapshots: Snapshots, wavelength: float) -> None:
    """A wave's phase can be followed only if it moves less than half its length at a time."""
    speed = abs(snapshots.dataset.attrs.get("v", 0))
    interval = np.diff(snapshots.times).max()
    if speed * interval > wavelength / 2:
        longest = wavelength / (2 * speed)
        warn(
            f"snapshots {interval:g} apart are too sparse to follow a pattern that moves at v, "
            f"so the drift may be aliased; record them less than {longest:.3g} apart"
        )


def _as_function(wave: object, across: Sequence[Array]) -> Callable[[Array], Array]:
    """ψ as a function of η, over any grids `across`, from the forms `distance_to_wave` takes."""
    is_in_a_box = getattr(wave, "width", None) is not None
    if callable(wave) and not is_in_a_box:
        return wave
    is_stored = isinstance(wave, xr.Dataset | str | os.PathLike)
    psi = as_dataset(wave).get("psi") if is_stored or hasattr(wave, "to_dataset") else None
    if psi is None or psi.dims != COORDINATES[: psi.ndim] or psi.ndim > 1 + len(across):
        raise InputError(
            f"wave is a {type(wave).__name__} with no single wave of the run's box in it; "
            "give a wave, or ch.read_profile(path)"
        )
    sides = tuple(psi.sizes[name] * float(psi[name][1]) for name in psi.dims)
    series = Series(fourier.from_grid(psi.values), sides)
    return lambda eta: series.at(np.ix_(eta, *across[: psi.ndim - 1]))


def distance_to_wave(
    run: RunLike, wave: Callable[[Array], Array] | xr.Dataset | PathLike
) -> xr.DataArray:
    """The rms of C − ψ against time.

    Args:
        run: A run, its dataset or its path.
        wave: ψ: a function of η, or a wave, its dataset or its path. A wave of a box is compared
            where it lies, though the run may have settled on a copy that is shifted across η.
    """
    snapshots = _read_along_eta(run)
    psi_at = _as_function(wave, snapshots.grids[1:])
    speed = _frame_speed(snapshots)
    grid = snapshots.grids[0]
    psi = psi_at(grid)
    distances = []
    for t, snapshot in zip(snapshots.times, snapshots, strict=True):
        if speed:
            psi = psi_at(grid - speed * t)
        spread = np.broadcast_to(np.transpose(psi), snapshot.shape[::-1]).T
        squares = sum(np.sum((slab - spread[..., span]) ** 2) for span, slab in snapshot.slabs())
        distances.append(math.sqrt(squares / math.prod(snapshot.shape)))
    return _against_time("distance", snapshots, distances)


def to_lab_frame(run: RunLike) -> xr.Dataset:
    """The run over x = η + vt, by exact shifts, in memory. Select from a large run first.

    Args:
        run: A run, its dataset or its path.
    """
    return _reframed(_read_along_eta(run), axis="x", frame="lab", sign=+1)


def to_moving_frame(run: RunLike) -> xr.Dataset:
    """The run over η = x − vt, by exact shifts, in memory. It undoes `to_lab_frame`.

    Args:
        run: A run, its dataset or its path.
    """
    return _reframed(_read_along_eta(run), axis="eta", frame="moving", sign=-1)


def _reframed(snapshots: Snapshots, axis: str, frame: str, sign: int) -> xr.Dataset:
    """The run with each field shifted by `sign` × v t, and its first axis renamed to `axis`."""
    dataset = snapshots.dataset
    size = snapshots.data.nbytes
    if snapshots.axes[0] == axis:
        return dataset
    if size > checks.MAX_MEMORY_BYTES:
        raise InputError(
            f"changing frame needs {size / 1e9:.3g} GB of memory; select some snapshots "
            "first, as in ch.open(path).isel(t=slice(0, None, 10))"
        )
    turns = sign * model_of(dataset.attrs).v * snapshots.times / snapshots.sides[0]
    moved = dataset.copy()
    for name in ("C", *further_variables(dataset)):
        values = _shifted(Snapshots(dataset.assign(C=dataset[name])), turns)
        moved[name] = dataset[name].copy(data=values.reshape(dataset[name].shape))
    return moved.rename({snapshots.axes[0]: axis}).assign_attrs(frame=frame)


def _shifted(snapshots: Snapshots, turns: Array) -> Array:
    """The values of each snapshot, moved along the first axis by its own number of box lengths."""
    values = np.empty((len(turns), *snapshots.shape))
    for row, snapshot, turn in zip(values, snapshots, turns, strict=True):
        series = np.concatenate(list(snapshot.bands()))
        row[...] = fourier.to_grid(fourier.shift(series, turn), snapshot.shape)
    return values
