"""What a user's function returns, read as an array of numbers."""

import contextlib
import inspect
from typing import Any

import numpy as np

from .._exceptions import InvalidValueError
from .._typing import Array


def as_numbers(result: Any, name: str) -> Array:
    """Return a numeric array of the result's own type. Masked entries become NaN."""
    try:
        if np.ma.isMaskedArray(result):
            result = np.ma.filled(result.astype(np.result_type(result, float)), np.nan)
        elif getattr(result, "requires_grad", False) is True:  # As a PyTorch tensor may.
            result = result.detach()
        values = np.asarray(result)
        if values.dtype.kind == "O" and not any(value is None for value in values.flat):
            values = values.astype(float)
    except (TypeError, ValueError) as error:
        raise InvalidValueError(f"{name} must return an array of numbers: {error}") from error
    if values.dtype.kind not in "biufc":
        advice = ""
        if any(value is None for value in values.flat):
            advice = " In place of None, return what a failure counts as, such as 0 or -inf."
        raise InvalidValueError(f"{name} must return numbers; got {result!r:.80}.{advice}")
    return values


def of_one_shape(results: list, usual: tuple[int, ...] | None) -> list:
    """Give the results of single points one shape, where their meaning is plain.

    One number may come bare or in an array, and a bare NaN or -inf stands for every output.
    """
    shapes = [result.shape for result in results if isinstance(result, np.ndarray)]
    shape = usual or next((own for own in shapes if np.prod(own) != 1), ())
    if not shape:
        return (
            [r.reshape(()) if np.ndim(r) and r.size == 1 else r for r in results]
            if shapes
            else results
        )
    return [r if np.ndim(r) or r > -np.inf else np.full(shape, r) for r in results]


def without_blobs(result: Any, vectorized: bool) -> Any:
    """Drop what follows a log-likelihood in a tuple, as nested samplers and emcee allow.

    A batch's tuple of like columns of floats is several outputs.
    """
    if not isinstance(result, tuple) or not result:
        return result
    first = result[0]
    if vectorized:
        is_column = (np.asarray(p).dtype.kind == "f" for p in result if _is_like(p, first))
        if not hasattr(first, "shape") or not first.shape or sum(is_column) == len(result):
            return result
    return first


def _is_like(part: Any, first: Any) -> bool:
    return getattr(part, "shape", None) == first.shape


def may_truncate(function: Any) -> bool:
    """Tell whether it is or names an `np.vectorize`, whose first value sets the type of all."""
    named = [function := getattr(function, "function", function)]
    if inspect.isfunction(function):
        if "vectorize" in (names := function.__code__.co_names):
            return True
        named += [function.__globals__.get(name) for name in names]
        with contextlib.suppress(ValueError):  # A variable of the closure may not be set yet.
            named += [cell.cell_contents for cell in function.__closure__ or ()]
    return any(isinstance(one, np.vectorize) and one.otypes is None for one in named)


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
