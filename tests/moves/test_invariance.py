"""Chains that start in a target must still be in it after moving, and must have moved."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from adaptive_mc import Evidence
from adaptive_mc.moves import HMC, Gibbs, Slice
from adaptive_mc.moves._base import Chains
from adaptive_mc.moves._mover import MOVES as NAMED
from adaptive_mc.moves._tuning import Path, Tuning
from adaptive_mc.samplers import SMC
from tests.samplers.harness import fit

N, BETA = 60_000, 0.5
MOVES = {name: kind() for name, kind in NAMED.items()} | {"sweep": Slice(sweep=True)}
# At BETA the target is a beta distribution that presses against 0, times a normal.
MARGINALS = stats.beta(1, 4), stats.norm(1.0, 0.5**0.5)
CONDITIONALS = [
    lambda x, beta, rng: rng.beta(1, 1 + 6 * beta, len(x)),
    lambda x, beta, rng: rng.normal(4 * beta / (1 + 2 * beta), (1 + 2 * beta) ** -0.5, len(x)),
]


def problem(with_gradient=False):
    def gradient(x):
        return np.column_stack([-6 / (1 - x[:, 0]), -2 * (x[:, 1] - 2)])

    return Evidence(
        lambda x: 6 * np.log1p(-x[:, 0]) - (x[:, 1] - 2) ** 2,
        [stats.uniform(), stats.norm()],
        gradient=gradient if with_gradient else None,
    ).fit()


def moved(move, problem, x, beta, floor=-np.inf, dense=True):
    """The points after some moves, with a tuning that is deliberately off centre and askew."""
    space, rng = move._space_for(problem), np.random.default_rng(1)
    states = np.array(x if space.is_direct else problem.base_.to_normal(x), order="C")
    root = space.spread[:, None] * np.array([[0.9, 0.0], [0.3, 1.2]])
    if not dense:
        root = np.diag(root)[None].copy()
    mean = space.centre + [-0.6, 0.4] * space.spread
    tuning = Tuning(mean[None], root[None], space.spread[None], np.array([move._first_step(space)]))
    if move._acceptance:
        tuning = tuning.with_step(0.2 if isinstance(move, HMC) else 0.6)
    chains = Chains(states, space.log_magnitude(states), np.zeros(len(x)), np.zeros(len(x)))
    before = problem.n_evaluations_
    move._anneal(space, chains, Path.at(beta, tuning, 0, floor), 4, rng)
    assert chains.costs.sum() == problem.n_evaluations_ - before
    assert not chains.log_weights.any()
    np.testing.assert_allclose(chains.log_f, space.log_magnitude(chains.states))
    after = space.to_points(chains.states)
    assert np.mean(np.abs(after - x).max(axis=1) > 1e-6) > 0.5
    return after


def assert_uniform_and_independent(u):
    cells = np.histogram2d(*u.T, bins=8, range=[[0, 1]] * 2)[0].ravel()
    assert cells.sum() == len(u)
    assert stats.chisquare(cells).pvalue > special.ndtr(-5)
    assert np.abs(u.mean(axis=0) - 0.5).max() < 5 / np.sqrt(12 * len(u))


def check(move, problem, dense=True):
    rng = np.random.default_rng(0)
    x = np.column_stack([marginal.rvs(N, random_state=rng) for marginal in MARGINALS])
    x = moved(move, problem, x, BETA, dense=dense)
    assert_uniform_and_independent(
        np.column_stack([m.cdf(c) for m, c in zip(MARGINALS, x.T, strict=True)])
    )


@pytest.mark.parametrize("name", MOVES)
@pytest.mark.parametrize("dense", [True, False], ids=["dense", "diagonal"])
def test_tempered_target(name, dense):
    check(MOVES[name], problem(), dense)


@pytest.mark.parametrize("name", ["mala", "hmc"])
def test_given_gradient(name):
    check(MOVES[name], problem(with_gradient=True))


def test_gibbs():
    check(Gibbs(CONDITIONALS), problem())


def test_a_wrong_conditional_is_noticed():
    wrong = Gibbs([lambda x, beta, rng: rng.beta(1, 4.2, len(x)), CONDITIONALS[1]])
    with pytest.raises(AssertionError):
        check(wrong, problem())


@pytest.mark.parametrize("name", MOVES)
def test_base_above_a_level(name):
    score = Evidence(lambda x: x[:, 1], [stats.uniform(), stats.norm()]).fit()
    rng, tail = np.random.default_rng(0), stats.truncnorm(0.2, np.inf)
    x = np.column_stack([rng.random(N), tail.rvs(N, random_state=rng)])
    x = moved(MOVES[name], score, x, 0.0, floor=0.2)
    assert x[:, 1].min() > 0.2
    assert_uniform_and_independent(np.column_stack([x[:, 0], tail.cdf(x[:, 1])]))


@pytest.mark.parametrize("name", ["random-walk", "mala", "hmc"])
def test_the_pilot_finds_the_scales_and_the_acceptance_rate(name):
    scales = np.array([0.01, 0.1, 0.1, 0.3])
    narrow = Evidence(
        lambda x: -0.5 * ((x / scales) ** 2).sum(axis=1),
        [stats.norm()] * 4,
        gradient=lambda x: -x / scales**2,
    )
    sampler = fit(SMC(move=name, ess=0.5), narrow, pilot_budget=400_000)
    tuning, spreads = sampler._path.tuning, (1 + scales**-2) ** -0.5
    np.testing.assert_allclose(tuning.spreads[-1], spreads, rtol=0.25)
    rng, space = np.random.default_rng(2), sampler._space
    x = spreads * rng.standard_normal((4000, 4))
    chains = Chains(x, space.log_magnitude(x), np.zeros(4000), np.zeros(4000))
    sampler.move_._anneal(space, chains, Path.at(1.0, tuning, len(tuning.steps) - 1), 1, rng)
    assert chains.n_accepted / 4000 == pytest.approx(sampler.move_.acceptance, abs=0.12)


@pytest.mark.parametrize("name", ["independence", "crank-nicolson"])
def test_chains_reach_a_tail_that_the_fitted_normal_lacks(name):
    # The target is an exponential with mean and deviation 1, which has 1.1% beyond 3.5 of those.
    edge = Evidence(lambda x: np.where(x > 0, x**2 / 2 - x, -np.inf), stats.norm()).fit()
    move, x = MOVES[name], np.ones((N, 1))
    space, tuning = move._space_for(edge), Tuning(x[:1] * 1, x[None, :1] * 1, x[:1] * 1, np.ones(1))
    chains = Chains(x, space.log_magnitude(x), np.zeros(N), np.zeros(N))
    move._anneal(space, chains, Path.at(1.0, tuning), 10, np.random.default_rng(0))
    # Plain normal proposals would have brought 0.2%.
    assert np.mean(chains.states > 4.5) > 0.5 * np.exp(-4.5)


@given(st.integers(1, 6), st.integers(1, 30), st.floats(-150, 150), st.booleans())
def test_a_refitted_shape_is_never_singular(dim, n, log_scale, collapsed):
    scale, rng = 10.0**log_scale, np.random.default_rng(n)
    start = Tuning(
        np.zeros((1, dim)), scale * np.eye(dim)[None], np.full((1, dim), scale), np.ones(1)
    )
    states = scale * rng.standard_normal((1 if collapsed else n, dim)) * np.ones((n, 1))
    tuning = start.refitted(states, np.full(n, 1 / n), n)
    assert (np.diag(tuning.roots[0]) > 1e-3 * scale).all()
    np.testing.assert_allclose(
        np.linalg.norm(tuning.roots[0] / scale, axis=1), tuning.spreads[0] / scale
    )
