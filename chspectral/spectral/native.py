"""FFTW, and calls between kernels, as compiled kernels see them.

The FFTW is the one that Dedalus was built against, reached without importing Dedalus.
"""

from __future__ import annotations

import ctypes
import functools
import importlib.util
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that `one_thread` must find)
from llvmlite.binding import add_symbol
from numba.extending import intrinsic
from threadpoolctl import ThreadpoolController

from ..arrays import Array
from ..system import dedalus_lock, missing_library
from .kernel_cache import KernelCache

FORWARD, BACKWARD = -1, 1
# Timed planning picks other algorithms from run to run, and results would differ by rounding.
_ESTIMATE = 64


def _load_fftw() -> ctypes.PyDLL:
    dedalus = importlib.util.find_spec("dedalus")
    if dedalus is None or dedalus.origin is None:
        raise missing_library("Dedalus is not installed")
    try:
        return ctypes.PyDLL(str(next(Path(dedalus.origin).parent.rglob("fftw_wrappers*.so"))))
    except (OSError, StopIteration) as error:
        raise missing_library(f"Dedalus cannot load FFTW or MPI ({error})") from None


def _external(name: str, address: int | None, arguments: int) -> Any:
    """A C function of pointers, bound by name so that its callers can be cached on disk."""
    add_symbol(f"chspectral_{name}", address)
    signature = numba.types.void(*[numba.types.uintp] * arguments)
    return numba.types.ExternalFunction(f"chspectral_{name}", signature)


def _from_fftw(name: str) -> Any:
    return _external(name, ctypes.cast(getattr(_fftw, name), ctypes.c_void_p).value, 3)


_fftw = _load_fftw()
execute_r2c = _from_fftw("fftw_execute_dft_r2c")
execute_c2r = _from_fftw("fftw_execute_dft_c2r")
execute_c2c = _from_fftw("fftw_execute_dft")


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, and keep the result on disk where that is possible."""
    compiled: Any = numba.njit(error_model="numpy")(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        # Numba has no public way to choose a cache.
        compiled._cache = KernelCache(compiled)  # noqa: SLF001
    return compiled


def address_of(compiled: Any, *arguments: object) -> int:
    """Where `call` can find a kernel that returns nothing, compiled for such arguments."""
    signature = tuple(map(numba.typeof, arguments))
    compiled.compile(signature)
    result = compiled.overloads[signature]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def _call(typing: Any, address: Any, arguments: Any) -> Any:
    """In a kernel, call another by its address, with a tuple of arguments of the same types.

    Calling it by name would compile it again within each caller, and double a first run's wait.
    """
    kinds, nothing = [numba.types.unliteral(kind) for kind in arguments], numba.types.none

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = context.call_conv.get_function_type(nothing, kinds).as_pointer()
        given = [builder.extract_value(values[1], n) for n in range(len(kinds))]
        function = builder.inttoptr(values[0], pointer)
        context.call_conv.call_function(builder, function, nothing, kinds, given)
        return context.get_dummy_value()

    return nothing(address, arguments), generate


call: Callable[[int, tuple[object, ...]], None] = intrinsic(_call)  # type: ignore[assignment]


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> Array:
    """An array aligned for SIMD, so that any plan of its size applies to it."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


@functools.cache
def plan(kind: str, points: int, *direction: int) -> int:
    """An out-of-place FFTW plan of kind "dft_r2c", "dft_c2r" or "dft"."""
    make = getattr(_fftw, f"fftw_plan_{kind}_1d")
    make.restype = ctypes.c_void_p
    source, target = aligned_zeros((points,), complex), aligned_zeros((points,), complex)
    pointers = (ctypes.c_void_p(array.ctypes.data) for array in (source, target))
    with dedalus_lock, _without_wisdom():  # FFTW has one planner, which Dedalus uses too
        return int(make(points, *pointers, *direction, _ESTIMATE))


@contextmanager
def _without_wisdom() -> Iterator[None]:
    """Set aside the plans that Dedalus has timed, which FFTW would otherwise prefer."""
    _fftw.fftw_export_wisdom_to_string.restype = ctypes.c_void_p
    wisdom = ctypes.c_void_p(_fftw.fftw_export_wisdom_to_string())
    _fftw.fftw_forget_wisdom()
    try:
        yield
    finally:
        _fftw.fftw_import_wisdom_from_string(wisdom)
        ctypes.CDLL(None).free(wisdom)


class _BlasLimit:
    """The limit belongs to the process: the first caller in sets it, and the last out lifts it."""

    def __init__(self) -> None:
        self._lock, self._callers = threading.Lock(), 0
        self._libraries = functools.cache(ThreadpoolController)

    def __enter__(self) -> None:
        with self._lock:
            if self._callers == 0:
                self._limit = self._libraries().limit(limits=1, user_api="blas")
            self._callers += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._callers -= 1
            if self._callers == 0:
                self._limit.restore_original_limits()


_blas_limit = _BlasLimit()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread: more are slower at our sizes, and fight other MPI ranks."""
    with _blas_limit:
        yield
