"""The compiler settings of every kernel.

Only single fast-math flags are set: the blanket one makes ``isnan`` and ``isinf`` false.
numba's disk cache watches only a kernel's own file, so after editing a helper that other
files inline, delete the ``*.nbi`` files.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numba


class _ForgivingCache:
    """A full disk or a damaged entry costs a compilation, and not the run."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *args: Any) -> Any:
        return self._attempt(self._cache.load_overload, *args)

    def save_overload(self, *args: Any) -> None:
        self._attempt(self._cache.save_overload, *args)

    def _attempt(self, method: Callable[..., Any], *args: Any) -> Any:
        try:
            return method(*args)
        except Exception:
            # The index is written first, and may now point to the code of an older source.
            with contextlib.suppress(Exception):
                self._cache.flush()
            return None


def cached(compiler: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Apply a numba decorator with the disk cache, or without it where that does not work."""
    try:
        compiled = compiler(cache=True, error_model="numpy", **options)(function)
    except Exception:  # A fault in the function itself is raised again.
        _empty_cache(function)
        return compiler(error_model="numpy", **options)(function)
    # numba has no public way to survive its cache. If this private one goes, nothing is changed.
    cache = getattr(compiled, "_cache", None)
    if all(hasattr(cache, name) for name in ("load_overload", "save_overload", "flush")):
        compiled._cache = _ForgivingCache(cache)
    return compiled


def _empty_cache(function: Callable[..., Any]) -> None:
    """Recompiling what has no signatures yet does no more than that."""
    with contextlib.suppress(Exception):
        numba.njit(cache=True)(function).recompile()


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
