"""FFTW, and calls between kernels, as compiled kernels see them.

The FFTW is the one that Dedalus was built against, reached without importing Dedalus.
"""

from __future__ import annotations

import ctypes
import functools
import importlib.util
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that `one_thread` must find)
from llvmlite.binding import add_symbol
from numba.core import event
from numba.extending import intrinsic, register_jitable
from threadpoolctl import LibController, ThreadpoolController

from ..arrays import Array
from ..system import dedalus_lock, missing_library
from .compile_notice import CompileNotice
from .kernel_cache import KernelCache

if TYPE_CHECKING:
    from llvmlite.ir import IRBuilder, Value
    from numba.core.cpu import CPUContext
    from numba.core.types import Tuple, Type
    from numba.core.typing import Context, Signature

    Generator = Callable[[CPUContext, IRBuilder, Signature, Sequence[Value]], Value]
    """Writes the machine code of an intrinsic: a function that only kernels can call."""

FORWARD = -1
"""FFTW's sign of the exponent, for a transform from the grid to the series."""
BACKWARD = 1
"""FFTW's sign of the exponent, for a transform from the series to the grid."""
ALIGNMENT = 64
"""In bytes: a cache line, and the most that any SIMD instruction asks for."""
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
"""For Numba: division by zero gives NaN, and it builds neither a C entry nor its allocator."""
_ESTIMATE = 64
"""The flag FFTW_ESTIMATE. Timed planning would pick other algorithms from run to run, and results
would differ by rounding."""


def _load_fftw() -> ctypes.PyDLL:
    """One of Dedalus's extension modules, through which the FFTW that it links to is found."""
    dedalus = importlib.util.find_spec("dedalus")
    if dedalus is None or dedalus.origin is None:
        raise missing_library("Dedalus is not installed")
    try:
        return ctypes.PyDLL(str(next(Path(dedalus.origin).parent.rglob("fftw_wrappers*.so"))))
    except (OSError, StopIteration) as error:
        raise missing_library(f"Dedalus cannot load FFTW or MPI ({error})") from None


def _from_fftw(name: str) -> Any:
    """One of FFTW's functions of (plan, source address, target address), for kernels to call.

    It is bound by name and not by address, so that its callers can be cached on disk.
    """
    symbol = f"chspectral_{name}"
    add_symbol(symbol, ctypes.cast(getattr(_fftw, name), ctypes.c_void_p).value)
    integer = numba.types.intp
    return numba.types.ExternalFunction(symbol, numba.types.void(integer, integer, integer))


