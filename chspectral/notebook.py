"""Showing pictures and progress in a Jupyter notebook. Outside one, IPython is never imported."""

from __future__ import annotations

import html
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from IPython.core.interactiveshell import InteractiveShell
    from IPython.display import DisplayHandle


def shell() -> InteractiveShell | None:
    """The notebook's shell; None in a script, and in IPython at a terminal."""
    ipython = sys.modules.get("IPython")
    running = None if ipython is None else ipython.get_ipython()
    return running if hasattr(running, "kernel") else None


def at_end_of_cell(running: InteractiveShell, action: Callable[[], None]) -> None:
    """Call `action` once: after the cell's value is shown, and before pyplot shows its figures."""

    def once() -> None:
        running.events.unregister("post_execute", once)
        action()

    running.events.callbacks["post_execute"].insert(0, once)


class Bar:
    """The browser's own progress bar, with a line of text. It needs no widgets.

    All those of one cell share one output, which is empty between them and after the last.
    """

    _outputs: ClassVar[dict[int, DisplayHandle]] = {}
    """That of the present cell, under its number."""

    def __init__(self, running: InteractiveShell) -> None:
        self._cell = running.execution_count
        self._is_shown = False

    def show(self, text: str, share: float | None) -> None:
        """With no `share` of the work to show, the bar only says that it goes on."""
        value = "" if share is None else f' value="{share:.4f}"'
        self._is_shown = True
        self._put(f"<progress{value}></progress> {html.escape(text)}")

    def erase(self) -> None:
        if self._is_shown:
            self._put("")

    def _put(self, content: str) -> None:
        from IPython.display import display

        forms = {"text/html": content, "text/plain": ""}
        if self._cell in self._outputs:
            self._outputs[self._cell].update(forms, raw=True)
        else:
            self._outputs.clear()
            self._outputs[self._cell] = display(forms, raw=True, display_id=True)
