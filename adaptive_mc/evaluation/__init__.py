"""Measuring allocators and combiners by repeated runs against a known truth."""

from ._arms import ScaledBernoulliArm, TruncatedNormalArm, UniformArm
from ._bounds import regret_bound
from ._pmc import PMCResult, rao_blackwellised_pmc
from ._result import Evaluation
from ._runs import evaluate, evaluate_combiners

__all__ = [
    "Evaluation",
    "PMCResult",
    "ScaledBernoulliArm",
    "TruncatedNormalArm",
    "UniformArm",
    "evaluate",
    "evaluate_combiners",
    "rao_blackwellised_pmc",
    "regret_bound",
]
