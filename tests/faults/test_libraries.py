"""What the package assumes of SciPy, scikit-learn, pandas and ArviZ."""

import copy
import pickle
import sys
import threading
import types

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV

from adaptive_mc import AdaptiveMCEstimator, Evidence, Expectation, WholeSample, log_evidence_scorer
from adaptive_mc._engine.execution.payloads import Payload, pack
from adaptive_mc.distributions import NormalCopula, PriorTransform
from adaptive_mc.distributions._scipy import as_distribution
from adaptive_mc.samplers import ImportanceSampler

from .support import assert_right, fit

Z = stats.norm()
newer = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")


def first(x):
    return x[:, 0]


def ten():
    return stats.Normal(mu=10, sigma=2)


NEWER = {
    "normal": (ten, 10),
    "shifted": (lambda: 2 * ten() + 1, 21),
    "truncated": (lambda: stats.truncate(ten(), lb=10), 10 + 2 * np.sqrt(2 / np.pi)),
    "exp": (lambda: stats.exp(stats.Normal(mu=1, sigma=0.2)), np.exp(1.02)),
    "mixture": (lambda: stats.Mixture([ten(), stats.Normal()], weights=[0.3, 0.7]), 3),
    "made": (lambda: stats.make_distribution(stats.gamma)(a=3), 3),
}


@newer
@pytest.mark.parametrize("name", NEWER)
def test_newer_distributions_survive_copies(name):
    make, mean = NEWER[name]
    problem = Expectation(first, [make()])
    for other in clone(problem), copy.deepcopy(problem), pickle.loads(pickle.dumps(problem)):
        assert other.distribution[0].median() == problem.distribution[0].median()
    est = pickle.loads(pickle.dumps(fit(problem, 1000)))
    assert_right(est.partial_fit(2000), mean, 0.01)
    z, sent = np.array([[-1.0], [2.0]]), Payload(pack(est.problem_)).open()
    np.testing.assert_array_equal(sent.base_.from_normal(z), est.problem_.base_.from_normal(z))


@newer
def test_a_newer_normal_as_a_proposal_and_in_a_grid_search():
    problem = Expectation(first, stats.norm(10, 1))
    assert_right(fit(problem, 10_000, samplers=ImportanceSampler(ten())), 10, 0.01)
    est = AdaptiveMCEstimator(problem=Evidence(first, Z), budget=2000, random_state=0)
    grid = {"problem__prior": [stats.Normal(mu=mu, sigma=0.1) for mu in (1, 3)]}
    search = GridSearchCV(est, grid, scoring=log_evidence_scorer, cv=WholeSample())
    scores = search.fit(np.zeros((1, 1))).cv_results_["mean_test_score"]
    np.testing.assert_allclose(scores, [1.005, 3.005], atol=0.01)


@newer
def test_a_normal_that_an_old_pickle_damaged_is_restored():
    damaged = stats.Normal()
    damaged.__dict__ = vars(ten())
    assert_right(fit(Expectation(first, stats.Mixture([damaged])), 2000), 10, 0.01)


def test_clone_keeps_args_as_they_are():
    model, lock = LinearRegression().fit([[0], [1]], [1, 3]), threading.Lock()
    problem = Expectation(lambda x, m, _: m.predict(x), stats.norm(2), args=(model, lock))
    other = clone(AdaptiveMCEstimator(problem=problem)).problem
    assert other is not problem
    assert other.args == (model, lock)
    assert_right(fit(other, 2000), 5, 0.01)
    assert clone(Expectation(first, Z, args=model)).args.coef_ == model.coef_


SQUARE = np.array([[2.0, 0.5], [0.5, 1.0]])
JOINT = {
    "normal_inverse_gamma": ((-5, 1, 5, 8), [-5, 2]),
    "wishart": ((4, SQUARE), 4 * SQUARE),
    "invwishart": ((13, SQUARE), SQUARE / 10),
    "matrix_normal": ((np.arange(6.0).reshape(2, 3),), np.arange(6)),
    "matrix_t": ((np.arange(6.0).reshape(2, 3), 1, 1, 9), np.arange(6)),
    "multinomial": ((10, [0.2, 0.8]), [2, 8]),
    "multivariate_hypergeom": (([5, 15], 8), [2, 6]),
    "random_table": (([2, 6], [4, 4]), [1, 1, 3, 3]),
    "vonmises_fisher": (([0, 0, 1], 2), [0, 0, 1 / np.tanh(2) - 0.5]),
    "uniform_direction": ((3,), [0, 0, 0]),
    "ortho_group": ((2,), [0, 0, 0, 0]),
    "special_ortho_group": ((2,), [0, 0, 0, 0]),
}


