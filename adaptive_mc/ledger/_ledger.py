"""Running moments for every arm. The draws themselves are never kept."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._exceptions import InvalidValueError
from .._typing import Array
from .._validation import MAX_ARMS_TIMES_OUTPUTS, check_limit
from . import _moments as m
from ._statistics import View
from ._tally import Entry, tail_length

# Columns of the table of costs.
_N, _COST, _COST_SQUARES, _SECONDS = range(4)


@dataclass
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


@dataclass(frozen=True)
class Lineage:
    """How a run's rows came about."""

    #: The number of each row's arm.
    arms: tuple[int, ...]
    #: Whether each row's points are the base's own, so that its values are the function's.
    is_plain: tuple[bool, ...]
    #: Whether the package chose the arms, and raced them.
    is_raced: bool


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
    """

    def __init__(self, n_rows: int = 0) -> None:
        self._shape: tuple[int, ...] | None = None
        self._is_complex = False
        self._outlook: Outlook | None = None
        self._lineage: Lineage | None = None
        # From pilots: see `_caveats`.
        self._caveats: dict[str, float] = {}
        self._costs = np.zeros((n_rows, 4))
        self._allocate(n_rows, 1)

    def _allocate(self, n_rows: int, n_outputs: int) -> None:
        check_limit(n_rows * n_outputs, MAX_ARMS_TIMES_OUTPUTS, "arms times outputs")
        self._folds = np.zeros((n_rows, m.N_FOLDS, n_outputs, m.N_FIELDS))
        # The single points behind draws that are means over point sets.
        self._points = np.zeros((n_rows, 1, n_outputs, m.N_FIELDS))
        self._tails = np.full((n_rows, n_outputs, tail_length(n_outputs)), -np.inf)
        self._memo: dict[str, Any] = {}

    def __len__(self) -> int:
        return len(self._costs)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_memo": {}}

    _ARRAYS = ("_costs", "_folds", "_points", "_tails")

    def _add_rows(self, count: int) -> None:
        for name in self._ARRAYS:
            old = getattr(self, name)
            new = np.full((count, *old.shape[1:]), -np.inf if name == "_tails" else 0.0)
            setattr(self, name, np.concatenate([old, new]))
        self._memo, self._lineage = {}, None

    def _relate(self, lineage: Lineage) -> None:
        if lineage != self._lineage:
            self._lineage = lineage
            self._memo.pop("assessment", None)

    def _add(self, row: int, entry: Entry) -> None:
        if self._shape is None:
            self._allocate(len(self), entry.draws.records.shape[1])
            self._shape, self._is_complex = entry.shape, entry.is_complex
        elif math.prod(entry.shape) != math.prod(self._shape):
            raise InvalidValueError(
                f"Each draw has shape {entry.shape}, but earlier draws had shape {self._shape}."
            )
        elif entry.is_complex != self._is_complex:
            raise InvalidValueError("Some draws are complex and some real; return one type.")
        draws, terms = entry.draws, entry.terms
        if terms is None:
            m.merge_all(self._folds[row], self._tails[row], draws.records, draws.tails)
        else:
            m.merge_all(
                self._folds[row], self._tails[row], draws.records, draws.tails[:, :0].copy()
            )
            m.merge_all(self._points[row], self._tails[row], terms.records, terms.tails)
        self._costs[row] += (entry.n, entry.cost, entry.cost_squares, entry.seconds)
        self._memo = {}

    def _select(self, rows: Array) -> "Ledger":
        """A copy that holds only these rows."""
        part = Ledger()
        part._shape, part._is_complex = self._shape, self._is_complex
        for name in self._ARRAYS:
            setattr(part, name, getattr(self, name)[rows])
        if len(rows) == len(self) and np.array_equal(rows, np.arange(len(self))):
            part._memo = {key: kept for key, kept in self._memo.items() if key != "assessment"}
        return part

    @property
    def _view(self) -> View:
        if "view" not in self._memo:
            self._memo["view"] = View(self._folds, self._points, self._tails)
        return self._memo["view"]

    @property
    def _seconds(self) -> Array:
        return self._costs[:, _SECONDS]

    @property
    def _cost_spread(self) -> Array:
        """Standard deviation of a draw's cost, relative to its mean."""
        squares = self._costs[:, _COST_SQUARES] * self._costs[:, _N]
        return np.sqrt(np.maximum(squares / np.maximum(self.spent**2, 1e-300) - 1, 0))

    @property
    def n_samples(self) -> Array:
        return self._costs[:, _N].astype(np.int64)

    @property
    def spent(self) -> Array:
        return self._costs[:, _COST].copy()

    @property
    def cost(self) -> Array:
        return self._costs[:, _COST] / np.maximum(self._costs[:, _N], 1)

    @property
    def log_scale(self) -> float:
        return float(self._view.exponent[0] * math.log(2.0))

    @property
    def mean(self) -> Array:
        return self._view.draws.mean[:, 0].copy()

    @property
    def low(self) -> Array:
        return self._view.draws.low[:, 0].copy()

    @property
    def high(self) -> Array:
        return self._view.draws.high[:, 0].copy()

    @property
    def variance(self) -> Array:
        view = self._view
        return np.where(self.n_samples > 1, view.over_outputs(view.draws.variance), np.inf)
