import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptive_mc.evaluation import ScaledBernoulliArm, TruncatedNormalArm, UniformArm

KINDS = [ScaledBernoulliArm, UniformArm, TruncatedNormalArm]


@given(st.sampled_from(KINDS), st.floats(-10, 10), st.floats(1e-6, 0.083))
def test_arms_have_their_mean_and_variance_within_a_unit_range(kind, mean, variance):
    n = 40_000
    deviations = kind(mean, variance)(n, np.random.default_rng(0)) - mean
    assert np.abs(deviations).max() <= 0.5
    assert abs(deviations.mean()) < 5 * np.sqrt(variance / n)
    assert abs(np.mean(deviations**2) / variance - 1) < 5 * np.sqrt(2 / n)


def test_a_narrow_truncated_normal_is_normal():
    values = TruncatedNormalArm(0.0, 1.0, half_width=20)(100_000, np.random.default_rng(0))
    assert abs(np.mean(values**4) - 3) < 5 * np.sqrt(96 / len(values))


@pytest.mark.parametrize(
    ("arm", "message"),
    [
        (UniformArm(np.nan), "mean"),
        (UniformArm(variance=-1), "variance"),
        (ScaledBernoulliArm(cost=0), "cost"),
        (TruncatedNormalArm(variance=0.09), "variance must be .* <= 0.0833"),
    ],
)
def test_bad_parameters_are_named(arm, message):
    with pytest.raises(ValueError, match=message):
        arm.fit()
