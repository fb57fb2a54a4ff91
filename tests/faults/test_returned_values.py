"""Functions return their values in many forms, and each is read rightly or refused clearly."""

import math

import numpy as np
import pytest
from scipy import special, stats

from adaptive_mc import (
    Evidence,
    Expectation,
    FailureProbability,
    Integral,
    PosteriorExpectation,
    ReliabilityWarning,
)
from adaptive_mc.distributions import PriorTransform
from tests.faults.support import LINE, UNIT, assert_right, fit

HALF_PEAK = 1 / math.sqrt(8)


def into_one_buffer(function):
    buffers = {}

    def reusing(x):
        values = np.asarray(function(x), float)
        out = buffers.setdefault(values.shape, np.empty(values.shape))
        out[...] = values
        return out

    return reusing


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_reused_output_array(vectorized):
    def f(x):
        return np.stack([x[..., 0], x[..., 1] ** 2], axis=-1)

    reusing = Integral(into_one_buffer(f), [UNIT] * 2, vectorized=vectorized)
    assert_right(fit(reusing, 2000), np.array([1 / 2, 1 / 3]), 0.01)
    x = np.array([[0.1, 0.2], [0.3, 0.4]])
    first = reusing.fit().evaluate(x)[1]
    reusing.evaluate(1 - x)
    np.testing.assert_array_equal(first, f(x))


@pytest.mark.parametrize("vectorized", [False, True])
def test_reused_arrays_of_a_gradient_a_limit_and_a_transform(vectorized):
    def estimates(wrap):
        def height(x):
            return -50 * ((x - 0.5) ** 2).sum(axis=-1)

        calling = {"vectorized": vectorized}
        slope, limit = wrap(lambda x: -100 * (x - 0.5)), wrap(lambda x: x[..., 0])
        problems = [
            Evidence(wrap(height), [stats.norm()] * 2, gradient=slope, **calling),
            Evidence(height, PriorTransform(wrap(lambda u: 4 * u), 2, vectorized), **calling),
            Integral(height, [UNIT, (lambda x: limit(x / 2), limit)], **calling),
        ]
        return [fit(problem, 1500).estimate_ for problem in problems]

    assert estimates(into_one_buffer) == estimates(lambda function: function)


@pytest.mark.parametrize(
    "limit", [np.max, np.linalg.norm, lambda x: x[0], lambda x: x[:, 0] / x.max()]
)
def test_a_limit_that_mixes_rows(limit):
    with pytest.raises(ValueError, match=r"limit of coordinate 1.*vectorized=False"):
        fit(Integral(lambda x: x[:, 0], [UNIT, (0, limit)]), 1000)


def test_a_constant_limit():
    assert_right(fit(Integral(lambda x: x[:, 1], [UNIT, (0, lambda x: 2)]), 2000), 2, 1e-3)


FORMS = {
    "a number": lambda logl: (logl, 3.0),
    "a dict": lambda logl: (logl, {"model": [1, 2]}),
    "several": lambda logl: (logl, "text", None, np.ones(7)),
    "NaN": lambda logl: (logl, math.nan),
    "one entry": lambda logl: np.array([logl]),
    "one entry and a blob": lambda logl: (np.array([logl]), 1),
    "no axes": np.array,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_nested_samplers_likelihood(form):
    def estimate(form):
        def loglike(x):
            return form(-0.5 * x[0] ** 2) if x[0] > 0 else -np.inf

        return fit(Evidence(loglike, stats.norm(), vectorized=False), 1000)

    assert_right(est := estimate(form), HALF_PEAK, 0.03)
    assert est.estimate_ == estimate(float).estimate_


def test_blobs_of_a_batch_and_of_a_posterior_mean():
    est = fit(Evidence(lambda x: (-0.5 * x[:, 0] ** 2, [{}] * len(x)), stats.norm()), 2000)
    assert_right(est, 2 * HALF_PEAK, 0.01)
    problem = PosteriorExpectation(
        lambda x: x[0] ** 2, lambda x: (-0.5 * x[0] ** 2, 1.0), stats.norm(), vectorized=False
    )
    assert_right(fit(problem, 2000), np.array([2, 1]) * HALF_PEAK, 0.03)


@pytest.mark.parametrize(("vectorized", "kind"), [(False, list), (False, np.array), (True, tuple)])
def test_two_log_likelihoods_stay_two(vectorized, kind):
    def both(x):
        if not vectorized and x[0] > 5:
            return -np.inf
        return kind([-0.5 * x[..., 0] ** 2, -1.5 * x[..., 0] ** 2])

    est = fit(Evidence(both, stats.norm(), vectorized=vectorized), 2000)
    assert_right(est, np.array([2 * HALF_PEAK, 0.5]), 0.02)


class Tensor:
    """Like PyTorch's, it must be detached from its graph before NumPy may read it."""

    def __init__(self, values, requires_grad=True):
        self.values, self.requires_grad = values, requires_grad

    def detach(self):
        return Tensor(self.values, False)

    def __array__(self, dtype=None, copy=None):
        if self.requires_grad:
            raise RuntimeError("Can't call numpy() on Tensor that requires grad.")
        return np.asarray(self.values)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_tensor(vectorized):
    problem = FailureProbability(
        lambda x: Tensor(2 - x[..., 0]), stats.norm(), vectorized=vectorized
    )
    assert_right(fit(problem, 1000), special.ndtr(-2), 0.05)


def test_numbers_of_mixed_types():
    def f(x):
        return [False, 0, np.float32(0), np.array([0])][int(8 * x[0])] if x[0] < 0.5 else x[0]

    assert_right(fit(Integral(f, UNIT, vectorized=False), 2000), 0.375, 0.01)


def test_none_for_a_failure_names_the_point():
    problem = Integral(lambda x: x[0] if x[0] < 0.99 else None, UNIT, vectorized=False)
    with pytest.raises(ValueError, match=r"(?s)In place of None.*at x = \[(0\.99|1\.0)"):
        fit(problem, 2000)


def test_vectorize_may_not_truncate():
    payoff = np.vectorize(lambda s: max(s - 1, 0))
    with pytest.raises(ValueError, match="otypes"):
        fit(Expectation(lambda x: payoff(x[:, 0]), stats.norm()), 5000)
    count = np.vectorize(lambda s: int(s > 1))
    assert_right(fit(Expectation(count, stats.norm()), 5000), special.ndtr(-1), 0.02)


def test_a_math_error_within_a_batch_is_judged_as_a_nan():
    logistic = np.vectorize(lambda x: math.exp(x) / (1 + math.exp(x)) ** 2)
    assert_right(fit(Integral(logistic, LINE), 3000), 1, 0.01)
    with pytest.raises(ValueError, match=r"(?s)(math domain error|expected a).*at x = "):
        fit(Integral(np.vectorize(lambda x: math.sqrt(x - 0.01)), UNIT), 3000)


def test_a_forgotten_sum_is_loud_on_using_the_posterior():
    y = np.random.default_rng(0).normal(size=50)
    posterior = fit(Evidence(lambda mu: stats.norm.logpdf(y, mu), stats.norm()), 2000).posterior_
    for use in (posterior.summary, posterior.resample, lambda: posterior.points):
        with pytest.warns(ReliabilityWarning, match=r"50 outputs.*\.sum\(axis=1\)"):
            use()
