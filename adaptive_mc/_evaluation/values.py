"""Reading what a user's function returns, or raises, as numbers."""

from typing import Any

import numpy as np

from .._exceptions import InvalidValueError
from .._typing import Array


def as_numbers(result: Any, name: str) -> Array:
    """A numeric array of the result's own type. Masked entries become NaN."""
    try:
        if np.ma.isMaskedArray(result):
            result = np.ma.filled(result.astype(np.result_type(result, float)), np.nan)
        values = np.asarray(result)
        if values.dtype.kind == "O" and None not in values.ravel().tolist():
            values = values.astype(float)
    except (TypeError, ValueError) as error:
        raise InvalidValueError(f"{name} must return an array of numbers: {error}") from error
    if values.dtype.kind not in "biufc":
        raise InvalidValueError(f"{name} must return numbers; got {result!r:.80}.")
    return values


def precision_of(values: Array) -> float:
    """Half a unit in the last place of a narrow type, also after a conversion to float64."""
    if values.dtype.kind not in "fc":
        return 0.0
    unit = float(np.finfo(values.dtype).eps) / 2
    if unit < 1e-15 and values.dtype.kind == "f":
        # All fit in 24 bits and some need most of them, which whole numbers may do by right.
        values = values[np.isfinite(values)]
        digits = np.frexp(values)[0] * 2.0**24
        narrowed = (digits % 1 == 0).all() and (digits[values % 1 != 0] % 64).any()
        return 2.0**-24 if narrowed else 0.0
    return unit if unit > 1e-15 else 0.0


def is_from_floats(error: Exception) -> bool:
    """Whether this is how Python's arithmetic or its `math` module refuses a number."""
    texts = ("math domain error", "expected a ")
    if isinstance(error, ValueError):
        return str(error).startswith(texts)
    return isinstance(error, OverflowError | ZeroDivisionError)


def refuse_invalid(name: str, x: Array, values: Array, is_log: bool) -> None:
    """Show the first point at which the function returned NaN or an infinity that it may not."""
    valid = values < np.inf if is_log else np.isfinite(values)
    if not valid.all():
        row = int(valid.reshape(len(x), -1).all(axis=1).argmin())
        point = x[row].tolist() if x.shape[1] <= 50 else x[row]
        allowed = "finite or -inf" if is_log else "finite"
        raise InvalidValueError(
            f"{name} returned {values[row]} at x = {point}; it must be {allowed} wherever there "
            "may be mass."
        )
