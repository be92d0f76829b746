"""What a picture shows is the result's own numbers, each in its place and with its own mark."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from support import DATA, MILD

import chspectral as ch

ETA = np.arange(16) / 8
TIMES = np.array([0.0, 0.1, 0.3])


def stored(kind, version=3):
    with ch.open(DATA / f"format_{version}" / f"{kind}.h5") as dataset:
        return dataset.load()


def visible(axes, points):
    (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
    x, y = points.T
    return ((left <= x) & (x <= right) & (low <= y) & (y <= high)).all()


def marked(axes, marker):
    """The points that have this marker, as x + iy. They must lie within the axes' limits."""
    lines = [line.get_xydata() for line in axes.lines if line.get_marker() == marker]
    points = np.vstack([np.empty((0, 2)), *lines])
    assert visible(axes, points)
    return (points @ [1, 1j]).tolist()


def labelled(axes, label):
    """The points of each line with this label, as rows of (x, y)."""
    return [line.get_xydata() for line in axes.lines if line.get_label() == label]


def interpolant(samples, length, x):
    """The Fourier series through periodic samples, summed term by term."""
    samples = np.asarray(samples)
    wavenumbers = 2 * np.pi * np.fft.fftfreq(len(samples), length / len(samples))
    return (np.exp(1j * np.outer(x, wavenumbers)) @ np.fft.fft(samples)).real / len(samples)


def shows(line, samples, length=1.0):
    """Whether a line is the smooth curve through these samples, over one whole period."""
    x, y = line.get_data()
    is_whole = x[0] == 0 and x[-1] == pytest.approx(length)
    return is_whole and np.abs(y - interpolant(samples, length, x)).max() < 1e-6


def cells(mesh):
    """The values of a mesh of colours, with NaN where it is blank."""
    return np.ma.filled(mesh.get_array(), np.nan)


@pytest.fixture(scope="module")
def unstable_wave():
    return ch.TravellingWaveProblem(MILD.replace(f0=0.2)).solve("A2")


@pytest.mark.parametrize("bloch", [0, 0.25])
def test_a_spectrum_shows_every_eigenvalue_and_the_leading_mode(unstable_wave, bloch):
    spectrum = ch.StabilityProblem(unstable_wave).solve(count=6, bloch=bloch)
    values, data = spectrum.eigenvalues, spectrum.to_dataset()
    assert 0 < spectrum.unstable < len(values) and values[0].imag != 0
    shape, plane, mode = ch.plot(spectrum).axes
    assert shows(shape.lines[0], unstable_wave.values)
    assert marked(plane, "^") == values[: spectrum.unstable].tolist()
    assert marked(plane, "o") == values[spectrum.unstable :].tolist()
    assert plane.get_title() == ("Bloch $q$ = 0.25" if bloch else "on one period")
    leading = data["eigenfunction"].values[0]
    for name, part in (("real part", leading.real), ("imaginary part", leading.imag)):
        (line,) = labelled(mode, name)
        assert_allclose(np.interp(data["eta_mode"], *line.T), part, atol=1e-3)


def test_a_stable_spectrum_has_no_unstable_mark_and_a_real_mode_one_line():
    data = stored("spectrum")
    _, plane, mode = ch.plot(data).axes
    assert marked(plane, "o") == data["eigenvalue"].values.tolist()
    assert not marked(plane, "^")
    (line,) = mode.lines
    assert shows(line, data["eigenfunction"][0].real)


def test_the_multipliers_of_an_orbit_are_drawn_round_the_unit_circle():
    stability = ch.StabilityProblem(DATA / "format_3" / "orbit.h5")
    on_one = stability.solve()
    (axes,) = ch.plot(on_one).axes
    assert marked(axes, "s") == [on_one.multipliers[0]] == [pytest.approx(1, abs=1e-5)]
    assert marked(axes, "o") == on_one.multipliers[1:].tolist() != []
    assert not marked(axes, "^")
    circle = axes.lines[0].get_xydata() @ [1, 1j]
    assert_allclose(np.abs(circle), 1)
    assert np.ptp(np.unwrap(np.angle(circle))) == pytest.approx(2 * np.pi)

    on_two = stability.solve(bloch=0.5)
    (axes,) = ch.plot(on_two).axes
    assert marked(axes, "^") == [x for x in on_two.multipliers if abs(x) > 1] != []
    assert marked(axes, "o") == [x for x in on_two.multipliers if abs(x) < 1] != []
    assert not marked(axes, "s")


