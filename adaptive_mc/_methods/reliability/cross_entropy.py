"""The cross-entropy method, with a normal that has a shift and a scale for each axis.

Each round draws a batch, takes the elite fifth with the lowest limit state, and refits the normal
to them by weighted maximum likelihood, until the elite fail. It needs no gradient, so noise, jumps
and kinks do not stop it. What noise could explain of the shifts and scales is shrunk away.

References
----------
de Boer, Kroese, Mannor and Rubinstein (2005). A tutorial on the cross-entropy method. Annals of
    Operations Research.
"""

import math
from typing import Self

import numpy as np

from ..._exploration.findings import MissedModes
from ..._exploration.survey import Survey
from ..._numerics.mixtures.components import Components
from ..._numerics.normal import log_standard_normal
from ..._numerics.tempering import flattening
from ..._numerics.weights import effective_size, log_total, normalised
from ..._sampling.defensive_mixture import DefensiveMixture
from ..._sampling.importance import ImportanceSampler
from ..._strategy.contract import Bid, Forecast, Offer, Strategy, Terms
from ..._typing import Array
from ..._validation import MAX_DENSE_DIMENSIONS, check_limit
from ...ledger._caveats import Caveat
from ...problems import Problem
from .design_points import MISSED_REGIONS, DesignPoints, find_design_points
from .margins import Failures, Offered, applies, margins_at, require_limit_state
from .texture import is_mostly_failing

_ELITE = 0.2  # Twice the usual share, since each batch is small beside the dimension.
_USUAL_LEVELS = 9  # Rounds to plan for: enough to reach about 1e-6 and then settle.
_LEAST_SD = 0.6  # A normal much narrower than the base gives heavy-tailed weights.
_APART_COSINE = 0.3  # Design points further apart than this need a normal each.
_LEAST_SHARE = 0.01  # Of the probability, for a design point to get one.
_HOPE = 6.0  # The relative variance that a good fit leaves, as it sees only the indicator.
_LEAST_PILOT = 500  # Fewer cannot pay for a search and the levels.
_MOST_OF_A_RUN = 0.35  # More would not repay itself.
_MOST_SD = 2.5  # A wider one wastes its points in many dimensions.


class LevelProposal(DefensiveMixture):
    """For a `FailureProbability`: the cross-entropy method, with a shift and a scale for each axis.

    It suits one region of failure in many dimensions, also if the limit state is curved, noisy or
    has jumps. It has the same defensive parts as `MixtureProposal`.

    Parameters
    ----------
    df, inflation
        As for `MixtureProposal`.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, FailureProbability
    >>> from adaptive_mc.samplers import ImportanceSampler
    >>> problem = FailureProbability(lambda x: x.sum(axis=1), [stats.expon()] * 20, 8)
    >>> sampler = ImportanceSampler(LevelProposal(), "sobol")
    >>> est = AdaptiveMCEstimator(sampler, problem=problem, random_state=0)
    >>> f"{est.fit(200_000).estimate_:.1e}"
    '2.5e-04'
    """

    def __init__(self, df: int | None = None, inflation: float | None = None) -> None:
        self.df = df
        self.inflation = inflation

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        self._check_shape()
        survey = Survey.of(require_limit_state(problem, self))
        check_limit(survey.dim, MAX_DENSE_DIMENSIONS, "dimensions for a mixture")
        return self.freeze(problem, fit_cross_entropy(survey, problem.pilot_budget_, rng)[0])


