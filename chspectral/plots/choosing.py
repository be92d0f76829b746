"""`plot`: the right picture for any result, drawn and saved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from .. import checks
from ..errors import InputError
from ..files.hdf5.access import PathLike
from ..files.hdf5.opening import as_dataset
from ..files.hdf5.writing import check_writable, save_bytes
from ..files.runs.snapshots import in_standard_order
from .pictures import (
    PICTURES,
    PICTURES_OF_BRANCHES,
    Picture,
    Subject,
    default_picture,
    pictures_of,
)
from .preparing import with_kinds
from .sheet import OwnAxes, Sheet
from .showing import show_once
from .style import checked_title, picture_format, save_figure, styled


class _Request(NamedTuple):
    """The arguments of `plot`, but for its source."""

    out: PathLike | None
    what: str | None
    ax: OwnAxes | None
    title: str | None
    overwrite: bool

    @property
    def is_for_gif(self) -> bool:
        return self.out is not None and Path(self.out).suffix.lower() == ".gif"


def plot(
    source: object,
    out: PathLike | None = None,
    *,
    what: str | None = None,
    ax: OwnAxes | None = None,
    title: str | None = None,
    overwrite: bool = False,
) -> Figure:
    """Draw a result, and return the matplotlib Figure. A notebook shows it once.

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
            "periods" colours its orbits, and shows what survives on many periods. A map with a
            temperature has only "drift". An orbit
            has "spacetime" and "snapshots", and its multipliers "multipliers" and "spacetime".
        ax: Your own matplotlib Axes to draw in, in your own style, or a sequence with one for
            each panel. A branch's diagram takes the first, and draws a profile in each of the rest.
        title: A heading in place of the model's numbers, with any mathematics between dollar
            signs; "" gives none. With `ax`, it is the first panel's.
        overwrite: Whether to replace an existing `out`.
    """
    request = _Request(out, what, ax, checked_title(title), overwrite)
    # Some results, such as the list of coexisting waves, are lists themselves.
    if isinstance(source, list | tuple) and not hasattr(source, "to_dataset"):
        return _draw(_branches(source), "branches", PICTURES_OF_BRANCHES, "together", request)
    dataset = in_standard_order(as_dataset(source))
    kind = dataset.attrs.get("kind", "")
    if kind not in PICTURES:
        raise InputError(f"there is no picture of a {kind or 'foreign dataset'}; give a result")
    return _draw(dataset, kind, pictures_of(dataset), default_picture(dataset), request)


def _draw(
    subject: Subject,
    kind: str,
    pictures: Mapping[str, Picture[Subject]],
    default: str,
    request: _Request,
) -> Figure:
    """Choose among `pictures`, draw and save. A bad request is refused before the slow work."""
    if request.is_for_gif:
        default = "animation"
    name = checks.choice(f"picture of a {kind}", request.what or default, pictures)
    picture = pictures[name]
    _check_output(request, picture.is_film)
    sheet = Sheet(request.ax, f"picture {name!r} of this {kind}", request.title)
    if picture.prepare is not None:
        subject = picture.prepare(subject)
    with styled() if request.ax is None else nullcontext():
        film = picture.draw(subject, sheet)
    sheet.finish()
    show_once(sheet.figure, is_ours=request.ax is None, film=film)
    if request.out is None:
        return sheet.figure
    if film is None:
        save_figure(sheet.figure, request.out, overwrite=request.overwrite)
    else:
        save_bytes(request.out, film, overwrite=request.overwrite)
    return sheet.figure


def _check_output(request: _Request, is_film: bool) -> None:
    out = request.out
    if is_film and not request.is_for_gif:
        raise InputError(f"an animation is saved as a GIF, not as {out}; give a name ending .gif")
    if out is None:
        return
    if not is_film:
        picture_format(out)  # which refuses an unknown ending
    check_writable(out, overwrite=request.overwrite)


def _branches(sources: Sequence[object]) -> list[xr.Dataset]:
    """The datasets of branches along one parameter, with their waves named."""
    datasets = [as_dataset(source) for source in sources]
    others = {str(dataset.attrs.get("kind")) for dataset in datasets} - {"branch", "orbit_branch"}
    if others or not datasets:
        held = f"a {min(others)}" if others else "nothing"
        raise InputError(f"the list holds {held}; only branches are drawn together")
    names = sorted({dataset.attrs["parameter"] for dataset in datasets})
    if len(names) > 1:
        raise InputError(f"the branches vary {' and '.join(names)}; give those of one parameter")
    return [with_kinds(each) if each.attrs["kind"] == "branch" else each for each in datasets]
