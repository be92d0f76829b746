"""Pictures of a run, or of one profile. A large file is sampled, never read whole."""

from __future__ import annotations

import tempfile
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.image import AxesImage

from .. import analysis
from ..arrays import Array
from ..errors import InputError
from ..files.runs.run_dataset import diagnostics_of
from ..files.runs.run_energy import energy_omits
from ..files.runs.snapshots import Snapshot, Snapshots
from ..spectral import fourier
from .sheet import Sheet
from .style import LABELS, label, model_title
from .volumes import draw_interface, sampled

COLOURS = "RdBu_r"
_SYMBOLS = {**LABELS, "eta": r"$\eta$"}


def thinned(run: xr.Dataset, most: int) -> xr.Dataset:
    """At most `most` snapshots, the first and last among them."""
    count = run.sizes["t"]
    if not count:
        raise InputError("this run has no snapshots yet; resume it, or wait for its checkpoint")
    return run.isel(t=np.unique(np.linspace(0, count - 1, min(most, count)).round().astype(int)))


def smooth(values: Array, least: int = 512) -> Array:
    """Periodic samples on a finer grid, by Fourier interpolation."""
    return fourier.to_grid(fourier.from_grid(values), tuple(max(n, least) for n in values.shape))


def _sides(run: xr.Dataset) -> list[float]:
    return [run.sizes[d] * float(run[d][1] - run[d][0]) for d in run["C"].dims if d != "t"]


def _along(run: xr.Dataset) -> str:
    """eta, or x in the laboratory's frame."""
    return next(str(name) for name in run["C"].dims if name != "t")


def _reach(values: Array) -> dict[str, Any]:
    """Colours centred on zero if both phases are there, and spread over the data if not."""
    top = float(np.abs(values).max())
    if values.min() < 0 < values.max():
        return {"cmap": COLOURS, "vmin": -top, "vmax": top}
    return {"cmap": "cividis", "vmin": values.min(), "vmax": values.max()}


def _time(t: float) -> str:
    return f"$t$ = {t:.4g}"


def colour_bar(image: ScalarMappable, panels: list[Axes], name: str = "$C$") -> None:
    """Its name stands above it, where it cannot be taken for the next panel's."""
    bar = panels[0].figure.colorbar(image, ax=panels, pad=0.03 / len(panels) ** 0.5, aspect=25)
    bar.ax.set_title(name)


def draw_line(axes: Axes, values: Array, length: float, **style: Any) -> None:
    """Periodic samples as a smooth curve, over one whole period."""
    fine = smooth(values)
    axes.plot(np.linspace(0, length, len(fine) + 1), np.append(fine, fine[0]), **style)
    axes.set_xlim(0, length)


def draw_plane(axes: Axes, values: Array, sides: list[float], **colours: Any) -> AxesImage:
    """Periodic samples over (η, y) as an image."""
    extent, colours = (0, sides[0], 0, sides[1]), colours or _reach(values)
    return axes.imshow(smooth(values).T, origin="lower", extent=extent, **colours)


def draw_spacetime(axes: Axes, run: xr.Dataset, *, log: bool | None = None) -> None:
    """C over space and time; in two or three dimensions, its average across η.

    Unless `log` says otherwise, time is logarithmic if most snapshots lie in its first tenth.
    """
    run = thinned(run, 600)
    times, flat = run["t"].values, "y" not in run.dims
    if log is None:
        log = bool(len(times) > 4 and np.median(times) < times[-1] / 10)
    if log:
        run = run.isel(t=times > 0)
        axes.set_yscale("log")
    rows = np.array([smooth(snapshot.along_eta()) for snapshot in Snapshots(run)])
    rows = np.column_stack([rows, rows[:, 0]])
    x = np.linspace(0, _sides(run)[0], rows.shape[1])
    mesh = axes.pcolormesh(x, run["t"], rows, shading="nearest", rasterized=True, **_reach(rows))
    colour_bar(
        mesh, [axes], "$C$" if flat else rf"$\langle C\rangle_{{y{'z' * ('z' in run.dims)}}}$"
    )
    axes.set_xlim(x[0], x[-1])
    if run.sizes["t"] > 1:
        axes.set_ylim(float(run["t"][0]), float(run["t"][-1]))
    label(axes, _along(run), "t")


def spacetime(run: xr.Dataset, sheet: Sheet) -> None:
    (axes,) = sheet.panels(1, (4.4, 3.6), model_title(run.attrs))
    draw_spacetime(axes, run)


def profile(field: xr.Dataset, sheet: Sheet) -> None:
    sides = _sides(field)
    if len(sides) == 3:
        slices(field, sheet)
        return
    if len(sides) == 2:
        _planes(field, sheet, [field["C"].values], [])
        return
    (axes,) = sheet.panels(1, (4.4, 3), model_title(field.attrs))
    draw_line(axes, field["C"].values, sides[0])
    label(axes, _along(field), "C")


def snapshots(run: xr.Dataset, sheet: Sheet) -> None:
    run, note = _flattened(thinned(run, 6))
    sides, frames = _sides(run), [c.values for c in run["C"]]
    times = [_time(t) + note for t in run["t"].values]
    if len(sides) == 2:
        _planes(run, sheet, frames, times)
        return
    (axes,) = panels = sheet.panels(1, (4.8, 3.6), model_title(run.attrs))
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(frames)))[::-1]
    for frame, time, shade in zip(frames, times, shades, strict=True):
        draw_line(axes, frame, sides[0], color=shade, label=time)
    label(axes, _along(run), "C")
    sheet.legend(panels, 3)


