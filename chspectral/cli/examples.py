"""The command that copies out the ready cases and run scripts."""

from __future__ import annotations

import os
import shlex
import shutil
from pathlib import Path

from ..errors import InputError
from ..files.hdf5.writing import check_writable, save_bytes
from ..spectral.ranks import Ranks
from .example_files import example_files
from .parser import Settings
from .report import Report


def examples(settings: Settings, ranks: Ranks) -> Report:
    folder = Path(settings.get("out", "examples"))
    return ranks.on_root(lambda: _copy(folder, settings.get("overwrite", False)))


def _copy(folder: Path, overwrite: bool) -> Report:
    """Copy all of the examples into `folder`, or none if any is in the way."""
    sources = example_files()
    if not sources:
        raise InputError("this installation has lost its examples; install chspectral again")
    for target in (folder / name for name in sources):  # a refusal comes before any copying
        if os.path.lexists(target) and not overwrite:
            raise InputError(
                f"{target} exists, and is never replaced unasked; choose another folder with "
                "--out, or use --overwrite"
            )
    for name in sources:
        check_writable(folder / name, overwrite=overwrite)
    for name, source in sources.items():
        shutil.copymode(source, save_bytes(folder / name, source.read_bytes(), overwrite=overwrite))
    text = (
        f"Copied {len(sources)} files: cases to {folder / 'problems'}, and scripts to "
        f"{folder / 'runs'}.\nEach begins by saying what it is for. Open\n"
        f"{folder / 'problems' / 'tutorial.ipynb'} in Jupyter, or try:\n"
        f"  chspectral wave {shlex.quote(str(folder / 'problems' / 'a1_wave.toml'))}"
    )
    return Report(text, {"out": folder, "files": list(sources)})
