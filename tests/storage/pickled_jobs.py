"""What the files in `pickles/` hold, and the script that wrote them.

To add the files of a new format, run ``python -m tests.storage.pickled_jobs FOLDER`` in a folder
that has ``tests/``, with the release on the path. Never write a file again, or change a job.
"""

import gzip
import math
import os
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import cloudpickle
import joblib
import numpy as np
from scipy import special, stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import adaptive_mc as amc
from adaptive_mc import AdaptiveMCEstimator, Integral, evaluation, models, moves, samplers
from adaptive_mc import proposals as props

#: Counts the calls of `bump`, and makes it raise Ctrl-C after so many.
CALLS = {"made": 0, "allowed": math.inf}
BUMP = (math.sqrt(math.pi) / 6 * math.erf(3)) ** 2
X = np.column_stack([np.linspace(-1, 2, 12), np.cos(np.arange(12))])
Y = np.array(list("abaababbbabb"))


def bump(x):
    CALLS["made"] += 1
    if CALLS["made"] > CALLS["allowed"]:
        raise KeyboardInterrupt
    return np.exp(-9 * (x**2).sum(axis=1))


def crude(n, rng):
    return rng.uniform(0.0, 1.0, n)


def careful(n, rng):
    return rng.uniform(0.4, 0.6, n)


def log_coin(p):
    return np.log(p**7 * (1 - p)).reshape(len(p))


def identity(x):
    return x


def margin(x):
    return x["strength"] - x["load"]


def matrix(x):
    return x[:, :, None] * x[:, None, :]


class Own(samplers.Sampler):
    def __init__(self, shift=0.0):
        self.shift = shift

    def sample(self, n, rng):
        x = (self.problem_.base_.sample(n, rng) + self.shift) % 1
        return amc.Draws.from_log(*self.problem_.evaluate(x))


def estimator(arms="auto", problem=None, **params):
    if hasattr(amc, "Posterior") and problem is not None:
        params["posterior_size"] = 40
    return AdaptiveMCEstimator(arms, problem=problem, budget=3000, random_state=0, **params)


def square():
    return Integral(bump, np.array([[0.0, 1.0], [0.0, 1.0]]))


def logistic(**params):
    return estimator(samplers.ImportanceSampler("laplace"), models.LogisticEvidence(**params))


def interrupted():
    CALLS.update(made=0, allowed=6)
    arms = [samplers.MonteCarlo(), samplers.MonteCarlo("sobol"), Own(0.5)]
    try:
        return estimator(arms, square()).fit(10**6)
    finally:
        CALLS["allowed"] = math.inf


def listed():
    grid = amc.SamplerGrid(samplers.AIS(move=moves.RandomWalk()), {"n_steps": [2, 3]})
    return estimator([("vegas", samplers.ImportanceSampler("vegas")), grid, Own()], square()).fit()


def with_lambda():
    f = eval("lambda x: 3 * x**2", {})  # So that it names no file.
    return estimator(samplers.MonteCarlo("lattice"), Integral(f, (0, 1))).fit()


def checkpointed():
    est = estimator(samplers.MonteCarlo(), square(), checkpoint="run.amc").fit()
    # These were resolved, and would name a folder of the machine that wrote the file.
    est._checkpoint.path = Path("run.amc")
    if hasattr(est._checkpoint, "_lock"):
        est._checkpoint._lock.path = Path(".run.amc-lock")
    return est


def search():
    grid = {"problem__prior_variance": [1.0, 4.0]}
    scoring, cv = amc.log_evidence_scorer, amc.WholeSample()
    return GridSearchCV(logistic(), grid, scoring=scoring, cv=cv).fit(X, Y)


def failure():
    marginals = {"strength": stats.norm(10, 0.6), "load": stats.norm(5, 0.8)}
    inputs = amc.distributions.NormalCopula(marginals, np.eye(2))
    return estimator(problem=amc.FailureProbability(margin, inputs)).fit(2000)


