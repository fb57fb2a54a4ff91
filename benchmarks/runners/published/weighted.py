"""The weighted estimators on 1000 draws split at random between two arms (thesis 6.4.1).

The combiners' parts in the bandit experiments (6.4.2) are in `caplet` and `pima`.
"""

import numpy as np

from adaptive_mc._validation import resolve
from adaptive_mc.combiners import COMBINERS, UCBWCombiner
from adaptive_mc.evaluation import ScaledBernoulliArm
from adaptive_mc.ledger._book import Book, ledger_of
from adaptive_mc.ledger._draws import as_draws, summarise
from adaptive_mc.ledger._estimate import combine

from .common import combiners_for, parser_for, row, verdict, with_error

VARIANCES = np.array([0.25, 0.025])
N_DRAWS = 1000


def one_run(share: float, combiners: list, rng: np.random.Generator) -> np.ndarray:
    """Each combiner's squared error over the mean squared error of the best weights.

    The best weights' own squared error, whose mean is known, is the control variate.
    """
    first = 2 + rng.binomial(N_DRAWS - 4, share)
    ledger = Book(2)
    for k, n in enumerate((first, N_DRAWS - first)):
        ledger.add(k, summarise(as_draws(ScaledBernoulliArm(0.5, VARIANCES[k])(n, rng), n)))
    errors = np.array([combine(ledger, combiner).mean[0] - 0.5 for combiner in combiners])
    precisions = ledger.n_samples / VARIANCES
    best = precisions @ (ledger_of(ledger).mean - 0.5) / precisions.sum()
    return 1 + (errors**2 - best**2) * precisions.sum()


def main() -> None:
    options = parser_for(__doc__).parse_args()
    n_runs, rng = 20 if options.quick else 3000, np.random.default_rng(options.seed)
    named = combiners_for(VARIANCES, value_range=(0, 1))
    named["ucb-w x 0.01"] = UCBWCombiner(scale=0.01, value_range=(0, 1))
    del named["known"]
    combiners = [resolve(each, "combiner", COMBINERS, "weights") for each in named.values()]
    print(f"Squared error over that of the best weights, in {n_runs} runs")
    row("first arm's share", named, 18)
    for share in (0.99, 0.9, 0.5, 0.1, 0.01):
        runs = np.array([one_run(share, combiners, rng) for _ in range(n_runs)])
        figures = list(zip(runs.mean(axis=0), runs.std(axis=0) / n_runs**0.5, strict=True))
        row(share, (with_error(*figure) for figure in figures), 18)
        ratios = {("fixed", name): figure for name, figure in zip(named, figures, strict=True)}
        verdict(ratios, ("fixed", "robust"))
