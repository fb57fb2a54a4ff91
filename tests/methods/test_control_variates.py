"""Control variates on a point set that grows."""

import math

import numpy as np
import pytest

from adaptive_mc import AdaptiveMCEstimator, Integral
from adaptive_mc.samplers import ControlVariates, MonteCarlo
from tests.helpers import assert_agrees

pytestmark = pytest.mark.filterwarnings("error::adaptive_mc.ReliabilityWarning")


@pytest.mark.parametrize("points", ["sobol", "lattice"])
@pytest.mark.parametrize("factor", [1.0, 1j], ids=["real", "complex"])
def test_a_good_control_beats_the_same_point_set_alone(points, factor):
    def controls(x):
        mean = x.mean(axis=1) - 0.5
        return np.column_stack([mean, mean**2, mean**3, mean**4])

    def fits(sampler):
        problem = Integral(lambda x: factor * np.exp(x.mean(axis=1)), [(0, 1)] * 4)
        made = (AdaptiveMCEstimator(sampler, problem=problem, random_state=s) for s in range(3))
        return [est.fit(200_000) for est in made]

    controlled = fits(ControlVariates(controls, [0, 1 / 48, 0, 0.3 / 256], MonteCarlo(points)))
    alone = np.mean([est.std_error_ for est in fits(MonteCarlo(points))])
    for est in controlled:
        assert est.arm_results_["cost"][0] >= 4096
        assert_agrees(est, factor * (4 * math.expm1(0.25)) ** 4, alone / 2)