FITS = {
    "auto": lambda: estimator(problem=square()).fit(),
    "listed": listed,
    "functions": lambda: estimator([crude, careful]).fit(),
    "per_draw": lambda: estimator([crude, careful], allocator="ucb1").fit(),
    "interrupted": interrupted,
    "checkpointed": checkpointed,
    "lambda": with_lambda,
    "ratio": lambda: estimator(
        problem=amc.PosteriorExpectation(identity, log_coin, stats.uniform())
    ).fit(),
    "pipeline": lambda: make_pipeline(FunctionTransformer(), logistic()).fit(X, Y),
    "no_intercept": lambda: logistic(fit_intercept=False).fit(X, Y),
    "mixture": lambda: estimator(
        samplers.MonteCarlo(), models.GaussianMixtureEvidence(1, variances=4.0)
    ).fit(X),
    "search": search,
    # d92d62f had none of these.
    "failure": failure,
    "matrix": lambda: estimator(samplers.MonteCarlo(), Integral(matrix, [(0, 1)] * 2)).fit(),
}


def parts():
    """Objects that are pickled on their own."""
    arms = [evaluation.UniformArm(0.5, 0.01), evaluation.UniformArm(0.5, 0.04)]
    runs = AdaptiveMCEstimator(arms, budget=200)
    found = {
        "estimator": estimator([samplers.SMC(), samplers.AMCS()], square(), allocator="ucbv"),
        "problem": square().fit(),
        "model": models.TwoModes().fit(),
        "sampler": samplers.ImportanceSampler(props.LaplaceProposal()).fit(square(), 0),
        "own sampler": Own(0.25).fit(square(), 0),
        "proposal": props.MixtureProposal(),
        "evaluation": evaluation.evaluate(runs, 0.5, n_runs=2, random_state=0),
    }
    if hasattr(amc, "Posterior"):
        from adaptive_mc import inspection, portfolio

        est = failure()
        found |= {
            "automatic": portfolio.Automatic(portfolio.default_strategies()),
            "copula": amc.distributions.StudentCopula([stats.norm()] * 2, np.eye(2), 4),
            "transform": amc.distributions.PriorTransform(special.ndtri, 2),
            "posterior": est.posterior_,
            "table": est.posterior_.summary(),
            "analysis": inspection.failure_analysis(est),
        }
    return found


def innermost(fit):
    fit = getattr(fit, "best_estimator_", fit)
    return fit[-1] if hasattr(fit, "steps") else fit


def results(est):
    """What the release itself showed of a fit, as builtins and arrays."""
    names = [k for k in vars(est) if k.endswith("_") and not k.startswith("_")]
    objects = ("samplers_", "best_sampler_", "problem_", "posterior_", "best_params_")
    shown = {name: getattr(est, name) for name in names if name not in objects}
    shown["arm_results_"] = {k: v for k, v in est.arm_results_.items() if k != "params"}
    shown["interval"] = est.confidence_interval(0.9)
    if np.ndim(est.estimate_) == 1:
        shown["ratio"] = tuple(est.ratio())
    if getattr(est, "posterior_", None) is not None:
        shown["posterior"] = est.posterior_.points, est.posterior_.weights
    return shown


def write(folder):
    folder.mkdir()
    os.chdir(tempfile.mkdtemp())
    warnings.simplefilter("ignore")
    expected = {}
    for name in list(FITS)[: None if hasattr(amc, "Posterior") else -2]:
        fit, path = FITS[name](), folder / f"{name}.pickle.gz"
        expected[name] = results(innermost(fit))
        if name in ("listed", "pipeline"):
            joblib.dump(fit, folder / f"{name}.joblib.gz")
        else:
            dumps = cloudpickle.dumps if name == "lambda" else pickle.dumps
            path.write_bytes(gzip.compress(dumps(fit), mtime=0))
    for name, contents in (("parts", parts()), ("expected", expected)):
        (folder / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(contents), mtime=0))
    (folder / "run.amc").write_bytes(Path("run.amc").read_bytes())


if __name__ == "__main__":
    from tests.storage import pickled_jobs  # So that the pickles name it, and not `__main__`.

    pickled_jobs.write(Path(sys.argv[1]).resolve())
