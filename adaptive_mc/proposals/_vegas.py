"""A separable adaptive map, after Lepage's VEGAS.

Each step samples the present map and measures, along every coordinate, how the weights vary.
That profile is denoised and multiplied into the coordinate's density. For a separable integrand
the weights tend to a constant, so the noise dies out as the map improves.
"""

from typing import Any, Self

import numpy as np
from scipy import fft, special

from .._typing import Array
from .._validation import check_count, check_real
from ..ledger import Draws
from ..problems import Problem
from ._base import Proposal
from ._spline import apply_splines, spline_table
from ._stretch import Stretch
from ._survey import Survey
from ._weights import effective_size, flattening, normalised

_TYPICAL_STEPS = 10
_MOST_STEPS = 40
# No region loses more than this factor of its density in one step.
_DEEPEST_CUT = 0.1
_NARROWEST = 1e-15
_NEARLY_LEVEL, _N_FOR_LEVEL = 0.7, 12


class VegasProposal(Proposal):
    """A product of one-dimensional densities. Its name is ``"vegas"``.

    It suits integrands whose peaks and edges line up with the axes, in any dimension.

    Parameters
    ----------
    n_intervals : int, default=256
        Pieces of each coordinate's map.
    defence : float, default=0.02
        The part of each coordinate's density that stays the base's. Beyond five dimensions it is
        reduced in proportion, so that the total stays moderate.

    Attributes
    ----------
    knots_ : ndarray of shape (dim, n_intervals + 1)
        Equally likely intervals of each coordinate, in the unit cube.

    Examples
    --------
    >>> from adaptive_mc import Integral
    >>> problem = Integral(lambda x: x[:, 0] ** 9, [(0, 1)] * 2)
    >>> knots = VegasProposal().fit(problem, np.random.default_rng(0)).knots_
    >>> knots[:, 128].round(1)  # the medians
    array([0.9, 0.5])
    """

    _stays_inside = True
    _stretch: Stretch | None = None

    def __init__(self, n_intervals: int = 256, defence: float = 0.02) -> None:
        self.n_intervals = n_intervals
        self.defence = defence

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        problem = problem._fitted()
        allowance = problem.pilot_budget_
        return self._fit(Survey.of(problem), min(allowance, 200_000), allowance, rng)

    def _fit(
        self,
        survey: Survey,
        usual: float,
        allowance: float,
        rng: np.random.Generator,
        stretch: Stretch | None = None,
    ) -> Self:
        """Plan for `usual` evaluations, and stop by `allowance`. `stretch` follows the map."""
        n_intervals = check_count(self.n_intervals, "n_intervals", low=4, high=4096)
        dim, start = survey.dim, survey.spent
        defence = check_real(self.defence, "defence", high=1.0) * min(1.0, 5 / dim)
        self._base, self.n_uniforms_ = survey.problem.base_, dim
        self._stretch, self._overhead = stretch, 1e-9 * (10 + (6 if stretch is None else 30) * dim)
        self._set_knots(np.tile(np.linspace(0, 1, n_intervals + 1), (dim, 1)))
        self._quality, self._has_moved, self._level = 0.0, stretch is not None, None
        batch = int(min(max(usual / _TYPICAL_STEPS, 40), allowance / 2, survey.most_points))
        if batch < 16:
            return self
        if stretch is None:
            scan = survey.scan(batch, rng)
            u, log_weights = special.ndtr(scan.z.T), scan.log_f
        else:
            u, log_weights = self._try(survey, batch, rng)
        least_spread, stalled = np.inf, 0
        for _ in range(_MOST_STEPS):
            self._quality = effective_size(log_weights) / len(log_weights)
            profiles, power = _profiles(u, log_weights)
            if (profiles != 1).any():
                self._refine(profiles, defence)
            spread = 1 / max(self._quality, 1e-9) - 1
            stalled = 0 if spread < 0.9 * least_spread or power < 0.3 else stalled + 1
            least_spread = min(least_spread, spread)
            limit = allowance if power < 1 else usual
            if stalled > 1 or spread < 1e-12 or survey.spent + batch > start + limit - _N_FOR_LEVEL:
                break
            u, log_weights = self._try(survey, batch, rng)
        if self._has_moved and self._quality > _NEARLY_LEVEL and allowance > 20 * _N_FOR_LEVEL:
            x, log_jacobians = self.transform(rng.uniform(0.01, 0.99, (_N_FOR_LEVEL, dim)), 0)
            draws = Draws.from_log(*survey.problem.evaluate(x, log_jacobians))
            self._level = Draws(
                (draws.values / _N_FOR_LEVEL).sum(axis=0, keepdims=True), 1.0, draws.log_scale
            )
        return self

    def _try(self, survey: Survey, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        u = np.maximum(rng.random((survey.dim, n)), 2.0**-54)
        x, log_jacobians = self.transform(u.T, 0)
        return u, survey.log_f(x, strict=True) + log_jacobians

    def _set_knots(self, knots: Array) -> None:
        self.knots_, self._table = knots, spline_table(knots)

    def _map(self, u: Array) -> tuple[Array, Array]:
        x, log_jacobians = np.empty(u.shape), np.empty(u.shape[1])
        apply_splines(self._table, u, x, log_jacobians)
        return x, log_jacobians

    def transform(self, u: Array, part: int) -> tuple[Array, Any]:
        x, log_jacobians = self._map(np.ascontiguousarray(u.T))
        if self._stretch is None:
            return self._base.from_unit(x.T), log_jacobians
        z, log_weights = self._stretch.apply(x.T)
        return self._base.from_normal(z), log_jacobians + log_weights

    def _refine(self, profiles: Array, defence: float) -> None:
        """Multiply each coordinate's density by its profile, and lay the knots anew."""
        dim, n_cells = profiles.shape
        grid = np.linspace(0, 1, n_cells + 1)
        edges = self._map(np.tile(grid, (dim, 1)))[0]
        masses = np.hstack([np.zeros((dim, 1)), profiles.cumsum(axis=1)])
        masses = (1 - defence) * masses / masses[:, -1:] + defence * edges
        levels = np.linspace(0, 1, self.knots_.shape[1])
        knots = self._map(np.array([np.interp(levels, mass, grid) for mass in masses]))[0]
        knots = np.where((profiles != 1).any(axis=1, keepdims=True), knots, self.knots_)
        widths = np.maximum(np.diff(knots, axis=1), _NARROWEST)
        knots = np.hstack([np.zeros((dim, 1)), widths.cumsum(axis=1)])
        self._set_knots(knots / knots[:, -1:])
        self._has_moved = True


def _profiles(u: Array, log_weights: Array) -> tuple[Array, float]:
    """The factor that each coordinate's density lacks, on a fine grid, and the power used.

    The best factor is the root of the mean squared weight. While a few weights dominate, a
    lower power of them takes a shorter, safer step.
    """
    (dim, n), hits = u.shape, log_weights > -1e100
    if not hits.any():
        return np.ones((dim, 1)), 0.0
    power = flattening(log_weights[hits], 0.15 * n, most=2.0)
    values = n * normalised(power * np.where(hits, log_weights, -np.inf))
    n_bins = int(np.clip(2 ** np.floor(np.log2(n / 12)), 4, 128))
    bins = np.minimum((u * n_bins).astype(np.intp), n_bins - 1)
    bins += n_bins * np.arange(dim)[:, None]
    counts, sums = (
        np.bincount(bins.ravel(), w, dim * n_bins).reshape(dim, n_bins)
        for w in (None, np.tile(values - 1, dim))
    )
    waves = fft.dct(sums / np.maximum(counts, 1), norm="ortho")
    waves *= _above_noise(waves**2, values.var() * n_bins / n)
    n_cells = 2048 if dim <= 128 else 256
    smooth = 1 + fft.idct(waves, n=n_cells, norm="ortho") * np.sqrt(n_cells / n_bins)
    return np.maximum(np.maximum(smooth, 0) ** (1 / max(power, 1.0)), _DEEPEST_CUT), power


def _above_noise(energies: Array, noise: float) -> Array:
    """How much of each cosine to keep, judged by octaves, so that an idle coordinate stays put."""
    kept, start = np.zeros(energies.shape), 1
    while start < energies.shape[1]:
        band = slice(start, 2 * start)
        energy = energies[:, band].mean(axis=1, keepdims=True)
        bar = noise * (1 + 2.5 / np.sqrt(start))
        kept[:, band] = np.maximum(1 - bar / np.maximum(energy, 1e-300), 0)
        start *= 2
    return kept
