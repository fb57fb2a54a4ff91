"""An answer is an estimate in the shape and units that the user expects."""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .._typing import Array
from ..ledger._book import Book
from ..ledger._draws import from_columns
from ..ledger._estimate import Estimate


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

    def interval(self, level: float, log: bool) -> tuple[Any, Any]:
        estimate, shaper = self.estimate, self._shaper
        half = stdtrit(estimate.dof, 0.5 + level / 2) * estimate.error
        if not log:
            ends = estimate.mean - half, estimate.mean + half
            low, high = (shaper.values(unscale(end, estimate.exponent)) for end in ends)
        else:
            ends = np.maximum(np.abs(estimate.mean) - half, 0), np.abs(estimate.mean) + half
            low, high = (shaper.log_sizes(end, estimate.exponent) for end in ends)
        return low, high
