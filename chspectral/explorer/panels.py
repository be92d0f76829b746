"""The explorer's four panels.

Drawing their axes and text takes far longer than a solve. So that *background* is kept, and the
limits move in coarse steps, which lets most pictures use the last one's.
"""

from __future__ import annotations

import io
import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .chart import Chart, Plane
from .views import OrbitView, Values, View, WaveView, positions

LINE = "#0072B2"
SHADES = {"A1": "#BCDCF2", "A2": "#FBE2B0", "unsteady": "#EDEDED"}
OTHER_SHADE = "#8FD3B6"
"""For any other outcome of a run."""
PANEL_SHAPE = 1.7
"""A panel's width over its height, by which the unit circle is kept round."""
LEAST_EXTENT = 0.01
LIMIT_STEP = 1 / 8
MARGIN = 0.03
"""The last two are shares of the extent of what a panel shows."""


class Panels:
    """The profile, its stability, a space–time picture, and the flow map."""

    def __init__(self) -> None:
        self.figure = Figure(figsize=(8.6, 5.6), dpi=100)
        self._canvas = FigureCanvasAgg(self.figure)
        spacing = {"left": 0.09, "right": 0.98, "bottom": 0.09, "top": 0.94}
        panels = self.figure.subplots(2, 2, gridspec_kw={**spacing, "wspace": 0.27, "hspace": 0.42})
        self._shape, self._stability, self._history, self._map = panels.flat
        for axes in panels.flat:
            axes.xaxis.set_major_locator(MaxNLocator(4))
            axes.yaxis.set_major_locator(MaxNLocator(4))
            # Fixed places spare matplotlib from measuring the ticks for every picture.
            axes.xaxis.set_label_coords(0.5, -0.14)
            axes.yaxis.set_label_coords(-0.15, 0.5)
            axes.set_title("", y=1.0)
        self._shape.set(xlabel="η = x − vt", ylabel="C")
        self._history.set(xlabel="x", ylabel="time t")
        self._map.set(xlabel="mean", ylabel="f0")
        (self._profile,) = self._shape.plot([], [], color=LINE)
        (self._edge,) = self._stability.plot([], [], color="0.4", linewidth=0.8)
        (self._values,) = self._stability.plot([], [], "o", color=LINE, markersize=5)
        self._image = self._history.imshow([[0.0]], cmap="RdBu_r", origin="lower", aspect="auto")
        (self._point,) = self._map.plot([], [], "o", color="#D55E00", mec="k", ms=9, zorder=5)
        self._point.set_clip_on(False)
        self._on_map: list[Artist] = []
        self._moving = (self._profile, self._edge, self._values, self._image, self._point)
        for artist in self._moving:
            artist.set_animated(True)
        self._background = np.zeros(0, np.uint8)
        self._drawn_for: object = None
        """The limits and titles of the background."""

    def show_view(self, view: View) -> None:
        model = view.model
        history = view.history()
        low, high = _limits(history)
        x = positions(model)
        self._profile.set_data(x, view.profile(x))
        self._shape.set(xlim=(0, model.L), ylim=(low, high))
        self._shape.title.set_text("the wave" if isinstance(view, WaveView) else "at one moment")
        self._image.set(data=history, clim=(low, high), extent=(0, model.L, 0, view.duration))
        self._history.title.set_text("C in the laboratory; red is high")
        self._point.set_data([model.mean], [model.f0])
        self._show_stability(view)

    def _show_stability(self, view: View) -> None:
        """Eigenvalues against the imaginary axis, or multipliers against the unit circle."""
        axes = self._stability
        if isinstance(view, WaveView):
            values = view.spectrum.eigenvalues
            _, top = _limits(np.r_[values.imag, -values.imag, 1, -1])
            edge = np.array([-1j * top, 1j * top])
            title = "leading eigenvalues"
        else:
            multipliers = view.multipliers if isinstance(view, OrbitView) else None
            values = np.zeros(0) if multipliers is None else multipliers.multipliers
            edge = np.exp(2j * np.pi * np.linspace(0, 1, 100))
            title = "no multipliers yet" if multipliers is None else "Floquet multipliers"
        self._values.set_data(values.real, values.imag)
        self._edge.set_data(edge.real, edge.imag)
        both = np.r_[values, edge]
        widening = 1 if isinstance(view, WaveView) else PANEL_SHAPE
        axes.set(xlim=_limits(widening * both.real), ylim=_limits(both.imag))
        axes.set(xlabel="real part", ylabel="imaginary part")
        axes.title.set_text(title)

    def show_chart(self, plane: Plane, chart: Chart) -> None:
        self._drawn_for = None
        while self._on_map:
            self._on_map.pop().remove()
        if chart.outcomes:
            self._shade(plane, np.array(chart.outcomes))
        middles = {}
        for name, mean, f0 in sorted(chart.curves, key=lambda curve: len(curve[1])):
            self._on_map += self._map.plot(mean, f0, color="k", linewidth=1)
            middles[name] = (mean[len(mean) // 2], f0[len(f0) // 2])  # of its longest piece
        look = {"xytext": (3, 3), "textcoords": "offset points", "fontsize": 8}
        self._on_map += [self._map.annotate(name, at, **look) for name, at in middles.items()]
        self._map.set(xlim=plane.mean, ylim=plane.f0)

    def _shade(self, plane: Plane, outcomes: np.ndarray) -> None:
        """A cell round each run of the map, with a key above the panel."""
        colours = [[to_rgb(SHADES.get(name, OTHER_SHADE)) for name in row] for row in outcomes.T]
        extent = []
        for (low, high), count in zip((plane.mean, plane.f0), outcomes.shape, strict=True):
            half_cell = (high - low) / (count - 1) / 2
            extent += [low - half_cell, high + half_cell]
        self._on_map.append(self._map.imshow(colours, origin="lower", aspect="auto", extent=extent))
        found = set(outcomes.flat)
        key = [Patch(color=shade, label=name) for name, shade in SHADES.items() if name in found]
        if others := sorted(found - set(SHADES)):
            key.append(Patch(color=OTHER_SHADE, label=others[0] if len(others) == 1 else "other"))
        look = {"ncols": len(key), "frameon": False, "fontsize": 9, "columnspacing": 1}
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 0.97), "handlelength": 1}
        self._on_map.append(self._map.legend(handles=key, **look, **place))

    def png(self) -> bytes:
        look = [(axes.axis(), axes.get_title()) for axes in self.figure.axes]
        if look != self._drawn_for:
            self._canvas.draw()
            self._background = np.array(self._canvas.buffer_rgba())
            self._drawn_for = look
        pixels = np.asarray(self._canvas.buffer_rgba())
        pixels[...] = self._background
        for artist in self._moving:
            self.figure.draw_artist(artist)
        picture = io.BytesIO()
        imsave(picture, pixels, pil_kwargs={"compress_level": 1})
        return picture.getvalue()


def _limits(values: Values) -> tuple[float, float]:
    """Round ones, with a margin that is not zero even if all the values are the same."""
    extent = max(float(np.ptp(values)), LEAST_EXTENT)
    step = 2.0 ** round(math.log2(LIMIT_STEP * extent))
    low = math.floor((values.min() - MARGIN * extent) / step)
    high = math.ceil((values.max() + MARGIN * extent) / step)
    return low * step, high * step
