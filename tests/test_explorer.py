"""The explorer's logic, with real widgets and no browser."""

import ast
import sys
import threading

import numpy as np
import pytest
from support import ROOT

import chspectral as ch
from chspectral.explorer import chart, widget
from chspectral.explorer.following import first_look
from chspectral.explorer.latest import Latest
from chspectral.explorer.panels import Panels
from chspectral.explorer.sliders import Scale, slider_ranges
from chspectral.explorer.views import RunView, WaveView

MAIN = ch.Model(mean=0.5, f0=1.5)


@pytest.fixture
def explore(monkeypatch):
    """With no flow map, which takes seconds, and no pause."""
    monkeypatch.setattr(widget, "charting", lambda plane, show: (pause for pause in ()))
    monkeypatch.setattr(widget, "REST_SECONDS", 0)
    return ch.explore


def reproduced(explorer, name):
    names = {}
    exec(explorer.code.partition("ch.plot")[0], names)
    return names[name]


def test_the_sliders_lead_from_a_wave_through_its_fold_to_an_orbit(explore):
    explorer = explore(MAIN.replace(eps=2e-3))
    assert list(explorer.sliders) == ["mean", "f0", "v", "eps", "D", "L"]
    assert "kind A1" in explorer.status and "start = 'A1'" in explorer.code
    assert reproduced(explorer, "wave").rms == pytest.approx(explorer.result.rms, abs=1e-10)
    explorer.sliders["mean"].value = 0.3
    explorer.sliders["f0"].value = 0.8
    assert explorer.result.period == pytest.approx(1.3116359, rel=1e-4)
    assert "stable to" in explorer.status
    assert reproduced(explorer, "orbit").period == pytest.approx(1.3116359, rel=1e-6)


def test_each_solve_starts_from_the_last_and_so_shows_hysteresis():
    """At mean 0.9, A1 and A2 are both stable for a while."""

    def kind_after(forcings):
        view = None
        for f0 in forcings:
            view = first_look(ch.Model(mean=0.9, f0=f0), view)
        return view.wave.kind

    assert (kind_after([2.6, 2, 1.7]), kind_after([0.5, 1, 1.7])) == ("A1", "A2")


def test_a_failure_is_a_line_of_text_and_the_next_move_recovers(explore):
    model = ch.Model(mean=0.8, f0=0.2, eps=0.01, mobility="λ", parameters={"lambda": 1})
    explorer = explore(model, ranges={"lambda": (-1, 2)})
    before = explorer.result
    explorer.sliders["lambda"].value = -1
    assert "is negative" in explorer.status and explorer.result is before
    explorer.sliders["lambda"].value = 2
    assert explorer.result.model.numbers["lambda"] == 2
    assert reproduced(explorer, "wave").rms == pytest.approx(explorer.result.rms, abs=1e-10)


def test_a_forcing_in_time_and_a_free_speed_are_drawn():
    panels = Panels()
    standing = first_look(MAIN.replace(eps=0.01, forcing="f0*sin(k*x)*cos(7*t)"), None)
    model = ch.Model(mean=0.4, f0=0, v=0, eps=1, L=12, extra="-C*dx(C)")
    driven = first_look(model, None)
    assert isinstance(standing, RunView) and isinstance(driven, WaveView)
    run = ch.EvolutionProblem(model).solve(driven.duration, initial=driven.wave)
    assert np.abs(driven.history()[-1] - run.final(np.linspace(0, 12, 193))).max() < 1e-3
    for view in (standing, driven):
        panels.show_view(view)
        assert panels.png().startswith(b"\x89PNG")


def test_stale_requests_are_dropped_and_a_job_is_abandoned_between_its_steps():
    done = []
    has_begun, may_go_on = threading.Event(), threading.Event()

    def job(request):
        has_begun.set()
        may_go_on.wait()
        done.append(request)
        yield 0
        done.append(f"{request} in full")

    latest = Latest(job)
    latest.ask(0)
    has_begun.wait()
    for request in range(1, 9):
        latest.ask(request)
    may_go_on.set()
    latest.wait()
    assert done == [0, 8, "8 in full"]


def test_another_process_makes_the_map_and_its_curves(monkeypatch):
    monkeypatch.setattr(chart, "REST_SECONDS", 0)
    plane = chart.Plane(MAIN.replace(eps=5e-3), (0.5, 0.95), (0.1, 2.5))
    charts = []
    latest = Latest(lambda plane: chart.charting(plane, charts.append))
    latest.ask(plane)
    latest.wait()
    last = charts[-1]
    assert (last.note, last.outcomes[-1][0], last.outcomes[0][-1]) == ("", "A2", "A1")
    assert "NC2" in {name for name, _, _ in last.curves}
    panels = Panels()
    panels.show_chart(plane, last)
    assert len(panels.figure.axes[3].lines) == 1 + len(last.curves)


@pytest.mark.parametrize(
    "ranges", [{"f1": (0, 1)}, {"f0": (0, 1)}, {"eps": (0, 1)}, {"f0": 2}, {"v": (0, np.inf)}, [1]]
)
def test_bad_ranges_are_refused(ranges):
    with pytest.raises(ch.InputError, match="range"):
        ch.explore(MAIN, ranges=ranges)


def test_without_ipywidgets_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(ch.InputError, match="pip install"):
        ch.explore(MAIN)


def test_it_imports_only_the_public_names():
    for path in (ROOT / "chspectral" / "explorer").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level <= 1 and not node.module.startswith("chspectral")
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "ch":
                assert node.attr in ch.__all__


@pytest.mark.parametrize("name", ["v", "eps", "L", "a"])
def test_a_browser_that_moves_a_slider_to_its_nearest_stop_changes_no_number(name):
    model = MAIN.replace(v=1.2345, eps=3.3e-4, L=np.pi, parameters={"a": 2e-9})
    scale = Scale.over(name, model.numbers[name], slider_ranges(model, {})[name])
    place = np.log10(scale.start) if scale.is_logarithmic else scale.start
    stop = round(scale.low + round((place - scale.low) / scale.step) * scale.step, 7)
    assert scale.number(10**stop if scale.is_logarithmic else stop) == model.numbers[name]
