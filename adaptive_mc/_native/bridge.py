"""Calling a batch function from a kernel through a C pointer.

The function is ``function(data, n, d, x, out)``, with `x` an ``(n, d)`` C array. It is
either a compiled model or a Python function behind a callback. Kernels see only its address, so
one kernel in the disk cache serves them all. (Passing an njit function as an argument would
recompile the kernel in every process.)
"""

import ctypes
import functools
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._typing import Array
from .jit import cached, inline, kernel

_POINTER = types.CPointer(types.float64)
_SIGNATURE = types.int64(_POINTER, types.int64, types.int64, _POINTER, _POINTER)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 5)

# A handle is an int64 array with these slots. A callback reports success by clearing _PENDING,
# not by its return value, since ctypes swallows a Ctrl-C that lands just outside its `try`.
_ADDRESS, _DATA, _HALT_FLAG, _TAKE_LOG, _IS_CALLBACK, _PENDING = range(6)

# Arithmetic operations in one uninterruptible call: a few hundredths of a second.
_WORK_PER_CALL = 5e7


@intrinsic
def _call_address(context: Any, address: Any, data: Any, n: Any, d: Any, x: Any, out: Any) -> Any:
    def generate(_: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        pointer = builder.inttoptr(args[0], ir.FunctionType(word, [word] * 5).as_pointer())
        return builder.call(pointer, args[1:])

    return types.int64(*[types.int64] * 6), generate


@intrinsic
def _read_word(context: Any, address: Any) -> Any:
    def generate(_: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = builder.inttoptr(args[0], ir.IntType(64).as_pointer())
        return builder.load_atomic(pointer, "monotonic", 8)

    return types.int64(types.int64), generate


@inline
def log_magnitudes(handle: Array, x: Array, n: int, out: Array) -> bool:
    """Put log|f| at the first `n` rows of `x` in `out`. On False the kernel must return."""
    if _read_word(handle[_HALT_FLAG]):
        return False
    if n == 0:
        return True
    handle[_PENDING] = handle[_IS_CALLBACK]
    _call_address(handle[_ADDRESS], handle[_DATA], n, x.shape[1], x.ctypes.data, out.ctypes.data)
    if handle[_TAKE_LOG]:
        for i in range(n):
            out[i] = np.log(abs(out[i]))
    return handle[_PENDING] == 0


@kernel
def _evaluate(address: int, data: Array, x: Array, out: Array) -> None:
    _call_address(address, data.ctypes.data, x.shape[0], x.shape[1], x.ctypes.data, out.ctypes.data)


@functools.cache
def _compile(function: Callable[..., int]) -> Any:
    compiler = functools.partial(numba.cfunc, _SIGNATURE)
    return cached(compiler, function, fastmath={"contract"})


class CompiledFunction:
    """A built-in model's batch function with its data.

    Parameters
    ----------
    function : callable
        A module-level ``function(data, n, d, x, out)`` on pointers that returns 0.
    data : ndarray
        All that the function reads, as one flat array.
    work : float
        Rough count of arithmetic operations for one point.
    """

    def __init__(self, function: Callable[..., int], data: Array, work: float) -> None:
        self.function = function
        self.data = np.array(data, dtype=float)
        self.batch_size = max(1, int(_WORK_PER_CALL / work))

    @property
    def address(self) -> int:
        return _compile(self.function).address

    def __call__(self, x: Array) -> Array:
        x = np.require(x, float, ["C", "W"])
        out = np.empty(len(x))
        for start in range(0, len(x), self.batch_size):
            rows = slice(start, start + self.batch_size)
            _evaluate(self.address, self.data, x[rows], out[rows])
        return out

    def raise_own_error(self, point: Array) -> None:
        """Compiled code raises nothing, so its NaN stands for no exception."""


def run_compiled(
    chain_kernel: Any,
    function: CompiledFunction,
    is_log: bool,
    halt: Array,
    *args: Any,
    n_evaluations: float = np.inf,
) -> Any:
    """Return ``chain_kernel(handle, *args)`` for a compiled function; `halt[0]` aborts it.

    `n_evaluations` is a forecast. A short call is not worth a thread of its own.
    """
    flag = halt.ctypes.data
    handle = np.array([function.address, function.data.ctypes.data, flag, not is_log, 0, 0])
    is_short = n_evaluations <= min(function.batch_size, 100_000)
    if is_short or threading.current_thread() is not threading.main_thread():
        result = chain_kernel(handle, *args)
    else:
        result = _run_aside(functools.partial(chain_kernel, handle, *args), halt)
    if halt[0]:
        raise KeyboardInterrupt
    return result


def _run_aside(task: Callable[[], Any], halt: Array) -> Any:
    """Run `task` on another thread, because the main one hears Ctrl-C only between bytecodes."""
    outcome: dict[str, Any] = {}
    done = threading.Event()

    def work() -> None:
        try:
            outcome["result"] = task()
        except BaseException as error:
            outcome["error"] = error
        done.set()

    try:
        threading.Thread(target=work, daemon=True).start()
        while not done.wait(0.2):
            pass
    except BaseException:
        halt[0] = 1
        if done.wait(0.5):
            halt[0] = 0
        raise
    if "error" in outcome:
        raise outcome["error"]
    return outcome["result"]


def run_python(
    chain_kernel: Any, log_magnitude: Callable[[Array], Array], halt: Array, *args: Any
) -> Any:
    """Return ``chain_kernel(handle, *args)`` for a Python function, re-raising what it raises."""
    errors: list[BaseException] = []
    handle = np.zeros(6, dtype=np.int64)

    def view(address: int, size: int) -> Array:
        return np.frombuffer(memoryview((ctypes.c_double * size).from_address(address)))

    def callback(data: int, n: int, d: int, x: int, out: int) -> int:
        try:
            view(out, n)[:] = log_magnitude(view(x, n * d).reshape(n, d))
            handle[_PENDING] = 0
        except BaseException as error:
            errors.append(error)
        return 0

    pointer = _CALLBACK(callback)
    handle[_ADDRESS] = ctypes.cast(pointer, ctypes.c_void_p).value or 0
    handle[_HALT_FLAG], handle[_IS_CALLBACK] = halt.ctypes.data, 1
    result = chain_kernel(handle, *args)
    if errors:
        raise errors[0]
    if halt[0] or handle[_PENDING]:
        raise KeyboardInterrupt
    return result
