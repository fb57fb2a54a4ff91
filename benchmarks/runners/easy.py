"""Evaluations to a tolerance on easy jobs, regions beside boxes, and the time of a short call."""

import math
import time
from collections.abc import Callable

import numpy as np
from scipy import integrate as quadrature
from threadpoolctl import threadpool_limits

from adaptive_mc import integrate

from ..problems.genz import FIXED, genz
from ._shared import parser_for

_SEEDS = range(20)
_ON_A_LINE = {
    "exp(x)": (np.exp, (0, 1)),
    "1 / (1 + 25 x^2)": (lambda x: 1 / (1 + 25 * x * x), (-1, 1)),
    "exp(-x^2)": (lambda x: np.exp(-x * x), (-np.inf, np.inf)),
}
_SIMPLEX = [(0, 1), (0, lambda x: 1 - x[:, 0]), (0, lambda x: 1 - x.sum(axis=1))]
_REGIONS = {
    "square": ([(0, 1)] * 2, (math.e - 1) ** 2),
    "triangle": (_SIMPLEX[:2], 1.0),
    "cube": ([(0, 1)] * 3, (math.e - 1) ** 3),
    "simplex": (_SIMPLEX, math.e / 2 - 1),
}


def rising(x: np.ndarray) -> np.ndarray:
    return np.exp(x.sum(axis=1))


def _evaluations(f: Callable, bounds: list | tuple, rtol: float) -> str:
    costs = [integrate(f, bounds, rtol=rtol, random_state=seed).cost_ for seed in _SEEDS]
    return f"median {np.median(costs):,.0f}, most {max(costs):,.0f}"


def _milliseconds(f: Callable, dim: int) -> float:
    times = []
    for seed in range(60):
        start = time.process_time()
        integrate(f, [(0, 1)] * dim, budget=2000, random_state=seed)
        times.append(time.process_time() - start)
    return 1e3 * float(np.median(times))


def main() -> None:
    parser_for(__doc__).parse_args()
    threadpool_limits(1)
    for name, (f, bounds) in _ON_A_LINE.items():
        theirs = quadrature.quad(f, *bounds, epsabs=0, epsrel=1e-9, full_output=True)[2]["neval"]
        print(f"{name} to 1e-9: {_evaluations(f, bounds, 1e-9)}; quad {theirs}")
    for family in ("product-peak", "gaussian", "corner-peak", "oscillatory"):
        for dim in (3, 8):
            print(
                f"{family}-{dim} to 1e-2:", _evaluations(genz(family, dim).f, [(0, 1)] * dim, 1e-2)
            )
    for name, (bounds, truth) in _REGIONS.items():
        values = [integrate(rising, bounds, budget=2**15, random_state=s).estimate_ for s in _SEEDS]
        print(f"{name}: RMSE {np.sqrt(np.mean((np.array(values) / truth - 1) ** 2)):.1e}")
    for name, f, dim in (("exp", rising, 1), ("exp", rising, 4), ("peak", FIXED[0].f, 4)):
        print(f"{name} in {dim}, budget 2,000: {_milliseconds(f, dim):.1f} ms")
