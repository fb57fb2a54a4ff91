"""The Rao-Blackwellised d-kernel population Monte Carlo estimator, as a baseline.

Each stage draws from a mixture of fixed proposals, and then refits the mixture's coefficients.

References
----------
Douc, Guillin, Marin and Robert (2007). Minimum variance importance sampling via population Monte
Carlo. ESAIM: Probability and Statistics 11.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._pickling import Portable
from .._typing import Array
from .._validation import check_count, check_real


@dataclass(frozen=True)
class PMCResult(Portable):
    """What `rao_blackwellised_pmc` returns.

    Attributes
    ----------
    estimate, std_error : float
        The mean over all stages, and its standard error.
    mixtures : ndarray of shape (n_stages, n_proposals)
        The coefficients that each stage used.
    n_samples : ndarray of shape (n_proposals,)
        Draws from each proposal.
    """

    estimate: float
    std_error: float
    mixtures: Array
    n_samples: Array


def rao_blackwellised_pmc(
    f: Callable[[Array], Array],
    target: Any,
    proposals: Sequence[Any],
    *,
    population_size: int = 25_000,
    n_stages: int = 10,
    power: float = 2.0,
    random_state: Any = None,
) -> PMCResult:
    """Estimate the mean of `f` under `target` from an adaptive mixture of proposals.

    A point is weighted by the density of the whole mixture, not of the proposal that drew it.
    An allocator cannot do that, since it never sees a density.

    Parameters
    ----------
    f : callable
        Takes the points as a proposal's ``rvs`` returns them, and gives one real value for each.
    target : distribution
        Has ``logpdf(x)``, as a frozen ``scipy.stats`` distribution does.
    proposals : list of distributions
        Each has ``logpdf(x)`` and ``rvs(size, random_state)``.
    population_size, n_stages : int, default=25_000, 10
        Draws in a stage, and stages. The first mixture is even.
    power : float, default=2.0
        A proposal's next coefficient is proportional to the sum of ``|f x weight| ** power`` over
        its draws in the last stage. 2 seeks the mixture of least variance, and 1 the mixture
        nearest in divergence to ``|f| x target``.
    random_state : int or Generator, optional
        The source of all draws.

    Examples
    --------
    >>> from scipy.stats import norm
    >>> proposals = [norm(0), norm(3), norm(6)]
    >>> result = rao_blackwellised_pmc(lambda x: x > 3, norm(), proposals, random_state=0)
    >>> round(result.estimate, 3), int(result.mixtures[-1].argmax())
    (0.001, 1)
    """
    size = check_count(population_size, "population_size", low=2)
    mixtures = np.empty((check_count(n_stages, "n_stages"), len(proposals)))
    power, rng = check_real(power, "power"), np.random.default_rng(random_state)
    if not len(proposals):
        raise ValueError("proposals is empty; give at least one distribution.")
    mixture = np.full(len(proposals), 1 / len(proposals))
    n_samples, total, squared_error = np.zeros(len(proposals), dtype=np.int64), 0.0, 0.0
    for stage in range(len(mixtures)):
        mixtures[stage], counts = mixture, rng.multinomial(size, mixture)
        # scipy's multivariate distributions drop the first axis of a single draw.
        x = np.concatenate([
            proposals[k].rvs(size=max(counts[k], 2), random_state=rng)[: counts[k]]
            for k in np.flatnonzero(counts).tolist()
        ])  # fmt: skip
        values = _weighted_values(f, target, proposals, mixture, x)
        n_samples += counts
        total += values.mean()
        squared_error += values.var(ddof=1) / size
        if largest := np.abs(values).max():
            owners = np.repeat(np.arange(len(proposals)), counts)
            gathered = np.bincount(owners, np.abs(values / largest) ** power, len(proposals))
            mixture = gathered / gathered.sum()
    return PMCResult(
        float(total) / n_stages, math.sqrt(squared_error) / n_stages, mixtures, n_samples
    )


def _weighted_values(
    f: Callable[[Array], Array], target: Any, proposals: Sequence[Any], mixture: Array, x: Array
) -> Array:
    used = np.flatnonzero(mixture).tolist()
    logs = np.array([proposals[k].logpdf(x) + np.log(mixture[k]) for k in used])
    largest = logs.max(axis=0)
    weights = np.exp(target.logpdf(x) - largest) / np.exp(logs - largest).sum(axis=0)
    values = np.asarray(f(x))
    if values.shape != (len(x),) or values.dtype.kind not in "biuf":
        raise ValueError(f"f must return {len(x)} real values; got shape {values.shape}.")
    if not np.isfinite(values).all():
        raise ValueError(f"f returned {values[~np.isfinite(values)][0]}; values must be finite.")
    return values * weights
