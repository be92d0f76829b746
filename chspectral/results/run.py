"""The result of a time evolution."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import InputError
from ..spectral import fourier
from .base import Result, describe
from .profile import Profile

if TYPE_CHECKING:
    import xarray as xr

    from ..files.hdf5.access import PathLike
    from ..model import Model

_NO_ROWS = np.empty(0)
_PICKLED_BYTES = 64e6


class Run(Result):
    """Snapshots in the moving frame: in memory, or read on demand from the run's output.

    Attributes:
        model: Its numbers and formulas.
        times: Those of the snapshots.
        mass: The average of C at each.
        energy: The free energy at each. If it is partial, the summary names what it leaves out.
        steps: How many steps it took.
        is_on_disk: Whether the snapshots are read from a dataset.
    """

    def __init__(
        self,
        model: Model,
        details: dict[str, Any],
        series: Array,
        snapshots: list[Array] | xr.Dataset,
        diagnostics: Array = _NO_ROWS,
        further: Mapping[str, list[Array]] | None = None,
    ) -> None:
        self.model = model
        self.times, self.mass, self.energy = series.T
        self.steps: int = details["steps"]
        self.tail: float = details["tail"]
        """The worst spectral tail of any step."""
        self._details, self._series, self._snapshots = details, series, snapshots
        self._diagnostics = diagnostics
        self._further = further or {}
        self.is_on_disk = not isinstance(snapshots, list)
        if isinstance(snapshots, list):
            shapes = set(map(fourier.shape_of, snapshots))
        else:
            shapes = {snapshots["C"].shape[1:]}
        self.shape: tuple[int, ...] = tuple(map(max, zip(*shapes, strict=True)))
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
        if dataset["t"][-1] != details["t_end"] and not details.get("until"):  # cut short
            details.pop("rms", None)
        series = np.column_stack([dataset[name].values for name in ("t", "mass", "energy")])
        return cls(model or model_of(details), details, series, dataset)

    def __getstate__(self) -> dict[str, Any]:
        """A small run travels with its snapshots, and a large one with the name of its file."""
        snapshots = self._snapshots
        if not isinstance(snapshots, list) and snapshots.nbytes <= _PICKLED_BYTES:
            snapshots = snapshots.compute()
        return {**vars(self), "_snapshots": snapshots}

    @functools.cached_property
    def final(self) -> Profile:
        """The last snapshot. A large one is read only when it is asked for."""
        return self._profile(-1)

    @property
    def final_rms(self) -> float:
        """`final.rms`, without reading the field."""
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
        if abs(self.times[index] - t) > 1e-9 * self.times[-1]:
            raise InputError(
                f"there is no snapshot at t = {t:g}; the nearest is at {self.times[index]:.10g}. "
                "Ask for the times you need with snapshots=[...]"
            )
        in_lab = checks.choice("frame", frame, ("moving", "lab")) == "lab"
        return self._profile(index).shifted(self.model.v * t) if in_lab else self._profile(index)

    def _profile(self, index: int) -> Profile:
        if isinstance(self._snapshots, list):
            series = self._snapshots[index]
            if series is self._snapshots[-1]:  # modes may have fallen; it goes on the file's grid
                series = fourier.resample(series, self.shape)
        else:
            series = fourier.from_grid(self._snapshots["C"][index].values)
        length = self._details["periods"] * self.model.L
        return Profile(series, length, self._details.get("width"), self._details.get("depth"))

    def to_dataset(self) -> xr.Dataset:
        return self._dataset(with_values=True)

    def _dataset(self, with_values: bool) -> xr.Dataset:
        from ..files.hdf5.format import header
        from ..files.runs.run_dataset import run_dataset

        if not isinstance(self._snapshots, list):
            return self._snapshots.copy()
        attributes, fields = header("run", self.model, **self._details), self._snapshots
        values = np.array([fourier.to_grid(x, self.shape) for x in fields]) if with_values else None
        return run_dataset(
            attributes, self._series, self.shape, self._diagnostics, self._further, values
        )

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        from ..files.hdf5.writing import claim
        from ..files.runs.run_dataset import save_run

        with claim(path, overwrite=overwrite) as target:
            save_run(self.to_dataset(), target)
        return Path(path)

    def __repr__(self) -> str:
        energy = f"{self.energy[0]:.8g} to {self.energy[-1]:.8g}"
        if omits := self._details.get("energy_omits"):
            energy += f" (partial: without {omits})"
        facts = {
            "scheme": f"{self._details['scheme']}, {self.steps} steps",
            "modes": f"{' × '.join(map(str, self.shape))}, worst tail {self.tail:.1e}",
            "snapshots": len(self.times),
            "mass drift": f"{np.abs(self.mass - self.model.mean).max():.1e}",
            "energy": energy,
            "final rms": self.final_rms,
        }
        return describe(f"Run to t = {self.times[-1]:g} at {self.model}", facts)
