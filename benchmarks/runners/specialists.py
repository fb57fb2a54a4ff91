"""The outside integrals under ``"auto"``, beside the peers at the same number of evaluations.

Peers get each integrand on the unit cube: through the quantile functions for an expectation, and
through ``u / (1 - u)`` or its two-sided form for an infinite range. vegas and QMCPy show the better
of two set-ups. On options, Sobol points are also given the principal component construction.
"""

import warnings
from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

from ..problems.genz import Case
from ..problems.integrals import BASKET_FACTOR, CASES
from . import peers
from ._shared import parser_for, print_header, solve

_PEERS = ("vegas", "qmc_quad", "QMCPy", "PCA")


def _principal(factor: np.ndarray) -> np.ndarray:
    """The rotation after which ``factor @ z`` takes its principal components in order."""
    return np.linalg.svd(factor)[2]


_TURNS = {
    "asian_call_16": _principal(np.tri(16)),
    "asian_call_64": _principal(np.tri(64)),
    "basket_call_30": _principal(BASKET_FACTOR),
}


def _between(u: np.ndarray, low: float, high: float) -> tuple[np.ndarray, np.ndarray | float]:
    if high < np.inf:
        return low + (high - low) * u, high - low
    if low > -np.inf:
        return low + u / (1 - u), (1 - u) ** -2.0
    t = 2 * u - 1
    return t / (1 - t * t), 2 * (1 + t * t) / (1 - t * t) ** 2


def on_the_cube(name: str, turn: np.ndarray | None = None) -> Case:
    """All coordinates of an integral have the same limits."""
    case = CASES[name]

    def f(u: np.ndarray) -> np.ndarray:
        u = np.clip(u, 1e-15, 1 - 1e-15)
        if isinstance(case.domain[0], tuple):
            x, slopes = _between(u, *case.domain[0])
            return case.function(x) * np.broadcast_to(slopes, u.shape).prod(axis=1)
        x = np.column_stack([law.ppf(column) for law, column in zip(case.domain, u.T, strict=True)])
        return case.function(x if turn is None else x @ turn)

    return Case(name, len(case.domain), f, case.value)


def compare(name: str, budget: int, n_runs: int) -> dict[str, float]:
    known, cube = CASES[name].known(), on_the_cube(name)

    def rmse(run: Callable[[int], float]) -> float:
        with warnings.catch_warnings(action="ignore"):
            misses = np.array([run(seed) for seed in range(n_runs)]) / known.value - 1
        return max(float(np.sqrt(np.mean(misses**2))), known.tolerance, 1e-15)

    errors = {"ours": rmse(lambda seed: solve(known, seed, budget=budget).estimate_)}
    for label, method in list(peers.METHODS.items())[1:]:
        peer = next(peer for peer in _PEERS if label.startswith(peer))
        own = rmse(lambda seed, method=method: method(cube, budget, seed)[0])
        errors[peer] = min(errors.get(peer, np.inf), own)
    if name in _TURNS:
        turned = on_the_cube(name, _TURNS[name])
        errors["PCA"] = rmse(lambda seed: peers.scipy_sobol(turned, budget, seed)[0])
    return errors


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("cases", nargs="*", help="all by default")
    parser.add_argument("--log2-budget", type=int, default=17)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    names, ratios = options.cases or list(CASES), []
    results = Parallel(options.jobs, return_as="generator")(
        delayed(compare)(name, 2**options.log2_budget, options.runs) for name in names
    )
    print_header(
        "Integral",
        "adaptive_mc",
        "vegas",
        "qmc_quad",
        "QMCPy",
        "Sobol with PCA",
        "Best peer / ours",
    )
    for name, errors in zip(names, results, strict=True):
        ratios.append(min(errors[peer] for peer in _PEERS if peer in errors) / errors["ours"])
        cells = [f"{errors[key]:.1e}" if key in errors else "" for key in ("ours", *_PEERS)]
        print("|", " | ".join([name, *cells, f"{ratios[-1]:.2g}"]), "|", flush=True)
    print(f"\nBest peer / ours: least {min(ratios):.2g}, geometric mean {stats.gmean(ratios):.2g}")
