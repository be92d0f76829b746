import importlib
import sys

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