@pytest.mark.parametrize(("largest", "scale"), [(-3, "linear"), (-3e4, "symlog")])
def test_each_multiplier_has_the_label_of_its_kind(largest, scale):
    """The trivial one is not called unstable, though its error has put it outside the circle."""
    values = [largest, 1 + 1j, 1 - 1j, 1.000001, 0.2 + 0.5j, 0.2 - 0.5j]
    data = stored("floquet").drop_dims("index").assign(multiplier=("index", values))
    (axes,) = ch.plot(data.assign_attrs(unstable=3, trivial=1.000001)).axes
    for label, expected in (
        ("unstable", values[:3]),
        ("trivial", values[3:4]),
        ("stable", values[4:]),
    ):
        (points,) = labelled(axes, label)
        assert (points @ [1, 1j]).tolist() == expected and visible(axes, points)
    assert axes.get_xscale() == axes.get_yscale() == scale


@pytest.mark.parametrize("kind", ["dispersion", "floquet_curve"])
def test_a_growth_curve_shows_its_rates_and_the_fastest(kind):
    data = stored(kind)
    at_zero, *others = (data["bloch"] + 1j * data["growth_rate"]).values.tolist()
    (axes,) = ch.plot(data).axes
    assert marked(axes, ".") == others
    assert marked(axes, "o") == ([at_zero] if kind == "dispersion" else [])
    assert marked(axes, "^") == [data.attrs["worst"] + 1j * data.attrs["worst_growth_rate"]]
    assert not marked(ch.plot(data.assign_attrs(worst_growth_rate=-0.01)).axes[0], "^")


@pytest.mark.parametrize("kind", ["wave", "reduced", "spectrum", "dispersion"])
def test_a_profile_is_the_wave(kind):
    data = stored(kind)
    assert shows(ch.plot(data, what="profile").axes[0].lines[0], data["psi"])


def test_the_points_found_by_shooting_are_drawn_over_the_wave():
    data = stored("reduced")
    data["shooting_X"] += 0.01  # to tell them from the wave
    (points,) = labelled(ch.plot(data).axes[0], "shooting")
    assert len(points) > 10
    assert_array_equal(points[:, 1], data["shooting_X"].sel(eta=points[:, 0]))


def test_a_gallery_shows_each_wave_under_its_name_and_verdict():
    data = stored("waves", 1)
    panels = ch.plot(data).axes
    assert len(panels) == data.sizes["wave"] > 1
    for index, axes in enumerate(panels):
        wave = data.isel(wave=index)
        unstable = int(wave["unstable"])
        verdict = f"{unstable} unstable" if unstable else "stable on one period"
        assert shows(axes.lines[0], wave["psi"])
        assert axes.get_title("right") == f"{wave['wave_kind'].item()}\n{verdict}"


def test_the_gallery_of_a_branch_shows_the_wave_at_each_value_named():
    data = stored("branch").isel(point=[0, 10, 26])
    panels = ch.plot(data, what="gallery").axes
    for axes, value, psi in zip(panels, data["a"].values, data["psi"], strict=True):
        assert f"= {value:.4g}\n" in axes.get_title("right")
        assert shows(axes.lines[0], psi)


def passes_through(lines, x, y):
    """For each point (x, y), whether it is a vertex of one of `lines`."""
    vertices = np.vstack([line.get_xydata() for line in lines]) @ [1, 1j]
    return np.isin(np.asarray(x) + 1j * np.asarray(y), vertices)


def test_a_diagram_passes_through_every_point_and_letters_the_waves_beside_it():
    data = stored("branch", 1).assign_attrs(equation="own")
    points, is_fold = (data["f0"] + 1j * data["rms"]).values, data["special"].values == "fold"
    main, *sides = ch.plot(data).axes
    for style, chosen in (("-", data["unstable"] == 0), ("--", data["unstable"] > 0)):
        lines = [x for x in main.lines if x.get_linestyle() == style]
        drawn = passes_through(lines, data["f0"], data["rms"])
        assert_array_equal(drawn[~is_fold], chosen[~is_fold])
    assert marked(main, "o") == points[is_fold].tolist() != []
    places = {f"({text.get_text()})": complex(*text.xy) for text in main.texts}
    assert len(sides) > 2
    for axes in sides:
        index = points.tolist().index(places[axes.get_title("left")])
        assert shows(axes.lines[0], data["psi"][index])


def test_a_curve_of_folds_passes_through_its_points():
    data = stored("curves")
    (axes,) = ch.plot(data).axes
    assert passes_through(axes.lines, data["mean"], data["f0"]).all()
    assert visible(axes, np.column_stack([data["mean"], data["f0"]]))


