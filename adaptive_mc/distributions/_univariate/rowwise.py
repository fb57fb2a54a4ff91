"""Quantiles are found one by one where each point has parameters of its own.

SciPy's quantile function is believed where its distribution function agrees. Elsewhere, and for
families that SciPy would search a point at a time, all the roots are found together by the
Illinois method, on a scale on which both tails are nearly straight. Far out, where SciPy's tails
are often rounding noise, they are checked by Gauss-Laguerre quadrature of the density.

References
----------
Dowell and Jarratt (1971). A modified regula falsi method for computing the root of an equation.
BIT 11(2).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, special, stats

from ..._typing import Array
from .source import LARGEST, arguments_of, attempt, inner_ends, overrides, quietly, shape_names

# A quantile passes if its tail probability is right to this share. A search ends this near in z.
_AGREEMENT, _TOLERANCE = 1e-8, 1e-13
# At this place on the search's scale, a value is 1e300, or 1e-300 from the end of its support.
_FARTHEST = float(np.log(LARGEST))
# Every fourth step halves the bracket, so these reach the last bit even across a jump.
_MOST_STEPS = 250
# A tail that is worked out as 1 - cdf has lost half of its digits below this probability.
_FAR_TAIL = 1e-8
# Two Gauss-Laguerre rules, whose difference bounds the error of the second.
_RULES = [np.array(special.roots_laguerre(n))[:, :, None] for n in (8, 16)]
# SciPy sums the masses of a family that has no distribution function, in one array.
_MOST_TERMS = 1e6
_NEWER_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}


def quantiles(given: Any, z: Array) -> Array:
    """Map normal scores to values, with NaN where the parameters are invalid."""
    with quietly():
        rows = _Rows(given, z)
        x = rows.own_quantiles()
        if len(failed := np.flatnonzero(np.isnan(x) & ~np.isnan(rows.low))):
            x[failed] = rows.search(failed)
        if not rows.is_discrete:
            x = x.clip(*inner_ends(rows.low, rows.high))
        x = x.reshape(z.shape)
        return x if rows.shapes is None else shifted_and_scaled(given, x)


def shifted_and_scaled(frozen: Any, standard: Array) -> Array:
    """Apply a classic family's location and scale, keeping off the ends as fixed marginals do."""
    found = arguments_of(frozen)
    scale = np.where(np.greater(found["scale"], 0), np.minimum(found["scale"], LARGEST), np.nan)
    x = found["loc"] + scale * standard
    if isinstance(frozen.dist, stats.rv_discrete):
        return x
    ends = frozen.dist.support(*(found[name] for name in shape_names(frozen.dist)))
    if np.isinf(ends[0]).all() and np.isinf(ends[1]).all():
        return x.clip(-LARGEST, LARGEST, out=x)
    least, greatest = inner_ends(*(found["loc"] + scale * end for end in ends))
    return np.where(least < greatest, x.clip(least, greatest), x)


