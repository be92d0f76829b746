"""Signal handlers as the system has them.

Python's `signal` module knows only the handlers that were set through it. Those set from C, as by
`faulthandler.register`, it reports as the default, and would put the default in their place.
"""

from __future__ import annotations

import ctypes
import signal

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
