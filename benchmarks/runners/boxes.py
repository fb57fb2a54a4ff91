"""Normal and t probabilities of boxes, beside SciPy's `cdf` at equal points."""

import time

import numpy as np
from scipy import special, stats
from threadpoolctl import threadpool_limits

from adaptive_mc import AdaptiveMCEstimator
from adaptive_mc.models import BoxProbability
from adaptive_mc.samplers import MonteCarlo

from ._shared import parser_for

_POINTS = 10_000
_MIXED = 0.9 * np.cos(np.arange(20))
#: Loadings on one common factor, which make the truth a low-dimensional integral; limits; df.
_CASES = {
    "normal box 5": (_MIXED[:5], -1.0, 2.0, np.inf),
    "normal box 20": (_MIXED, -1.0, 2.0, np.inf),
    "normal cdf 20": (_MIXED, -np.inf, 2.0, np.inf),
    "normal tail 20": (np.full(20, 0.5**0.5), -np.inf, -3.0, np.inf),
    "t box 5": (_MIXED[:5], -1.0, 2.0, 5.0),
    "t box 20": (_MIXED, -1.0, 2.0, 5.0),
    "t cdf 20": (_MIXED, -np.inf, 2.0, 5.0),
    "t tail 20": (np.full(20, 0.5**0.5), -np.inf, -6.0, 5.0),
}


def _truth(loadings: np.ndarray, lower: float, upper: float, df: float) -> float:
    """Apply the trapezoid rule to the common factor, and to the log of a t's scale."""
    factor, step = np.linspace(-12, 12, 481, retstep=True)
    means, sds = np.outer(factor, loadings), np.sqrt(1 - loadings**2)

    def given(scale: float) -> float:
        high, low = (special.ndtr((scale * limit - means) / sds) for limit in (upper, lower))
        return step * stats.norm.pdf(factor) @ (high - low).prod(axis=1)

    if df == np.inf:
        return given(1.0)
    scales = np.exp(logs := np.linspace(-10, 2, 241))
    density = scales * stats.chi.pdf(scales, df, scale=df**-0.5)
    return (logs[1] - logs[0]) * density @ [given(scale) for scale in scales]


def _ours(samplers: object, problem: BoxProbability, seed: int) -> float:
    return AdaptiveMCEstimator(samplers, problem=problem, random_state=seed).fit(_POINTS).estimate_


def _scipy(problem: BoxProbability, seed: int) -> float:
    frozen = problem.distribution
    lower, upper = np.full(frozen.dim, problem.lower), np.full(frozen.dim, problem.upper)
    if hasattr(frozen, "df"):
        return frozen.cdf(upper, lower_limit=lower, maxpts=_POINTS, random_state=seed)
    # SciPy's first round takes sqrt(2) min(maxpts, 1000 d) points, and rounds go on until maxpts
    # is passed. So this is one round of 10,000 points, or for d = 5 one of 7,071 and then 10,000.
    return stats.multivariate_normal.cdf(
        upper, cov=frozen.cov, lower_limit=lower, maxpts=round(_POINTS / 2**0.5), abseps=0, rng=seed
    )


def _report(name: str, problem: BoxProbability, truth: float, runs: int) -> None:
    methods = {
        "auto": lambda seed: _ours("auto", problem, seed),
        "sobol": lambda seed: _ours(MonteCarlo("sobol"), problem, seed),
        "SciPy": lambda seed: _scipy(problem, seed),
    }
    cells = []
    for method, run in methods.items():
        start = time.process_time()
        errors = np.array([run(seed) for seed in range(runs)]) / truth - 1
        seconds = (time.process_time() - start) / runs
        cells.append(f"{method} {np.sqrt(np.mean(errors**2)):.1e} in {seconds:.2f} s")
    print(f"{name} = {truth:.3g}, relative RMSE of {runs}:", "; ".join(cells), flush=True)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--orthant-runs", type=int, default=20)
    args = parser.parse_args()
    threadpool_limits(1)
    for name, (loadings, lower, upper, df) in _CASES.items() if args.runs else ():
        matrix = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
        problem = BoxProbability(stats.multivariate_t(shape=matrix, df=df), lower, upper)
        _report(name, problem, _truth(loadings, lower, upper, df), args.runs)
    if args.orthant_runs:
        normal = stats.multivariate_normal(cov=0.5 + 0.5 * np.eye(1000))
        _report("orthant 1000", BoxProbability(normal, lower=0.0), 1 / 1001, args.orthant_runs)
