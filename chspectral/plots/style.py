"""The look of our figures, and saving them. Nothing here touches pyplot or its back end."""

from __future__ import annotations

import io
import json
from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from .. import checks
from ..arrays import Attributes
from ..errors import InputError
from ..files.hdf5.access import PathLike
from ..files.hdf5.writing import save_bytes
from ..formulas.typesetting import tex_of_formula, tex_of_name
from ..model import FORMULAS
from ..remedies import keyword

Look = dict[str, Any]
"""Keywords for one of matplotlib's artists. Each keyword has a type of its own."""

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#666666"
PALE_BLUE = "#BCDCF2"
PALE_ORANGE = "#FBE2B0"
PALE_GREEN = "#8FD3B6"
PALE_GREY = "#EDEDED"
PALE_VERMILION = "#FBE9DF"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
FORMATS = ("png", "pdf", "svg", "jpg", "eps")
_NUMBER_LABELS = {
    "mean": r"mean $\langle\psi\rangle$",
    "f0": "forcing $f_0$",
    "v": "speed $v$",
    "eps": r"$\epsilon$",
    "D": "$D$",
    "L": "period $L$",
}
LABELS = {
    **_NUMBER_LABELS,
    "eta": r"$\eta = x - vt$",
    "x": "$x$",
    "y": "$y$",
    "z": "$z$",
    "t": "time $t$",
    "C": "$C$",
    "psi": r"$\psi$",
    "rms": r"rms of $\psi - \langle\psi\rangle$",
    "growth_rate": r"growth rate $\max\,\mathrm{Re}\,\lambda$",
    "bloch": "Bloch number, in units of $k$",
    "transverse": "transverse wavenumber",
    "period": "period $T$",
    "real_multiplier": r"$\mathrm{Re}\,\mu$",
    "imaginary_multiplier": r"$\mathrm{Im}\,\mu$",
    "real": r"$\mathrm{Re}\,\lambda$",
    "imaginary": r"$\mathrm{Im}\,\lambda$",
}
LONGEST_FORMULAS = 60
"""In characters, all together. More would not fit over the narrowest picture."""
_HIDE_THEIR_BOX = ("branch", "curves", "dispersion")
"""The kinds of result whose pictures have no axes of space, so that the title gives the box."""
_SYMBOLS = {
    "mean": r"\langle\psi\rangle",
    "f0": "f_0",
    "v": "v",
    "eps": r"\epsilon",
    "D": "D",
    "L": "L",
}
_SETTINGS: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both come with matplotlib
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlepad": 4,
    "axes.linewidth": 0.7,
    "figure.titlesize": 10,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "legend.handlelength": 1.7,
    "legend.columnspacing": 1.3,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.8,
    "axes.prop_cycle": mpl.cycler(color=PALETTE),  # type: ignore[attr-defined]
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
}


def styled() -> AbstractContextManager[None]:
    return mpl.rc_context(_SETTINGS)


def plain(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def _symbol(name: str) -> str:
    """A Greek letter's name as that letter, with any index; any other word as it is."""
    tex = tex_of_name(name) or ""
    return f"${tex}$" if tex.startswith("\\") else plain(name)


def checked_title(title: object) -> str | None:
    if title is None:
        return None
    if not isinstance(title, str):
        raise InputError(f"title = {title!r} is not text; give some, in quotes")
    try:
        for line in filter(lambda line: line.count("$") > 1, title.splitlines()):
            MathTextParser("path").parse(line)
    except ValueError:
        raise InputError(
            f"the mathematics in title = {title!r} cannot be drawn; correct it, or write \\$ for "
            "a dollar sign"
        ) from None
    return title


def equalities(values: Attributes) -> str:
    """Numbers for a title, as in "v = 1,  a = −2"."""
    parts = []
    for name, value in values.items():
        symbol = f"${_SYMBOLS[name]}$" if name in _SYMBOLS else _symbol(name)
        number = f"{value:.6g}".replace("-", "−")
        parts.append(f"{symbol} = {number}")
    return ",  ".join(parts)


def is_logarithmic(parameter: object) -> bool:
    """Whether a parameter's axis is. Only eps ranges over decades."""
    return parameter == "eps"


def is_standard(attrs: Attributes) -> bool:
    return bool(attrs.get("equation", "standard") == "standard")


def recorded_numbers(attrs: Attributes) -> dict[str, float]:
    """The model's numbers and parameters in a header, but for D and L where they are 1."""
    values = {name: attrs[name] for name in _SYMBOLS if name in attrs}
    for unit in ("D", "L"):
        if values.get(unit) == 1:
            del values[unit]
    if attrs.get("kind") in _HIDE_THEIR_BOX:
        values |= {name: attrs[name] for name in ("periods", "width", "depth") if name in attrs}
    if "temperature" in attrs:
        values["noise temperature"] = attrs["temperature"]
    return values | json.loads(attrs.get("parameters", "{}"))


def model_title(attrs: Attributes, varied: Iterable[Any] = ()) -> str:
    """The parameters that a dataset holds fixed, over what is changed in its equation."""
    values = recorded_numbers(attrs)
    if attrs.get("speed", attrs.get("v")) != attrs.get("v"):
        values["own speed"] = attrs["speed"]
    skipped = set(varied)
    text = equalities({name: value for name, value in values.items() if name not in skipped})
    return text if is_standard(attrs) else f"{text}\n{_changes(attrs)}"


def _changes(attrs: Attributes) -> str:
    """The formulas that are not the standard ones; or, if they are long, just their names."""
    changed = {name: str(attrs[name]) for name, x in FORMULAS.items() if attrs.get(name, x) != x}
    if not changed:
        return "a subclass's equation"
    if sum(map(len, changed.values())) <= LONGEST_FORMULAS:
        with suppress(InputError, SyntaxError, ValueError):  # a file may hold any text
            typeset = [f"{name} ${tex_of_formula(text)}$" for name, text in changed.items()]
            return str(checked_title(",  ".join(typeset)))
    return f"with its own {', '.join(changed)}"


def label(axes: Axes, x: str, y: str) -> None:
    """Each of `x` and `y` is a key of LABELS, or else the label itself."""
    axes.set(xlabel=LABELS.get(x, plain(x)), ylabel=LABELS.get(y, plain(y)))


def parameter_label(name: str) -> str:
    """One of the formulas' own parameters is labelled by its name, whatever else that means."""
    return _NUMBER_LABELS.get(name, _symbol(name))


def label_plane(axes: Axes, x: str, y: str) -> None:
    """Label axes that are both parameters."""
    axes.set(xlabel=parameter_label(x), ylabel=parameter_label(y))


def write(
    axes: Axes, text: str, at: tuple[float, float], offset: Iterable[float] = (0, 0), **look: Any
) -> None:
    """Name a curve or a region where it lies, `offset` points away."""
    look = {"ha": "center", "va": "center", **look}
    right, up = offset
    note = axes.annotate(text, at, (right, up), textcoords="offset points", **look)
    note.set_in_layout(False)


def picture_format(path: PathLike) -> str:
    ending = Path(path).suffix.lstrip(".")
    if ending.lower() == "gif":
        raise InputError(
            "the picture format 'gif' is only for a run's animation; give "
            + keyword("what", "animation")
            + f", or choose from {', '.join(FORMATS)}"
        )
    return checks.choice("picture format", ending, FORMATS)


def save_figure(figure: Figure, path: PathLike, *, overwrite: bool = False) -> Path:
    content = io.BytesIO()
    with styled():
        figure.savefig(content, format=picture_format(path))
    return save_bytes(path, content.getbuffer(), overwrite=overwrite)
