"""Allocators split each round's cost between the arms."""

from ._base import Allocator
from ._thompson import ThompsonAllocator
from ._uniform import UniformAllocator

_ALLOCATORS = {"ts": ThompsonAllocator, "uniform": UniformAllocator}

__all__ = ["Allocator", "ThompsonAllocator", "UniformAllocator"]
