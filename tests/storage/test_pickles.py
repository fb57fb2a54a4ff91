"""Pickles of earlier releases, and of the present format, keep their results and go on."""

import copy
import gzip
import importlib
import io
import os
import pickle
import pickletools
import re
import shutil
import subprocess
import sys
from pathlib import Path

import cloudpickle
import joblib
import numpy as np
import pytest
from scipy import special, stats
from sklearn.base import clone

import adaptive_mc
from adaptive_mc import AdaptiveMCEstimator, Integral, _pickling, plotting
from adaptive_mc._storage import container, old_pickles
from adaptive_mc.inspection import failure_analysis
from adaptive_mc.portfolio import Automatic
from adaptive_mc.samplers import MonteCarlo

from . import pickled_jobs as jobs

FOLDER = Path(__file__).parent / "pickles"
RELEASES = ["d92d62f", "1c4b29b", "version_1"]
SAVED = [
    (release, name)
    for release in RELEASES
    for name in jobs.FITS
    if any((FOLDER / release).glob(f"{name}.*"))
]
pytestmark = [
    pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]


@pytest.fixture
def later_release(monkeypatch):
    """From now on, no cache in a pickle counts as this release's."""
    digests = map(str, range(10**6))
    monkeypatch.setattr(_pickling, "_source_digest", lambda: next(digests))


def load(release, name):
    if name == "lambda" and sys.version_info[:2] != (3, 11):
        pytest.skip("cloudpickle stores bytecode, which only the same Python runs.")
    (path,) = (FOLDER / release).glob(f"{name}.*.gz")
    if "joblib" in path.name:
        return joblib.load(path)
    with gzip.open(path) as file:
        return pickle.load(file)


def logistic_evidence(variance, fit_intercept=True):
    X = np.column_stack([jobs.X, np.ones(12)]) if fit_intercept else jobs.X
    nodes = np.linspace(-7, 7, 71) * np.sqrt(variance)
    theta = np.stack(np.meshgrid(*[nodes] * X.shape[1]), -1).reshape(-1, X.shape[1])
    likelihood = special.expit(theta @ X.T * np.where(jobs.Y == "b", 1, -1)).prod(axis=1)
    prior = stats.norm(0, np.sqrt(variance)).pdf(theta).prod(axis=1)
    return likelihood @ prior * (nodes[1] - nodes[0]) ** X.shape[1]


def truth(name, est):
    if name in ("pipeline", "no_intercept", "search"):
        return logistic_evidence(est.problem.prior_variance, est.problem.fit_intercept)
    if name == "mixture":
        marginal = stats.multivariate_normal(cov=4 * np.eye(12) + est.problem.prior_variance)
        return marginal.pdf(jobs.X.T).prod()
    return {
        "functions": 0.5,
        "per_draw": 0.5,
        "lambda": 1.0,
        "ratio": special.beta([8, 9], 2),
        "failure": stats.norm.sf(5),
        "matrix": np.array([[1 / 3, 1 / 4], [1 / 4, 1 / 3]]),
    }.get(name, jobs.BUMP)


@pytest.mark.parametrize(("release", "name"), SAVED)
def test_a_saved_fit_keeps_its_results_and_goes_on(release, name, later_release, tmp_path):
    calls = jobs.CALLS["made"]
    est = jobs.innermost(load(release, name))
    shown, expected = jobs.results(est), load(release, "expected")[name]
    for key in ("interval", "ratio"):
        np.testing.assert_allclose(shown.pop(key, 0), expected.pop(key, 0), rtol=1e-9)
    np.testing.assert_equal({key: shown[key] for key in expected}, expected)
    assert est.stop_reason_ in est.summary() and np.isfinite(est.score())
    assert jobs.CALLS["made"] == calls

    again = est.recombine(est.combiner)
    assert np.all(abs(again.estimate_ - est.estimate_) <= est.std_error_)
    assert list(map(list, again.arm_results_["params"])) == list(
        map(list, est.arm_results_["params"])
    )
    assert (again.posterior_ is None) == (est.posterior_ is None)
    assert est.problem is None or est.problem_.base_.dim >= 1

    # It can be saved again at any stage.
    data = cloudpickle.dumps(est)
    assert not private_modules(data)
    est = pickle.loads(data)
    if est.checkpoint:
        est.checkpoint = shutil.copy(FOLDER / release / "run.amc", tmp_path)
    cost, n_draws = est.cost_, est.n_samples_.sum()
    est.partial_fit(budget=4000)
    assert cost + 2000 < est.cost_ <= cost + 4000 and est.n_samples_.sum() > n_draws
    assert est.best_sampler_ is not None
    value = truth(name, est)
    assert np.all(abs(est.estimate_ - value) <= 5 * est.std_error_ + 1e-6 * value)
    assert np.all(est.std_error_ < 0.1 * value)


