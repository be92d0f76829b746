"""A thread that works only on the newest request."""

from __future__ import annotations

import threading
from collections.abc import Callable, Generator
from typing import Generic, TypeVar

Request = TypeVar("Request")
Steps = Generator[float, None, None]
"""A job in steps. After each, it gives the seconds to wait before the next."""


class Latest(Generic[Request]):
    """Does `job` for a request, and abandons it between two steps if a newer one has come."""

    def __init__(self, job: Callable[[Request], Steps]) -> None:
        self._job = job
        self._waiting: list[Request] = []
        """The newest request that has not been begun, if any."""
        self._is_working = False
        self._change = threading.Condition()

    def ask(self, request: Request) -> None:
        with self._change:
            self._waiting = [request]
            self._change.notify_all()
            if not self._is_working:
                self._is_working = True
                threading.Thread(target=self._work, daemon=True).start()

    def wait(self) -> None:
        """Until there is nothing left to do."""
        with self._change:
            self._change.wait_for(lambda: not self._is_working)

    def _work(self) -> None:
        """One request's job. The next request, if any, then gets a thread of its own."""
        with self._change:
            steps = self._job(self._waiting.pop())
        try:
            for pause in steps:
                with self._change:
                    if self._change.wait_for(lambda: self._waiting, pause):
                        break
        finally:
            steps.close()
            with self._change:
                self._is_working = bool(self._waiting)
                if self._is_working:
                    threading.Thread(target=self._work, daemon=True).start()
                self._change.notify_all()