def _flattened(run: xr.Dataset) -> tuple[xr.Dataset, str]:
    """A run in three dimensions on its first plane of z, and what a title says of that."""
    return (run.isel(z=0), f", $z$ = {float(run['z'][0]):g}") if "z" in run.dims else (run, "")


def _last_volume(run: xr.Dataset) -> tuple[xr.DataArray, Array, str]:
    """The last snapshot, unread; a sample of it; and a heading."""
    if "z" not in run.dims:
        raise InputError("this picture is of a run in three dimensions; ask for its snapshots")
    last = thinned(run, 2).isel(t=-1) if "t" in run.dims else run
    when = _time(float(last["t"])) if "t" in last.coords else ""
    heading = ",  ".join(filter(None, [model_title(run.attrs), when]))
    return last["C"], sampled(Snapshot(last["C"].variable, _sides(run))), heading


def slices(run: xr.Dataset, sheet: Sheet) -> None:
    """The last snapshot on three planes through the middle of the box, and its interface."""
    field, sample, heading = _last_volume(run)
    names, sides = list(map(str, field.dims)), _sides(run)
    *planes, view = sheet.panels(4, (6.6, 6), heading, columns=2)
    for axes, cut in zip(planes, (2, 1, 0), strict=True):
        plane, kept = field.isel({names[cut]: field.shape[cut] // 2}), sorted({0, 1, 2} - {cut})
        image = draw_plane(axes, plane.values, [sides[n] for n in kept], **_reach(sample))
        label(axes, *(names[n] for n in kept))
        axes.set_title(f"{_SYMBOLS[names[cut]]} = {float(plane[names[cut]]):.4g}")
    colour_bar(image, [*planes, view])
    draw_interface(view, sample, sides, [_SYMBOLS[name] for name in names])


def interface(run: xr.Dataset, sheet: Sheet) -> None:
    field, sample, heading = _last_volume(run)
    (axes,) = sheet.panels(1, (4.6, 4.6), heading)
    draw_interface(axes, sample, _sides(run), [_SYMBOLS[str(name)] for name in field.dims])


def _planes(run: xr.Dataset, sheet: Sheet, frames: list[Array], titles: list[str]) -> None:
    sides, colours = _sides(run), _reach(np.array(frames))
    columns = min(len(frames), 3 if sides[0] < 1.9 * sides[1] and len(frames) != 4 else 2)
    width = min(5.9 / columns, 3.4)
    height = float(np.clip(width * sides[1] / sides[0], 0.8, 3.5))
    size = 1.3 + columns * width, 0.65 + -(-len(frames) // columns) * (height + 0.2)
    panels = sheet.panels(len(frames), size, model_title(run.attrs), columns=columns, shared=True)
    for axes, frame in zip(panels, frames, strict=True):
        image = draw_plane(axes, frame, sides, **colours)
        label(axes, _along(run), "y")
    for axes, title in zip(panels, titles, strict=False):
        axes.set_title(title)
    sheet.label_edges(panels)
    colour_bar(image, panels)


def diagnostics(run: xr.Dataset, sheet: Sheet) -> None:
    sample = thinned(run, 200)
    energy, mass, size, spectrum = sheet.panels(4, (7, 4.8), model_title(run.attrs), columns=2)
    kept = diagnostics_of(run) or run
    omits = ""
    if "energy" in kept or "eps" in run.attrs:
        series = kept["energy"] if "energy" in kept else analysis.free_energy(sample)
        energy.plot(series["t"], series)
        omits = energy_omits(run.attrs if "energy" in kept else series.attrs)
    series = kept["mass"] if "mass" in kept else analysis.mass(sample)
    mass.plot(series["t"], series - series[0])
    series = kept["domain_size"] if "domain_size" in kept else analysis.domain_size(sample)
    size.plot(series["t"], series)
    for factor in analysis.structure_factor(thinned(run, 4)):
        spectrum.semilogy(factor["k"], np.maximum(factor, 1e-32), label=_time(float(factor.t)))
    spectrum.legend()
    label(energy, "t", "partial free energy" if omits else "free energy")
    if omits:
        energy.set_title(textwrap.fill(f"without {omits}", 45), fontsize="small")
    label(mass, "t", "change in the mean")
    label(size, "t", "domain size")
    label(spectrum, "wavenumber", "structure factor")


def animation(run: xr.Dataset, sheet: Sheet) -> bytes:
    """The whole as a GIF. The last frame stays on the sheet."""
    run, note = _flattened(thinned(run, 150))
    sides = _sides(run)
    colours, first = _reach(thinned(run, 12)["C"].values), run["C"][0].values
    (axes,) = sheet.panels(1, (5.5, 4), model_title(run.attrs))
    if len(sides) == 1:
        draw_line(axes, first, sides[0])
        margin = 0.1 * (colours["vmax"] - colours["vmin"]) + 1e-12
        axes.set_ylim(colours["vmin"] - margin, colours["vmax"] + margin)
    else:
        colour_bar(draw_plane(axes, first, sides, **colours), [axes])
    label(axes, _along(run), "C" if len(sides) == 1 else "y")
    writer = PillowWriter(fps=max(2, min(15, run.sizes["t"] // 5)))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.gif")
        with writer.saving(sheet.figure, str(path), dpi=90):
            for frame in run["C"]:
                fine = smooth(frame.values)
                if len(sides) == 1:
                    axes.lines[-1].set_ydata(np.append(fine, fine[0]))
                else:
                    axes.images[-1].set_data(fine.T)
                axes.set_title(_time(float(frame.t)) + note)
                writer.grab_frame()
                sheet.figure.set_layout_engine("none")  # or the axes would jitter
        return path.read_bytes()
