"""A separable adaptive map, after Lepage's VEGAS.

Each step samples the present map and measures, along every coordinate, how the weights vary.
That profile is denoised and multiplied into the coordinate's density. For a separable integrand
the weights tend to a constant, so the noise dies out as the map improves.
"""

import copy
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from ..._exploration.survey import Survey
from ..._exploration.tails.stretch import Stretch
from ..._numerics.splines import apply_cube_splines, cube_spline_table
from ..._numerics.weights import effective_size
from ..._sampling.proposal import Proposal, ProposalTags, named
from ..._typing import Array
from ..._validation import check_count, check_real
from ...ledger import Draws
from ...problems import Problem
from .marginals import profiles_of

_TYPICAL_STEPS = 10
_MOST_STEPS = 40
_NARROWEST = 1e-15
_NEARLY_LEVEL, _N_FOR_LEVEL = 0.7, 12


@named("vegas")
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

    def __init__(self, n_intervals: int = 256, defence: float = 0.02) -> None:
        self.n_intervals = n_intervals
        self.defence = defence

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        survey, allowance = Survey.of(problem), problem.pilot_budget_
        self._start(survey, None)._adapt(survey, min(allowance, 200_000), allowance, rng)
        return self

    def proposal_tags(self) -> ProposalTags:
        overhead = 1e-9 * (10 + (6 if self._stretch is None else 30) * self.n_uniforms_)
        return ProposalTags(stays_inside=True, overhead=overhead, level=self._level)

    def _start(self, survey: Survey, stretch: Stretch | None) -> Self:
        n_intervals = check_count(self.n_intervals, "n_intervals", low=4, high=4096)
        check_real(self.defence, "defence", high=1.0)
        self._base, self.n_uniforms_, self._stretch = survey.problem.base_, survey.dim, stretch
        self._set_knots(np.tile(np.linspace(0, 1, n_intervals + 1), (survey.dim, 1)))
        self._has_moved, self._is_new = stretch is not None, True
        return self

    def _adapt(
        self, survey: Survey, usual: float, allowance: float, rng: np.random.Generator
    ) -> list[float]:
        """Plan for `usual` evaluations, and stop by `allowance`. Returns each step's loss."""
        dim, start, losses = survey.dim, survey.spent, list[float]()
        defence = self.defence * min(1.0, 5 / dim)
        self._level: Draws | None = None
        is_new, self._is_new = self._is_new, False
        batch = int(
            min(
                max(usual / (_TYPICAL_STEPS if is_new else 3), 40),
                allowance / 2,
                survey.most_points,
            )
        )
        if batch < 16:
            return losses
        if not self._has_moved:
            scan = survey.scan(batch, rng)
            u, log_weights = special.ndtr(scan.z.T), scan.log_f
        else:
            u, log_weights = self._try(survey, batch, rng)
        least_spread, stalled = np.inf, 0
        for _ in range(_MOST_STEPS):
            quality = effective_size(log_weights) / len(log_weights)
            profiles, power = profiles_of(u, log_weights)
            if (profiles != 1).any():
                self._refine(profiles, defence)
            spread = 1 / max(quality, 1e-9) - 1
            losses.append(max(spread, 0.0))
            stalled = 0 if spread < 0.9 * least_spread or power < 0.3 else stalled + 1
            least_spread = min(least_spread, spread)
            limit = allowance if power < 1 else usual
            if stalled > 1 or spread < 1e-12 or survey.spent + batch > start + limit - _N_FOR_LEVEL:
                break
            u, log_weights = self._try(survey, batch, rng)
        if self._has_moved and quality > _NEARLY_LEVEL and allowance > 20 * _N_FOR_LEVEL:
            x, log_jacobians = self.transform(rng.uniform(0.01, 0.99, (_N_FOR_LEVEL, dim)), 0)
            draws = Draws.from_log(*survey.problem.evaluate(x, log_jacobians))
            self._level = Draws(
                (draws.values / _N_FOR_LEVEL).sum(axis=0, keepdims=True), 1.0, draws.log_scale
            )
        return losses

    def _try(self, survey: Survey, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        u = np.maximum(rng.random((survey.dim, n)), 2.0**-54)
        x, log_jacobians = self.transform(u.T, 0)
        return u, survey.log_f(x, strict=True) + log_jacobians

    def _set_knots(self, knots: Array) -> None:
        self.knots_, self._table = knots, cube_spline_table(knots)

    def _map(self, u: Array) -> tuple[Array, Array]:
        x, log_jacobians = np.empty(u.shape), np.empty(u.shape[1])
        apply_cube_splines(self._table, u, x, log_jacobians)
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


class MapFit(NamedTuple):
    proposal: VegasProposal
    #: Whether it differs from the base.
    has_moved: bool
    #: The relative variance of the weights before each step.
    losses: list[float]


def unadapted(proposal: VegasProposal, survey: Survey, stretch: Stretch | None) -> VegasProposal:
    """Fit `proposal` as a map that moves nothing, followed by `stretch`."""
    return proposal._start(survey, stretch)


def adapted(
    start: VegasProposal, survey: Survey, usual: float, allowance: float, rng: np.random.Generator
) -> MapFit:
    """Go on from a fitted proposal, which is left as it is."""
    proposal = copy.copy(start)
    losses = proposal._adapt(survey, usual, allowance, rng)
    return MapFit(proposal, proposal._has_moved, losses)