class _Rows:
    """Each element of `z` has a distribution: a classic family's standard form, or any other."""

    def __init__(self, given: Any, z: Array) -> None:
        self._given, self._shape, self._z = given, z.shape, z.ravel()
        self._family = family = getattr(given, "dist", given)
        self.shapes: list[Array] | None = None
        is_classic = isinstance(family, stats.rv_continuous | stats.rv_discrete)
        if is_classic and family.name != "poisson_binom" and not overrides(family, "ppf"):
            self.shapes = [self._flat(arguments_of(given)[name]) for name in shape_names(family)]
            ends = family.support(*self.shapes)
            if isinstance(family, type(stats.vonmises)):  # Its density repeats over the line.
                ends = np.clip(ends, -np.pi, np.pi)
            self.low, self.high = (np.broadcast_to(end, z.size).astype(float) for end in ends)
        else:
            self.low, self.high = (self._flat(end).astype(float) for end in given.support())
        if is_classic or not hasattr(given, "pmf"):
            self.is_discrete = hasattr(family, "pmf")
        else:  # All the newer classes have a pmf, which is 0 for a continuous one.
            self.is_discrete = bool(np.any(given.pmf(given.median()) > 0))

    def _flat(self, values: Any) -> Array:
        return np.broadcast_to(values, self._shape).ravel()

    def _call(self, name: str, values: Array, rows: Array) -> Array:
        def on(places: Array) -> Array:
            if self.shapes is not None:
                shapes = (shape[rows[places]] for shape in self.shapes)
                return getattr(self._family, name)(values[places], *shapes)
            whole = np.full(self._z.size, np.nan)
            whole[rows[places]] = values[places]
            own = name if hasattr(self._given, name) else _NEWER_NAMES[name]
            return getattr(self._given, own)(whole.reshape(self._shape)).ravel()[rows[places]]

        return attempt(on, np.arange(len(rows))) if len(rows) else values

    def _by_side(self, lower: str, upper: str, values: Array, rows: Array) -> Array:
        found, is_lower = np.empty(len(rows)), self._z[rows] < 0
        for name, side in ((lower, is_lower), (upper, ~is_lower)):
            found[side] = self._call(name, values[side], rows[side])
        return found

    def _tails(self, x: Array, rows: Array) -> Array:
        """Return the probability beyond each `x`, on the side of its z."""
        if self.shapes is None:
            return self._by_side("cdf", "sf", x, rows)
        if isinstance(self._family, type(stats.zipf)):
            a = self.shapes[0][rows]
            above = special.zeta(a, x + 1) / special.zeta(a)
            return np.where(self._z[rows] < 0, 1 - above, above)
        tails = np.full(len(rows), np.nan)
        if not overrides(self._family, "_cdf"):
            if self.is_discrete:
                x = np.where(x - self.low[rows] > _MOST_TERMS, np.nan, x)
            elif hasattr(integrate, "tanhsinh") and len(rows):  # SciPy 1.15 has it.
                tails = attempt(lambda k: self._quadrature(x[k], rows[k]), np.arange(len(rows)))
        left = np.isnan(tails)
        tails[left] = self._by_side("cdf", "sf", x[left], rows[left])
        far = ~(tails > _FAR_TAIL) & (special.ndtr(-np.abs(self._z[rows])) < _FAR_TAIL)
        if far.any() and not self.is_discrete:
            rough, fine = self._integrated_tails(x[far], rows[far])
            doubt = 10 * np.abs(rough - fine) + _AGREEMENT * fine
            is_better = (doubt < 0.1 * fine) & ~(np.abs(tails[far] - fine) <= doubt)
            tails[far] = np.where(is_better | (fine == 0), fine, tails[far])
        return tails

    def _quadrature(self, x: Array, rows: Array) -> Array:
        """Integrate all the tails at once, where SciPy would take them one at a time."""
        is_lower = self._z[rows] < 0
        limits = np.where(is_lower, self.low[rows], x), np.where(is_lower, x, self.high[rows])
        shapes = tuple(shape[rows] for shape in self.shapes or ())
        found = integrate.tanhsinh(self._family.pdf, *limits, args=shapes, minlevel=4, maxlevel=7)
        return np.where(found.success, found.integral, np.nan)

    def _integrated_tails(self, x: Array, rows: Array) -> list[Array]:
        """Integrate over the log of the distance to a finite end, or else from 0."""
        way = np.where(self._z[rows] < 0, -1.0, 1.0)
        end = np.where(way < 0, self.low[rows], self.high[rows])
        is_finite = np.isfinite(end)
        span = np.where(is_finite, x - end, way * np.abs(x))

        def log_integrand(t: Array) -> Array:
            offset = span * np.exp(np.where(is_finite, -t, t))
            points = np.where(is_finite, end, x - span) + offset
            logs = self._call("logpdf", points.ravel(), np.tile(rows, len(t))).reshape(t.shape)
            return np.where(points == end, np.nan, logs) + np.log(np.abs(offset))

        step = 1e-4
        first, second = log_integrand(np.outer([0, step], np.ones(len(x))))
        rate = np.where(first > second, (first - second) / step, np.nan)
        return [
            (weights * np.exp(nodes + log_integrand(nodes / rate))).sum(axis=0) / rate
            for nodes, weights in _RULES
        ]

    def _excess(self, x: Array, rows: Array) -> Array:
        """Return the normal score of `x` less the one wanted, which rises with `x`."""
        z, scores = self._z[rows], special.ndtri(self._tails(x, rows).clip(0, 1))
        return np.where(z < 0, scores, -scores) - z.clip(-37.0, 37.0)

    def own_quantiles(self) -> Array:
        """Return SciPy's quantiles, with NaN for those that fail the check or would be slow."""
        is_classic, rows = self.shapes is not None, np.arange(self._z.size)
        if is_classic and not overrides(self._family, "_ppf"):
            return np.full(len(rows), np.nan)
        p = special.ndtr(-np.minimum(np.abs(self._z), 37.0))
        x = self._by_side("ppf", "isf", p, rows)
        x[~(np.isfinite(x) & (x >= self.low) & (x <= self.high))] = np.nan
        if is_classic and not overrides(self._family, "_cdf"):  # A check would be slow.
            rows = rows[p < _FAR_TAIL]
        rows = rows[~np.isnan(x[rows])]
        # A tail that is worked out as 1 - cdf is off by rounding, however small it is.
        slack = _AGREEMENT * p[rows] + 1e-15 * (p[rows] >= _FAR_TAIL)
        rows = rows[~(np.abs(self._tails(x[rows], rows) - p[rows]) <= slack)]
        # The true quantile may lie between neighbouring values that x could take.
        step = np.maximum(4 * np.spacing(np.abs(x[rows])), 1 / LARGEST)
        before = x[rows] - np.maximum(step, self.is_discrete)
        after = x[rows] if self.is_discrete else x[rows] + step
        x[rows[(self._excess(before, rows) > 0) | (self._excess(after, rows) < 0)]] = np.nan
        return x

    def _value(self, t: Array, rows: Array) -> Array:
        """Map the whole line to the support, so that each end is neared exponentially."""
        low, high = self.low[rows], self.high[rows] + self.is_discrete
        low = low - self.is_discrete  # A bracket needs a value below the first.
        gap = (high - low) * special.expit(-np.abs(t))
        x = np.select(
            [np.isfinite(high - low), np.isfinite(low), np.isfinite(high)],
            [np.where(t < 0, low + gap, high - gap), low + np.exp(t), high - np.exp(-t)],
            np.sinh(t),
        )
        return np.minimum(np.floor(x), high - 1) if self.is_discrete else x

    def search(self, rows: Array) -> Array:
        def is_narrow(a: Array, b: Array, k: Array) -> Array:
            gap = np.abs(self._value(a, rows[k]) - self._value(b, rows[k]))
            return gap <= self.is_discrete

        ends = _roots(
            lambda t, k: self._excess(self._value(t, rows[k]), rows[k]), is_narrow, len(rows)
        )
        # Of an integer's bracket, the upper end is the first value to reach the probability.
        return self._value(ends.max(axis=0) if self.is_discrete else ends[1], rows)


