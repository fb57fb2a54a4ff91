"""A user's sampler has the powers of a built-in one, and is raced at its own rate."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptive_mc import AdaptiveMCEstimator, Draws, Integral, integrate
from adaptive_mc.samplers import Growth, MonteCarlo, Sampler, SamplerTags
from benchmarks.problems.genz import genz
from tests.engine.support import assert_same_bits
from tests.helpers import assert_agrees

pytestmark = pytest.mark.filterwarnings("error::adaptive_mc.ReliabilityWarning")

EXP = Integral(np.exp, (0, 1))


class Jittered(Sampler):
    def __init__(self, most_size=2**20):
        self.most_size = most_size

    def sampler_tags(self):
        return SamplerTags(growth=Growth(most_size=self.most_size))

    def sample(self, n, rng):
        u = (np.arange(self.n_points_) + rng.random((n, self.n_points_))) / self.n_points_
        x = self.problem_.base_.from_unit(u.reshape(-1, 1))
        return Draws.from_log(*self.problem_.evaluate(x)).averaged(self.n_points_)


def fit(samplers, **params):
    return AdaptiveMCEstimator(samplers, problem=EXP, random_state=0, **params).fit(200_000)


def test_a_users_point_set_grows_and_is_trusted_on_a_few_replicates():
    est = fit([MonteCarlo(), Jittered()])
    assert est.best_index_ == 1 and est.n_samples_[1] < 60
    assert_agrees(est, math.e - 1, 3e-7)
    assert fit(Jittered(most_size=64)).arm_results_["cost"][0] == 64


def test_it_runs_on_workers_and_resumes(tmp_path):
    est = fit(Jittered(), checkpoint=tmp_path / "run")
    assert_same_bits(fit(Jittered(), n_jobs=2), est)
    assert_same_bits(fit(Jittered(), checkpoint=tmp_path / "run"), est)


def test_samplers_share_a_pilot_and_its_budget():
    budgets = []

    class Piloted(MonteCarlo):
        def pilot_key(self):
            return "mine"

        def fit(self, problem, rng=None):
            problem.shared_pilot("mine", lambda: budgets.append(problem.pilot_budget_))
            return super().fit(problem, rng)

    fit([Piloted(), Piloted("sobol"), MonteCarlo()])
    assert budgets == [pytest.approx(50_000, rel=0.01)]


def test_bad_tags_are_refused():
    class Careless(Jittered):
        def sampler_tags(self):
            return {"grows": True}

    with pytest.raises(ValueError, match="must return SamplerTags"):
        fit(Careless())
    with pytest.raises(ValueError, match="most_size must be a power of two"):
        fit(Jittered(most_size=1000))


@given(st.integers(1, 6), st.integers(1, 9), st.sampled_from([(), (3,)]), st.booleans())
def test_averaging_keeps_the_mean_and_the_cost(n_sets, size, shape, is_complex):
    rng = np.random.default_rng(0)
    values = rng.random((n_sets * size, *shape)) * (1j if is_complex else 1)
    costs = 1 + rng.random(len(values))
    sets = Draws(values, costs, -800.0).averaged(size)
    assert len(sets.values) == n_sets and sets.log_scale == -800
    assert sets.values.mean(axis=0) == pytest.approx(values.mean(axis=0))
    assert sets.costs.sum() == pytest.approx(costs.sum())


@pytest.mark.parametrize(
    ("family", "winner"), [("discontinuous", "plain"), ("gaussian", "widened")], ids=str
)
def test_an_early_lead_does_not_decide_the_race(family, winner):
    """Plain points start well on both. On a jump they must lose, and on a smooth function too."""
    leaders = []
    for seed in range(20):
        case = genz(family, 3, seed + 10)
        table = integrate(case.f, [(0, 1)] * 3, budget=150_000, random_state=seed).arm_results_
        leaders.append(table["name"][table["spent"].argmax()].startswith(winner))
    assert sum(leaders) <= 4 if winner == "plain" else sum(leaders) >= 18


class Stating(Jittered):
    def sampler_tags(self):
        return SamplerTags(n_points=self.n_points_, growth=Growth(least_size=4096))


@pytest.mark.parametrize(
    ("make", "size"),
    [
        (lambda: Jittered().fit(EXP), 1024),
        (lambda: Jittered(most_size=64).fit(EXP), 64),
        (lambda: Stating().fit(EXP), 4096),
        (lambda: MonteCarlo("sobol").fit(EXP), 1024),
        (lambda: MonteCarlo("sobol").fit(EXP).with_growth(most_size=128), 128),
        (lambda: MonteCarlo("lattice").fit(EXP).with_growth(least_size=2048), 2048),
    ],
)
def test_a_growing_sampler_works_when_called_directly(make, size):
    draws = make().sample(50, np.random.default_rng(0))
    values = draws.values * math.exp(draws.log_scale)
    assert draws.costs == size and len(values) == 50
    assert abs(values.mean() - (math.e - 1)) < 5 * values.std() / 7 < 2e-3


def test_a_sampler_that_does_not_grow_has_no_size():
    assert not hasattr(Sampler().fit(EXP), "n_points_")
