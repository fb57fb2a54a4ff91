"""Testing an offer on fresh points, since a pilot's own points make its fit look too good."""

import contextlib
from typing import Any

import numpy as np

from .._evaluation.evaluator import AllowanceExceeded
from .._sampling.tags import tags_of
from .._strategy.contract import Terms
from .._strategy.trial import try_out
from ..ledger._assessment import TRUSTED_DOF
from ._policy import Policy

# Enough randomisations of a point set to tell its variance within a factor of about two.
_REPLICATES = 8
# A set may take this many times the evaluations that were planned for it.
_MOST_OVERRUN = 2


def validated_error(
    sampler: Any, terms: Terms, goal: float, limit: float, policy: Policy, rng: np.random.Generator
) -> float:
    """The likely final error of an arm; 0 if no affordable sample can tell.

    A small sample will do if it shows clearly that the error is under `goal`. None is over `limit`.
    """
    tags, likely = tags_of(sampler), 0.0
    if tags.growth and tags.growth.least_size > policy.small_validation:
        return likely
    largest = int(min(policy.large_validation, policy.validation_share * terms.horizon, limit))
    with contextlib.suppress(AllowanceExceeded):
        for count in sorted({min(policy.small_validation, largest), largest}):
            size = 1 << max(count // _REPLICATES, 1).bit_length() - 1
            # A line takes several evaluations, so a set of them must be smaller.
            most = _MOST_OVERRUN * size
            while tags.growth and size and sampler.cost_at(size) > most:
                size //= 2
            if not size:
                continue
            n_draws = _REPLICATES if tags.growth else max(int(count / tags.least_cost), 2)
            trial = try_out(sampler, size, n_draws, rng)
            likely = terms.forecast(trial.point_loss).likely
            # A smaller gain of sets over single points may be the chance of a few replicates.
            if trial.point_loss > policy.forecast_noise**2 * trial.loss:
                likely = min(likely, trial.forecast(terms).likely)
            if likely < goal and count > TRUSTED_DOF * trial.point_loss:  # Its ESS is enough.
                break
    return likely
