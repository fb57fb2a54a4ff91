import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Evidence, Expectation, Integral, SamplerGrid
from adaptive_mc._numerics.splines import apply_cube_splines, cube_spline_table
from adaptive_mc.proposals import LaplaceProposal, MixtureProposal, VegasProposal
from adaptive_mc.samplers import ImportanceSampler
from benchmarks.problems.awkward import normal_modes
from benchmarks.problems.genz import FIXED, genz
from tests.helpers import assert_agrees, assert_log_agrees

PROPOSALS = [
    LaplaceProposal(),
    LaplaceProposal(df=4),
    VegasProposal(),
    MixtureProposal(),
    MixtureProposal(df=8, objective="cross-entropy"),
]
PEAK = Integral(FIXED[0].f, [(0, 1)] * 4)


def fit(proposal, problem, budget, points="sobol"):
    sampler = ImportanceSampler(proposal, points)
    return AdaptiveMCEstimator(sampler, problem=problem, random_state=0).fit(budget)


@pytest.mark.parametrize("points", ["iid", "antithetic", "stratified", "sobol", "lattice"])
@pytest.mark.parametrize("proposal", PROPOSALS, ids=repr)
def test_beats_plain_sampling_on_any_point_set(proposal, points):
    # Plain sampling would have an error of 5%.
    assert_agrees(fit(proposal, PEAK, 100_000, points), FIXED[0].value, 0.005 * FIXED[0].value)


@pytest.mark.parametrize("proposal", PROPOSALS, ids=repr)
def test_a_proposal_fitted_to_one_peak_still_covers_the_whole_base(proposal):
    """The defensive parts make the weights integrate to 1, with a finite variance."""
    problem = Integral(lambda x: np.exp(-200 * (x[:, 0] - 0.2) ** 2), (0, 1))
    fitted = fit(proposal, problem, 20_000).best_sampler_.proposal_
    flat = Integral(lambda x: np.ones(len(x)), (0, 1)).fit()
    sampler = ImportanceSampler.from_fitted(flat, fitted, "iid")
    draws = sampler.sample(400_000, np.random.default_rng(0))
    weights = draws.values * np.exp(draws.log_scale)
    error = weights.std() / np.sqrt(len(weights))
    assert weights.max() < 200 and error < 0.012 and abs(weights.mean() - 1) < 5 * error


@pytest.mark.parametrize("proposal", ["laplace", "vegas", "mixture"])
@given(allowance=st.integers(0, 3000), seed=st.integers(0, 2**32))
def test_pilots_keep_to_their_allowance(proposal, allowance, seed):
    problem = Integral(FIXED[0].f, [(0, 1)] * 4).fit()
    problem.pilot_budget_, before = allowance, problem.n_evaluations_
    ImportanceSampler(proposal).fit(problem, seed)
    assert problem.n_evaluations_ - before <= allowance


def test_arms_share_a_pilot_and_are_charged_for_it():
    calls = []

    def f(x):
        calls.append(len(x))
        return FIXED[0].f(x)

    grid = SamplerGrid(ImportanceSampler("vegas"), {"points": ["iid", "sobol"]})
    est = AdaptiveMCEstimator(grid, problem=Integral(f, [(0, 1)] * 4), random_state=0).fit(50_000)
    assert est.samplers_[0].proposal_ is est.samplers_[1].proposal_
    assert est.arm_results_["spent"].sum() < est.cost_ == sum(calls) <= 50_000


@pytest.mark.parametrize("with_gradient", [False, True])
def test_laplace_recovers_a_normal_posterior(with_gradient):
    precision, centre = np.array([[400.0, 180.0], [180.0, 100.0]]), np.array([1.0, -2.0])
    problem = Evidence(
        lambda x: -0.5 * ((x - centre) @ precision * (x - centre)).sum(axis=1),
        [stats.norm()] * 2,
        gradient=(lambda x: (centre - x) @ precision) if with_gradient else None,
    )
    laplace = LaplaceProposal(inflation=1.0).fit(problem, np.random.default_rng(0))
    covariance = np.linalg.inv(precision + np.eye(2))
    np.testing.assert_allclose(laplace.covariances_, [covariance], rtol=1e-4)
    np.testing.assert_allclose(laplace.means_, [covariance @ precision @ centre], atol=5e-3)


def test_laplace_with_the_mode_on_a_bound():
    problem = Evidence(lambda p: 500 * np.log1p(-p), stats.beta(1, 1))
    assert_log_agrees(fit("laplace", problem, 50_000), -np.log(501), 2e-3)


@pytest.mark.parametrize("proposal", ["laplace", "mixture"])
def test_finds_every_mode(proposal):
    known = normal_modes(3, 3, 0.1, seed=7)
    assert_log_agrees(fit(proposal, known.problem, 400_000), known.value, 2e-3)


def test_mixture_finds_both_sides_of_a_rare_event():
    problem = Expectation(lambda x: np.abs(x.sum(axis=1)) > 11, [stats.norm()] * 4)
    truth = 2 * stats.norm.sf(5.5)
    assert_agrees(fit("mixture", problem, 300_000), truth, 0.005 * truth)


def test_vegas_in_many_dimensions():
    case = genz("gaussian", 60, hardness=8)
    est = fit("vegas", Integral(case.f, [(0, 1)] * 60), 300_000)
    assert_agrees(est, case.value, 1e-4 * case.value)


def test_an_overflow_where_the_base_never_goes_is_forgiven_but_not_elsewhere():
    wide = MixtureProposal(df=2, inflation=3.0)
    problem = Expectation(lambda x: np.exp(x**2) ** 0.1, stats.norm())
    assert_agrees(fit(wide, problem, 100_000), 0.8**-0.5, 2e-3)
    holed = Expectation(lambda x: np.where(np.abs(x - 4.5) < 0.5, np.nan, 1 + x**2), stats.norm())
    with pytest.raises(ValueError, match="returned nan at x"):
        fit(wide, holed, 100_000)


@given(seed=st.integers(0, 2**32), roughness=st.floats(0, 3))
def test_a_spline_rises_and_its_jacobian_is_its_slope(seed, roughness):
    rng = np.random.default_rng(seed)
    knots = np.append(0, np.exp(roughness * rng.uniform(-1, 1, 16)).cumsum())
    u = np.sort(rng.uniform(0.001, 0.999, 300))
    u = np.concatenate([u, u + 1e-8])[None]
    x, logs = np.empty_like(u), np.empty(600)
    apply_cube_splines(cube_spline_table(knots[None] / knots[-1]), u, x, logs)
    assert (np.diff(x[0, :300]) >= 0).all()
    np.testing.assert_allclose((x[0, 300:] - x[0, :300]) / 1e-8, np.exp(logs[:300]), rtol=2e-3)


@pytest.mark.parametrize(
    ("proposal", "message"),
    [
        ("normal", "proposal must be one of"),
        (MixtureProposal(df=5), "even"),
        (MixtureProposal(objective="kl"), "objective"),
        (VegasProposal(defence=0), "defence"),
        ([stats.norm()] * 3, "3 dimensions"),
    ],
)
def test_bad_parameters(proposal, message):
    with pytest.raises(ValueError, match=message):
        fit(proposal, PEAK, 10_000)
