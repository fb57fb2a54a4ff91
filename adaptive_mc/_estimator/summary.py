"""A fit is put into words: its summary, and the texts of its reliability warnings."""

import math
import textwrap
from typing import Any

import numpy as np

from .._arm_source import NOT_APPLICABLE, PilotReport
from .._engine.state import Run
from .._engine.stopping import StoppingRule
from .._table import printable
from ..ledger._estimate import Diagnostic, Estimate
from ..problems import Expectation, PosteriorExpectation
from ..problems._contract import evaluator, traits

# A summary should fit on a screen.
_MOST_ROWS = 40
_UNITS = {"evals": "evaluations", "cpu": "CPU seconds", "wall": "seconds"}
# A fitted Pareto shape above this cannot be told from 1.
_NEAR_DIVERGENCE = 0.7
_FOR_A_LIMIT_STATE = (
    " If the function only says whether some g(x) <= 0, FailureProbability(g, ...) needs far fewer "
    "evaluations."
)


def summarise(est: Any) -> str:
    run, table = est._run, est.arm_results_
    amount = "{:,.0f}" if run.unit == "evals" and est.cost_ >= 100 else "{:.3g}"
    pilots = f" ({amount.format(run.pilot_cost)} on pilots)" if run.pilot_cost else ""
    lines = [
        *_headlines(est, traits(run.problem).log_domain),
        f"cost: {amount.format(est.cost_)} {_UNITS[run.unit]}{pilots}; "
        f"stopped by: {est.stop_reason_}",
        "",
    ]
    shown = np.sort(np.argsort(-table["spent"], kind="stable")[:_MOST_ROWS])
    rows = [["arm", "draws", "budget", "weight", "var x cost", "Pareto k", "status"]]
    for k in shown:
        shape = table["pareto_k"][k]
        rows.append([
            printable(table["name"][k]),
            f"{table['n_samples'][k]:,}",
            f"{table['spent'][k] / est.cost_:.1%}",
            f"{table['weight'][k]:.1%}",
            f"{table['efficiency'][k]:.3g}",
            "-" if math.isnan(shape) else f"{shape:.2f}",
            table["status"][k] + (", best" if k == est.best_index_ else ""),
        ])  # fmt: skip
    lines += _aligned(rows)
    if len(shown) < len(table["name"]):
        lines.append(f"... and {len(table['name']) - len(shown):,} more arms in arm_results_")
    lines.append("")
    if run.reports:
        lines += [*_aligned(_pilot_rows(run.reports)), ""]
    lines += [textwrap.fill(f"warning: {text}", 100) for text in est.warnings_]
    if not est.warnings_:
        lines.append("checks: no heavy tail in the error, no disagreement between arms")
    return "\n".join(lines)


def _pilot_rows(reports: list[PilotReport]) -> list[list[str]]:
    return [["strategy", "pilot", "forecast", "outcome"]] + [
        [
            printable(name),
            f"{cost:,.0f}",
            "-" if math.isnan(error) else f"{error:.0e}",
            printable(outcome),
        ]
        for name, cost, error, outcome in reports
        if outcome != NOT_APPLICABLE
    ]


