"""A real change to a job is refused, and a change in the last bits is not."""

import dataclasses
import functools
import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer
from sklearn.decomposition import PCA
from sklearn.preprocessing import PowerTransformer

from adaptive_mc import AdaptiveMCEstimator, Integral, integrate
from adaptive_mc._storage.fingerprints import trees
from adaptive_mc._storage.fingerprints.describing import fingerprint
from adaptive_mc.models import LogisticEvidence
from adaptive_mc.samplers import AIS, MonteCarlo
from tests.engine.support import assert_refused, assert_same_bits, made
from tests.storage import jobs

pytestmark = pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")


def jiggled(array):
    sides = np.random.default_rng(1).choice([-np.inf, np.inf], np.shape(array))
    return np.nextafter(array, sides.astype(array.dtype))


def is_same(old, new):
    """As a file would have it."""
    stored = trees.from_record(*trees.to_record(fingerprint(old)))
    return trees.difference(stored, fingerprint(new)) is None


@pytest.mark.parametrize("name", jobs.DISTRIBUTIONS)
def test_a_distribution_is_recognised(path, name):
    make = jobs.DISTRIBUTIONS[name]
    first = jobs.under(made(make, 1), path).fit()
    assert jobs.under(make(1 + 4e-16), path).fit().estimate_ == first.estimate_
    other = make(2 if name == "mixed scales" else 1 + 1e-6)
    assert_refused(path, "its distribution.* differs", jobs.under(other, path).fit)


def test_distributions_are_known_by_their_meaning():
    assert is_same(stats.gamma(2, 0, 3), stats.gamma(a=2.0, scale=3))
    assert not is_same(stats.gamma(2), stats.chi(2))
    assert is_same(stats.norm(1e-17, 1), stats.norm(-3e-17, 1))
    assert not is_same(stats.norm(1e-17, 1e-16), stats.norm(-3e-17, 1e-16))
    white = jobs.normal(np.eye(3))
    assert is_same(white, jobs.normal(np.eye(3) + 1e-17, mean=1e-17))
    assert not is_same(jobs.normal(np.diag([1, 1e-20])), jobs.normal(np.diag([1, 2e-20])))


def test_a_kernel_density_is_known_by_its_data_weights_and_bandwidth():
    data = np.random.default_rng(0).normal(size=(2, 20_000))
    kde, edited = stats.gaussian_kde(data), data.copy()
    edited[1, 77] += 1e-3
    assert is_same(kde, stats.gaussian_kde(jiggled(data)))
    assert not is_same(kde, stats.gaussian_kde(edited))
    assert not is_same(kde, stats.gaussian_kde(data, 0.3))
    assert not is_same(kde, stats.gaussian_kde(data, weights=1 + (data[0] > 3)))


@dataclasses.dataclass
class Settings:
    data: np.ndarray


class Holder:
    def __init__(self, data):
        self.data, self.lock, self.serial = data, threading.Lock(), id(self)

    def get_params(self):
        return self.data


def with_itself(data):
    items = [data]
    items.append(items)
    return items


WRAPPINGS = {
    "array": lambda data: data,
    "single precision": lambda data: data.astype(np.float32),
    "complex": lambda data: data * 1j,
    "masked": lambda data: np.ma.masked_greater(data, 2.5),
    "with gaps": lambda data: np.where(np.arange(3) == 2, np.nan, data),
    "lists": lambda data: data.tolist(),
    "frame": lambda data: pd.DataFrame(data).assign(name="a", day=pd.Timestamp("2020-01-01")),
    "series": lambda data: pd.Series(data[:, 1]),
    "records": lambda data: [{"id": k, "x": x} for k, x in enumerate(data[:200, 1])],
    "nested": lambda data: {"a": [1, ("b", {"data": data})], "f": lambda: 0, "set": {1, "x"}},
    "dataclass": Settings,
    "object": Holder,
    "sparse": sparse.csr_array,
    "partial": lambda data: functools.partial(np.add, data),
    "cycle": with_itself,
    "scalar": lambda data: data[7, 1],
}


@pytest.mark.parametrize("wrap", WRAPPINGS.values(), ids=WRAPPINGS)
def test_args_are_compared_though_the_function_hides_them(path, wrap):
    def fit(data):
        params = {"samplers": MonteCarlo(), "budget": 200, "checkpoint": path}
        return integrate(jobs.wave, (0, 1), args=(wrap(data),), **params)

    data = np.random.default_rng(0).normal(size=(3000, 3))
    first = fit(data)
    assert_same_bits(fit(jiggled(data)), first)
    data[7, 1] += 0.01
    assert_refused(path, r"its args\[0\]", lambda: fit(data))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("low", "high"),
        ({"a": 1}, {"a": 1, "b": 2}),
        ([1e-30, 1.0], [2e-30, 1.0]),
        (10**15, 10**15 + 1),
        (np.array([2**62] * 40), np.array([2**62] * 39 + [2**62 + 1])),
        (np.zeros((40, 2)), np.zeros((2, 40))),
        (pd.DataFrame({"a": ["x", "y"]}), pd.DataFrame({"a": ["x", "z"]})),
        (pd.DataFrame({"a": [1.5]}), pd.DataFrame({"b": [1.5]})),
        (pd.Timestamp("2020-01-01", tz="UTC"), pd.Timestamp("2020-01-02", tz="UTC")),
        (np.r_[np.nan, np.zeros(5000)], np.r_[np.inf, np.zeros(5000)]),
    ],
)
def test_small_differences_that_are_real(old, new):
    assert is_same(old, pickle.loads(pickle.dumps(old))) and not is_same(old, new)