class LevelStrategy(Strategy):
    """A `LevelProposal`, if the other offers for a limit state prove poor on fresh points."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        if not applies(survey, terms) or is_mostly_failing(survey):
            return None
        # Testing an offer costs evaluations, and one so far ahead is not worth it.
        if any(offered.loss < _HOPE / 3 for offered in survey.findings(Offered)):
            return None
        usual = min(2 * terms.usual, _MOST_OF_A_RUN * terms.horizon)
        if usual < _LEAST_PILOT:
            return None
        return Bid(_LEAST_PILOT, usual, hope=terms.error(_HOPE), is_challenge=True)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        end = survey.spent + instalment
        found = survey.latest(DesignPoints) or find_design_points(survey, instalment / 4, rng)
        fitted, loss = fit_cross_entropy(survey, end - survey.spent, rng)
        if loss == math.inf:
            return Offer()
        proposal = LevelProposal().freeze(survey.problem, fitted)
        sampler = ImportanceSampler.from_fitted(survey.problem, proposal, "sobol")
        forecast = Forecast(terms.error(loss), terms.error(loss) / 2)
        caveats = [Caveat(MISSED_REGIONS, arms=("levels, sobol",))] * found.may_lack_some
        return Offer({"levels, sobol": sampler}, forecast, caveats, [MissedModes])


def fit_cross_entropy(
    survey: Survey, allowance: float, rng: np.random.Generator
) -> tuple[Components, float]:
    """Return a normal for each known region, and their relative variance: inf if nothing failed."""
    found, starts = survey.latest(DesignPoints), np.empty((0, survey.dim))
    for point, share in (
        zip(found.points, found.shares, strict=True) if found and found.points else ()
    ):
        is_apart = starts @ point.direction < _APART_COSINE * np.linalg.norm(starts, axis=1)
        if share > _LEAST_SHARE and is_apart.all():
            starts = np.vstack([starts, point.place])
    if len(starts) < 2:  # A lone design point may be spurious, and the levels lead there anyway.
        starts = np.zeros((1, survey.dim))
    fits = [
        _fit_normal(survey, starts, k, allowance / len(starts), rng) for k in range(len(starts))
    ]
    means, sds, log_masses, losses = (np.array(column) for column in zip(*fits, strict=True))
    roots, is_met = sds[:, None] * np.eye(survey.dim), losses < np.inf
    if not is_met.any():
        return Components(np.ones(1), means[:1], roots[:1]), math.inf
    shares = normalised(log_masses[is_met])
    return Components(shares, means[is_met], roots[is_met]), float(shares @ losses[is_met])


def _fit_normal(
    survey: Survey, starts: Array, own: int, allowance: float, rng: np.random.Generator
) -> tuple[Array, Array, float, float]:
    """Fit the region nearest to one start. Return the mean, sd, log mass and relative variance."""
    end, dim = survey.spent + allowance, survey.dim
    mean, sd, log_mass, loss = starts[own], np.ones(dim), -np.inf, np.inf
    n_levels = _USUAL_LEVELS if len(starts) == 1 else 4
    size, n_arrived = int(min(allowance / n_levels, survey.most_points, 200 * dim + 1000)), 0
    while size >= 10 and survey.spent + size <= end and n_arrived < 3:
        standard = rng.standard_normal((size, dim))
        z = mean + sd * standard
        g = np.where((z @ starts.T).argmax(axis=1) == own, margins_at(survey.problem, z), np.inf)
        logs = log_standard_normal(z) - log_standard_normal(standard) + np.log(sd).sum()
        level = max(np.quantile(g, _ELITE, method="lower"), 0.0)
        elite = g <= level if level == 0 or (g > level).any() else g < level
        if (g <= 0).any():
            survey.add(Failures(z[g <= 0][:64]))
            log_mass = float(log_total(logs[g <= 0]))
            loss = size / effective_size(logs[g <= 0]) - 1
        n_arrived += level == 0
        if elite.sum() < 2:  # A plateau says nothing of the way, so look further all round.
            sd = np.minimum(1.4 * sd, 2 * _MOST_SD)
            continue
        weights = normalised(flattening(logs[elite], 0.4 * elite.sum()) * logs[elite])
        mean, sd = _moments(z[elite], weights)
    return mean, sd, log_mass, loss


def _moments(z: Array, weights: Array) -> tuple[Array, Array]:
    noise, mean = weights @ weights, weights @ z
    variances = weights @ (z - mean) ** 2 / max(1 - noise, 0.1)
    logs = _shrunk(
        0.5 * np.log(np.maximum(variances, 1e-6)) + noise / 2, np.full(len(mean), noise / 2)
    )
    sd = np.exp(logs).clip(_LEAST_SD, _MOST_SD)
    mean = _shrunk(mean, noise * variances)
    # Along the way to failure, a narrow fit would stall.
    return mean, np.where(mean**2 > 0.1 * (mean @ mean), np.maximum(sd, 1.0), sd)


def _shrunk(values: Array, noise: Array) -> Array:
    """Shrink values towards their common mean, but for those that stand well clear of it."""
    gaps = values - np.median(values)
    is_slight = gaps**2 < 9 * noise
    if is_slight.sum() < 4:
        return values
    common = values[is_slight].mean()
    kept = max(
        1 - noise[is_slight].sum() / max(np.sum((values[is_slight] - common) ** 2), 1e-300), 0.0
    )
    return np.where(is_slight, common + kept * (values - common), values)
