"""Where the ready cases and run scripts are: inside an installed package, or beside a clone's."""

from __future__ import annotations

from pathlib import Path


def example_files() -> dict[str, Path]:
    """Each example, under a name such as "problems/a1_wave.toml"."""
    package = Path(__file__).resolve().parents[1]
    home = package / "examples" if (package / "examples").is_dir() else package.parent
    return {
        path.relative_to(home).as_posix(): path
        for folder in ("problems", "runs")
        for path in sorted((home / folder).rglob("*"))
        if path.suffix in (".toml", ".py", ".sh", ".ipynb")
    }