@pytest.mark.parametrize("name", [name for name in JOINT if hasattr(stats, name)])
def test_joint_distributions_are_right(name):
    arguments, mean = JOINT[name]
    frozen = getattr(stats, name)(*arguments)
    est = fit(Expectation(lambda x: x, frozen), 2000)
    assert (np.abs(est.estimate_ - np.ravel(mean)) <= 5 * est.std_error_).all()
    assert (est.std_error_ < 0.2).all()
    if hasattr(frozen, "logpdf") or hasattr(frozen, "logpmf"):
        x = est.problem_.base_.sample(2, np.random.default_rng(0))
        assert np.isfinite(est.problem_.base_.log_density(x)).all()


@pytest.mark.parametrize(
    "frozen",
    [
        stats.unitary_group(2),
        stats.random_correlation([0.5, 1.5]),
        stats.dirichlet_multinomial([1, 2], 3),
        stats.multinomial([3, 4], [0.5, 0.5]),
    ],
)
def test_other_joint_distributions_are_refused(frozen):
    with pytest.raises(ValueError, match=r"real points|cannot draw a batch|must be a frozen"):
        Expectation(first, frozen).fit()


@pytest.mark.parametrize(
    ("child", "mean"),
    [
        (lambda a: stats.invgauss(a), 0.6),
        (lambda a: stats.exponnorm(a), 0.6),
        (lambda a: stats.ncf(5, 20, a), 20 * 5.6 / (5 * 18)),
        (lambda a: stats.poisson(a), 0.6),
        (lambda a: (0, a), 0.3),
    ],
)
def test_conditional_shapes(child, mean):
    inputs = {"a": stats.uniform(0.1, 1), "x": child}
    assert_right(fit(Expectation(lambda p: p["x"], inputs), 40_000), mean, 0.01)


def test_a_conditional_gamma_that_underflows_is_still_a_scale():
    inputs = {
        "a": stats.uniform(0.001, 0.01),
        "s": lambda a: stats.gamma(a),
        "x": lambda s: stats.expon(0, s),
        "y": lambda x: stats.gamma(x),
    }
    x = as_distribution(inputs, "inputs").sample(1000, np.random.default_rng(0))
    assert (x > 0).all()
    est = fit(Expectation(lambda p: p["x"], dict(list(inputs.items())[:3])), 20_000)
    assert abs(est.estimate_ - 0.006) < 5 * est.std_error_ < 0.001


