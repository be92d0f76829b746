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
    """A figure that a notebook can show without pyplot. With a `film`, it shows that GIF."""

    film: bytes | None = None

    def _ipython_display_(self) -> None:
        """Any that the cell drew before this one come first."""
        if self in _waiting:
            _show_waiting(_waiting.index(self) + 1)
        else:
            self.publish()

    def publish(self) -> None:
        from IPython.display import display

        width = round(self.get_figwidth() * SCREEN_DPI)
        forms = {"text/plain": repr(self)}
        if self.film is None:
            content = io.BytesIO()
            with styled():
                self.savefig(content, format="png", dpi=SHARPNESS * SCREEN_DPI)
            forms["image/png"] = base64.b64encode(content.getvalue()).decode()
        else:
            source = f"data:image/gif;base64,{base64.b64encode(self.film).decode()}"
            forms["text/html"] = f'<img width="{width}" src="{source}">'
        display(forms, raw=True, metadata={"image/png": {"width": width}})


_waiting: list[ShownFigure] = []
"""Those that the present cell has drawn and not yet shown, in order."""


def _show_waiting(count: int | None = None) -> None:
    figures = _waiting[:count]
    del _waiting[:count]
    for figure in figures:
        figure.publish()


def canvas(width: float, height: float, title: str = "") -> Figure:
    figure = ShownFigure(figsize=(width, height), layout="constrained")
    if title:
        figure.suptitle(title, wrap=True)
    return figure


def show_once(figure: Figure, is_ours: bool, film: bytes | None) -> None:
    """A figure of the user's own is left to pyplot, unless it has just been the cell's value."""
    running = notebook.shell()
    if running is None:
        return

    if is_ours and isinstance(figure, ShownFigure):
        figure.film = film
        _waiting.append(figure)

    def keep_pyplot_from_repeating() -> None:
        pyplot = sys.modules.get("matplotlib.pyplot")
        is_value = getattr(running.last_execution_result, "result", None) is figure
        if is_value and pyplot is not None and "inline" in pyplot.get_backend():
            pyplot.close(figure)

    notebook.at_end_of_cell(running, _show_waiting if is_ours else keep_pyplot_from_repeating)
