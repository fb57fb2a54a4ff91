"""Constant inputs are held fixed, and take no dimension of normal space."""

import numpy as np
import pytest
from scipy import stats

from adaptive_mc import Evidence, Expectation, FailureProbability
from adaptive_mc.distributions import NormalCopula, StudentCopula
from adaptive_mc.inspection import failure_analysis
from adaptive_mc.samplers import ImportanceSampler

from .support import assert_right, fit

Z = stats.norm()
CONSTANTS = [
    3,
    np.float32(3),
    np.array(3.0),
    (3, 3),
    stats.norm(3, 0),
    stats.uniform(3, 0),
    stats.gamma(2, loc=3, scale=0),
    stats.lognorm(0, scale=3),
]


@pytest.mark.parametrize("constant", CONSTANTS)
@pytest.mark.parametrize("free", [Z, stats.uniform()])
def test_a_constant_changes_nothing(constant, free):
    plain = fit(Expectation(lambda x: np.exp(x[:, 0] + x[:, 1]) * 3, [free, free]), 2000)
    est = fit(
        Expectation(lambda x: np.exp(x[:, 0] + x[:, 2]) * x[:, 1], [free, constant, free]), 2000
    )
    assert est.problem_.base_.n_latent == 2
    assert est.estimate_ == pytest.approx(plain.estimate_, rel=1e-12)
    assert est.std_error_ == pytest.approx(plain.std_error_, rel=1e-3)


@pytest.mark.parametrize(
    "entry",
    [
        lambda a: 2 * a,
        lambda a: stats.norm(2 * a, 0),
        lambda a, zero: stats.norm(2 * a, zero),
        lambda a, zero: 2 * a + zero,
    ],
)
def test_an_entry_may_be_a_function_of_earlier_ones(entry):
    inputs = {"zero": 0, "a": Z, "b": entry, "one": lambda: 1, "c": lambda b: stats.norm(b, 1)}
    est = fit(Expectation(lambda p: p["c"] ** 2 + p["b"] * p["a"] + p["one"], inputs), 4000)
    assert est.problem_.base_.n_latent == 2
    assert_right(est, 8, 0.01)


def test_a_scale_that_is_seldom_other_than_zero_keeps_its_dimension():
    inputs = {"a": Z, "x": lambda a: stats.norm(1, np.where(a > 2.5, 1.0, 0.0))}
    est = fit(Expectation(lambda p: (p["x"] - 1) ** 2, inputs), 20_000)
    assert_right(est, Z.sf(2.5), 0.1)


def test_some_of_a_vector_may_be_constant():
    est = fit(Expectation(lambda x: x**2, stats.norm([1, 2, 3], [1, 0, 2])), 4000)
    assert est.problem_.base_.n_latent == 2
    np.testing.assert_allclose(est.estimate_, [2, 4, 13], rtol=0.01)


@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        (Expectation(lambda x: x.prod(axis=1), [3.0, 2.0]), 6),
        (Expectation(lambda x: x[:, 0], stats.norm(2, 0)), 2),
        (Expectation(lambda p: p["b"], {"a": 2, "b": lambda a: a + 1}), 3),
        (Expectation(lambda x: x[:, 0], StudentCopula([2, 1], np.eye(2), 3)), 2),
        (Evidence(lambda p: -p["a"], {"a": 2}, start={"a": [2]}), np.exp(-2)),
        (FailureProbability(lambda p: p["a"], {"a": 2}), 0),
        (FailureProbability(lambda p: p["a"], {"a": -2}), 1),
    ],
)
@pytest.mark.parametrize("limit", [{"budget": 500}, {"budget": 10**6, "rtol": 0.01}])
def test_every_input_may_be_constant(problem, truth, limit):
    est = fit(problem, **limit)
    assert not est.warnings_
    assert est.estimate_ == pytest.approx(truth, rel=1e-13)
    assert est.std_error_ < 1e-13
    assert est.problem_.n_evaluations_ < 10_000