def _roots(
    rising: Callable[[Array, Array], Array], is_narrow: Callable[..., Array], n: int
) -> Array:
    """Bracket `n` roots outwards from 0, and narrow the brackets. The second end is the latest.

    A formula that fails does so far out, so a NaN counts as beyond the root.
    """
    k = np.arange(n)
    a, b, at_b = np.zeros(n), np.zeros(n), rising(np.zeros(n), k)
    at_a, way, reach = at_b.copy(), np.where(at_b < 0, 1.0, -1.0), 1.0
    b[np.isnan(at_b)] = np.nan

    def at(t: Array, k: Array) -> Array:
        values = rising(t, k)
        return np.where(np.isnan(values), way[k] * np.inf, values)

    while len(k := k[(way[k] * at_b[k] < 0) & (np.abs(b[k]) < _FARTHEST)]):
        a[k], at_a[k], b[k] = b[k], at_b[k], way[k] * min(reach, _FARTHEST)
        at_b[k], reach = at(b[k], k), 2 * reach
    k = np.flatnonzero(at_a * at_b < 0)
    for step in range(_MOST_STEPS):
        is_open = np.abs(b[k] - a[k]) > 2 * np.spacing(np.maximum(np.abs(b[k]), 1.0))
        k = k[is_open & (np.abs(at_b[k]) > _TOLERANCE) & ~is_narrow(a[k], b[k], k)]
        if not len(k):
            break
        share = at_b[k] / (at_b[k] - at_a[k])
        t = b[k] + (a[k] - b[k]) * np.where((share > 0) & (share < 1) & (step % 4 < 3), share, 0.5)
        values = at(t, k)
        crossed = (values < 0) != (at_b[k] < 0)
        a[k], at_a[k] = np.where(crossed, b[k], a[k]), np.where(crossed, at_b[k], at_a[k] / 2)
        b[k], at_b[k] = t, values
    return np.array([a, b])
