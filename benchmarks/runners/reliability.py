"""Failure probabilities under ``"auto"``, beside OpenTURNS at the same number of evaluations.

OpenTURNS shows the better of FORM followed by importance sampling, and subset sampling. With
``--random``, each run has its own limit state from `limit_states`, and there is no peer.
"""

import time
import warnings
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, FailureProbability

from ..problems.known import Known
from ..problems.limit_states import FAMILIES
from ..problems.rare_events import CASES, RareEvent
from ._shared import Outcome, Timed, judge, parser_for, print_header, rates

_CAP = 100


def ours(name: str, budget: float, seed: int, rtol: float | None) -> tuple[Outcome, float, float]:
    """The outcome, the evaluations, and the seconds outside the limit state."""
    case = (
        CASES[name] if name in CASES else FAMILIES[name](np.random.default_rng([seed, len(name)]))
    )
    g, start = Timed(case.limit_state), time.process_time()
    problem = FailureProbability(g, case.inputs)
    with warnings.catch_warnings(action="ignore"):
        est = AdaptiveMCEstimator(problem=problem, rtol=rtol, random_state=seed).fit(budget)
    seconds, label = (
        time.process_time() - start - g.seconds,
        f"{case.source:.12}, d={len(case.inputs)}",
    )
    return (
        judge(label, Known(problem, case.probability, case.tolerance), seed, est),
        g.count,
        seconds,
    )


def _event(case: RareEvent) -> tuple[Any, Timed]:
    """In normal space, where OpenTURNS works in any case."""
    import openturns as ot

    base, dim = FailureProbability(case.limit_state, case.inputs).fit().base_, len(case.inputs)
    g = Timed(lambda z: case.limit_state(base.from_normal(z))[:, None])
    function = ot.PythonFunction(dim, 1, func_sample=lambda z: g(np.asarray(z)))
    function.setGradient(ot.NonCenteredFiniteDifferenceGradient(1e-5, function.getEvaluation()))
    vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dim)))
    return ot.ThresholdEvent(vector, ot.LessOrEqual(), 0.0), g


def _form(case: RareEvent, budget: float, seed: int) -> float:
    import openturns as ot

    (event, g), dim, solver = _event(case), len(case.inputs), ot.AbdoRackwitz()
    solver.setStartingPoint(np.random.default_rng(seed).normal(0, 0.1, dim))
    solver.setMaximumIterationNumber(max(int(budget / 2 / (dim + 2)), 2))
    solver.setMaximumCallsNumber(int(budget / 2))
    solver.setCheckStatus(False)
    form = ot.FORM(solver, event)
    form.run()
    sampling = ot.PostAnalyticalImportanceSampling(form.getResult())
    sampling.setBlockSize(max(int(budget - g.count), 1))
    sampling.setMaximumOuterSampling(1)
    sampling.run()
    return sampling.getResult().getProbabilityEstimate()


def _subset(case: RareEvent, budget: float, seed: int) -> float:
    """It is told the number of levels that it will need."""
    import openturns as ot

    sampling = ot.SubsetSampling(_event(case)[0])
    sampling.setConditionalProbability(0.1)
    sampling.setBlockSize(int(budget / np.ceil(-np.log10(case.probability)) / 10) * 10)
    sampling.setMaximumOuterSampling(1)
    sampling.run()
    return sampling.getResult().getProbabilityEstimate()


def theirs(name: str, budget: float, seed: int) -> list[float]:
    """Each method's relative error. One that raises has found nothing."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    misses = []
    for method in (_form, _subset):
        ot.RandomGenerator.SetSeed(seed)
        try:
            misses.append(method(CASES[name], budget, seed) / CASES[name].probability - 1)
        except (RuntimeError, TypeError, ValueError):
            misses.append(-1.0)
    return misses


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("cases", nargs="*", help="all by default")
    parser.add_argument("--random", action="store_true")
    parser.add_argument("--no-peer", action="store_true")
    parser.add_argument("--budgets", type=float, nargs="+", default=[2000, 10_000])
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rtol", type=float)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--list", action="store_true", help="show each quietly wrong run")
    options = parser.parse_args()
    seeds = range(10**6 * options.seed, 10**6 * options.seed + options.runs)
    print_header(
        "Case", "Budget", "RMSE", "Median", "Warn", "Evaluations", "Own s", "OpenTURNS", "Ratio"
    )
    with Parallel(options.jobs) as parallel:
        for budget in options.budgets:
            everything, ratios = [], []
            for name in options.cases or (FAMILIES if options.random else CASES):
                runs = parallel(delayed(ours)(name, budget, s, options.rtol) for s in seeds)
                outcomes, counts, seconds = zip(*runs, strict=True)
                misses, peer = np.array([run.miss for run in outcomes]), np.nan
                if name in CASES and not options.no_peer:
                    others = parallel(delayed(theirs)(name, budget, s) for s in seeds)
                    peer = np.sqrt(np.mean(np.square(others), axis=0)).min()
                rmse = np.sqrt(np.mean(misses**2))
                ratios.append(min(peer / rmse, _CAP))
                everything += outcomes
                print(
                    f"| {name} | {budget:,.0f} | {rmse:.1e} | {np.median(abs(misses)):.1e} | "
                    f"{rates(outcomes)[3]:.0%} | {np.mean(counts):,.0f} | "
                    f"{np.median(seconds):.2f} | {peer:.1e} | {ratios[-1]:.3g} |",
                    flush=True,
                )
                for run in outcomes if options.list else ():
                    if run.wrong and not run.warning:
                        print(f"  {run.name}, seed {run.seed}: {run.miss:.2g} +/- {run.error:.2g}")
            covered, wrong, needless, loud = rates(everything)
            print(
                f"At {budget:,.0f}: ratio {stats.gmean(ratios):.1f}; cover {covered:.1%}; "
                f"quietly wrong {wrong:.2%}; needless warnings {needless:.1%}; warn {loud:.1%}"
            )
