"""Holding back signals to stop until the work is saved, and then putting their handlers back.

Python's `signal` module knows only the handlers that were set through it. Those set from C, as by
`faulthandler.register`, it reports as the default, and would put the default in their place. So
handlers are saved and restored as the system has them.
"""

from __future__ import annotations

import ctypes
import signal
import threading
from collections.abc import Sequence
from typing import NoReturn, Protocol

_libc = ctypes.CDLL(None)
_ACTION_BYTES = 512
"""Room for a `struct sigaction` on any system. It takes 152 bytes on Linux."""


class SavedHandler:
    """A signal's handler at this moment, both Python's and the system's."""

    def __init__(self, number: int) -> None:
        self._number = number
        self._in_python = signal.getsignal(number) or signal.SIG_DFL
        self._in_system = ctypes.create_string_buffer(_ACTION_BYTES)
        _libc.sigaction(number, None, self._in_system)

    def restore(self) -> None:
        signal.signal(self._number, self._in_python)
        _libc.sigaction(self._number, self._in_system, None)


def is_unused(number: int) -> bool:
    """Whether the program has no use of its own for this signal.

    MPICH sets a handler for SIGUSR1 as it starts, which is not the program's doing.
    """
    if signal.getsignal(number) is not signal.SIG_DFL:
        return False
    address = _handler_address(number)
    return address is None or _library_at(address).startswith(b"libmpi")


_handler_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(
    ("PyOS_getsig", ctypes.pythonapi)
)
"""The system's handler of a signal, or None for the default."""


class _Symbol(ctypes.Structure):
    """C's `Dl_info`."""

    _fields_ = (
        ("library", ctypes.c_char_p),
        ("library_address", ctypes.c_void_p),
        ("name", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
    )


def _library_at(address: int) -> bytes:
    """The name of the file that holds the code at `address`, or nothing if none does."""
    symbol = _Symbol()
    _libc.dladdr(ctypes.c_void_p(address), ctypes.byref(symbol))
    path: bytes = symbol.library or b""
    return path.rpartition(b"/")[2]


class Peers(Protocol):
    """What signals need of `spectral.ranks.Ranks`, which itself holds signals."""

    def max(self, values: Sequence[float]) -> Sequence[float]: ...

    def abort_at_exit(self) -> None: ...


class HeldSignals:
    """Holds back requests to stop. One that has not been acted on is raised on leaving.

    SIGUSR1 is one, unless the program has a use for it: mpiexec passes it on and does not kill.

    Args:
        ranks: Those that would wait for ever, if this one alone were to leave for a signal.
    """

    def __init__(self, ranks: Peers | None = None) -> None:
        self.signal = 0
        """The number of the signal that is being held, or 0."""
        self._unaware = ranks
        """The ranks, for as long as they have not been told of a signal."""
        self._handlers: list[SavedHandler] = []

    def __enter__(self) -> None:
        if threading.current_thread() is not threading.main_thread():
            return  # only the main thread may set handlers
        numbers = [signal.SIGINT, signal.SIGTERM]
        if is_unused(signal.SIGUSR1):
            numbers.append(signal.SIGUSR1)
        for number in numbers:
            self._handlers.append(SavedHandler(number))
            signal.signal(number, self._note)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        while self._handlers:
            self._handlers.pop().restore()
        is_leaving_already = isinstance(error, KeyboardInterrupt | SystemExit)
        if not self.signal or is_leaving_already:
            return
        if _is_held(self.signal):
            signal.raise_signal(self.signal)  # an outer holder will choose its moment
            return
        if self._unaware is not None:
            self._unaware.abort_at_exit()
        leave_for(self.signal, f"after an error: {error}" if error else "as the work finished")

    def share(self) -> None:
        """All the ranks call this, and then hold any signal that one of them has had."""
        if self._unaware is None:
            return
        (number,) = self._unaware.max([self.signal])
        if number:
            self.signal = int(number)
            self._unaware = None

    def _note(self, number: int, frame: object) -> None:
        if self.signal == number == signal.SIGINT:  # a second Ctrl-C does not wait
            raise KeyboardInterrupt
        self.signal = number


def _is_held(number: int) -> bool:
    """Whether the signal's present handler is a method of some `HeldSignals`."""
    return isinstance(getattr(signal.getsignal(number), "__self__", None), HeldSignals)


def leave_for(number: int, when: str) -> NoReturn:
    """Raise what ends the program for this signal. `when` completes the message."""
    if number == signal.SIGINT:
        raise KeyboardInterrupt("interrupted " + when)
    raise SystemExit("terminated " + when)
