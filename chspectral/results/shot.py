"""The shooting solver's wave as a result, which the solver itself knows nothing of."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .. import shooting
from ..checks import MAX_MODES
from ..model import Model
from .base import Result

if TYPE_CHECKING:
    import xarray as xr


class ShotWave(shooting.Solution, Result):
    """A periodic solution of the reduced model, found by shooting, and callable at any points.

    Attributes:
        model: With eps = 0.
        form: "X" or "psi", the variable that was integrated.
        region: 0 above the spinodal, 1 inside it and 2 below.
        residual: The larger of the mismatch across a period and the error in the mean.
    """

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        from ..files.hdf5.format import header

        points = 64
        while True:  # enough for the values to determine it, short of a cusp
            eta = np.arange(points) * self.model.L / points
            tail = np.abs(np.fft.rfft(psi := self(eta), norm="forward")[3 * points // 8 :]).max()
            if tail < 1e-12 or points == MAX_MODES:
                break
            points *= 2
        facts = {"form": self.form, "region": self.region, "residual": self.residual, "tail": tail}
        attributes = header("reduced", self.model, **facts, rms=self.rms, equation="standard")
        return xr.Dataset({"psi": ("eta", psi)}, {"eta": eta}, attributes)


def shoot(model: Model, *, form: str = "X") -> ShotWave:
    """The standard equation's smooth periodic solution at eps = 0, without a Fourier basis.

    Args:
        model: Its eps is ignored.
        form: The variable to integrate: "X", which is ψ³ − ψ, or "psi".

    Raises:
        NoSolutionError: If there is no smooth solution.
    """
    found = shooting.shoot(model, form=form)
    return ShotWave(found.model, found.form, found.function, found.residual)
