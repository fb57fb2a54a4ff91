"""Shared by samplers whose draw is a sum over many points, and that make several side by side."""

from typing import Any

import numpy as np

from .._typing import Array
from ..ledger import Draws
from ..moves._space import ChainSpace
from ..problems._base import keeper_for

MOST_PARTICLES = 10**7
# Enough to hide the cost of a NumPy call, and few enough to stay in the cache.
_BATCH_POINTS, _BATCH_NUMBERS = 2**13, 2**18


def runs_at_once(size: int, width: int) -> int:
    """How many runs of `size` points, with `width` numbers each, to make together."""
    return max(min(_BATCH_POINTS, _BATCH_NUMBERS // width) // size, 1)


def weighted(logs: Any, factors: Array | None, costs: Any = 1.0) -> Draws:
    """`Draws.from_log`, for weights that may all be zero."""
    with np.errstate(invalid="ignore"):
        return Draws.from_log(logs, factors, costs)


def keep_ends(space: ChainSpace, states: Array, logs: Any, factors: Array | None) -> None:
    """Show chains' last points to the posterior, if there is one."""
    if keeper_for(space.problem.base_) is not None:
        space.problem.keep(space.to_points(states), weighted(logs, factors))


def sum_runs(logs: Any, factors: Array | None, costs: Array, runs: Array | None = None) -> Draws:
    """One draw for each cost: the sum of its run's terms ``exp(logs) * factors``.

    `runs` is sorted and gives each term's run. By default the runs are of equal length.
    """
    terms = weighted(logs, factors)
    shape = terms.values.shape[1:]
    if runs is None:
        sums = terms.values.reshape(len(costs), -1, *shape).sum(axis=1)
    else:
        firsts = np.flatnonzero(np.diff(runs, prepend=-1))
        sums = np.zeros((len(costs), *shape), terms.values.dtype)
        sums[runs[firsts]] = np.add.reduceat(terms.values, firsts)
    return Draws(sums, costs, terms.log_scale)


def check_flag(value: Any, name: str) -> bool:
    """Return `value` if it is True or False."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"{name} must be True or False; got {value!r}.")
