"""What the command says names flags and commands, never the Python behind them."""

import pickle
import re
import shutil
from pathlib import Path

import pytest
from support import DATA, ROOT

import chspectral as ch
from chspectral.cli.parser import COMMANDS
from chspectral.cli.wording import for_shell
from chspectral.remedies import keyword, message_of, needing_python, only_in_python, tool

AT = "--mean 0.5 --f0 1.5"
CLASSES_AND_FUNCTIONS = [name for name in ch.__all__ if re.search(".[A-Z_]", name)]
PYTHON = re.compile(rf"\w=|\w_\w|\bch\.|\.\w+\(|\b({'|'.join(CLASSES_AND_FUNCTIONS)})\b")


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        (f"wave {AT} --modes 64", r"use --modes \d+, or leave --modes out"),
        (f"evolve {AT} --modes 16 --t-end 0.01", r"use --modes \d+"),
        (f"wave {AT} --eps 0", "use `chspectral reduced`\n"),
        ("reduced --mean 0.7 --f0 1", r"the full model \(`chspectral wave`\)"),
        ("wave --mean 0.5 --f0 1.3", "see `chspectral wave --all`"),
        (f"evolve {AT} --t-end -1", "--t-end -1 is not positive"),
        (f"evolve {AT} --wall-time 5", "--wall-time needs .* give --out\n"),
        (f"evolve {AT} --scheme SBDF1", "give --dt, such as --dt 1e-4"),
        (f"evolve {AT} --mobility 1-a*C", "a value with --parameters"),
        ("orbit --mean 0.5 --f0 0", "or use `chspectral wave`"),
        ("orbit --mean 0 --f0 1 --forcing f0*sin(k*eta)*exp(-t)", "give --period"),
        (f"map {AT} --resume", "give --out\n"),
        (f"evolve {AT} --modes 4096 --snapshots 900000", "give --out"),
        (f"evolve {AT} --out run.h5", "use --overwrite, or --resume for"),
        ("evolve --out run.h5 --resume --t-end 7e-7", "--t-end is .* there and 7e-07"),
        (f"evolve {AT} --extra C*y", "only a run with a width"),
        (f"evolve {AT} --initial two.csv", "with --(column|positions)"),
        (f"evolve {AT} --initial bare.csv", "give --skip 0 to keep it"),
        (f"wave {AT} --column 2", "--column says .* give --initial"),
        (f"wave {AT} --all --spikes 2", "--all and --spikes"),
        (f"evolve {AT} --depth 1", "give --width too"),
        (f"orbit {AT} --until-unstable", "--until-unstable are for a branch; give its --bounds"),
        ("orbit --mean 0.45 --f0 1.7 --eps 3e-3", "as --initial, or use `chspectral branch` with"),
        ("plot run.h5 --what spacetime --out run.gif", "give --what animation"),
        ("plot wave.h5 --frame lab", "--frame lab is for a run, and this file holds a wave"),
        ("plot run.h5 --task C", "; --task and --frame are for"),
    ],
)
def test_errors_and_warnings_name_flags(cli, line, remedy):
    shutil.copy(DATA / "format_1" / "run.h5", "run.h5")
    shutil.copy(DATA / "format_1" / "wave.h5", "wave.h5")
    Path("two.csv").write_text("p,q,r\n" + "0.4,0.7,0.2\n0.6,0.1,0.9\n0.5,0.3,0.1\n" * 4)
    Path("bare.csv").write_text("0\n" + "0.4\n0.6\n" * 4)
    _, out, err = cli(line)
    err = err.replace(str(Path.cwd()), "")
    assert re.search(remedy, err) and not PYTHON.search(out + err), err
    flags = {option.flag for command in COMMANDS.values() for option in command.options}
    assert set(re.findall(r"--[\w-]+", err)) <= flags


@pytest.mark.parametrize("name", ["modes=8.h5", "find_waves.h5", "ch.h5", "t_end"])
def test_the_users_own_words_are_left_alone(cli, name):
    Path(name).touch()
    assert cli(f"wave {AT} --out {name}")[2].startswith(f"chspectral: {name} exists")
    assert f"Saved {name}\n" in cli(f"wave {AT} --out {name} --overwrite")[1]


def test_a_case_is_told_of_keys_and_not_of_flags(cli):
    Path("case.toml").write_text("tend = 1")
    assert "did you mean 't_end'" in (err := cli("evolve case.toml")[2]) and "--" not in err


@pytest.mark.parametrize(
    ("message", "in_python", "said"),
    [
        ("lower it" + only_in_python(", or use shoot"), "lower it, or use shoot", "lower it"),
        ("use " + tool("ReducedProblem"), "use ReducedProblem", "use Python's ReducedProblem"),
        (needing_python("try form='X'"), "try form='X'", "in Python, try form='X'"),
        ("'skip=3' or " + keyword("skip", 1), "'skip=3' or skip=1", "'skip=3' or --skip 1"),
        (keyword("modes", (8, 16)), "modes=(8, 16)", "--modes 8,16"),
        (keyword("comm"), "comm=", "comm="),
        ("/runs/f0=2/t_end/a.h5", "/runs/f0=2/t_end/a.h5", "/runs/f0=2/t_end/a.h5"),
    ],
)
def test_a_remedy_is_one_that_can_be_followed(message, in_python, said):
    from_another_rank = pickle.loads(pickle.dumps(ch.InputError(message)))
    assert str(from_another_rank) == in_python
    assert for_shell(message_of(from_another_rank), "reduced") == said


def test_only_the_command_spells_its_flags():
    flags = {option.flag for command in COMMANDS.values() for option in command.options}
    for path in (ROOT / "chspectral").rglob("*.py"):
        if path.parent.name != "cli":
            assert flags.isdisjoint(re.findall(r"--[\w-]+", path.read_text("utf-8"))), path
