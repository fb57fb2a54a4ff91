"""Lines, rays and levels have the right mean, whatever the root finder makes of a limit state."""

import numpy as np
import pytest
from scipy import stats

from adaptive_mc import FailureProbability
from adaptive_mc.proposals import LevelProposal
from adaptive_mc.samplers import ImportanceSampler, LineSampler, RaySampler, Splitting
from tests.faults.support import fit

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
        lambda x: np.where(abs(along(x) - 1) < 0.05, -1, 2.5 - along(x)),
        SF(0.95) - SF(1.05) + SF(2.5),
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


@pytest.mark.parametrize("sampler", SAMPLERS.values(), ids=SAMPLERS)
@pytest.mark.parametrize(("g", "truth"), AWKWARD.values(), ids=AWKWARD)
def test_the_mean_is_right(g, truth, sampler):
    est = fit(FailureProbability(g, NORMALS), 800_000, samplers=sampler)
    assert abs(est.estimate_ - truth) <= 5 * est.std_error_ + 1e-12
    assert est.std_error_ < 0.06 * truth
