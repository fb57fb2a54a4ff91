"""A distribution gets the most accurate curve on offer: a table, steps or its own quantiles."""

import functools

import numpy as np
from scipy import special

from ..._native.tables import FARTHEST
from ..._typing import Array
from .source import LARGEST, Curve, Function, Source, attempt, quietly, search
from .steps import Steps, list_steps
from .table import above_rounding, tabulate

# A good table has no rival, and a fair one is preferred to a slow search of the distribution
# function. A curve that is not even usable is refused.
_GOOD_ERROR, _FAIR_ERROR, _USABLE_ERROR = 1e-8, 1e-6, 1e-3
_CHECKED_Z = np.concatenate([np.arange(0, 9, 0.125), np.arange(9, FARTHEST + 0.1, 0.5)])


class NoCurveError(ValueError):
    """The distribution's functions do not define a map."""

    def __init__(self, mass: float) -> None:
        super().__init__(f"the mass found under its density is {mass:.6g}, not 1")
        self.mass = mass


def choose_curve(source: Source) -> Curve:
    best: Curve | None
    with quietly():
        if source.is_discrete:
            best = list_steps(source)
            mass = best.mass if isinstance(best, Steps) else 0.0
        else:
            best, mass = tabulate(source)
        accuracy = np.inf if best is None else best.accuracy
        enough = _GOOD_ERROR if source.has_quantiles else _FAIR_ERROR
        if accuracy > enough and (source.has_quantiles or source.has_tails):
            own = Quantiles(source)
            if own.accuracy < accuracy / 100 or own.accuracy < _USABLE_ERROR < accuracy:
                best = own
    if best is None or not best.accuracy <= _USABLE_ERROR:
        raise NoCurveError(mass)
    return best


class Quantiles:
    """A distribution's own quantile function serves as a curve, as far out as it passes a check."""

    def __init__(self, source: Source) -> None:
        self._lower, self._upper = source.lower_quantile, source.upper_quantile
        if not (source.has_quantiles or source.is_discrete):  # SciPy searches point by point.
            self._lower = functools.partial(search, source.below, source.low, source.high, 1)
            self._upper = functools.partial(search, source.above, source.low, source.high, -1)
        first, low, lower_error = _check(source, self._lower, source.below, -1)
        last, high, upper_error = _check(source, self._upper, source.above, 1)
        self._reach, self._ends = (-first, last), (low, high)
        self.accuracy = above_rounding(lower_error + upper_error)

    def __call__(self, z: Array) -> Array:
        z = z.clip(*self._reach)
        tail, is_lower, x = special.ndtr(-np.abs(z)), z < 0, np.empty(z.shape)
        with np.errstate(all="ignore"):
            x[is_lower], x[~is_lower] = self._lower(tail[is_lower]), self._upper(tail[~is_lower])
        return x.clip(*self._ends, out=x)


def _check(source: Source, quantile: Function, tail: Function, way: int) -> tuple[float, ...]:
    """Return the last |z| that can be trusted, the value there, and the error in probability."""
    p = special.ndtr(-_CHECKED_Z)
    x = attempt(quantile, p)
    sound = (np.abs(x) < LARGEST) & (x >= source.low) & (x <= source.high)
    sound[1:] &= way * np.diff(x) >= 0
    errors = np.zeros(len(x))
    if source.has_tails:
        # The true quantile lies between neighbouring values that x could take.
        step = 4 * np.spacing(np.abs(x))
        near = (np.minimum(x - 1, x - step), x) if source.is_discrete else (x - step, x + step)
        inner, outer = (attempt(tail, point) for point in near[::way])
        errors = np.maximum(np.maximum(outer - p, p - inner), 0.0)
        sound &= errors < 1e-3 * p
    count = int(np.logical_and.accumulate(sound).sum())
    if not count:
        return 0.0, 0.0, np.inf
    # Nobody can tell what lies beyond, so a map that ends early is in doubt by that mass.
    lost = p[count - 1] if count < len(x) and p[count - 1] > 1e-12 else 0.0
    return float(_CHECKED_Z[count - 1]), float(x[count - 1]), float(errors[:count].max() + lost)
