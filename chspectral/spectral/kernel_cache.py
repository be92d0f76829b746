"""Keeping compiled kernels on disk.

Numba's own cache looks only at the file that holds a kernel, though the kernels that it calls and
the constants that it reads are compiled into it. This one is keyed on all of them. Nor will
Numba's read a folder that it cannot write to, as in a container or a site's installation.

This leans on Numba's private interface, which is why pyproject.toml caps its version.
"""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
from numba.core import caching, config, serialize
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

if TYPE_CHECKING:
    from numba.core.codegen import CPUCodegen
    from numba.core.cpu import CPUContext
    from numba.core.dispatcher import Dispatcher

_KNOWN_BY_VERSION = {"builtins", "math", "cmath", "numpy", "numba", "llvmlite"}
"""Packages whose code is not looked into, since it changes only with the versions in the digest."""
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
"""Numba's settings that change the machine code."""
_DIGEST_BYTES = hashlib.sha256().digest_size

_Seen = set[tuple[int, tuple[str, ...]]]
"""The definitions that have been walked: the id of each, and the attributes that were wanted."""


class KernelCache(caching.NullCache):
    """One file for each signature and processor, so that ranks compiling at once cannot clash.

    A file starts with a digest of its contents and of the kernel's ingredients. If either has
    changed, the kernel is compiled again.
    """

    def __init__(self, kernel: Dispatcher) -> None:
        self._kernel = kernel
        self._source_folder = Path(inspect.getfile(kernel.py_func)).absolute().parent

    def load_overload(self, sig: object, target_context: CPUContext) -> CompileResult | None:
        """The kernel for the signature `sig`, from the first folder that has it up to date."""
        name = self._file_name(sig, target_context.codegen())
        for folder in _cache_folders(self._source_folder):
            payload = self._read(folder / name)
            if payload is not None:
                rtsys.initialize(target_context)  # all that running needs; the compiler is slow
                parts = pickle.loads(payload)
                return CompileResult._rebuild(target_context, *parts)  # noqa: SLF001
        return None

    def _read(self, path: Path) -> bytes | None:
        """The kernel in this file, unless it is missing, damaged or out of date."""
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        digest = stored[:_DIGEST_BYTES]
        payload = stored[_DIGEST_BYTES:]
        return payload if digest == self._digest(payload) else None

    def save_overload(self, sig: object, data: Any) -> None:
        """Write a compiled kernel, by way of a draft, so that no reader sees half of it."""
        if data.library.has_dynamic_globals:  # addresses, which hold only in this process
            return
        payload = serialize.dumps(data._reduce())  # noqa: SLF001
        path = _cache_folders(self._source_folder)[-1] / self._file_name(sig, data.codegen)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        with contextlib.suppress(OSError):  # a full disk costs a compilation next time, no more
            try:
                draft.write_bytes(self._digest(payload) + payload)
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)

    def _file_name(self, signature: object, codegen: CPUCodegen) -> str:
        arguments = getattr(signature, "args", signature)
        target = (sys.implementation.cache_tag, codegen.magic_tuple(), _layout(arguments))
        function = self._kernel.py_func
        return f"{function.__module__}.{function.__name__}-{_tag(target)}.kernel"

    def _digest(self, payload: bytes) -> bytes:
        tools = [sys.version_info, numba.__version__, np.__version__]
        tools += [getattr(config, name, None) for name in _SETTINGS]
        ingredients = [*tools, *_ingredients(self._kernel, (), set())]
        return hashlib.sha256(repr(ingredients).encode() + payload).digest()


def _cache_folders(source_folder: Path) -> list[Path]:
    """Where to look for kernels, best first. The list ends at the first that can be written to."""
    # Installations that share a folder must not replace each other's kernels.
    own_name = f"{source_folder.name}-{_tag(str(source_folder))}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    choices = [source_folder / "__pycache__"]
    chosen = getattr(config, "CACHE_DIR", "")  # NUMBA_CACHE_DIR
    if chosen:
        choices.insert(0, Path(chosen, own_name))
    if os.path.isabs(user_cache):  # a user may have no home
        choices.append(Path(user_cache, "chspectral", own_name))

    folders = []
    for folder in choices:
        folders.append(folder)
        if _make_writable(folder):
            break
    return folders


def _make_writable(folder: Path) -> bool:
    """Make `folder` if need be, and say whether files can be written in it."""
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def _tag(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _layout(kind: object) -> object:
    """A Numba type in full: its name leaves out a named tuple's module and fields."""
    parts = kind if isinstance(kind, tuple | list) else getattr(kind, "types", None)
    if parts is None:
        return str(kind)
    named = getattr(kind, "instance_class", None), getattr(kind, "fields", None)
    return named, [_layout(part) for part in parts]


def _ingredients(value: object, names: tuple[str, ...], seen: _Seen) -> Iterator[object]:
    """All that compiling `value` takes in. `names` are the attributes that its user may read."""
    if isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _ingredients(item, names, seen)
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _ingredients(value.co_consts, names, seen)
    elif isinstance(value, numba.types.ExternalFunction):
        yield value.symbol, str(value.sig)
    elif isinstance(value, ModuleType) or callable(value):
        yield from _definition(value, names, seen)
    else:
        yield value


def _definition(
    value: ModuleType | Callable[..., object], names: tuple[str, ...], seen: _Seen
) -> Iterator[object]:
    """The ingredients of a module, a function or a class: its name, and what it holds or uses."""
    name = getattr(value, "__name__", repr(value))
    module = getattr(value, "__module__", None) or "numpy"  # a ufunc may name none
    home = name if isinstance(value, ModuleType) else module
    yield home, name
    if home.partition(".")[0] in _KNOWN_BY_VERSION or (id(value), names) in seen:
        return
    seen.add((id(value), names))
    if hasattr(value, "__wrapped__"):  # a kernel or an intrinsic
        yield sorted(getattr(value, "targetoptions", {}).items())
        yield from _ingredients(value.__wrapped__, (), seen)
    elif isinstance(value, FunctionType):
        read = _names(value.__code__)
        used = [value.__globals__[key] for key in read if key in value.__globals__]
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        yield from _ingredients((value.__code__, value.__defaults__, used, enclosed), read, seen)
    elif hasattr(value, "_fields"):  # a named tuple's class
        yield value._fields
    else:
        members = getattr(value, "__dict__", {})
        yield from _ingredients([members[key] for key in names if key in members], names, seen)


def _names(code: CodeType) -> tuple[str, ...]:
    """The globals and attributes that `code` reads, with those of the functions within it."""
    inner = (_names(item) for item in code.co_consts if isinstance(item, CodeType))
    return sum(inner, code.co_names)
