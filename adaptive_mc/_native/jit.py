"""The compiler settings of every kernel.

Only single fast-math flags are set: the blanket one makes ``isnan`` and ``isinf`` false.
numba's disk cache watches only a kernel's own file, so after editing a helper that other
files inline, delete the ``*.nbi`` files.
"""

from collections.abc import Callable
from typing import Any

import numba


def cached(compiler: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Apply a numba decorator with the disk cache, or without it where nothing is writable."""
    try:
        return compiler(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:
        return compiler(error_model="numpy", **options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, releasing the GIL."""
    return cached(numba.njit, function, nogil=True, fastmath={"contract"}, no_cfunc_wrapper=True)


def reduction(function: Callable[..., Any]) -> Any:
    """As `kernel`, and let sums and products be reordered so that they vectorise."""
    return cached(
        numba.njit, function, nogil=True, fastmath={"contract", "reassoc"}, no_cfunc_wrapper=True
    )


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper that LLVM inlines into kernels, keeping its order of operations."""
    return numba.njit(
        forceinline=True, error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True
    )(function)


_UNWRAPPED = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}


def ordered_part(function: Callable[..., Any]) -> Any:
    """Compile a loop that only kernels may call. Without wrappers, that takes less time."""
    return numba.njit(fastmath={"contract"}, **_UNWRAPPED)(function)


def part(function: Callable[..., Any]) -> Any:
    """As `ordered_part`, and let sums be reordered so that they vectorise."""
    return numba.njit(fastmath={"contract", "reassoc"}, **_UNWRAPPED)(function)
