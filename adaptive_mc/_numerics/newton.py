"""Newton's method by finite differences, for a log density of any scale and conditioning.

Each round takes its differences along the axes that the last one whitened. So a ridge that is too
thin for one Hessian to resolve is resolved by the next.

References
----------
Nocedal and Wright (2006). Numerical Optimization, sections 3.4 and 8.1. Springer.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .differences import hessian_from, on_both_sides

_STEP = 0.1  # In sds: far above rounding, and still quadratic.
_ROUNDING = 1e-6  # A second difference must be this much of the value, which may be a float32.
# Far from the mode, a step's fall is this part of the last gain, which smooths kinks and ripples.
_SMOOTHING = 0.3
_MOST_GROWTH = 30.0  # Of an axis in one round, since a flat direction has no width to measure.
_MOST_SHRINKING = 1e3  # Likewise, since a cliff on both sides has none.
_MOST_ROUNDS = 60  # Enough to follow a curved valley.
_NO_GAIN = 0.1  # In log density. A point so near the top is within half an sd of it.
_MOST_STALLS = 4  # Rounds in a row whose model promises a gain that does not come.
_MOST_RESCALINGS = 8  # Enough for axes that differ by twenty orders of magnitude.
_LEAST_HESSIANS = 3  # If fewer can be afforded, only their diagonals are measured.
# Multiples of Newton's step. Long ones get off an exponential wall, where it crawls.
_LENGTHS = 2.0 ** np.array([0, 1, 2, 4, 6, -1, -2, -4, -7, -10])

_Function = Callable[[Array], Array]


class Approximation(NamedTuple):
    """A normal approximation, whose covariance is ``root @ root.T``."""

    centre: Array
    root: Array
    #: The sds that the step to `centre` was short of the mode: its Newton decrement.
    distance: float = 0.0
    #: The log density at `centre`, if it is known.
    height: float = math.nan
    #: Whether it is the Laplace approximation at a mode.
    is_mode: bool = False


def newton_path(
    f: _Function, x: Array, root: Array, left: Callable[[], float]
) -> Iterator[Approximation]:
    """Climb from `x` while `left()` evaluations allow, with `root` as a first guess at widths."""
    dim = len(x)
    n_pairs, least = dim * (dim - 1) // 2, 2 * dim + len(_LENGTHS)
    if left() <= least:
        return
    top, is_dense = float(f(x[None])[0]), left() > _LEAST_HESSIANS * (n_pairs + 2 * least)
    progress, n_stalled = 0.1 * abs(top), 0
    for _ in range(_MOST_ROUNDS):
        if left() < least or not math.isfinite(top) or n_stalled > _MOST_STALLS:
            return
        finest = max(_STEP, math.sqrt(_ROUNDING * abs(top)))
        step = max(finest, math.sqrt(_SMOOTHING * progress / dim))
        root, slopes, hessian = _along_axes(f, x, top, root, step, lambda: left() - least)
        if is_whole := (dim == 1 or is_dense) and left() >= n_pairs + len(_LENGTHS):
            hessian = _dense(f, x, top, step * root, slopes, hessian.diagonal())
        # Where the density is not concave, the size of its curvature still gives a scale.
        curvatures, axes = np.linalg.eigh(hessian / step**2)
        axes /= np.sqrt(np.abs(curvatures).clip(_MOST_GROWTH**-2, _MOST_SHRINKING**2))
        root, direction = root @ axes, axes.T @ slopes / step
        trials = x + np.outer(_LENGTHS, root @ direction)
        heights, distance = f(trials), float(np.linalg.norm(direction))
        if (gain := max(heights.max() - top, 0.0)) > 0:
            x, top = trials[heights.argmax()], float(heights.max())
        n_stalled = n_stalled + 1 if gain < _NO_GAIN and distance > 1 else 0
        progress = max(gain, _SMOOTHING * progress) if distance > 3 * step else gain
        is_done = gain < _NO_GAIN and step < 3 * finest and np.abs(curvatures).min() > 0.1
        is_mode = is_done and is_whole and distance < 1 and curvatures.min() > 0
        yield Approximation(x, root, distance, top, bool(is_mode))
        if is_done and (distance < 1 or step == finest):
            return


def _along_axes(
    f: _Function, x: Array, top: float, root: Array, step: float, spare: Callable[[], float]
) -> tuple[Array, Array, Array]:
    """Rescale the columns of `root` until a `step` along each shows its curvature.

    Returns them, with first differences and a diagonal matrix of minus the second differences.
    """
    root, falls, todo = root.copy(), np.empty((2, len(x))), np.arange(len(x))
    may_grow = np.ones(len(x), bool)  # An axis that was too long must not swing back.
    for attempt in range(_MOST_RESCALINGS):
        falls[:, todo] = top - on_both_sides(f, x, step * root.T[todo])
        # Beside a cliff, the other side stands for both.
        falls = np.where(falls < 1e100, falls, np.abs(falls.min(axis=0)).clip(None, 1e100))
        ratios = np.abs(falls.sum(axis=0)) / step**2
        # A steep slope is a scale too, where there is no curvature to go by.
        is_short = (ratios < 0.01) & (np.abs(falls).max(axis=0) < step)
        may_grow &= ratios <= 30
        todo = np.flatnonzero((ratios > 30) | (is_short & may_grow))
        if not len(todo) or spare() < 2 * len(todo) or attempt == _MOST_RESCALINGS - 1:
            break
        root[:, todo] /= np.sqrt(ratios[todo].clip(_MOST_GROWTH**-2, _MOST_SHRINKING**2))
    return root, (falls[1] - falls[0]) / 2, np.diag(falls.sum(axis=0))


def _dense(
    f: _Function, x: Array, top: float, steps: Array, slopes: Array, diagonal: Array
) -> Array:
    """Return minus the Hessian, in units of the columns of `steps`, at one point for a pair."""

    def second(offsets: Array) -> Array:
        return 2 * (top + offsets @ slopes - f(x + offsets @ steps.T))

    hessian = hessian_from(second, np.eye(len(x)), diagonal)
    return np.where(np.abs(hessian) < 1e3 * np.abs(diagonal).max(), hessian, 0.0)
