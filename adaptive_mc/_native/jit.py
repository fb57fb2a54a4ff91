"""The compiler settings of every kernel.

Only single fast-math flags are set: the blanket one makes ``isnan`` and ``isinf`` false.
numba's disk cache watches only a kernel's own file, though the kernel holds the helpers and the
constants that it uses. So its name in the cache carries a digest of those too.
"""

import contextlib
import functools
import hashlib
import inspect
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

_PACKAGE = __name__.partition(".")[0]


def _keyed(function: Callable[..., Any]) -> Callable[..., Any]:
    """Copy `function` under a name that changes with all that may be compiled into it."""
    digest, namespaces, files = (
        hashlib.sha256(_file_digest(__file__)),
        [function.__globals__],
        set(),
    )
    for namespace in namespaces:  # The list grows as helpers in other files are found.
        if (file := namespace.get("__file__")) not in files:
            files.add(file)
            digest.update(_file_digest(file))
            for name, value in namespace.items():
                if not name.startswith("__"):
                    digest.update(_as_constant(value))
                    namespaces += _helpers_namespace(value)
    copy = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__, copy.__doc__ = (
        f"{function.__qualname__}_{digest.hexdigest()[:12]}",
        function.__doc__,
    )
    return copy


@functools.cache
def _file_digest(file: str | None) -> bytes:
    try:
        return hashlib.sha256(Path(file or "").read_bytes()).digest()
    except OSError:  # Without its source, numba caches nothing of it either.
        return b""


def _as_constant(value: Any) -> bytes:
    """Return the bytes of a global that numba would freeze into a kernel."""
    if isinstance(value, tuple):
        return b",".join(map(_as_constant, value))
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.tobytes()
    return repr(value).encode() if isinstance(value, int | float | np.number) else b""


def _helpers_namespace(value: Any) -> list[dict[str, Any]]:
    """Return the globals of a compiled helper or of a module of this package; of others, none."""
    if inspect.ismodule(value):
        return [vars(value)] if value.__name__.partition(".")[0] == _PACKAGE else []
    is_compiled = type(value).__module__.partition(".")[0] == "numba"
    source = getattr(value, "__wrapped__", None) if is_compiled else None
    return [source.__globals__] if inspect.isfunction(source) else []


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
    function = _keyed(function)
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
