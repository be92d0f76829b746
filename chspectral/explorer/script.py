"""The Python that reproduces a view, with no need of the path that led to it."""

from __future__ import annotations

import dataclasses
import textwrap
from contextlib import suppress

import numpy as np

import chspectral as ch

from .following import NUDGE, RUN_TOL
from .views import ROWS, OrbitView, Values, View, WaveView

SAME_WAVE = 1e-6
"""Far above the error of a solve, and far below the gap between two waves."""


def script_for(view: View) -> str:
    """It starts from the wave's name if that leads to it, and otherwise from listed values."""
    lines = ["import chspectral as ch", "", f"model = ch.Model({_arguments(view.model)})"]
    if isinstance(view, WaveView):
        if _is_found_by_name(view.wave):
            lines.append(f"start = {view.wave.kind!r}")
        else:
            lines.append(_start(view.wave.values))
        lines += [
            "wave = ch.TravellingWaveProblem(model).solve(start)",
            "ch.plot(wave)",
            "ch.plot(ch.StabilityProblem(wave).solve())",
        ]
    elif isinstance(view, OrbitView):
        lines += [
            _start(view.profile.values),
            "orbit = ch.PeriodicOrbitProblem(model).solve(start)",
            "ch.plot(orbit)",
            "ch.plot(ch.StabilityProblem(orbit).solve())",
        ]
    else:
        settings = f"{view.duration!r}, tol={RUN_TOL}, snapshots={ROWS}"
        if view.start is not None:
            lines.append(_start(view.start))
            settings += f", initial=start, noise={NUDGE}"
        lines += [f"run = ch.EvolutionProblem(model).solve({settings})", "ch.plot(run)"]
    return "\n".join(lines) + "\n"


def _arguments(model: ch.Model) -> str:
    """Those that are not defaults. A formula is quoted by `repr`, and so stays text."""
    values = dataclasses.asdict(model)
    defaults = {field.name: field.default for field in dataclasses.fields(model)}
    defaults["parameters"] = {}
    return ", ".join(f"{name}={x!r}" for name, x in values.items() if x != defaults[name])


def _start(values: Values) -> str:
    listed = textwrap.fill(", ".join(f"{value:.10g}" for value in values), width=90)
    return f"start = [\n{textwrap.indent(listed, '    ')}\n]"


def _is_found_by_name(wave: ch.Wave) -> bool:
    with suppress(ch.ChspectralError):
        named = ch.TravellingWaveProblem(wave.model).solve(wave.kind)
        return bool(np.abs(named(wave.eta) - wave.values).max() < SAME_WAVE)
    return False
