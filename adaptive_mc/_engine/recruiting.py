"""Bringing arms into a run, and charging for their pilots."""

from typing import Any

from .._native.clock import Stopwatch
from .._validation import MAX_ARMS, MAX_BUDGET, check_limit
from ..ledger._assessment import assess
from .limits import Limits
from .pacing import CHEAP_POINT, purse_for
from .planning import plan_opening
from .state import Arm, Block, Run
from .streams import PILOT_STREAM, stream

# The part of what remains that point sets may spend on their first replicates.
_FIRST_OPENING, _LATER_OPENING = 0.15, 0.04


def recruit(run: Run, limits: Limits) -> list[Block]:
    """Ask the roster for arms, and return the blocks that open them."""
    watch = Stopwatch(run.unit)
    situation = _situation(run, limits)
    before = run.problem.n_evaluations_ if run.arms else 0
    enlist(run, situation)
    if run.problem is not None:
        cost = run.problem.n_evaluations_ - before if run.unit == "evals" else watch.seconds
        run.pilot_cost += cost
        run.spent += cost
    new = [arm for arm in run.arms if not arm.rows]
    if not new:
        return []
    if run.history:
        amount = min(situation["upcoming"] / 2, _LATER_OPENING * situation["remaining"])
        return plan_opening(run, limits, amount)
    if run.unit == "evals":
        least = sum(getattr(arm.sampler, "_least_cost", 0.0) for arm in new)
        # What a draw of a plain function costs is not known until it is made.
        if run.spent + least > limits.budget:
            raise too_small(run, limits, run.spent + least)
    return plan_opening(run, limits, _FIRST_OPENING * situation["remaining"])


def enlist(run: Run, situation: dict[str, Any]) -> None:
    """Call the roster. Repeating the calls in `Run.recruitments` rebuilds the same arms."""
    rng = stream(run.seed, PILOT_STREAM, len(run.recruitments))
    arms = [Arm(*arm) for arm in run.roster.recruit(rng, situation)]
    check_limit(len(run.arms) + len(arms), MAX_ARMS, "arms")
    run.arms += arms
    run.recruitments.append(situation)
    run.ledger._caveats = run.ledger._caveats | getattr(run.roster, "caveats", {})


def too_small(run: Run, limits: Limits, needed: float) -> ValueError:
    pilots = f", after {run.pilot_cost:,.0f} on pilots" if run.pilot_cost else ""
    return ValueError(
        f"The budget of {limits.budget:,g} is too small for one draw from each of the "
        f"{len(run.arms)} arms{pilots}. Give a budget of at least {needed:,g}, or fewer or "
        "cheaper arms."
    )


def _situation(run: Run, limits: Limits) -> dict[str, Any]:
    """What the roster is told.

    ``remaining`` and ``upcoming`` are the evaluations left and those of the next round, ``price``
    the seconds for one if time is the limit, and ``settled`` whether the leading arm is trusted.
    """
    if not run.arms:
        remaining, price = _first_forecast(run, limits)
        upcoming, settled = 0.0, True
    else:
        purse, lead = purse_for(run, limits), int(run.history[-1].weights.argmax())
        price = float(purse.prices[run.row_owners[lead]]) if purse.in_seconds else None
        upcoming, remaining = purse.amount / (price or 1.0), purse.remaining / (price or 1.0)
        if run.unit == "evals":
            remaining = min(remaining, limits.budget - run.spent)
        assessment = assess(run.ledger)
        caveats = run.ledger._caveats
        lacks_modes = caveats.get("modes") or caveats.get("unseen modes")
        settled = bool(assessment.trusted[lead].any()) and not lacks_modes
    return {
        "remaining": float(remaining),
        "upcoming": float(upcoming),
        "price": price,
        "settled": settled,
        "open_ended": limits.has_tolerance,
    }


def _first_forecast(run: Run, limits: Limits) -> tuple[float, float | None]:
    remaining, seconds = limits.budget, limits.time_left
    if run.unit != "evals":
        remaining, seconds = MAX_BUDGET, min(seconds, limits.budget)
    if run.problem is None:
        return remaining, None
    # The probe's few points overstate the price of a cheap function.
    price = run.problem._probe_seconds
    if seconds < max(price, 1e-6) * remaining:
        price = _time_batches(run.problem, min(0.002, seconds / 100), remaining / 100)
    remaining -= run.problem.n_evaluations_
    affordable = max(seconds / (price + CHEAP_POINT), 200.0)
    return (affordable, price + CHEAP_POINT) if affordable < remaining else (remaining, None)


def _time_batches(problem: Any, enough: float, most: float) -> float:
    """Seconds for one point, from batches that grow until one takes `enough` seconds."""
    price, size = problem._probe_seconds, 4
    most = min(most, 2**18 / max(problem.base_.dim, problem._n_outputs))
    while size * price < enough and 8 * size <= most:
        size *= 8
        x = problem.base_.sample(size, stream(0, PILOT_STREAM))
        watch = Stopwatch()
        problem._function(x)
        price = watch.seconds / size
        problem.n_evaluations_ += size
    return price