def test_a_branch_of_orbits_changes_its_line_at_a_marked_bifurcation():
    data = stored("orbit_branch")
    data["unstable"].values[6:] = 1
    data["special"] = data["special"].astype(object)
    data["special"].values[5] = "period-doubling"
    panels = ch.plot(data).axes
    together = ch.plot([stored("branch", 1), data]).axes[0]
    for axes, measure in zip([*panels, together], ("rms", "period", "rms"), strict=True):
        points = np.column_stack([data["f0"], data[measure]])
        assert_array_equal(labelled(axes, "orbits, stable on one period"), [points[:6]])
        assert_array_equal(labelled(axes, "orbits, unstable"), [points[5:]])
        assert_array_equal(labelled(axes, "period doubling"), [points[5:6]])


def colour_at(axes, x, y):
    """Of the topmost cell at a point, with the value that it stands for; or None if it is blank."""
    for mesh in reversed(axes.collections):
        corners = mesh.get_coordinates()
        row = np.searchsorted(corners[:, 0, 1], y) - 1
        column = np.searchsorted(corners[0, :, 0], x) - 1
        value = cells(mesh)[row, column]
        if not np.isnan(value):
            return to_hex(mesh.to_rgba(value)), value
    return None


def meaning_at(axes, x, y):
    """What the legend calls the colour at a point, or else the number on the colour bar."""
    colour, value = colour_at(axes, x, y)
    patches = [patch for panel in axes.figure.axes for patch in panel.patches]
    names = {to_hex(patch.get_facecolor()): patch.get_label() for patch in patches}
    return names.get(colour, value)


def test_a_map_of_periods_has_each_in_its_cell_and_shows_what_survives():
    plane, means, forcings = ("mean", "f0"), [0.9, 0.3], [0.5, 1.0, 2.0]
    variables = {
        "outcome": (plane, [["A2", "A2", "unsteady"], ["unsteady", "unsteady", "A1"]]),
        "period": (plane, [[np.nan, np.nan, np.nan], [1.5, 4.0, np.nan]]),
        "many_periods": (plane, [["stable", "unstable", ""], ["unstable", "stable", "stable"]]),
    }
    data = xr.Dataset(variables, {"mean": means, "f0": forcings}, stored("map").attrs)

    def meanings(axes):
        return [[meaning_at(axes, mean, f0) for f0 in forcings] for mean in means]

    on_one, on_many, _ = ch.plot(data, what="periods").axes
    lost, unknown = "unstable on many periods", "no period found"
    assert meanings(on_one) == [["A2", "A2", unknown], [1.5, 4.0, "A1"]]
    assert meanings(on_many) == [["A2", lost, unknown], [lost, 4.0, "A1"]]
    alone, _ = ch.plot(data.drop_vars("many_periods"), what="periods").axes
    assert meanings(alone) == meanings(on_one)
    with pytest.raises(ch.InputError, match="this map varies 1"):
        ch.plot(data.isel(mean=[0]), what="periods")


def test_a_map_of_points_shades_alike_just_the_runs_that_ended_alike():
    data = stored("map")
    assert data["outcome"].values.tolist() == [["unsteady", "A1"], ["A2", "A2"]]
    (axes,) = ch.plot(data, what="points").axes
    unsteady, a1, a2, also_a2 = (colour_at(axes, x, y)[0] for x in (0.3, 0.9) for y in (0.5, 2))
    assert a2 == also_a2 and len({unsteady, a1, a2}) == 3


def test_a_map_has_a_panel_for_each_speed_and_says_where_seeds_disagree():
    coords = {"mean": [0.3, 0.9], "f0": [0.5, 2.0], "v": [1.0, 2.0], "seed": [0, 1]}
    outcome = xr.DataArray(np.full((2, 2, 2, 2), "A2", object), coords)
    outcome.loc[0.3, 2.0, 1.0, :] = "A1"
    outcome.loc[0.9, 0.5, 2.0, 1] = "A1"
    data = xr.Dataset({"outcome": outcome}, attrs=stored("map").attrs)
    slow, fast = ch.plot(data, what="points").axes
    assert (slow.get_title(), fast.get_title()) == ("$v$ = 1", "$v$ = 2")
    a2, a1, varies = colour_at(slow, 0.3, 0.5), colour_at(slow, 0.3, 2), colour_at(fast, 0.9, 0.5)
    assert len({a2, a1, varies}) == 3
    assert colour_at(slow, 0.9, 0.5) == colour_at(fast, 0.3, 2) == a2
    assert "varies with seed" in [name.get_label() for name in fast.patches] + [
        text.get_text() for text in fast.texts
    ]


