"""Pictures of a run. A large file is sampled, never read whole."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

from .. import analysis
from ..arrays import Array
from ..errors import InputError
from ..spectral import fourier
from .style import canvas, label, parameters

COLOURS = "RdBu_r"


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
    return [run.sizes[d] * float(run[d][1] - run[d][0]) for d in run["C"].dims[1:]]


def _reach(values: Array) -> dict[str, Any]:
    """Colours centred on zero if both phases are there, and spread over the data if not."""
    top = float(np.abs(values).max())
    if values.min() < 0 < values.max():
        return {"cmap": COLOURS, "vmin": -top, "vmax": top}
    return {"cmap": "cividis", "vmin": values.min(), "vmax": values.max()}


def draw_spacetime(axes: Any, run: xr.Dataset) -> None:
    """C over space and time; in two dimensions, its average over y."""
    run = thinned(run, 600)
    flat = "y" not in run.dims
    rows = np.array([smooth(c.values if flat else c.values.mean(axis=1)) for c in run["C"]])
    x = np.arange(rows.shape[1]) * _sides(run)[0] / rows.shape[1]
    mesh = axes.pcolormesh(x, run["t"], rows, shading="nearest", rasterized=True, **_reach(rows))
    axes.figure.colorbar(mesh, ax=axes, label="$C$" if flat else "$C$, averaged over $y$")
    if run.sizes["t"] > 1:
        axes.set_ylim(run["t"][0], run["t"][-1])
    label(axes, str(run["C"].dims[1]), "t")


def spacetime(run: xr.Dataset) -> Figure:
    figure = canvas(5, 4, parameters(run.attrs))
    draw_spacetime(figure.subplots(), run)
    return figure


def snapshots(run: xr.Dataset) -> Figure:
    run, sides, x = thinned(run, 6), _sides(run), str(run["C"].dims[1])
    frames = [smooth(c.values, 256) for c in run["C"]]
    if len(sides) == 1:
        figure = canvas(6, 3.6, parameters(run.attrs))
        axes = figure.subplots()
        for t, frame in zip(run["t"].values, frames, strict=True):
            axes.plot(np.arange(len(frame)) * sides[0] / len(frame), frame, label=f"$t$ = {t:.4g}")
        label(axes, x, "$C$")
        figure.legend(loc="outside right center")
        return figure
    columns = min(len(frames), 3 if sides[0] < 1.9 * sides[1] else 2)
    rows = -(-len(frames) // columns)
    height = np.clip(6.2 / columns * sides[1] / sides[0], 0.8, 3.5)
    figure = canvas(7.5, 0.6 + rows * (height + 0.1), parameters(run.attrs))
    grid = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True).ravel()
    colours = _reach(np.array(frames))
    for axes, t, frame in zip(grid, run["t"].values, frames, strict=False):
        image = axes.imshow(frame.T, origin="lower", extent=(0, sides[0], 0, sides[1]), **colours)
        axes.set_title(f"$t$ = {t:.4g}")
        label(axes, x, "y")
        axes.label_outer()
    for axes in grid[len(frames) :]:
        axes.set_visible(False)
    figure.colorbar(image, ax=grid.tolist(), label="$C$", shrink=0.8)
    return figure


def diagnostics(run: xr.Dataset) -> Figure:
    figure = canvas(7.5, 5, parameters(run.attrs))
    (energy, mass), (size, spectrum) = figure.subplots(2, 2)
    sample = thinned(run, 200)
    if "energy" in run or "eps" in run.attrs:
        series = run["energy"] if "energy" in run else analysis.free_energy(sample)
        energy.plot(series["t"], series)
    series = run["mass"] if "mass" in run else analysis.mass(sample)
    mass.plot(series["t"], series - series[0])
    size.plot(sample["t"], analysis.domain_size(sample))
    factors = analysis.structure_factor(thinned(run, 4))
    for factor in factors:
        spectrum.semilogy(
            factor["k"], np.maximum(factor, 1e-32), label=f"$t$ = {float(factor.t):.4g}"
        )
    spectrum.legend()
    label(energy, "t", "free energy")
    label(mass, "t", "change in the mean of $C$")
    label(size, "t", "domain size")
    label(spectrum, "wavenumber", "structure factor")
    return figure


def animation(run: xr.Dataset) -> tuple[Figure, bytes]:
    """The last frame, and the whole as a GIF."""
    run, sides, x = thinned(run, 150), _sides(run), str(run["C"].dims[1])
    colours = _reach(thinned(run, 12)["C"].values)
    figure = canvas(5.5, 4, parameters(run.attrs))
    axes, first = figure.subplots(), smooth(run["C"][0].values, 256)
    if len(sides) == 1:
        (line,) = axes.plot(np.arange(len(first)) * sides[0] / len(first), first)
        margin = 0.1 * (colours["vmax"] - colours["vmin"]) + 1e-12
        axes.set_ylim(colours["vmin"] - margin, colours["vmax"] + margin)
        show: Any = line.set_ydata
    else:
        image = axes.imshow(first.T, origin="lower", extent=(0, sides[0], 0, sides[1]), **colours)
        figure.colorbar(image, label="$C$")
        show = image.set_data
    label(axes, x, "$C$" if len(sides) == 1 else "y")
    writer = PillowWriter(fps=max(2, min(15, run.sizes["t"] // 5)))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.gif")
        with writer.saving(figure, str(path), dpi=90):
            for frame in run["C"]:
                show(smooth(frame.values, 256).T)
                axes.set_title(f"$t$ = {float(frame.t):.4g}")
                writer.grab_frame()
                figure.set_layout_engine("none")  # or the axes would jitter
        return figure, path.read_bytes()
