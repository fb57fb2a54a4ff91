"""Finite values that people give a log density where they mean "forbidden" or "negligible".

A *floor* is so low that it can only stand for -inf, and becomes that for every sampler. A *plateau*
is any other value that a whole region shares. It has mass, which the draws count, but no slope, so
pilots look past it.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array

# Nothing this low is a slope that a search could follow, and its square would soon overflow.
_LOWEST = -1e99
# Floats this large are over a nat apart, so a round one is no likelihood of any use.
_COARSE = -1e16
_POWERS = np.array([-float(f"1e{k}") for k in range(16, 99)])
# The same in single precision, whose range ends at 3.4e38.
_FLOORS = np.concatenate([_POWERS, _POWERS[:23].astype(np.float32), [np.finfo(np.float32).min]])
# A power of ten from here down, give or take this share for a log prior, is likely to be a penalty.
_LEAST_PENALTY, _SLACK = 1e6, 1e-4
# From this one down it is taken for a penalty even if no higher value is known.
_SURE_PENALTY = 1e10
#: A plateau below this is a penalty, however many others there are.
DEEP = -1e5
#: A mean within this many nats of a plateau's mass shows little or nothing above that plateau.
CLEAR_OF_A_PLATEAU = 0.4
# A level within this of zero, as of an indicator or a run on the prior alone, is meant as it is.
_ORDINARY = 10.0
# Rounded values repeat by chance, but not this many times as often as all their neighbours.
_STANDS_OUT = 4


class Plateau(NamedTuple):
    """A finding: the highest plateau, and the log of a bound on its mass."""

    level: float
    log_mass: float


def without_floors(logs: Array) -> Array:
    """Return log densities with -inf in place of every floor."""
    if not (low := (logs <= _COARSE) & (logs > -np.inf)).any():
        return logs
    low[low] = (logs[low] <= _LOWEST) | np.isin(logs[low], _FLOORS)
    return np.where(low, -np.inf, logs)


def are_penalties(logs: Array, highest: float) -> Array:
    """Mark huge round values, perhaps plus a log prior, that lie far under the `highest` known."""
    top = (_SLACK - 1) * np.clip(-2 * highest, _LEAST_PENALTY, _SURE_PENALTY)
    marked = (logs < top) & (logs > -np.inf)
    digits = np.log10(-logs[marked])
    marked[marked] = np.abs(10 ** (digits - digits.round()) - 1) < _SLACK
    return marked


def is_a_ceiling(level: float, logs: Array) -> bool:
    """Tell whether the other values rise smoothly to this level and none passes it: a flat top."""
    return (
        level > DEEP
        and logs.max() == level
        and len(np.unique(logs[logs > level - 1])) > _STANDS_OUT
    )


def find_plateaus(x: Array, logs: Array, fewest: int = 3) -> list[float]:
    """Return the levels, lowest first, that at least `fewest` distinct points of `x` share."""
    x, logs = x[np.isfinite(logs)], logs[np.isfinite(logs)]
    if len(np.unique(logs)) == len(logs):
        return []
    levels, counts = np.unique(logs[np.unique(x, axis=0, return_index=True)[1]], return_counts=True)
    found: list[float] = []
    for k in np.flatnonzero(counts >= fewest):
        neighbours = np.abs(levels - levels[k]) < max(_ORDINARY, 1e-3 * abs(levels[k]))
        neighbours[k] = False
        if counts[k] < _STANDS_OUT * counts[neighbours].max(initial=0):
            continue
        # Of several steps, as in a likelihood that is constant by pieces, the higher are real.
        if abs(levels[k]) > _ORDINARY and (not found or levels[k] < DEEP):
            found.append(float(levels[k]))
    return found
