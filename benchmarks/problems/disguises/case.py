"""A problem with a known answer, taken apart so that a disguise can change one part of it."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy import stats

from adaptive_mc import Evidence, Expectation, FailureProbability, Integral, NormalizingConstant

from ..known import Known

LARGEST_BUDGET = 100_000
#: The names of each class's function and of its domain.
_PARTS = {
    Integral: ("f", "bounds"),
    Expectation: ("f", "distribution"),
    FailureProbability: ("limit_state", "distribution"),
    Evidence: ("log_likelihood", "prior"),
    NormalizingConstant: ("log_density", "bounds"),
}


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def family_name(axis: Any) -> str | None:
    """Return the name of a classic SciPy distribution, or None for any other axis."""
    return getattr(getattr(axis, "dist", None), "name", None)


@dataclasses.dataclass(frozen=True)
class Case:
    """A problem, its true value, and the way in which it is to be run."""

    kind: type
    #: Always takes an ``(n, d)`` array. A limit state fails at and below 0.
    f: Callable[[np.ndarray], np.ndarray]
    #: A univariate distribution, or a pair of bounds, for each column.
    axes: tuple
    #: As in `Known`.
    value: float
    tolerance: float = 0.0
    is_probability: bool = False
    #: Whether `f` is known to stay well inside the range of float32.
    is_bounded: bool = False
    #: A multivariate distribution that takes the place of `axes`.
    joint: Any = None
    start: np.ndarray | None = None
    is_named: bool = False
    is_vectorized: bool = True
    budget: int = 10_000
    #: Lower for a slow function.
    largest_budget: int = LARGEST_BUDGET
    rtol: float | None = None
    #: What is done to the estimator before its fit, and whether it is pickled halfway through.
    copies: tuple[Callable, ...] = ()
    is_resumed: bool = False
    #: What each disguise did, in words.
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, known: Known, **fields: Any) -> Self:
        """Take a problem of the catalogue apart."""
        kind = type(known.problem)
        f, domain = (getattr(known.problem, name) for name in _PARTS[kind])
        if getattr(known.problem, "threshold", 0) or known.problem.args:
            raise ValueError("A problem with a threshold or with args cannot be disguised.")
        if kind in (Integral, NormalizingConstant):
            axes = tuple(map(tuple, np.array(domain, float, ndmin=2).tolist()))
        elif family_name(domain) == "norm":
            moments = np.broadcast_arrays(np.atleast_1d(domain.mean()), domain.std())
            pairs = list(zip(*moments, strict=True))
            normals = {pair: stats.norm(*pair) for pair in set(pairs)}
            axes = tuple(normals[pair] for pair in pairs)
        else:
            axes = tuple(domain) if isinstance(domain, list) else (domain,)
        with np.errstate(all="ignore"):
            is_indicator = kind is Expectation and f(np.ones((2, len(axes)))).dtype == bool
        is_probability = is_indicator or kind is FailureProbability
        return cls(kind, f, axes, known.value, known.tolerance, is_probability, **fields)

    @property
    def dim(self) -> int:
        return len(self.axes)

    @property
    def is_log(self) -> bool:
        return self.kind in (Evidence, NormalizingConstant)

    @property
    def has_bounds(self) -> bool:
        return self.kind in (Integral, NormalizingConstant)

    @property
    def has_marginals(self) -> bool:
        return not self.has_bounds and self.joint is None

    def columns_of(self, *families: str) -> list[int]:
        return [j for j, axis in enumerate(self.axes) if family_name(axis) in families]

    def changed(self, note: str, doubt: float = 0.0, **fields: Any) -> Self:
        """Return a copy with other fields, and with `doubt` added to the tolerance."""
        fields.setdefault("tolerance", self.tolerance + doubt)
        return dataclasses.replace(self, notes=(*self.notes, note), **fields)

    def values(self, x: np.ndarray) -> np.ndarray:
        """Evaluate `f` as floats of shape ``(n,)``."""
        return np.asarray(self.f(x), float).reshape(len(x))

    def sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw from the marginals, or evenly within finite bounds, without the package."""
        if self.has_bounds:
            return rng.uniform(*np.transpose(self.axes), (n, self.dim))
        columns = [
            axis.rvs(n, random_state=rng) if hasattr(axis, "rvs") else axis.sample(n, rng=rng)
            for axis in self.axes
        ]
        return np.column_stack(columns).astype(float)

    def known(self) -> Known:
        """Put the problem together again."""
        f, start = self.f, self.start
        domain = list(self.axes) if self.joint is None else self.joint
        if self.has_marginals and self.dim == 1:
            domain = self.axes[0]
        if self.is_named:
            names = [f"x{j}" for j in range(self.dim)]
            f, domain = _by_name(f, names), dict(zip(names, self.axes, strict=True))
            start = None if start is None else dict(zip(names, start.T, strict=True))
        if not self.is_vectorized:
            f = _at_one_point(f, self.is_named)
        options = {} if start is None else {"start": start}
        problem = self.kind(f, domain, vectorized=self.is_vectorized, **options)
        return Known(problem, self.value, self.tolerance)


def _by_name(f: Callable, names: list[str]) -> Callable:
    return lambda x: f(np.column_stack(np.broadcast_arrays(*(x[name] for name in names))) * 1.0)


def _at_one_point(f: Callable, is_named: bool) -> Callable:
    return lambda x: np.ravel(f(x if is_named else x[None]))[0]
