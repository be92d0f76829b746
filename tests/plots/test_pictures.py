import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image
from support import DATA, succeed

import chspectral as ch
from chspectral.plots.paths import BETWEEN, rounded
from chspectral.plots.pictures import PICTURES

VOLUMES = ("slices", "interface")  # which tests/files/test_volumes.py draws
STORED = [  # the oldest file of each kind
    (min(DATA.glob(f"format_?/{kind}.h5")), what)
    for kind in sorted(PICTURES.keys() - {"branches"})  # which is several files
    for what in PICTURES[kind]
    if what not in VOLUMES
]


def stored(kind):
    with ch.open(DATA / "format_1" / f"{kind}.h5") as dataset:
        return dataset.load()


def texts(axes):
    return {text.get_text(): text.xy for text in axes.texts}


@pytest.mark.parametrize(
    ("path", "what"),
    [*STORED, (DATA / "format_1" / "figure.h5", "")],
    ids=lambda value: getattr(value, "stem", value),
)
def test_every_picture(cli, path, what):
    out = "picture.gif" if what == "animation" else "picture.png"
    status, _, err = cli("plot", path, "--out", out, *(["--what", what] if what else []))
    assert (status, err) == (0, "")
    assert len(Image.open(out).convert("RGB").getcolors(2**24)) > 30
    assert cli("info", path)[0] == 0


def test_a_picture_is_saved_for_print(a1, tmp_path, monkeypatch):
    monkeypatch.undo()
    ch.plot(a1, tmp_path / "wave.png")
    assert round(Image.open(tmp_path / "wave.png").info["dpi"][0]) == 300


def test_pictures_of_two_dimensions_and_the_lab_frame(cli):
    cli("evolve --mean 0.1 --f0 2 --eps 0.01 --width 1 --t-end 0.01 --snapshots 4 --out run.v1.0")
    for options in ("", "--what spacetime --frame lab", "--what animation", "--what diagnostics"):
        assert cli(f"plot run.v1.0 {options}")[0] == 0
    assert Image.open("run.v1.0.gif").n_frames == 4
    assert cli("plot run.v1.0")[0] == 2


def test_drawing_a_run_loads_no_solver():
    script = f"""
import sys, chspectral as ch
ch.plot({str(DATA / "format_1" / "run.h5")!r})
print({{"dedalus", "mpi4py.MPI", "numba"}} & set(sys.modules))
"""
    assert succeed("-c", script).strip() == "set()"


def test_a_profile_needs_no_model():
    eta, y = np.arange(8) / 4, np.arange(4) / 4
    line = xr.Dataset({"C": ("eta", np.sin(np.pi * eta))}, {"eta": eta}, {"kind": "profile"})
    x, drawn = ch.plot(line).axes[0].lines[0].get_data()
    assert x[-1] == 2 and drawn == pytest.approx(np.sin(np.pi * x))
    (image,) = ch.plot(line.expand_dims(y=y, axis=1)).axes[0].images
    assert list(image.get_extent()) == [0, 2, 0, 1]
    assert image.get_array()[7].data == pytest.approx(drawn[:-1])


def test_time_is_logarithmic_when_the_snapshots_are():
    run = stored("run")
    assert ch.plot(run).axes[0].get_yscale() == "linear"
    axes = ch.plot(run.assign_coords(t=[0, 1e-4, 1e-3, 1e-2, 0.1, 1])).axes[0]
    assert (axes.get_yscale(), axes.get_ylim()) == ("log", (1e-4, 1))


@pytest.mark.parametrize(
    ("kind", "count"),
    [("run", 1), ("wave", 1), ("spectrum", 3), ("waves", 3), ("branch", 1), ("branch", 3)],
)
def test_drawing_in_the_users_axes_leaves_the_rest_alone(kind, count):
    figure = Figure()
    other, *own = figure.subfigures(1, 2)[1].subplots(1, count + 1)
    assert ch.plot(stored(kind), ax=own[0] if count == 1 else np.array(own)) is figure
    assert all(axes.has_data() and not axes.get_title("left") for axes in own)
    assert not (other.has_data() or figure.texts or figure.legends or figure.get_layout_engine())


def test_the_wrong_axes_are_refused_before_anything_is_drawn():
    first, second = Figure().subplots(1, 2)
    for kind, ax, message in (
        ("spectrum", first, "has 3 panels, but ax holds 1; give a sequence of 3 axes"),
        ("wave", [first, second], "has 1 panel, but ax holds 2; give one axes"),
        ("wave", first.figure, "give matplotlib Axes"),
        ("branch", [], "give matplotlib Axes"),
        ("branch", [first, Figure().subplots()], "several figures"),
    ):
        with pytest.raises(ch.InputError, match=message):
            ch.plot(stored(kind), ax=ax)
    assert not first.has_data()


def test_panels_are_lettered():
    assert [a.get_title("left") for a in ch.plot(stored("spectrum")).axes] == ["(a)", "(b)", "(c)"]