@pytest.mark.parametrize("release", RELEASES)
def test_a_saved_fit_is_plotted_without_its_function(release, later_release):
    est, calls = load(release, "listed"), jobs.CALLS["made"]
    for kind in ("Allocation", "Arms", "Convergence", "Regret"):
        assert getattr(plotting, f"{kind}Display").from_estimator(est).ax_.has_data()
    if release != "d92d62f":
        plotting.PosteriorDisplay.from_estimator(est)
    assert jobs.CALLS["made"] == calls


@pytest.mark.parametrize("release", RELEASES[1:])
def test_a_saved_failure_probability_is_analysed(release, later_release):
    found = failure_analysis(load(release, "failure"))
    np.testing.assert_allclose(found.design_points, [[8.2, 8.2]], atol=0.02)


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("name", ["pipeline", "no_intercept"])
def test_a_saved_fit_knows_its_data(release, name, later_release):
    est = jobs.innermost(load(release, name))
    with pytest.raises(ValueError, match="X or y has changed"):
        est.partial_fit(jobs.X + 1, jobs.Y)
    assert est.partial_fit(jobs.X, jobs.Y, budget=500).problem_.classes_.tolist() == ["a", "b"]


@pytest.mark.parametrize("release", RELEASES)
def test_parts_come_back_with_their_parameters(release, later_release):
    parts = load(release, "parts")
    assert repr(parts["estimator"].samplers) == "[SMC(), AMCS()]"
    assert parts["own sampler"].shift == 0.25 and parts["estimator"].verify_checkpoint
    assert parts["evaluation"].error.shape[0] == 2 and parts["model"].fit().base_.dim
    assert repr(parts["proposal"]) == "MixtureProposal()"
    for name in ("sampler", "own sampler"):
        assert not hasattr(parts[name], "problem_") and not hasattr(parts["problem"], "base_")
        est = AdaptiveMCEstimator(parts[name], problem=parts["problem"], random_state=0).fit(5000)
        assert abs(est.estimate_ - jobs.BUMP) < 5 * est.std_error_ < 0.3 * jobs.BUMP
    if release != "d92d62f":
        assert parts["automatic"].pilot_share == Automatic().pilot_share
        z = np.array([[0.3, -1.0]])
        fresh = adaptive_mc.distributions.StudentCopula([stats.norm()] * 2, np.eye(2), 4)
        np.testing.assert_array_equal(parts["copula"].from_normal(z), fresh.from_normal(z))
        np.testing.assert_allclose(parts["transform"].from_normal(z), z)
        assert repr(parts["posterior"].summary()) == repr(parts["table"])
        assert parts["analysis"].summary()["name"] == ["strength", "load"]


def test_no_saved_file_names_a_folder():
    for path in FOLDER.glob("*/*.gz"):
        assert not re.search(rb"/(tmp|home|work|usr|root)/", gzip.decompress(path.read_bytes()))


def test_every_old_name_resolves():
    """A private class that is still at its old path must be rebuilt as it was then."""
    for module, names in old_pickles.old_names().items():
        for name, home in names.items():
            found = getattr(importlib.import_module(module), name)
            if home:
                assert found is getattr(importlib.import_module(home), name)
            elif isinstance(found, type) and not issubclass(found, _pickling.Portable):
                advice = f"Give {module}.{name} a new name."
                assert not getattr(found, "__slots__", ()), advice
                assert "__setstate__" not in vars(found), advice
    # The only named tuple that old runs held.
    assert len(tuple(importlib.import_module("adaptive_mc._engine.state").Block(*range(6)))) == 6
    with pytest.raises(ImportError):
        importlib.import_module("adaptive_mc._never_was")
    assert not hasattr(importlib.import_module("adaptive_mc._engine.state"), "NeverWas")


def private_modules(data):
    """The private modules of the package that a pickle names outside its caches."""
    texts = [text for _, text, _ in pickletools.genops(data) if isinstance(text, str)]
    return [text for text in texts if text.startswith("adaptive_mc") and "._" in text]


