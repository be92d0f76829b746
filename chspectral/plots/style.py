"""The look of our figures, and saving them. Nothing here touches pyplot or its back end."""

from __future__ import annotations

import io
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from .. import checks
from ..files.format import PathLike
from ..files.writing import save_bytes

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY = "#777777"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
FORMATS = ("png", "pdf", "svg", "jpg", "eps")
LABELS = {
    "mean": r"mean $\langle\psi\rangle$",
    "f0": "forcing $f_0$",
    "v": "speed $v$",
    "eps": r"$\epsilon$",
    "eta": r"$\eta = x - vt$",
    "x": "$x$",
    "y": "$y$",
    "t": "time $t$",
    "psi": r"$\psi$",
    "rms": r"rms of $\psi - \langle\psi\rangle$",
    "growth_rate": r"growth rate $\max\,\mathrm{Re}\,\lambda$",
    "bloch": "Bloch number, in units of $k$",
    "transverse": "transverse wavenumber",
    "seed": "seed",
}
_SYMBOLS = {
    "mean": r"\langle\psi\rangle",
    "f0": "f_0",
    "v": "v",
    "eps": r"\epsilon",
    "D": "D",
    "L": "L",
}
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "axes.prop_cycle": mpl.cycler(color=PALETTE),  # type: ignore[attr-defined]
    "axes.formatter.useoffset": False,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
}


def styled() -> AbstractContextManager[None]:
    return mpl.rc_context(_SETTINGS)


def canvas(width: float, height: float, title: str = "") -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    if title:
        figure.suptitle(title)
    return figure


def parameters(values: Mapping[Any, Any]) -> str:
    """The model's parameters among `values`, as mathematics."""
    shown = [n for n in _SYMBOLS if n in values and (n not in ("D", "L") or values[n] != 1)]
    return ",  ".join(f"${_SYMBOLS[name]}$ = {values[name]:.6g}" for name in shown)


def label(axes: Any, x: str, y: str) -> None:
    axes.set(xlabel=LABELS.get(x, x), ylabel=LABELS.get(y, y))


def picture_format(path: PathLike) -> str:
    return checks.choice("picture format", Path(path).suffix.lstrip("."), FORMATS)


def save_figure(figure: Figure, path: PathLike, *, overwrite: bool = False) -> Path:
    content = io.BytesIO()
    with styled():
        figure.savefig(content, format=picture_format(path))
    return save_bytes(path, content.getbuffer(), overwrite=overwrite)
