"""Every sampler and option, through one harness."""

import math

import numpy as np
import pytest
from scipy import special, stats

from adaptive_mc import Evidence, Expectation, Integral
from adaptive_mc._sampling.proposal import PROPOSALS
from adaptive_mc.models import SinePeaks, TwoModes
from adaptive_mc.moves import HMC, Gibbs, Slice
from adaptive_mc.points import POINT_SETS
from adaptive_mc.portfolio._listed import describe
from adaptive_mc.samplers import (
    AIS,
    AMCS,
    SMC,
    AdaptiveStratification,
    ControlVariates,
    Draws,
    DriftSampler,
    GreedyIS,
    ImportanceSampler,
    MonteCarlo,
    PopulationMC,
    RejectionSampler,
    Splitting,
)
from tests.samplers.harness import CORE, FORMS, Case, assert_unbiased, fit


def first(x):
    return x[:, 0]


# Few particles and steps, since a bias of order 1 / n is then at its largest.
OPTIONS = [
    *(MonteCarlo(points, 16) for points in POINT_SETS),
    *(ImportanceSampler(p, points, 64) for p in PROPOSALS for points in POINT_SETS),
    *(AIS(3, move=move, schedule=1.0) for move in ("slice", "random-walk", "independence")),
    AIS(2, 2, "crank-nicolson", schedule=np.sqrt),
    AIS(move=Slice(sweep=True), schedule=[0, 0.5, 1]),
    AIS(2, move="mala", schedule=1.0),
    AIS(2, move=HMC(n_leapfrog=2), schedule=1.0),
    *(SMC(4, 1, ess=0.9, resampling=r) for r in ("multinomial", "residual", "stratified")),
    SMC(4, 1, "slice", ess=0.9),
    SMC(6, 2, "random-walk", ess=0.9, waste_free=True),
    SMC(8, 3, "slice", ess=0.9, waste_free=True, resampling="multinomial"),
    AMCS(step_size=[0.4, -0.2], quantile=0.6),
    AMCS(step_size=0.5, quantile=0.5, weight="start", noise=0.0),
    AMCS(step_size=0.3, quantile=None, stop_probability=0.3),
    AMCS(step_size=0.4, quantile=None, monotonic=True, margin=0.1),
    AMCS("langevin", 0.4, noise=0.5, quantile=0.7),
    AMCS("langevin", 0.4, quantile=0.6, monotonic=True, weight="start"),
    GreedyIS(0.4, 3, quantile=0.8),
    GreedyIS(0.3, 1, quantile=None),
    Splitting(None, 6, 1, survival=0.85),
    Splitting(lambda x: x[:, 1] / 4 - x[:, 0] ** 2, 8, 1, "slice", survival=0.85),
    PopulationMC(8, 3, (1.5, 0.5), defence=0.3),
    AdaptiveStratification(6, 20),
]


@pytest.mark.parametrize("case", CORE)
@pytest.mark.parametrize("sampler", OPTIONS, ids=describe)
def test_within_a_fraction_of_a_percent(sampler, case):
    assert_unbiased(sampler, CORE[case], pilot_budget=10_000)


@pytest.mark.parametrize("case", CORE)
def test_the_core_cases_make_samplers_resample(case):
    assert len(fit(SMC(ess=0.9), CORE[case].problem, 10_000).betas_) > 2
    assert len(fit(Splitting(survival=0.85), CORE[case].problem, 10_000).levels_) > 0


@pytest.mark.parametrize("points", POINT_SETS)
@pytest.mark.parametrize(
    ("case", "proposal"),
    [
        ("wall", [stats.expon(0, 0.5), stats.norm(0.8, 1.1)]),
        ("signed", [stats.norm(0, 1.1), stats.uniform(-1, 2.1)]),
        ("ridge", stats.logistic(0.8, 0.9)),
    ],
)
def test_given_proposals(case, proposal, points):
    assert_unbiased(ImportanceSampler(proposal, points, 64), CORE[case])


