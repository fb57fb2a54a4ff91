"""Disguises keep their truths, and "auto" is right or loud on a slice of disguised problems."""

import math

import numpy as np
import pytest
from scipy import special, stats

from adaptive_mc import Evidence, Expectation, FailureProbability, Integral
from benchmarks.problems.disguises import DISGUISES, Case, coordinates, draw, recipes
from benchmarks.problems.known import Known
from benchmarks.runners import disguised
from benchmarks.runners._shared import rates
from tests import seeds

NORMALS = [stats.norm(1, 2), stats.norm()]
EASY = {
    "integral": Known(Integral(lambda x: x[:, 0] * x[:, 1] ** 2, [(0, 1), (1, 4)]), 10.5),
    "mean": Known(Expectation(lambda x: x[:, 0] ** 2 + x[:, 1], NORMALS), 5.0),
    "event": Known(
        Expectation(lambda x: x.sum(axis=1) > 1 + 2.3 * 5**0.5, NORMALS), special.ndtr(-2.3)
    ),
    # The margin is a whole number, so that it is often exactly zero.
    "failure": Known(
        FailureProbability(lambda x: np.ceil(1 + 2.3 * 5**0.5 - x.sum(axis=1)), NORMALS),
        special.ndtr(-2.3),
    ),
    "evidence": Known(
        Evidence(
            lambda x: -0.5 * x[:, 0] ** 2 + np.log(x[:, 1]) - x[:, 2],
            [stats.norm(), stats.uniform(1, 2), stats.expon()],
        ),
        -0.5 * math.log(2),
    ),
}
#: These leave the function and its inputs alone.
OF_CALLING = {"named", "one_point", "tolerance", "clone", "pickle", "resumed"}


def easy(name):
    return Case.of(EASY[name], is_bounded=True, budget=1000)


def plain_monte_carlo(case, rng, n=200_000):
    """Return independent terms whose mean is the answer, without the package."""
    if case.joint is not None:
        x = rng.multivariate_normal(case.joint.mean, case.joint.cov, n, method="cholesky")
    elif case.has_bounds:
        x = case.sample(n, rng)
    else:
        x = np.column_stack([column(axis, n, rng) for axis in case.axes])
    with np.errstate(all="ignore"):
        values = case.values(x)
    if case.kind is FailureProbability:
        return values <= 0
    volume = np.ptp(case.axes, axis=1).prod() if case.has_bounds else 1
    return volume * (np.exp(values) if case.is_log else values)


def column(axis, n, rng):
    if isinstance(axis, float):
        return np.full(n, axis)
    return axis.rvs(n, random_state=rng) if hasattr(axis, "rvs") else axis.sample(n, rng=rng)


def assert_truth(case, terms, relative_error):
    truth = math.exp(case.value) if case.is_log else case.value
    error = terms.std() / math.sqrt(len(terms))
    assert abs(terms.mean() - truth) <= 5 * error, case.notes
    assert error < relative_error * truth, case.notes
    assert case.tolerance < 1e-3, case.notes


@pytest.mark.parametrize("name", sorted(DISGUISES.keys() - OF_CALLING - {"linear_map"}))
def test_a_disguise_keeps_the_truth(name):
    rng = np.random.default_rng(0)
    cases = [recipes.compose(easy(problem), [name], seeds.shift()) for problem in EASY]
    if name == "new_style" and not hasattr(stats, "Normal"):
        pytest.skip("SciPy has no Normal")
    assert any(cases)
    for case in filter(None, cases):
        assert_truth(case, plain_monte_carlo(case, rng), 0.1)


@pytest.mark.parametrize("problem", EASY)
def test_composed_disguises_keep_the_truth(problem):
    rng, checked = np.random.default_rng(1), 0
    # A switch behind a forbidden region is too rare for plain Monte Carlo.
    names = sorted(DISGUISES.keys() - OF_CALLING - {"linear_map", "switch"})
    while checked < 4:
        case = recipes.compose(easy(problem), list(rng.choice(names, 3, replace=False)), checked)
        if case is not None:
            assert_truth(case, plain_monte_carlo(case, rng, 100_000), 0.1)
            checked += 1


def test_a_linear_map_keeps_the_truth_and_carries_start_along():
    rng = np.random.default_rng(2)
    case = coordinates.linear_map(coordinates.start(easy("evidence"), rng), rng)
    root = np.linalg.cholesky(np.cov(case.start.T))
    unit = stats.multivariate_t(np.zeros(3), df=3)
    t = unit.rvs(100_000, random_state=rng)
    with np.errstate(all="ignore"):
        logs = case.f(case.start.mean(axis=0) + t @ root.T) - unit.logpdf(t)
    assert_truth(case, np.exp(logs) * np.diag(root).prod(), 0.01)


def test_a_named_one_point_function_has_the_same_values():
    problem = recipes.compose(easy("mean"), ["named", "one_point"], 0).known().problem
    assert list(problem.distribution) == ["x0", "x1"]
    assert problem.f({"x0": 3.0, "x1": 0.5}) == 9.5


@pytest.mark.recorded_seed
def test_a_seed_decides_a_whole_run():
    first, second = (disguised.run_many(4, families=["gentle"]) for _ in range(2))
    assert [r._replace(seconds=0) for r in first] == [r._replace(seconds=0) for r in second]
    assert [str(draw(r.seed)) for r in first] == [r.recipe for r in first]


def test_a_slice_of_disguised_runs_is_mostly_right_or_loud():
    """At the measured rates, each assertion fails by chance less than once in 5,000."""
    results = disguised.run_many(120, seeds.shift())
    faults = "\n".join(filter(None, map(disguised.describe_fault, results)))
    assert not any(result.exception for result in results), faults
    assert sum(result.is_twofold_off for result in results) <= 5, faults
    assert sum(result.is_quietly_wrong for result in results) <= 8, faults
    covered, _, needless, loud = rates(result.outcome for result in results)
    assert covered >= 0.8
    assert needless <= 0.14
    assert loud <= 0.6


@pytest.mark.xfail(reason="Short runs miss modes that leave no sign, and narrow resonances.")
@pytest.mark.parametrize("families", [["posteriors", "more_posteriors"], ["applied"]], ids=str)
def test_no_disguised_run_is_quietly_wrong(families):
    for series in range(100):
        for result in disguised.run_many(6, 100 * seeds.shift() + series, families=families):
            assert not (result.is_quietly_wrong or result.is_twofold_off), result.recipe
