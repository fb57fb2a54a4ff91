"""The ranges of values that the published allocators and combiners assume."""

from typing import Any

import numpy as np

from ._typing import Array

LEARNT = ("learn", "learn-per-arm")


def stated_range(value_range: Any) -> Array | None:
    """``(2,)`` for one common range, ``(arms, 2)`` for one each, or None if it is to be learnt."""
    if isinstance(value_range, str) and value_range in LEARNT:
        return None
    ends = as_floats(value_range)
    shaped = ends.ndim in (1, 2) and ends.shape[-1] == 2 and ends.size > 0
    if not (shaped and np.isfinite(ends).all() and (ends[..., 0] < ends[..., 1]).all()):
        raise ValueError(
            "value_range must be 'learn', 'learn-per-arm', (low, high) with finite low < high, or "
            f"one such pair for each arm; got {value_range!r:.80}."
        )
    return ends


def as_floats(value: Any) -> Array:
    """`value` as an array, or nan if it is not one of numbers, for the caller to refuse."""
    try:
        array = np.asarray(value)
    except ValueError:
        return np.array(np.nan)
    return array.astype(float) if array.dtype.kind in "iuf" else np.array(np.nan)


def check_one_each(values: Array, n_arms: int, name: str) -> None:
    if len(values) != n_arms:
        raise ValueError(
            f"{name} has {len(values)} entries, but there are {n_arms} arms. A point set that "
            "grows may count once for each size; give it n_points to fix its size."
        )


def range_of_each(ends: Array, n_arms: int) -> Array:
    """A stated range as ``(arms, 2)``."""
    if ends.ndim == 2:
        check_one_each(ends, n_arms, "value_range")
    return np.broadcast_to(ends, (n_arms, 2))


def check_within(least: Array, greatest: Array, ends: Array, arm: int) -> None:
    """Refuse values outside an arm's range by more than rounding."""
    low, high = ends
    slack = 1e-12 * max(abs(low), abs(high))
    for value in (np.min(least), np.max(greatest)):
        if not low - slack <= value <= high + slack:
            raise ValueError(
                f"Arm {arm} drew {value:.6g}, which is outside its value_range ({low:g}, "
                f"{high:g}). Widen the range, or use value_range='learn'."
            )
