"""In a notebook, each picture shows once: as its cell's value, or else at the cell's end."""

from __future__ import annotations

import base64
import io
import sys

from matplotlib.figure import Figure

from .. import notebook
from .style import styled

SCREEN_DPI = 110
SHARPNESS = 2
"""A picture has this many pixels for each of the page's, as fine screens do."""


class ShownFigure(Figure):
    """A figure that a notebook can show without pyplot."""

    has_been_shown = False

    def _ipython_display_(self) -> None:
        from IPython.display import display

        self.has_been_shown = True
        content = io.BytesIO()
        with styled():
            self.savefig(content, format="png", dpi=SHARPNESS * SCREEN_DPI)
        picture = base64.b64encode(content.getvalue()).decode()
        forms = {"image/png": picture, "text/plain": repr(self)}
        width = round(self.get_figwidth() * SCREEN_DPI)
        display(forms, raw=True, metadata={"image/png": {"width": width}})


def canvas(width: float, height: float, title: str = "") -> Figure:
    figure = ShownFigure(figsize=(width, height), layout="constrained")
    if title:
        figure.suptitle(title, wrap=True)
    return figure


def show_once(figure: Figure, is_ours: bool) -> None:
    """A figure of the user's own is left to pyplot, unless it has just been the cell's value."""
    running = notebook.shell()
    if running is None:
        return

    def show_ours() -> None:
        from IPython.display import display

        if isinstance(figure, ShownFigure) and not figure.has_been_shown:
            display(figure)

    def keep_pyplot_from_repeating() -> None:
        pyplot = sys.modules.get("matplotlib.pyplot")
        is_value = getattr(running.last_execution_result, "result", None) is figure
        if is_value and pyplot is not None and "inline" in pyplot.get_backend():
            pyplot.close(figure)

    notebook.at_end_of_cell(running, show_ours if is_ours else keep_pyplot_from_repeating)
