"""A drift tuned by stochastic approximation."""

from typing import Self

import numpy as np

from ..._exploration.survey import Survey
from ..._numerics.mixtures.components import Components
from ..._numerics.tempering import flattening
from ..._numerics.weights import effective_size, normalised
from ..._sampling.defensive_mixture import DefensiveMixture
from ..._sampling.proposal import named
from ..._validation import MAX_DENSE_DIMENSIONS, check_count, check_limit, check_real
from ...problems import Problem

_FEWEST_POINTS = 16  # The gradient of a smaller batch is mostly noise.


@named("drift")
class DriftProposal(DefensiveMixture):
    """The base, shifted by the drift of least variance. Its name is ``"drift"``.

    Each input gets a drift of its own, in the space where the base is a standard normal. That suits
    option payoffs and one-sided rare events. It has the same defensive parts as `MixtureProposal`.

    Parameters
    ----------
    n_iterations : int, default=100
        Steps of the Robbins-Monro recursion; fewer if the pilot's budget is small.
    gain : float, default=0.5
        Step t has the length ``gain * t ** -0.6``.
    radius : float, default=20.0
        The drift is projected back on to a ball of this radius.

    Attributes
    ----------
    drift_ : ndarray
        The shift, in normal space.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import Expectation
    >>> problem = Expectation(lambda x: np.exp(2 * x), stats.norm())
    >>> DriftProposal().fit(problem, np.random.default_rng(0)).drift_.round(1)
    array([2.])
    """

    df = None
    inflation = 1.0

    def __init__(self, n_iterations: int = 100, gain: float = 0.5, radius: float = 20.0) -> None:
        self.n_iterations = n_iterations
        self.gain = gain
        self.radius = radius

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        n_iterations = check_count(self.n_iterations, "n_iterations")
        gain, radius = check_real(self.gain, "gain"), check_real(self.radius, "radius")
        survey = Survey.of(problem)
        dim, budget, end = survey.dim, problem.pilot_budget_, survey.spent + problem.pilot_budget_
        check_limit(dim, MAX_DENSE_DIMENSIONS, "dimensions for a drift proposal")
        batch = int(max(min(0.8 * budget / n_iterations, 200 + 4 * dim), _FEWEST_POINTS))
        drifts = [np.zeros(dim)]
        if budget >= 10 * batch and len(hits := survey.find_mass(2 * batch, budget / 3, rng)):
            power = flattening(hits.log_weights, dim + 4)
            drifts = [normalised(power * hits.log_weights) @ hits.z]
            for t in range(1, int(min(n_iterations, (end - survey.spent) // batch)) + 1):
                drift, noise = drifts[-1], rng.standard_normal((batch, dim))
                log_squares = 2 * (survey.log_f_normal(drift + noise) - noise @ drift)
                # A gradient that rests on a few points is mostly noise in many dimensions.
                size = effective_size(log_squares)
                step = gain * t**-0.6 * size / (size + dim / 10)
                drift = drift + step * normalised(log_squares) @ noise
                drifts.append(drift / max(float(np.linalg.norm(drift)) / radius, 1.0))
        self.drift_ = np.mean(drifts[len(drifts) // 2 :], axis=0)
        shifted = Components(np.ones(1), self.drift_[None], np.eye(dim)[None])
        return self.freeze(problem, shifted)
