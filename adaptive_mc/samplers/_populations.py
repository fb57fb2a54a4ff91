"""Shared by samplers whose draw is a sum over many points, and that make several side by side."""

from typing import Any

import numpy as np

from .._typing import Array
from ..ledger import Draws

MOST_PARTICLES = 10**7
# Enough to hide the cost of a NumPy call, and few enough to stay in the cache.
_BATCH_POINTS, _BATCH_NUMBERS = 2**13, 2**18


def runs_at_once(size: int, width: int) -> int:
    """How many runs of `size` points, with `width` numbers each, to make together."""
    return max(min(_BATCH_POINTS, _BATCH_NUMBERS // width) // size, 1)


def sum_runs(logs: Any, factors: Array | None, costs: Array) -> Draws:
    """One draw for each cost: the sum of an equal run of the terms ``exp(logs) * factors``."""
    terms = Draws.from_log(logs, factors)
    values = terms.values.reshape(len(costs), -1, *terms.values.shape[1:])
    return Draws(values.sum(axis=1), costs, terms.log_scale)


def check_flag(value: Any, name: str) -> bool:
    """Return `value` if it is True or False."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"{name} must be True or False; got {value!r}.")
