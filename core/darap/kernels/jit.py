"""How kernels are compiled, cached on disk and loaded."""

import functools
import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

_loading = threading.Lock()


@functools.cache
def _sources(folder: Path) -> str:
    """A digest of what a kernel in this folder can call: its own folder, and this one."""
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache of one function, with a quicker start and a stricter key."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._callees = _sources(Path(function.__code__.co_filename).parent)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import its whole compiler, which takes longer than all else at a start.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Numba checks only the file that defines a function.
        return (*super()._index_key(sig, codegen), self._callees)


def _inner(function: Function, **options: Any) -> Function:
    # Without reference counts a slice costs nothing, and without wrappers compiling is quicker.
    options = {"_nrt": False, **options}
    compile_lazily = numba.njit(
        error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, **options
    )
    return cast(Function, compile_lazily(function))


def loop(function: Function) -> Function:
    """A part of a kernel that allocates nothing."""
    return _inner(function)


def inline(function: Function) -> Function:
    """A step that must vanish into the loop that calls it."""
    return _inner(function, forceinline=True)


def allocating(function: Function) -> Function:
    """A part of a kernel that makes small arrays of its own."""
    return _inner(function, _nrt=True)


def entry(*arguments: Any, allocates: bool = False) -> Callable[[Function], Function]:
    """A kernel that Python calls: it releases the GIL and has one signature, cached on disk."""

    def decorate(function: Function) -> Function:
        kernel = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=allocates)(
            function
        )
        with suppress(RuntimeError):  # no writable folder: compile at every start
            kernel._cache = _Cache(function)
        kernel.arguments = arguments
        return cast(Function, kernel)

    return decorate


def load(*kernels: Any) -> None:
    """Compile or read these entries now. Afterwards no call to them can reach the compiler."""
    with _loading:
        for kernel in kernels:
            if kernel._can_compile:
                kernel.compile(kernel.arguments)
                kernel.disable_compile()


def reads(dtype: Any = np.float32, dimensions: int = 1) -> Any:
    return types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C", readonly=True)


def writes(dtype: Any = np.float32, dimensions: int = 1) -> Any:
    return types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C")


WHOLE, REAL = types.int64, types.float64
