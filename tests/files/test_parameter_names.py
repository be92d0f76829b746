"""A parameter's name never matters: under any that a model accepts, all is as under the name a.

The names are gathered from whatever else has names. Each tool meets here those that are most
likely to hurt it. With CHSPECTRAL_ALL_NAMES=1 every tool meets every name, which takes far longer.
"""

import csv
import functools
import inspect
import json
import os

import h5py
import numpy as np
import pytest
import xarray as xr
from support import DATA, gap, ripple

import chspectral as ch
from chspectral.cli.options import CASE_KEYS
from chspectral.model import FORMULAS, PARAMETERS
from chspectral.plots.style import LABELS
from chspectral.system import load_dedalus

STANDARD = ch.Model(mean=0.3, f0=2, eps=0.01)


def is_accepted(name):
    try:
        STANDARD.replace(parameters={name: 1})
    except ch.InputError:
        return False
    return True


def names_in_files():
    names = set()
    for path in (DATA / "format_2").glob("*.h5"):
        with h5py.File(path) as file:
            names |= {*file.attrs, *file}  # dimensions are among the file's datasets
    return names


def names_of_arguments():
    functions = [xr.Dataset.sel, xr.Dataset.isel]
    for public in (getattr(ch, name) for name in ch.__all__):
        if inspect.isclass(public):
            functions += [member for _, member in inspect.getmembers(public, inspect.isfunction)]
        elif inspect.isfunction(public):
            functions.append(public)
    return {name for function in functions for name in inspect.signature(function).parameters}


@functools.cache
def all_names():
    load_dedalus()
    from dedalus.core.problems import parseables

    names = {*names_in_files(), *names_of_arguments(), *parseables, *CASE_KEYS, *LABELS}
    names |= {name.swapcase() for name in (*PARAMETERS, *FORMULAS, "parameters", "rms", "psi", "C")}
    names |= {"tau1", "data0", "linearised1", "beta", "x", "e", "inf", "nan", "np", "numpy"}
    names |= {"counts", "concentration", "bloch_growth_rate", "values", "dims", "attrs", "stored"}
    names |= {"Bogdanov", "phony_dim_0", "checkpoint", "tasks", "scales", "level_0", "cls"}
    return sorted(filter(is_accepted, names))


def under(*names):
    """Runs a test for each of `names`, or for all that there are."""
    return pytest.mark.parametrize(
        "name", all_names() if os.environ.get("CHSPECTRAL_ALL_NAMES") else names
    )


def model_with(name):
    return STANDARD.replace(mobility=f"1 + {name}*C**2", parameters={name: 0.2})


@functools.cache
def wave_with(name):
    return ch.TravellingWaveProblem(model_with(name)).solve("A1")


def stored(dataset, name):
    """As the manual says: the plain name, unless the same dataset under the name a has that too."""
    return (
        f"parameter.{name}" if name != "a" and name in {*dataset.variables, *dataset.dims} else name
    )


def assert_same_dataset(dataset, expected, name):
    """`expected` was made under the name a."""
    expected = expected.rename({"a": stored(expected, name)})
    assert set(dataset.variables) == set(expected.variables)
    for end in ("first_end", "last_end") if expected.attrs["kind"] == "curves" else ():
        expected[end] = expected[end].str.replace("reached a =", f"reached {name} =")
    xr.testing.assert_allclose(dataset, expected, rtol=1e-5, atol=1e-7)
    assert set(dataset.attrs) == set(expected.attrs)


def assert_same_table(result, expected, name, folder):
    tables = []
    for source in (result, expected):
        with open(ch.export_csv(source, folder / "table.csv", overwrite=True)) as file:
            tables.append(list(csv.DictReader(file)))
    assert len(tables[0]) == len(tables[1]) > 1
    for row, expected_row in zip(*tables, strict=True):
        assert len(row) == len(expected_row)
        assert float(row[stored(expected, name)]) == pytest.approx(float(expected_row["a"]))
        assert float(row["rms"]) == pytest.approx(float(expected_row["rms"]), rel=1e-5)


def assert_same_picture(result, expected, name, what=None):
    figure, expected_figure = (ch.plot(source, what=what) for source in (result, expected))
    numbers = [each.get_suptitle().split("\n")[0] for each in (figure, expected_figure)]
    assert numbers[0] == numbers[1]
    for axes, twin in zip(figure.axes, expected_figure.axes, strict=True):
        for side in ("get_xlabel", "get_ylabel"):
            label = getattr(twin, side)()
            assert getattr(axes, side)() == (name if label == "a" else label)
        assert axes.get_title() == twin.get_title().replace("a = ", f"{name} = ")
        for line, expected_line in zip(axes.lines, twin.lines, strict=True):
            assert line.get_xydata() == pytest.approx(expected_line.get_xydata(), rel=1e-5)


