"""Where stripes and where drops are carried on a plane: python runs/stripes_and_drops.py OUT.png

The stripes' region comes from neutral curves with a transverse wavenumber. The drops' comes from
branches that set out from stable drops, each as far as its first bifurcation. Both are then checked
by runs. It takes about a minute.
"""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

import numpy as np

import chspectral as ch
from chspectral.plots.sheet import Sheet
from chspectral.plots.style import BLUE, GREY, ORANGE, Look, label, save_figure, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.patches import Polygon

    from chspectral.arrays import Array

MODEL = ch.Model(mean=0.7, f0=1.5, eps=2e-3)
WIDTH = 1.0
TOP = 3.0
"""The highest f0."""
FORCINGS = (0.83, 0.85, 0.9, 0.95, 1, 1.05, 1.1, 1.2, 1.35, 1.5, 1.8, 2.2, 2.6, TOP)
MEANS = (0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.73, 0.75, 0.77, 0.78, 0.79, 0.8, 0.81, 0.83)
"""The drop is followed in the mean at each of the first, and down in f0 at each of these."""
CHECKS = (
    *((0.25, 0.92), (0.2, 2.0), (0.45, 1.0), (0.45, 2.4), (0.55, 1.5), (0.6, 0.5)),
    *((0.7, 0.85), (0.7, 1.4), (0.7, 2.6), (0.85, 1.2), (0.88, 2.4), (0.95, 1.0)),
)
"""The (mean, f0) at which runs are made."""
T_END = 20.0
STILL = 1e-3
"""A field that changes by less than this in the run's last unit of time is locked."""


def edge_of_drops() -> Array:
    """Points (mean, f0) at which a drop first fails, in order round its region."""

    def first_failure(start: ch.Model, name: str, direction: int) -> tuple[float, float]:
        drop = ch.TravellingWaveProblem(start, width=WIDTH).solve("drop")
        for point in ch.follow_branch(drop, name, (0, TOP), direction=direction):
            if point.kind:
                return point.model.mean, point.model.f0
            if point.unstable:
                break
        raise RuntimeError(f"the drop at {start} is unstable, or never fails")

    left = [first_failure(MODEL.replace(f0=f0), "mean", -1) for f0 in reversed(FORCINGS)]
    below = [first_failure(MODEL.replace(mean=mean, f0=1.2), "f0", -1) for mean in MEANS]
    right = [first_failure(MODEL.replace(f0=f0), "mean", 1) for f0 in FORCINGS]
    return np.array([*left, *below, *right])


def edge_of_stripes() -> Array:
    """The same for A1, against the longest wave across the plane. The runs try all the others."""
    curves = ch.neutral_curves(MODEL, f0=(0, TOP), transverse=2 * np.pi / WIDTH)
    pieces = [curve for curve in curves if curve.name == "NC1"]
    edge = np.vstack([np.column_stack([curve["mean"], curve["f0"]]) for curve in pieces])
    return np.vstack([edge[np.argsort(edge[:, 0])], [0, TOP]])


def is_carried(model: ch.Model, shape: str) -> bool:
    """Whether a run that starts with a "stripe" or a "drop", and noise, ends locked with one."""
    share = (1 - model.mean) / 2

    def field(eta: Array, y: Array) -> Array:
        along = (eta + 0.15) % 1 - 0.5
        if shape == "stripe":
            depth = share / 2 - np.abs(along)
        else:
            depth = np.sqrt(share * WIDTH / np.pi) - np.hypot(along, y - WIDTH / 2)
        return -np.tanh(depth / np.sqrt(2 * model.eps))

    points = np.arange(64) / 64
    start = field(*np.meshgrid(points, WIDTH * points, indexing="ij"))
    run = ch.EvolutionProblem(model, width=WIDTH).solve(
        T_END,
        initial=start + model.mean - start.mean(),
        noise=0.01,
        snapshots=[T_END - 1, T_END],
        tol=1e-5,
    )
    before, last = run.to_dataset()["C"].values[-2:]
    crosses = (last < 0).any(axis=0)  # for each y
    has_shape = crosses.all() if shape == "stripe" else crosses.any() and not crosses.all()
    return bool(has_shape and np.abs(last - before).max() < STILL)


def check(axes: Axes, regions: dict[str, Polygon]) -> int:
    """Mark what the runs carry, and return how many disagree with the regions."""
    marks = {"stripe": ("|", BLUE), "drop": ("o", ORANGE)}
    disagreements = 0
    for mean, f0 in CHECKS:
        axes.plot(mean, f0, ".", color="k", markersize=2, zorder=4, label="runs")
        for shape, (marker, colour) in marks.items():
            carried = is_carried(MODEL.replace(mean=mean, f0=f0), shape)
            predicted = regions[shape].get_path().contains_point((mean, f0))
            print(f"mean {mean}, f0 {f0}: {shape} carried {carried}, predicted {predicted}")
            disagreements += carried != predicted
            if carried:
                look: Look = {"color": colour, "markeredgewidth": 1.5, "fillstyle": "none"}
                axes.plot(mean, f0, marker, markersize=8, label=f"a run keeps a {shape}", **look)
    return disagreements


def draw(path: str) -> None:
    """Save the figure, and then fail if any run disagrees with it."""
    with styled():
        sheet = Sheet()
        (axes,) = sheet.panels(1, (5.8, 4.8), r"$v$ = 1,  $\epsilon$ = 0.002,  width = 1")
        regions = {}
        for shape, edge, colour in (
            ("stripe", edge_of_stripes(), BLUE),
            ("drop", edge_of_drops(), ORANGE),
        ):
            name = f"a {shape} is carried"
            (regions[shape],) = axes.fill(*edge.T, color=colour, alpha=0.25, label=name)
        for curve in ch.neutral_curves(MODEL, f0=(0, TOP)):
            axes.plot(curve["mean"], curve["f0"], color=GREY, lw=1, label="the line's curves")
        disagreements = check(axes, regions)
        axes.set(xlim=(0, 1), ylim=(0, TOP))
        label(axes, "mean", "f0")
        sheet.legend([axes], 3)
    save_figure(sheet.figure, path, overwrite=True)
    if disagreements:
        sys.exit(f"{disagreements} runs disagree with the regions")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    draw(sys.argv[1])
