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
    "fifteen_spikes": ["wave"],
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
