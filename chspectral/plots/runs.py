"""Pictures of a run, or of one profile. A large file is sampled, never read whole."""

from __future__ import annotations

import math
import tempfile
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes

from .. import analysis
from ..arrays import Array
from ..errors import InputError
from ..files.runs.run_dataset import diagnostics_of
from ..files.runs.run_energy import energy_omits
from ..files.runs.snapshots import Snapshot, Snapshots
from .fields import Colours, colour_bar, colours_for, draw_line, draw_plane, smooth, smooth_period
from .sheet import Sheet
from .style import LABELS, label, model_title
from .volumes import draw_interface, sampled

# The most snapshots that each picture reads.
MOST_ROWS = 600
MOST_FRAMES = 150
MOST_PANELS = 6
MOST_MEASURED = 200
MOST_SPECTRA = 4
MOST_FOR_COLOURS = 12
FEWEST_FOR_LOG_TIME = 5
"""Fewer snapshots do not show how they are spaced."""
LEAST_POWER = 1e-32
"""The square of rounding error. It stands in for a structure factor that is zero."""
POWER_RANGE = 1e10
"""The axis goes this far below the highest peak. Further down lie only a run's own errors."""
TOO_WIDE_FOR_THREE = 1.9
"""Boxes that are this many times as long as they are high are drawn two to a row."""
_SYMBOLS = {**LABELS, "eta": r"$\eta$"}


def thinned(run: xr.Dataset, most: int) -> xr.Dataset:
    """At most `most` snapshots, the first and last among them."""
    count = run.sizes["t"]
    if not count:
        raise InputError("this run has no snapshots yet; resume it, or wait for its checkpoint")
    return run.isel(t=np.unique(np.linspace(0, count - 1, min(most, count)).round().astype(int)))


def _sides(run: xr.Dataset) -> list[float]:
    """The box's extent along each axis."""
    grids = [run[name] for name in run["C"].dims if name != "t"]
    return [len(grid) * float(grid[1] - grid[0]) for grid in grids]


def _along(run: xr.Dataset) -> str:
    """eta, or x in the laboratory's frame."""
    return next(str(name) for name in run["C"].dims if name != "t")


def _time(t: float) -> str:
    return f"$t$ = {t:.4g}"


def draw_spacetime(axes: Axes, run: xr.Dataset, *, log: bool | None = None) -> None:
    """C over space and time; in two or three dimensions, its average across η.

    Unless `log` says otherwise, time is logarithmic if most snapshots lie in its first tenth.
    """
    run = thinned(run, MOST_ROWS)
    times = run["t"].values
    if log is None:
        log = bool(len(times) >= FEWEST_FOR_LOG_TIME and np.median(times) < times[-1] / 10)
    if log:
        run = run.isel(t=times > 0)
        axes.set_yscale("log")
    rows = np.array([smooth_period(snapshot.along_eta()) for snapshot in Snapshots(run)])
    x = np.linspace(0, _sides(run)[0], rows.shape[1])
    colours = colours_for(rows)._asdict()
    mesh = axes.pcolormesh(x, run["t"], rows, shading="nearest", rasterized=True, **colours)
    averaged = "yz" if "z" in run.dims else "y"
    colour_bar(mesh, [axes], rf"$\langle C\rangle_{{{averaged}}}$" if "y" in run.dims else "$C$")
    axes.set_xlim(x[0], x[-1])
    if run.sizes["t"] > 1:
        axes.set_ylim(float(run["t"][0]), float(run["t"][-1]))
    label(axes, _along(run), "t")


def spacetime(run: xr.Dataset, sheet: Sheet) -> None:
    (axes,) = sheet.panels(1, (4.4, 3.6), model_title(run.attrs))
    draw_spacetime(axes, run)


def profile(field: xr.Dataset, sheet: Sheet) -> None:
    """One field, in one, two or three dimensions."""
    sides = _sides(field)
    if len(sides) == 1:
        (axes,) = sheet.panels(1, (4.4, 3), model_title(field.attrs))
        draw_line(axes, field["C"].values, sides[0])
        label(axes, _along(field), "C")
    elif len(sides) == 2:
        _planes(field, sheet, [field["C"].values], titles=[])
    else:
        slices(field, sheet)


