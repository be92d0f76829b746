import math
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

import chspectral as ch
from chspectral.cli.parser import parse

CLEAN = "# température\nmean = -0.5\nf0 = 1.5\nD = 2\nt_end = 3\nseed = 4\n"
EXPECTED = {"mean": -0.5, "f0": 1.5, "D": 2, "t_end": 3, "seed": 4, "json": False}


def settings_of(tmp_path, content, *flags):
    (tmp_path / "case.toml").write_bytes(content)
    return parse(["evolve", str(tmp_path / "case.toml"), *flags])[1]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        '[Model]\nMEAN = "-0.5"\nF0 = "1,5"\nd = 2\n[run]\nT-End = " 3 "\nSeed = "4"\nkind = "A2"',
    ],
)
def test_cases_as_people_write_them(tmp_path, text, encoding):
    assert settings_of(tmp_path, text.encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    ("lines", "has_box"),
    [("", True), ("t_end = 1", False), ('t_end = 1\nkind = "drop"', True)],
)
def test_a_box_beside_a_runs_settings_is_the_runs_unless_the_wave_needs_it(
    tmp_path, lines, has_box
):
    (tmp_path / "case.toml").write_text(f"width = 2\n{lines}")
    assert ("width" in parse(["wave", str(tmp_path / "case.toml")])[1]) == has_box
    assert parse(["wave", str(tmp_path / "case.toml"), "--width", "3"])[1]["width"] == 3


def test_flags_override_the_case_and_may_be_negative(tmp_path):
    found = settings_of(tmp_path, CLEAN.encode(), "--mean", "-.7", "--v", "-1e-3")
    assert found == {**EXPECTED, "mean": -0.7, "v": -1e-3}
    ranges = parse("map --mean -1:1:21 --f0 -1,2 --seed 0:3:4".split())[1]
    assert (ranges["mean"][10], ranges["mean"][13], ranges["f0"], ranges["seed"]) == (
        0,
        0.3,
        [-1, 2],
        [0, 1, 2, 3],
    )


def test_a_flag_overrides_its_rivals_in_the_case(tmp_path):
    assert "tol" not in settings_of(tmp_path, b"tol = 1e-6", "--dt", "1e-4")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("maen = 1", "did you mean 'mean'"),
        ("mean = 1\nMean = 2", "twice"),
        ("mean = 0,5", "line 1"),
        ("mean = nan", "finite"),
        ("mean = true", "real number"),
        ('t_end = "1,000"', "thousands"),
        ("mean = \"__import__('os')\"", "real number"),
    ],
)
def test_bad_cases(tmp_path, text, message):
    with pytest.raises(ch.InputError, match=message):
        settings_of(tmp_path, text.encode())


def test_an_initial_profile_is_found_beside_its_case(tmp_path):
    assert settings_of(tmp_path, b'initial = "p.csv"')["initial"] == str(tmp_path / "p.csv")


@settings(max_examples=300)
@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 6),
    st.binary(max_size=4) | st.sampled_from([b"[1]", b"1e999", b'"', b"{}", b"9" * 400]),
)
def test_mangled_cases_are_read_or_refused(tmp_path_factory, place, cut, junk):
    content = CLEAN.encode()
    try:
        found = settings_of(
            tmp_path_factory.getbasetemp(), content[:place] + junk + content[place + cut :]
        )
    except ch.InputError:
        return
    assert all(isinstance(value, int) or abs(value) < 1e300 for value in found.values())


COMMANDS = {
    "a1_wave": ["wave", "branch", "evolve"],
    "a2_two_periods": ["wave", "evolve"],
    "drop": ["wave", "branch --bounds 1.45:1.5"],
    "fifteen_spikes": ["wave"],
    "flory_huggins": ["wave", "branch", "evolve", "map"],
    "layer_3d": ["evolve --t-end 1e-3 --diagnostics 3"],
    "standing_wave": ["evolve"],
    "flow_map": ["map --mean 0.5"],
    "reduced": ["reduced"],
    "stripes_2d": ["evolve"],
}


@pytest.mark.parametrize(
    "case", sorted((ROOT / "problems").glob("*.toml")), ids=lambda path: path.stem
)
def test_the_ready_cases_run(cli, case):
    for command in COMMANDS[case.stem]:
        status, _, err = cli(*command.split(), case)
        assert (status, err) == (0, "")


def test_formulas_and_parameters_in_cases_and_flags(tmp_path):
    case = (
        b'mobility = 1\nextra = "-s*C - d*C**3"\n[parameters]\nMean = 0.1\ns = 3\nd = "1,5"\nl = 2'
    )
    with pytest.warns(UserWarning, match="the model's L"):
        found = settings_of(tmp_path, case, "--parameters", "s=-4e-1", "--potential", "-C**2")
    assert found == {
        "mean": 0.1,
        "L": 2,
        "json": False,
        "parameters": {"s": -0.4, "d": 1.5},
        "mobility": "1.0",
        "extra": "-s*C - d*C**3",
        "potential": "-C**2",
    }
    ranges = parse("map --parameters a=0:1:3,B=1,2 --parameters c=5".split())[1]["parameters"]
    assert ranges == {"a": [0, 0.5, 1], "B": [1, 2], "c": [5]}


def test_a_misspelt_setting_does_not_pass_for_a_parameter(cli, tmp_path):
    (tmp_path / "case.toml").write_text("[parameters]\nmean = 0.5\nf0 = 1.5\nepss = 0.01")
    status, _, err = cli("wave case.toml")
    assert status == 2 and "did you mean 'eps'" in err


