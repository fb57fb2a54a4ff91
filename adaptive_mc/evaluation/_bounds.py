"""The published bounds on MSE-regret.

MSE-regret is n^2 times the excess of the mean squared error over the best arm's. For unbiased arms
it equals the regret of a bandit whose rewards are minus the squared draws, so each bandit rule's
bound carries over, with gaps between second moments.

References
----------
Neufeld, Gyorgy, Schuurmans and Szepesvari (2014). Adaptive Monte Carlo via bandit allocation,
Theorem 4. ICML.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import rel_entr

from .._ranges import as_floats
from .._typing import Array
from .._validation import check_option


def regret_bound(
    allocator: str,
    n: ArrayLike,
    second_moments: ArrayLike,
    fourth_moments: ArrayLike | None = None,
) -> Array:
    """The bound on a rule's MSE-regret after `n` draws, for values in [0, 1] at unit cost.

    It is for the rule's default constants, ``value_range=(0, 1)`` and the uniform combiner.

    Parameters
    ----------
    allocator : {"ucb1", "ucbv", "klucb", "ts-beta", "moss"}
        The bounds for ``"klucb"`` and ``"ts-beta"`` are leading terms. The papers leave out their
        lower-order terms, so a short run may pass them.
    n : float or array
        Draws, at least 1.
    second_moments : array of shape (n_arms,)
        ``E[X**2]`` of each arm, which is its variance plus the squared mean.
    fourth_moments : array of shape (n_arms,), optional
        ``E[X**4]``, for the variance of the rewards in UCB-V's bound. By default the largest that
        values in [0, 1] allow.

    Returns
    -------
    ndarray with the shape of `n`

    Examples
    --------
    >>> regret_bound("ucb1", [1e3, 1e6], [0.27, 0.31]).round()
    array([1382., 2763.])
    """
    check_option(allocator, "allocator", ("ucb1", "ucbv", "klucb", "ts-beta", "moss"))
    draws, second = as_floats(n), as_floats(second_moments)
    if not np.all(draws >= 1):
        raise ValueError(f"n must be at least 1; got {n!r:.80}.")
    fourth = second if fourth_moments is None else as_floats(fourth_moments)
    for name, moments in (("second_moments", second), ("fourth_moments", fourth)):
        if moments.shape != (max(second.size, 1),) or not np.all((moments >= 0) & (moments <= 1)):
            raise ValueError(f"{name} must hold a number in [0, 1] for each arm; got {moments}.")
    least, log_n = second.min(), np.log(draws)
    worse = second > least
    gaps = second[worse] - least
    if allocator == "ucb1":
        return np.sum(8 / gaps) * log_n + (1 + math.pi**2 / 3) * gaps.sum()
    if allocator == "ucbv":
        return 10 * np.sum((fourth - second**2)[worse] / gaps + 2) * log_n
    if allocator == "klucb":
        divergences = rel_entr(second[worse], least) + rel_entr(1 - second[worse], 1 - least)
        return np.sum(gaps / divergences) * log_n
    if allocator == "ts-beta":
        return np.sum(1 / gaps**2) ** 2 * log_n
    return 49 * np.sqrt(len(second) * draws)