def assert_same_result(result, expected, name, folder):
    """Through its file, its table and its picture."""
    path = result.save(folder / "result.h5")
    dataset = expected.to_dataset()
    assert_same_dataset(ch.open(path), dataset, name)
    assert_same_dataset(ch.load(path).to_dataset(), dataset, name)
    assert repr(ch.load(path)) == repr(result)
    assert_same_table(path, dataset, name, folder)
    assert_same_picture(path, dataset, name)
    return path


def test_the_names_are_many_and_none_that_was_accepted_is_refused():
    assert len(all_names()) > 250
    assert {"format", "parameter", "scale", "reason", "self", "cls", "Grid"} <= set(all_names())


def solutions(names):
    """With a mobility of 1 + 0.2 C², whose coefficient is shared among the `names`."""
    values = dict.fromkeys(names, 0.2 / len(names))
    model = STANDARD.replace(mobility=f"1 + ({'+'.join(names)})*C**2", parameters=values)
    model = model.replace(**values)
    run = ch.EvolutionProblem(model).solve(0.01, initial=ripple(model), noise=0, tol=1e-10)
    wave = ch.TravellingWaveProblem(model).solve(wave_with("a"))
    eta = np.linspace(0, 1, 20)
    return run.at(0.01)(eta), wave(eta), ch.load(wave.to_dataset())(eta)


def test_runs_and_waves_under_all_the_names():
    expected = solutions(["a"])
    for names in np.array_split(all_names(), 6):
        assert gap(solutions(names.tolist()), expected) < 1e-8


@functools.cache
def by_dedalus(name):
    """`extra` changes the mass, so the wave's equation has no tau."""
    model = STANDARD.replace(eps=0.05, extra=f"{name}*(0.4 - C)", parameters={name: 0.5})
    wave = ch.TravellingWaveProblem(model, modes=64).solve(ripple(model), method="dedalus")
    return wave.coefficients


@under("tau1", "np")
def test_a_wave_by_dedalus(name):
    assert gap(by_dedalus(name), by_dedalus("a")) < 1e-10
    assert by_dedalus(name)[0].real == pytest.approx(0.4)


@functools.cache
def run_with_data(name):
    class WithData(ch.EvolutionProblem):
        def declare(self):
            problem = super().declare()
            (field,) = problem.variables
            source = field.copy()
            source.change_scales(1)
            source["g"] = np.cos(2 * np.pi * field.dist.local_grid(field.domain.bases[0]))
            names = {**problem.namespace, "source_field": source}
            own = load_dedalus().IVP([field], namespace=names)
            own.add_equation(f"dt(C) + {name}*C = source_field")
            return own

    model = STANDARD.replace(mean=0, parameters={name: 2})
    problem = WithData(model)
    equation = problem.compiled()
    assert equation.data and equation.data.keys().isdisjoint(equation.values)
    return problem.solve(1, noise=0).at(1)(0.0)


@under("data0")
def test_a_field_of_data(name):
    assert run_with_data(name) == pytest.approx((1 - np.exp(-2)) / 2, abs=1e-6)


@functools.cache
def branch_with(name):
    return ch.continue_branch(wave_with(name), name, (0.2, 0.22))


@under("format", "parameter", "c")
def test_a_branch(name, tmp_path):
    path = assert_same_result(branch_with(name), branch_with("a"), name, tmp_path)
    assert gap(ch.read_profile(path, block=1).values, branch_with("a")[0].profile.values) < 1e-8


@under("x")
def test_the_other_pictures_of_a_branch(name):
    assert_same_picture(branch_with(name), branch_with("a"), name, "gallery")
    assert_same_picture([branch_with(name)], [branch_with("a")], name)


@functools.cache
def curve_with(name):
    branch = ch.continue_branch(wave_with(name), "f0", (0, 2), stop=lambda point: point.kind)
    return ch.continue_bifurcation(branch.bifurcations[-1], name, (0.2, 0.22))


@under("x", "piece")
def test_a_curve(name, tmp_path):
    assert_same_result(curve_with(name), curve_with("a"), name, tmp_path)
    assert curve_with(name)[name] == pytest.approx(curve_with("a")["a"])
    assert curve_with(name)["rms"] == pytest.approx(curve_with("a")["rms"])


