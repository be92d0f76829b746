"""The command that reproduces the paper."""

from __future__ import annotations

import textwrap
from pathlib import Path

from ..paper.figures import FIGURES, choose, reproduce_figures
from ..results.base import table
from ..spectral.ranks import Ranks
from .parser import Settings
from .report import Report, wants_progress


def reproduce(settings: Settings, ranks: Ranks) -> Report:
    if settings.get("list"):
        rows = [(n, figure.name, figure.summary) for n, figure in enumerate(FIGURES, 1)]
        return Report(table(("figure", "name", ""), rows), {"figures": [row[1] for row in rows]})
    numbers, folder = choose(settings["figures"]), Path(settings.get("out", "figures"))
    quick, overwrite = settings.get("quick", False), settings.get("overwrite", False)
    claims = reproduce_figures(numbers, folder, quick, overwrite, ranks, wants_progress())
    lines = [f"Saved {len(numbers)} figure(s) in {folder}: PNG, PDF, data and captions.\n"]
    widths = (3, 40, 42, 9)
    for row in [("fig", "claim", "computed in this run", "verdict"), *claims]:
        cells = [textwrap.wrap(str(cell), width) for cell, width in zip(row, widths, strict=True)]
        for depth in range(max(map(len, cells))):
            parts = ["".join(cell[depth : depth + 1]) for cell in cells]
            lines.append("  ".join(map(str.ljust, parts, widths)).rstrip())
    keys = ("figure", "claim", "computed", "verdict")
    data = {"out": folder, "claims": [dict(zip(keys, row, strict=True)) for row in claims]}
    return Report("\n".join(lines), data)
