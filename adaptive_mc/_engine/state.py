"""Everything that a run needs in order to go on."""

import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._typing import Array
from ..ledger import Ledger
from ..ledger._doubts import Doubt, examine
from ..ledger._estimate import Estimate, combine
from ..ledger._ledger import Lineage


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
    #: Stands in for `is_built_in` while `sampler` is None.
    was_built_in: bool = False

    @property
    def grows(self) -> bool:
        return getattr(self.sampler, "_grows", False)

    @property
    def is_built_in(self) -> bool:
        """Whether its mean is right by construction."""
        if self.sampler is None:
            return self.was_built_in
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
    #: For each row of the ledger, its index in `arms`, or -1 if its arm is retired.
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
    #: Whether draws made ahead of a per-draw rule are thrown away, to measure the rule alone.
    drops_unchosen: bool = False
    #: Arms from a checkpoint that could not be fitted again. Their draws still count.
    retired: list[Arm] = field(default_factory=list)
    #: The budget, rtol and atol of the latest call, and why it ended if it did.
    goal: list = field(default_factory=list)
    stop_reason: str | None = None
    #: Values of the function that pilots asked for.
    tape: dict[bytes, Array] = field(default_factory=dict)
    #: Whether the pilots must be replayed first: after loading, or if one was cut short.
    is_stale: bool = False
    #: An open roster as it was before its first pilot.
    blank_roster: Roster | None = None
    #: An outline of the problem's data, by which a checkpoint recognises them.
    data: Any = None

    def blank(self) -> "Run":
        """The same job with nothing done."""
        return Run(self.seed, self.problem, self.roster, self.allocator, self.combiner, self.unit)

    def fork(self) -> "Run":
        """A copy that can go on by itself. It shares only what is frozen."""
        frozen = [self.problem, *(arm.sampler for arm in self.arms), *self.tape.values()]
        if not self.roster.is_open:
            frozen.append(self.roster)
        return copy.deepcopy(self, {id(item): item for item in frozen})

    def add_rows(self, arms: list[int], sizes: list[int]) -> None:
        for arm, size in zip(arms, sizes, strict=True):
            self.arms[arm].rows.append(len(self.row_owners))
            self.row_owners.append(arm)
            self.row_sizes.append(size)
        if arms:
            self.ledger._add_rows(len(arms))

    def keep_rows(self, keep: Array) -> None:
        """Remove the rows of the ledger where `keep` is False, which must have no draws."""
        rows, renumbered = np.flatnonzero(keep), (np.cumsum(keep) - 1).tolist()
        caveats, self.ledger = self.ledger._caveats, self.ledger._select(rows)
        self.ledger._caveats = caveats
        self.row_owners = [self.row_owners[row] for row in rows]
        self.row_sizes = [self.row_sizes[row] for row in rows]
        self.pending = [block._replace(row=renumbered[block.row]) for block in self.pending]
        for arm in self.all_arms:
            arm.rows = [renumbered[row] for row in arm.rows if keep[row]]
        for point in self.history:
            kept = keep[: len(point.weights)]
            point.weights, point.n_samples = point.weights[kept], point.n_samples[kept]

    @property
    def all_arms(self) -> list[Arm]:
        """The arms that the user sees."""
        return self.arms + self.retired

    @property
    def owners(self) -> Array:
        """For each row of the ledger, its index in `all_arms`."""
        owners = np.array(self.row_owners, dtype=np.int64)
        for index, arm in enumerate(self.retired, len(self.arms)):
            owners[arm.rows] = index
        return owners

    @property
    def current_rows(self) -> Array:
        return np.array([arm.rows[-1] for arm in self.arms])

    @property
    def precision(self) -> float:
        """The relative error of the values themselves, above float64's rounding."""
        own = 0.0 if self.problem is None else self.problem._precision(self.ledger.log_scale)
        return own + max((getattr(arm.sampler, "_accuracy", 0.0) for arm in self.arms), default=0.0)

    def by_arm(self, by_row: Array) -> Array:
        """Sum over the rows of each of `all_arms`. `by_row` may be from a time with fewer rows."""
        totals = np.bincount(self.owners[: len(by_row)], by_row, len(self.all_arms))
        return totals.astype(by_row.dtype)

    def answer(self, combiner: Any = None) -> tuple[Estimate, list[Doubt]]:
        arms, owners = self.all_arms, self.owners
        is_plain = tuple(arms[k].kind == "MonteCarlo" for k in owners.tolist())
        self.ledger._relate(Lineage(tuple(owners.tolist()), is_plain, self.roster.is_open))
        estimate = combine(
            self.ledger, self.combiner if combiner is None else combiner, self.precision
        )
        built_in = np.array([arm.is_built_in for arm in arms])[owners]
        doubts = examine(self.ledger, estimate, built_in, [arms[k].name for k in owners.tolist()])
        if getattr(self.problem, "_is_zero", False):
            estimate.error[:] = 0.0
            doubts = [Doubt("corners", 0)] if self.problem._may_be_corners else []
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
