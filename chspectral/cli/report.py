"""What a command has to say, as text and as JSON."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from typing import NamedTuple

from ..terminal import at_terminal


class Report(NamedTuple):
    """The `text` to print, the `data` that --json prints in its place, and the exit `status`."""

    text: str
    data: Mapping[str, object]
    status: int = 0

    def as_json(self) -> str:
        return json.dumps(_plain(self.data), indent=1, allow_nan=False)


def _plain(value: object) -> object:
    """Complex numbers become [real, imaginary], and NaN becomes null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)


def is_quiet() -> bool:
    return os.environ.get("CHSPECTRAL_QUIET", "") not in ("", "0")


def wants_progress() -> bool:
    return at_terminal() and not is_quiet()
