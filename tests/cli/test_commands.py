import csv
import json
from pathlib import Path

import pytest
from support import COMMAND, DATA, succeed

import chspectral as ch
from chspectral.cli.parser import COMMANDS

AT = "--mean 0.5 --f0 1.5"


def result_of(cli, line):
    status, out, err = cli(f"{line} --json")
    assert status == 0 and (err.startswith("Read ") if "--initial" in line else not err), err
    return json.loads(out)


def test_demo(cli):
    data = result_of(cli, "demo")
    assert data["rms"] == pytest.approx(0.8221587244, abs=1e-8)
    assert data["run_against_wave"] < 1e-8 and data["reduced_against_shooting"] < 1e-9
    assert {p.name for p in Path("demo-output").iterdir()} == {
        "run.h5",
        "wave.h5",
        "reduced.h5",
        "demo.png",
    }
    assert cli("demo --out demo-output")[0] == 2
    assert "demo-output-2" in cli("demo")[1]


def test_waves_and_branches_in_a_box(cli):
    at = "--mean 0.6 --f0 1.3 --eps 4e-3"
    drop = result_of(cli, f"wave {at} --width 1 --kind drop --count 1 --out drop.h5")
    assert (drop["kind"], drop["rms"]) == ("drop", pytest.approx(0.6167007965))
    two = result_of(cli, f"wave {at} --width 2 --initial drop.h5 --count 1")
    assert (two["spikes"], two["growth_rate"]) == (2, pytest.approx(0.4230546, abs=1e-6))
    onset = f"branch {at} --transverse 6.2831853 --bounds 1.3:1.61"
    (point,) = result_of(cli, onset)["bifurcations"]
    assert (point["kind"], point["f0"]) == ("transverse", pytest.approx(1.599886))
    assert "periods of the box" in result_of(cli, f"{onset} --onset 1")["stability_to"]
    for line in ("plot drop.h5", "plot drop.h5 --what profile", "export drop.h5 --out a.vtkhdf"):
        assert cli(line)[0] == 0


def test_solving_commands(cli):
    assert result_of(cli, f"evolve {AT} --out run.h5")["rms"] == pytest.approx(0.82215872, abs=1e-7)
    wave = result_of(cli, f"wave {AT} --initial run.h5 --out wave.h5")
    assert (wave["kind"], wave["growth_rate"]) == ("A1", pytest.approx(-2.35006, abs=1e-5))
    assert result_of(cli, f"wave {AT} --bloch 0.5")["growth_rate"] == pytest.approx(
        -0.928742, abs=1e-5
    )
    assert (
        result_of(cli, "wave --mean 0.65 --f0 0.18 --kind a2 --scan bloch")["growth_rate"] > 0.6256
    )
    assert [w["unstable"] for w in result_of(cli, f"wave {AT} --all")["waves"]] == [0, 1, 2, 3, 4]
    assert result_of(cli, "reduced --mean -0.7 --f0 0.12")["difference"] < 1e-9
    (fold,) = result_of(cli, f"branch {AT} --bounds 0:2 --until-unstable")["bifurcations"]
    assert fold["f0"] == pytest.approx(1.4027036, abs=1e-6)
    assert (
        result_of(cli, "branch --mean 0 --f0 2 --bounds 1:3 --switch 1")["ends"]
        == ["closed loop"] * 2
    )
    assert result_of(cli, "curves --mean 0:0.3")["curves"][0]["f0"][0] == pytest.approx(
        1.3900555, abs=1e-6
    )
    assert result_of(cli, "map --mean -0.9:0.1:2 --f0 0.5:2:2")["outcome"] == [
        ["A2", "A2"],
        ["unsteady", "A1"],
    ]
    assert result_of(cli, "info wave.h5")["kind"] == "spectrum"
    assert result_of(cli, "info")["chspectral"] == ch.__version__
    assert cli("export wave.h5")[0] == 0
    with open("wave.csv") as file:
        assert float(next(csv.DictReader(file))["eigenvalue_real"]) == wave["growth_rate"]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("evolve --mean nan --f0 1", 2, "mean = nan"),
        ("evolve --mean 0 --f0 -inf", 2, "f0 = -inf"),
        ("evolve --mean 0 --f0 1 --eps 0", 2, "eps > 0"),
        ("wave --mean 0 --f0 1 --eps -1e-3", 2, "eps = -0.001"),
        ("evolve --f0 1", 2, "--mean"),
        (f"evolve {AT} --tend 1", 2, "did you mean '--t-end'"),
        (f"evolve {AT} --modes 33", 2, "use 34"),
        (f"evolve {AT} --modes 9999999", 2, "65536"),
        (f"evolve {AT} --t-end 1e9 --out /proc/run.h5", 2, "cannot write"),
        (f"evolve {AT} --initial missing.csv", 2, "does not exist"),
        (f"evolve {AT} --scheme SBDF1 --dt 0.05", 4, "blew up"),
        ("evolv", 2, "did you mean 'evolve'"),
        (f"wave {AT} --kind A4", 2, "choose from"),
        (f"wave {AT} --modes 64,64", 2, "modes"),
        ("wave --mean 0.5 --f0 0.1", 3, "0.07071"),
        ("wave --mean 0.5 --f0 1.3", 4, "fold"),
        ("reduced --mean 0.7 --f0 1", 3, "0.2397"),
        (f"branch {AT} --bounds 3:0", 2, "reversed"),
        ("map --mean 1:0:5 --f0 1", 2, "reversed"),
        ("map --mean 0:1:0 --f0 1", 2, "count"),
        ("map --mean 0:1 --f0 1", 2, "start:stop:count"),
        ("map --mean 0:1:5000 --f0 0:1:5000", 2, "limit"),
        ("plot", 2, "required"),
        ("info missing.h5", 2, "does not exist"),
        ("reproduce 99", 2, "1 to 14"),
    ],
)
def test_bad_input_gets_one_line(cli, line, status, message):
    code, out, err = cli(line)
    assert (code, out, err.count("\n")) == (status, "", 1)
    assert message in err
    assert not list(Path().iterdir())


@pytest.mark.filterwarnings("always")
def test_warnings_are_one_line_beside_clean_json(cli):
    status, out, err = cli(f"wave {AT} --modes 64 --json")
    assert (status, json.loads(out)["modes"], err.count("\n")) == (0, 64, 1)
    assert "use --modes " in err


@pytest.mark.parametrize("command", COMMANDS)
def test_help(cli, command):
    status, out, _ = cli(command, "--help")
    assert status == 0 and f"example: chspectral {command}" in out


def test_json_is_clean_even_when_dedalus_runs():
    assert json.loads(succeed(*COMMAND, *"reduced --mean 0.7 --f0 0.1 --json".split()))["modes"] > 0


def test_help_and_info_start_neither_dedalus_nor_mpi():
    script = f"""
import sys
from chspectral.cli import main
path = {str(DATA / "format_1" / "run.h5")!r}
for words in (["--help"], ["map", "--help"], ["info"], ["info", path]):
    assert main(words) == 0
assert not {{"dedalus", "mpi4py", "numba", "xarray", "matplotlib"}} & set(sys.modules)
"""
    assert "a chspectral run" in succeed("-c", script)
