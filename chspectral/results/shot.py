"""The shooting solver's wave as a result, which the solver itself knows nothing of."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .. import shooting
from ..arrays import Array
from ..checks import MAX_MODES
from ..model import Model
from .base import Result

if TYPE_CHECKING:
    import xarray as xr

FEWEST_POINTS = 64
"""A dataset's grid starts with these, and is doubled until its values determine the wave."""
RESOLVED_TAIL = 1e-12
"""They do when the top quarter of their spectrum is below this. Beside a cusp it may never be."""


class ShotWave(shooting.Solution, Result):
    """A periodic solution of the reduced model, found by shooting, and callable at any points.

    Attributes:
        model: The wave's numbers, with eps = 0.
        form: "X" or "psi", the variable that was integrated.
        region: 0 above the spinodal, 1 inside it and 2 below.
        residual: The larger of the mismatch across a period and the error in the mean.

    Example:
        wave = ch.shoot(ch.Model(mean=0.8, f0=0.5))
        print(wave.region, wave.rms)  # 0, 0.061922
    """

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        from ..files.hdf5.format import header

        eta, psi, tail = self._resolved_samples()
        facts = {"form": self.form, "region": self.region, "residual": self.residual, "tail": tail}
        attributes = header("reduced", self.model, **facts, rms=self.rms, equation="standard")
        return xr.Dataset({"psi": ("eta", psi)}, {"eta": eta}, attributes)

    def _resolved_samples(self) -> tuple[Array, Array, float]:
        """An even grid that resolves the wave if any can, the values on it, and their tail."""
        points = FEWEST_POINTS
        while True:
            eta = np.arange(points) * self.model.L / points
            psi = self(eta)
            top_quarter = np.fft.rfft(psi, norm="forward")[3 * points // 8 :]
            tail = np.abs(top_quarter).max()
            if tail < RESOLVED_TAIL or points == MAX_MODES:
                return eta, psi, tail
            points *= 2


def shoot(model: Model, *, form: str = "X") -> ShotWave:
    """The standard equation's smooth periodic solution at eps = 0, without a Fourier basis.

    Args:
        model: The equation's numbers. Its eps is ignored.
        form: The variable to integrate: "X", which is ψ³ − ψ, or "psi".

    Raises:
        NoSolutionError: If there is no smooth solution.
    """
    found = shooting.shoot(model, form=form)
    return ShotWave(found.model, found.form, found.function, found.residual)
