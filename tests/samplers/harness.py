"""The statistical test that every sampler must pass, and the problems that it runs on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate, special, stats
from sklearn.base import clone

from adaptive_mc import Evidence, Expectation, Integral, PosteriorExpectation
from adaptive_mc.ledger._draws import as_draws
from adaptive_mc.problems._contract import traits

#: With this relative error, a bias of 1% is 6.7 standard errors.
TIGHT = 0.0015
_MOST_EVALUATIONS = 6e7


@dataclass(frozen=True)
class Case:
    """A problem whose value is ``truth * exp(log_scale)``."""

    problem: Any
    truth: Any
    log_scale: float = 0.0


def fit(sampler, problem, pilot_budget=30_000, seed=0):
    """A fitted copy, after checking that its pilot kept within the budget."""
    problem = clone(problem).fit() if not traits(problem).takes_data else problem
    problem.pilot_budget_, before = pilot_budget, problem.n_evaluations_
    sampler = clone(sampler).fit(problem, np.random.default_rng(seed))
    assert problem.n_evaluations_ - before <= pilot_budget
    return sampler


def mean_stated_share(sampler, case, **options):
    """The stated least cost over the true cost, averaged over pilots.

    Where the function is zero in places, the statement rests on a pilot's noisy count of hits.
    """
    rng, shares = np.random.default_rng(2), []
    for seed in range(100):
        fitted = fit(sampler, case.problem, **options | {"seed": seed})
        cost = np.mean(as_draws(fitted.sample(500, rng), 500).costs)
        shares.append(fitted.sampler_tags().least_cost / cost)
    return np.mean(shares)


def measure(sampler, case, precision=TIGHT, **options):
    """The mean of the draws and its error, once that is below `precision` times the truth.

    The number of draws is set by batches that are then thrown away, so stopping adds no bias.
    """
    sampler, rng = fit(sampler, case.problem, **options), np.random.default_rng(1)

    def draw(n):
        draws = as_draws(sampler.sample(n, rng), n)
        values = draws.values * math.exp(min(draws.log_scale - case.log_scale, 700))
        return values, values.std(axis=0) / math.sqrt(n), float(np.mean(draws.costs))

    n = max(64, int(10_000 / draw(8)[2]))
    _, errors, cost = draw(n)
    for _ in range(3):
        n = max(int(1.25 * n * np.max(errors / (precision * np.abs(case.truth))) ** 2), 200)
        assert n * cost <= _MOST_EVALUATIONS, f"{sampler} is too noisy to test."
        values, errors, cost = draw(n)
        if np.all(errors <= precision * np.abs(case.truth)):
            assert values.shape[1:] == np.shape(case.truth)
            if sampler.sampler_tags().least_cost > 1.05 * cost:
                assert mean_stated_share(sampler, case, **options) <= 1.05
            return values.mean(axis=0), errors
    raise AssertionError(f"The error of {sampler} does not fall.")


def assert_unbiased(sampler, case, precision=TIGHT, **options):
    mean, errors = measure(sampler, case, precision, **options)
    allowed = 5 * errors + 1e-12 * np.abs(case.truth)
    assert np.all(np.abs(mean - case.truth) <= allowed), f"biased: {mean} for {case.truth}"


def _signed(x):
    return 0.4 + np.cos(x[:, 0] + 0.5 * x[:, 1])


def _signed_gradient(x):
    return -np.sin(x[:, :1] + 0.5 * x[:, 1:]) * [1.0, 0.5]


def _ridge(x):
    return -0.5 * (x[:, 0] + 0.5 * x[:, 1] - 1.5) ** 2


def _ridge_gradient(x):
    return -(x[:, :1] + 0.5 * x[:, 1:] - 1.5) * [1.0, 0.5]


def _wall(x):
    return np.exp(-2 * x[:, 0] + 0.5 * x[:, 1])


#: Mass against a boundary, a sign change, and a normal base whose weights matter.
CORE = {
    "wall": Case(
        Integral(_wall, [(0, 1), (-1, 2)], gradient=lambda x: _wall(x)[:, None] * [-2.0, 0.5]),
        (1 - math.exp(-2)) * (math.e - math.exp(-0.5)),
    ),
    "signed": Case(
        Expectation(
            _signed, [stats.norm(0.3, 1.4), stats.uniform(-1, 2)], gradient=_signed_gradient
        ),
        0.4 + math.exp(-(1.4**2) / 2) * math.cos(0.3) * math.sin(0.5) / 0.5,
    ),
    "ridge": Case(
        Evidence(_ridge, [stats.norm(0.5, 1), stats.norm(0, 2)], gradient=_ridge_gradient),
        math.exp(-1 / 6) / math.sqrt(3),
    ),
}

_COVARIANCE = np.array([[1.0, 0.6], [0.6, 2.0]])

#: The other forms that a problem can take.
FORMS = {
    "complex": Case(Integral(lambda x: np.exp(1j * x), (0, math.pi)), 2j),
    "vector": Case(
        Integral(lambda x: np.hstack([x, -(x**2), x > 0.5]), (1, 0)),
        -np.array([1 / 2, -1 / 3, 0.5]),
    ),
    "underflow": Case(
        Evidence(lambda p: 4 * np.log(p * (1 - p)) - 5000, stats.beta(2, 3)),
        special.beta(6, 7) / special.beta(2, 3),
        -5000.0,
    ),
    "log-vector": Case(
        Evidence(lambda x: np.hstack([x / 2, -(x**2)]) + 900, stats.norm()),
        np.array([math.exp(1 / 8), 3**-0.5]),
        900.0,
    ),
    "posterior": Case(
        PosteriorExpectation(lambda x: x - 2, lambda x: -0.5 * (x - 1) ** 2 - 900, stats.norm()),
        math.exp(-0.25) / math.sqrt(2) * np.array([1, -1.5]),
        -900.0,
    ),
    "zero-likelihood": Case(
        Evidence(lambda x: np.where(x < 0.4, x, -np.inf), stats.uniform()), math.exp(0.4) - 1
    ),
    "infinite": Case(
        Integral(lambda x: np.exp(-(x[:, 0] ** 2) - x[:, 1]), [(-np.inf, np.inf), (0, np.inf)]),
        math.sqrt(math.pi),
    ),
    "tiny-box": Case(Integral(lambda x: 1e200 * x, (0, 1e-200)), 0.5, -200 * math.log(10)),
    "correlated": Case(
        Expectation(
            lambda x: np.cos(x.sum(axis=1) / 2), stats.multivariate_normal(cov=_COVARIANCE)
        ),
        math.exp(-_COVARIANCE.sum() / 8),
    ),
    "discrete": Case(Expectation(lambda k: 1 / (1 + k), stats.binom(3, 0.5)), 15 / 32),
    "dirichlet": Case(Expectation(lambda p: p[:, 0], stats.dirichlet([2, 1, 1])), 0.5),
    "pointwise": Case(
        Integral(lambda x: math.exp(-(x[0] ** 3)), (0, 2), vectorized=False),
        integrate.quad(lambda x: math.exp(-(x**3)), 0, 2)[0],
    ),
}
