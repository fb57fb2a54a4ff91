"""``samplers="auto"`` on logistic regressions with known evidence, beside ``particles``."""

import json
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from adaptive_mc import AdaptiveMCEstimator
from adaptive_mc.models import LogisticEvidence

from ..problems import logistic
from ._shared import add_data, parser_for, print_header

_BUDGETS = {
    "Pima 532, 4 features": 400_000,
    "Pima 532, with age": 400_000,
    "breast cancer, 30 features": 500_000,
}


def _runs(
    problem: LogisticEvidence, X: np.ndarray, y: np.ndarray, budget: int, n: int
) -> np.ndarray:
    """Rows of log evidence, its error, CPU seconds, evaluations and warnings."""
    AdaptiveMCEstimator(problem=problem, budget=20_000, random_state=0).fit(X, y)
    rows = []
    for seed in range(n):
        start = time.process_time()
        est = AdaptiveMCEstimator(problem=problem, budget=budget, random_state=seed).fit(X, y)
        seconds = time.process_time() - start
        rows.append(
            (est.log_estimate_, est.relative_error_, seconds, est.cost_, len(est.warnings_))
        )
    return np.array(rows)


def _particles(
    interpreter: str, X: np.ndarray, y: np.ndarray, n_runs: int, move: str
) -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "data.npz"
        np.savez(data, X=X, y=y, prior_variance=0.05)
        script = Path(__file__).with_name("_particles_peer.py")
        command = [interpreter, str(script), str(data), "--runs", str(n_runs), "--move", move]
        return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def report(n_runs: int, data: Path | None, particles: str | None) -> None:
    cases = logistic.cases(data)
    pima = cases.pop("Pima 768", None)
    print_header(
        "Data", "Reference", "Mean", "Spread", "Reported error", "Furthest", "Seconds", "Warned"
    )
    for name, (problem, X, y, reference, *_) in cases.items():
        values, errors, seconds, _, warned = _runs(problem, X, y, _BUDGETS[name], n_runs).T
        print(
            f"| {name} | {reference} | {values.mean():.5f} | {values.std(ddof=1):.1e} | "
            f"{errors.mean():.1e} | {np.abs(values - reference).max():.1e} | "
            f"{seconds.mean():.1f} | {np.count_nonzero(warned)} |"
        )
    if pima is None:
        return
    X, y = pima.X, pima.y
    values, _, seconds, counts, _ = _runs(pima.model, X, y, 300_000, n_runs).T
    results = {"adaptive_mc": (values, seconds, counts)}
    for move in ("random-walk", "independence") if particles else ():
        runs = _particles(str(particles), X, y, n_runs, move)
        keys = ("log_evidence", "cpu_seconds", "evaluations")
        results[f"particles, {move}"] = tuple(np.array([run[k] for run in runs]) for k in keys)
    print()
    print_header("Pima 768", "Efficiency", "Seconds", "Evaluations")
    for name, (values, seconds, counts) in results.items():
        efficiency = np.mean(np.expm1(values - pima.log_evidence) ** 2) * seconds.mean()
        print(f"| {name} | {efficiency:.1e} | {seconds.mean():.2f} | {counts.mean():.2g} |")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--particles", help="a Python interpreter that has particles")
    add_data(parser)
    options = parser.parse_args()
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        report(options.runs, options.data, options.particles)
