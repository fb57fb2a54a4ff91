"""Importance sampling by a drift, which is exponential tilting of normal inputs.

Shift every standard normal input by a vector m. The log of the estimate's second moment is convex
in m, and its gradient is m less the mean of the points weighted by their squared values.
`DriftProposal` descends it by Robbins-Monro steps and averages the later ones. `DriftSampler` takes
one given drift, for a bandit to choose among several.

References
----------
Glasserman, Heidelberger and Shahabuddin (1999). Asymptotically optimal importance sampling and
    stratification for pricing path-dependent options. Mathematical Finance.
Arouna (2004). Adaptative Monte Carlo method, a variance reduction technique. Monte Carlo Methods
    and Applications.
"""

import math
from typing import Self

import numpy as np

from .._exploration.survey import Survey
from .._numerics.mixtures.components import Components
from .._numerics.tempering import flattening
from .._numerics.weights import effective_size, normalised
from .._sampling.defensive_mixture import DefensiveMixture
from .._sampling.proposal import named
from .._sampling.sampler import Sampler, in_batches
from .._validation import MAX_DENSE_DIMENSIONS, check_count, check_limit, check_real
from ..distributions._base import Normal
from ..ledger import Draws
from ..problems import Problem
from ..problems._contract import traits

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


class DriftSampler(Sampler):
    """Exponential twisting of a problem whose inputs are the normal steps of a path.

    Each of the m standard normal inputs gets the mean ``s = drift * sqrt(dt)``, and a path the
    weight ``exp(m s^2 / 2 - s sum(inputs))``. For `CIRCaplet`, dt is the Euler step. For any other
    problem with a normal base it is 1 / m.

    Parameters
    ----------
    drift : float, default=0.0
        Drift of the Brownian motion.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator, SamplerGrid
    >>> from adaptive_mc.models import CIRCaplet
    >>> arms = SamplerGrid(DriftSampler(), {"drift": [0.0, 0.6, 1.2]})
    >>> est = AdaptiveMCEstimator(arms, problem=CIRCaplet(strike=0.08), random_state=0)
    >>> est.fit(20_000).best_params_
    {'drift': 1.2}
    """

    def __init__(self, drift: float = 0.0) -> None:
        self.drift = drift

    def pilot_key(self) -> None:
        return None

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        if not isinstance(problem.base_, Normal):
            raise ValueError("DriftSampler needs a problem whose inputs are all normal.")
        time_step = traits(problem).time_step or 1 / problem.base_.dim
        self._shift = check_real(self.drift, "drift", low=-math.inf) * math.sqrt(time_step)

    def sample(self, n: int, rng: np.random.Generator) -> Draws:
        base, shift = self.problem_.base_, self._shift

        def make(size: int) -> Draws:
            steps = rng.standard_normal((size, base.dim))
            steps += shift
            log_weights = 0.5 * base.dim * shift**2 - shift * steps.sum(axis=1)
            return Draws.from_log(*self.problem_.evaluate(base.from_normal(steps), log_weights))

        return in_batches(make, n, max(16, 50_000 // base.dim))
