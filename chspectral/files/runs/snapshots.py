"""A run's snapshots, read a piece at a time, however large each one is.

A slab is a piece of a field's values, cut across the last axis. A band is a piece of its Fourier
series, cut across kη. A transform needs whole lines, so a large field is transformed along η slab
by slab, cut again into bands by way of the disk, and then transformed along its other axes.
"""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from ...arrays import Array
from ...errors import InputError, OutputError
from ...spectral import fourier

PIECE_ENTRIES = 2**21
"""About the most numbers to read, or to transform, at once."""
_EVEN_STEPS = 1e-3
"""How far the steps of an even grid may differ, as a share of one: float32 rounds them so."""
_SPOOLED_PIECES = 2
"""A field that is being cut again stays in memory up to the size of this many complex pieces."""


def direction(axis: str) -> int:
    """0, 1 or 2. Any axis but y and z, such as the lab's x, lies along the forcing."""
    return fourier.AXES.index(axis) if axis in fourier.AXES else 0


def in_standard_order(dataset: xr.Dataset) -> xr.Dataset:
    """The same data with C over (t, η, y, z), or those that it has, and its positions rising."""
    if "C" not in dataset:
        return dataset
    dims = [str(name) for name in dataset["C"].dims]
    axes = sorted((name for name in dims if name != "t"), key=direction)
    order = ["t", *axes] if "t" in dims else axes
    for name in axes:
        if name in dataset.indexes and not dataset.indexes[name].is_monotonic_increasing:
            dataset = dataset.sortby(name)
    return dataset if dims == order else dataset.transpose(*order, ...)


def with_field_as_c(dataset: xr.Dataset) -> xr.Dataset:
    """A single wave as a profile, whose field is called C. Any other dataset is left as it is."""
    is_one_wave = "psi" in dataset and set(dataset["psi"].dims) <= set(fourier.AXES)
    return dataset[["psi"]].rename(psi="C") if is_one_wave else dataset


class Snapshots:
    """The field C of a run's `dataset`, in the standard order. A lone field may have no time."""

    def __init__(self, dataset: xr.Dataset) -> None:
        if "C" not in dataset:
            kind = dataset.attrs.get("kind", "dataset without C")
            raise InputError(f"this is a {kind}, not a run; give the result of an evolution")
        self.dataset = in_standard_order(dataset)
        self.data = self.dataset["C"]
        self._is_single = "t" not in self.data.dims
        self.is_timed = "t" in self.data.coords or not self._is_single
        self.times = np.atleast_1d(self.data["t"].values if self.is_timed else np.nan)
        self.axes = [str(name) for name in self.data.dims if name != "t"]
        self.grids = [self.data[name].values for name in self.axes]
        self._check_axes()
        self.shape = tuple(map(len, self.grids))
        self.sides = [len(grid) * float(grid[1] - grid[0]) for grid in self.grids]

    def _check_axes(self) -> None:
        """Refuse a selection that is not a field on an even grid."""
        if not self.grids or any(grid.size < 2 for grid in self.grids):
            raise InputError("this selection of a run is not a field; keep whole axes of C")
        if len(set(map(direction, self.axes))) < len(self.axes):
            raise InputError(
                f"C lies over {', '.join(self.axes)}, and a field has only eta (or x), y and z; "
                "select one field with .isel(...)"
            )
        for name, grid in zip(self.axes, self.grids, strict=True):
            steps = np.diff(grid)
            if not np.ptp(steps) < _EVEN_STEPS * steps.max():
                raise InputError(
                    f"this selection of a run is not evenly spaced in {name}; select with a slice"
                )

    def __iter__(self) -> Iterator[Snapshot]:
        data = self.data.variable
        if self._is_single:
            yield Snapshot(data, self.sides)
            return
        per_piece = PIECE_ENTRIES // math.prod(self.shape)
        if per_piece == 0:  # each stays on the disk
            for index in range(len(self.times)):
                yield Snapshot(data.isel(t=index), self.sides)
            return
        for start in range(0, len(self.times), per_piece):
            for field in data.isel(t=slice(start, start + per_piece)).transpose("t", ...).values:
                yield Snapshot(field, self.sides)


