"""Tells the status line while Numba compiles one of our kernels."""

from __future__ import annotations

from contextlib import ExitStack

from numba.core import event

from ..monitor import compiling
from .kernel_cache import KernelCache


class CompileNotice(event.Listener):
    """Numba compiles under one lock, so its events nest, and a plain stack can follow them."""

    def __init__(self) -> None:
        self._under_way: list[ExitStack] = []

    def on_start(self, happening: event.Event) -> None:
        notice = ExitStack()
        self._under_way.append(notice)
        cache = getattr(happening.data["dispatcher"], "_cache", None)
        if isinstance(cache, KernelCache):
            notice.enter_context(compiling())

    def on_end(self, happening: event.Event) -> None:
        self._under_way.pop().close()
