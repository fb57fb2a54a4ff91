"""``integrate`` beside vegas, ``scipy.integrate.qmc_quad`` and QMCPy, on one core.

All get the same NumPy integrand, and sizes calibrated to about the same CPU time. Efficiency is
relative mean squared error x CPU seconds, so lower is better. Pilots and overhead are counted.
Errors below 1e-15 count as 1e-15, the precision of the reference values.
"""

import json
import math
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.integrate import qmc_quad
from threadpoolctl import threadpool_limits

from adaptive_mc import integrate

from ..problems.genz import Case, suite
from ._shared import parser_for, print_header

#: Estimate, half-width of its 95% interval, standard error, evaluations, and whether it warned.
Result = tuple[float, float, float, float, bool]
_REPLICATES = 8
_T_QUANTILE = stats.t.ppf(0.975, _REPLICATES - 1)


def ours(case: Case, size: int, seed: int) -> Result:
    est = integrate(case.f, [(0, 1)] * case.dim, budget=size, random_state=seed)
    low, high = est.confidence_interval()
    return est.estimate_, (high - low) / 2, est.std_error_, est.cost_, bool(est.warnings_)


def _vegas(case: Case, size: int, seed: int, adapt_throughout: bool) -> Result:
    import gvar
    import vegas

    gvar.ranseed(seed)
    count = 0

    @vegas.lbatchintegrand
    def f(x: np.ndarray) -> np.ndarray:
        nonlocal count
        count += len(x)
        return case.f(x)

    integrator = vegas.Integrator([(0, 1)] * case.dim)
    if adapt_throughout:  # The tutorial's first recipe: train, discard, and go on adapting.
        integrator(f, nitn=10, neval=size // 20)
        result = integrator(f, nitn=10, neval=size // 20)
    else:  # Its recipe for unbiased results: train, then freeze, with few large iterations.
        integrator(f, nitn=12, neval=size // 40)
        result = integrator(f, nitn=2, neval=size * 7 // 20, adapt=False)
    return result.mean, 1.96 * result.sdev, result.sdev, count, result.Q < 0.01


def scipy_sobol(case: Case, size: int, seed: int) -> Result:
    result = qmc_quad(
        lambda x: case.f(np.atleast_2d(x.T)),
        np.zeros(case.dim),
        np.ones(case.dim),
        n_estimates=_REPLICATES,
        n_points=size // _REPLICATES,
        qrng=stats.qmc.Sobol(case.dim, seed=seed),
    )
    error = result.standard_error
    return result.integral, _T_QUANTILE * error, error, size, False


def _qmcpy(case: Case, size: int, seed: int, lattice: bool) -> Result:
    """Its guaranteed cubatures, which put all their points into one sequence."""
    import qmcpy

    points = (qmcpy.Lattice if lattice else qmcpy.DigitalNetB2)(case.dim, seed=seed)
    integrand = qmcpy.CustomFun(qmcpy.Uniform(points), case.f)
    method = qmcpy.CubQMCLatticeG if lattice else qmcpy.CubQMCNetG
    size = min(size, int(points.n_limit))
    value, data = method(integrand, abs_tol=0.0, n_init=size, n_limit=size).integrate()
    half = float(np.squeeze(data.comb_bound_diff)) / 2
    return float(np.squeeze(value)), half, half / 1.96, size, False


METHODS: dict[str, Callable[[Case, int, int], Result]] = {
    "adaptive_mc": ours,
    "vegas, adapting": lambda *job: _vegas(*job, adapt_throughout=True),
    "vegas, frozen": lambda *job: _vegas(*job, adapt_throughout=False),
    "qmc_quad": scipy_sobol,
    "QMCPy net": lambda *job: _qmcpy(*job, lattice=False),
    "QMCPy lattice": lambda *job: _qmcpy(*job, lattice=True),
}


def _timed(name: str, case: Case, size: int, seed: int) -> tuple[float, ...]:
    start = time.process_time()
    result = METHODS[name](case, size, seed)
    return *result, time.process_time() - start


def calibrate(name: str, case: Case, seconds: float) -> int:
    """The size that takes about `seconds`; a power of two for the peers that need one."""
    _timed(name, case, 2**14, 0)
    size = 2**18
    for _ in range(4 if name == "adaptive_mc" else 1):
        size = int(size * seconds / _timed(name, case, size, 10**6)[-1])
    return 2 ** round(math.log2(size)) if name.lower().startswith("qmc") else size


def measure(name: str, case: Case, seconds: float, n_runs: int) -> dict[str, float]:
    size = calibrate(name, case, seconds)
    runs = [_timed(name, case, size, seed) for seed in range(1, n_runs + 1)]
    values, halves, errors, counts, warned, times = np.array(runs, dtype=float).T
    floor = 1e-15 * abs(case.value)
    misses = np.abs(values - case.value)
    return {
        "efficiency": np.mean((np.maximum(misses, floor) / case.value) ** 2) * times.mean(),
        "seconds": times.mean(),
        "evaluations": counts.mean(),
        "coverage": np.mean(misses <= halves + floor),
        "warned": warned.mean(),
        "quietly wrong": np.mean((misses > 5 * errors + floor) & (warned == 0)),
    }


def report(results: dict[str, dict[str, dict[str, float]]]) -> None:
    print_header(
        "Integral", "adaptive_mc", "vegas", "qmc_quad", "QMCPy", "Best peer / ours", "Evaluations"
    )
    ratios = []
    for case, by_method in results.items():
        best = [
            min(row["efficiency"] for name, row in by_method.items() if name.startswith(package))
            for package in ("adaptive_mc", "vegas", "qmc_quad", "QMCPy")
        ]
        ratios.append(min(best[1:]) / best[0])
        cells = [f"{value:.1e}" for value in best]
        count = by_method["adaptive_mc"]["evaluations"]
        print("|", " | ".join([case, *cells, f"{ratios[-1]:.2g}", f"{count:.1e}"]), "|")
    print(
        f"\nBest peer / ours: least {min(ratios):.2g}, geometric mean {stats.gmean(ratios):.3g}\n"
    )
    columns = ("seconds", "evaluations", "coverage", "warned", "quietly wrong")
    print("| Method |", " | ".join(columns), "|\n" + "|---" * 6 + "|")
    for name in METHODS:
        means = [np.mean([rows[name][key] for rows in results.values()]) for key in columns]
        print("|", " | ".join([name, *(f"{mean:.3g}" for mean in means)]), "|")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("cases", nargs="*", help="names of integrals; all by default")
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=0, help="for the Genz parameters")
    parser.add_argument("--save", type=Path, help="JSON file; results already in it are kept")
    parser.add_argument("--redo", nargs="*", default=[], help="methods to run even if saved")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    saved = options.save and options.save.exists()
    results = json.loads(options.save.read_text()) if saved else {}
    for case in suite(options.seed):
        for name in METHODS if case.name in (options.cases or [case.name]) else ():
            if name in options.redo or name not in results.setdefault(case.name, {}):
                row = measure(name, case, options.seconds, options.runs)
                results.setdefault(case.name, {})[name] = row
                if options.save:
                    options.save.write_text(json.dumps(results))
    report(results)