@pytest.mark.parametrize("name", [name for name in jobs.FITS if name != "search"])
def test_a_round_trip_changes_no_bit_and_names_nothing_private(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    est = jobs.innermost(jobs.FITS[name]())
    data, calls = cloudpickle.dumps(est), jobs.CALLS["made"]
    twins = [pickle.loads(data), copy.deepcopy(est)]
    if name != "lambda":
        joblib.dump(est, file := io.BytesIO())
        twins.append(joblib.load(io.BytesIO(file.getvalue())))
    assert jobs.CALLS["made"] == calls
    assert not private_modules(data)
    for one in [est, *twins]:
        assert one.best_sampler_ is not None
        assert getattr(one.best_sampler_, "problem_", None) is one.problem_
        one.set_params(checkpoint=None).partial_fit(budget=2000)
        np.testing.assert_equal(jobs.results(one), jobs.results(est))


def test_no_part_names_anything_private():
    est = jobs.FITS["auto"]()
    for part in [*jobs.parts().values(), *est.samplers_, est.problem_]:
        assert not private_modules(pickle.dumps(part)), part


def test_a_changed_parameter_is_still_refused(later_release):
    est = jobs.FITS["functions"]().set_params(allocator="ucb1")
    with pytest.raises(ValueError, match="allocator has changed"):
        pickle.loads(pickle.dumps(est)).partial_fit(100)


class Model:
    """It holds the estimator of its own method."""

    def __init__(self):
        self.est = AdaptiveMCEstimator(MonteCarlo(), problem=Integral(self.f, (0, 1)))

    def f(self, x):
        return np.exp(x)


def test_a_users_object_stays_one_object():
    model = Model()
    model.est.fit(200)
    for twin in (pickle.loads(pickle.dumps(model)), pickle.loads(pickle.dumps(model.est))):
        est = getattr(twin, "est", twin)
        assert est.problem_.f.__self__ is est.problem.f.__self__
        assert est.problem.f.__self__.est is est.partial_fit(200)


class Guarded(jobs.Own):
    """It holds something that cannot be pickled."""

    def _fit(self, problem, rng):
        self.handle_ = (k for k in range(3))

    def __getstate__(self):
        return {k: v for k, v in vars(self).items() if k != "handle_"}

    def __setstate__(self, state):
        super().__setstate__(state | {"handle_": "reopened"})


def test_a_subclass_may_choose_its_state():
    sampler = Guarded(0.5).fit(jobs.square())
    for twin in (pickle.loads(pickle.dumps(sampler)), copy.deepcopy(sampler), copy.copy(sampler)):
        assert twin.handle_ == "reopened" and twin.problem_.base_.dim == 2
    assert clone(sampler).shift == 0.5


@pytest.mark.parametrize("module", [_pickling, container])
def test_a_newer_format_is_refused(module, monkeypatch, later_release):
    est = jobs.FITS["functions"]()
    with monkeypatch.context() as patch:
        patch.setattr(module, "VERSION", module.VERSION + 1)
        data = pickle.dumps(est)
    with pytest.raises(pickle.UnpicklingError, match=r"newer than this release reads; upgrade"):
        pickle.loads(data)


def test_a_release_that_moved_its_private_parts_loads_it(tmp_path):
    moved = shutil.ignore_patterns("__pycache__")
    root = shutil.copytree(
        Path(adaptive_mc.__file__).parent, tmp_path / "adaptive_mc", ignore=moved
    )
    folders = "_engine|_estimator|_methods|_sampling|_pickling"
    for path in root.rglob("*.py"):
        text = re.sub(rf"(?m)^( *from \.+)({folders})\b", r"\1\2_moved", path.read_text())
        path.write_text(re.sub(r"\b(Run|Book|Answer|Evaluator)\b", r"\1Renamed", text))
    for path in [path for path in root.iterdir() if path.stem in folders.split("|")]:
        path.rename(path.with_stem(f"{path.stem}_moved"))
    problem = Integral(np.exp, (0, 1))
    est = AdaptiveMCEstimator(MonteCarlo(), problem=problem, random_state=0).fit(500)
    (tmp_path / "fit").write_bytes(pickle.dumps(est))
    script = (
        "import pickle, sys; est = pickle.load(open('fit', 'rb'));"
        "assert 'adaptive_mc._engine_moved' in sys.modules and est.best_sampler_ is None;"
        "print(*est.confidence_interval())"
    )
    # Otherwise shifted seeds would import the real package before the script starts.
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert tuple(map(float, run.stdout.split())) == est.confidence_interval(), run.stderr
