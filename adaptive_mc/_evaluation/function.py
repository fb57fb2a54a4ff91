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
        #: The shape of each point's outputs, if it has several axes.
        self.matrix_shape: tuple[int, ...] | None = None
        #: The rounding unit of its values, if they are narrower than float64.
        self.precision = 0.0
        # Whether it returns a list with an entry for each output, and not for each point.
        self._lists_outputs = False

    def __call__(self, x: Array) -> Array:
        n, d = x.shape
        if not self.vectorized:
            values = self._numbers(self._one_by_one(x))
        elif self._constant is not None:
            values = self._constants(x)
        elif n == d > 1:
            # On a square batch, a function of x[0] and x[1] would return the right shape.
            return np.concatenate([self(x[:1]), self(x[1:])])
        else:
            values = self._raw(x)
        return self._shaped(values, x)

    def _one_by_one(self, x: Array) -> list:
        """Python's floats raise where NumPy's give a NaN or an infinity, so those become NaN."""
        results: list = []
        failed: list[int] = []
        function, args = self.function, self.args
        with np.errstate(all="ignore"):
            for row, point in enumerate(np.array(x, order="C")):
                try:
                    results.append(function(point, *args))
                except Exception as error:
                    is_last = self.shape is None and len(failed) == len(x) - 1
                    if is_last or not is_from_floats(error) or not self._always_fails(x[row]):
                        self._name_the_point(error, x[row])
                        raise
                    results.append(None)
                    failed.append(row)
        if failed:
            shapes = (np.shape(result) for result in results if result is not None)
            blank = np.full(next(shapes, self.matrix_shape or self.shape or ()), np.nan)
            for row in failed:
                results[row] = blank
        return results

    def _always_fails(self, point: Array) -> bool:
        try:
            self.raise_own_error(point)
        except (ArithmeticError, ValueError):
            return True
        return False

    def raise_own_error(self, point: Array) -> None:
        """If a NaN at this point stands for an exception, let the function raise it again."""
        if not self.vectorized:
            try:
                with np.errstate(all="ignore"):
                    self.function(point.copy(), *self.args)
            except Exception as error:
                self._name_the_point(error, point)
                raise

    def _name_the_point(self, error: Exception, point: Array) -> None:
        error.add_note(f"{self.name} raised this at x = {point.tolist()!s:.2000}.")

    def _result(self, x: Array) -> Any:
        if self.shape is None:
            self.n_probed += len(x)
        # It gets a copy, which it is free to edit. What overflows is judged by its result.
        with np.errstate(all="ignore"):
            return self.function(np.array(x, order=self._order), *self.args)

    def _raw(self, x: Array) -> Array:
        result = self._result(x)
        return self._columns(result, len(x)) if self._lists_outputs else self._numbers(result)

    def _columns(self, result: Any, n: int) -> Array:
        """Stack a list of outputs, or of rows of outputs. A plain number serves for all points."""
        if isinstance(result, list | tuple) and result:
            parts = [self._columns(part, n) for part in result]
            if len({part.shape for part in parts}) == 1:
                return np.stack(parts, axis=1)
        else:
            values = self._numbers(result)
            if values.ndim == 0 or values.shape == (n, 1):
                return np.broadcast_to(values.reshape(-1), n)
            if len(values) == n:
                return values
        raise InvalidValueError(
            f"{self.name} must return an array of numbers. In a list of outputs, each needs a "
            f"value for every one of the {n} points, and all the same shape."
        )

    def _numbers(self, result: Any) -> Array:
        values = as_numbers(result, self.name)
        if self.shape is None:
            self.precision = max(self.precision, precision_of(values))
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
        if values.ndim > 2 and len(values) == n and values.size:
            if self.shape is None:
                self.matrix_shape = values.shape[1:]
            if values.shape[1:] == self.matrix_shape:
                values = values.reshape(n, -1)
        if values.ndim not in (1, 2) or len(values) != n or values.size == 0:
            advice = _ADVICE if self.vectorized else "It must return a number or an array."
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

    def _is_list_of_outputs(self, result: Any, x: Array) -> bool:
        """A list of points would follow the size of the batch."""
        if not isinstance(result, list | tuple) or all(map(np.isscalar, result)):
            return False
        return len(result) != len(x) or len(self._result(x[:1])) == len(x)

    def _probe_rows(self, x: Array) -> Array:
        result = self._result(x)
        self._lists_outputs = self._is_list_of_outputs(result, x)
        values = self._columns(result, len(x)) if self._lists_outputs else self._numbers(result)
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


def _close(a: Array, b: Array, typical: Array) -> bool:
    size = np.abs(typical[np.isfinite(typical)]).max(initial=0.0)
    return bool(np.allclose(a, b, rtol=1e-3, atol=1e-5 * size, equal_nan=True))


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
