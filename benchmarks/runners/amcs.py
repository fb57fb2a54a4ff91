"""Plain sampling, GreedyIS, AIS and AMCS on three problems with narrow peaks.

A figure is the gain over plain sampling in variance x evaluations, so above 1 is better. Plain
sampling's variance and the true value come from closed forms or quadrature. A method whose draws
do not pin down its variance is marked "unresolved".
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import betaln

from adaptive_mc.models import GaussianMixtureEvidence, RobotLocalization, SinePeaks
from adaptive_mc.samplers import AIS, AMCS, GreedyIS

from ._efficiency import grid_moments, measure, robot_moments
from ._shared import parser_for

#: Name, fitted problem, logs of the means of f and f^2, steps, and millions of evaluations.
Task = tuple[str, Any, tuple[float, float], Any, float]


def sine() -> Iterator[Task]:
    for dim in (1, 2, 3):
        # Over (0, pi), sin ** n has the integral B((n + 1) / 2, 1 / 2).
        first = betaln(500, 0.5) - math.log(3 * math.pi)
        second = betaln(999.5, 0.5) - math.log(math.pi)
        yield f"sine d={dim}", SinePeaks(dim).fit(), (dim * first, dim * second), 0.03, 2 * dim**2


def mixture() -> Iterator[Task]:
    for n_rows in (15, 70):
        rng = np.random.default_rng(0)
        labels = rng.integers(3, size=n_rows)
        X = rng.normal(np.array([-1.0, 0.2, 1.3])[labels], np.sqrt((labels + 1) / 20))
        problem = GaussianMixtureEvidence(3).fit(X[:, None])
        moments = grid_moments(problem, np.full(3, -3.0), np.full(3, 3.0), np.full(3, 120))
        yield f"mixture n={n_rows}", problem, moments, 0.1, 2


def robot() -> Iterator[Task]:
    for n_beams in (12, 24):
        problem = RobotLocalization(n_beams=n_beams).fit()
        yield f"robot {n_beams} beams", problem, robot_moments(problem), [0.02, 0.02, 0.04], 20


def methods(steps: Any) -> dict[str, Any]:
    return {
        "GreedyIS, no threshold": GreedyIS(steps, quantile=None),
        "GreedyIS": GreedyIS(steps, quantile=0.98),
        "AIS()": AIS(),
        "AMCS()": AMCS(),
        "AMCS linear": AMCS("linear", steps, quantile=0.98),
        "AMCS Langevin": AMCS("langevin", steps, quantile=0.98, monotonic=True),
    }


def main() -> None:
    families = {"sine": sine, "mixture": mixture, "robot": robot}
    parser = parser_for(__doc__)
    parser.add_argument("problems", nargs="*", default=list(families))
    parser.add_argument("--effort", type=float, default=1.0, help="a factor on the evaluations")
    options = parser.parse_args()
    for family in options.problems:
        for name, problem, (first, second), steps, millions in families[family]():
            plain = math.expm1(second - 2 * first)
            print(f"{name}: plain sampling has a relative variance of {plain:.3g}")
            for method, sampler in methods(steps).items():
                # Only the linear chains are expected to repay a long run.
                share = 1.0 if getattr(sampler, "kernel", "") == "linear" else 0.4
                result = measure(sampler, problem, first, 1e6 * millions * share * options.effort)
                gain = f"{plain / result.loss:.3g} +/- {result.loss_error:.0%}"
                if result.loss_error > 0.4 or abs(result.mean - 1) > 4 * result.error:
                    gain = "unresolved"
                print(
                    f"  {method:24}{gain:>18}   cost {result.cost:7.2f}   "
                    f"mean {result.mean:.3f} +/- {result.error:.3f}",
                    flush=True,
                )
