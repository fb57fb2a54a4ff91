import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate as quadrature
from scipy import special, stats
from sklearn.base import clone
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from adaptive_mc import AdaptiveMCEstimator, Expectation, Integral, WholeSample, log_evidence_scorer
from adaptive_mc.models import LogisticEvidence
from adaptive_mc.samplers import AIS, DriftSampler, MonteCarlo
from tests.engine.support import assert_same_bits, careful, crude, peak
from tests.helpers import assert_log_agrees

NO_DATA = np.zeros((1, 1))
ESTIMATORS = {
    "functions": AdaptiveMCEstimator([crude, ("careful", careful)], budget=100),
    "no data": AdaptiveMCEstimator(problem=Integral(np.exp, (0, 1)), budget=90),
    "data": AdaptiveMCEstimator([MonteCarlo(), AIS(3)], problem=LogisticEvidence(), budget=200),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("est", ESTIMATORS.values(), ids=ESTIMATORS)
def test_check_estimator(est):
    results = check_estimator(est, on_fail=None)
    assert len(results) > 35
    assert not [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = 5 + 3 * rng.normal(size=(200, 1))
    return X, rng.random(200) < special.expit(2 * stats.zscore(X[:, 0]))


def log_evidence(X, y, prior_variance):
    """By quadrature, for one standardised feature."""
    slopes = np.linspace(-8, 8, 4001)
    logs = special.log_expit(np.outer(slopes, stats.zscore(X[:, 0]) * (2 * y - 1))).sum(axis=1)
    logs += stats.norm.logpdf(slopes, scale=prior_variance**0.5)
    return logs.max() + np.log(quadrature.simpson(np.exp(logs - logs.max()), x=slopes))


def pipeline(samplers="auto", **params):
    est = AdaptiveMCEstimator(samplers, problem=LogisticEvidence(), random_state=0, **params)
    return make_pipeline(StandardScaler(), est)


def test_a_pipeline(data):
    pipe = pipeline(budget=20_000).fit(*data)
    assert_log_agrees(pipe[-1], log_evidence(*data, 1.0), 1e-3, 1e-9)
    assert pipe.score(*data) == pipe[-1].score()


def test_clone_and_pickle(data):
    for est, args in (
        (AdaptiveMCEstimator([crude, careful], budget=5000, random_state=0), ()),
        (AdaptiveMCEstimator(problem=Integral(peak, (0, 1)), budget=5000, random_state=0), ()),
        (pipeline(AIS(10), budget=20_000)[-1], data),
    ):
        copied = clone(est.fit(*args))
        assert not hasattr(copied, "estimate_")
        assert_same_bits(copied.fit(*args), est)
        restored = pickle.loads(pickle.dumps(est))
        assert restored.summary() == est.summary()
        assert_same_bits(restored.partial_fit(), est.partial_fit())


def test_feature_names_are_cleared_by_a_fit_without_data():
    est = AdaptiveMCEstimator([crude], budget=100).fit(pd.DataFrame({"a": [1.0], "b": [2.0]}))
    assert est.feature_names_in_.tolist() == ["a", "b"] and est.n_features_in_ == 2
    assert not {"feature_names_in_", "n_features_in_"} & set(vars(est.fit()))


def tail_estimator():
    """The variance is least at a drift of 3.15."""
    problem = Expectation(lambda x: x > 3, stats.norm())
    return AdaptiveMCEstimator(DriftSampler(), problem=problem, budget=20_000, random_state=0)


@pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")
def test_a_search_over_a_samplers_parameter_without_data():
    grid = {"samplers__drift": [-3.0, 0.0, 1.5, 3.0, 5.0]}
    search = GridSearchCV(tail_estimator(), grid, cv=WholeSample()).fit(NO_DATA)
    assert search.best_params_ == {"samplers__drift": 3.0}
    # The arm that saw only zeros has no error, and must not win by that.
    assert search.cv_results_["rank_test_score"][0] == 5


def test_a_search_over_a_samplers_parameter_with_data(data):
    grid = {"adaptivemcestimator__samplers__0__points": ["iid", "sobol", "antithetic"]}
    search = GridSearchCV(pipeline([MonteCarlo()], budget=20_000), grid, cv=WholeSample())
    assert list(search.fit(*data).best_params_.values()) == ["sobol"]


def test_a_search_over_priors_by_evidence(data):
    variances = [0.04, 0.4, 4.0, 40.0]
    search = GridSearchCV(
        pipeline(budget=10_000),
        {"adaptivemcestimator__problem__prior_variance": variances},
        scoring=log_evidence_scorer,
        cv=WholeSample(),
    ).fit(*data)
    truths = [log_evidence(*data, variance) for variance in variances]
    assert search.cv_results_["mean_test_score"] == pytest.approx(truths, abs=0.01)
    assert search.best_index_ == np.argmax(truths) == 2


@pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")
def test_successive_halving_on_the_budget():
    search = HalvingGridSearchCV(
        tail_estimator(),
        {"samplers__drift": [1.0, 1.5, 2.0, 3.0, 4.5, 5.0]},
        resource="budget",
        min_resources=5000,
        max_resources=45_000,
        cv=WholeSample(),
    ).fit(NO_DATA)
    assert search.best_params_["samplers__drift"] == 3.0
    assert search.best_estimator_.cost_ == search.n_resources_[-1] > 5000