def snapshots(run: xr.Dataset, sheet: Sheet) -> None:
    """A few snapshots: lines in one panel, or a panel for each plane."""
    run, note = _flattened(thinned(run, MOST_PANELS))
    sides = _sides(run)
    frames = [snapshot.values for snapshot in run["C"]]
    times = [_time(t) + note for t in run["t"].values]
    if len(sides) == 2:
        _planes(run, sheet, frames, times)
        return
    (axes,) = sheet.panels(1, (4.8, 3.6), model_title(run.attrs))
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(frames)))[::-1]
    for frame, time, shade in zip(frames, times, shades, strict=True):
        draw_line(axes, frame, sides[0], color=shade, label=time)
    label(axes, _along(run), "C")
    sheet.legend([axes], 3)


def _flattened(run: xr.Dataset) -> tuple[xr.Dataset, str]:
    """A run in three dimensions on its first plane of z, and what a title says of that."""
    if "z" not in run.dims:
        return run, ""
    return run.isel(z=0), f", $z$ = {float(run['z'][0]):g}"


def _planes(run: xr.Dataset, sheet: Sheet, frames: list[Array], titles: list[str]) -> None:
    """A panel for each frame, on one scale of colours."""
    sides = _sides(run)
    length, width = sides
    count = len(frames)
    makes_a_square = count == 4
    is_in_pairs = makes_a_square or length >= TOO_WIDE_FOR_THREE * width
    columns = min(count, 2 if is_in_pairs else 3)
    panel_width = min(5.9 / columns, 3.4)
    panel_height = float(np.clip(panel_width * width / length, 0.8, 3.5))
    size = 1.3 + columns * panel_width, 0.65 + math.ceil(count / columns) * (panel_height + 0.2)
    panels = sheet.panels(count, size, model_title(run.attrs), columns=columns, shared=True)
    colours = colours_for(np.array(frames))
    for axes, frame in zip(panels, frames, strict=True):
        image = draw_plane(axes, frame, sides, colours)
        label(axes, _along(run), "y")
    for axes, title in zip(panels, titles, strict=False):
        axes.set_title(title)
    sheet.label_edges(panels)
    colour_bar(image, panels)


class _Volume(NamedTuple):
    """A snapshot in three dimensions: the `field`, still unread, and a `sample` in memory."""

    field: xr.DataArray
    sample: Array
    sides: list[float]
    heading: str

    def draw_interface(self, axes: Axes) -> None:
        symbols = [_SYMBOLS[str(name)] for name in self.field.dims]
        draw_interface(axes, self.sample, self.sides, symbols)


def _last_volume(run: xr.Dataset) -> _Volume:
    if "z" not in run.dims:
        raise InputError("this picture is of a run in three dimensions; ask for its snapshots")
    last = thinned(run, 2).isel(t=-1) if "t" in run.dims else run
    when = _time(float(last["t"])) if "t" in last.coords else ""
    numbers, *changes = model_title(run.attrs).split("\n")
    heading = "\n".join([",  ".join(filter(None, (numbers, when))), *changes])
    sides = _sides(run)
    return _Volume(last["C"], sampled(Snapshot(last["C"].variable, sides)), sides, heading)


