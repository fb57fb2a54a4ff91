"""Failure probabilities from structural reliability, with reference values.

The RP problems are those of the TNO reliability challenge (Rozsas and Slobbe, 2019), as stated in
otbenchmark. Their probabilities are recomputed: the published ones have two or three digits, and
some are further off. Each `source` gives the origin, then how the reference was obtained.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from adaptive_mc import Expectation, FailureProbability

from .known import Known

NORMAL = stats.norm()


class RareEvent(NamedTuple):
    """The probability that `limit_state(x) <= 0`, for `x` drawn from independent `inputs`."""

    limit_state: Callable[[np.ndarray], np.ndarray]  # (n, d) -> (n,)
    inputs: list  # frozen scipy.stats distributions
    probability: float
    tolerance: float  # relative uncertainty of `probability`; 0 for a closed form
    source: str

    def known(self) -> Known:
        problem = FailureProbability(self.limit_state, self.inputs)
        return Known(problem, self.probability, self.tolerance, self.source)

    def as_indicator(self) -> Known:
        problem = Expectation(lambda x: self.limit_state(x) <= 0, self.inputs)
        return Known(problem, self.probability, self.tolerance, self.source)


def lognormal(mean, std):
    """The lognormal distribution with this mean and standard deviation."""
    ratio = 1 + (std / mean) ** 2
    return stats.lognorm(np.sqrt(np.log(ratio)), scale=mean / np.sqrt(ratio))


def rp22(x):
    a, b = x.T
    return 2.5 - (a + b) / np.sqrt(2) + 0.1 * (a - b) ** 2


def rp25(x):
    a, b = x.T
    return np.maximum(a**2 - 8 * b + 16, 32 - 16 * a + b)


def rp38(x):
    x1, x2, x3, x4, x5, x6, x7 = x.T
    top = x4**2 - 4 * x5 * x6 * x7**2 + x4 * (x6 + 4 * x5 + 2 * x6 * x7)
    bottom = x4 * x5 * (x4 + x6 + 2 * x6 * x7)
    return 155_900 - x1 * (x2 / x3) ** 3 / 2 * top / bottom


def rp57(x):
    a, b = x.T
    wedge = np.maximum(3 - a**2 + b**3, 2 - a - 8 * b)
    return np.minimum(wedge, (a + 3) ** 2 + (b + 3) ** 2 - 4)


def four_branch(x):
    a, b = x.T
    curved = 3 + 0.1 * (a - b) ** 2 - abs(a + b) / np.sqrt(2)
    return np.minimum(curved, 7 / np.sqrt(2) - abs(a - b))


CASES: dict[str, RareEvent] = {
    "rp8": RareEvent(
        lambda x: x @ np.array([1.0, 2, 2, 1, -5, -5]),
        [lognormal(120, 12)] * 4 + [lognormal(50, 10), lognormal(40, 8)],
        7.8979371e-4,
        1e-6,
        "TNO RP8; numerical convolution",
    ),
    "rp22": RareEvent(rp22, [NORMAL] * 2, 4.2073055e-3, 1e-6, "TNO RP22; quadrature"),
    "rp25": RareEvent(rp25, [NORMAL] * 2, 4.1485663e-5, 1e-6, "TNO RP25; quadrature"),
    "rp28": RareEvent(
        lambda x: x[:, 0] * x[:, 1] - 146.14,
        [stats.norm(78064, 11710), stats.norm(0.0104, 0.00156)],
        1.4532947e-7,
        1e-6,
        "TNO RP28; quadrature",
    ),
    "rp33": RareEvent(
        lambda x: np.minimum(3 * np.sqrt(3) - x.sum(axis=1), 3 - x[:, 2]),
        [NORMAL] * 3,
        2.5755978e-3,
        1e-6,
        "TNO RP33; quadrature",
    ),
    "rp38": RareEvent(
        rp38,
        [stats.norm(mean, mean / 10) for mean in (350, 50.8, 3.81, 173, 9.38, 33.1, 0.036)],
        8.0505083e-3,
        1e-6,
        "TNO RP38; exact in x3, Gauss-Hermite in the rest",
    ),
    "rp54": RareEvent(
        lambda x: x.sum(axis=1) - 8.951,
        [stats.expon()] * 20,
        float(stats.gamma.cdf(8.951, 20)),
        0.0,
        "TNO RP54; the sum is a gamma variable",
    ),
    "rp57": RareEvent(rp57, [NORMAL] * 2, 2.8237507e-2, 1e-6, "TNO RP57; quadrature"),
    "rp63": RareEvent(
        lambda x: 0.1 * (x[:, 1:] ** 2).sum(axis=1) - 4.5 - x[:, 0],
        [NORMAL] * 100,
        3.7694361e-4,
        1e-6,
        "TNO RP63; quadrature of a chi-squared probability",
    ),
    "rp75": RareEvent(
        lambda x: 3 - x[:, 0] * x[:, 1],
        [NORMAL] * 2,
        9.8192987e-3,
        1e-6,
        "TNO RP75; quadrature",
    ),
    "rp107": RareEvent(
        lambda x: 5 * np.sqrt(10) - x.sum(axis=1),
        [NORMAL] * 10,
        float(NORMAL.sf(5)),
        0.0,
        "TNO RP107; the sum is normal",
    ),
    "rp111": RareEvent(
        lambda x: 12.5 - abs(x[:, 0] * x[:, 1]),
        [NORMAL] * 2,
        8.0350860e-7,
        1e-6,
        "TNO RP111; quadrature",
    ),
    "four_branch": RareEvent(
        four_branch,
        [NORMAL] * 2,
        2.2227951e-3,
        1e-6,
        "Series system of Waarts (2000); quadrature",
    ),
    "plane_100": RareEvent(
        lambda x: 5 - x.sum(axis=1) / 10,
        [NORMAL] * 100,
        float(NORMAL.sf(5)),
        0.0,
        "A plane at distance 5, after Engelund and Rackwitz (1993); the sum is normal",
    ),
    "lognormal_sum_30": RareEvent(
        lambda x: 55 - x.sum(axis=1),
        [stats.lognorm(0.5)] * 30,
        6.6238828e-7,
        1e-6,
        "The upper tail of a sum of lognormal losses; numerical convolution",
    ),
}


def indicators() -> dict[str, Known]:
    return {name: case.as_indicator() for name, case in CASES.items()}
