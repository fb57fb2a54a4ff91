"""Running an estimator many times."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._estimator.estimator import AdaptiveMCEstimator, drop_unchosen_draws, run_of
from .._exceptions import ReliabilityWarning
from .._ranges import as_floats, check_one_each
from .._typing import Array
from .._validation import check_count, check_real
from ..ledger._book import ledger_of
from ..portfolio._sources import has_automatic
from ..problems._contract import traits
from ._result import Evaluation


def evaluate(
    estimator: AdaptiveMCEstimator,
    truth: float,
    X: Any = None,
    y: Any = None,
    *,
    log: bool = False,
    n_runs: int = 100,
    variances: ArrayLike | None = None,
    costs: ArrayLike | None = None,
    n_jobs: int | None = None,
    random_state: Any = None,
) -> Evaluation:
    """Fit an estimator with many seeds, and measure its error against the truth.

    The checkpoints are the rounds of the first run. Every other run gives its round nearest in
    cost, and its last round at the end. Reliability warnings are not shown.

    Parameters
    ----------
    estimator : AdaptiveMCEstimator
        With one real output and listed arms whose draws keep their size. It is not changed.
    truth : float
        The true value.
    X, y : array-like, optional
        Data for the problem.
    log : bool, default=False
        Whether `truth` is the logarithm of a positive value. Errors and variances are then
        relative to that value. A log-domain problem needs this.
    n_runs : int, default=100
        Independent runs.
    variances, costs : array of shape (n_arms,), optional
        The true variance and mean cost of each arm's draws. By default, pooled over all runs.
    n_jobs : int, optional
        Runs at once, as in joblib. It does not change the result.
    random_state : int or Generator, optional
        Gives the seeds of the runs.

    Examples
    --------
    >>> from adaptive_mc.evaluation import UniformArm
    >>> arms = [UniformArm(0.5, 0.02), UniformArm(0.5, 0.06)]
    >>> est = AdaptiveMCEstimator(arms, allocator="uniform", combiner="uniform", budget=1000)
    >>> result = evaluate(est, 0.5, n_runs=5, variances=[0.02, 0.06], random_state=0)
    >>> round(result.mean("allocation_regret")[-1])  # 500 draws, each 0.04 worse
    20
    """
    return _evaluate(
        estimator, [], truth, X, y, log, n_runs, variances, costs, n_jobs, random_state
    )[0]


def evaluate_combiners(
    estimator: AdaptiveMCEstimator,
    combiners: Mapping[str, Any],
    truth: float,
    X: Any = None,
    y: Any = None,
    *,
    log: bool = False,
    n_runs: int = 100,
    variances: ArrayLike | None = None,
    costs: ArrayLike | None = None,
    n_jobs: int | None = None,
    random_state: Any = None,
) -> dict[str, Evaluation]:
    """As `evaluate`, for several combiners on the same draws. Each has only the last checkpoint.

    Parameters
    ----------
    combiners : dict
        From a label to a combiner or its name. The result has the same keys.

    Examples
    --------
    >>> from adaptive_mc.evaluation import UniformArm
    >>> arms = [UniformArm(0.5, 0.001), UniformArm(0.5, 0.06)]
    >>> est = AdaptiveMCEstimator(arms, allocator="uniform", budget=1000)
    >>> combiners = {"plain": "uniform", "weighted": "graybill-deal"}
    >>> results = evaluate_combiners(est, combiners, 0.5, n_runs=10, random_state=0)
    >>> results["weighted"].oracle_ratio()[0] < results["plain"].oracle_ratio()[0]
    True
    """
    if not isinstance(combiners, Mapping) or not combiners:
        raise ValueError(f"combiners must be a dict of at least one; got {combiners!r:.80}.")
    others = list(combiners.values())
    results = _evaluate(
        estimator, others, truth, X, y, log, n_runs, variances, costs, n_jobs, random_state
    )
    return dict(zip(combiners, results, strict=True))


def _evaluate(
    estimator: Any, combiners: list[Any], truth: float, X: Any, y: Any, log: bool, n_runs: int,
    variances: Any, costs: Any, n_jobs: int | None, random_state: Any,
) -> list[Evaluation]:  # fmt: skip
    if not isinstance(estimator, AdaptiveMCEstimator):
        raise ValueError(f"estimator must be an AdaptiveMCEstimator; got {estimator!r:.80}.")
    if has_automatic(estimator.samplers):
        raise ValueError("Runs can be compared only on the same arms: list the samplers.")
    truth = check_real(truth, "truth", low=-math.inf)
    variances, costs = _per_arm(variances, "variances"), _per_arm(costs, "costs")
    rng = np.random.default_rng(random_state)
    seeds = rng.integers(2**63, size=check_count(n_runs, "n_runs", low=2)).tolist()
    task = (estimator, combiners, truth, X, y, log)
    # The first run is made here, so that a mistake shows before the others are waited for.
    runs = [_one_run(*task, seeds[0])]
    for name, given in (("variances", variances), ("costs", costs)):
        if given is not None:
            check_one_each(given, len(runs[0][0]["weights"]), name)
    runs += Parallel(n_jobs)(delayed(_one_run)(*task, seed) for seed in seeds[1:])
    return [_gather(list(same), variances, costs) for same in zip(*runs, strict=True)]


def _per_arm(values: Any, name: str) -> Array | None:
    array = None if values is None else as_floats(values)
    if array is not None and (array.ndim != 1 or not np.all(np.isfinite(array) & (array >= 0))):
        raise ValueError(f"{name} must hold a finite number >= 0 for each arm; got {values!r:.80}.")
    return array


def _one_run(
    estimator: AdaptiveMCEstimator, combiners: list[Any], truth: float, X: Any, y: Any, log: bool,
    seed: int,
) -> list[dict[str, Array]]:  # fmt: skip
    # Runs that shared a checkpoint would resume each other.
    est = clone(estimator).set_params(random_state=seed, checkpoint=None)
    drop_unchosen_draws(est)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)
        est.fit(X, y)
        if not combiners:
            return [_read(est, truth, log, slice(None))]
        return [_read(est.recombine(c), truth, log, slice(-1, None)) for c in combiners]


def _read(est: AdaptiveMCEstimator, truth: float, log: bool, rounds: slice) -> dict[str, Array]:
    run, history = run_of(est), est.history_
    ledger, relative = ledger_of(run.book), traits(run.problem).log_domain
    if np.ndim(est.estimate_) or np.iscomplexobj(est.estimate_):
        raise ValueError("Only a problem with one real output can be evaluated.")
    if any(arm.grows for arm in run.arms):
        raise ValueError("A point set that grows has no one variance; give the sampler n_points.")
    if relative and not log:
        raise ValueError("This problem is in the log domain: give the log truth, and log=True.")
    if log:
        error = np.copysign(np.exp(history["log_estimate"] - truth), history["estimate"]) - 1
        unit, centre = np.exp(ledger.log_scale - truth), 1.0
        regret_unit = np.exp(2 * ((est.log_estimate_ if relative else 0.0) - truth))
    else:
        error, unit, centre = history["estimate"] - truth, np.exp(ledger.log_scale), truth
        regret_unit = 1.0
    n, arm_errors = ledger.n_samples, ledger.mean * unit - centre
    spread = np.where(n > 1, ledger.variance, 0.0) * unit**2 * (n - 1)
    return {
        "cost": history["cost"][rounds],
        "error": error[rounds],
        "estimated_regret": est.regret_curve_[rounds] * regret_unit,
        "n_samples": history["n_samples"][rounds],
        "weights": est.weights_,
        "arm_errors": arm_errors,
        "squares": spread + n * arm_errors**2,
        "spent": ledger.spent,
    }


def _gather(runs: list[dict[str, Array]], variances: Any, costs: Any) -> Evaluation:
    grid = np.log(runs[0]["cost"])
    picks = [np.abs(np.log(run["cost"]) - grid[:, None]).argmin(axis=1) for run in runs]
    for pick in picks:
        pick[-1] = -1
    curves = {
        name: np.array([run[name][pick] for run, pick in zip(runs, picks, strict=True)])
        for name in ("cost", "error", "estimated_regret", "n_samples")
    }
    weights, arm_errors, squares, spent = (
        np.array([run[name] for run in runs])
        for name in ("weights", "arm_errors", "squares", "spent")
    )
    n = curves["n_samples"][:, -1].sum(axis=0)
    return Evaluation(
        **curves,
        weights=weights,
        arm_errors=arm_errors,
        variances=squares.sum(axis=0) / n if variances is None else variances,
        costs=spent.sum(axis=0) / n if costs is None else costs,
    )
