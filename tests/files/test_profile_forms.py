"""One known profile, in the forms that scientists' tools write."""

import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat
from support import DATA, ETA, gap

import chspectral as ch
from chspectral.cli import main
from chspectral.files.profiles.finding import read_series
from chspectral.files.profiles.request import Request
from chspectral.spectral import fourier


def f(x, y=None, z=None):
    along = 0.5 + 0.3 * np.sin(2 * np.pi * x) + 0.4 * np.cos(4 * np.pi * x + 1)
    across = 0 if y is None else 0.2 * np.sin(2 * np.pi * y + 0.3)
    return along + across + (0 if z is None else 0.1 * np.cos(2 * np.pi * z + 2))


NODES, X, Y = np.arange(32) / 32, (np.arange(32) + 0.5) / 32, (np.arange(8) + 0.25) / 8
V, C = f(NODES), f(X)  # with no positions, and with positions that matter
MATRIX = f(NODES[:, None], NODES[::4])
FIELD = xr.DataArray(f(X[:, None], Y), {"x": X, "y": Y}, name="u")
FRAME = pd.DataFrame({"x": X, "C": C})


def text(content):
    return lambda path: Path(path).write_text(content)


def rows(pattern, x=X, values=C):
    return "".join(
        pattern.format(x=a, c=b, i=i + 1) for i, (a, b) in enumerate(zip(x, values, strict=True))
    )


def binary(save, *arrays, **named):
    def write(path):
        with open(path, "wb") as file:
            save(file, *arrays, **named)

    return write


def hdf5(matlab=False, **arrays):
    def write(path):
        with h5py.File(path, "w", userblock_size=512 * matlab) as file:
            file.update({n: np.atleast_2d(a).T if matlab else a for n, a in arrays.items()})
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file" * matlab)

    return write


def table(frame, **options):
    return lambda path: frame.to_csv(path, **options)


def octave(name, values):
    head = f"# name: {name}\n# type: matrix\n# rows: {len(values)}\n# columns: 1\n"
    return head + rows(" {c}\n", values=values) + "\n\n"


def scans(scale=1):
    return "\n".join(rows(f"{{x}} {y} {{c}} i\n", values=scale * f(X, y)) for y in Y)


