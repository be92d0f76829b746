"""Make the manual's pictures: python runs/manual_figures.py FOLDER [NAME ...]

The names are regimes, plane, branch, orbits, drops, demo and paper; all are made if none is given.
Each picture is reduced to a palette, to keep the repository small.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import stripes_and_drops
from PIL import Image

import chspectral as ch
from chspectral.cli import main as command
from chspectral.plots.sheet import Sheet
from chspectral.plots.style import BLUE, GREY, PALE_ORANGE, save_figure, styled, write

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAIN = ch.Model(mean=0.5, f0=1.5)
MOST_BYTES = 150_000
"""For each picture. Its resolution is lowered until it fits."""


def draw_wave(axes: Axes, kind: str, model: ch.Model, words: str) -> None:
    """One named wave, with its mean and any spike marked."""
    wave = ch.TravellingWaveProblem(model).solve(kind)
    ch.plot(wave, ax=axes)
    axes.lines[0].set_color(GREY if kind == "A3" else BLUE)
    eta = np.linspace(0, 1, 1001)
    psi = wave(eta)
    axes.fill_between(eta, np.minimum(psi, 0), color=PALE_ORANGE, linewidth=0)
    axes.axhline(model.mean, color=GREY, linestyle=":", linewidth=0.8)
    write(axes, "mean", (0.85, model.mean), (0, -7), color=GREY, fontsize="small")
    if wave.spikes:
        write(axes, "spike", (eta[psi < 0].mean(), -0.4), fontsize="small")
    axes.set(title=f"{kind}: {words}", ylim=(-1.2, 1.2))


def regimes(folder: Path) -> None:
    """Above, the three named waves. Below, runs from noise that end as A2, as A1, and never."""
    weak = ch.Model(mean=0.8, f0=0.8)
    slipping = MAIN.replace(f0=1.0)
    waves = (
        ("A2", weak, "a ripple"),
        ("A1", MAIN, "a stable spike"),
        ("A3", MAIN, "its unstable twin"),
    )
    runs = ((weak, "ends as A2"), (MAIN, "ends as A1"), (slipping, "unsteady: the spike slips"))
    sheet = Sheet()
    with styled():
        panels = sheet.panels(6, (8, 4.9), columns=3, height_ratios=(1, 1.35))
        for axes, (kind, model, words) in zip(panels, waves, strict=False):
            draw_wave(axes, kind, model, words)
        for axes, (model, words) in zip(panels[3:], runs, strict=True):
            ch.plot(ch.EvolutionProblem(model).solve(4, snapshots=600, tol=1e-6), ax=axes)
            axes.collections[0].set(cmap="RdBu_r", clim=(-1.15, 1.15))
            axes.set_title(words)
        for axes in panels[3:5]:  # one scale serves all three
            axes.collections[0].colorbar.remove()  # type: ignore[union-attr]
    save_figure(sheet.figure, folder / "regimes.png")


def plane(folder: Path) -> None:
    """The forcing combs a mixture into stripes, on two of its periods."""
    problem = ch.EvolutionProblem(ch.Model(mean=0.2, f0=2, eps=2e-4), periods=2, width=1)
    run = problem.solve(0.3, tol=1e-3, snapshots=[0.008, 0.03, 0.06, 0.3])
    ch.plot(run.to_dataset().isel(t=slice(-4, None)), folder / "plane.png")


def branch(folder: Path) -> None:
    wave = ch.TravellingWaveProblem(MAIN).solve("A1")
    ch.plot(ch.continue_branch(wave, "f0", (0, 3)), folder / "branch.png")


def orbits(folder: Path) -> None:
    """The flow map, with every orbit solved for, and what is left of it on many periods."""
    means = np.linspace(0, 1, 21)
    forcings = np.linspace(0.1, 2.5, 25)
    result = ch.flow_map(mean=means, f0=forcings, t_end=300, confirm=True)
    ch.plot(result, folder / "orbits.png", what="periods")


def drops(folder: Path) -> None:
    stripes_and_drops.draw(str(folder / "drops.png"))


def demo(folder: Path) -> None:
    if command(["demo", "--out", str(folder)]):
        sys.exit("the demo failed")


def paper(folder: Path) -> None:
    if command(["reproduce", "--out", str(folder)]):
        sys.exit("the paper's figures failed")


def shrink(source: Path, target: Path) -> None:
    """Save the picture in 256 colours, at the highest resolution that fits in `MOST_BYTES`."""
    with Image.open(source) as image:
        for dpi in range(170, 0, -15):
            scale = dpi / image.info["dpi"][0]
            size = round(image.width * scale), round(image.height * scale)
            smaller = image.convert("RGB").resize(size, Image.Resampling.LANCZOS)
            smaller.quantize(256, Image.Quantize.MEDIANCUT).save(target, optimize=True)
            if target.stat().st_size <= MOST_BYTES:
                return


if __name__ == "__main__":
    makers = {
        maker.__name__: maker for maker in (regimes, plane, branch, orbits, drops, demo, paper)
    }
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(makers):
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[2:] or makers:
            makers[name](Path(scratch))
        for picture in Path(scratch).glob("*.png"):
            shrink(picture, Path(sys.argv[1], picture.name))
