"""Where a picture is drawn: on a new figure, or in the user's own axes."""

from __future__ import annotations

import itertools
import string
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from .style import canvas

OwnAxes = Axes | Iterable[Axes]


def letter(index: int) -> str:
    """a to z, then aa, ab and so on."""
    return (letter(index // 26 - 1) if index >= 26 else "") + string.ascii_lowercase[index % 26]


class Sheet:
    """Hands a picture its panels. The user's axes get no heading, letters or change of layout."""

    figure: Figure

    def __init__(self, own: OwnAxes | None = None, name: str = "picture") -> None:
        self.own = None if own is None else _checked(own)
        self._name = name

    def panels(
        self,
        count: int,
        size: tuple[float, float],
        title: str = "",
        *,
        columns: int | None = None,
        mosaic: Sequence[Sequence[int]] | None = None,
        shared: bool = False,
        **grid: Any,
    ) -> list[Axes]:
        """`count` axes in rows of `columns`, or placed by their numbers in a `mosaic`."""
        if self.own is not None:
            if len(self.own) != count:
                wanted = "one axes" if count == 1 else f"a sequence of {count} axes"
                raise InputError(
                    f"the {self._name} has {count} panel{'s' * (count > 1)}, but ax holds "
                    f"{len(self.own)}; give {wanted}"
                )
            self.figure = self.own[0].figure.figure  # the whole, if they lie in a subfigure
            return self.own
        self.figure, columns = canvas(*size, title), columns or count
        places = mosaic or np.arange(count + -count % columns).reshape(-1, columns)
        names: Any = [[str(n) if n < count else "." for n in row] for row in places]
        made = self.figure.subplot_mosaic(names, sharex=shared, sharey=shared, **grid)
        panels = [made[str(n)] for n in range(count)]
        for index, axes in enumerate(panels if count > 1 else ()):
            axes.set_title(f"({letter(index)})", loc="left", fontweight="bold")
        return panels

    def label_edges(self, panels: Sequence[Axes]) -> None:
        """Among panels that share their scales, keep only the outer labels."""
        places = [axes.get_subplotspec() for axes in panels] if self.own is None else []
        corners = [(p.rowspan.start, p.colspan.start) for p in places if p is not None]
        for axes, (row, column) in zip(panels, corners, strict=False):
            is_lowest, is_leftmost = (
                (row + 1, column) not in corners,
                (row, column - 1) not in corners,
            )
            axes.tick_params(labelbottom=is_lowest, labelleft=is_leftmost)
            axes.xaxis.label.set_visible(is_lowest)
            axes.yaxis.label.set_visible(is_leftmost)

    def legend(self, panels: Sequence[Axes], columns: int = 4) -> None:
        """One legend for all `panels`, below them if the figure is ours."""
        pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in panels)
        entries = {name: handle for handle, name in itertools.chain(*pairs)}
        handles, names = list(entries.values()), list(entries)
        if entries and self.own is not None:
            panels[0].legend(handles, names, fontsize="small")
        elif entries:
            self.figure.legend(handles, names, loc="outside lower center", ncols=columns)


def _checked(own: Any) -> list[Axes]:
    given = list(own.flat if isinstance(own, np.ndarray) else own) if np.iterable(own) else [own]
    if not given or not all(isinstance(axes, Axes) for axes in given):
        raise InputError(
            f"ax = {own!r} is not allowed; give matplotlib Axes, or a sequence of them"
        )
    if len({axes.figure.figure for axes in given}) > 1:
        raise InputError("the axes in ax belong to several figures; give axes of one figure")
    return given
