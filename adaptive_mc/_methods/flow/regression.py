"""Fitting one coordinate of the triangular layer by least squares, with forward selection."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._native.jit import kernel
from ..._numerics.splines import apply_spline, spline_through
from ..._typing import Array
from .terms import Sum, dictionary, tabulate
from .transport_map import Conditional

# More nonlinear terms in a mean, or in a log sd, would slow every draw and mostly fit noise.
_MAX_MEAN_TERMS = 8
_MAX_SD_TERMS = 5
# Selection is among the terms that correlate best with the residuals, as all would take too long.
_SHORTLIST = 12
# A slope with a squared t-statistic over this is clearly real, and is not shrunk.
_CLEAR_SLOPE = 9.0
# Polynomials extrapolate badly, so inputs and log sds are clipped this far beyond the points'.
_EXTRAPOLATION = 1.5
# A log sd may fall further, since a funnel's neck goes on narrowing.
_NECK_DEPTH = 4.0
# A point's weight in least squares is at most this over the typical, so none rules a fit.
_MAX_PRECISION = 1e5
# A few knots follow a skew or a heavy tail. More are tried too if the points allow.
SPLINE_KNOTS = (7, 21)


@kernel
def _select(gram: Array, n_forced: int, most: int, bar: float, ess: float) -> Array:
    """Regress the last of some rows on the others, given their inner products `gram`.

    The first `n_forced` all enter, but are shrunk as far as noise explains them. Others enter while
    their squared t-statistic among `ess` points is over `bar`.
    """
    last, n_taken = len(gram) - 1, 0
    taken, rows = np.empty(last, np.int64), np.zeros((last, last + 1))
    left, cross = np.diag(gram).copy(), gram[last].copy()
    for step in range(min(n_forced + most, last)):
        best, gain = step, 0.0
        for k in range(n_forced, last if step >= n_forced else 0):
            if left[k] > 1e-9 * gram[k, k] and cross[k] ** 2 > gain * left[k]:
                best, gain = k, cross[k] ** 2 / left[k]
        if step >= n_forced and not gain * (ess - step) > bar * max(left[last] - gain, 0.0):
            break
        if not left[best] > 1e-13 * gram[best, best]:
            continue
        row = rows[n_taken]
        for k in range(last + 1):
            row[k] = gram[best, k]
        for earlier in rows[:n_taken]:
            for k in range(last + 1):
                row[k] -= earlier[best] * earlier[k]
        root = math.sqrt(left[best])
        for k in range(last + 1):
            row[k] /= root
        for k in range(last + 1):
            left[k] -= row[k] ** 2
            cross[k] -= row[k] * row[last]
        taken[n_taken], n_taken = best, n_taken + 1
    noise, total, count = max(left[last], 0.0) / max(ess - n_taken, 1.0), 0.0, 0
    is_slight = np.zeros(n_taken, np.bool_)
    for j in range(1, n_taken):
        if taken[j] < n_forced and rows[j, last] ** 2 < _CLEAR_SLOPE * noise:
            is_slight[j], total, count = True, total + rows[j, last] ** 2, count + 1
    kept, coefficients = max(1 - count * noise / (total + 1e-300), 0.0), np.zeros(last)
    for j in range(n_taken - 1, -1, -1):
        value = rows[j, last] * (kept if is_slight[j] else 1.0)
        for later in taken[j + 1 : n_taken]:
            value -= rows[j, later] * coefficients[later]
        coefficients[taken[j]] = value / rows[j, taken[j]]
    return coefficients


class _Mean(NamedTuple):
    slopes: Array
    terms: Array
    factors: Array
    scaled: tuple[Sum, Sum] | None
    residuals: Array


class Regressions:
    """Fits conditionals to standardised columns `s`, with normalised `weights` and this `ess`."""

    def __init__(self, s: Array, weights: Array, ess: float, is_linear: bool) -> None:
        self._s, self._weights, self._ess, self._is_linear = s, weights, ess, is_linear
        self._forced = np.vstack([np.ones(s.shape[1]), s])
        self._terms, self._counts = dictionary(len(s))
        self._reach = np.c_[s.min(axis=1) - _EXTRAPOLATION, s.max(axis=1) + _EXTRAPOLATION]
        #: Numbers that were fitted beyond the linear ones.
        self.n_parameters = 0
        if not is_linear:
            self._table = tabulate(self._terms[: self._counts[-1]], s)
            self._table_squares = self._table**2
            self._norms = self._table_squares @ weights
            # A term that only a few points reach would be fitted to their noise.
            self._is_usable = (self._table != 0) @ weights * ess > 8

    def conditional(self, j: int) -> tuple[Conditional, Array, Array]:
        """Fit coordinate j, and return it with each point's noise and log Jacobian.

        The mean and the log sd are fitted by turns, as in iteratively reweighted least squares.
        """
        weights, no_terms = self._weights, np.empty(0, np.int64)
        mean = self._mean(j, weights, None, None)
        scale_terms, scale_factors, log_sds = no_terms, np.zeros(0), np.zeros(len(weights))
        sds = None
        for _ in range(0 if self._is_linear or not j else 2):
            mean = self._mean(j, weights, mean, sds)
            scale_terms, scale_factors, log_sds = self._log_sd(
                j, mean.residuals, scale_terms, log_sds
            )
            if not len(scale_terms):
                weights, sds = self._weights, None
                if not len(mean.terms):
                    break
                continue
            sds = np.exp(log_sds)
            log_precisions = 2 * (self._weights @ log_sds - log_sds)
            weights = self._weights * np.exp(np.minimum(log_precisions, math.log(_MAX_PRECISION)))
        if sds is not None or mean.scaled is not None:
            mean = self._mean(j, weights, mean, sds)
        slopes, terms, factors, scaled, residuals = mean
        noise = residuals * np.exp(-log_sds)
        freedom = max(1 - (0.5 * j + len(terms)) / self._ess, 0.5)
        level = 0.5 * math.log(max(self._weights @ noise**2, 1e-28) / freedom**2)
        noise *= math.exp(-level)
        log_sds = log_sds + level
        self.n_parameters += 2 * (len(terms) + len(scale_terms))
        log_sd_range = log_sds.min() - _NECK_DEPTH, log_sds.max() + _EXTRAPOLATION
        spline = None if self._is_linear else self._spline(noise, log_sds)
        centre = Sum(float(slopes[0]), self._terms[terms], factors)
        log_sd = Sum(level, self._terms[scale_terms], scale_factors)
        conditional = Conditional(
            slopes[1:], centre, log_sd, scaled, spline, tuple(self._reach[j]), log_sd_range
        )
        return conditional, noise, log_sds

    def _shortlist(self, j: int, weights: Array, residuals: Array, chosen: Array) -> Array:
        count, norms = self._counts[j], self._norms
        if weights is not self._weights:
            norms = self._table_squares[:count] @ weights
        scores = (self._table[:count] @ (weights * residuals)) ** 2 / (norms[:count] + 1e-300)
        scores[chosen] = np.inf
        ranked = np.argsort(-np.where(self._is_usable[:count], scores, 0.0))
        best = ranked[: _SHORTLIST + len(chosen)]
        return best[self._is_usable[best]]

    def _solve(self, rows: Array, weights: Array, n_forced: int, most: int, j: int) -> Array:
        scaled = rows * np.sqrt(weights)
        return _select(scaled @ scaled.T, n_forced, most, 6 + 2 * math.log(8 * j + 1), self._ess)

    def _mean(self, j: int, weights: Array, last: _Mean | None, sds: Array | None) -> _Mean:
        """Fit a linear mean, or one with terms for the `last` residuals and multiples of `sds`."""
        blocks, chosen, parents = [self._forced[: j + 1]], np.empty(0, np.int64), []
        if last is not None:
            chosen = self._shortlist(j, weights, last.residuals, last.terms)
            blocks.append(self._table[chosen])
        if last is not None and sds is not None:
            parents = sorted(
                {*np.argsort(-np.abs(last.slopes[1:]))[:3].tolist(), *range(min(j, 2))}
            )
            plain = self._forced[[0, *(k + 1 for k in parents)]]
            blocks += [plain * sds, plain * sds**2]
        rows = np.vstack([*blocks, self._s[j]])
        found = self._solve(rows, weights, j + 1, 0 if last is None else _MAX_MEAN_TERMS, j)
        slopes, factors, rest = np.split(found, [j + 1, j + 1 + len(chosen)])
        scaled = None
        if rest.any():
            linear = self._terms[self._counts[parents]]
            first, second = (
                Sum(float(f[0]), linear[f[1:] != 0], f[1:][f[1:] != 0]) for f in rest.reshape(2, -1)
            )
            scaled = first, second
        used = factors != 0
        return _Mean(slopes, chosen[used], factors[used], scaled, rows[-1] - found @ rows[:-1])

    def _log_sd(
        self, j: int, residuals: Array, chosen: Array, log_sds: Array
    ) -> tuple[Array, Array, Array]:
        """Fit the log sd: select terms on the log residuals, and refine on their magnitudes."""
        weights, sizes = self._weights, np.abs(residuals)
        typical = np.exp(log_sds + weights @ (np.log(sizes + 1e-300) - log_sds))
        logs = np.log(sizes + 0.3 * typical + 1e-300)
        rest = logs - log_sds
        chosen = self._shortlist(j, weights, rest - weights @ rest, chosen)
        rows = np.vstack([self._forced[0], self._table[chosen], logs])
        found = self._solve(rows, weights, 1, _MAX_SD_TERMS, j)
        used = np.append(True, found[1:] != 0)
        rows, found = rows[:-1][used], found[used]
        if len(found) > 1:
            weighted = rows * weights
            projection = np.linalg.inv(weighted @ rows.T + 1e-12 * np.eye(len(rows))) @ weighted
            for _ in range(3):
                ratios = np.minimum(sizes * np.exp(-(found @ rows)), 20.0)
                found = found + projection @ (ratios / max(weights @ ratios, 1e-300) - 1)
        return chosen[used[1:]], found[1:], found[1:] @ rows[1:]

    def _spline(self, noise: Array, log_slopes: Array) -> Array | None:
        """Fit a spline if the Jarque-Bera test rejects normal noise, and apply it in place."""
        weights, ess = self._weights, self._ess
        square = noise * noise
        skew, kurtosis = weights @ (square * noise), weights @ (square * square) - 3
        if ess * (skew**2 / 6 + kurtosis**2 / 24) < 10:
            return None
        order = np.argsort(noise)
        best: tuple[float, Array | None, Array, Array] = 0.0, None, noise, np.zeros(0)
        for count in SPLINE_KNOTS[: 1 + (ess > 300)]:
            levels = knot_levels(count, ess)
            knots = quantiles(noise, weights, order, special.ndtr(levels))
            table = spline_through(levels, knots, min_curvature=0.05)
            mapped, logs = noise.copy(), np.zeros(len(noise))
            apply_spline(table, mapped, logs, True)
            gain = ess * (weights @ (0.5 * (square - mapped**2) - logs)) - (count - 2)
            if gain > best[0]:
                best = gain, table, mapped, logs
        if best[1] is not None:
            noise[:], self.n_parameters = best[2], self.n_parameters + best[1].shape[1] - 2
            log_slopes += best[3]
        return best[1]


def knot_levels(count: int, ess: float) -> Array:
    """Return normal scores for knots, out to where a few points still lie beyond."""
    return np.linspace(-1, 1, count) * -special.ndtri(min(4 / ess, 0.1))


def quantiles(values: Array, weights: Array, order: Array, levels: Array) -> Array:
    ranked = weights[order]
    return np.interp(levels, ranked.cumsum() - 0.5 * ranked, values[order])
