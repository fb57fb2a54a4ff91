"""Posteriors of the same kinds as those in `posteriors`, on which nothing was tuned.

Each likelihood is a known density over the prior's, or is conjugate, so its evidence is exact.
"""

from typing import Any

import numpy as np
from scipy import special, stats

from .posteriors import Posterior


def _normal(x: Any, mean: Any, sd: Any) -> np.ndarray:
    return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))


def _known(log_density: Any, d: int, sd: float, source: str) -> Posterior:
    """The posterior is this density, under a wide normal prior."""
    return Posterior(
        lambda x: log_density(x) - _normal(x, 0, sd).sum(axis=1),
        [stats.norm(0, sd)] * d,
        0.0,
        0.0,
        source,
    )


def _turn(d: int, seed: int) -> np.ndarray:
    return stats.ortho_group.rvs(d, random_state=seed)


def _two_funnels(x: np.ndarray) -> np.ndarray:
    first = _normal(x[:, :5], 1, np.exp(0.6 * x[:, 10:11])).sum(axis=1)
    second = _normal(x[:, 5:10], x[:, :5], np.exp(0.5 * x[:, 11:])).sum(axis=1)
    return first + second + _normal(x[:, 10:], -0.5, 1).sum(axis=1)


def _bananas(x: np.ndarray) -> np.ndarray:
    bent = _normal(x[:, ::2], 0.8 * x[:, 1::2] ** 2 - 1, 0.2)
    return (bent + _normal(x[:, 1::2], 0.3, 1)).sum(axis=1)


def _skewed(x: np.ndarray, turn: np.ndarray = _turn(15, 1)) -> np.ndarray:  # noqa: B008
    scales = np.geomspace(0.02, 0.4, 15)
    y = (x + 2) @ turn / scales
    return (_normal(y, 0, 1) + special.log_ndtr(4 * y) + np.log(2 / scales)).sum(axis=1)


def _heavy(x: np.ndarray) -> np.ndarray:
    y = (x - np.arange(8)) / 0.05
    return (stats.t.logpdf(y, 3) - np.log(0.05)).sum(axis=1)


def _modes(x: np.ndarray) -> np.ndarray:
    centres = np.random.default_rng(5).uniform(-5, 5, (4, 9))
    sds, masses = [0.15, 0.3, 0.5, 0.22], np.log([0.3, 0.1, 0.4, 0.2])
    logs = [_normal(x, c, s).sum(axis=1) + m for c, s, m in zip(centres, sds, masses, strict=True)]
    return np.logaddexp.reduce(logs)


def _selection() -> Posterior:
    """A regression whose four coefficients are each switched on or off."""
    rng = np.random.default_rng(2)
    design = rng.standard_normal((60, 4))
    y = design @ [1.0, 0.0, 0.25, 0.0] + 0.5 * rng.standard_normal(60)
    models = [design * [(m >> j) & 1 for j in range(4)] for m in range(16)]
    logs = [
        stats.multivariate_normal.logpdf(y, cov=0.25 * np.eye(60) + 4 * a @ a.T) for a in models
    ]
    return Posterior(
        lambda x: _normal(y, (x[:, :4] * x[:, 4:]) @ design.T, 0.5).sum(axis=1),
        [stats.bernoulli(0.5)] * 4 + [stats.norm(0, 2)] * 4,
        special.logsumexp(logs) - np.log(16),
        0.0,
        "a sum over the models",
    )


def _change_point() -> Posterior:
    """Poisson counts whose rate changes in an unknown year."""
    counts = np.random.default_rng(3).poisson(np.repeat([6.0, 3.5], [35, 45]))
    sums, years = counts.cumsum(), np.arange(1, 80)

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        n, early, late = x.T
        before = sums[n.astype(int) - 1]
        return (
            before * np.log(early)
            + (sums[-1] - before) * np.log(late)
            - n * early
            - (80 - n) * late
        )

    logs = sum(
        special.gammaln(total + 1) - (total + 1) * np.log(n + 0.05) + np.log(0.05)
        for total, n in ((sums[:-1], years), (sums[-1] - sums[:-1], 80 - years))
    )
    priors = [stats.randint(1, 80), *[stats.expon(0, 20)] * 2]
    return Posterior(log_likelihood, priors, special.logsumexp(logs) - np.log(79), 0.0, "conjugate")


CASES: dict[str, Posterior] = {
    "two_funnels12": _known(_two_funnels, 12, 30, "a density"),
    "bananas12": _known(_bananas, 12, 10, "a density"),
    "skew_normal15": _known(_skewed, 15, 10, "a density"),
    "heavy8": _known(_heavy, 8, 50, "a density"),
    "modes9": _known(_modes, 9, 6, "a density"),
    "selection8": _selection(),
    "change_point3": _change_point(),
}
