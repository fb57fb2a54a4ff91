"""What allocators and combiners see of a run."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ._book import Book


@dataclass(frozen=True)
class Outlook:
    """What the engine knows of the coming round, for each arm."""

    #: Arms of one kind can share a blind spot, so they cannot audit each other.
    kind: Array
    #: Expected log factor by which variance x cost falls if the arm's point set grows, and its sd.
    gain: Array
    gain_spread: Array
    #: Whether rounds are few and large, as they are with growing point sets.
    staged: bool = False
    final: bool = False


class Ledger:
    """What is known of the arms. Allocators and combiners see this and nothing else.

    Each array has one entry for each row. A row is an arm, except that a combiner gets a row for
    every size that a growing point set has had.

    Attributes
    ----------
    n_samples : ndarray of int
        Draws taken.
    mean : ndarray
        Sample mean (of the first output) in units of ``exp(log_scale)``.
    variance : ndarray
        Sample variance in the same units; inf before the second draw. With several outputs, the
        mean of their variances, each relative to that output's magnitude.
    low, high : ndarray
        The least and greatest draw (of the first output), in the same units.
    cost : ndarray
        Mean cost of a draw.
    spent : ndarray
        Total cost.
    log_scale : float
        0 unless the draws are beyond about 1e-18 or 1e18 in magnitude.
    outlook : Outlook or None
        For an allocator, how the arms are expected to fare in the coming round.
    """

    def __init__(self, n_rows: int = 0) -> None:
        self._book = Book(n_rows)
        self.outlook: Outlook | None = None

    def __len__(self) -> int:
        return len(self._book)

    @property
    def n_samples(self) -> Array:
        return self._book.n_samples

    @property
    def spent(self) -> Array:
        return self._book.spent

    @property
    def cost(self) -> Array:
        return self._book.cost

    @property
    def log_scale(self) -> float:
        return self._book.log_scale

    @property
    def mean(self) -> Array:
        return self._book.view.draws.mean[:, 0].copy()

    @property
    def low(self) -> Array:
        return self._book.view.draws.low[:, 0].copy()

    @property
    def high(self) -> Array:
        return self._book.view.draws.high[:, 0].copy()

    @property
    def variance(self) -> Array:
        view = self._book.view
        return np.where(self.n_samples > 1, view.over_outputs(view.draws.variance), np.inf)


def ledger_of(book: Book, outlook: Outlook | None = None) -> Ledger:
    ledger = Ledger()
    ledger._book, ledger.outlook = book, outlook
    return ledger


def book_of(ledger: Ledger) -> Book:
    return ledger._book
