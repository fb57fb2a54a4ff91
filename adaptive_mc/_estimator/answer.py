"""An answer is an estimate in the shape and units that the user expects."""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .._typing import Array
from ..ledger._book import Book
from ..ledger._draws import from_columns
from ..ledger._estimate import Estimate
from ..problems._base import Traits

# From this relative error on, two standard errors reach zero, whose logarithm is unbounded.
_LARGEST_LINEAR = 0.5


def unscale(values: Array, exponent: Array) -> Array:
    """Return ``values * 2 ** exponent``, which may be 0 or inf."""
    with np.errstate(over="ignore", under="ignore"):
        return np.ldexp(values, np.clip(exponent, -5000, 5000).astype(np.int32))


class Shaper:
    """A shaper turns arrays whose last axis runs over the real outputs into the user's shape."""

    def __init__(self, book: Book, matrix: tuple[int, ...] | None = None) -> None:
        """`matrix` is the shape of the outputs before they were laid in a row."""
        self.shape = () if book.shape in (None, (1,)) else tuple(book.shape or ())
        if matrix and math.prod(matrix) == math.prod(self.shape):
            self.shape = matrix
        self.is_complex = book.is_complex

    def values(self, columns: Array) -> Any:
        return _plain(from_columns(columns, self.shape, self.is_complex))

    def sizes(self, columns: Array) -> Any:
        """Shape magnitudes or errors, which are real."""
        return _plain(np.abs(from_columns(columns, self.shape, self.is_complex)))

    def log_sizes(self, columns: Array, exponent: Array) -> Any:
        with np.errstate(divide="ignore"):
            logs = np.log(np.abs(columns)) + exponent * math.log(2)
        if self.is_complex:
            logs = np.logaddexp(*np.split(2 * logs, 2, axis=-1)) / 2
        return _plain(logs.reshape(logs.shape[:-1] + self.shape))

    def shared_exponent(self, exponent: Array, mean: Array) -> Array:
        """Choose one unit for the real and imaginary parts of each output."""
        if not self.is_complex:
            return exponent
        largest = np.where(mean != 0, exponent, -np.inf).reshape(2, -1).max(axis=0)
        return np.tile(np.where(np.isfinite(largest), largest, 0.0), 2)


def _plain(array: Array) -> Any:
    return array.item() if array.ndim == 0 else array


class Answer:
    """An answer holds the estimate and its error, plain and in logarithms."""

    def __init__(self, estimate: Estimate, shaper: Shaper) -> None:
        self.estimate, self._shaper, exponent = estimate, shaper, estimate.exponent
        self.value = shaper.values(unscale(estimate.mean, exponent))
        self.error = shaper.sizes(unscale(estimate.error, exponent))
        self.log_value = shaper.log_sizes(estimate.mean, exponent)
        self.log_error = shaper.log_sizes(estimate.error, exponent)
        shift = exponent - shaper.shared_exponent(exponent, estimate.mean)
        size, error = (shaper.sizes(unscale(a, shift)) for a in (estimate.mean, estimate.error))
        with np.errstate(divide="ignore", invalid="ignore"):
            self.relative_error = _plain(np.where(error == 0, 0.0, np.divide(error, size)))

    def interval(self, level: float, log: bool, kind: Traits) -> tuple[Any, Any]:
        """Return a Student-t interval, within the range that this kind of answer can have."""
        estimate, shaper, tail = self.estimate, self._shaper, (1 - level) / 2
        centre = np.abs(estimate.mean) if log else estimate.mean
        half = stdtrit(estimate.dof, 1 - tail) * estimate.error
        low, high = centre - half, centre + half
        if kind.log_domain:
            # By Markov's inequality, an unbiased estimate of a positive mean seldom overshoots
            # far. But it can fall short by any factor, and one lost in its own error often has.
            is_evidence = np.arange(len(low)) < (1 if kind.first_output_leads else len(low))
            high = np.where(is_evidence & (low < 0), np.inf, high)
            low = np.where(is_evidence, np.maximum(low, tail * centre), low)
        if kind.is_limit_state:
            one = np.exp2(np.minimum(-estimate.exponent, 1000.0))
            low, high = np.clip(low, 0.0, one), np.clip(high, 0.0, one)
        if log:
            low, high = (shaper.log_sizes(np.maximum(e, 0), estimate.exponent) for e in (low, high))
        else:
            low, high = (shaper.values(unscale(end, estimate.exponent)) for end in (low, high))
        return low, high


def error_of_log(relative_error: Any) -> Any:
    """Return the standard error of a log estimate: inf where the delta method does not hold."""
    return _plain(np.where(np.less(relative_error, _LARGEST_LINEAR), relative_error, np.inf))
