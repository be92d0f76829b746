"""The result of a time evolution."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .. import checks
from ..arrays import Array, Attributes
from ..errors import InputError
from ..spectral import fourier
from .base import Result
from .profile import Profile
from .summary import Summary

if TYPE_CHECKING:
    import xarray as xr

    from ..files.hdf5.access import PathLike
    from ..model import Model

PICKLED_BYTES = 64e6
"""A run up to this size is pickled with its snapshots, and a larger one with its file's name."""
TIME_ROUNDING = 1e-9
"""As a share of the last time. A time this near a snapshot's names it, as its 10 digits do."""

_NO_ROWS = np.empty(0)


class _SnapshotsInMemory:
    """The Fourier series of each snapshot, on the modes that the run had then."""

    def __init__(
        self, fields: list[Array], diagnostics: Array, further: Mapping[str, list[Array]]
    ) -> None:
        self._fields = fields
        self._diagnostics = diagnostics
        self._further = further
        shapes = {fourier.shape_of(field) for field in fields}
        self.shape = tuple(max(sizes) for sizes in zip(*shapes, strict=True))

    def series(self, index: int) -> Array:
        series = self._fields[index]
        if series is self._fields[-1]:  # modes may have fallen; it goes on the file's grid
            return fourier.resample(series, self.shape)
        return series

    def dataset(
        self, model: Model, details: Attributes, table: Array, with_values: bool
    ) -> xr.Dataset:
        """As a file would hold the run. The values of C, which are costly, may be left out."""
        from ..files.hdf5.format import header
        from ..files.runs.run_dataset import run_dataset

        attributes = header("run", model, **details)
        values = None
        if with_values:
            values = np.array([fourier.to_grid(field, self.shape) for field in self._fields])
        return run_dataset(attributes, table, self.shape, self._diagnostics, self._further, values)


