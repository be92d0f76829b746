import errno
import importlib
import os
import shutil
import sys
from pathlib import Path

import pytest

SOURCES = {
    "cached_constants": "from typing import NamedTuple\nSCALE = 2.0\nSHIFT = 1.0\nUNUSED = 0\n"
    "class Pair(NamedTuple):\n    first: float\n    second: float\n",
    "cached_inner": "from chspectral.spectral.native import kernel\n"
    "from cached_constants import SCALE\n"
    "@kernel\ndef inner(x):\n    return SCALE * x\n",
    "cached_outer": "from chspectral.spectral.native import kernel\n"
    "import cached_constants\nfrom cached_inner import inner\n"
    "@kernel\ndef outer(pair):\n    return inner(pair.first) + cached_constants.SHIFT\n",
}


class Project:
    """Three modules in a folder, which `run` imports afresh."""

    def __init__(self, folder):
        self.folder = folder
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        assert old in SOURCES[name]
        (self.folder / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    def run(self):
        """The kernel's value, and whether it came from the cache."""
        importlib.invalidate_caches()
        try:
            outer = importlib.import_module("cached_outer").outer
            value = outer(sys.modules["cached_constants"].Pair(first=3.0, second=5.0))
        finally:
            for name in SOURCES:
                sys.modules.pop(name, None)
        return value, bool(outer.stats.cache_hits)


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.core.config.CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    project = Project(tmp_path)
    assert project.run() == (7, False)
    return project


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("cached_inner", "SCALE * x", "SCALE + x", (6, False)),
        ("cached_constants", "SCALE = 2.0", "SCALE = 4.0", (13, False)),
        ("cached_constants", "SHIFT = 1.0", "SHIFT = 2.0", (8, False)),
        ("cached_constants", "first: float\n    second", "second: float\n    first", (7, False)),
        ("cached_constants", "UNUSED = 0", "UNUSED = 1", (7, True)),
        ("cached_inner", "@kernel", "# A remark.\n@kernel", (7, True)),
    ],
)
def test_a_kernel_is_recompiled_just_when_an_ingredient_changes(project, name, old, new, expected):
    project.edit(name, old, new)
    assert project.run() == expected


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:2000] + b"\xff" + data[2001:]],
    ids=["emptied", "cut", "one byte"],
)
def test_a_damaged_cache_is_replaced_without_a_word(project, damage, capfd):
    files = list(project.folder.rglob("*.kernel"))
    assert len(files) == 2
    for file in files:
        file.write_bytes(damage(file.read_bytes()))
    assert project.run() == (7, False)
    assert project.run() == (7, True)
    assert capfd.readouterr() == ("", "")


@pytest.fixture
def freeze(monkeypatch):
    """Make a folder read-only, which permissions cannot do to root."""
    frozen = []
    access, make = os.access, os.mkdir

    def is_frozen(path):
        return any(Path(path).is_relative_to(folder) for folder in frozen)

    def may_access(path, mode, **options):
        return not (mode & os.W_OK and is_frozen(path)) and access(path, mode, **options)

    def refusing(action):
        def act(path, *arguments, **options):
            if is_frozen(path):
                raise OSError(errno.EROFS, "Read-only file system")
            return action(path, *arguments, **options)

        return act

    monkeypatch.setattr(os, "access", may_access)
    monkeypatch.setattr(os, "mkdir", refusing(make))
    monkeypatch.setattr(Path, "write_bytes", refusing(Path.write_bytes))
    return frozen.append


def test_a_warm_cache_is_read_where_nothing_can_be_written(project, freeze):
    freeze(project.folder)
    assert project.run() == (7, True)
    project.edit("cached_constants", "SHIFT = 1.0", "SHIFT = 2.0")
    assert [project.run(), project.run()] == [(8, False), (8, False)]


def test_the_users_cache_takes_what_a_read_only_installation_lacks(project, freeze):
    freeze(project.folder / "__pycache__")
    assert project.run() == (7, True)
    project.edit("cached_constants", "SHIFT = 1.0", "SHIFT = 2.0")
    assert project.run() == (8, False)
    assert len(list((project.folder / "home").rglob("*.kernel"))) == 1
    freeze(project.folder / "home")
    assert project.run() == (8, True)


def test_a_chosen_cache_starts_cold_and_is_read_once_frozen(project, freeze, monkeypatch):
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(project.folder / "chosen"))
    assert project.run() == (7, False)
    shutil.rmtree(project.folder / "__pycache__")
    freeze(project.folder)
    assert project.run() == (7, True)
