"""Everything that a run needs in order to go on."""

import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._typing import Array
from ..ledger import Ledger
from ..ledger._doubts import Doubt, examine
from ..ledger._estimate import Estimate, combine


class Block(NamedTuple):
    """Some draws of one arm: the unit of work."""

    arm: int
    row: int
    number: int
    n: int
    #: Points in each draw of a growing point set, or else 0.
    size: int
    first_draw: int


@dataclass
class Arm:
    """A fitted sampler and its place in the ledger."""

    name: str
    params: dict[str, Any]
    sampler: Any
    #: Its rows of the ledger: one for each size that its point set has had.
    rows: list[int] = field(default_factory=list)
    n_blocks: int = 0
    #: Cost allotted to it but too little for a whole draw.
    credit: float = 0.0

    @property
    def grows(self) -> bool:
        return getattr(self.sampler, "_grows", False)

    @property
    def is_built_in(self) -> bool:
        """Whether its mean is right by construction."""
        module = type(self.sampler).__module__.partition(".")[0]
        return module == __name__.partition(".")[0] and hasattr(self.sampler, "problem_")

    @property
    def kind(self) -> str:
        return self.sampler._kind() if hasattr(self.sampler, "_kind") else self.name


class Roster(Protocol):
    """Where arms come from."""

    #: Whether `recruit` should be called before every round, and not only the first.
    is_open: bool

    def recruit(
        self, rng: np.random.Generator, situation: dict[str, Any]
    ) -> list[tuple[str, dict, Any]]:
        """Run pilots, and return the name, parameters and fitted sampler of each new arm.

        The result depends only on `rng`, `situation` and earlier calls, so it can be replayed.
        """


@dataclass
class Snapshot:
    """The answer as it stood after one round."""

    cost: float
    mean: Array
    error: Array
    exponent: Array
    #: For each row of the ledger.
    weights: Array
    n_samples: Array


@dataclass
class Run:
    seed: int
    problem: Any
    roster: Roster
    allocator: Any
    combiner: Any
    #: ``"evals"``, ``"cpu"`` or ``"wall"``.
    unit: str
    ledger: Ledger = field(default_factory=Ledger)
    arms: list[Arm] = field(default_factory=list)
    row_owners: list[int] = field(default_factory=list)
    row_sizes: list[int] = field(default_factory=list)
    #: Cost so far, with the pilots.
    spent: float = 0.0
    pilot_cost: float = 0.0
    #: The `situation` of each call to the roster.
    recruitments: list[dict[str, Any]] = field(default_factory=list)
    n_plans: int = 0
    #: Blocks of the current round that are not yet in the ledger.
    pending: list[Block] = field(default_factory=list)
    history: list[Snapshot] = field(default_factory=list)
    #: What a schedule other than the default one carries between rounds.
    schedule_state: dict[str, Array] = field(default_factory=dict)

    def fork(self) -> "Run":
        """A copy that can go on by itself. It shares only what is frozen."""
        frozen = [self.problem, *(arm.sampler for arm in self.arms)]
        return copy.deepcopy(self, {id(item): item for item in frozen})

    def add_rows(self, arms: list[int], sizes: list[int]) -> None:
        for arm, size in zip(arms, sizes, strict=True):
            self.arms[arm].rows.append(len(self.row_owners))
            self.row_owners.append(arm)
            self.row_sizes.append(size)
        if arms:
            self.ledger._add_rows(len(arms))

    @property
    def current_rows(self) -> Array:
        return np.array([arm.rows[-1] for arm in self.arms])

    def by_arm(self, by_row: Array) -> Array:
        """Sum over each arm's rows. `by_row` may be from a time with fewer rows."""
        totals = np.bincount(self.row_owners[: len(by_row)], by_row, len(self.arms))
        return totals.astype(by_row.dtype)

    def answer(self, combiner: Any = None) -> tuple[Estimate, list[Doubt]]:
        estimate = combine(self.ledger, self.combiner if combiner is None else combiner)
        built_in = np.array([arm.is_built_in for arm in self.arms])
        doubts = examine(self.ledger, estimate, built_in[self.row_owners])
        if getattr(self.problem, "_is_zero", False):
            estimate.error[:], doubts = 0.0, []
        return estimate, doubts

    def record(self) -> tuple[Estimate, list[Doubt]]:
        """Add the present answer to the history."""
        estimate, doubts = self.answer()
        if self.history and self.history[-1].cost == self.spent:
            self.history.pop()
        self.history.append(
            Snapshot(
                self.spent, estimate.mean, estimate.error, estimate.exponent,
                estimate.weights, self.ledger.n_samples,
            )
        )  # fmt: skip
        return estimate, doubts