@pytest.mark.parametrize(
    "gradient", [None, lambda p: {"r": p["k"], "k": p["r"], "s": 0 * p["s"] - 1}]
)
def test_a_constant_has_no_importance(gradient):
    inputs = {"r": stats.norm(5, 0.3), "k": 2, "s": stats.norm(5, 0.8)}
    problem = FailureProbability(lambda p: p["k"] * p["r"] - p["s"], inputs, gradient=gradient)
    est = fit(problem, 2000)
    assert_right(est, Z.sf(5), 0.01)
    found = failure_analysis(est)
    assert found.importance_factors == pytest.approx({"r": 0.36, "k": 0, "s": 0.64}, abs=0.01)
    np.testing.assert_allclose(found.design_points, [[4.1, 2, 8.2]], rtol=0.01)


@pytest.mark.parametrize(
    "start", [None, {"mu": [0.9, 1.1]}, [[0.1, 0.9], [0.1, 1.1]], [0.9, 1, 1.1]]
)
def test_an_evidence_with_a_constant(start):
    prior = {"sd": 0.1, "mu": Z}
    est = fit(Evidence(lambda p: stats.norm.logpdf(1, p["mu"], p["sd"]), prior, start=start), 4000)
    assert_right(est, stats.norm.pdf(1, 0, 1.01**0.5), 0.01)
    row = est.posterior_.summary().row("sd")
    assert (row["mean"], row["sd"]) == (0.1, 0)


@pytest.mark.parametrize("unused", [0.0, 0.9, np.nan])
def test_a_copula_leaves_out_a_constant(unused):
    correlation = [[1, unused, 0.5], [unused, 1, -unused], [0.5, -unused, 1]]
    inputs = NormalCopula({"a": Z, "k": 4, "b": Z}, correlation)
    assert_right(fit(Expectation(lambda p: p["a"] * p["k"] * p["b"], inputs), 8000), 2, 0.01)


@pytest.mark.parametrize("proposal", [stats.norm(0, 2), [3, stats.norm(0, 2)]])
def test_a_proposal_needs_only_the_inputs_that_vary(proposal):
    problem = Expectation(lambda x: x[:, 0] * x[:, 1] ** 2, [3, Z])
    assert_right(fit(problem, 20_000, samplers=ImportanceSampler(proposal)), 3, 0.02)


def test_a_proposal_may_not_hold_fixed_what_varies():
    with pytest.raises(ValueError, match="hold fixed the same"):
        fit(Expectation(lambda x: x[:, 0], [Z, Z]), 500, samplers=ImportanceSampler([3, Z]))


@pytest.mark.parametrize(
    "make", [lambda k: [k, (0, 1), Z], lambda k: {"k": k, "u": (0, 1), "z": Z}]
)
def test_a_checkpoint_knows_its_constants(make, tmp_path):
    def f(x):
        return x["u"] if isinstance(x, dict) else x[:, 1]

    path = tmp_path / "run"
    first = fit(Expectation(f, make(2)), 1000, checkpoint=path)
    assert fit(Expectation(f, make(2)), 1000, checkpoint=path).estimate_ == first.estimate_
    with pytest.raises(ValueError, match="another"):
        fit(Expectation(f, make(3)), 1000, checkpoint=path)


def test_a_tuple_is_a_uniforms_range():
    assert_right(
        fit(Expectation(lambda p: p["a"] * p["b"], {"a": (1, 3), "b": (0, 1)}), 2000), 1, 1e-3
    )
    assert_right(fit(Expectation(lambda x: x[:, 0] ** 2, [(0, 3)]), 2000), 3, 1e-3)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ((0, 1), "bare pair"),
        ([0, 1], "bare pair"),
        ([[0, 1], [0, 1]], "range or two constants"),
        ({"a": np.array([0, 1])}, "range or two constants"),
        ({"a": (1, 0)}, "low, high"),
        ({"a": (0, np.inf)}, "low, high"),
        ({"a": (0, 1, 2)}, "low, high"),
        ([Z, np.nan], "not finite"),
        ([stats.norm(0, -1)], "invalid parameters"),
        ({"a": Z, "b": lambda a: stats.norm(a).rvs()}, "not draws"),
        ({"a": Z, "b": lambda a: a.mean()}, "mix the rows"),
    ],
)
def test_what_could_be_misread_is_refused(inputs, words):
    with pytest.raises(ValueError, match=words):
        Expectation(lambda x: 0, inputs).fit()
