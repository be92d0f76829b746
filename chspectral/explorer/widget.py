"""The explorer itself: sliders, a picture and two lines of text, kept in step."""

from __future__ import annotations

import html
import threading
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import chspectral as ch

from .chart import Bounds, Chart, Plane, charting
from .following import closer_looks, first_look
from .latest import Latest, Steps
from .panels import Panels
from .script import script_for
from .sliders import Scale, slider_ranges
from .views import OrbitView, View, WaveView

if TYPE_CHECKING:
    import ipywidgets

REST_SECONDS = 0.3
"""Slower work begins only when the sliders have rested this long, so as not to hold up a drag."""


def explore(model: ch.Model, *, ranges: Mapping[str, Bounds] | None = None) -> Explorer:
    """In a notebook, a slider for each number of the model, and pictures that follow them.

    Each solve starts from the last, so a state is kept for as long as it is stable. It needs
    ipywidgets: `pip install "chspectral[notebook]"`.

    Args:
        model: The equation, and where to start from noise.
        ranges: The (low, high) of any sliders, by name. Those of mean and f0 also bound the map.
    """
    if not isinstance(model, ch.Model):
        raise ch.InputError(f"model = {model!r} is not a Model; give ch.Model(mean=..., f0=...)")
    if not model.eps:
        raise ch.InputError("eps = 0, but the explorer needs eps > 0; try 5e-4")
    return Explorer(model, slider_ranges(model, {} if ranges is None else ranges))


class Explorer:
    """What `explore` gives. It shows itself as the last line of a cell.

    Attributes:
        sliders: Each number's slider, by name. Setting its `value` moves it.
        widget: The whole, for a layout of your own.
    """

    sliders: dict[str, ipywidgets.FloatSlider]
    widget: ipywidgets.VBox

    def __init__(self, model: ch.Model, ranges: Mapping[str, Bounds]) -> None:
        try:
            import ipywidgets
        except ImportError:
            raise ch.InputError(
                'the explorer needs ipywidgets; run pip install "chspectral[notebook]"'
            ) from None
        self._model = model
        self._ranges = ranges
        self._asked: dict[str, float] = {}
        self._view: View | None = None
        self._plane: Plane | None = None
        self._panels = Panels()
        self._drawing = threading.Lock()
        self._solver = Latest(self._solving)
        self._charter = Latest(self._charting)

        self._scales = {
            name: Scale.over(name, x, ranges[name]) for name, x in model.numbers.items()
        }
        self.sliders = {name: _slider(name, scale) for name, scale in self._scales.items()}
        self._picture = ipywidgets.Image(format="png", layout={"width": "860px"})
        self._status = ipywidgets.HTML("Solving. The very first solve also compiles the solvers…")
        self._chart_note = ipywidgets.HTML()
        self._script = ipywidgets.Textarea(rows=9, layout={"width": "98%"})
        sliders = ipywidgets.HBox([*self.sliders.values()], layout={"flex_flow": "row wrap"})
        code = ipywidgets.Accordion([self._script], titles=["The Python for this view"])
        parts = [sliders, self._status, self._picture, self._chart_note, code]
        self.widget = ipywidgets.VBox(parts, layout={"max_width": "900px"})
        for slider in self.sliders.values():
            slider.observe(lambda change: self._ask(), "value")
        self._ask()

    @property
    def result(self) -> ch.Wave | ch.Orbit | ch.Run | None:
        """What the pictures show, once the sliders' last move is dealt with; None before any."""
        self._solver.wait()
        view = self._view
        if isinstance(view, WaveView):
            return view.wave
        if isinstance(view, OrbitView):
            return view.orbit
        return None if view is None else view.run

    @property
    def code(self) -> str:
        """The Python that reproduces the `result`."""
        self._solver.wait()
        return str(self._script.value)

    @property
    def status(self) -> str:
        """The line of text above the pictures: what was found, or why nothing was."""
        self._solver.wait()
        return html.unescape(self._status.value)

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(self.widget)

    def _ask(self) -> None:
        numbers = {name: self._scales[name].number(x.value) for name, x in self.sliders.items()}
        if numbers != self._asked:
            self._asked = numbers
            self._solver.ask(numbers)

    def _solving(self, numbers: dict[str, float]) -> Steps:
        """A quick look, and then, if the sliders rest, the closer ones."""
        try:
            model = self._model.replace(**numbers)
            self._keep_chart_to(model)
            view = first_look(model, self._view)
            self._show(view)
            yield REST_SECONDS
            self._script.value = script_for(view)
            for closer in closer_looks(view):
                self._show(closer)
                self._script.value = script_for(closer)
                yield 0
        except Exception as error:  # a thread has no caller to tell
            reason = str(error) if isinstance(error, ch.ChspectralError) else repr(error)
            self._status.value = html.escape(f"Failed, so the pictures are as they were: {reason}")

    def _show(self, view: View) -> None:
        self._view = view
        self._script.value = ""
        self._redraw(lambda: self._panels.show_view(view))
        self._status.value = html.escape(str(view))

    def _keep_chart_to(self, model: ch.Model) -> None:
        others = model.replace(mean=self._model.mean, f0=self._model.f0)
        plane = Plane(others, self._ranges["mean"], self._ranges["f0"])
        if plane != self._plane:
            with self._drawing:  # the old chart must not stand under the new point
                self._plane = plane
                self._panels.show_chart(plane, Chart())
            self._charter.ask(plane)

    def _charting(self, plane: Plane) -> Steps:
        def draw(chart: Chart) -> None:
            if plane == self._plane:
                self._panels.show_chart(plane, chart)

        def show(chart: Chart) -> None:
            self._chart_note.value = html.escape(chart.note)
            if chart.outcomes or chart.curves:
                self._redraw(lambda: draw(chart))

        return charting(plane, show)

    def _redraw(self, change: Callable[[], None]) -> None:
        with self._drawing:
            change()
            self._picture.value = self._panels.png()


def _slider(name: str, scale: Scale) -> ipywidgets.FloatSlider:
    import ipywidgets

    kind = ipywidgets.FloatLogSlider if scale.is_logarithmic else ipywidgets.FloatSlider
    return kind(
        value=scale.start,
        min=scale.low,
        max=scale.high,
        step=scale.step,
        description=name,
        readout_format=".4g",
        layout={"width": "280px"},
        style={"description_width": "50px"},
    )
