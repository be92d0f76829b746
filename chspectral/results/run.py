"""The result of a time evolution."""

from __future__ import annotations

import shutil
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

    from ..files.format import PathLike
    from ..model import Model


class Run(Result):
    """Snapshots in the moving frame: in memory, or read on demand from the run's output."""

    def __init__(
        self,
        model: Model,
        details: dict[str, Any],
        series: Array,
        final: Profile,
        snapshots: list[Array] | Path,
    ) -> None:
        self.model, self.final = model, final
        self.times, self.mass, self.energy = series.T
        self.steps: int = details["steps"]
        self.tail: float = details["tail"]
        """The worst spectral tail of any step."""
        self._details, self._series, self._snapshots = details, series, snapshots
        # Opened now, so that the snapshots outlive a later job that replaces the file.
        self._dataset = _open(snapshots) if isinstance(snapshots, Path) else None

    def at(self, t: float, frame: str = "moving") -> Profile:
        """The snapshot at time `t`, as a function of η, or of x if `frame` is "lab"."""
        index = int(np.abs(self.times - checks.finite("t", t)).argmin())
        if abs(self.times[index] - t) > 1e-9 * self.times[-1]:
            raise InputError(
                f"there is no snapshot at t = {t:g}; the nearest is at {self.times[index]:.10g}. "
                "Ask for the times you need with snapshots=[...]"
            )
        if isinstance(self._snapshots, list):
            field = self._snapshots[index]
        else:
            field = fourier.from_grid(self.to_dataset()["C"][index].values)
        profile = Profile(field, self.final.length, self.final.width)
        in_lab = checks.choice("frame", frame, ("moving", "lab")) == "lab"
        return profile.shifted(self.model.v * t) if in_lab else profile

    def to_dataset(self) -> xr.Dataset:
        from ..files.format import header
        from ..files.run_writer import run_dataset

        if self._dataset is not None:
            return self._dataset.copy()
        assert isinstance(self._snapshots, list)
        shape = tuple(map(max, zip(*map(fourier.shape_of, self._snapshots), strict=True)))
        values = np.array([fourier.to_grid(field, shape) for field in self._snapshots])
        return run_dataset(header("run", self.model, **self._details), self._series, shape, values)

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        from ..files.writing import claim, replacing

        if (
            isinstance(self._snapshots, list)
            or self.to_dataset().nbytes < checks.MAX_MEMORY_BYTES / 4
        ):
            return super().save(path, overwrite=overwrite)
        with claim(path, overwrite=overwrite) as target, replacing(target) as scratch:
            shutil.copyfile(self._snapshots, scratch)
        return Path(path)

    def __repr__(self) -> str:
        modes = " × ".join(map(str, fourier.shape_of(self.final.coefficients)))
        facts = {
            "scheme": f"{self._details['scheme']}, {self.steps} steps",
            "modes": f"{modes}, worst tail {self.tail:.1e}",
            "snapshots": len(self.times),
            "mass drift": f"{np.abs(self.mass - self.model.mean).max():.1e}",
            "energy": f"{self.energy[0]:.8g} to {self.energy[-1]:.8g}",
            "final rms": self.final.rms,
        }
        return describe(f"Run to t = {self.times[-1]:g} at {self.model}", facts)


def _open(path: Path) -> xr.Dataset:
    from ..files.opening import open_result

    return open_result(path)
