"""While Numba compiles one of our kernels: tell the status line, and pause the collector."""

from __future__ import annotations

import gc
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
            if gc.isenabled():  # it would search the compiler's many objects again and again
                gc.disable()
                notice.callback(gc.enable)

    def on_end(self, happening: event.Event) -> None:
        self._under_way.pop().close()