CLEAR = {
    "pandas": table(FRAME.assign(mu=C**3, t=1.0, run="a")),
    "pandas series": table(pd.Series(C, X)),
    "pandas index": table(pd.Series(V)),
    "pandas transposed": table(FRAME.T),
    "pandas header of positions": table(FRAME.set_index("x").T),
    "pandas numeric header": table(pd.DataFrame(np.c_[NODES, V]), index=False),
    "pandas rows": table(pd.DataFrame([X, C])),
    "pandas shuffled": table(FRAME.sample(frac=1, random_state=0)),
    "pandas decimal commas": table(FRAME, decimal=","),
    "numpy header": binary(np.savetxt, np.c_[C**3, X, C], header="mu x C"),
    "numpy printed": text(str(V)),
    "numpy repr": text(repr(np.c_[X, C])),
    "numpy float32, closed": binary(np.savetxt, f(np.linspace(0, 1, 33, dtype="f4"))),
    "npz": binary(np.savez, r=X, C=C, eps=1e-3),
    "npz unnamed": binary(np.savez, X, C),
    "records": binary(np.save, FRAME.to_records()),
    "mat": binary(savemat, {"s": {"x": X, "C": C, "note": "hello"}}),
    "mat 7.3": hdf5(matlab=True, x=X, C=C),
    "hdf5": hdf5(**{"grid/x": X, "fields/u": C, "t": 0.5}),
    "netcdf": lambda path: xr.DataArray(C, {"r": X}, name="u").to_netcdf(path, engine="h5netcdf"),
    "octave": text(octave("C", V) + "# name: t\n# type: scalar\n0.5\n"),
    "octave range": text(
        f"# name: x\n# type: double_range\n{X[0]} {X[-1]} 0.03125\n" + octave("u", C)
    ),
    "matlab literal": text("D = [" + rows("{x} {c};")[:-1] + "];\n"),
    "mathematica rows": text(rows("{{{x}, {c}}}\n")),
    "mathematica list": text("(* m *)\n{" + rows("{{{x}`, {c}`16.*^0}},\n")[:-2] + "}"),
    "mathematica exponents": text(rows("{c}*^-1\n", values=10 * V)),
    "mathematica fractions": text(rows("{x}/64\t{c}\n", range(1, 64, 2))),
    "gnuplot": text("\n# Curve 0 of 1\n# x y type\n" + rows("{x} {c}  i\n") + "\n"),
    "julia": text("32-element Vector{Float64}:\n" + rows(" {c}\n", values=V)),
    "r table": text('"x" "C"\n' + rows('"{i}" {x} {c}\n')),
    "r vector": text('"","x"\n' + rows('"{i}",{c}\n', values=V)),
    "r dump": text("x <-\nc(" + rows("{x}, ")[:-2] + ")\nC <-\nc(" + rows("{c}, \n")[:-3] + ")\n"),
    "json": text(json.dumps({"t": 0.5, "x": X.tolist(), "C": C.tolist()})),
    "a row of units": text("x,C\nm,-\n" + rows("{x},{c}\n")),
    "double spaced": text(rows("{c}\n\n", values=V)),
    "a stray blank": text(rows("{c}\n", values=V).replace(f"{V[5]}\n", f"{V[5]}\n\n")),
    "a title with brackets": text("x = [0, 1]\n" + rows("{x} {c}\n")),
}
FIELDS = {
    "pandas": table(pd.DataFrame(MATRIX)),
    "pandas header": table(pd.DataFrame(MATRIX), index=False),
    "pandas index": table(pd.DataFrame(MATRIX), header=False),
    "pandas stacked": table(pd.DataFrame(MATRIX).stack()),
    "pivot": table(FIELD.to_pandas()),
    "pivot by y": table(FIELD.T.to_pandas()),
    "long": table(FIELD.T.to_dataframe().reset_index()),
    "long unnamed": table(FIELD.to_series().reset_index(), header=False),
    "both edges": binary(np.savetxt, f(np.linspace(0, 1, 33)[:, None], np.linspace(0, 1, 9))),
    "borders": binary(np.savetxt, np.r_[[np.r_[8, Y]], np.c_[X, FIELD]]),
    "meshgrid": binary(
        savemat, dict(zip("XYC", [*np.meshgrid(X, Y), FIELD.values.T], strict=True))
    ),
    "vectors": binary(np.savez, x=X, y=Y, u=FIELD.values.T),
    "mat 7.3": hdf5(matlab=True, C=MATRIX),
    "netcdf 3": lambda path: FIELD.T.to_netcdf(path, engine="scipy"),
    "gnuplot": text(scans()),
}
UNCLEAR = {
    "bare 0": (table(pd.Series(V), index=False), "skip=", {"skip": 1}),
    "0,1": (table(pd.DataFrame(np.c_[X, C]), index=False), "skip=1", {"skip": 1}),
    "a count": (text("32\n" + rows("{c}\n", values=V)), "skip=1", {"skip": 1}),
    "a time": (table(pd.Series(V, name=0.5), index=False), "first or last", {"skip": 1}),
    "blocks": (
        text("\n\n".join(rows("{c}\n", values=k * V) for k in (2, 1, 1))),
        "3 blocks",
        {"block": 2},
    ),
    "titled blocks": (
        text("".join(f"# t = {k}\n" + rows("{x} {c}\n", values=k * C) for k in (2, 1))),
        "t = 2",
        {"block": -1},
    ),
    "appended": (text(FRAME.assign(C=0.0).to_csv() + FRAME.to_csv()), "2 blocks", {"block": 2}),
    "surfaces": (text(scans(2) + "\n\n" + scans()), "2 blocks", {"block": 2, "width": 1}),
    "times": (table(pd.concat([FRAME.assign(t=1), FRAME.assign(t=2, C=0)])), "t = 1", {"block": 1}),
    "three columns": (binary(np.savetxt, np.c_[X, C, C**3]), "column=", {"column": 2}),
    "two names": (table(pd.DataFrame({"x": X, "a": C**3, "b": C})), "x, a, b", {"column": "b"}),
    "no positions": (binary(np.savetxt, np.c_[V, V**3]), "positions", {"column": 1}),
    "rows of snapshots": (binary(np.savetxt, [k * V for k in range(5)]), "block=", {"block": 2}),
    "two variables": (binary(np.savez, x=X, u=C, w=C**3), "variable=", {"variable": "u"}),
    "history": (binary(np.savez, x=X, t=[0, 1], C=[0 * C, C]), "2 snapshots", {"block": -1}),
    "edges": (binary(np.savez, x=np.linspace(0, 1, 33), C=V), "shape", {"positions": "none"}),
}
UNREADABLE = {
    "x, then C": binary(np.savetxt, np.r_[X, C]),
    "C, then x": binary(np.savetxt, np.r_[C, X**1.1]),
    "x and C in turn": binary(np.savetxt, np.c_[X, C].ravel()),
    "C, then t": binary(np.savetxt, np.r_[V, 0.5]),
    "two sweeps": binary(np.savetxt, np.c_[np.r_[X, NODES], np.r_[C, 1.01 * V]]),
    "index beside rows": table(pd.DataFrame([X, C]), header=False),
    "a missing first value": table(pd.Series(np.r_[np.nan, V[1:]]), index=False, header=False),
    "an empty column C": text("x,mu,C\n" + rows("{x},{c},\n")),
    "complex": binary(savemat, {"u": C, "C": C + 1j}),
    "elided": text(str(f(np.arange(2000) / 2000))),
    "scaled": text("C =\n\n   1.0e-03 *\n\n" + rows("{c}\n", values=1e3 * V)),
    "undefined": text("0 0 u\n" + rows("{x} {c} i\n", NODES[1:], V[1:])),
    "a hole in the grid": table(FIELD.to_dataframe()[1:]),
    "code": text("C = [0.1, 0.5, __import__('os').getpid(), 0.2]"),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "profile"


def error(profile):
    points = (ETA,) if profile.width is None else (ETA, 0.7 * ETA[::-1])
    return gap(profile(*points), f(*points))


@pytest.mark.parametrize("form", CLEAR)
def test_what_has_one_meaning_is_read(path, form):
    CLEAR[form](path)
    assert error(ch.read_profile(path)) < 1e-6
    assert error(ch.read_profile(path, width=1, mean=0.5)) < 1e-6


@pytest.mark.parametrize("form", FIELDS)
def test_fields_are_read(path, form):
    FIELDS[form](path)
    profile = ch.read_profile(path, width=1)
    assert profile.width == 1
    assert error(profile) < 1e-12


@pytest.mark.parametrize("form", UNCLEAR)
def test_what_has_two_is_refused_until_it_is_named(path, form):
    write, message, choice = UNCLEAR[form]
    write(path)
    with pytest.raises(ch.InputError, match=message):
        ch.read_profile(path)
    assert error(ch.read_profile(path, **choice)) < 1e-12


@pytest.mark.parametrize("form", UNREADABLE)
@pytest.mark.parametrize("width", [None, 1])
def test_what_is_no_profile_is_refused(path, form, width):
    UNREADABLE[form](path)
    with pytest.raises(ch.InputError, match="profile"):
        ch.read_profile(path, width=width)


def test_a_leading_zero_that_is_a_value_is_kept(path):
    for values in (np.sin(2 * np.pi * NODES), np.sin(2 * np.pi * np.linspace(0, 1, 33))):
        np.savetxt(path, values, "%.15g")
        assert gap(ch.read_profile(path)(ETA), np.sin(2 * np.pi * ETA)) < 1e-13


def test_no_choice_goes_unheeded(path):
    CLEAR["npz"](path)
    for choice in ({"block": 2}, {"skip": 1}, {"variable": "u"}, {"column": 3}, {"positions": "q"}):
        with pytest.raises(ch.InputError):
            ch.read_profile(path, **choice)


def test_fill_values_are_not_data(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("C", (32,), float, chunks=(8,))[:16] = V[:16]
    with pytest.raises(ch.InputError, match="not a whole array"):
        ch.read_profile(path)


def test_a_square_field_between_vectors_says_which_axis_is_eta(path):
    binary(np.savez, x=X, y=X, C=f(X[:, None], X))(path)
    with pytest.warns(UserWarning, match="meshgrid"):
        assert error(ch.read_profile(path, width=1)) < 1e-12


@pytest.mark.parametrize("seed", range(20))
def test_digitised_points_in_any_order(path, seed):
    rng = np.random.default_rng(seed)
    x = np.r_[1e-4, (np.arange(1, 49) + rng.uniform(-0.45, 0.45, 48)) / 49, 1 - 1e-4]
    points = np.c_[x, f(x) + rng.uniform(-3e-3, 3e-3, 50)]
    np.savetxt(path, rng.permutation(points) if seed % 2 else points, delimiter=", ")
    assert error(ch.read_profile(path)) < 0.03


def test_three_dimensions(path):
    axes = {"eta": X, "y": Y, "z": np.linspace(0, 1, 7)}
    field = xr.DataArray(f(*np.ix_(*axes.values())), axes, name="C").transpose("z", "eta", "y")
    expected = f(*np.ix_(NODES, NODES[::4], np.arange(6) / 6))
    for write in (
        binary(np.save, expected),
        hdf5(C=field.values, **axes),
        table(field.to_dataframe()),
        table(field.transpose(*axes).to_dataframe(), header=False),
        lambda to: ch.export_csv(field.to_dataset(), to, what="profile", overwrite=True),
    ):
        write(path)
        series, sides = read_series(path, Request("field", [1, 1, 1]))
        assert sides == [1, 1, 1]
        assert gap(fourier.to_grid(series), expected) < 1e-13


@pytest.mark.parametrize("file", sorted((DATA / "format_1").glob("*.h5")), ids=lambda p: p.stem)
def test_every_export_of_a_profile_reads_back(path, file):
    with ch.open(file) as dataset:
        name = next((name for name in ("C", "psi") if name in dataset), None)
        if name is None:
            with pytest.raises(ch.InputError, match="does not hold a profile"):
                ch.read_profile(file)
            return
        data = dataset[name].load()
    expected = data.values if data.dims[0] == "eta" else data.values[-1]
    ch.export_csv(file, path, what="profile")
    length = data.sizes["eta"] * float(data["eta"][1])
    for source in (file, path):
        assert gap(ch.read_profile(source, length=length, block=-1).values, expected) < 1e-9


def test_an_exported_field_brings_its_width(path):
    binary(np.save, MATRIX)(path)
    ch.export_csv(ch.read_profile(path, length=2, width=0.7), path, overwrite=True)
    profile = ch.read_profile(path, length=2)
    assert profile.width == 0.7
    assert gap(profile.values, MATRIX) < 1e-14


def test_the_commands_take_the_choices_and_say_what_they_read(tmp_path, capsys):
    np.savetxt(tmp_path / "u.txt", np.c_[X, C, C**3])
    (tmp_path / "case.toml").write_text('mean = 0.5\nf0 = 1.5\neps = 0.01\ninitial = "u.txt"\n')
    words = ["evolve", str(tmp_path / "case.toml"), "--t-end", "1e-12", "--json"]
    assert main(words) == 2
    assert "--column" in capsys.readouterr().err
    assert main([*words, "--column", "2"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["rms"] == pytest.approx(0.125**0.5)
    assert "u.txt: lines 1 to 32; column 2 against 1; 32 values; mean 0.5" in err
    assert main(["wave", "--mean", "0.5", "--f0", "1", "--column", "2"]) == 2
    assert "--initial" in capsys.readouterr().err


UNEVEN = X + 0.01 * np.sin(7 * np.arange(32))
MISLEADING = {
    "a title with a comma": "Concentration, run 3\n" + rows("{x},{c}\n"),
    "a title of two words": "Concentration profile\n" + rows("{x} {c}\n"),
    "a title over row numbers": "C, t = 0\n" + rows("{i},{c}\n", values=V),
    "a title over uneven points": "Concentration, run 3\n" + rows("{x},{c}\n", UNEVEN, f(UNEVEN)),
    "a title that is a date": "3 May 2024\n" + rows("{x},{c}\n"),
    "a comment that ends in x": "# initial x\n" + rows("{x} {c}\n"),
    "a comment of three words": "# C versus x\n" + rows("{i} {x} {c}\n"),
    "row numbers headed x": "x,y,z\n" + rows("{i},{x},{c}\n"),
    "row numbers headed x, beside C": "x,y,C\n" + rows("{i},{x},{c}\n"),
    "values headed t": "x,t\n" + rows("{x},{c}\n", NODES, V.round(9)),
    "values alone, headed wave": "wave\n" + rows("{c}\n", values=V.round(9)),
}


@pytest.mark.parametrize("form", MISLEADING)
def test_names_give_way_to_numbers_that_have_one_meaning(path, form):
    path.write_text(MISLEADING[form])
    assert error(ch.read_profile(path)) < (1e-4 if "uneven" in form else 1e-8)


@pytest.mark.parametrize("choice", [{}, {"positions": 2}, {"column": 3}, {"block": -1}])
def test_a_row_may_number_the_columns(path, choice):
    binary(np.save, [np.arange(32), X, C])(path)
    assert error(ch.read_profile(path, **choice)) < 1e-12


def test_a_ramp_that_is_headed_c_has_two_meanings_and_a_remedy_for_each(path):
    path.write_text("C,mu\n" + rows("{x},{c}\n"))
    with pytest.raises(ch.InputError, match="positions=1 if it holds positions"):
        ch.read_profile(path)
    assert error(ch.read_profile(path, positions=1)) < 1e-12
    assert ch.read_profile(path, positions="none").mean == pytest.approx(X.mean())


def test_a_header_still_names_a_profile_that_only_rises(path):
    front = 0.5 * np.tanh(8 * (X - 0.4))
    path.write_text("C,mu\n" + rows("{x},{c}\n", front, f(5 * X)))
    assert ch.read_profile(path).mean == pytest.approx(front.mean())


def write_lists(path, *lists):
    path.write_text("# a remark\n".join("".join(f"{c:.10g}\n" for c in part) for part in lists))


@pytest.mark.parametrize("is_closed", [False, True])
def test_a_remark_does_not_end_a_list_that_runs_on(path, is_closed):
    values = f(np.linspace(0, 1, 50, endpoint=is_closed))
    for place in range(2, 49):
        write_lists(path, values[:place], values[place:])
        assert error(ch.read_profile(path)) < 1e-8
        write_lists(path, values[:place], values[place + 1 :])  # it stands for a lost value
        with pytest.raises(ch.InputError, match="2 blocks"):
            ch.read_profile(path)
    for second in (values, 1.001 * values, f(np.linspace(0, 1, 60, endpoint=is_closed))):
        write_lists(path, values, second)
        with pytest.raises(ch.InputError, match="2 blocks"):
            ch.read_profile(path)


def test_a_remark_does_not_end_values_that_come_before_their_positions(path):
    path.write_text(rows("{c} {x}\n").replace(f" {X[9]}\n", f" {X[9]}\n# a remark\n"))
    assert error(ch.read_profile(path)) < 1e-12
