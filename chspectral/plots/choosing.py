"""The right picture for any result, with the names and neutral curves that it needs.

The solvers are imported only by the pictures that use them, since they are slow to load.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .. import checks
from ..errors import ChspectralError, InputError
from ..files.hdf5.access import PathLike
from ..files.hdf5.opening import as_dataset
from ..files.hdf5.writing import check_writable, save_bytes
from ..files.runs.snapshots import in_standard_order
from ..model import PARAMETERS, Model
from . import branches, maps
from .pictures import PICTURES
from .sheet import OwnAxes, Sheet
from .style import is_standard, picture_format, save_figure, styled


def plot(
    source: Any,
    out: PathLike | None = None,
    *,
    what: str | None = None,
    ax: OwnAxes | None = None,
    overwrite: bool = False,
) -> Figure:
    """Draw a result, and return the matplotlib Figure.

    Args:
        source: A result, a dataset, or the path of a file. A list of branches, of waves or
            of orbits, makes one bifurcation diagram.
        out: Where to save the figure, at 300 dpi. The ending chooses PNG, PDF, SVG, JPG, EPS or,
            for an animation, GIF.
        what: Which picture, where there are several; the first is the default. A run has
            "spacetime", "snapshots" (the default in two dimensions), "diagnostics" and
            "animation". In three dimensions snapshots and animations show the plane z = 0, and
            the last snapshot has "slices" (the default) and "interface".
            A branch has "diagram" and "gallery". A spectrum or a growth curve also has
            "profile". A map has "map" and "points". The first shades the regions between the
            neutral curves, and marks each run that ended otherwise. The second shades a cell for
            each run, as does the first wherever the curves do not account for the runs. A map's
            "periods" colours its orbits, and shows what survives on many periods. An orbit
            has "spacetime" and "snapshots", and its multipliers "multipliers" and "spacetime".
        ax: Your own matplotlib Axes to draw in, in your own style, or a sequence with one for
            each panel. A branch's diagram takes the first, and draws a profile in each of the rest.
        overwrite: Whether to replace an existing `out`.
    """
    is_plain_list = isinstance(source, list | tuple) and not hasattr(source, "to_dataset")
    several = _branches(source) if is_plain_list else None
    dataset = in_standard_order(as_dataset(source)) if several is None else several[0]
    kind = dataset.attrs.get("kind") if several is None else "branches"
    if kind not in PICTURES:
        raise InputError(f"there is no picture of a {kind or 'foreign dataset'}; give a result")
    is_gif = out is not None and Path(out).suffix.lower() == ".gif"
    lacks_history = kind == "run" and ("y" in dataset.dims or dataset.sizes["t"] == 1)
    default = "snapshots" if lacks_history else next(iter(PICTURES[kind]))
    default = "slices" if kind == "run" and "z" in dataset.dims else default
    what = checks.choice(
        f"picture of a {kind}", what or ("animation" if is_gif else default), PICTURES[kind]
    )
    if what == "animation" and not is_gif:
        raise InputError(f"an animation is saved as a GIF, not as {out}; give a name ending .gif")
    if out is not None:
        if what != "animation":
            picture_format(out)
        check_writable(out, overwrite=overwrite)
    sheet = Sheet(ax, f"picture {what!r} of this {kind}")
    extras = [bounding_curves] if what == "map" else []
    dataset = with_kinds(dataset) if what == "diagram" else dataset
    dataset = _evenly_timed(dataset) if what in ("spacetime", "snapshots") else dataset
    with styled() if ax is None else nullcontext():
        film = PICTURES[kind][what](several or dataset, sheet, *extras)
    if out is not None and film is not None:
        save_bytes(out, film, overwrite=overwrite)
    elif out is not None:
        save_figure(sheet.figure, out, overwrite=overwrite)
    return sheet.figure


def _branches(sources: Sequence[Any]) -> list[xr.Dataset]:
    datasets = [as_dataset(source) for source in sources]
    kinds = {str(dataset.attrs.get("kind")) for dataset in datasets}
    if not kinds or not kinds <= {"branch", "orbit_branch"}:
        held = f"a {min(kinds - {'branch', 'orbit_branch'})}" if kinds else "nothing"
        raise InputError(f"the list holds {held}; only branches are drawn together")
    if len(names := sorted({dataset.attrs["parameter"] for dataset in datasets})) > 1:
        raise InputError(f"the branches vary {' and '.join(names)}; give those of one parameter")
    return [with_kinds(x) if x.attrs["kind"] == "branch" else x for x in datasets]


def _evenly_timed(dataset: xr.Dataset) -> xr.Dataset:
    """An orbit at even times, since a drifting well moves far in one of its own steps."""
    if "leg" not in dataset or dataset.attrs["frame"] == "lab":
        return dataset
    from ..problems.restoring import orbit_in

    orbit = orbit_in(dataset)
    assert orbit is not None
    times = np.linspace(0, orbit.period, 401)
    field = ("t", "eta"), [orbit.at(t).values for t in times]
    return xr.Dataset({"C": field}, {"t": times, "eta": dataset["eta"].values}, dataset.attrs)


def _standard_model(values: Mapping[Any, Any]) -> Model:
    return Model(mean=0, f0=0).replace(**{name: float(values[name]) for name in PARAMETERS})


def with_kinds(branch: xr.Dataset) -> xr.Dataset:
    """`branch` with the kind of wave at its landmarks, if its equation is the standard one."""
    from ..problems.travelling_wave import TravellingWaveProblem

    parameter, kinds = branch.attrs["parameter"], np.full(branch.sizes["point"], "", object)
    if not is_standard(branch.attrs) or parameter not in PARAMETERS:
        return branch
    for index in branches.landmarks(branch):
        point = branch.isel(point=index)
        with suppress(ChspectralError):  # the point then goes unnamed
            model = _standard_model({**branch.attrs, parameter: point[parameter]})
            wave = TravellingWaveProblem(model).solve(point["psi"].values)
            if abs(wave.rms - point["rms"]) < 1e-4:
                kinds[index] = wave.kind
    return branch.assign(wave_kind=("point", kinds))


def bounding_curves(panel: xr.DataArray) -> xr.Dataset | None:
    """The neutral curves across one panel of a map, each with the `wave` that fails on it.

    They are defined only for the standard equation, over (mean, f0).
    """
    from ..studies.neutral import neutral_curves

    if not is_standard(panel.attrs) or panel.dims != maps.PLANE or min(panel.shape) < 2:
        return None
    model, means = _standard_model({**panel.attrs, "mean": 0, "f0": 0}), panel["mean"].values
    reach = np.abs(maps.cell_edges(np.sort(panel["f0"].values))).max()
    curves = neutral_curves(model, mean=(means.min(), means.max()), f0=(0, reach))
    waves = []
    for curve in curves:
        middle = curve.points[len(curve.points) // 2].profile.values
        has_spike = middle.min() < 0 < middle.max()
        waves.append({"NC1": "A1", "NC2": "A2"}.get(curve.name, "A1" if has_spike else "A2"))
    return curves.to_dataset().assign(wave=("piece", np.array(waves, str)))
