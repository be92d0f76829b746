"""The drifts of a map with thermal noise, and their errors, against one parameter."""

from __future__ import annotations

import itertools

import numpy as np
import xarray as xr

from ..errors import InputError
from ..files.hdf5.parameter_names import parameter_of
from ..remedies import needing_python
from .sheet import Sheet
from .style import PALETTE, equalities, model_title, parameter_label

MARKERS = "os^vD"
MOST_SERIES = len(MARKERS)
"""More could not be told apart."""


def drifts(result: xr.Dataset, sheet: Sheet) -> None:
    """Against f0 if that varies, with a series for each value of any others but the seed."""
    result = result.load()
    varied = [str(name) for name, size in result["drift"].sizes.items() if size > 1]
    along = "f0" if "f0" in varied or not varied else varied[0]
    others = [name for name in varied if name not in (along, "seed")]
    combinations = list(itertools.product(*(result[name].values for name in others)))
    if len(combinations) > MOST_SERIES:
        raise InputError(
            f"this map has {len(combinations)} series of drifts against {along}, and at most "
            f"{MOST_SERIES} are drawn; " + needing_python("choose some with .sel(...)")
        )
    fixed = {str(name): x.item() for name, x in result.coords.items() if x.size == 1}
    title = model_title(result.attrs | fixed, list(map(parameter_of, varied)))
    (axes,) = sheet.panels(1, (4.8, 3.7), title)
    for values, colour, marker in zip(combinations, PALETTE, MARKERS, strict=False):
        chosen = dict(zip(others, values, strict=True))
        series = result.sel(chosen)
        drift = series["drift"]
        errors = series["drift_error"].values.ravel()
        places = np.ravel(series[along].broadcast_like(drift).transpose(*drift.dims))
        name = equalities({parameter_of(key): value for key, value in chosen.items()})
        axes.errorbar(
            places,
            drift.values.ravel(),
            errors,
            fmt=marker,
            color=colour,
            ms=3.5,
            label=name or None,
        )
    axes.set(xlabel=parameter_label(parameter_of(along)), ylabel="mean drift in the moving frame")
    sheet.legend([axes], 2)