FAMILIES = [
    MonteCarlo(),
    *(ImportanceSampler(proposal) for proposal in ("efficient", "drift")),
    *(AIS(4, move=move) for move in ("slice", "random-walk", "crank-nicolson", "mala")),
    SMC(16, 1),
    SMC(16, 3, "slice", waste_free=True),
    AMCS(step_size=None, quantile=0.9),
    AMCS("langevin", quantile=0.9, monotonic=True),
    GreedyIS(),
    Splitting(n_particles=16, n_moves=1, survival=0.8),
    PopulationMC(16, 2),
    AdaptiveStratification(8),
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sampler", FAMILIES, ids=describe)
def test_every_form_of_problem(sampler, form):
    assert_unbiased(sampler, FORMS[form], precision=0.01, pilot_budget=4000)


@pytest.mark.parametrize("sampler", FAMILIES, ids=describe)
@pytest.mark.parametrize("pilot_budget", [0, 300])
def test_with_next_to_no_pilot(sampler, pilot_budget):
    assert_unbiased(sampler, CORE["wall"], precision=0.01, pilot_budget=pilot_budget)


@pytest.mark.parametrize(
    "sampler",
    [AIS(3, schedule=1.0), SMC(8, 1, "random-walk", ess=0.9), AMCS("langevin", 0.5, quantile=0.8)],
    ids=describe,
)
def test_on_compiled_models(sampler):
    assert_unbiased(sampler, Case(SinePeaks(1, power=2), 0.5))
    assert_unbiased(sampler, Case(TwoModes(1, variance=0.4), 2 * math.sqrt(0.8 * math.pi)))
    assert_unbiased(sampler, Case(SinePeaks(1, power=3), 4 / (9 * math.pi)), precision=0.01)


@pytest.mark.parametrize("drift", [0.0, 0.4])
def test_drift(drift):
    assert_unbiased(DriftSampler(drift), CORE["ridge"])


@pytest.mark.parametrize("sampler", [AIS(3), SMC(4, 1, ess=0.9)], ids=describe)
def test_gibbs(sampler):
    def first_given_second(x, beta, rng):
        return rng.normal((0.5 + beta * (1.5 - x[:, 1] / 2)) / (1 + beta), (1 + beta) ** -0.5)

    def second_given_first(x, beta, rng):
        return rng.normal(2 * beta * (1.5 - x[:, 0]) / (1 + beta), 2 * (1 + beta) ** -0.5)

    sampler = sampler.set_params(move=Gibbs([first_given_second, second_given_first]))
    assert_unbiased(sampler, CORE["ridge"])


def test_gibbs_on_a_discrete_base():
    move = Gibbs([lambda x, beta, rng: rng.binomial(4, special.expit(beta / 2), len(x))])
    case = Case(Evidence(lambda k: k / 2, stats.binom(4, 0.5)), ((1 + math.exp(0.5)) / 2) ** 4)
    assert_unbiased(AIS(3, move=move), case)


@pytest.mark.parametrize(
    ("case", "sampler"),
    [
        ("wall", RejectionSampler([stats.expon(), stats.uniform(-1, 3)], math.e)),
        ("signed", RejectionSampler([stats.norm(0.3, 1.5), stats.uniform(-1.5, 3)], 2.25)),
        ("ridge", RejectionSampler(stats.norm(0, 2), 2.1)),
    ],
)
def test_rejection(case, sampler):
    assert_unbiased(sampler, CORE[case])


@pytest.mark.parametrize(
    "inner",
    [None, MonteCarlo("sobol", 8), ImportanceSampler("mixture"), AIS(2), AMCS(step_size=0.5)],
    ids=describe,
)
@pytest.mark.parametrize(
    ("case", "means"), [("wall", [1.5, 1.5]), ("signed", [0.3, 0.0]), ("ridge", [0.5, 0.0])]
)
def test_control_variates(inner, case, means):
    assert_unbiased(ControlVariates(lambda x: x, means, inner), CORE[case])


@pytest.mark.parametrize("inner", [None, ImportanceSampler("mixture"), SMC(8, 1)], ids=describe)
@pytest.mark.parametrize(
    ("form", "control", "mean"),
    [
        ("complex", first, math.pi**2 / 2),
        ("vector", first, -0.5),
        ("underflow", first, 0.4),
        ("log-vector", first, 0.0),
        ("posterior", first, 0.0),
        ("zero-likelihood", first, 0.5),
        ("infinite", lambda x: np.exp(-np.abs(x).sum(axis=1)), 2.0),
    ],
)
def test_control_variates_on_other_forms(inner, form, control, mean):
    assert_unbiased(ControlVariates(control, mean, inner), FORMS[form], precision=0.01)


@pytest.mark.parametrize("move", ["crank-nicolson", "random-walk", "slice", "mala"])
def test_splitting_finds_a_rare_event(move):
    event = Expectation(lambda x: x.sum(axis=1) > 4 * math.sqrt(2), [stats.norm()] * 2)
    sampler = Splitting(lambda x: x.sum(axis=1), 128, move=move)
    assert_unbiased(sampler, Case(event, stats.norm.sf(4)), precision=0.05, pilot_budget=100_000)


def test_langevin_chains_with_a_given_gradient():
    problem = Evidence(
        lambda x: -(x**2).sum(axis=1) / 4, [stats.norm()] * 2, gradient=lambda x: 1 - x
    )
    # The gradient is wrong on purpose: that may cost variance, but must add no bias.
    assert_unbiased(AMCS("langevin", 0.5, noise=0.5, quantile=0.6), Case(problem, 1 / 1.5))


def test_smc_in_more_dimensions_than_it_fits_correlations_for():
    broad = Evidence(lambda x: -0.1 * (x**2).sum(axis=1), [stats.norm()] * 120)
    assert_unbiased(SMC(32), Case(broad, 1.2**-60), precision=0.03, pilot_budget=200_000)


def test_greedy_walks_with_tied_steps():
    problem = Integral(lambda x: np.exp(x[:, 0] + x[:, 1]), [(0, 1)] * 2)
    assert_unbiased(GreedyIS(0.1, 3, quantile=0.5), Case(problem, (math.e - 1) ** 2))


class Lopsided(AMCS):
    _symmetrises = False


class OnePercentHigh(MonteCarlo):
    def sample(self, n, rng):
        draws = super().sample(n, rng)
        return Draws(1.01 * draws.values, draws.costs, draws.log_scale)


def test_the_harness_catches_amcs_without_its_symmetrising_step():
    settings = {"kernel": "langevin", "step_size": 0.4, "quantile": 0.6, "monotonic": True}
    assert_unbiased(AMCS(**settings), CORE["ridge"])
    with pytest.raises(AssertionError, match="biased"):
        assert_unbiased(Lopsided(**settings), CORE["ridge"])


@pytest.mark.parametrize("case", CORE)
def test_the_harness_catches_a_bias_of_one_percent(case):
    with pytest.raises(AssertionError, match="biased"):
        assert_unbiased(OnePercentHigh(), CORE[case])
