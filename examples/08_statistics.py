"""
Permutation tests, the bootstrap and conditioning
=================================================

Any simulation with the right mean is an arm, so rival ways to do one job can simply be listed.
"""

import numpy as np
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator

Rng = np.random.Generator
data = np.random.default_rng(0)
treated, control = data.normal(0.8, 1, 12), data.normal(0, 1, 12)


def show(title: str, arms: list) -> None:
    est = AdaptiveMCEstimator(arms, random_state=0).fit(200_000)
    print(title, est.summary(), sep="\n", end="\n\n")


# %%
# A one-sided permutation p-value. With groups of equal size, swapping them gives a second
# permutation for free.

pooled, observed = np.concatenate([treated, control]), treated.mean() - control.mean()


def differences(n: int, rng: Rng) -> np.ndarray:
    shuffled = rng.permuted(np.tile(pooled, (n, 1)), axis=1)
    return shuffled[:, :12].mean(axis=1) - shuffled[:, 12:].mean(axis=1)


def permuted(n: int, rng: Rng) -> np.ndarray:
    return differences(n, rng) >= observed


def permuted_and_swapped(n: int, rng: Rng) -> np.ndarray:
    gaps = differences(n, rng)
    return np.mean([gaps >= observed, -gaps >= observed], axis=0)


show("permutation p-value", [permuted, permuted_and_swapped])

# %%
# The bootstrap mean of a median. A resample's mean has a known expectation, so it can serve as a
# control variate.


def resampled(n: int, rng: Rng) -> np.ndarray:
    return np.median(rng.choice(treated, (n, 12)), axis=1)


def controlled(n: int, rng: Rng) -> np.ndarray:
    resamples = rng.choice(treated, (n, 12))
    return np.median(resamples, axis=1) - (resamples.mean(axis=1) - treated.mean())


show("bootstrap mean of the median", [resampled, controlled])

# %%
# The chance that five lognormal claims total more than 40. Conditional Monte Carlo draws four and
# works out the chance that the fifth is the largest and tips the total. It reports twice the cost.

claim = stats.lognorm(1.0)


def simulated(n: int, rng: Rng) -> np.ndarray:
    return rng.lognormal(size=(n, 5)).sum(axis=1) > 40


def conditioned(n: int, rng: Rng) -> tuple[np.ndarray, float]:
    four = rng.lognormal(size=(n, 4))
    return 5 * claim.sf(np.maximum(four.max(axis=1), 40 - four.sum(axis=1))), 2.0


show("tail of a sum", [simulated, conditioned])
