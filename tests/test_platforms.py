"""The parts of `make platforms` that need no installing."""

import platforms
import pytest


def test_the_lowest_versions_are_the_lower_bounds():
    requirements = [
        "numba<0.69,>=0.61",
        'xarray>=2025.1; python_version >= "3.11"',
        'pytest; extra == "test"',
    ]
    pins = ["numba==0.61", 'xarray==2025.1; python_version >= "3.11"']
    assert platforms.lowest_versions(requirements) == pins
    with pytest.raises(SystemExit, match="has no lowest version"):
        platforms.lowest_versions(['tomli; python_version >= "3.11"'])


def test_pythons_are_found_under_pyenv_and_not_through_its_idle_shims(tmp_path, monkeypatch):
    statuses = {
        "shims/python3.10": 127,
        "shims/python3.99": 127,
        "versions/3.9.1/bin/python3.9": 0,
        "versions/3.10.1/bin/python3.10": 0,
        "versions/3.13.0/bin/python3.13": 0,
        "versions/3.13.0/bin/python3.13-config": 0,
    }
    for name, status in statuses.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"#!/bin/sh\nexit {status}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "shims"))
    monkeypatch.setenv("PYENV_ROOT", str(tmp_path))
    assert platforms.oldest_python(">=3.10") == tmp_path / "versions/3.10.1/bin/python3.10"
    assert platforms.newest_python() == tmp_path / "versions/3.13.0/bin/python3.13"
    with pytest.raises(SystemExit, match="no python3.11"):
        platforms.oldest_python(">=3.11")


def test_the_quick_tests_exist():
    missing = [t for t in platforms.QUICK_TESTS if not (platforms.ROOT / "tests" / t).exists()]
    assert not missing
