"""The command that reproduces the paper."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from ..paper.figures import FIGURES, choose, reproduce_figures
from ..results.summary import Table
from ..spectral.ranks import Ranks
from .parser import Settings
from .report import Report, wants_progress

_HEADINGS = ("fig", "claim", "computed in this run", "verdict")
_WIDTHS = (3, 40, 42, 9)


def reproduce(settings: Settings, ranks: Ranks) -> Report:
    """Compute the chosen figures, and report on their claims; or with --list only name them."""
    if settings.get("list"):
        return _list_of_figures()
    numbers = choose(settings["figures"])
    folder = Path(settings.get("out", "figures"))
    quick = settings.get("quick", False)
    overwrite = settings.get("overwrite", False)
    claims = reproduce_figures(numbers, folder, quick, overwrite, ranks, wants_progress())
    lines = [f"Saved {len(numbers)} figure(s) in {folder}: PNG, PDF, data and captions.\n"]
    for row in (_HEADINGS, *claims):
        lines += _wrapped(row)
    data = {"out": folder, "claims": [claim._asdict() for claim in claims]}
    return Report("\n".join(lines), data)


def _list_of_figures() -> Report:
    rows = [(number, figure.name, figure.summary) for number, figure in enumerate(FIGURES, 1)]
    names = [figure.name for figure in FIGURES]
    return Report(str(Table(("figure", "name", ""), rows)), {"figures": names})


def _wrapped(row: Sequence[object]) -> list[str]:
    """The lines of one row of the table, with each cell wrapped within its column."""
    cells = [textwrap.wrap(str(cell), width) for cell, width in zip(row, _WIDTHS, strict=True)]
    lines = zip_longest(*cells, fillvalue="")
    return ["  ".join(map(str.ljust, parts, _WIDTHS)).rstrip() for parts in lines]