@pytest.mark.parametrize("what", ["diagram", "gallery"])
def test_any_parameter_can_be_drawn_and_a_changed_equation_is_declared(what, tmp_path):
    own = json.dumps({"a_b_c": 9, "$s^": -2})
    branch = stored("branch").rename(f0="a_b_c")
    branch.attrs |= {"parameter": "a_b_c", "f0": 1, "parameters": own, "equation": "own"}
    figure = ch.plot(branch, tmp_path / "branch.svg", what=what)
    title = figure.get_suptitle()
    assert title.endswith("\\$s^ = −2\na subclass's equation") and "a_b_c" not in title
    assert "a_b_c" in figure.axes[0].get_xlabel() + figure.axes[0].get_title("right")
    assert "A1" not in texts(figure.axes[0])


def test_a_branch_over_the_period_draws_each_wave_on_its_own():
    branch = stored("branch").rename(f0="L")
    branch.attrs = {"kind": "branch", "parameter": "L", "equation": "own"}
    for what in ("diagram", "gallery"):
        periods = {axes.get_xlim()[1] for axes in ch.plot(branch, what=what).axes[1:]}
        assert len(periods) > 2 and periods <= set(branch["L"].values)


def test_a_diagram_is_solid_just_where_the_wave_is_stable(a1):
    axes = ch.plot(ch.continue_branch(a1, "f0", (1, 1.6))).axes[0]
    drawn = {line.get_label(): line for line in axes.lines}
    stable, unstable = drawn["stable on one period"], drawn["unstable"]
    assert (stable.get_linestyle(), unstable.get_linestyle()) == ("-", "--")
    assert unstable.get_ydata().max() == drawn["fold"].get_ydata()[0] == stable.get_ydata().min()


def test_each_name_stands_by_its_wave():
    branch = stored("branch")
    names = texts(ch.plot(branch).axes[0])
    lower, upper = np.sort(branch["rms"][branch["special"] == "fold"])
    assert names["A2"][1] < lower < names["A3"][1] < upper < names["A1"][1]


def test_crowded_bifurcations_are_enlarged():
    branch = stored("branch").assign_attrs(equation="own")
    assert not ch.plot(branch).axes[0].child_axes
    fold = int(np.argmax(branch["special"].values == "fold"))
    branch["special"].values[fold + 1] = "hopf"
    (inset,) = ch.plot(branch).axes[0].child_axes
    (low, high), pair = inset.get_ylim(), branch["rms"].values[fold : fold + 2]
    assert low < pair.min() < pair.max() < high < low + 2 * np.ptp(pair)


def test_a_rounded_path_is_closer_than_the_polygon_and_never_overshoots():
    angles = np.linspace(0, 2 * np.pi, 13)
    x, y = rounded(np.cos(angles), np.sin(angles))
    assert np.abs(np.hypot(x, y) - 1).max() < (1 - np.cos(np.pi / 12)) / 3
    assert np.abs([x, y]).max() == 1 and (x[::BETWEEN] == np.cos(angles)).all()


def test_a_title_shows_the_formulas_and_can_be_replaced():
    model = ch.Model(mean=0.7, f0=0.2, eps=0.01, mobility="1 + chi*C^2", parameters={"chi": 1})
    wave = ch.TravellingWaveProblem(model).solve("A2")
    assert ch.plot(wave).get_suptitle().endswith("$\\chi$ = 1\nmobility $1 + \\chi\\,{C}^{2}$")
    branch = ch.continue_branch(wave, "chi", (1, 1.1))
    figure = ch.plot(branch, title=r"Varying $\chi$")
    assert (figure.get_suptitle(), figure.axes[0].get_xlabel()) == (r"Varying $\chi$", r"$\chi$")
    assert ch.plot(wave, title="").get_suptitle() == ""
    axes = Figure().subplots()
    ch.plot(wave, ax=axes, title="mine")
    assert axes.get_title() == "mine"
    with pytest.raises(ch.InputError, match="cannot be drawn"):
        ch.plot(wave, title=r"$\frac$")
    hostile = wave.to_dataset().assign_attrs(mobility="$\\bad{")
    assert ch.plot(hostile).get_suptitle().endswith("with its own mobility")


@pytest.mark.parametrize("box", [{"width": 1, "depth": 1}, {"width": 0.4, "depth": 2}])
def test_no_label_of_a_volume_is_cut_off(box):
    problem = ch.EvolutionProblem(ch.Model(mean=0, f0=0, eps=0.1), modes=8, **box)
    run = problem.solve(1e-6, noise=0, snapshots=2)
    for what in ("slices", "interface"):
        figure = ch.plot(run, what=what)
        figure.draw_without_rendering()
        for axes in figure.axes:
            for text in filter(lambda text: text.get_text(), [*axes.texts, axes.yaxis.label]):
                assert figure.bbox.containsx(text.get_window_extent().x0)


def test_a_structure_factors_axis_leaves_out_rounding():
    run = ch.EvolutionProblem(ch.Model(mean=0.8, f0=0.1, eps=0.01)).solve(0.1)
    low, high = ch.plot(run, what="diagnostics").axes[3].get_ylim()
    assert 1e-16 < low < 1e-9 * high


def test_orbits_that_hide_under_their_hopf_point_get_an_inset():
    wave = ch.TravellingWaveProblem(ch.Model(mean=0.65, f0=0.1)).solve("A2")
    waves = ch.continue_branch(wave, "f0", (0.1, 0.2))
    orbits = ch.switch_branch(waves.bifurcations[0], (0.1832, 0.2))
    (inset,) = ch.plot([waves, orbits]).axes[0].child_axes
    assert np.ptp(orbits.values) > 0.4 * np.ptp(inset.get_xlim())
