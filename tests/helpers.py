"""Shared by the tests."""

import numpy as np
import pytest


def not_yet(reason):
    """Mark a claim that the code cannot meet yet.

    The test must fail on any seed, so it loops over enough of them to meet a failure for certain.
    It stops at the first, which keeps it quick.
    """
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)


def assert_usually(check):
    """`check(seed)` passes three times before it fails five times.

    This guards what works today, beside a `not_yet` test of the same claim on every seed.
    """
    failures = []
    for seed in range(7):
        try:
            check(seed)
        except AssertionError as failure:
            failures.append(failure)
        if seed + 1 - len(failures) == 3:
            return
    raise failures[0]


def assert_agrees(est, truth, largest_error):
    """Within 5 standard errors of the truth, and with an error small enough to catch a bug."""
    assert np.all(est.std_error_ <= largest_error), est.summary()
    assert np.all(np.abs(est.estimate_ - truth) <= 5 * est.std_error_), est.summary()


def assert_log_agrees(est, log_truth, largest_error, truth_error=0.0):
    """The same for a log evidence, whose reference value may have an error of its own."""
    assert est.relative_error_ <= largest_error, est.summary()
    allowed = 5 * np.hypot(est.relative_error_, truth_error)
    assert abs(est.log_estimate_ - log_truth) <= allowed, est.summary()