def test_runs_and_maps_of_another_equation_resume_from_their_files(cli):
    physics = "--mean 0.3 --f0 2 --eps 4e-3 --extra -s*(C-m)"
    assert (
        cli(f"evolve {physics} --parameters s=3 --t-end 1 --out run.h5 --wall-time 1e-9")[0] == 75
    )
    status, _, err = cli("evolve --out run.h5 --resume --parameters s=2")
    assert status == 2 and "parameters is" in err
    assert cli("evolve --out run.h5 --resume")[0] == 0
    model = ch.Model(mean=0.3, f0=2, eps=4e-3, extra="-s*(C-m)", parameters={"s": 3})
    assert ch.read_profile("run.h5").rms == pytest.approx(
        ch.EvolutionProblem(model).solve(1).final.rms
    )
    assert (
        cli(f"map {physics} --parameters s=3,300 --L 1,1.1 --out map.h5 --wall-time 1e-9")[0] == 75
    )
    assert cli("map --out map.h5 --resume")[0] == 0
    result = ch.open("map.h5").squeeze()
    assert result["outcome"].dims == ("L", "s")
    assert result["outcome"].values.tolist() == [["A1", "A2"]] * 2
    wave = ch.TravellingWaveProblem(model).solve("A1")
    assert float(result["rms"][0, 0]) == pytest.approx(wave.rms, abs=1e-5)
    assert "C - m" in result.attrs["equation"]


def test_numbers_may_be_arithmetic():
    words = "wave --L 2*pi --bloch 1/2 --v -π --modes 2^6 --eps 5×10⁻⁴ --parameters a=1/4 χ=-2"
    found = parse(words.split())[1]
    assert (found["L"], found["bloch"], found["v"]) == (2 * math.pi, 0.5, -math.pi)
    assert (found["modes"], found["eps"]) == (64, pytest.approx(5e-4))
    assert found["parameters"] == {"a": 0.25, "chi": -2}
    assert parse("map --f0 0:pi:3".split())[1]["f0"] == pytest.approx([0, math.pi / 2, math.pi])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("map --f0 0.1-2.5", "range or a difference"),
        ("wave --L 2*k", "not a real number"),
        ("wave --L 1/0", "not a real number"),
        ("wave --parameters a=1 a=2", "each name once"),
        ("wave --mobility 1+chi --chi 2", "--parameters chi=VALUE"),
    ],
)
def test_doubtful_flags_are_refused(words, message):
    with pytest.raises(ch.InputError, match=message):
        parse(words.split())


def test_a_case_says_where_a_parameter_goes_and_what_a_letter_set(tmp_path):
    with pytest.raises(ch.InputError, match=r"chi is a name in a formula.*\[parameters\]"):
        settings_of(tmp_path, 'mobility = "1 + χ"\nchi = 2'.encode())
    with pytest.warns(UserWarning, match="d = 0.2 was taken to set the model's D"):
        assert settings_of(tmp_path, b'L = "2*pi"\n[parameters]\nd = 0.2')["D"] == 0.2


def test_a_tilde_is_the_home_folder_in_every_path(cli, tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    monkeypatch.setenv("HOME", str(home))
    model = ch.Model(mean=0.7, f0=0.5, eps=0.01)
    waves = ch.TravellingWaveProblem(model)
    wave = waves.solve("A2")
    assert wave.save("~/res/wave.h5") == home / "res/wave.h5"
    assert waves.solve("~/res/wave.h5").rms == pytest.approx(ch.load("~/res/wave.h5").rms)
    ch.read_profile(ch.export_csv("~/res/wave.h5", "~/wave.csv"))
    runs = ch.EvolutionProblem(model)
    runs.solve(0.01, initial="~/wave.csv", output="~/run.h5")
    run = runs.solve(0.02, initial="~/wave.csv", output="~/run.h5", resume=True)
    run.save(Path("~/copy.h5"))
    ch.plot("~/run.h5", "~/run.png")
    ch.continue_branch(wave, "f0", (0.5, 0.51), output="~/branch.h5")
    for resume in (False, True):
        ch.flow_map(mean=0.9, f0=0.1, eps=0.01, output="~/map.h5", resume=resume)
    plane = ch.EvolutionProblem(model, width=1, modes=16).solve(1e-4, noise=0, output="~/plane.h5")
    ch.export_paraview(plane, "~/plane.vtkhdf")
    (home / "case.toml").write_text(
        'mean = 0.7\nf0 = 0.5\neps = 0.01\ninitial = "~/wave.csv"\nout = "~/res/x.h5"'
    )
    assert [cli(words)[0] for words in ("wave ~/case.toml", "plot ~/res/x.h5")] == [0, 0]
    assert (home / "res/x.h5").exists() and len(list(home.glob("*.h5"))) == 5
    assert not list(tmp_path.rglob("~"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_pasted_formula_survives_each_way_of_saving_its_case(tmp_path, encoding, line_end):
    lines = ['mobility = "1 − λ·C²"', 'L = "2×π"', "[parameters]", '"λ" = "−½"']
    found = settings_of(tmp_path, line_end.join(lines).encode(encoding))
    assert (found["L"], found["parameters"]) == (2 * math.pi, {"lambda": -0.5})
    model = ch.Model(mean=0, f0=0, mobility=found["mobility"], parameters=found["parameters"])
    plain = model.replace(mobility="1 - lambda*C**2")
    assert model.formula("mobility") == plain.formula("mobility")
