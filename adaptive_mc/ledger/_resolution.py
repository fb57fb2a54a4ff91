"""The least variance that a row's own points, and the larger rows, let it claim.

A few replicates of a point set can agree by chance. Where the integrand jumps, they may all count
the same points. Near a pole, they may all fall short, since most of the spread lies in the rare
replicate that comes close. The single points are many, and show both cases.
"""

import numpy as np

from .._typing import Array
from ._book import Lineage
from ._statistics import View

_STEEPEST = 0.85
_LEAST_BY_CHANCE = 0.02
# A row answers to one with this many times its points.
_LARGER = 3.0


def from_counting(view: View) -> Array:
    """The variance of a point set's draw that one point more or less gives, across a jump."""
    points = view.points
    # Only points that take just two values have this much variance for their range.
    steps = points.variance > 0.98 * (points.high - points.mean) * (points.mean - points.low)
    return np.where(view.is_set & steps, ((points.high - points.low) / _sizes(view)) ** 2 / 12, 0.0)


def from_the_tail(view: View, variance: Array) -> Array:
    """The variance of a point set's draw that its largest point gives, and those yet to come."""
    n_draws, (shape, gap) = np.maximum(view.draws.count, 1), view.tails
    k = np.clip(shape, 0.0, _STEEPEST)
    # The largest point of each replicate is free to fall anywhere in the tail. The gaps shrink as
    # rank ** -k, and the mass beyond the largest of all is in proportion to 1 / (1 - k).
    power, ranks = 1.0001 - 2 * k, np.minimum(n_draws, 128)
    squares = 1 + (ranks**power - 1) / power
    implied = (0.5 + k) * (gap / (1 - k) / _sizes(view)) ** 2 * squares / n_draws
    # The top of a smooth function looks like a light tail, but there the errors cancel. Chance
    # seldom leaves a variance so far under what the tail implies.
    by_chance = np.maximum(_LEAST_BY_CHANCE * implied, 1e-300)
    nearness = np.minimum(variance, by_chance) / by_chance
    return view.is_set * implied * np.maximum(_ramp(shape, 0.1), _ramp(shape, -0.3) * nearness**3)


def _sizes(view: View) -> Array:
    return np.maximum(view.points.count, 1) / np.maximum(view.draws.count, 1)


def _ramp(shape: Array, start: float) -> Array:
    return np.clip((shape - start) / 0.2, 0.0, 1.0)


def is_far_smaller(view: View) -> Array:
    """Tell for each row whether it has far fewer points than the largest."""
    n_points = view.points.count[:, :1]
    return _LARGER * n_points < n_points.max()


def unmet_range(view: View, lineage: Lineage) -> Array:
    """Give each plain row of equal values the range of those that other plain rows met."""
    is_plain = np.array(lineage.is_plain)[:, None]
    ranges = (view.points.high - view.points.low) * is_plain
    return np.where(is_plain & (ranges == 0), ranges.max(axis=0), 0.0)


def beside_larger_rows(view: View, variance: Array, lineage: Lineage) -> Array:
    """Raise the variances of rows that claim more than a larger one could show."""
    n_points = np.maximum(view.points.count[:, :1], 1)
    sizes, arms = _sizes(view)[:, :1], np.array(lineage.arms)
    losses = variance * sizes
    # Variance x size only falls as an arm grows. A small row that seems better has missed
    # something that the large one met.
    known = view.draws.count[:, 0] > 1
    for arm in np.flatnonzero(np.bincount(arms, known) > 1):
        rows = np.flatnonzero(known & (arms == arm))[::-1]
        losses[..., rows, :] = np.maximum.accumulate(losses[..., rows, :], axis=-2)
    losses = np.maximum(losses, unmet_range(view, lineage) ** 2 / n_points)
    if lineage.is_raced:
        # The budget went to the arm that seemed best, so no far smaller row is more accurate.
        top = int(n_points.argmax())
        as_accurate = losses[..., [top], :] * n_points / n_points[top]
        # Another kind of draw may take any number of evaluations, so its count says nothing.
        is_smaller = is_far_smaller(view) & (view.is_set | np.array(lineage.is_plain)[:, None])
        losses = np.maximum(losses, np.where(is_smaller, as_accurate, 0.0))
    return losses / sizes
