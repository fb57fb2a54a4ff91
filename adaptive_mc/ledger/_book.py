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


@dataclass(frozen=True)
class Lineage:
    """How a run's rows came about."""

    #: The number of each row's arm.
    arms: tuple[int, ...]
    #: Whether each row's points are the base's own, so that its values are the function's.
    is_plain: tuple[bool, ...]
    #: Whether the package chose the arms, and raced them.
    is_raced: bool


class Book:
    """The rows behind a `Ledger`. doc/long_runs.md gives the layout of the arrays."""

    def __init__(self, n_rows: int = 0) -> None:
        self.shape: tuple[int, ...] | None = None
        self.is_complex = False
        self.lineage: Lineage | None = None
        self.costs = np.zeros((n_rows, 4))
        self._allocate(n_rows, 1)

    def _allocate(self, n_rows: int, n_outputs: int) -> None:
        check_limit(n_rows * n_outputs, MAX_ARMS_TIMES_OUTPUTS, "arms times outputs")
        self.folds = np.zeros((n_rows, m.N_FOLDS, n_outputs, m.N_FIELDS))
        # The single points behind draws that are means over point sets.
        self.points = np.zeros((n_rows, 1, n_outputs, m.N_FIELDS))
        self.tails = np.full((n_rows, n_outputs, tail_length(n_outputs)), -np.inf)
        self.memo: dict[str, Any] = {}

    def __len__(self) -> int:
        return len(self.costs)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "memo": {}}

    ARRAYS = ("costs", "folds", "points", "tails")

    def add_rows(self, count: int) -> None:
        for name in self.ARRAYS:
            old = getattr(self, name)
            new = np.full((count, *old.shape[1:]), -np.inf if name == "tails" else 0.0)
            setattr(self, name, np.concatenate([old, new]))
        self.memo, self.lineage = {}, None

    def relate(self, lineage: Lineage) -> None:
        if lineage != self.lineage:
            self.lineage = lineage
            self.memo.pop("assessment", None)

    def add(self, row: int, entry: Entry) -> None:
        if self.shape is None:
            self._allocate(len(self), entry.draws.records.shape[1])
            self.shape, self.is_complex = entry.shape, entry.is_complex
        elif math.prod(entry.shape) != math.prod(self.shape):
            raise InvalidValueError(
                f"Each draw has shape {entry.shape}, but earlier draws had shape {self.shape}."
            )
        elif entry.is_complex != self.is_complex:
            raise InvalidValueError("Some draws are complex and some real; return one type.")
        draws, terms = entry.draws, entry.terms
        if terms is None:
            m.merge_all(self.folds[row], self.tails[row], draws.records, draws.tails)
        else:
            m.merge_all(self.folds[row], self.tails[row], draws.records, draws.tails[:, :0].copy())
            m.merge_all(self.points[row], self.tails[row], terms.records, terms.tails)
        self.costs[row] += (entry.n, entry.cost, entry.cost_squares, entry.seconds)
        self.memo = {}

    def select(self, rows: Array) -> "Book":
        """A copy that holds only these rows."""
        part = Book()
        part.shape, part.is_complex = self.shape, self.is_complex
        for name in self.ARRAYS:
            setattr(part, name, getattr(self, name)[rows])
        if len(rows) == len(self) and np.array_equal(rows, np.arange(len(self))):
            part.memo = {key: kept for key, kept in self.memo.items() if key != "assessment"}
        return part

    def priced(self, costs: Array) -> None:
        """Put these costs of a draw in place of the recorded ones."""
        self.costs[:, _COST] = costs * self.n_samples

    @property
    def view(self) -> View:
        if "view" not in self.memo:
            self.memo["view"] = View(self.folds, self.points, self.tails)
        return self.memo["view"]

    @property
    def seconds(self) -> Array:
        return self.costs[:, _SECONDS]

    @property
    def cost_spread(self) -> Array:
        """Standard deviation of a draw's cost, relative to its mean."""
        squares = self.costs[:, _COST_SQUARES] * self.costs[:, _N]
        return np.sqrt(np.maximum(squares / np.maximum(self.spent**2, 1e-300) - 1, 0))

    @property
    def n_samples(self) -> Array:
        return self.costs[:, _N].astype(np.int64)

    @property
    def spent(self) -> Array:
        return self.costs[:, _COST].copy()

    @property
    def cost(self) -> Array:
        return self.costs[:, _COST] / np.maximum(self.costs[:, _N], 1)

    @property
    def log_scale(self) -> float:
        return float(self.view.exponent[0] * math.log(2.0))