@pytest.mark.parametrize(
    "frozen",
    [
        stats.invgauss(0.2),
        stats.mielke(10.4, 4.6),
        stats.rice(0.8),
        stats.norminvgauss(1.25, 0.5),
        stats.beta(0.3, 2, loc=1, scale=3),
        stats.vonmises(2),
        stats.poisson(3, loc=2),
        stats.binom(7, 0.3),
        stats.zipf(2.5),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_a_conditional_has_the_quantiles_of_a_fixed_marginal(frozen):
    def child(zero):
        return frozen.dist(*(shape + zero for shape in frozen.args), **frozen.kwds)

    z = np.array([[-12, -7, -3, -0.2, 0.3, 3, 7, 9.0]]).T
    x = as_distribution({"zero": 0.0, "x": child}, "inputs").from_normal(z)[:, 1:]
    np.testing.assert_allclose(x, as_distribution(frozen, "x").from_normal(z), rtol=1e-3)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(0.2, 30), st.floats(-5, 5), st.floats(1e-6, 3))
def test_many_points_go_to_normal_space_as_few_do(shape, centre, spread):
    base = as_distribution([stats.gamma(shape), stats.t(shape), stats.poisson(shape)], "base")
    x = base.from_normal(np.random.default_rng(0).normal(centre, spread, (400, 3)))
    np.testing.assert_allclose(base.to_normal(x)[:100], base.to_normal(x[:100]), atol=1e-9)


def test_a_correlation_is_read_by_label():
    pandas = pytest.importorskip("pandas")
    matrix = np.array([[1, 0.8, 0], [0.8, 1, -0.3], [0, -0.3, 1]])
    frame = pandas.DataFrame(matrix, list("abc"), list("abc"))
    marginals = dict.fromkeys("abc", Z)
    for other in frame.loc[list("cab"), list("cab")], frame.loc[list("bca"), list("cba")]:
        np.testing.assert_array_equal(NormalCopula(marginals, other).correlation, matrix)
    pair = NormalCopula({"c": Z, "k": 2, "b": Z}, frame)
    assert_right(fit(Expectation(lambda p: p["b"] * p["c"], pair), 8000), -0.3, 0.02)
    with pytest.raises(ValueError, match="a row and a column for each"):
        NormalCopula({"a": Z, "b": Z, "d": Z}, frame)


TABLE = np.array([1.0, 2.0, 6.0])
THREE = stats.randint(0, 3)


@pytest.mark.parametrize("vectorized", [True, False])
def test_discrete_parameters_can_index(vectorized):
    def f(p):
        p["x"] *= 2  # A first try on floats must leave no trace.
        return TABLE[p["k"]] + TABLE[p["j"]] + TABLE[p["two"]] + p["x"] * p["half"] ** -1

    inputs = {
        "k": THREE,
        "two": 2,
        "half": 2.0,
        "j": lambda k: stats.randint(k, k + 1),
        "x": lambda j: stats.norm(TABLE[j]),
    }
    assert_right(fit(Expectation(f, inputs, vectorized=vectorized), 3000), 15, 0.01)


def halved(k):
    out = np.zeros_like(k)
    out[:] = k / 2
    return out


@pytest.mark.parametrize("f", [lambda k: 2**-k, lambda k: (k + 9) ** 25, halved])
def test_float_arithmetic_on_discrete_parameters_is_as_it_was(f):
    est = fit(Expectation(lambda p: f(p["k"]), {"k": THREE}), 3000)
    assert_right(est, f(np.arange(3.0)).mean(), 0.03)


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_transform_may_return_a_dict(vectorized):
    def transform(u):
        v = special.ndtri(u[..., :2])
        return {"v": v, "k": (3 * u[..., 2]).astype(int), "sum": v.sum(axis=-1), "sd": 1.0}

    def log_likelihood(p):
        return np.log(TABLE[p["k"]]) - 0.5 * (p["sum"] / p["sd"]) ** 2

    prior = PriorTransform(transform, 3, vectorized)
    est = fit(clone(Evidence(log_likelihood, prior, vectorized=vectorized)), 3000)
    assert_right(est, 3 / np.sqrt(3), 0.02)
    assert est.posterior_.names == ["v[0]", "v[1]", "k", "sum", "sd"]


def test_a_name_ties_one_parameter_to_another():
    inputs = {"a": (0, 1), "b": "a"}
    assert_right(fit(Expectation(lambda p: p["a"] * p["b"], inputs), 2000), 1 / 3, 0.01)


PRIOR = {"draw": Z, "chain": [Z, Z], "Rp/Rs": (0, 1), "weight": THREE}


def log_likelihood(p):
    return -50 * (p["draw"] - 1) ** 2 - 50 * (p["chain"][:, 1] + 1) ** 2


@pytest.fixture(scope="module")
def posterior():
    return fit(Evidence(log_likelihood, PRIOR), 4000).posterior_


def assert_starts_at_the_peak(start, prior=PRIOR, f=log_likelihood):
    z = Evidence(f, prior, start=start).fit()._traits.start
    np.testing.assert_allclose(z.mean(axis=0)[[0, 2]], [1, -1], atol=0.05)
    np.testing.assert_allclose(z.std(axis=0)[[0, 2]], 0.1, rtol=0.25)


def test_start_takes_a_posterior_or_its_frame(posterior):
    pytest.importorskip("pandas")
    frame = posterior.to_frame()
    assert [kind.kind for kind in frame.dtypes] == list("ffffif")
    for start in posterior, frame, frame[frame.columns[::-1]]:
        assert_starts_at_the_peak(start)
    unnamed = frame.set_axis([*"abcde", "weight"], axis=1)
    assert_starts_at_the_peak(unnamed, [Z, Z, Z, (0, 1), THREE], first)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("as_tree", [False, True])
def test_arviz_keeps_every_name_and_serves_as_start(posterior, as_tree, monkeypatch):
    arviz, xarray = pytest.importorskip("arviz"), pytest.importorskip("xarray")
    if as_tree and arviz.__version__.startswith("0."):

        def from_dict(groups):
            sets = {name: arviz.dict_to_dataset(group) for name, group in groups.items()}
            return xarray.DataTree.from_dict(sets)

        later = types.SimpleNamespace(__version__="1.0.0", from_dict=from_dict)
        monkeypatch.setitem(sys.modules, "arviz", later)
    data = posterior.to_arviz()
    ratio = "Rp_Rs" if isinstance(data, xarray.DataTree) else "Rp/Rs"
    assert list(data.posterior.data_vars) == ["draw_", "chain_", ratio, "weight"]
    assert data.posterior["weight"].dtype.kind == "i"
    assert_starts_at_the_peak(data)
    assert_starts_at_the_peak(data.posterior)
    assert_starts_at_the_peak(data, [Z, Z, Z, (0, 1), THREE], first)
