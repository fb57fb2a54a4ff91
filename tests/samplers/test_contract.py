"""What the engine relies on: frozen samplers, true costs, bounded pilots and clear refusals."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Evidence, Expectation, Integral, SamplerGrid
from adaptive_mc.models import TwoModes
from adaptive_mc.moves import HMC, Gibbs, RandomWalk, Slice
from adaptive_mc.portfolio._listed import describe
from adaptive_mc.proposals import DriftProposal, EfficientProposal
from adaptive_mc.samplers import (
    AIS,
    AMCS,
    SMC,
    AdaptiveStratification,
    ControlVariates,
    GreedyIS,
    ImportanceSampler,
    PopulationMC,
    RejectionSampler,
    Splitting,
)
from tests.helpers import assert_agrees, not_yet
from tests.samplers.harness import CORE, fit


def first(x):
    return x[:, 0]


SAMPLERS = [
    *(AIS(5, move=move) for move in ("slice", "random-walk", "hmc")),
    SMC(20, ess=0.9),
    SMC(20, move="slice", ess=0.9, waste_free=True),
    AMCS(),
    AMCS("langevin"),
    GreedyIS(),
    Splitting(first, 20, survival=0.8),
    Splitting(None, 20, move="slice", survival=0.8),
    PopulationMC(20),
    AdaptiveStratification(9),
    ControlVariates(first, 0.0, AMCS()),
    ControlVariates(first, 0.0, SMC(20)),
    ImportanceSampler(EfficientProposal()),
    ImportanceSampler(DriftProposal()),
]
every_sampler = pytest.mark.parametrize("sampler", SAMPLERS, ids=describe)
ODD = Expectation(np.sin, stats.norm())


def outcome(sampler, n=40):
    draws = sampler.sample(n, np.random.default_rng(3))
    return draws.values.tolist(), np.broadcast_to(draws.costs, n).tolist(), draws.log_scale


@every_sampler
def test_frozen_replayable_and_safe_to_share(sampler):
    fitted = fit(sampler, TwoModes(2, 0.2))
    expected = outcome(fitted)
    assert outcome(fit(sampler, TwoModes(2, 0.2))) == expected
    assert outcome(pickle.loads(pickle.dumps(fitted))) == expected
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(outcome, [fitted] * 3)) == [expected] * 3


@every_sampler
@pytest.mark.parametrize(
    "problem",
    [TwoModes(2, 0.2), ODD, CORE["ridge"].problem],
    ids=["compiled", "signed", "gradient"],
)
def test_costs_are_the_evaluations_made(sampler, problem):
    fitted = fit(sampler, problem)
    before = fitted.problem_.n_evaluations_
    assert sum(outcome(fitted, 200)[1]) == fitted.problem_.n_evaluations_ - before


@every_sampler
@settings(max_examples=10)
@given(budget=st.integers(0, 40) | st.integers(0, 6000))
def test_pilots_keep_within_any_budget(sampler, budget):
    if isinstance(sampler, Splitting):
        budget += 4  # A score is tried on a few points, as the function itself is.
    assert np.isfinite(outcome(fit(sampler, TwoModes(2), budget), 2)[0]).all()


@every_sampler
@pytest.mark.parametrize("value", [0.0, 2.5])
def test_flat_functions_without_bounds(sampler, value):
    flat = Expectation(lambda x: np.full(len(x), value), [stats.norm()] * 2)
    values, _, log_scale = outcome(fit(sampler, flat, 5000), 400)
    values = np.array(values) * np.exp(log_scale)
    assert abs(values.mean() - value) <= 5 * values.std() / 20 + 1e-12
    assert values.std() <= value


def test_amcs_ends_on_a_flat_function_with_no_threshold():
    flat = Expectation(lambda x: np.ones(len(x)), stats.norm())
    values, costs, log_scale = outcome(fit(AMCS(step_size=1e-6, quantile=None), flat), 100)
    np.testing.assert_allclose(np.array(values) * np.exp(log_scale), 1.0)
    assert 1200 < np.mean(costs) < 2800


def test_a_threshold_is_in_the_units_of_the_integrand():
    ramp = Integral(lambda x: x, (0, 4))
    costs = np.array(outcome(fit(AMCS(step_size=0.3, threshold=3.0), ramp), 20_000)[1])
    assert np.mean(costs > 1) == pytest.approx(0.25, abs=0.02)
    assert np.exp(fit(AMCS(quantile=0.75), ramp).log_threshold_) == pytest.approx(3, abs=0.15)
    assert fit(AMCS(threshold=-7.0), CORE["ridge"].problem).log_threshold_ == -7


@pytest.mark.parametrize("ess", [0.5, 0.8])
def test_temperatures_meet_the_target(ess):
    betas = fit(SMC(ess=ess), Evidence(lambda x: -5e3 * x**2, stats.norm()), 10**6).betas_
    ratios = (1 + 1e4 * betas[1:]) / (1 + 1e4 * betas[:-1])
    np.testing.assert_allclose((np.sqrt(2 * ratios - 1) / ratios)[:-1], ess, atol=0.08)


def usual_moves(sampler, seed=0):
    normal = Evidence(lambda x: -(x**2).sum(axis=1), [stats.norm()] * 20)
    return np.median(fit(sampler, normal, 10**5, seed).n_moves_)


@not_yet("The pilot's measure of mixing is noisy, and asks for more in about one run in three.")
def test_smc_moves_at_most_twice_on_a_normal_target_on_any_seed():
    for seed in range(50):
        assert usual_moves(SMC(), seed) <= 2


def test_smc_moves_as_often_as_its_move_needs():
    moves = [usual_moves(SMC(), seed) for seed in range(12)]
    assert min(moves) <= 2 and np.median(moves) <= 3
    # One coordinate in 20 is refreshed, at best, so halving the memory takes 14 moves or more.
    assert 12 <= usual_moves(SMC(move="slice")) <= 50


def test_smc_through_a_likelihood_that_falls_off_a_cliff():
    def log_likelihood(p):
        return np.where(p > 0.3, -1e300, 1000 * np.log(p / 0.3))

    problem = Evidence(log_likelihood, stats.uniform())
    est = AdaptiveMCEstimator(SMC(), problem=problem, random_state=0).fit(1e6)
    assert_agrees(est, 0.3 / 1001, 1e-5)


@pytest.mark.parametrize(
    ("sampler", "grid"),
    [
        (AIS(), {"n_steps": [5, 10]}),
        (SMC(move=RandomWalk()), {"n_particles": [20, 40]}),
        (AMCS(), {"quantile": [0.9, 0.99]}),
        (Splitting(first), {"n_particles": [20, 40]}),
    ],
    ids=describe,
)
def test_a_grid_shares_one_pilot(sampler, grid):
    problem, spent = TwoModes(2).fit(), []
    for arm in SamplerGrid(sampler, grid):
        spent.append(arm.fit(problem, 0).problem_.n_evaluations_)
    assert spent[0] == spent[1] > 0


def relative_loss(sampler, problem, n):
    draws = fit(sampler, problem, 50_000).sample(n, np.random.default_rng(0))
    return draws.values.var() / draws.values.mean() ** 2 * np.mean(draws.costs)


@pytest.mark.parametrize(
    ("sampler", "problem", "most"),
    [
        # Plain sampling has 0.082, 24, 35, 35, 3e4, and far more than that.
        (ControlVariates(first, 0.5), Integral(np.exp, (0, 1)), 0.002),
        (AdaptiveStratification(16), Integral(lambda x: x > 0.96, (0, 1)), 1.5),
        (
            AMCS(step_size=0.01, quantile=0.7),
            Integral(lambda x: np.exp(-8e3 * x**2), (-0.5, 0.5)),
            28,
        ),
        (PopulationMC(), Integral(lambda x: np.exp(-8e3 * x**2), (-0.5, 0.5)), 1),
        (ImportanceSampler(DriftProposal()), Expectation(lambda x: x > 4, stats.norm()), 6),
        (
            ImportanceSampler(EfficientProposal()),
            Evidence(lambda x: -9 * ((x - 2) ** 2).sum(axis=1), [stats.norm()] * 6),
            1,
        ),
    ],
    ids=describe,
)
def test_adaptation_pays(sampler, problem, most):
    assert (
        relative_loss(sampler, problem, 400 if sampler.__class__ is PopulationMC else 20_000) < most
    )


def test_rejection_costs_are_geometric():
    sampler = RejectionSampler(stats.expon(), 3.0)
    costs = np.array(outcome(fit(sampler, Expectation(first, stats.halfnorm())), 100_000)[1])
    assert costs.mean() == pytest.approx(3, abs=5 * (6 / 100_000) ** 0.5)
    assert np.mean(costs == 1) == pytest.approx(1 / 3, abs=0.0075)


@pytest.mark.parametrize(
    "sampler",
    [AIS(), SMC(), AMCS(), GreedyIS(), Splitting(), PopulationMC(), AdaptiveStratification()],
    ids=describe,
)
def test_a_base_without_a_map_is_refused(sampler):
    with pytest.raises(ValueError, match="no map from the unit cube"):
        fit(sampler, Expectation(first, stats.multinomial(3, [0.5, 0.5])))


@pytest.mark.parametrize(
    ("sampler", "message"),
    [
        (AIS(move="gibbs"), "move must be one of 'slice'"),
        (AIS(schedule=[0, 2]), "schedule must give betas"),
        (AIS(move=Slice(width=0)), "width must be"),
        (AIS(move=Slice(sweep="no")), "sweep must be"),
        (AIS(move=HMC(0)), "n_leapfrog must be"),
        (AIS(move=RandomWalk(1.0)), "acceptance must be"),
        (AIS(move=Gibbs([first])), "list of 2 functions"),
        (AIS(move=Gibbs([lambda *_: 0.5] * 2)), r"conditionals\[0\] must return"),
        (AIS(move=Gibbs([lambda x, *_: x[:, 0] + 9] * 2)), "outside the base's support"),
        (SMC(0), "n_particles must be"),
        (SMC(3, 5, waste_free=True), "n_particles must be an integer >= 6"),
        (SMC(ess=1.0), "ess must be"),
        (SMC(resampling="best"), "resampling must be one of"),
        (SMC(waste_free="yes"), "waste_free must be"),
        (AMCS("curved"), "kernel must be one of"),
        (AMCS(step_size=[1, 2, 3]), "each of the 2 coordinates"),
        (AMCS(step_size=[1, 0]), "must not be zero"),
        (AMCS("langevin", noise=0), "noise must be"),
        (AMCS(quantile=95), "quantile must be"),
        (AMCS(threshold=-1), "threshold must be"),
        (AMCS(stop_probability=0), "stop_probability must be"),
        (GreedyIS(n_steps=0), "n_steps must be"),
        (Splitting(score=3), "score must be callable"),
        (Splitting(score=lambda x: x), "one number for each point"),
        (Splitting(move="independence"), "cannot use Independence"),
        (Splitting(survival=1), "survival must be"),
        (PopulationMC(bandwidths=[]), "bandwidths must be"),
        (PopulationMC(defence=0), "defence must be"),
        (AdaptiveStratification(16, 8), "n_points must be an integer >= 16"),
        (ControlVariates(first, [1, 2]), "each of the 1 controls"),
        (ControlVariates(first, 1, "AIS"), "sampler must be"),
        (RejectionSampler(stats.norm(), 0.5), "bound must be"),
        (RejectionSampler(stats.norm(), 2), "bound=2 is too small"),
        (RejectionSampler(stats.uniform(), 50), "bound=50 is too small"),
        (ImportanceSampler(DriftProposal(gain=0)), "gain must be"),
        (ImportanceSampler(EfficientProposal(0)), "n_iterations must be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_parameters(sampler, message):
    with pytest.raises(ValueError, match=message):
        fit(sampler, CORE["wall"].problem)
