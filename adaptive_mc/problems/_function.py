"""A user's function, called in a way that cannot give a quietly wrong number."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._exceptions import InvalidValueError
from .._typing import Array
from .._validation import MAX_OUTPUTS, check_limit

_ADVICE = (
    "It is called with an (n, d) array, one point in each row, and must return n values: write "
    "x[:, 0] for x[0], and sum over axis=1. If it takes one point at a time, pass vectorized=False."
)


class BatchFunction:
    """Maps an ``(n, d)`` array to float or complex values of shape ``(n,)`` or ``(n, m)``.

    `probe` must come first. It learns the outputs and checks that rows are treated apart.
    """

    def __init__(self, function: Any, name: str, vectorized: Any = True, args: Any = ()) -> None:
        if not callable(function):
            raise ValueError(f"{name} must be callable; got {function!r:.80}.")
        if not isinstance(vectorized, bool | np.bool_):
            raise ValueError(f"vectorized must be True or False; got {vectorized!r}.")
        self.function: Callable[..., Any] = function
        self.name, self.vectorized = name, bool(vectorized)
        self.args = args if isinstance(args, tuple) else (args,)
        self.shape: tuple[int, ...] | None = None
        self.is_complex = False
        self.n_probed = 0
        # Columns make NumPy expressions such as x.sum(axis=1) several times faster.
        self._order: Any = "F"
        self._constant: Array | None = None

    def __call__(self, x: Array) -> Array:
        n, d = x.shape
        if not self.vectorized:
            values = self._numbers(
                [self.function(point, *self.args) for point in np.array(x, order="C")]
            )
        elif self._constant is not None:
            values = self._constants(x)
        elif n == d > 1:
            # On a square batch, a function of x[0] and x[1] would return the right shape.
            return np.concatenate([self(x[:1]), self(x[1:])])
        else:
            values = self._raw(x)
        return self._shaped(values, x)

    def _raw(self, x: Array) -> Array:
        if self.shape is None:
            self.n_probed += len(x)
        # The function gets a copy, which it is free to edit.
        return self._numbers(self.function(np.array(x, order=self._order), *self.args))

    def _numbers(self, result: Any) -> Array:
        try:
            if np.ma.isMaskedArray(result):
                result = np.ma.filled(result.astype(np.result_type(result, float)), np.nan)
            values = np.asarray(result)
            if values.dtype.kind == "O" and None not in values.ravel().tolist():
                values = values.astype(float)
        except (TypeError, ValueError) as error:
            raise InvalidValueError(
                f"{self.name} must return an array of numbers: {error}"
            ) from error
        if values.dtype.kind not in "biufc":
            raise InvalidValueError(f"{self.name} must return numbers; got {result!r:.80}.")
        return values.astype(complex if values.dtype.kind == "c" else float, copy=False)

    def _constants(self, x: Array) -> Array:
        """A scalar for a whole batch is right only for a constant, so check at every point."""
        rows = np.array(x[:, None], order="C")
        values = self._numbers([self.function(row, *self.args) for row in rows])
        if values.ndim != 1 or (values != self._constant).any():
            raise InvalidValueError(f"{self.name} returned one number for a batch. {_ADVICE}")
        return values

    def _shaped(self, values: Array, x: Array) -> Array:
        n = len(x)
        if values.shape == (n, 1) or (n == 1 and values.ndim == 0):
            values = values.reshape(n)
        if values.ndim not in (1, 2) or len(values) != n or values.size == 0:
            advice = _ADVICE if self.vectorized else "It must return a number or a 1-D array."
            raise InvalidValueError(
                f"{self.name} returned shape {values.shape} for {n} points. {advice}"
            )
        if self.shape is None:
            return values
        if values.shape[1:] != self.shape:
            if n == 1 and values.size == np.prod(self.shape):
                return values.reshape(1, *self.shape)
            raise InvalidValueError(
                f"{self.name} returned shape {values.shape} for {n} points, but each point gave "
                f"shape {self.shape} before. {_ADVICE}"
            )
        if values.dtype.kind == "c" and not self.is_complex:
            raise InvalidValueError(
                f"{self.name} returned real values at first and complex ones later; "
                "always return a complex array."
            )
        return values.astype(complex, copy=False) if self.is_complex else values

    def probe(self, points: Array) -> Array:
        """Try the function on some of four `points`, and return its values there."""
        if self.vectorized:
            values = self._probe_batch(points[: 4 if points.shape[1] == 3 else 3])
        else:
            values, self.n_probed = self(points[:2]), 2
        check_limit(values[0].size, MAX_OUTPUTS, "outputs")
        self.shape, self.is_complex = values.shape[1:], values.dtype.kind == "c"
        return values

    def _probe_batch(self, x: Array) -> Array:
        try:
            return self._probe_rows(x)
        except Exception:
            # Compiled functions often insist on row-major input.
            self._order = "C"
        try:
            return self._probe_rows(x)
        except InvalidValueError:
            raise
        except Exception as error:
            if not self._takes_one_point(x[0]):
                raise
            raise InvalidValueError(
                f"{self.name} failed on a batch of points ({error}). {_ADVICE}"
            ) from error

    def _takes_one_point(self, point: Array) -> bool:
        try:
            self.function(point.copy(), *self.args)
        except Exception:
            return False
        return True

    def _probe_rows(self, x: Array) -> Array:
        values = self._raw(x)
        if values.ndim == 0:
            self._constant = values
            self.n_probed += len(x)
            return self._constants(x)
        values = self._shaped(values, x).copy()
        alone = self._raw(x[-1:]).ravel().copy()
        if alone.size != values[-1].size:
            raise InvalidValueError(f"{self.name} changed its number of outputs. {_ADVICE}")
        # A noisy function differs from call to call, and is fine.
        if not _close(alone, values[-1], values) and np.array_equal(
            self._raw(x[-1:]).ravel(), alone
        ):
            if not np.array_equal(self._raw(x).reshape(values.shape), values):
                return values
            raise InvalidValueError(
                f"{self.name} gave a point one value alone and another within a batch, so it "
                f"mixes rows. {_ADVICE}"
            )
        return values


def refuse_invalid(name: str, x: Array, values: Array, is_log: bool) -> None:
    """Show the first point at which the function returned NaN or an infinity that it may not."""
    valid = values < np.inf if is_log else np.isfinite(values)
    if not valid.all():
        row = int(valid.reshape(len(x), -1).all(axis=1).argmin())
        point = x[row].tolist() if x.shape[1] <= 50 else x[row]
        allowed = "finite or -inf" if is_log else "finite"
        raise InvalidValueError(
            f"{name} returned {values[row]} at x = {point}; it must be {allowed}."
        )


def _close(a: Array, b: Array, typical: Array) -> bool:
    size = np.abs(typical[np.isfinite(typical)]).max(initial=0.0)
    return bool(np.allclose(a, b, rtol=1e-3, atol=1e-5 * size, equal_nan=True))
