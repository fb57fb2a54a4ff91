"""The likelihood of a hidden Markov process (Neufeld's thesis, 2.4).

It is the mean, over hidden paths, of a product of observation densities. A particle filter
estimates that product one factor at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._evaluation.function import BatchFunction
from .._exceptions import InvalidValueError
from .._typing import Array
from .._validation import MAX_DIMENSIONS, check_count, check_limit
from ..distributions._base import Normal
from ..problems import Problem
from ..problems._base import Definition, Traits


class _Process:
    """The model's functions, with their results checked."""

    def __init__(self, model: "StateSpaceModel") -> None:
        for name in ("initial", "transition", "log_observation"):
            if not callable(getattr(model, name)):
                raise ValueError(f"{name} must be callable; got {getattr(model, name)!r:.80}.")
        self.initial, self.transition = model.initial, model.transition
        self.log_observation = model.log_observation
        self.n_noises = check_count(model.n_noises, "n_noises")
        self.observations = np.asarray(model.observations)
        if self.observations.ndim == 0 or not len(self.observations):
            raise ValueError("observations must be an array with a row for each time.")

    def advance(self, states: Any, noise: Array, time: int) -> tuple[Array, Array]:
        """The states at `time`, and the log-likelihood of the observation there."""
        n = len(noise)
        states = np.asarray(self.transition(states, noise, time) if time else self.initial(noise))
        if states.shape[:1] != (n,):
            raise InvalidValueError(
                f"{'transition' if time else 'initial'} must return a row for each of the {n} "
                f"particles; got shape {states.shape}."
            )
        logs = np.asarray(self.log_observation(self.observations[time], states, time), float)
        if logs.shape not in ((n,), (n, 1)) or not (logs < np.inf).all():
            raise InvalidValueError(
                f"log_observation must return {n} numbers that are finite or -inf; at time {time} "
                f"it gave {logs!r:.80}."
            )
        return states, logs.ravel()

    def __call__(self, x: Array) -> Array:
        states, total = None, np.zeros(len(x))
        for time, noise in enumerate(np.hsplit(x, len(self.observations))):
            states, logs = self.advance(states, noise, time)
            total += logs
        return total


@dataclass(eq=False, repr=False)
class StateSpaceModel(Problem):
    """The likelihood of observations of a hidden Markov process, for `ParticleFilter`.

    The process is written as a function of standard normal noise. A point is the noise of a whole
    path, which is one evaluation, so other samplers serve this problem too.

    Parameters
    ----------
    initial : callable
        ``initial(noise)`` returns the states at time 0, with a row for each row of `noise`.
    transition : callable
        ``transition(states, noise, time)`` returns the states at `time` from those before.
    log_observation : callable
        ``log_observation(observation, states, time)`` returns a log density for each state.
    observations : array
        A row for each time.
    n_noises : int, default=1
        Columns of `noise`. Times the number of observations, it may be at most 10,000.

    Examples
    --------
    >>> from scipy import stats
    >>> walk = StateSpaceModel(
    ...     initial=lambda noise: noise,
    ...     transition=lambda states, noise, time: states + noise,
    ...     log_observation=lambda y, states, time: stats.norm.logpdf(y - states),
    ...     observations=[0.3, 1.1, 0.7],
    ... )
    >>> walk.fit().base_.dim
    3
    """

    _traits = Traits(log_domain=True)

    initial: Callable[..., Any]
    transition: Callable[..., Any]
    log_observation: Callable[..., Any]
    observations: Any
    n_noises: int = 1

    def _define(self, X: Any, y: Any) -> Definition:
        process = _Process(self)
        self._traits = self._traits._replace(process=process)
        dim = len(process.observations) * process.n_noises
        check_limit(dim, MAX_DIMENSIONS, "observations times n_noises")
        return Definition(Normal(np.zeros(dim), np.ones(dim)), BatchFunction(process, "The model"))
