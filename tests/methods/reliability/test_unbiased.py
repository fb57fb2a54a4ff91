"""Lines, rays and levels have the right mean, whatever the root finder makes of a limit state."""

import numpy as np
import pytest
from scipy import stats

from adaptive_mc import FailureProbability
from adaptive_mc.proposals import LevelProposal
from adaptive_mc.samplers import ImportanceSampler, LineSampler, RaySampler, Splitting
from tests.faults.support import fit
from tests.helpers import not_yet

SF, NORMALS = stats.norm.sf, [stats.norm()] * 3


def along(x):
    return x.sum(axis=1) / np.sqrt(3)


def noisy(x):
    """The noise is a fast wave across the plane, so its mean effect is known."""
    return 2 - along(x) + 0.5 * np.sin(1e4 * (x[:, 0] - x[:, 1]))


def three_roots(x):
    t = along(x)
    return (1.5 - t) * (1.8 - t) * (2.4 - t)


PHASES = np.linspace(0, 2 * np.pi, 200, endpoint=False)
AWKWARD = {
    "three roots": (three_roots, SF(1.5) - SF(1.8) + SF(2.4)),
    "a sliver first": (
        lambda x: np.where(abs(along(x) - 1) < 0.01, -1, 2.5 - along(x)),
        SF(0.99) - SF(1.01) + SF(2.5),
    ),
    "both sides": (lambda x: 2.5 - abs(along(x)), 2 * SF(2.5)),
    "kink": (lambda x: 1.5 - x[:, :2].min(axis=1), SF(1.5) ** 2),
    "jump": (lambda x: 2 + (x[:, 1] > 0) - x[:, 0], (SF(2) + SF(3)) / 2),
    "flat": (lambda x: np.clip(2.2 - along(x), -0.1, 1.0), SF(2.2)),
    "steps": (lambda x: np.floor(2.5 - along(x)) + 0.5, SF(2.5)),
    "noise": (noisy, SF(2 + 0.5 * np.sin(PHASES)).mean()),
    "infinite": (lambda x: np.where(x[:, 0] > 2.5, -np.inf, 2.5 - x[:, 0]), SF(2.5)),
}
SAMPLERS = {
    "lines": LineSampler(),
    "rays": RaySampler(),
    "levels": ImportanceSampler(LevelProposal(), points="sobol"),
    "splitting": Splitting(),
    "auto": "auto",
}


#: These miss an error of 3% on some seeds or on all, and meanwhile must keep to the one given.
NOISY = {
    ("a sliver first", "lines"): np.inf,
    ("a sliver first", "auto"): np.inf,
    ("a sliver first", "rays"): 0.2,
    ("a sliver first", "levels"): 0.06,
    ("noise", "lines"): 0.06,
    ("noise", "rays"): 0.06,
}


def error_of_a_right_run(case, sampler, seed=0):
    g, truth = AWKWARD[case]
    est = fit(FailureProbability(g, NORMALS), 400_000, seed, SAMPLERS[sampler])
    assert abs(est.estimate_ - truth) <= 5 * est.std_error_ + 1e-12
    return est.std_error_ / truth


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("case", AWKWARD)
def test_the_mean_is_right(case, sampler):
    assert error_of_a_right_run(case, sampler) < NOISY.get((case, sampler), 0.03)


@not_yet("Thin regions of failure are stepped over, and only rare draws make up for them.")
@pytest.mark.parametrize(("case", "sampler"), NOISY)
def test_the_error_is_small_on_any_seed(case, sampler):
    for seed in range(300):
        assert error_of_a_right_run(case, sampler, seed) < 0.03
