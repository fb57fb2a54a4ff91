"""Arms of equal variance x cost under uniform weights (thesis 5.3.4).

One arm has variance 1 and cost 1; the other has variance D and cost 1 / D. Either alone has an
oracle ratio of 1, but the plain mean of a mix of their draws is worse than both.
"""

from adaptive_mc import AdaptiveMCEstimator
from adaptive_mc.allocators import FixedAllocator
from adaptive_mc.evaluation import UniformArm, evaluate

from .common import RULES, compare, parser_for, row, with_error

BUDGET = 2000


def arms_for(skew: float) -> list[UniformArm]:
    return [UniformArm(1.0, 1.0), UniformArm(1.0, skew, cost=1 / skew)]


def fixed_shares(n_runs: int, seed: int) -> None:
    print(f"Oracle ratio of the plain mean, straight from the errors of {n_runs} runs")
    row("D, share", ["measured", "formula"])
    for index, (skew, share) in enumerate([(10, 0.1), (10, 0.5), (100, 0.02), (100, 0.5)]):
        allocator = FixedAllocator([1 - share, share])
        est = AdaptiveMCEstimator(
            arms_for(skew), allocator=allocator, combiner="uniform", budget=BUDGET
        )
        result = evaluate(est, 1.0, n_runs=n_runs, random_state=[seed, index])
        mean, error = (f("squared_error")[-1] * BUDGET for f in (result.mean, result.std_error))
        formula = (1 - share + share * skew**2) / (1 - share + share * skew) ** 2
        row(f"{skew}, {share}", [with_error(mean, error), formula])


def main() -> None:
    options = parser_for(__doc__).parse_args()
    fixed_shares(3 if options.quick else 150, options.seed)
    for skew in (10,) if options.quick else (10, 100):
        print(f"\nD = {skew}")
        rules = {name: name for name in RULES}
        compare(arms_for(skew), rules, 1.0, BUDGET, 2 if options.quick else 30, options.seed)