class _SnapshotsInDataset:
    """The values of each snapshot, which may still be on the disk."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset
        self.shape = dataset["C"].shape[1:]

    def series(self, index: int) -> Array:
        return fourier.from_grid(self._dataset["C"][index].values)

    def dataset(
        self, model: Model, details: Attributes, table: Array, with_values: bool
    ) -> xr.Dataset:
        """The dataset already holds all that the arguments say, and reads nothing until asked."""
        return self._dataset.copy()

    def __reduce__(self) -> tuple[type[_SnapshotsInDataset], tuple[xr.Dataset]]:
        is_small = self._dataset.nbytes <= PICKLED_BYTES
        return _SnapshotsInDataset, (self._dataset.compute() if is_small else self._dataset,)


class Run(Result):
    """Snapshots in the moving frame: in memory, or read on demand from the run's output.

    Attributes:
        model: The run's numbers and formulas.
        times: The times of the snapshots.
        mass: The average of C at each snapshot.
        energy: The free energy at each snapshot. If it is partial, the summary names what it
            leaves out.
        steps: How many steps the run took.
        temperature: That of its thermal noise, or 0.
        seed: That of any noise, in its start or thermal; or None.
        is_on_disk: Whether the snapshots are read from a dataset.

    Example:
        run = ch.EvolutionProblem(ch.Model(mean=0.5, f0=1.5)).solve(2, snapshots=5)
        print(run.times[-1], run.mass[-1], run.at(1.5).rms)  # 2.0, 0.5, 0.8236
    """

    model: Model
    times: Array
    mass: Array
    energy: Array
    temperature: float
    seed: int | None
    is_on_disk: bool

    def __init__(
        self,
        model: Model,
        details: Attributes,
        series: Array,
        snapshots: list[Array] | xr.Dataset,
        diagnostics: Array = _NO_ROWS,
        further: Mapping[str, list[Array]] | None = None,
    ) -> None:
        """`series` has a row of time, mass and energy for each snapshot."""
        self.model = model
        self.times, self.mass, self.energy = series.T
        self.steps: int = details["steps"]
        self.tail: float = details["tail"]
        """The worst spectral tail of any step."""
        self.temperature = float(details.get("temperature") or 0)
        self.seed = details.get("seed")
        self._details = details
        self._table = series
        self._snapshots: _SnapshotsInMemory | _SnapshotsInDataset
        if isinstance(snapshots, list):
            self._snapshots = _SnapshotsInMemory(snapshots, diagnostics, further or {})
        else:
            self._snapshots = _SnapshotsInDataset(snapshots)
        self.is_on_disk = not isinstance(snapshots, list)
        self.shape: tuple[int, ...] = self._snapshots.shape
        """The modes along each axis: the most that any snapshot has."""
        if self.is_on_disk and math.prod(self.shape) <= fourier.SMALL_POINTS:
            self.final  # noqa: B018  (read now, to outlast the file)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, model: Model | None = None) -> Run:
        """The run in a dataset, whose snapshots are read as they are needed.

        Args:
            dataset: One of kind "run", as `ch.open` gives it.
            model: By default, the one that it records.
        """
        from ..files.hdf5.format import model_of
        from ..files.runs.run_energy import mark_partial_energy
        from ..files.runs.snapshots import in_standard_order

        if not ({"C", "mass", "energy"} <= set(dataset) and dataset.sizes.get("t")):
            raise InputError(
                "this is not one of chspectral's runs with snapshots over t; use it as a dataset"
            )
        if dataset.attrs["frame"] != "moving":
            raise InputError("this run is in the lab frame; use ch.analysis.to_moving_frame first")
        dataset = in_standard_order(dataset).copy()
        mark_partial_energy(dataset)
        details = dict(dataset.attrs)
        is_cut_short = dataset["t"][-1] != details["t_end"] and not details.get("until")
        if is_cut_short:  # the recorded rms is then that of some later state
            details.pop("rms", None)
        series = np.column_stack([dataset[name].values for name in ("t", "mass", "energy")])
        return cls(model or model_of(details), details, series, dataset)

    @functools.cached_property
    def final(self) -> Profile:
        """The last snapshot. A large one is read only when it is asked for."""
        return self._profile(-1)

    @property
    def final_rms(self) -> float:
        """The rms of C − mean in the last snapshot, found without reading the field."""
        return float(self._details["rms"]) if "rms" in self._details else self.final.rms

    @property
    def diagnostics(self) -> xr.Dataset | None:
        """`mass`, `energy` and `domain_size` over `t`, if `solve` was given `diagnostics`."""
        from ..files.runs.run_dataset import diagnostics_of

        return diagnostics_of(self._dataset(with_values=False))

    def at(self, t: float, frame: str = "moving") -> Profile:
        """The snapshot at one time.

        Args:
            t: One of `times`.
            frame: "moving" for a function of η, or "lab" for one of x.
        """
        index = int(np.abs(self.times - checks.finite("t", t)).argmin())
        if abs(self.times[index] - t) > TIME_ROUNDING * self.times[-1]:
            raise InputError(
                f"there is no snapshot at t = {t:g}; the nearest is at {self.times[index]:.10g}. "
                "Ask for the times you need with snapshots=[...]"
            )
        if checks.choice("frame", frame, ("moving", "lab")) == "lab":
            return self._profile(index).shifted(self.model.v * t)
        return self._profile(index)

    def _profile(self, index: int) -> Profile:
        series = self._snapshots.series(index)
        length = self._details["periods"] * self.model.L
        return Profile(series, length, self._details.get("width"), self._details.get("depth"))

    def to_dataset(self) -> xr.Dataset:
        return self._dataset(with_values=True)

    def _dataset(self, with_values: bool) -> xr.Dataset:
        return self._snapshots.dataset(self.model, self._details, self._table, with_values)

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        from ..files.hdf5.writing import claim
        from ..files.runs.run_dataset import save_run

        with claim(path, overwrite=overwrite) as target:
            save_run(self.to_dataset(), target)
        return Path(checks.at_home(path))

    def _summary(self) -> Summary:
        energy = f"{self.energy[0]:.8g} to {self.energy[-1]:.8g}"
        omits = self._details.get("energy_omits")
        if omits:
            energy += f" (partial: without {omits})"
        facts = {
            "scheme": f"{self._details['scheme']}, {self.steps} steps",
            "modes": f"{' × '.join(map(str, self.shape))}, worst tail {self.tail:.1e}",
            "snapshots": len(self.times),
            "mass drift": f"{np.abs(self.mass - self.model.mean).max():.1e}",
            "energy": energy,
            "final rms": self.final_rms,
        }
        if self.temperature:
            facts["modes"] = f"{fourier.in_words(self.shape)}, which are the noise's cut-off"
            facts["temperature"] = f"{self.temperature:g}, with seed {self.seed}"
        return Summary.of_facts(f"Run to t = {self.times[-1]:g} at {self.model}", facts)
