"""Every figure of Ó Náraigh (arXiv:1807.08538), computed from scratch, and its claims checked."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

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


class Row(NamedTuple):
    """A line in the table of claims."""

    figure: int
    claim: str
    computed: str
    verdict: str


class _Findings(NamedTuple):
    """The words that go with one figure."""

    caption: str
    rows: list[Row]


class _Folder:
    """The files that are written for the figures with these `numbers`."""

    def __init__(self, path: Path, numbers: list[int], overwrite: bool) -> None:
        self._path = path
        self._numbers = numbers
        self._overwrite = overwrite
        # A selection has its own table and captions, so as not to replace those of the whole set.
        is_whole_set = len(numbers) == len(FIGURES)
        selection = "" if is_whole_set else "".join(f"-{number}" for number in numbers)
        self._claims = path / f"claims{selection}.csv"
        self._captions = path / f"captions{selection}.md"

    def _file(self, number: int, ending: str) -> Path:
        return self._path / f"{number:02d}-{FIGURES[number - 1].name}.{ending}"

    def require_writable(self) -> None:
        for number in self._numbers:
            for ending in ("h5", "png", "pdf"):
                check_writable(self._file(number, ending), overwrite=self._overwrite)
        check_writable(self._claims, overwrite=self._overwrite)
        check_writable(self._captions, overwrite=self._overwrite)

    def save_data(self, number: int, data: xr.Dataset) -> None:
        save_dataset(data, self._file(number, "h5"), overwrite=self._overwrite)

    def save_drawing(self, number: int, drawing: Figure) -> None:
        save_figure(drawing, self._file(number, "png"), overwrite=self._overwrite)
        drawing.set_layout_engine("none")  # laying out again takes longer than drawing
        save_figure(drawing, self._file(number, "pdf"), overwrite=self._overwrite)

    def save_claims(self, rows: list[Row]) -> None:
        text = io.StringIO()
        csv.writer(text).writerows([Row._fields, *rows])
        save_bytes(self._claims, text.getvalue().encode(), overwrite=self._overwrite)

    def save_captions(self, findings: dict[int, _Findings]) -> None:
        page = "\n".join(
            f"![Figure {number}]({self._file(number, 'png').name})\n\n"
            f"**Figure {number}.** {findings[number].caption}\n"
            for number in self._numbers
        )
        save_bytes(self._captions, page.encode(), overwrite=self._overwrite)


def choose(words: Sequence[str]) -> list[int]:
    """The numbers of the figures that `words` name; all of them if there are no words."""
    if not words:
        return list(range(1, len(FIGURES) + 1))
    return sorted({_number_of(word) for word in words})


def _number_of(word: str) -> int:
    if word.isdecimal():
        return checks.integer("figure", int(word), 1, len(FIGURES))
    names = [figure.name for figure in FIGURES]
    return names.index(checks.choice("figure", word, names)) + 1


def reproduce_figures(
    numbers: list[int], path: Path, quick: bool, overwrite: bool, ranks: Ranks, progress: bool
) -> list[Row]:
    """Write each figure with its data, the captions and the claims. Every rank must call this."""
    folder = _Folder(path, numbers, overwrite)
    ranks.on_root(folder.require_writable)
    is_shown = progress and ranks.is_root
    with one_thread(), progress_bar(is_shown, "figures", 2 * len(numbers)) as show:
        own_findings = _make_share(numbers, folder, quick, ranks, show)
    findings: dict[int, _Findings] = {}
    for share in ranks.allgather(own_findings):
        findings |= share
    rows = [row for number in numbers for row in findings[number].rows]
    ranks.on_root(lambda: folder.save_claims(rows))
    ranks.on_root(lambda: folder.save_captions(findings))
    return rows


def _make_share(
    numbers: list[int], folder: _Folder, quick: bool, ranks: Ranks, show: Callable[[float], None]
) -> dict[int, _Findings]:
    """Compute the shared figures with all ranks, and then make this rank's share of the whole.

    Each stage fills half of the progress bar, which is 2 len(numbers) long. Two figures are shared.
    """
    shared = {}
    for number in numbers:
        if FIGURES[number - 1].is_shared:
            shared[number] = FIGURES[number - 1](quick, ranks).compute()
            show(len(shared) * len(numbers) / 2)
    findings = {}
    mine = numbers[ranks.rank :: ranks.size]
    for number in mine:
        figure = FIGURES[number - 1](quick)
        data = shared[number] if number in shared else figure.compute()
        data = data.assign_attrs(header("figure", figure=figure.name, quick=int(quick)))
        folder.save_data(number, data)
        folder.save_drawing(number, _drawn(figure, data))
        rows = [
            Row(number, claim.statement, claim.computed, claim.verdict)
            for claim in figure.claims(data)
        ]
        findings[number] = _Findings(figure.caption(data), rows)
        show(len(numbers) * (1 + len(findings) / len(mine)))
    return findings


def _drawn(figure: PaperFigure, data: xr.Dataset) -> Figure:
    sheet = Sheet()
    with styled():
        figure.draw(data, sheet)
    return sheet.figure


def redraw(data: xr.Dataset, path: PathLike, overwrite: bool) -> None:
    """Draw a figure again from its saved data."""
    (number,) = choose([data.attrs["figure"]])
    save_figure(_drawn(FIGURES[number - 1](), data), path, overwrite=overwrite)