def test_one_entry_among_a_million():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(250_000, 4)) * [1, 1e-4, 1e6, 1]
    data[0, 0] = 1e30
    assert len(trees.to_record(fingerprint(data))[1]) <= 4096
    assert is_same(data, np.asfortranarray(jiggled(data)))
    for column, scale in enumerate([1, 1e-4, 1e6]):
        edited = data.copy()
        edited[rng.integers(1000, len(data)), column] += 1e-4 * scale
        assert not is_same(data, edited)
    edited = data.copy()
    edited[[5000, 5001], 3] = data[[5001, 5000], 3]
    assert not is_same(data, edited)


@pytest.mark.parametrize("step", [PCA(5), PowerTransformer()], ids=repr)
def test_transformed_data_resume_after_their_last_bits_change(path, step):
    X, y = load_breast_cancer(return_X_y=True)
    old, new = (step.fit_transform(data[:, :8]) for data in (X, jiggled(X)))
    assert not np.array_equal(old, new)
    est = AdaptiveMCEstimator(AIS(3), problem=LogisticEvidence(), checkpoint=path)
    first = est.fit(old, y, budget=500).history_["cost"]
    assert np.array_equal(est.fit(new, y, budget=2000).history_["cost"][: len(first)], first)
    new[100, 2] += 1e-4 * new[:, 2].std()
    assert_refused(path, "data set", lambda: est.fit(new, y))


def test_computed_bounds_resume_even_with_a_pole_on_one(path):
    def fit(low, high):
        params = {"budget": 20_000, "random_state": 0, "checkpoint": path}
        return integrate(lambda x: (high - x) ** -0.5, (low, high), **params)

    first = fit(1e-20, 0.1 + 0.2)
    assert_same_bits(fit(1e-20, 0.3), first)
    assert_refused(path, "bounds", lambda: fit(1e-30, 0.3))
    assert_refused(path, "bounds", lambda: fit(1e-20, 0.3 + 1e-12))


@pytest.mark.parametrize("through_scipy", [False, True])
def test_multivariate_normal_draws_may_turn_with_the_last_bit(path, through_scipy):
    def arm(correlation):
        cov = [[1, correlation], [correlation, 1]]
        if through_scipy:
            frozen = stats.multivariate_normal([1, 1], cov)
            return lambda n, rng: frozen.rvs(n, rng).reshape(n, 2)[:, 1]
        return lambda n, rng: rng.multivariate_normal([1, 1], cov, n)[:, 1]

    def fit(correlation):
        return AdaptiveMCEstimator([arm(correlation)], checkpoint=path).fit(5000)

    draws = [arm(rho)(4, np.random.default_rng(0)) for rho in (1e-14, -1e-14)]
    assert not np.allclose(*draws)
    assert_same_bits(fit(1e-14), fit(-1e-14))
    assert_refused(path, "other draws", lambda: fit(0.1))


def test_a_user_can_insist(path):
    def job(offset, **params):
        problem = Integral(lambda x, c: x + c, (0, 1), args=(offset,))
        return AdaptiveMCEstimator(MonteCarlo(), problem=problem, checkpoint=path, **params)

    first = job(1.0).fit(1000)
    assert_refused(path, "args.*verify_checkpoint=False", job(1.00001).fit)
    est = clone(job(1.00001).set_params(verify_checkpoint=False))
    assert est.get_params()["verify_checkpoint"] is False
    with pytest.warns(UserWarning, match="its args.* differs. It is used") as caught:
        est.fit(3000)
    assert caught[0].filename == __file__
    costs = first.history_["cost"]
    assert np.array_equal(est.history_["cost"][: len(costs)], costs)
    # The file now belongs to the job that carried it on.
    assert_same_bits(job(1.00001).fit(3000), est)
    assert_refused(path, "args", job(1.0).fit)
    est.set_params(problem=Integral(lambda x: np.hstack([x, x]), (0, 1)))
    assert_refused(path, "other outputs", est.fit)
    with pytest.raises(ValueError, match="verify_checkpoint must be True or False"):
        job(1.0, verify_checkpoint="no").fit()


def test_insisting_on_other_arms_keeps_their_draws_apart(path):
    params = {"checkpoint": path, "verify_checkpoint": False}
    first = integrate(jobs.wave, (0, 1), samplers=MonteCarlo(), budget=1000, **params)
    with pytest.warns(UserWarning, match="list of arms"):
        est = integrate(jobs.wave, (0, 1), samplers=MonteCarlo("sobol", 16), budget=3000, **params)
    assert est.arm_results_["status"][1] == "retired" and est.n_samples_[1] == first.n_samples_[0]
