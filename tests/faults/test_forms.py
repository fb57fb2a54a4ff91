"""Functions and bounds as people write them."""

import numpy as np
import pytest
from scipy import stats

from adaptive_mc import Evidence, Expectation, Integral
from adaptive_mc.plotting import ArmsDisplay, ConvergenceDisplay
from tests.faults.support import UNIT, assert_right, assert_says, fit


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        (lambda x: [x, x**2], [1 / 2, 1 / 3]),
        (lambda x: (x[:, 0], x[:, 0] ** 2), [1 / 2, 1 / 3]),
        # As many outputs as the first batch has points, by columns and by rows.
        (lambda x: [x[:, 0], x[:, 0] ** 2, x[:, 0] ** 3], [1 / 2, 1 / 3, 1 / 4]),
        (lambda x: [[t, t**2, t**3] for t in x[:, 0]], [1 / 2, 1 / 3, 1 / 4]),
        (lambda x: [[x, 1], [x**2, x**3]], [[1 / 2, 1], [1 / 3, 1 / 4]]),
    ],
)
def test_outputs_in_a_list(function, truth):
    est = fit(Integral(function, UNIT), 10_000)
    assert est.estimate_.shape == np.shape(truth)
    assert_right(est, np.array(truth), 1e-4)


@pytest.mark.parametrize("vectorized", [True, False])
def test_outputs_as_a_matrix(vectorized, tmp_path):
    outer = Expectation(
        lambda x: x[..., :, None] * x[..., None, :], [stats.norm(1)] * 2, vectorized=vectorized
    )
    fit(outer, 5000, checkpoint=tmp_path / "run")
    est = fit(outer, 20_000, checkpoint=tmp_path / "run")
    assert_right(est, np.array([[2, 1], [1, 2]]), 0.01)
    assert est.confidence_interval()[0].shape == est.history_["estimate"].shape[1:] == (2, 2)
    assert "estimate[1, 0] = " in est.summary()
    assert ArmsDisplay.from_estimator(est, output=3).estimate == est.estimate_[1, 1]
    ConvergenceDisplay.from_estimator(est, output=2)


@pytest.mark.parametrize("final", [np.float32, float])
def test_single_precision_is_in_the_error(final):
    problem = Integral(lambda x: (np.float32(0.1) * np.exp(x.astype("f4"))).astype(final), UNIT)
    assert_right(fit(problem, 1e6), 0.1 * np.expm1(1), 1e-6)


def test_so_is_that_of_a_log_likelihood():
    est = fit(Evidence(lambda x: np.float32(-3000.1) - x.astype("f4") ** 2 / 2, stats.norm()))
    assert abs(est.log_estimate_ + 3000.1 + np.log(2) / 2) < 5 * est.relative_error_ < 0.01


@pytest.mark.parametrize(
    "bounds", [([0, 0], [1, 1]), ([0, 0], [1, 2]), [(0, 0), (1, 1)], np.array([[0, 1], [2, 2]])]
)
def test_two_corners_are_not_taken_quietly_for_pairs(bounds):
    assert_says(fit(Integral(lambda x: x.prod(axis=1), bounds), 2000), "upper corner")


def test_corners_in_more_dimensions_are_refused():
    with pytest.raises(ValueError, match="upper corner"):
        fit(Integral(lambda x: x.prod(axis=1), ([0, 0, 0], [1, 1, 1])))


@pytest.mark.parametrize("bounds", [[(0, 1), (2, 2)], [(1, 1), (0, 1)], (3, 3)])
def test_equal_limits_still_give_zero(bounds):
    est = fit(Integral(lambda x: x.prod(axis=1), bounds), 2000)
    assert (est.estimate_, est.std_error_, est.warnings_) == (0, 0, [])