def slices(run: xr.Dataset, sheet: Sheet, through: Sequence[int] | None = None) -> None:
    """The last snapshot on three planes, and its interface.

    They pass `through` the grid point with these indices, or else the middle of the box.
    """
    volume = _last_volume(run)
    middle = [count // 2 for count in volume.field.shape]
    place = dict(zip(volume.field.dims, through or middle, strict=True))
    side_along = dict(zip(volume.field.dims, volume.sides, strict=True))
    colours = colours_for(volume.sample)
    *planes, view = sheet.panels(4, (6.6, 6), volume.heading, columns=2)
    for axes, cut in zip(planes, reversed(volume.field.dims), strict=True):
        plane = volume.field.isel({cut: place[cut]})
        image = draw_plane(axes, plane.values, [side_along[name] for name in plane.dims], colours)
        label(axes, *map(str, plane.dims))
        axes.set_title(f"{_SYMBOLS[str(cut)]} = {float(plane[cut]):.4g}")
    colour_bar(image, [*planes, view])
    volume.draw_interface(view)


def interface(run: xr.Dataset, sheet: Sheet) -> None:
    """The surface between the phases, in the last snapshot."""
    volume = _last_volume(run)
    (axes,) = sheet.panels(1, (4.6, 4.6), volume.heading)
    volume.draw_interface(axes)


def diagnostics(run: xr.Dataset, sheet: Sheet) -> None:
    """Energy, mass and domain size, as the run kept them or else from snapshots; and spectra."""
    sample = thinned(run, MOST_MEASURED)
    energy, mass, size, spectrum = sheet.panels(4, (7, 4.8), model_title(run.attrs), columns=2)
    kept = diagnostics_of(run) or run
    _draw_energy(energy, kept, sample)

    means = kept["mass"] if "mass" in kept else analysis.mass(sample)
    mass.plot(means["t"], means - means[0])
    label(mass, "t", "change in the mean")

    sizes = kept["domain_size"] if "domain_size" in kept else analysis.domain_size(sample)
    size.plot(sizes["t"], sizes)
    label(size, "t", "domain size")

    for factor in analysis.structure_factor(thinned(run, MOST_SPECTRA)):
        time = _time(float(factor.t))
        spectrum.semilogy(factor["k"], np.maximum(factor, LEAST_POWER), label=time)
    peak = max(np.max(line.get_ydata()) for line in spectrum.lines)
    spectrum.set_ylim(peak / POWER_RANGE, 3 * peak)
    spectrum.legend()
    label(spectrum, "wavenumber", "structure factor")


def _draw_energy(axes: Axes, kept: xr.Dataset, sample: xr.Dataset) -> None:
    """The free energy, with a note of any terms of the equation that it leaves out."""
    omits = ""
    if "energy" in kept:
        axes.plot(kept["energy"]["t"], kept["energy"])
        omits = energy_omits(sample.attrs)
    elif "eps" in sample.attrs:  # Dedalus's own snapshots may have no model, and so no energy
        energies = analysis.free_energy(sample)
        axes.plot(energies["t"], energies)
        omits = energy_omits(energies.attrs)
    label(axes, "t", "partial free energy" if omits else "free energy")
    if omits:
        axes.set_title(textwrap.fill(f"without {omits}", 45), fontsize="small")


def animation(run: xr.Dataset, sheet: Sheet) -> bytes:
    """The whole as a GIF. The last frame stays on the sheet."""
    run, note = _flattened(thinned(run, MOST_FRAMES))
    colours = colours_for(thinned(run, MOST_FOR_COLOURS)["C"].values)
    (axes,) = sheet.panels(1, (5.5, 4), model_title(run.attrs))
    start_film = _moving_line if len(_sides(run)) == 1 else _moving_image
    show = start_film(axes, run, colours)
    frames_per_second = max(2, min(15, run.sizes["t"] // 5))  # to last about five seconds
    writer = PillowWriter(fps=frames_per_second)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.gif")
        with writer.saving(sheet.figure, str(path), dpi=90):
            for frame in run["C"]:
                show(frame.values)
                axes.set_title(_time(float(frame.t)) + note)
                writer.grab_frame()
                sheet.figure.set_layout_engine("none")  # or the axes would jitter
        return path.read_bytes()


def _moving_line(axes: Axes, run: xr.Dataset, colours: Colours) -> Callable[[Array], None]:
    """Draw the first snapshot, and return a function that shows another in its place."""
    draw_line(axes, run["C"][0].values, _sides(run)[0])
    border = 0.1 * (colours.vmax - colours.vmin) + 1e-12  # the field may be uniform
    axes.set_ylim(colours.vmin - border, colours.vmax + border)
    label(axes, _along(run), "C")
    line = axes.lines[-1]
    return lambda values: line.set_ydata(smooth_period(values))


def _moving_image(axes: Axes, run: xr.Dataset, colours: Colours) -> Callable[[Array], None]:
    """Draw the first plane, and return a function that shows another in its place."""
    image = draw_plane(axes, run["C"][0].values, _sides(run), colours)
    colour_bar(image, [axes])
    label(axes, _along(run), "y")
    return lambda values: image.set_data(smooth(values).T)