_fftw = _load_fftw()
execute_r2c = _from_fftw("fftw_execute_dft_r2c")
execute_c2r = _from_fftw("fftw_execute_dft_c2r")
execute_c2c = _from_fftw("fftw_execute_dft")
event.register("numba:compile", CompileNotice())


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile `function` on first use, and keep the result on disk where that is possible.

    A kernel makes no arrays, and returns none. Numba then counts no references to them, which
    would slow both its loops and its compilation.
    """
    compiled: Any = numba.njit(**_OPTIONS, **options)(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        # Numba has no public way to choose a cache.
        compiled._cache = KernelCache(compiled)  # noqa: SLF001
    return compiled


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """One whose sums may be taken in any order, so that it can add several terms at once."""
    return kernel(function, fastmath={"reassoc"})


def inner_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """One that only kernels call, by name. It is compiled into them, with no way in from Python."""
    return register_jitable(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function)


@inner_kernel
def scaled(factor: complex, z: complex) -> complex:
    """Their product. Numba would make a real factor complex, and do twice the work."""
    if isinstance(factor, complex):  # which is settled as it compiles
        return factor * z
    return complex(factor * z.real, factor * z.imag)


@inner_kernel
def square(z: complex) -> float:
    """|z|²."""
    return z.real * z.real + z.imag * z.imag


@inner_kernel
def unit_phase(angle: float) -> complex:
    """exp(i × angle)."""
    return complex(math.cos(angle), math.sin(angle))


def entry_of(compiled: Any, *arguments: object) -> Callable[..., Any]:
    """A kernel, compiled for such arguments, and with no check that later ones are of their types.

    Where there are dozens of arrays, that check takes as long as a small step does.
    """
    return compiled.compile(tuple(map(numba.typeof, arguments)))


def address_of(compiled: Any, *arguments: object) -> int:
    """Where `call` can find a kernel that returns nothing, compiled for such arguments."""
    signature = tuple(map(numba.typeof, arguments))
    compiled.compile(signature)
    result = compiled.overloads[signature]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def _call(typing: Context, address: Type, arguments: Tuple) -> tuple[Signature, Generator]:
    """In a kernel, call another by its address, with a tuple of arguments of the same types.

    Calling it by name would compile it again within each caller, and double a first run's wait.
    """
    kinds = [numba.types.unliteral(kind) for kind in arguments]
    nothing = numba.types.none

    def generate(
        context: CPUContext, builder: IRBuilder, signature: Signature, values: Sequence[Value]
    ) -> Value:
        address_value, tuple_value = values
        pointer = context.call_conv.get_function_type(nothing, kinds).as_pointer()
        given = [builder.extract_value(tuple_value, n) for n in range(len(kinds))]
        function = builder.inttoptr(address_value, pointer)
        context.call_conv.call_function(builder, function, nothing, kinds, given)
        return context.get_dummy_value()

    return nothing(address, arguments), generate


call: Callable[[int, tuple[object, ...]], None] = intrinsic(_call)  # type: ignore[assignment]


def _floats_at(typing: Context, address: Type) -> tuple[Signature, Generator]:
    """In a kernel, make an address into a pointer to float64, which `numba.carray` can view."""

    def generate(
        context: CPUContext, builder: IRBuilder, signature: Signature, values: Sequence[Value]
    ) -> Value:
        (address_value,) = values
        return builder.inttoptr(address_value, context.get_value_type(signature.return_type))

    return numba.types.CPointer(numba.float64)(address), generate


floats_at: Any = intrinsic(_floats_at)


def _address(typing: Context, array: Type) -> tuple[Signature, Generator]:
    """In a kernel, the address of an array's first entry. `ctypes.data` is slower to compile."""

    def generate(
        context: CPUContext, builder: IRBuilder, signature: Signature, values: Sequence[Value]
    ) -> Value:
        (array_value,) = values
        entries = context.make_array(array)(context, builder, array_value).data
        return builder.ptrtoint(entries, context.get_value_type(signature.return_type))

    return numba.types.intp(array), generate


address: Callable[[Array], int] = intrinsic(_address)  # type: ignore[assignment]


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> Array:
    """An array aligned for SIMD, so that any plan of its size applies to it."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


@functools.cache
def plan(kind: str, points: int, *direction: int) -> int:
    """The address of an out-of-place FFTW plan, for a line of `points`.

    Args:
        kind: "dft_r2c" from real values, "dft_c2r" to them, or "dft" for complex ones.
        points: The number of values.
        *direction: FORWARD or BACKWARD, for "dft" alone.
    """
    make = getattr(_fftw, f"fftw_plan_{kind}_1d")
    make.restype = ctypes.c_void_p
    source = aligned_zeros((points,), complex)
    target = aligned_zeros((points,), complex)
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
        self._lock = threading.Lock()
        self._callers = 0
        self._lowered: list[tuple[LibController, int]] = []
        """The libraries that had more threads, and how many."""

    def __enter__(self) -> None:
        with self._lock:
            if self._callers == 0:
                counts = ((library, library.get_num_threads()) for library in _blas_libraries())
                self._lowered = [(library, count) for library, count in counts if count != 1]
                for library, _ in self._lowered:
                    library.set_num_threads(1)
            self._callers += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._callers -= 1
            if self._callers == 0:
                for library, count in self._lowered:
                    library.set_num_threads(count)


@functools.cache
def _blas_libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


_blas_limit = _BlasLimit()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread: more are slower at our sizes, and fight other MPI ranks."""
    with _blas_limit:
        yield
