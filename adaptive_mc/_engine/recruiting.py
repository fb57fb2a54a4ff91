"""Bringing arms into a run, and charging for their pilots."""

from typing import Any

from .._native.clock import Stopwatch
from .._validation import MAX_ARMS, MAX_BUDGET, check_limit
from ..ledger._assessment import assess
from .limits import Limits
from .pacing import purse_for
from .planning import plan_opening
from .state import Arm, Block, Run
from .streams import PILOT_STREAM, stream

# The part of what remains that point sets may spend on their first replicates.
_FIRST_OPENING, _LATER_OPENING = 0.15, 0.04


def recruit(run: Run, limits: Limits) -> list[Block]:
    """Ask the roster for arms, and return the blocks that open them."""
    situation = _situation(run, limits)
    watch = Stopwatch(run.unit)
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
    run.ledger._caveats = dict(getattr(run.roster, "caveats", {}))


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
        settled = bool(assessment.trusted[lead].any()) and not run.ledger._caveats.get("modes")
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
    remaining -= run.problem.n_evaluations_
    # The probe's few points overstate the price of a cheap function, which is safe.
    price = max(run.problem._probe_seconds, 1e-6)
    affordable = max(seconds / price, 200.0)
    return (affordable, price) if affordable < remaining else (remaining, None)
