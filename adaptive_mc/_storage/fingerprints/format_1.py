"""Parameters as format 1 wrote them. Nothing here may change: it describes files that exist."""

import hashlib
import inspect
from numbers import Real
from typing import Any

import numpy as np

from .describing import fingerprint, fingerprint_bounds
from .trees import difference

# These only say how to call the function.
_CALLING = ("vectorized", "args", "gradient")


def digest(numbers: Any) -> str:
    """Hash the shape and the first 32 bits of each number; the last vary between machines."""
    array = np.asarray(numbers, dtype=float, order="C") + 0.0
    rounded = (np.atleast_1d(array).view(np.int64) + 2**19) >> 20
    text = hashlib.sha256(rounded.astype("<i8").tobytes()).hexdigest()[:32]
    return f"{'x'.join(map(str, array.shape))}:{text}"


def other_parameter(problem: Any, saved: dict[str, Any]) -> str | None:
    """Return the name of a parameter that differs from the saved one, if any does."""
    known = inspect.signature(type(problem)).parameters
    for name, value in problem.get_params(deep=False).items():
        if name not in _CALLING:
            # A parameter that a later release added was at its default.
            old = saved[name] if name in saved else _text(known[name].default)
            if old != _text(value) and not _is_rounded(name, old, value):
                return name
    return None


def _text(value: Any) -> str:
    if isinstance(value, Real | np.bool_):
        return repr(float(value))
    if isinstance(value, str | None):
        return repr(value)
    if hasattr(value, "support"):
        return f"distribution on {digest(value.support())}"
    if hasattr(value, "rvs") or callable(value):
        return "object"
    try:
        array = np.asarray(value, dtype=float)
        return repr(array.ravel().tolist()) if array.size <= 32 else digest(array)
    except (TypeError, ValueError):
        return f"[{', '.join(map(_text, value))}]" if isinstance(value, list | tuple) else "object"


def _is_rounded(name: str, text: str, value: Any) -> bool:
    """Whether `text` lists the numbers of `value`, but for their last bits."""
    try:
        new = np.asarray(value, dtype=float)
        old = np.reshape([float(word) for word in text.strip("[]").split(",")], new.shape)
        describe: Any = fingerprint_bounds if name == "bounds" else fingerprint
        return difference(describe(old), describe(new)) is None
    except (TypeError, ValueError):
        return False
