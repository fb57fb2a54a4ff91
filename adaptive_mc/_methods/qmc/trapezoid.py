"""The randomly shifted trapezoid rule, for a first try on a line."""

from typing import Self

from ..._sampling.importance import ImportanceSampler
from ..._sampling.proposal import Proposal
from ...points._lattice import Comb
from ...problems import Problem


class TrapezoidRule(ImportanceSampler):
    """Its replicates come in one block, so that they interleave."""

    @classmethod
    def under(cls, problem: Problem, proposal: Proposal, size: int, replicates: int) -> Self:
        rule = cls.from_fitted(problem, proposal, "periodic-lattice")
        rule._point_set, rule._least_block = Comb, replicates
        return rule.with_growth(first_size=size, least_replicates=0, replicates=replicates)
