"""Normal and t probabilities of boxes, against closed forms and quadrature."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from sklearn.base import clone

from adaptive_mc import AdaptiveMCEstimator
from adaptive_mc.models import BoxProbability
from adaptive_mc.samplers import MonteCarlo
from tests.helpers import assert_log_agrees
from tests.storage.test_pickles import private_modules

INF = np.inf
pytestmark = pytest.mark.filterwarnings("error:The log density has a plateau")


def centred(matrix, df=INF):
    return stats.multivariate_t(shape=matrix, df=df, allow_singular=True)


def halves(dim, df=INF):
    return centred(0.5 + 0.5 * np.eye(dim), df)


def run(problem, budget=8192, **options):
    est = AdaptiveMCEstimator(MonteCarlo("sobol"), problem=problem, random_state=0, **options)
    return est.fit(budget)


def check(problem, log_truth, largest_error):
    assert_log_agrees(run(problem), log_truth, largest_error, truth_error=1e-9)


@pytest.mark.parametrize(("dim", "df"), [(2, INF), (70, INF), (6, 0.3), (6, 4), (6, 1e12)])
def test_an_orthant(dim, df):
    check(BoxProbability(halves(dim, df), lower=0), -np.log(dim + 1), 0.01)


def test_the_default_sampler_keeps_a_probability_that_underflows():
    factor, step = np.linspace(0, 100, 2001, retstep=True)
    logs = stats.norm.logpdf(factor) + 10 * special.log_ndtr(factor - 40 * 2**0.5)
    est = AdaptiveMCEstimator(problem=BoxProbability(halves(10), 40), random_state=0).fit(4000)
    assert_log_agrees(est, special.logsumexp(logs) + np.log(step), 1e-3)
    assert est.log_estimate_ < -1000


@pytest.mark.parametrize(("df", "limit"), [(0.5, 3), (3, -1), (3, 1e30), (200, 30)])
def test_the_tail_of_a_t(df, limit):
    problem = BoxProbability(halves(3, df), [-INF, limit, -INF])
    check(problem, stats.t.logsf(limit, df), 1e-3)


@pytest.mark.parametrize("df", [INF, 3])
def test_a_narrow_box_has_the_density_times_its_volume(df):
    corner = np.array([1.0, -2.0, 0.5])
    problem = BoxProbability(halves(3, df), corner, corner + 2.0**-48)
    check(problem, halves(3, df).logpdf(corner) - 3 * 48 * np.log(2), 1e-3)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([INF, 1, 7]), st.integers(2, 4))
def test_three_signs_follow_the_arcsine_law_at_any_mean_scale_and_rank(seed, df, rank):
    rng = np.random.default_rng(seed)
    root = np.c_[np.ones(3), rng.normal(size=(3, rank - 1))]
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    truth = 1 / 8 + np.arcsin((root @ root.T)[np.triu_indices(3, 1)]).sum() / (4 * np.pi)
    scales = rng.choice([-1, 1], 3) * 10 ** rng.uniform(-4, 4, 3)
    mean, root = scales * rng.normal(size=3), root * scales[:, None]
    frozen = stats.multivariate_t(mean, root @ root.T, df, allow_singular=True)
    lower, upper = np.where(scales > 0, mean, -INF), np.where(scales > 0, INF, mean)
    check(BoxProbability(frozen, lower, upper), np.log(truth), 0.01)


def test_the_error_covers_a_probability_near_one():
    factor, step = np.linspace(-12, 12, 9601, retstep=True)
    inside = special.ndtr((5.5 - 0.999**0.5 * factor) / 0.001**0.5) ** 5
    problem = BoxProbability(centred(0.999 + 0.001 * np.eye(5)), upper=5.5)
    est = AdaptiveMCEstimator(problem=problem, random_state=0).fit(4000)
    assert_log_agrees(est, np.log(step * stats.norm.pdf(factor) @ inside), 1e-3)


def test_copies_of_one_variable_intersect_their_limits():
    root = np.array([1.0, -2.0, 0.0])
    problem = BoxProbability(centred(np.outer(root, root)), [-1, -1, 0], [3, 4, 0])
    logs, _ = problem.fit().evaluate(np.linspace(0, 1, 9)[:, None])
    assert np.exp(logs) == pytest.approx(special.ndtr(0.5) - special.ndtr(-1), rel=1e-12)


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (BoxProbability(halves(2)), 1),
        (BoxProbability(halves(2), [0, 1], [1, 1]), 0),
        (BoxProbability(halves(2, 3), 1, 0), 0),
        (BoxProbability(halves(2), INF), 0),
        (BoxProbability(centred(np.diag([1.0, 0.0])), 1), 0),
    ],
)
def test_empty_and_whole_boxes_are_exact(problem, value):
    est = AdaptiveMCEstimator(problem=problem, random_state=0).fit(1000)
    assert est.estimate_ == value


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (BoxProbability(stats.norm()), "distribution must be scipy.stats.multivariate_normal"),
        (BoxProbability(halves(2), [0, 0, 0]), "lower must be .* the 2 coordinates"),
        (BoxProbability(halves(2), 0, np.nan), "upper must be .* no NaN"),
        (BoxProbability(halves(2), 1e200), "must begin within"),
        (BoxProbability(centred([[1, 0.9], [0.1, 1]]), 0), "symmetric"),
        (BoxProbability(stats.multivariate_normal([0, np.nan]), 0), "must be finite"),
    ],
)
def test_bad_input_is_named(problem, message):
    with pytest.raises(ValueError, match=message):
        problem.fit()


def test_the_size_limit_is_stated():
    wide = stats.multivariate_normal(cov=stats.Covariance.from_diagonal(np.ones(2001)))
    with pytest.raises(ValueError, match=r"2,?000"):
        BoxProbability(wide, 0).fit()


@pytest.mark.parametrize("df", [INF, 4])
def test_copies_and_checkpoints_know_the_problem(df, tmp_path):
    problem, path = BoxProbability(halves(3, df), 0).fit(), tmp_path / "run"
    expected = run(problem, checkpoint=path).estimate_
    assert run(clone(problem)).estimate_ == expected
    assert not private_modules(pickle.dumps(problem))
    assert run(pickle.loads(pickle.dumps(problem)), checkpoint=path).estimate_ == expected
    for other in (BoxProbability(halves(3, df), 0.1), BoxProbability(halves(3, 5), 0)):
        with pytest.raises(ValueError, match="checkpoint"):
            run(other, checkpoint=path)
