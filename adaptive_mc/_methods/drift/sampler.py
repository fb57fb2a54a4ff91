"""Importance sampling for paths, by adding a drift to the Brownian motion."""

import math

import numpy as np

from ..._sampling.sampler import Sampler, in_batches
from ..._validation import check_real
from ...distributions._base import Normal
from ...ledger import Draws
from ...problems import Problem
from ...problems._contract import traits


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
