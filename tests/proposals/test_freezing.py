"""A fit that was found elsewhere becomes a proposal, and a known part leaves the mean alone."""

import math

import numpy as np
import pytest
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Draws, Expectation, NormalizingConstant
from adaptive_mc.portfolio import Automatic, Offer, Strategy
from adaptive_mc.proposals import Components, MixtureProposal, Proposal, ProposalTags
from adaptive_mc.samplers import ImportanceSampler
from tests.helpers import assert_agrees

TAILS = Expectation(lambda x: abs(x[:, 0]) > 4, [stats.norm()] * 2)


class BothTails(Strategy):
    def advance(self, survey, terms, instalment, rng):
        means = np.array([[4.2, 0.0], [-4.2, 0.0]])
        fit = Components.from_covariances(np.ones(2), means, np.array([np.diag([0.2, 1.0])] * 2))
        proposal = MixtureProposal().freeze(survey.problem, fit)
        return Offer({"both": ImportanceSampler.from_fitted(survey.problem, proposal)})


def test_a_users_strategy_freezes_a_mixture_on_its_own_components():
    est = AdaptiveMCEstimator(Automatic([BothTails()]), problem=TAILS, random_state=0).fit(50_000)
    assert est.arm_results_["name"][est.best_index_] == "both"
    assert_agrees(est, 2 * stats.norm.sf(4), 0.01)


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (Components.standard(3), "in 2 dimensions"),
        (np.eye(2), "must be Components"),
        (Components(np.ones(1), np.zeros((1, 2)), np.ones((1, 2, 2))), "Cholesky"),
    ],
)
def test_a_wrong_fit_is_refused(fit, message):
    with pytest.raises(ValueError, match=message):
        MixtureProposal().freeze(TAILS, fit)


class Levelled(Proposal):
    def __init__(self, log_level):
        self.log_level = log_level

    def fit(self, problem, rng):
        self.base_, self.n_uniforms_ = problem.base_, 1
        return self

    def proposal_tags(self):
        return ProposalTags(level=Draws(np.ones(1), 1.0, self.log_level))

    def transform(self, u, part):
        return self.base_.from_unit(u), 0.0


@pytest.mark.parametrize("log_size", [-2000.0, 0.0, 2000.0])
@pytest.mark.parametrize("log_ratio", [-3.0, 0.0, 2.0])
def test_a_level_of_any_size_adds_no_bias(log_size, log_ratio):
    """The set spans several batches, and the function is zero all over the first of them."""
    problem = NormalizingConstant(lambda x: np.where(x > 0.7, log_size, -np.inf), bounds=(0, 1))
    sampler = ImportanceSampler(Levelled(log_size + log_ratio), "stratified", 2**15).fit(problem)
    draws = sampler.sample(30, np.random.default_rng(0))
    values = draws.values * math.exp(draws.log_scale - log_size)
    assert abs(values.mean() - 0.3) < 5 * values.std() / math.sqrt(29) < 1e-3
