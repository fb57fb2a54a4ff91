"""Each compiled function against a plain NumPy or SciPy version."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from adaptive_mc.models import (
    CIRCaplet,
    GaussianMixtureEvidence,
    LogisticEvidence,
    RobotLocalization,
    SinePeaks,
    TwoModes,
)
from adaptive_mc.problems._contract import log_gradient


def points(problem, n=70):
    return problem.base_.sample(n, np.random.default_rng(0))


@pytest.mark.parametrize("n_rows", [1, 3, 17, 768, 1001, 2503])
@pytest.mark.parametrize("dim", [1, 4, 7])
@pytest.mark.parametrize("scale", [1e-8, 1.0, 30.0, 1e6])
def test_logistic(n_rows, dim, scale):
    rng = np.random.default_rng(n_rows + dim)
    X, y = rng.normal(size=(n_rows + 1, dim)), np.arange(n_rows + 1) % 2
    problem = LogisticEvidence().fit(X, y)
    thetas = scale * points(problem, 9)
    expected = special.log_expit(thetas @ (X.T * (2 * y - 1))).sum(axis=1)
    np.testing.assert_allclose(problem.log_magnitude(thetas), expected, rtol=1e-12, atol=1e-300)


@pytest.mark.parametrize("margin", [5.0, 20.0, 40.0, 600.0])
def test_logistic_keeps_its_digits_on_separated_data(margin):
    problem = LogisticEvidence().fit([[-1.0], [1.0], [1.1]], [0, 1, 1])
    expected = special.log_expit(margin * np.array([1.0, 1.0, 1.1])).sum()
    np.testing.assert_allclose(problem.log_magnitude(np.array([[margin]])), expected, rtol=1e-12)


def test_logistic_intercept_and_gradient():
    X, y = np.random.default_rng(0).normal(size=(20, 2)), np.arange(20) % 3 == 0
    problem = LogisticEvidence(fit_intercept=True).fit(X, y)
    thetas, rows = points(problem), np.column_stack([X, np.ones(20)]).T * (2 * y - 1)
    np.testing.assert_allclose(
        problem.log_magnitude(thetas), special.log_expit(thetas @ rows).sum(1)
    )
    steps = 1e-6 * np.eye(3)
    slopes = [problem.log_magnitude(thetas + h) - problem.log_magnitude(thetas - h) for h in steps]
    np.testing.assert_allclose(
        log_gradient(problem, thetas), np.transpose(slopes) / 2e-6, atol=1e-4
    )


@given(st.integers(1, 4), st.sampled_from([1, 2, 7, 999]))
def test_sine_peaks(dim, power):
    problem = SinePeaks(dim, power).fit()
    x = points(problem, 500)
    expected = np.prod(np.sin(x) ** power, axis=1)
    np.testing.assert_allclose(problem.evaluate(x)[1], expected, rtol=1e-11, atol=1e-300)


@given(st.integers(1, 9), st.floats(1e-4, 1), st.floats(0, 3))
def test_two_modes(dim, variance, offset):
    problem = TwoModes(dim, variance, offset).fit()
    x = points(problem)
    peaks = [-((x - m) ** 2).sum(axis=1) / (2 * variance) for m in (offset, -offset)]
    integrand = problem.log_magnitude(x) + stats.norm.logpdf(x).sum(axis=1)
    np.testing.assert_allclose(integrand, np.logaddexp(*peaks), rtol=1e-12, atol=1e-12)


@given(
    st.integers(1, 4),
    st.integers(1, 3),
    st.sampled_from([1, 15, 257, 600]),
    st.sampled_from([1, 100]),
)
def test_gaussian_mixture(k, width, n_rows, scale):
    X = scale * np.random.default_rng(0).normal(size=(n_rows, width))
    problem = GaussianMixtureEvidence(k).fit(X)
    x, deviations = points(problem, 5), np.sqrt(np.arange(1, k + 1) / 20)[:, None, None]
    terms = stats.norm.logpdf(X, x.reshape(5, k, 1, width), deviations).sum(axis=3)
    expected = special.logsumexp(terms - np.log(k), axis=1).sum(axis=1)
    np.testing.assert_allclose(problem.log_magnitude(x), expected, rtol=1e-11)


def scan(walls, pose, n_beams):
    """Solve pose + t ray = start + s (end - start) for every beam and wall."""
    ranges = []
    for angle in pose[2] + 2 * np.pi * np.arange(n_beams) / n_beams:
        ray = np.broadcast_to([np.cos(angle), np.sin(angle)], (len(walls), 2))
        systems = np.stack([ray, walls[:, :2] - walls[:, 2:]], axis=2)
        t, s = np.linalg.solve(systems, (walls[:, :2] - pose[:2])[..., None])[..., 0].T
        ranges.append(t[(t >= 0) & (s >= 0) & (s <= 1)].min(initial=25.0))
    return np.array(ranges)


@pytest.mark.parametrize("walls", [None, [(0, 0, 5, 1), (1, 6, 4, 5)]], ids=["flat", "open"])
@pytest.mark.parametrize("n_beams", [1, 12])
def test_robot(walls, n_beams):
    problem = RobotLocalization(n_beams=n_beams, walls=walls).fit()
    np.testing.assert_allclose(
        problem.ranges_, scan(problem.walls_, np.array(problem.pose), n_beams)
    )
    x = np.vstack([points(problem), problem.pose])
    distances = np.array([scan(problem.walls_, pose, n_beams) for pose in x])
    expected = np.log(0.95 * stats.norm.pdf(problem.ranges_, distances, 0.2) + 0.05 / 25).sum(1)
    np.testing.assert_allclose(problem.log_magnitude(x), expected, rtol=1e-10)
    own = RobotLocalization(ranges=problem.ranges_, walls=walls).fit()
    np.testing.assert_array_equal(own.log_magnitude(x), problem.log_magnitude(x))


def test_rays_do_not_slip_through_corners_or_along_walls():
    square = [(0, 0, 2, 0), (2, 0, 2, 2), (2, 2, 0, 2), (0, 2, 0, 0)]
    ranges = RobotLocalization((1, 1, 0), n_beams=8, walls=square).fit().ranges_
    np.testing.assert_allclose(ranges, [1, 2**0.5] * 4)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (SinePeaks(0), "dim must be"),
        (SinePeaks(power=2.5), "power must be"),
        (TwoModes(variance=0), "variance must be"),
        (CIRCaplet(strike=-1), "strike must be"),
        (LogisticEvidence(prior_variance=0), "prior_variance must be"),
        (GaussianMixtureEvidence(2, [1, 2, 3]), "one number or 2"),
        (GaussianMixtureEvidence(2, [1, -2]), "variances must be"),
        (RobotLocalization(pose=(11, 1, 0)), "on the map"),
        (RobotLocalization(pose=(1, 1)), "pose must be"),
        (RobotLocalization(walls=[(0, 0, 1)]), "walls must be"),
        (RobotLocalization(walls=[(0, 0, 1, 0)]), "span an area"),
        (RobotLocalization(ranges=[1, 30]), "max_range"),
        (RobotLocalization(outliers=0), "outliers must be"),
    ],
)
def test_bad_parameters(problem, message):
    with pytest.raises(ValueError, match=message):
        problem.fit([[0.0], [1.0]], [0, 1])
