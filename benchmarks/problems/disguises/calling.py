"""Disguises of how the estimator is used, and the fit that carries them out."""

import pickle

import cloudpickle
import numpy as np
from sklearn.base import clone

from adaptive_mc import AdaptiveMCEstimator

from .case import LARGEST_BUDGET, Case, log_uniform

# A call for each point is slow.
_ONE_POINT_BUDGET = 2_000


def _round_trip(est: AdaptiveMCEstimator) -> AdaptiveMCEstimator:
    # Plain pickle cannot write the closures that disguises are made of.
    return pickle.loads(cloudpickle.dumps(est))


def one_point(case: Case, rng: np.random.Generator) -> Case | None:
    """A quick function on a small budget takes one point at a time."""
    if case.budget > _ONE_POINT_BUDGET or case.largest_budget < LARGEST_BUDGET:
        return None
    return case.changed("vectorized=False", is_vectorized=False, largest_budget=_ONE_POINT_BUDGET)


def tolerance(case: Case, rng: np.random.Generator) -> Case | None:
    """Any answer but zero is asked for to a relative tolerance, with 20 times the budget."""
    if case.value == 0 and not case.is_log:
        return None
    rtol = log_uniform(rng, 0.01 if case.is_log or case.is_probability else 1e-4, 0.1)
    budget = min(20 * case.budget, case.largest_budget)
    return case.changed(f"rtol={rtol:.2g}", rtol=rtol, budget=budget)


def cloned(case: Case, rng: np.random.Generator) -> Case:
    """Any estimator is cloned before its fit."""
    return case.changed("cloned", copies=(*case.copies, clone))


def pickled(case: Case, rng: np.random.Generator) -> Case:
    """Any estimator is pickled and loaded before its fit."""
    return case.changed("pickled", copies=(*case.copies, _round_trip))


def resumed(case: Case, rng: np.random.Generator) -> Case:
    """Any estimator is pickled after half of its budget, and goes on with `partial_fit`."""
    return case.changed("pickled halfway", is_resumed=True)


def fit(case: Case, seed: int) -> AdaptiveMCEstimator:
    """Run the case as its disguises say."""
    est = AdaptiveMCEstimator(problem=case.known().problem, rtol=case.rtol, random_state=seed)
    for copy in case.copies:
        est = copy(est)
    if not case.is_resumed:
        return est.fit(case.budget)
    half = case.budget // 2
    return _round_trip(est.fit(half)).partial_fit(case.budget - half)