def travelling(t, eta, y=0.0):
    """A field on a box of 2 by 1 that has no symmetry to hide a flip or a transposition."""
    return 0.1 + t + (1 + t) * np.sin(np.pi * (eta - t)) * (1 + np.sin(2 * np.pi * y + 1) / 2)


def run_of_travelling(*, is_plane):
    coords = {"t": TIMES, "eta": ETA}
    if is_plane:
        coords["y"] = np.arange(8) / 8
    field = travelling(*np.ix_(*coords.values()))
    return xr.Dataset({"C": (list(coords), field)}, coords, {"kind": "run"})


def centres(mesh):
    """The x of each column of a mesh."""
    edges = mesh.get_coordinates()[0, :, 0]
    return (edges[1:] + edges[:-1]) / 2


@pytest.mark.parametrize("is_plane", [False, True])
def test_a_spacetime_picture_is_the_field_or_its_average_across(is_plane):
    (mesh,) = ch.plot(run_of_travelling(is_plane=is_plane), what="spacetime").axes[0].collections
    across = np.arange(8) / 8 if is_plane else np.zeros(1)
    expected = travelling(*np.ix_(TIMES, centres(mesh), across)).mean(axis=2)
    assert_allclose(cells(mesh), expected, atol=1e-12)
    assert_allclose(mesh.get_coordinates()[1:-1, 0, 1], [0.05, 0.2])
    assert_allclose(mesh.get_clim(), np.array([-1, 1]) * expected.max())


def test_snapshots_on_a_line_are_the_field_at_the_times_named():
    (axes,) = ch.plot(run_of_travelling(is_plane=False), what="snapshots").axes
    for t in TIMES:
        ((x, drawn),) = (points.T for points in labelled(axes, f"$t$ = {t:g}"))
        assert_allclose(drawn, travelling(t, x), atol=1e-12)


def shows_plane(image, t):
    rows, columns = image.get_array().shape
    expected = travelling(t, 2 * np.arange(columns) / columns, np.arange(rows)[:, None] / rows)
    is_placed = image.origin == "lower" and list(image.get_extent()) == [0, 2, 0, 1]
    return is_placed and np.abs(image.get_array() - expected).max() < 1e-12


def test_snapshots_on_a_plane_are_the_field_at_the_times_named_on_one_scale():
    run = run_of_travelling(is_plane=True)
    *panels, _ = ch.plot(run).axes
    for axes, t in zip(panels, TIMES, strict=True):
        assert axes.get_title() == f"$t$ = {t:g}" and shows_plane(axes.images[0], t)
        assert axes.images[0].get_clim() == (-run["C"].max(), run["C"].max())


@pytest.mark.parametrize("is_plane", [False, True])
def test_an_animation_moves_on_to_the_last_snapshot(tmp_path, is_plane):
    axes = ch.plot(run_of_travelling(is_plane=is_plane), tmp_path / "run.gif").axes[0]
    assert Image.open(tmp_path / "run.gif").n_frames == len(TIMES)
    assert axes.get_title() == "$t$ = 0.3"
    if is_plane:
        assert shows_plane(axes.images[0], 0.3)
    else:
        assert shows(axes.lines[0], travelling(0.3, ETA), 2)


def test_the_diagnostics_are_those_of_the_run():
    run = run_of_travelling(is_plane=False).assign(energy=("t", [3.0, 2.0, 1.5]))
    energy, mass, size, spectrum = ch.plot(run, what="diagnostics").axes
    for axes, expected in (
        (energy, [3.0, 2.0, 1.5]),
        (mass, TIMES),
        (size, ch.analysis.domain_size(run)),
    ):
        assert_allclose(axes.lines[0].get_data(), [TIMES, expected], atol=1e-12)
    peaks = []
    for t in TIMES:
        (points,) = labelled(spectrum, f"$t$ = {t:g}")
        wavenumber, peak = points[points[:, 1].argmax()]
        assert wavenumber == pytest.approx(np.pi)
        peaks.append(peak)
    assert_allclose(np.array(peaks) / peaks[0], (1 + TIMES) ** 2)


def test_an_orbit_is_drawn_at_even_times_through_one_period():
    path = DATA / "format_3" / "orbit.h5"
    orbit = ch.load(path)
    (mesh,) = ch.plot(path).axes[0].collections
    assert mesh.axes.get_ylim() == (0, orbit.period)
    rows = cells(mesh)
    times = np.linspace(0, orbit.period, len(rows))
    for row, t in zip(rows[::50], times[::50], strict=True):
        assert_allclose(row, orbit.at(t)(centres(mesh)), atol=1e-8)