def _aligned(rows: list[list[str]]) -> list[str]:
    """The first and last columns are text, and the others figures."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:]), last])
        for name, *figures, last in rows
    ]


def _headlines(est: Any, log_domain: bool) -> list[str]:
    if isinstance(est._run.problem, PosteriorExpectation):
        evidence = _figures("log Z", est.log_estimate_[0], est.relative_error_[0])
        found = est.log_estimate_[0] > -math.inf
        return evidence + (_figures("posterior mean", *est.ratio()) if found else [])
    if log_domain:
        return _figures("log Z", est.log_estimate_, est.relative_error_)
    return _figures("estimate", est.estimate_, est.std_error_)


def _figures(label: str, *pair: Any) -> list[str]:
    if np.ndim(pair[0]) == 0:
        return [f"{label} = {with_error(*pair)}"]
    lines = [
        f"{label}{list(index)} = {with_error(value, pair[1][index])}"
        for index, value in np.ndenumerate(pair[0])
    ]
    return lines if len(lines) <= 10 else [*lines[:10], f"... and {len(lines) - 10:,} more outputs"]


def with_error(value: Any, error: float) -> str:
    """Format the value to the second digit of its error."""
    digits = 16
    if 0 < error < math.inf and 0 < abs(value) < math.inf:
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
        return f"{value:#.{min(max(digits, 2), 17)}g} +/- {error:.2g}"
    return f"{value:.{digits}g} +/- {error:.2g}"


def _is_an_indicator(run: Run) -> bool:
    """Tell whether the first values are all 0 or 1, as those of a rare event are."""
    if not isinstance(run.problem, Expectation):
        return False
    return bool(np.isin(evaluator(run.problem).probe_values, (0, 1)).all())


def describe_diagnostic(diagnostic: Diagnostic, run: Run) -> str:
    names = [repr(run.all_arms[run.owners[row]].name) for row in diagnostic.rows]
    n_outputs, figure = math.prod(run.book.shape or ()), diagnostic.figure
    where = f" of output {diagnostic.output % n_outputs}" if n_outputs > 1 else ""
    hint = _FOR_A_LIMIT_STATE * _is_an_indicator(run)
    if diagnostic.cause == "caveat":
        return diagnostic.message + hint
    if diagnostic.cause == "zeros" and traits(run.problem).is_limit_state:
        return (
            "No point failed, so the estimate 0 and its error mean nothing unless failure is "
            "impossible. Check the sign of the limit state and the threshold, or raise the budget."
        )
    if diagnostic.cause == "zeros":
        return (
            f"Every draw{where} was zero, so the estimate 0 and its error mean nothing unless the "
            "answer really is zero. Try a larger budget, tighter bounds, or a proposal that "
            "reaches the mass. If it is a product of many factors it may have underflowed: work "
            "in the log domain, with Evidence." + _FOR_A_LIMIT_STATE
        )
    if diagnostic.cause == "heavy tail":
        advice = "a larger budget" if run.arm_source.is_open else "samplers='auto', heavier tails"
        worse = " It may even diverge, as it does from k = 1." * (figure > _NEAR_DIVERGENCE)
        return (
            f"The draws{where} of {names[0]} have a heavy tail (Pareto k = {figure:.2f}; "
            f"the variance is infinite above 0.5), so the error bar may be far too small.{worse} "
            f"Try {advice}, or a change of variables. If there is a pole inside the region, split "
            "the region there." + hint
        )
    if diagnostic.cause == "few draws":
        advice = "" if run.arm_source.is_open else ", or fewer or better arms"
        return (
            f"The estimate{where} rests on a few large draws of {names[0]}, so its error bar is "
            f"uncertain. Try a larger budget{advice}." + hint
        )
    if diagnostic.cause == "corners":
        return (
            "The integral is 0 because one pair of bounds has equal limits. Each pair is read as "
            "(low, high) of one dimension. If they are a lower and an upper corner, as for "
            "qmc_quad, pass list(zip(lower, upper))."
        )
    return (
        f"The arms {names[0]} and {names[1]} disagree on the mean{where} by {figure:.3g} "
        "standard errors, so one is biased or has missed part of the mass. The error has been "
        "widened to span both. Check that they estimate the same quantity, or raise the budget."
    )


def describe_shortfall(
    run: Run, stopping: StoppingRule, estimate: Estimate, reason: str
) -> list[str]:
    """Say so if a tolerance was asked for and missed."""
    if not stopping.has_tolerance or reason not in ("budget", "max_time"):
        return []
    excess = stopping.excess(run, estimate.mean, estimate.error, estimate.exponent)
    if excess <= 1:
        return []
    advice = f"Raise {reason} or loosen the tolerance."
    if not stopping.atol and (np.abs(estimate.mean) < 5 * estimate.error).any():
        advice = "The estimate is near zero, where rtol alone cannot be met: set atol."
    floor = run.precision
    if stopping.excess(run, estimate.mean, floor * estimate.mean, estimate.exponent) > 1:
        advice = (
            f"No budget can bring it under {floor.max():.1g} of the estimate: that is the "
            "precision of the function or the distribution, or the mass that floats cannot reach."
        )
    return [f"Stopped at {reason} with the error {excess:.3g} times the tolerance. {advice}"]
