"""The particle filter: sequential importance sampling, with or without resampling.

Particles follow a state-space model's dynamics, and each observation multiplies their weights by
its likelihood. When the effective sample size falls, resampling replaces light particles by copies
of heavy ones. The mean weight at the end is unbiased for the likelihood of all the observations.

References
----------
Gordon, Salmond and Smith (1993). Novel approach to nonlinear/non-Gaussian Bayesian state
estimation. IEE Proceedings F 140.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._exceptions import InvalidValueError
from .._numerics.resampling import SCHEMES, resample
from .._numerics.weights import kish_size, normalise
from .._sampling.populations import MOST_PARTICLES, runs_at_once
from .._sampling.sampler import Sampler, in_batches
from .._typing import Array
from .._validation import check_count, check_option, check_real
from ..ledger import Draws
from ..problems import Problem
from ..problems._contract import evaluator, traits


class ParticleFilter(Sampler):
    """A particle filter for the likelihood of a `StateSpaceModel`.

    One draw is one run of the filter, and costs `n_particles` evaluations.

    Parameters
    ----------
    n_particles : int, default=256
        Particles in a run.
    resampling : str or None, default="systematic"
        A scheme as for `SMC` gives SIR. None gives SIS, which never resamples.
    ess : float, default=0.5
        Resample when the effective sample size is at most this share of the particles.
    guide : callable, optional
        ``guide(states, observation, time)`` returns the mean and standard deviation of a normal to
        draw the next noise from, each broadcast to ``(n, n_noises)``. `states` are those of the
        time before, or None at first. The weights make up for it.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator
    >>> from adaptive_mc.models import StateSpaceModel
    >>> walk = StateSpaceModel(
    ...     initial=lambda noise: noise,
    ...     transition=lambda states, noise, time: states + noise,
    ...     log_observation=lambda y, states, time: stats.norm.logpdf(y - states),
    ...     observations=[0.3, 1.1, 0.7],
    ... )
    >>> est = AdaptiveMCEstimator(ParticleFilter(), problem=walk, random_state=0)
    >>> round(est.fit(500_000).log_estimate_, 1)
    -4.2
    """

    def __init__(
        self,
        n_particles: int = 256,
        resampling: str | None = "systematic",
        *,
        ess: float = 0.5,
        guide: Callable[..., Any] | None = None,
    ) -> None:
        self.n_particles = n_particles
        self.resampling = resampling
        self.ess = ess
        self.guide = guide

    def pilot_key(self) -> None:
        return None

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        self._least_cost = check_count(self.n_particles, "n_particles", high=MOST_PARTICLES)
        check_real(self.ess, "ess", high=1.0)
        if self.resampling is not None:
            check_option(self.resampling, "resampling", SCHEMES)
        if not (self.guide is None or callable(self.guide)):
            raise ValueError(f"guide must be None or callable; got {self.guide!r:.80}.")
        self._process: Any = traits(problem).process
        if self._process is None:
            raise ValueError(
                f"ParticleFilter needs a StateSpaceModel; got {type(problem).__name__}. "
                "SMC serves any problem."
            )
        # Runs share the calls into Python at each time.
        self._least_block = runs_at_once(int(self.n_particles), self._process.n_noises)

    def sample(self, n: int, rng: np.random.Generator) -> Draws:
        return in_batches(lambda n_runs: self._run(n_runs, rng), n, self._least_block)

    def _run(self, n_runs: int, rng: np.random.Generator) -> Draws:
        process, size = self._process, int(self.n_particles)
        states, log_weights = None, np.zeros((n_runs, size))
        for time in range(len(process.observations)):
            if evaluator(self.problem_).halt[0]:
                raise KeyboardInterrupt
            if states is not None and self.resampling is not None:
                states = states[self._ancestors(log_weights, self.resampling, rng)]
            noise, log_ratios = self._noise(states, n_runs * size, time, rng)
            states, logs = process.advance(states, noise, time)
            log_weights += (logs + log_ratios).reshape(n_runs, size)
        evaluator(self.problem_).charge(n_runs * size)
        return Draws.from_log(normalise(log_weights)[1], costs=float(size))

    def _ancestors(self, log_weights: Array, scheme: str, rng: np.random.Generator) -> Array:
        """Resample the runs that need it, and give their particles the run's mean weight."""
        weights, log_means = normalise(log_weights)
        size = weights.shape[1]
        ancestors = np.arange(weights.size).reshape(weights.shape)
        due = kish_size(weights) <= self.ess * size
        if due.any():
            picked = resample(weights[due], size, scheme, rng)
            ancestors[due] = ancestors[due].ravel()[picked].reshape(-1, size)
            log_weights[due] = log_means[due, None]
        return ancestors.ravel()

    def _noise(
        self, states: Array | None, n: int, time: int, rng: np.random.Generator
    ) -> tuple[Array, Any]:
        unit = rng.standard_normal((n, self._process.n_noises))
        if self.guide is None:
            return unit, 0.0
        given = self.guide(states, self._process.observations[time], time)
        try:
            mean, scale = (np.broadcast_to(np.asarray(part, float), unit.shape) for part in given)
        except (TypeError, ValueError) as error:
            raise InvalidValueError(
                f"guide must return a mean and a standard deviation that broadcast to {unit.shape}."
            ) from error
        noise = mean + scale * unit
        if not (np.isfinite(noise).all() and (scale > 0).all()):
            raise InvalidValueError("guide must return a finite mean and a standard deviation > 0.")
        return noise, (0.5 * (unit**2 - noise**2) + np.log(scale)).sum(axis=1)
