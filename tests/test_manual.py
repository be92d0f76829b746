"""The manual says what the product does: its examples run, and print what it shows."""

import ast
import re
import shlex
import subprocess
import sys
from decimal import Decimal
from pathlib import Path
from types import ModuleType

import pytest
from support import ROOT

from chspectral.cli.parser import COMMANDS, parse

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = re.compile(r"((?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def examples(page, language):
    """Each block of code, with the block of output that follows it, if any."""
    pattern = rf"^```{language}\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.S | re.M)


def pages_with(language):
    found = [page for page in PAGES if examples(page, language)]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


def agrees(shown, printed, unit=""):
    """To the digits shown, as far as machines agree: on small errors and counts, roughly."""
    expected, actual = float(shown), float(printed)
    if unit.startswith((" steps", " points")):
        return abs(actual - expected) <= 0.15 * expected
    if re.fullmatch(r"\d(\.\d)?e(-0[6-9]|-[1-9]\d|\+00)", shown):
        return 0 <= actual <= max(30 * expected, 1e-13)
    last_digit = 10.0 ** Decimal(shown).as_tuple().exponent if "." in shown else 0
    return abs(actual - expected) <= last_digit / 2 + 5e-7 * abs(expected)


def matches(shown, printed):
    """Whether a line of output is as shown. Three dots stand for the rest of it."""
    shown, cut, _ = " ".join(shown.split()).partition(" ...")
    ours, theirs = NUMBER.split(shown), NUMBER.split(" ".join(printed.split()))
    if cut and len(theirs) >= len(ours):
        theirs = [*theirs[: len(ours) - 1], theirs[len(ours) - 1][: len(ours[-1])]]
    numbers = map(agrees, ours[1::2], theirs[1::2], ours[2::2])
    return ours[::2] == theirs[::2] and all(numbers)


def holds(comment, printed):
    """Whether the numbers in a comment were printed, in that order. "Below" gives a bound."""
    found = iter(NUMBER.findall(printed))
    for before, shown in re.findall(
        rf"(below |about )?{NUMBER.pattern}", comment.replace("−", "-")
    ):
        size = abs(float(shown))
        tests = {
            "below ": lambda x, size=size: abs(float(x)) < size,
            "about ": lambda x, size=size: size / 3 < abs(float(x)) < 3 * size,
            "": lambda x, shown=shown: agrees(shown, x),
        }
        if not any(map(tests[before], found)):
            return False
    return True


def check_output(shown, printed):
    ours, theirs = shown.splitlines(), printed.splitlines()
    if shown:
        assert len(ours) == len(theirs) and all(map(matches, ours, theirs)), f"it is\n{printed}"


@pages_with("python")
def test_the_examples_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "example", module := ModuleType("example"))
    for code, shown in examples(page, "python"):
        printed = ""
        for statement in ast.parse(code).body:
            exec(compile(ast.Module([statement], []), page.name, "exec"), vars(module))
            printed += (out := capsys.readouterr().out)
            for line in code.splitlines()[statement.lineno - 1 : statement.end_lineno]:
                if "print(" in line:
                    assert holds(line.partition("  # ")[2], out), f"{line} gave {out}"
        check_output(shown, printed)


@pages_with("sh")
def test_the_commands_run(page, cli):
    for text, _ in examples(page, "toml"):
        Path("case.toml").write_text(text)
    if "chspectral examples --out ." not in "".join(code for code, _ in examples(page, "sh")):
        assert cli("examples --out .")[0] == 0
    for code, shown in examples(page, "sh"):
        printed = ""
        for line in code.replace("\\\n", "").splitlines():
            words = shlex.split(line, comments=True)
            if words[:1] == ["chspectral"] and words[1] not in ("demo", "reproduce"):
                status, out, err = cli(*words[1:])
                assert status == 0, err
                printed += out
            elif "chspectral" in words:  # too long a job, or one for a launcher
                assert parse(words[words.index("chspectral") + 1 :])[0]
        check_output(shown, printed)


def test_the_examples_pass_a_type_checker(tmp_path):
    # As flags, these would keep mypy from using what it has cached of the package.
    settings = "# mypy: allow-untyped-defs, allow-incomplete-defs, check-untyped-defs\n"
    for page in PAGES:
        blocks = [code for code, _ in examples(page, "python")]
        # Each example of the reference stands alone. Those of another page are one script.
        scripts = [blocks[0] + x for x in blocks] if page.stem == "api" else ["\n".join(blocks)]
        for number, script in enumerate(scripts):
            name = f"{page.stem.replace('-', '_')}_{number}.py"
            (tmp_path / name).write_text(settings + script, encoding="utf-8")
    wrong = "import chspectral as ch\nch.StabilityProblem(ch.shoot(ch.Model(mean=1, f0=1))).solve()"
    (tmp_path / "wrong.py").write_text(f"{wrong}.multipliers\n")
    command = [sys.executable, "-m", "mypy"]
    found = subprocess.run([*command, tmp_path], cwd=ROOT, capture_output=True, text=True).stdout
    (error,) = [line for line in found.splitlines() if ": error:" in line]
    assert 'wrong.py:2: error: "Spectrum" has no attribute "multipliers"' in error


def test_the_map_of_the_code_names_real_files():
    page = (ROOT / "docs" / "code-map.md").read_text(encoding="utf-8")
    names = set(re.findall(r"`([\w/]+\.pyi?)`", page))
    assert len(names) > 40
    assert not [name for name in names if not (ROOT / "chspectral" / name).exists()]


def test_a_wrong_number_would_be_caught():
    assert holds("-2.35006, so stable", "-2.3500604") and not holds("-2.35007", "-2.3500604")
    assert holds("below 1e-9", "3e-10") and not holds("below 1e-9", "3e-09")
    assert not holds("at f0 = 1.5, then 0.5", "0.5 and 1.5")
    shown = "A1 in 659 steps, tail 1.4e-09, rms 0.822159 at f0 = 1.5"
    assert matches(shown, "A1 in 661  steps, tail 2.2e-09, rms 0.8221587 at f0 = 1.5")
    for right, wrong in (
        ("A1", "A3"),
        ("659", "900"),
        ("e-09", "e-05"),
        ("159", "158"),
        ("1.5", "1.6"),
    ):
        assert not matches(shown, shown.replace(right, wrong))
    assert matches("no wave at 1 ...", "no wave at 1 or 2")
    assert not matches("no wave at 1 ...", "no wave at 3 or 2")


def test_every_command_and_flag_is_on_its_page():
    page = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    flags = {option.flag for command in COMMANDS.values() for option in command.options}
    assert set(re.findall(r"--[a-zA-Z][\w-]*", page)) == flags | {"--help", "--json"}
    assert not [name for name in COMMANDS if f"| `{name}" not in page]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert not [page.name for page in PAGES[1:] if f"](docs/{page.name}) |" not in readme]
