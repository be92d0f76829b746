"""The errors and the warning that chspectral raises."""

from __future__ import annotations

import inspect
import warnings
from pathlib import Path
from typing import Any


class ChspectralError(Exception):
    """The base of all our errors."""


class InputError(ChspectralError, ValueError):
    """A value, file or request breaks a rule; the message gives the remedy."""


class NoSolutionError(ChspectralError):
    """What was asked for has been shown not to exist."""


class ConvergenceError(ChspectralError):
    """What was asked for was not found. It may still exist."""


class BlowUpError(ConvergenceError):
    """A run diverged.

    Attributes:
        state: The last good profile.
        time: The time of that profile.
    """

    def __init__(self, message: str, state: Any = None, time: float | None = None) -> None:
        super().__init__(message)
        self.state = state
        self.time = time


class OutputError(ChspectralError, OSError):
    """Writing failed part-way, as on a full disk. What was written before is intact."""


class WallTimeError(ChspectralError):
    """A job reached its wall-time limit, after saving a checkpoint to resume from."""


class ResolutionWarning(UserWarning):
    """The `modes` asked for are too few; the message gives the number to use."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the first caller outside this package."""
    package = str(Path(__file__).parent)
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
