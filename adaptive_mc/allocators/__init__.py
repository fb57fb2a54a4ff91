"""Allocators decide how much of the budget each arm gets.

Unbiased samplers of one integral share a mean, so the best has the least variance x cost. Finding
it while sampling is a multi-armed bandit problem, whose reward is minus a draw's square.

References
----------
Neufeld, Gyorgy, Schuurmans and Szepesvari (2014). Adaptive Monte Carlo via bandit allocation. ICML.
"""

from typing import Any

from ._bandit import BanditAllocator
from ._base import Allocator
from ._beta_thompson import BetaThompsonAllocator
from ._fixed import FixedAllocator, UniformAllocator
from ._heavy_tail import HeavyTailUCBAllocator
from ._klucb import KLUCBAllocator
from ._moss import MOSSAllocator
from ._pmc import PMCAllocator
from ._thompson import ThompsonAllocator
from ._ucb1 import UCB1Allocator
from ._ucbv import UCBVAllocator

__all__ = [
    "Allocator",
    "BanditAllocator",
    "BetaThompsonAllocator",
    "FixedAllocator",
    "HeavyTailUCBAllocator",
    "KLUCBAllocator",
    "MOSSAllocator",
    "PMCAllocator",
    "ThompsonAllocator",
    "UCB1Allocator",
    "UCBVAllocator",
    "UniformAllocator",
]

ALLOCATORS: dict[str, Any] = {
    "ts": ThompsonAllocator,
    "ts-beta": BetaThompsonAllocator,
    "ucb1": UCB1Allocator,
    "ucbv": UCBVAllocator,
    "klucb": KLUCBAllocator,
    "moss": MOSSAllocator,
    "ucb-heavy": HeavyTailUCBAllocator,
    "pmc": PMCAllocator,
    "uniform": UniformAllocator,
}