def test_letter_case_tells_a_parameter_from_what_it_resembles():
    model = STANDARD.replace(mobility="1 + RMS*C**2", parameters={"RMS": 0.2, "Extra": 1, "F0": 7})
    assert model.replace(extra="-C", Extra=2).parameters["Extra"] == 2
    wave = ch.TravellingWaveProblem(model).solve(wave_with("a"))
    fold = ch.continue_branch(wave, "f0", (0, 2), stop=lambda point: point.kind).bifurcations[-1]
    curve = ch.continue_bifurcation(fold, "RMS", (0.2, 0.22))
    assert curve["RMS"] == pytest.approx(curve_with("a")["a"])
    with pytest.raises(ch.InputError, match="F0 does not vary"):
        curve["F0"]
    with pytest.raises(ch.InputError, match="unknown column 'Rms'"):
        curve["Rms"]


@functools.cache
def orbits_with(name):
    model = STANDARD.replace(
        f0=0.1,
        eps=0.1,
        potential=f"{name}*C**2/2",
        forcing="f0*sin(k*eta)*cos(5*t)",
        parameters={name: 1},
    )
    return ch.continue_branch(ch.PeriodicOrbitProblem(model).solve(tol=1e-5), name, (1, 1.02))


@under("scale", "index")
def test_a_branch_of_orbits(name, tmp_path):
    assert_same_result(orbits_with(name), orbits_with("a"), name, tmp_path)


def map_with(name, values=(0.1, 0.2), **options):
    physics = {"mobility": f"1 + {name}*C**2", "parameters": {name: values}}
    return ch.flow_map(mean=0.3, f0=[2, 2.5], eps=0.01, **physics, **options)


@functools.cache
def map_with_a(confirm=False):
    return map_with("a", confirm=confirm)


def make_unfinished(path):
    with h5py.File(path, "r+") as file:
        file["outcome"][0, 0, 0] = "pending"
        file["rms"][0, 0, 0] = np.nan


@under("reason", "path")
def test_a_map(name, tmp_path):
    path, expected = tmp_path / "map.h5", map_with_a()
    assert_same_dataset(map_with(name, output=path), expected, name)
    make_unfinished(path)
    with pytest.raises(ch.InputError, match=rf"{name} is \[0.1, 0.2\] there and \[0.1, 0.3\] here"):
        map_with(name, (0.1, 0.3), output=path, resume=True)
    assert_same_dataset(map_with(name, output=path, resume=True), expected, name)
    assert_same_dataset(ch.load(path), expected, name)
    assert_same_table(path, expected, name, tmp_path)
    assert_same_picture(path, expected, name)


@under("bloch_growth_rate")
def test_a_confirmed_map(name):
    result = map_with(name, confirm=True)
    assert_same_dataset(result, map_with_a(confirm=True), name)
    assert_same_picture(result, map_with_a(confirm=True), name, "periods")


@under("tol")
def test_resuming_where_the_parameter_is_fixed(name, tmp_path):
    first = map_with(name, 0.2, output=tmp_path / "map.h5")
    xr.testing.assert_identical(map_with(name, 0.2, output=tmp_path / "map.h5", resume=True), first)
    with pytest.raises(ch.InputError, match=f"{name} is 0.2 there and 0.3 here"):
        map_with(name, 0.3, output=tmp_path / "map.h5", resume=True)
    problem = ch.EvolutionProblem(model_with(name))
    runs = [problem.solve(0.001, output=tmp_path / "run.h5", resume=True) for _ in range(2)]
    assert runs[0].model == runs[1].model == ch.load(tmp_path / "run.h5").model == model_with(name)


@under("tol", "out")
def test_a_map_from_a_case_and_resumed_by_the_command(name, cli, tmp_path):
    case = f'mean = 0.3\nf0 = "2,2.5"\neps = 0.01\n[parameters]\n{name} = "0.1,0.2"\n'
    (tmp_path / "case.toml").write_text(case)
    status, _, error = cli("map", "case.toml", "--mobility", f"1+{name}*C**2", "--out", "map.h5")
    assert status == 0, error
    make_unfinished(tmp_path / "map.h5")
    status, out, error = cli("map --out map.h5 --resume --json")
    assert status == 0, error
    assert_same_dataset(ch.open(tmp_path / "map.h5"), map_with_a(), name)
    report = json.loads(out)
    assert report[f"parameter.{name}" if name in ("out", "counts") else name] == [0.1, 0.2]
    assert report["out"] == "map.h5"


@under("t_end", "max_points")
def test_the_command_does_not_take_a_parameter_for_a_flag(name, cli):
    physics = f"--mobility 1+{name}*C**2 --parameters {name}=0.2"
    status, out, error = cli(f"wave --mean 0.3 --f0 2 --eps 0.01 {physics}")
    assert status == 0, error
    assert f"{name} = 0.2" in out and f"1+{name}*C**2" in out
