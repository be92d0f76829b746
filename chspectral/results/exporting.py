"""Exporting a bare profile, which has no dataset of its own."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import xarray as xr

from ..files import export
from ..files.format import PathLike
from .profile import Profile


def export_csv(
    source: object, path: PathLike, *, what: str | None = None, overwrite: bool = False
) -> Path:
    if isinstance(source, Profile) and not hasattr(source, "to_dataset"):
        values, grids = source.values, {"eta": source.eta}
        if source.width is not None:
            grids["y"] = np.arange(values.shape[1]) * source.width / values.shape[1]
        source = xr.Dataset({"C": (tuple(grids), values)}, grids, {"kind": "profile"})
    return export.export_csv(source, path, what=what, overwrite=overwrite)


export_csv.__doc__ = export.export_csv.__doc__
