import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ETA, MILD, gap

import chspectral as ch


def shape(eta):
    return 0.3 + 0.2 * np.cos(2 * np.pi * eta) + 0.1 * np.sin(4 * np.pi * eta + 1)


def lines(x, pattern):
    return "".join(pattern.format(x=at, c=shape(at), i=i) for i, at in enumerate(x))


GRIDS = {
    "open": np.arange(50) / 50,
    "closed": np.linspace(0, 1, 38),
}
LAYOUTS = {
    "column": lambda x: lines(x, "{c:.10f}\n"),
    "row": lambda x: lines(x, "{c:.10f},")[:-1],
    "pairs with a title": lambda x: (
        "Run 3, at 20 °C\n\neta,C\n" + lines(x, "{x:.6f},{c:.10f}\n") + ",\n,\n"
    ),
    "matlab": lambda x: "% profile\n" + lines(x, "   {x:.7e}   {c:.10e}\r\n"),
    "fortran": lambda x: lines(x, "{c:.10e}\n").replace("e", "D"),
    "semicolons": lambda x: "sep=;\nx;C\n" + lines(x, "{x:.6f};{c:.10f}\n").replace(".", ","),
    "decimal commas": lambda x: "C\n" + lines(x, "{c:.10f}\n").replace(".", ","),
    "decimal commas in a row": lambda x: lines(x, "{c:.10f};").replace(".", ","),
    "tabs": lambda x: lines(x, "{x:.6f}\t{c:.10f}\n").replace(".", ","),
    "quoted": lambda x: lines(x, '"{x:.6f}"|"{c:.10f}"\n').replace(".", ",").replace("|", ","),
    "two rows": lambda x: lines(x, "{x:.6f} ") + "\n" + lines(x, "{c:.10f} "),
    "pandas": lambda x: ",0\n" + lines(x, "{i},{c:.10f}\n"),
    "pandas frame": lambda x: ",eta,C\n" + lines(x, "{i},{x:.6f},{c:.10f}\n"),
    "descending": lambda x: lines(x[::-1], "{x:.6f},{c:.10f}\n"),
    "centred": lambda x: lines(x - 0.5, "{x:.6f},{c:.10f}\n"),
    "uneven": lambda x: lines(x + 0.05 * np.sin(2 * np.pi * x), "{x:.10f},{c:.10f}\n"),
}


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_tables_as_people_write_them(tmp_path, grid, layout):
    path = tmp_path / "profile.csv"
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252"):
        path.write_bytes(LAYOUTS[layout](GRIDS[grid]).encode(encoding))
        assert gap(ch.read_profile(path)(ETA), shape(ETA)) < (3e-5 if layout == "uneven" else 1e-7)


def test_numpy_hdf5_and_exported_files_give_the_same_run(tmp_path):
    problem, x = ch.EvolutionProblem(MILD), GRIDS["closed"]
    np.save(tmp_path / "values.npy", shape(x))
    np.save(tmp_path / "pairs.npy", [x, shape(x)])
    still = problem.solve(1e-14, initial=shape, output=tmp_path / "run.h5")
    ch.export_csv(still, tmp_path / "run.csv")
    ch.export_csv(still.final, tmp_path / "final.csv")
    expected = problem.solve(0.01, initial=shape).final(ETA)
    for path in tmp_path.iterdir():
        assert gap(problem.solve(0.01, initial=path).final(ETA), expected) < 1e-8


def test_equal_ends_are_settled_by_smoothness_or_the_mean_or_not_at_all(tmp_path):
    path = tmp_path / "profile.txt"
    np.savetxt(path, np.cos(2 * np.pi * (np.arange(20) + 0.5) / 20))
    assert ch.read_profile(path).rms == pytest.approx(0.5**0.5)
    np.savetxt(path, [1, 1, 1, -1, -1, 1, 1, 1, 1])
    assert ch.read_profile(path, mean=0.5).mean == pytest.approx(0.5)
    with pytest.raises(ch.InputError, match="end point"):
        ch.read_profile(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no line of numbers"),
        ("0.1\n#DIV/0!\n0.3\n0.2\n0.4\n", "line 2"),
        ("N/A\n0.1\n0.3\n0.2\n0.4\n", "line 1"),
        ("x,C\n0,bad\n0.25,2\n0.5,1\n0.75,1\n", "line 2"),
        ("0\n0.25\n0.5\n0.75\n", "only evenly rising"),
        ("0.1\n0.2\noops\n0.3\n0.4\n", "line 3"),
        ("0.1x\n0.2\n0.5\n0.3\n0.4\n", "line 1"),
        ("0.1\nNaN\n0.3\n0.4\n", "line 2"),
        ("0,1\n0.25,2\n0.5\n0.75,1\n", "line 3"),
        ("0,1.5\n1.5,2\n3,3\n4.5,1\n", "not one period"),
        ("0,1\n0.25,2\n0.5,3\n0.75,2\n1,7\n", "a period apart"),
        ("0,5,0,7\n" * 9, "decimal commas"),
        ("0.3,0.1\n0.1,0.5\n0.2,0.2\n0.9,0.4\n", "positions"),
    ],
)
def test_unclear_tables_name_the_cause(tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(ch.InputError, match=message):
        ch.read_profile(tmp_path / "p.csv")


@pytest.mark.parametrize("layout", ["column", "row", "pairs with a title", "pandas", "two rows"])
@pytest.mark.parametrize("junk", ["", "NA", "0.4x", "about 0.4", "-", "1e999", "#N/A", "(0.4)"])
def test_no_damaged_value_is_dropped(tmp_path, layout, junk):
    x, path = GRIDS["open"], tmp_path / "p.csv"
    for place in (0, 1, 20, 49) if junk else (1, 20):
        good = f"{shape(x[place]):.10f}"
        path.write_text(LAYOUTS[layout](x).replace(good, junk))
        with pytest.raises(ch.InputError):
            ch.read_profile(path)


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "p.npy", np.array([{"a": 1}] * 5), allow_pickle=True)
    with pytest.raises(ch.InputError, match="npy"):
        ch.read_profile(tmp_path / "p.npy")


@settings(max_examples=400)
@given(
    st.sampled_from(sorted(LAYOUTS)),
    st.integers(0, 400),
    st.integers(0, 30),
    st.binary(max_size=4) | st.sampled_from([b"\n", b",", b";", b'"', b"e999", b"\x93NUMPY"]),
)
def test_mangled_tables_are_read_or_refused(tmp_path_factory, layout, place, cut, junk):
    content = LAYOUTS[layout](np.arange(12) / 12).encode()
    path = tmp_path_factory.getbasetemp() / "mangled.csv"
    place %= len(content)
    path.write_bytes(content[:place] + junk + content[place + cut :])
    try:
        assert np.isfinite(ch.read_profile(path).values).all()
    except ch.InputError as error:
        assert "mangled.csv" in str(error)
