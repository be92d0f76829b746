"""Where a picture is drawn: on a new figure, or in the user's own axes."""

from __future__ import annotations

import math
import string
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from .showing import canvas

OwnAxes = Axes | Iterable[Axes]
"""One of matplotlib's Axes, or one for each panel."""


def letter(index: int) -> str:
    """a to z, then aa, ab and so on."""
    rounds, place = divmod(index, len(string.ascii_lowercase))
    prefix = letter(rounds - 1) if rounds else ""
    return prefix + string.ascii_lowercase[place]


class Sheet:
    """Hands a picture its panels. The user's axes get no heading, letters or change of layout."""

    figure: Figure

    def __init__(
        self, own: OwnAxes | None = None, name: str = "picture", title: str | None = None
    ) -> None:
        self.own = None if own is None else _checked(own)
        self._name = name
        self._title = title
        """The user's, in place of the picture's own."""

    def panels(
        self,
        count: int,
        size: tuple[float, float],
        title: str = "",
        *,
        columns: int | None = None,
        mosaic: Sequence[Sequence[int]] | None = None,
        shared: bool = False,
        width_ratios: Sequence[float] | None = None,
        height_ratios: Sequence[float] | None = None,
    ) -> list[Axes]:
        """`count` axes in rows of `columns`, or placed by their numbers in a `mosaic`.

        The figure's `size` is in inches. With `shared`, all the panels have the same scales.
        """
        if self.own is not None:
            return self._own_panels(self.own, count)
        self.figure = canvas(*size, title if self._title is None else self._title)
        places = mosaic or _in_rows(count, columns or count)
        empty = "."
        made = self.figure.subplot_mosaic(
            [[str(number) if number < count else empty for number in row] for row in places],
            sharex=shared,
            sharey=shared,
            width_ratios=width_ratios,
            height_ratios=height_ratios,
        )
        panels = [made[str(number)] for number in range(count)]
        if count > 1:
            for number, axes in enumerate(panels):
                axes.set_title(f"({letter(number)})", loc="left", fontweight="bold")
        return panels

    def _own_panels(self, own: list[Axes], count: int) -> list[Axes]:
        if len(own) != count:
            has = "1 panel" if count == 1 else f"{count} panels"
            wanted = "one axes" if count == 1 else f"a sequence of {count} axes"
            raise InputError(f"the {self._name} has {has}, but ax holds {len(own)}; give {wanted}")
        self.figure = own[0].figure.figure  # the whole, if they lie in a subfigure
        return own

    def finish(self) -> None:
        """The user's title comes last on their own axes, since a picture may set one there."""
        if self.own is not None and self._title is not None:
            self.own[0].set_title(self._title)

    def label_edges(self, panels: Sequence[Axes]) -> None:
        """Among panels that share their scales, keep only the outer labels."""
        if self.own is not None:
            return
        places = [axes.get_subplotspec() for axes in panels]
        corners = [(place.rowspan.start, place.colspan.start) for place in places if place]
        for axes, (row, column) in zip(panels, corners, strict=True):
            is_lowest = (row + 1, column) not in corners
            is_leftmost = (row, column - 1) not in corners
            axes.tick_params(labelbottom=is_lowest, labelleft=is_leftmost)
            axes.xaxis.label.set_visible(is_lowest)
            axes.yaxis.label.set_visible(is_leftmost)

    def legend(self, panels: Sequence[Axes], columns: int = 4) -> None:
        """One legend for all `panels`, with each name once; below them if the figure is ours."""
        entries = {}
        for axes in panels:
            for handle, name in zip(*axes.get_legend_handles_labels(), strict=True):
                entries[name] = handle
        if not entries:
            return
        handles = list(entries.values())
        if self.own is None:
            self.figure.legend(handles, list(entries), loc="outside lower center", ncols=columns)
        else:
            panels[0].legend(handles, list(entries), fontsize="small")


def _in_rows(count: int, columns: int) -> list[range]:
    """The numbers from 0, in as many full rows as hold `count` of them."""
    rows = math.ceil(count / columns)
    return [range(row * columns, (row + 1) * columns) for row in range(rows)]


def _checked(own: object) -> list[Axes]:
    """What the user gave as `ax`, as a list of axes in one figure."""
    if isinstance(own, np.ndarray) and own.ndim:
        given = list(own.flat)
    elif isinstance(own, Iterable) and np.iterable(own):
        given = list(own)
    else:
        given = [own]
    if not given or not all(isinstance(axes, Axes) for axes in given):
        raise InputError(
            f"ax = {own!r} is not allowed; give matplotlib Axes, or a sequence of them"
        )
    if len({axes.figure.figure for axes in given}) > 1:
        raise InputError("the axes in ax belong to several figures; give axes of one figure")
    return given
