"""Allocators decide how much of the budget each arm gets.

Unbiased samplers of one integral share a mean, so the best has the least variance x cost. Finding
it while sampling is a multi-armed bandit problem, whose reward is minus a draw's square.

References
----------
Neufeld, Gyorgy, Schuurmans and Szepesvari (2014). Adaptive Monte Carlo via bandit allocation. ICML.
"""

from ._bandit import BanditAllocator
from ._base import Allocator
from ._beta_thompson import BetaThompsonAllocator
from ._fixed import FixedAllocator
from ._heavy_tail import HeavyTailUCBAllocator
from ._klucb import KLUCBAllocator
from ._moss import MOSSAllocator
from ._pmc import PMCAllocator
from ._thompson import ThompsonAllocator
from ._ucb1 import UCB1Allocator
from ._ucbv import UCBVAllocator
from ._uniform import UniformAllocator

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
