import json
import os
import sys
from pathlib import Path

from support import ROOT

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


def contents(home):
    paths = [path for folder in ("problems", "runs") for path in (home / folder).rglob("*")]
    return {
        path.relative_to(home).as_posix(): (path.read_bytes(), os.access(path, os.X_OK))
        for path in paths
        if path.is_file() and "__pycache__" not in path.parts
    }


def test_every_example_is_copied_and_then_runs(cli):
    status, _, err = cli("reduced problems/reduced.toml")
    assert status == 2 and "`chspectral examples --out .`" in err
    status, out, _ = cli("examples --out . --json")
    assert status == 0 and contents(Path()) == contents(ROOT)
    assert set(json.loads(out)["files"]) == contents(ROOT).keys()
    assert cli("reduced problems/reduced.toml")[0] == 0


def test_a_changed_example_is_never_replaced_unasked(cli):
    mine = Path("examples/runs/stripes_2d.py")
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    status, _, err = cli("examples")
    assert status == 2 and str(mine) in err and "--overwrite" in err
    assert contents(Path("examples")) == {"runs/stripes_2d.py": (b"mine", False)}
    assert cli("examples --overwrite")[0] == 0
    assert contents(Path("examples")) == contents(ROOT)


def test_a_wheel_takes_every_folder_and_kind_of_file():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    folders = {
        ".".join([package, *path.parent.relative_to(ROOT / home).parts])
        for package, home in settings["package-dir"].items()
        for path in (ROOT / home).rglob("*.py")
    }
    assert folders == set(settings["packages"])
    patterns = ["*.py", *settings["package-data"]["*"]]
    assert all(any(map(Path(name).match, patterns)) for name in contents(ROOT))
