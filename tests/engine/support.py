"""Functions and comparisons that the engine's tests share."""

import numpy as np
import pytest

from adaptive_mc import CheckpointError
from benchmarks.runners.kill_resume import outcome


def crude(n, rng):
    return rng.normal(1.0, 3.0, n)


def careful(n, rng):
    return rng.normal(1.0, 0.5, n)


def priced(n, rng):
    return rng.normal(1.0, 1.0, n), rng.exponential(2.0, n) + 0.1


def peak(x):
    return np.exp(-60 * ((x - 0.4) ** 2).sum(axis=1))


def assert_same_bits(first, second):
    assert outcome(first) == outcome(second), f"{first.summary()}\n{second.summary()}"


def assert_refused(path, reason, fit):
    before = path.read_bytes()
    with pytest.raises(CheckpointError, match=reason):
        fit()
    assert path.read_bytes() == before


def made(make, *args):
    """A distribution, unless SciPy is too old to have it."""
    try:
        return make(*args)
    except AttributeError as error:
        if "scipy.stats" not in str(error):
            raise
        pytest.skip(str(error))


class Tripwire:
    """Wraps a function, counts its calls and points, and does `action` once.

    That is `at` a call, or at the first call `after` so many points.
    """

    def __init__(self, function, at=None, action=None, after=np.inf):
        self.function, self.at, self.action = function, at, action
        self.after = after
        self.__name__ = function.__name__
        self.n_calls = self.n_points = 0

    def __call__(self, first, *rest):
        self.n_calls += 1
        if self.n_calls == self.at or self.n_points >= self.after:
            self.after = np.inf
            if self.action is None:
                raise ZeroDivisionError("tripped")
            self.action()
        self.n_points += first if rest else len(np.atleast_2d(first))
        return self.function(first, *rest)
