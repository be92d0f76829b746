"""Try the wheel at both ends of what pyproject.toml promises. `make platforms` runs this.

    oldest: the oldest Python, with the lowest version of each dependency
    newest: the newest Python on this machine, with the latest versions

Each gets a new environment under build/platforms, and runs the demo and a quick part of the tests.
Only the standard library is used here, so any Python that can run the package can run this.
"""

import argparse
import email
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / "build" / "platforms"
SOURCES = ["pyproject.toml", "README.md", "chspectral", "problems", "runs"]
TEST_TOOLS = ["pytest", "hypothesis"]
QUICK_TESTS = [
    "test_package.py",
    "test_analysis.py",
    "test_launchers.py",
    "test_memory.py",
    "test_progress.py",
    "test_signals.py",
    "cli/test_commands.py",
    "cli/test_examples.py",
    "equations/test_formulas.py",
    "files/test_cases.py",
    "files/test_loading.py",
    "files/test_profiles.py",
    "files/test_released_files.py",
    "files/test_storage.py",
    "plots/test_pictures.py",
    "problems/test_reduced.py",
    "problems/test_two_dimensions.py",
    "spectral",
]
"""Between them these use every dependency, and launch MPI."""


def run(*command, cwd=WORK):
    """Run a command that sees the installed package, and not this clone."""
    environment = os.environ | {"CC": os.environ.get("CC", "mpicc")}
    environment.pop("PYTHONPATH", None)
    print("+", *command, flush=True)
    subprocess.run(command, cwd=cwd, env=environment, check=True)


def build_wheel():
    """Build from a copy, since setuptools packs whatever an earlier build left in a clone."""
    source = WORK / "source"
    shutil.rmtree(source, ignore_errors=True)
    source.mkdir(parents=True)
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, source / name)
        else:
            shutil.copy(ROOT / name, source / name)
    run(sys.executable, "-m", "venv", source / "venv")
    python = source / "venv" / "bin" / "python"
    run(python, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", source / "dist", source)
    return next((source / "dist").glob("*.whl"))


def metadata_of(wheel):
    """What the wheel took from pyproject.toml."""
    with zipfile.ZipFile(wheel) as archive:
        name = next(name for name in archive.namelist() if name.endswith(".dist-info/METADATA"))
        return email.message_from_bytes(archive.read(name))


def lowest_versions(requirements):
    """Pin each requirement to its lower bound: "numpy<3,>=2" becomes "numpy==2"."""
    pins = []
    for requirement in requirements:
        versions, separator, condition = requirement.partition(";")
        if "extra" in condition:
            continue
        bound = re.search(r">=\s*([\w.]+)", versions)
        if bound is None:
            sys.exit(f"{requirement} has no lowest version; give it one in pyproject.toml, with >=")
        name = re.match(r"[\w.-]+", versions)[0]
        pins.append(f"{name}=={bound[1]}{separator}{condition}")
    return pins


def installed_pythons():
    """The released Pythons on PATH or under pyenv, by their (major, minor) versions."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    folders += sorted(pyenv.glob("versions/*/bin"), reverse=True)
    found = {}
    for folder in folders:
        for path in folder.glob("python3.*"):
            named = re.fullmatch(r"python3\.(\d+)", path.name)
            if named is None:
                continue
            version = (3, int(named[1]))
            if version not in found and is_usable(path):
                found[version] = path
    return found


def is_usable(python):
    """A pyenv shim is on PATH even for a version that is not selected, and then fails."""
    check = "import ensurepip, sys; assert sys.version_info.releaselevel == 'final'"
    try:
        return subprocess.run([python, "-c", check], capture_output=True).returncode == 0
    except OSError:
        return False


def oldest_python(requires_python):
    major, minor = re.search(r">=\s*(\d+)\.(\d+)", requires_python).groups()
    python = installed_pythons().get((int(major), int(minor)))
    if python is None:
        sys.exit(
            f"There is no python{major}.{minor} on PATH or under pyenv; install it, or name it, "
            "as in: make platforms OLDEST=/path/to/python"
        )
    return python


def newest_python():
    pythons = installed_pythons()
    return pythons[max(pythons)] if pythons else sys.executable


def try_platform(name, interpreter, wheel, pins):
    folder = WORK / name
    shutil.rmtree(folder, ignore_errors=True)
    python = folder / "venv" / "bin" / "python"
    run(interpreter, "-m", "venv", folder / "venv", cwd=ROOT)
    run(python, "-m", "pip", "install", "--quiet", wheel, *pins, *TEST_TOOLS)
    run(python, "-m", "pip", "check")
    run(python.with_name("chspectral"), "info", cwd=folder)
    run(python.with_name("chspectral"), "demo", cwd=folder)
    tests = [ROOT / "tests" / test for test in QUICK_TESTS]
    run(python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests, cwd=folder)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--oldest", help="the interpreter for the lowest versions")
    parser.add_argument("--newest", help="the interpreter for the latest versions")
    parser.add_argument("--only", choices=["oldest", "newest"], help="try one end alone")
    options = parser.parse_args()

    wheel = build_wheel()
    metadata = metadata_of(wheel)
    platforms = {}
    if options.only != "newest":
        interpreter = options.oldest or oldest_python(metadata["Requires-Python"])
        platforms["oldest"] = (interpreter, lowest_versions(metadata.get_all("Requires-Dist")))
    if options.only != "oldest":
        platforms["newest"] = (options.newest or newest_python(), [])

    failed = []
    for name, (interpreter, pins) in platforms.items():
        try:
            try_platform(name, interpreter, wheel, pins)
        except (OSError, subprocess.CalledProcessError) as error:
            print(error, file=sys.stderr)
            failed.append(name)
    for name, (interpreter, _) in platforms.items():
        print(f"{name} ({interpreter}): {'FAILED' if name in failed else 'passed'}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
