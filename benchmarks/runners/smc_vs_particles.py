"""`SMC` against the `particles` package, on the evidence of the Pima logistic regression.

The loss is the mean squared error of log Z times CPU seconds, so lower is better. Our runs are
whole calls of `fit`, pilot included. The NumPy likelihood is the expression that the peer gets. It
yields the same draws as the built-in model, so only its time is measured afresh, on fewer runs.
"""

import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import clone

from adaptive_mc import AdaptiveMCEstimator, Evidence
from adaptive_mc.models import LogisticEvidence
from adaptive_mc.samplers import SMC, ImportanceSampler

from ..problems.data import pima_768
from ._shared import add_data, parser_for

PRIOR_VARIANCE = 0.05
#: Move, chains, chain length, and runs as a multiple of --runs. The first is the peer's default.
PEER_SETTINGS = (("random-walk", 100, 100, 0.35), ("independence", 1000, 10, 0.75))


def log_likelihood(thetas: Any, rows: Any) -> Any:
    """The same arithmetic as the peer's, which cannot be imported under this interpreter."""
    parts = []
    for chunk in np.array_split(thetas, len(thetas) // 64 + 1):
        margins = chunk @ rows.T
        parts.append((np.minimum(margins, 0) - np.log1p(np.exp(-np.abs(margins)))).sum(axis=1))
    return np.concatenate(parts)


def ours(problem: Any, X: Any, y: Any, budget: float, n_runs: int) -> tuple[Any, float]:
    """Each run's log Z, and the mean CPU seconds."""
    SMC().fit(clone(problem).fit(X, y), 0)  # Compiles.
    logs, start = [], time.process_time()
    for seed in range(n_runs):
        est = AdaptiveMCEstimator(SMC(), problem=problem, budget=budget, random_state=seed)
        logs.append(est.fit(X, y).log_estimate_)
    return np.array(logs), (time.process_time() - start) / n_runs


def theirs(python: str, X: Any, y: Any, n_runs: int, *setting: Any) -> tuple[Any, float]:
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "data.npz"), Path(__file__).with_name("_particles_peer.py")
        np.savez(data, X=X, y=y, prior_variance=PRIOR_VARIANCE)
        names = ("--runs", "--move", "--chains", "--length")
        flags = [f"{name}={value}" for name, value in zip(names, (n_runs, *setting), strict=True)]
        runs = json.loads(subprocess.check_output([python, script, data, *flags]))
    seconds = float(np.mean([run["cpu_seconds"] for run in runs]))
    return np.array([run["log_evidence"] for run in runs]), seconds


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("python", help="an interpreter that has the particles package")
    add_data(parser)
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--budget", type=float, default=300_000)
    options = parser.parse_args()
    X, y = pima_768(options.data)
    model, rows = LogisticEvidence(PRIOR_VARIANCE), X * (2 * y - 1)[:, None]
    reference = AdaptiveMCEstimator(
        ImportanceSampler("laplace", "sobol"), problem=model, budget=300_000, random_state=0
    )
    truth = reference.fit(X, y).log_estimate_
    print(f"log Z = {truth:.4f}")

    def report(name: str, logs: Any, seconds: float) -> None:
        squares = (logs - truth) ** 2
        error = squares.std() / squares.mean() / np.sqrt(len(logs))
        print(
            f"{name:36} loss {squares.mean() * seconds:.2e} +/- {error:.0%}   "
            f"{len(logs)} runs of {seconds:.2f} s   bias {logs.mean() - truth:+.3f}",
            flush=True,
        )

    logs, seconds = ours(model, X, y, options.budget, options.runs)
    report("SMC, built-in model", logs, seconds)
    prior = stats.norm(np.zeros(X.shape[1]), PRIOR_VARIANCE**0.5)
    plain = Evidence(log_likelihood, prior, args=(rows,))
    same, seconds = ours(plain, None, None, options.budget, 2)
    print(f"(the two likelihoods' answers differ by {np.abs(same - logs[:2]).max():.0e})")
    report("SMC, NumPy likelihood", logs, seconds)
    for move, n_chains, length, share in PEER_SETTINGS:
        result = theirs(options.python, X, y, int(share * options.runs), move, n_chains, length)
        report(f"particles, {move} {n_chains} x {length}", *result)