class Snapshot:
    """One field, which may still be on the disk. Its pieces are slabs across the last axis."""

    def __init__(self, values: Array | xr.Variable, sides: list[float]) -> None:
        self._values = values
        self._sides = sides
        self.shape = values.shape

    def slabs(self) -> Iterator[tuple[slice, Array]]:
        """Each piece's place along the last axis, and its values."""
        for span in _spans(self.shape, -1):
            yield span, np.asarray(self._values[..., span])

    def along_eta(self) -> Array:
        """The values, averaged over y and z."""
        total = sum(slab.reshape(len(slab), -1).sum(axis=1) for _, slab in self.slabs())
        return np.asarray(total) / math.prod(self.shape[1:])

    def bands(self) -> Iterator[Array]:
        """The field's series, a few kη at a time."""
        if len(_spans(self.shape, -1)) == 1:
            yield fourier.from_grid(np.asarray(self._values))
            return
        rows = (self.shape[0] + 1) // 2  # those of kη ≥ 0, below Nyquist's
        across = [n + n % 2 for n in self.shape[1:]]  # a series has even lengths
        halves = (np.fft.rfft(slab, axis=0, norm="forward")[:rows] for _, slab in self.slabs())
        spans = _spans((rows, 2, *across), 0)  # an entry is two real numbers
        for band in _recut(halves, old_axis=-1, axis=0, spans=spans):
            series = np.fft.fftn(band, axes=range(1, band.ndim), norm="forward")
            yield fourier.resample(series, (2 * len(band), *across))

    def spectrum(self) -> Iterator[tuple[Array, Array]]:
        """Band by band, each coefficient's |k| and its share of the variance."""
        for wavevector, power in self.powers():
            yield np.sqrt(sum(k**2 for k in wavevector)), power

    def powers(self) -> Iterator[tuple[tuple[Array, ...], Array]]:
        """Band by band, each coefficient's wavevector and its share of the variance."""
        first = 0
        for band in self.bands():
            numbers = [first + np.arange(len(band)), *map(fourier.signed_indices, band.shape[1:])]
            pairs = zip(self._sides, numbers, strict=True)
            wavevector = np.ix_(*(2 * np.pi / side * number for side, number in pairs))
            # A mode with kη > 0 stands for its conjugate too.
            power = np.abs(band) ** 2 * np.where(wavevector[0] > 0, 2, 1)
            if first == 0:
                power.flat[0] = 0  # the mean
            yield wavevector, power
            first += len(band)

    def refined(self, shape: tuple[int, ...]) -> Iterator[tuple[slice, Array]]:
        """As `slabs`, on a finer grid of `shape` points."""
        spans = _spans(shape, -1)
        if len(spans) == 1:
            yield spans[0], fourier.to_grid(np.concatenate(list(self.bands())), shape)
            return

        def along_last(band: Array) -> Array:
            padded = fourier.resample(band, (2 * len(band), *band.shape[1:-1], shape[-1]))
            return np.fft.ifft(padded, norm="forward")

        slabs = _recut(map(along_last, self.bands()), old_axis=0, axis=-1, spans=spans)
        for span, slab in zip(spans, slabs, strict=True):
            planes = [fourier.to_grid(plane, shape[:-1]) for plane in np.moveaxis(slab, -1, 0)]
            yield span, np.stack(planes, -1)


def _spans(shape: tuple[int, ...], axis: int) -> list[slice]:
    """Cuts along `axis` that leave small pieces. A line is never cut."""
    length = shape[axis]
    step = max(1, PIECE_ENTRIES * length // math.prod(shape)) if len(shape) > 1 else length
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def _recut(
    pieces: Iterable[Array], old_axis: int, axis: int, spans: list[slice]
) -> Iterator[Array]:
    """An array that comes cut along `old_axis`, cut along `axis` instead, by way of the disk."""
    in_memory = _SPOOLED_PIECES * PIECE_ENTRIES * np.dtype(complex).itemsize
    with tempfile.SpooledTemporaryFile(in_memory) as file:

        def put(part: Array) -> int:
            offset = file.tell()
            try:
                np.save(file, np.ascontiguousarray(part))
                file.flush()
            except OSError as error:
                raise OutputError(
                    f"a snapshot this large is transformed by way of {tempfile.gettempdir()}, "
                    f"which failed ({error}); set TMPDIR to a folder with room for two snapshots"
                ) from None
            return offset

        def get(offset: int) -> Array:
            file.seek(offset)
            return np.load(file)

        cuts = [span.start for span in spans[1:]]
        offsets = [[put(part) for part in np.split(piece, cuts, axis)] for piece in pieces]
        for column in zip(*offsets, strict=True):
            yield np.concatenate([get(offset) for offset in column], old_axis)
