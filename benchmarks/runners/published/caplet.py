"""The CIR caplet with 16 drifts, against PMC (thesis 4.5.2), under every combiner (6.4.2).

The allocators run on pools of real draws. Rao-Blackwellised PMC needs the paths' densities, so it
runs on fresh paths, and its error is its own unbiased estimate of it.
"""

import math
from dataclasses import dataclass

import numpy as np

from adaptive_mc.evaluation import rao_blackwellised_pmc
from adaptive_mc.models import CIRCaplet
from adaptive_mc.samplers import DriftSampler

from .common import RULES, Pool, compare, parser_for, row, with_error

DRIFTS = np.arange(16) / 10


@dataclass
class Paths:
    """Paths under one drift, each reduced to its payoff and the sum of its steps."""

    problem: CIRCaplet
    drift: float

    @property
    def shift(self) -> float:
        return self.drift * math.sqrt(self.problem.maturity / self.problem.n_steps)

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray:
        steps = random_state.standard_normal((size, self.problem.n_steps)) + self.shift
        log_scale, payoffs = self.problem.evaluate(steps)
        return np.column_stack([np.exp(log_scale) * payoffs, steps.sum(axis=1)])

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        """Relative to the paths without drift."""
        return self.shift * x[:, 1] - self.problem.n_steps * self.shift**2 / 2


def one_strike(strike: float, pool_size: int, budget: int, n_runs: int, seed: int) -> None:
    problem, rng = CIRCaplet(strike).fit(), np.random.default_rng(seed)
    draws = [DriftSampler(drift).fit(problem).sample(pool_size, rng) for drift in DRIFTS]
    arms = [Pool(some.values) for some in draws]
    variances = np.array([arm.variance for arm in arms])
    print(f"\nStrike {strike}: best drift {DRIFTS[variances.argmin()]}; {budget} draws")
    allocators = {name: name for name in (*RULES, "pmc")}
    allocators["ts-beta per arm"] = RULES["ts-beta"](value_range="learn-per-arm")
    results = compare(arms, allocators, 1.0, budget, n_runs, seed)
    default = results["ts"]["robust"].oracle_ratio()[0]

    row(
        "Rao-Blackwell PMC",
        ["oracle ratio", "defaults / it", "counts, uniform", "counts, known"],
        18,
    )
    for power in (1, 2):
        runs = [
            rao_blackwellised_pmc(
                lambda x: x[:, 0], Paths(problem, 0.0), [Paths(problem, d) for d in DRIFTS],
                population_size=budget // 10, power=power, random_state=rng,
            )
            for _ in range(3)
        ]  # fmt: skip
        own = np.array([(run.std_error / run.estimate) ** 2 for run in runs])
        own *= budget / variances.min()
        # Its counts as a bandit's, under uniform weights and under the best.
        shares = np.mean([run.n_samples for run in runs], axis=0) / budget
        relative = variances / variances.min()
        figures = [default / own.mean(), shares @ relative, 1 / (shares @ (1 / relative))]
        row(f"power {power}", [with_error(own.mean(), own.std(ddof=1) / 3**0.5), *figures], 18)


def main() -> None:
    options = parser_for(__doc__).parse_args()
    if options.quick:
        one_strike(0.08, 2000, 2000, 2, options.seed)
    else:
        for strike in (0.06, 0.07, 0.08, 0.09):
            one_strike(strike, 100_000, 250_000, 10, options.seed)
