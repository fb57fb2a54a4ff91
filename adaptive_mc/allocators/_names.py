"""The names by which allocators can be given."""

from typing import Any

from ._beta_thompson import BetaThompsonAllocator
from ._heavy_tail import HeavyTailUCBAllocator
from ._klucb import KLUCBAllocator
from ._moss import MOSSAllocator
from ._pmc import PMCAllocator
from ._thompson import ThompsonAllocator
from ._ucb1 import UCB1Allocator
from ._ucbv import UCBVAllocator
from ._uniform import UniformAllocator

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
