"""Where the points go that a sampler shows to `Problem.keep`."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from .._typing import Array
from ..distributions._base import Distribution

#: Takes points, their weights, and the log of a factor on those.
Keeper = Callable[[Array, Array, float], None]

_CURRENT: ContextVar[tuple[Distribution | None, Keeper | None]] = ContextVar(
    "keeper", default=(None, None)
)


@contextlib.contextmanager
def keeping(base: Distribution | None, keeper: Keeper | None) -> Iterator[None]:
    """In this thread, for problems on `base`: the user's function may run a fit of its own."""
    token = _CURRENT.set((base, keeper))
    try:
        yield
    finally:
        _CURRENT.reset(token)


def keeper_for(base: Distribution) -> Keeper | None:
    own, keeper = _CURRENT.get()
    return keeper if own is base else None
