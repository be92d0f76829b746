"""What some pictures need from the solvers, beyond what a dataset holds.

Each function imports its own solver, since they are slow to load and most pictures need none.
"""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ..arrays import Attributes
from ..errors import ChspectralError
from ..model import PARAMETERS, Model
from .branches import landmarks
from .maps import PLANE, cell_edges
from .style import is_standard

if TYPE_CHECKING:
    from ..results.curve import Curve

ORBIT_TIMES = 401
"""The times at which an orbit is drawn: enough for a spike's track to look smooth."""
SAME_RMS = 1e-4
"""A wave that is solved again is the branch's own if their rms agree to this. Otherwise Newton's
method has gone to another wave, whose name would mislead."""


def evenly_timed(dataset: xr.Dataset) -> xr.Dataset:
    """An orbit at even times, since a drifting spike moves far in one of its own steps."""
    is_orbit = "leg" in dataset
    if not is_orbit or dataset.attrs["frame"] == "lab":
        return dataset
    from ..problems.restoring import orbit_in

    orbit = orbit_in(dataset)
    assert orbit is not None
    times = np.linspace(0, orbit.period, ORBIT_TIMES)
    field = ("t", "eta"), [orbit.at(t).values for t in times]
    return xr.Dataset({"C": field}, {"t": times, "eta": dataset["eta"].values}, dataset.attrs)


def _standard_model(values: Attributes) -> Model:
    return Model(mean=0, f0=0).replace(**{name: float(values[name]) for name in PARAMETERS})


def with_kinds(branch: xr.Dataset) -> xr.Dataset:
    """`branch` with the kind of wave at its landmarks, if its equation is the standard one."""
    from ..problems.travelling_wave import TravellingWaveProblem

    parameter = branch.attrs["parameter"]
    if not is_standard(branch.attrs) or parameter not in PARAMETERS:
        return branch
    if "y" in branch.dims or "periods" in branch.attrs:  # the names are those of one period
        return branch
    kinds = np.full(branch.sizes["point"], "", object)
    for index in landmarks(branch):
        point = branch.isel(point=index)
        with suppress(ChspectralError):  # the point then goes unnamed
            model = _standard_model({**branch.attrs, parameter: point[parameter]})
            wave = TravellingWaveProblem(model).solve(point["psi"].values)
            if abs(wave.rms - point["rms"]) < SAME_RMS:
                kinds[index] = wave.kind
    return branch.assign(wave_kind=("point", kinds))


def bounding_curves(panel: xr.DataArray) -> xr.Dataset | None:
    """The neutral curves across one panel of a map, each with the `wave` that fails on it.

    They are defined only for the standard equation, over (mean, f0).
    """
    from ..studies.neutral import neutral_curves

    if not is_standard(panel.attrs) or panel.dims != PLANE or min(panel.shape) <= 1:
        return None
    model = _standard_model({**panel.attrs, "mean": 0, "f0": 0})
    means = panel["mean"].values
    strongest = np.abs(cell_edges(np.sort(panel["f0"].values))).max()
    curves = neutral_curves(model, mean=(means.min(), means.max()), f0=(0, strongest))
    waves = [_failing_wave(curve) for curve in curves]
    return curves.to_dataset().assign(wave=("piece", np.array(waves, str)))


def _failing_wave(curve: Curve) -> str:
    if curve.name == "NC1":
        return "A1"
    if curve.name == "NC2":
        return "A2"
    # NC3 has pieces of both, and only A1 has a spike.
    psi = curve.points[len(curve.points) // 2].profile.values
    return "A1" if psi.min() < 0 < psi.max() else "A2"
