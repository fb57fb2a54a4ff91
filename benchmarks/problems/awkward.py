"""Problems with known values on which error bars tend to fail."""

import math
from collections.abc import Callable

import numpy as np
from scipy import integrate, special, stats

from adaptive_mc import Evidence, Expectation, Integral

from .known import Known, cube


def normal_modes(dim: int, n_modes: int, width: float, seed: int, spread: float = 1.0) -> Known:
    """Correlated normal likelihoods at random places under a standard normal prior."""
    rng = np.random.default_rng(seed)
    centres = spread * rng.standard_normal((n_modes, dim))
    roots = [
        width * stats.ortho_group.rvs(dim, random_state=rng) * rng.uniform(0.4, 1.6, dim)
        for _ in centres
    ]
    masses = [
        stats.multivariate_normal(c, r @ r.T + np.eye(dim)).logpdf(np.zeros(dim))
        for c, r in zip(centres, roots, strict=True)
    ]
    inverses = [np.linalg.inv(root).T for root in roots]
    # Every mode holds the same share of the evidence.
    heights = [
        np.linalg.slogdet(inverse)[1] - dim / 2 * math.log(2 * math.pi) - mass
        for inverse, mass in zip(inverses, masses, strict=True)
    ]

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        parts = zip(centres, inverses, heights, strict=True)
        return np.logaddexp.reduce(
            [h - 0.5 * (((x - c) @ a) ** 2).sum(axis=1) for c, a, h in parts]
        )

    return Known(Evidence(log_likelihood, stats.norm(np.zeros(dim))), math.log(n_modes))


def bent_ridges(n_pairs: int, width: float = 0.1) -> Known:
    """Each pair of normal coordinates is held near a parabola, which no mixture fits for long."""

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        return -0.5 * (((x[:, 1::2] - x[:, ::2] ** 2 + 1) / width) ** 2).sum(axis=1)

    def marginal(t: float) -> float:
        return stats.norm.pdf(t) * stats.norm.pdf(t * t - 1, scale=math.hypot(1, width))

    pair = integrate.quad(marginal, -9, 9)[0] * width * math.sqrt(2 * math.pi)
    problem = Evidence(log_likelihood, stats.norm(np.zeros(2 * n_pairs)))
    return Known(problem, n_pairs * math.log(pair))


def curve(path: Callable, width: float) -> Known:
    """The second of two normal coordinates is held near a function of the first."""

    def marginal(t: float) -> float:
        return stats.norm.pdf(t) * stats.norm.pdf(path(t), scale=math.hypot(1, width))

    value = integrate.quad(marginal, -9, 9, epsabs=0, epsrel=1e-12, limit=200)[0]
    problem = Evidence(
        lambda x: -0.5 * ((x[:, 1] - path(x[:, 0])) / width) ** 2, stats.norm(np.zeros(2))
    )
    return Known(problem, math.log(value * width * math.sqrt(2 * math.pi)))


def _held_near(
    statistic: Callable, dim: int, level: float, width: float, density: Callable
) -> Known:
    """Only a `statistic` of standard normals, which has this `density`, is observed."""
    value = integrate.quad(
        lambda t: density(level + width * t) * math.exp(-t * t / 2), -9, 9, epsabs=0, epsrel=1e-12
    )[0]
    problem = Evidence(
        lambda x: -0.5 * ((statistic(x) - level) / width) ** 2, stats.norm(np.zeros(dim))
    )
    return Known(problem, math.log(width * value))


def _product_density(t: float) -> float:
    return special.k0(t) / math.pi


def funnel(dim: int) -> Known:
    """The first coordinate sets the width of the others, and keeps its prior."""

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        variance = 0.04 * np.exp(1.4 * x[:, 0])
        return ((dim - 1) * np.log1p(1 / variance) - (x[:, 1:] ** 2).sum(axis=1) / variance) / 2

    return Known(Evidence(log_likelihood, stats.norm(np.zeros(dim))), 0.0)


def _banana(x: np.ndarray) -> np.ndarray:
    return np.exp(-(x[:, 0] ** 2) / 2 - (x[:, 1] - x[:, 0] ** 2) ** 2 / 0.08)


def _sum_tail(dim: int, level: float) -> Known:
    problem = Expectation(lambda x: x.sum(axis=1) > level, [stats.norm()] * dim)
    return Known(problem, special.ndtr(-level / math.sqrt(dim)))


