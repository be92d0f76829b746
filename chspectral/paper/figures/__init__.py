"""Every figure of Ó Náraigh (arXiv:1807.08538), computed from scratch, and its claims checked."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from ... import checks
from ...files.hdf5.access import PathLike
from ...files.hdf5.format import header
from ...files.hdf5.writing import check_writable, save_bytes, save_dataset
from ...monitor import progress_bar
from ...plots.sheet import Sheet
from ...plots.style import save_figure, styled
from ...spectral.native import one_thread
from ...spectral.ranks import Ranks
from . import existence, flow, flow_maps, period_map, reduced_model, spikes
from .figure import PaperFigure

FIGURES: tuple[type[PaperFigure], ...] = (
    reduced_model.Cusp,
    existence.Regions,
    period_map.PeriodMap,
    period_map.Restriction,
    existence.APriori,
    flow_maps.FlowMap,
    flow.Changeover,
    spikes.Stitched,
    spikes.Guess,
    spikes.TwoSpikes,
    spikes.ManySpikes,
    flow_maps.OtherSpeeds,
    reduced_model.Validation,
    flow.SpaceTime,
)
"""In the paper's order."""

Row = tuple[int, str, str, str]
"""The figure, the claim, what was computed, and the verdict."""
_ENDINGS = ("h5", "png", "pdf")


def choose(words: Sequence[str]) -> list[int]:
    """The numbers of the figures that `words` name; all of them if there are no words."""
    names = [figure.name for figure in FIGURES]
    numbers = {
        checks.integer("figure", int(word), 1, len(names))
        if word.isdecimal()
        else names.index(checks.choice("figure", word, names)) + 1
        for word in words
    }
    return sorted(numbers or range(1, len(names) + 1))


def reproduce_figures(
    numbers: list[int], folder: Path, quick: bool, overwrite: bool, ranks: Ranks, progress: bool
) -> list[Row]:
    """Write each figure with its data, the captions and the claims. Every rank must call this."""
    stems = {n: f"{n:02d}-{FIGURES[n - 1].name}" for n in numbers}
    some = "" if len(numbers) == len(FIGURES) else "".join(f"-{n}" for n in numbers)
    table, legends = folder / f"claims{some}.csv", folder / f"captions{some}.md"
    paths = [folder / f"{stem}.{ending}" for stem in stems.values() for ending in _ENDINGS]
    ranks.on_root(
        lambda: [check_writable(p, overwrite=overwrite) for p in (*paths, table, legends)]
    )

    captions: dict[int, str] = {}
    rows: list[Row] = []
    with (
        one_thread(),
        progress_bar(progress and ranks.is_root, "figures", 2 * len(numbers)) as show,
    ):
        shared = {}
        for n in numbers:
            if FIGURES[n - 1].is_shared:
                shared[n] = FIGURES[n - 1](quick, ranks).compute()
                show(len(shared) * len(numbers) / 2)
        mine = numbers[ranks.rank :: ranks.size]
        for done, n in enumerate(mine, 1):
            figure = FIGURES[n - 1](quick)
            data = shared[n] if n in shared else figure.compute()
            data = data.assign_attrs(header("figure", figure=figure.name, quick=int(quick)))
            save_dataset(data, folder / f"{stems[n]}.h5", overwrite=overwrite)
            drawing, captions[n] = _drawn(figure, data), figure.caption(data)
            for ending in _ENDINGS[1:]:
                save_figure(drawing, folder / f"{stems[n]}.{ending}", overwrite=overwrite)
                drawing.set_layout_engine("none")  # laying out again takes longer than drawing
            for claim in figure.claims(data):
                rows.append((n, *claim[:2], "confirmed" if claim.holds else "corrected"))
            show(len(numbers) * (1 + done / len(mine)))
    rows = sorted((row for share in ranks.allgather(rows) for row in share), key=lambda row: row[0])
    text = io.StringIO()
    csv.writer(text).writerows([("figure", "claim", "computed", "verdict"), *rows])
    ranks.on_root(lambda: save_bytes(table, text.getvalue().encode(), overwrite=overwrite))
    captions = {n: caption for share in ranks.allgather(captions) for n, caption in share.items()}
    page = "\n".join(
        f"![Figure {n}]({stems[n]}.png)\n\n**Figure {n}.** {captions[n]}\n" for n in numbers
    )
    ranks.on_root(lambda: save_bytes(legends, page.encode(), overwrite=overwrite))
    return rows


def _drawn(figure: PaperFigure, data: xr.Dataset) -> Figure:
    sheet = Sheet()
    with styled():
        figure.draw(data, sheet)
    return sheet.figure


def redraw(data: xr.Dataset, path: PathLike, overwrite: bool) -> None:
    """Draw a figure again from its saved data."""
    (number,) = choose([data.attrs["figure"]])
    save_figure(_drawn(FIGURES[number - 1](), data), path, overwrite=overwrite)