def _max_tail(dim: int, level: float) -> Known:
    problem = Expectation(lambda x: x.max(axis=1) > level, [stats.norm()] * dim)
    return Known(problem, 1 - special.ndtr(level) ** dim)


RARE = {"P(Z > 5)": _sum_tail(1, 5.0), "P(sum of 10 > 18)": _sum_tail(10, 18.0)}
AWKWARD = RARE | {
    "sum of 100 > 45": _sum_tail(100, 45.0),
    "max of 5 > 5": _max_tail(5, 5.0),
    "max of 12 > 4.8": _max_tail(12, 4.8),
    "both tails in 6": Known(
        Expectation(lambda x: np.abs(x.sum(axis=1)) > 12, [stats.norm()] * 6),
        2 * special.ndtr(-12 / math.sqrt(6)),
    ),
    "gamma tail": Known(
        Expectation(lambda x: x.sum(axis=1) > 25, [stats.expon()] * 4), stats.gamma(4).sf(25)
    ),
    "step": Known(cube(lambda x: (x < 0.3141) * x, 1), 0.3141**2 / 2),
    "step in one of 3": Known(cube(lambda x: x[:, 0] < 0.7183, 3), 0.7183),
    "small square": Known(cube(lambda x: (x < 0.01).all(axis=1), 2), 1e-4),
    "log": Known(cube(np.log, 1), -1.0),
    "power -0.3": Known(cube(lambda x: (x**-0.3).prod(axis=1), 6), 0.7**-6),
    "power -0.9": Known(cube(lambda x: x**-0.9, 1), 10.0),
    "arcsine": Known(cube(lambda x: (x * (1 - x)) ** -0.5, 1), math.pi),
    "diagonal ridge": Known(
        cube(lambda x: np.exp(-200 * np.abs(x[:, 0] - x[:, 1])), 2), 2 / 200 - 2 / 200**2
    ),
    "far bump": Known(
        Integral(lambda x: np.exp(-((x - 50) ** 2) / 2), (-np.inf, np.inf)), 2.5066282746310002
    ),
    "banana": Known(Integral(_banana, [(-np.inf, np.inf)] * 2), 0.4 * math.pi),
    "lognormal mean": Known(
        Expectation(lambda x: np.exp(x.sum(axis=1)), [stats.norm()] * 8), math.exp(4)
    ),
    "product in 100": Known(cube(lambda x: (0.5 + x).prod(axis=1), 100), 1.0),
    "coin": Known(
        Evidence(lambda p: 1000 * np.log(p * (1 - p)), stats.uniform()),
        -math.log(2001 * math.comb(2000, 1000)),
    ),
    "one mode in 5": normal_modes(5, 1, 0.001, 0),
    "one mode in 30": normal_modes(30, 1, 0.1, 0),
    "one mode in 100": normal_modes(100, 1, 0.3, 0),
    "5 modes in 2": normal_modes(2, 5, 0.03, 1),
    "4 modes in 6": normal_modes(6, 4, 0.15, 2),
    "2 modes in 15": normal_modes(15, 2, 0.2, 3),
}
#: Thin, bent or tapering shapes, whose ends a fitted mixture tends to stop short of.
RIDGES = {
    "parabola": bent_ridges(1, 0.03),
    "2 parabolas": bent_ridges(2),
    "hyperbola": _held_near(lambda x: x[:, 0] * x[:, 1], 2, 1.0, 0.05, _product_density),
    "sphere in 3": _held_near(lambda x: (x**2).sum(axis=1), 3, 6.0, 0.1, stats.chi2(3).pdf),
    "sum of 3 rates": _held_near(
        lambda x: -special.log_ndtr(x).sum(axis=1), 3, 7.0, 0.1, stats.gamma(3).pdf
    ),
    "ratio": _held_near(lambda x: x[:, 0] / x[:, 1], 2, 2.0, 0.05, stats.cauchy.pdf),
    "wave": curve(lambda t: np.sin(2 * t), 0.04),
    "exponential": curve(lambda t: np.exp(t) - 1, 0.02),
    "cubic": curve(lambda t: t**3 / 2, 0.05),
    "funnel in 4": funnel(4),
    "funnel in 6": funnel(6),
}
#: Shapes that no proposal fits. A run should warn or be right.
UNFITTABLE = {
    "4 bent ridges": bent_ridges(4),
    "10 bent ridges": bent_ridges(10),
    "funnel in 10": funnel(10),
}
