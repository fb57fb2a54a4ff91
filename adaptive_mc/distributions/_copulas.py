"""Copulas make inputs with given marginals depend on each other.

The Nataf transformation correlates independent standard normals by a Cholesky factor, and sends
each through its marginal's quantile function. The Student copula correlates Student variables
instead, which it draws one at a time, each given the earlier ones (a Rosenblatt transformation).

References
----------
Liu and Der Kiureghian (1986). Multivariate distribution models with prescribed marginals and
covariances. Probabilistic Engineering Mechanics 1(2).
"""

from numbers import Real
from typing import Any

import numpy as np
from scipy import linalg, stats

from .._numerics.normal import log_standard_normal
from .._pickling import Portable
from .._typing import Array
from .._validation import check_real
from ._base import Distribution
from ._layout import column_names
from ._scipy import as_distribution

# Normal scores are followed this far, since tail probabilities underflow soon after.
_LARGEST_SCORE = 37.0


class NormalCopula(Portable, Distribution):
    """Marginals whose normal scores are jointly normal: the Nataf model.

    Parameters
    ----------
    marginals : list or dict of univariate scipy.stats distributions
        With a dict, the problem's function gets a dict too.
    correlation : array of shape (d, d)
        Of the normal scores, which is near that of the inputs themselves unless they are very
        skewed. It must be positive definite. A DataFrame is read by label if the marginals have
        names. The entries for a constant marginal are ignored.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, Expectation
    >>> pair = NormalCopula([stats.norm(), stats.norm(0, 2)], [[1, 0.5], [0.5, 1]])
    >>> product = Expectation(lambda x: x.prod(axis=1), pair)
    >>> round(AdaptiveMCEstimator(problem=product, random_state=0).fit(50_000).estimate_, 2)
    1.0
    """

    def __init__(self, marginals: Any, correlation: Any) -> None:
        is_named = isinstance(marginals, dict)
        self.marginals = list(marginals.values()) if is_named else marginals
        if not isinstance(self.marginals, list | tuple) or not all(
            hasattr(one, "support") or isinstance(one, Real | tuple) for one in self.marginals
        ):
            raise ValueError(
                "marginals must be a list or a dict of univariate scipy.stats distributions; got "
                f"{marginals!r:.80}."
            )
        self.marginals = list(self.marginals)
        self._own = as_distribution(marginals, "marginals")
        self.dim, self.layout, self.accuracy = self._own.dim, self._own.layout, self._own.accuracy
        self.integers, is_free = self._own.integers, ~self._own.is_fixed
        if hasattr(correlation, "columns"):
            correlation = _by_label(correlation, column_names(self.layout or {}), is_free)
        self.correlation, self._root = _checked(correlation, is_free)
        if len(self._root) != self._own.n_latent:
            raise ValueError(f"marginals must each be univariate; got {marginals!r:.80}.")
        self._extra_latents, self.runs_user_code = self._own.n_latent - self.dim, True

    @property
    def is_fixed(self) -> Array:
        return self._own.is_fixed

    def completed(self, x: Array) -> Array:
        return self._own.completed(x)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.dim} marginals)"

    def _stable_state(self, attributes: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in attributes.items() if not name.startswith("_")}

    def _set_stable_state(self, state: dict[str, Any]) -> None:
        vars(self).update(self._stable_state(state))
        named = self.layout and dict(zip(self.layout, self.marginals, strict=True))
        if isinstance(self, StudentCopula):
            StudentCopula.__init__(self, named or self.marginals, self.correlation, self.df)
        else:
            NormalCopula.__init__(self, named or self.marginals, self.correlation)

    def from_normal(self, z: Array) -> Array:
        return self._own.from_normal((self._root @ z.T).T)

    def to_normal(self, x: Array) -> Array:
        return self._unmixed(self._scores(x))

    def log_density(self, x: Array) -> Array:
        logs = self._own.log_density(x)
        inside = logs > -np.inf
        logs[inside] += (
            self._log_copula(self._scores(x[inside])) - np.log(self._root.diagonal()).sum()
        )
        return logs

    def _scores(self, x: Array) -> Array:
        scores = self._own.to_normal(x) if len(x) else np.empty((0, self.n_latent))
        return scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE)

    def _unmixed(self, mixed: Array) -> Array:
        return linalg.solve_triangular(self._root, mixed.T, lower=True, check_finite=False).T

    def _log_copula(self, scores: Array) -> Array:
        return log_standard_normal(self._unmixed(scores)) - log_standard_normal(scores)


class StudentCopula(NormalCopula):
    """As `NormalCopula`, but extremes tend to come together, the more so for a low `df`.

    Parameters
    ----------
    marginals, correlation
        As for `NormalCopula`.
    df : float
        Degrees of freedom.
    """

    def __init__(self, marginals: Any, correlation: Any, df: float) -> None:
        super().__init__(marginals, correlation)
        self.df = check_real(df, "df", high=1e6)
        # Given the earlier coordinates, each is a Student with one more degree of freedom.
        self._dfs = self.df + np.arange(self.n_latent)
        self._steps = as_distribution(stats.t(self._dfs), "df")
        self._single = as_distribution(stats.t(self.df), "df")

    def from_normal(self, z: Array) -> Array:
        w = self._steps.from_normal(z).clip(-1e100, 1e100)
        total = np.full(len(z), self.df)
        for column, df in zip(w.T, self._dfs, strict=True):
            column[:] = (column * np.sqrt(total / df)).clip(-1e100, 1e100)
            total += column**2
        scores = self._single.to_normal((w @ self._root.T).reshape(-1, 1)).reshape(z.shape)
        return self._own.from_normal(scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE))

    def _students(self, scores: Array) -> tuple[Array, Array, Array]:
        """Return the correlated Students, the independent steps behind them, and their scales."""
        mixed = self._single.from_normal(scores.reshape(-1, 1)).reshape(scores.shape)
        w = self._unmixed(mixed.clip(-1e100, 1e100))
        before = np.hstack([np.zeros((len(w), 1)), (w[:, :-1] ** 2).cumsum(axis=1)])
        scales = np.sqrt((self.df + before) / self._dfs)
        return mixed, w / scales, scales

    def to_normal(self, x: Array) -> Array:
        return self._steps.to_normal(self._students(self._scores(x))[1])

    def _log_copula(self, scores: Array) -> Array:
        mixed, steps, scales = self._students(scores)
        logs = stats.t.logpdf(steps, self._dfs) - np.log(scales) - stats.t.logpdf(mixed, self.df)
        return logs.sum(axis=1)


def _by_label(frame: Any, names: list[str], is_free: Array) -> Any:
    """Put a frame in the order of `names`, if its labels are those. Constants need no label."""
    columns, rows = list(frame.columns), list(getattr(frame, "index", ()))
    if set(rows) == set(columns):
        frame = frame.loc[columns]
    elif set(rows) & set(names) and not set(columns) & set(names):
        frame, columns = frame.T, rows
    if not set(columns) & set(names):
        return frame
    wanted = [name for name, free in zip(names, is_free, strict=True) if free]
    if any(columns.count(name) != 1 for name in wanted) or frame.shape[0] != len(columns):
        raise ValueError(
            f"correlation must have a row and a column for each of {wanted!r:.200}; its labels "
            f"are {columns!r:.200}."
        )
    places = [columns.index(name) for name in wanted]
    return np.asarray(frame)[np.ix_(places, places)]


def _checked(given: Any, is_free: Array) -> tuple[Array, Array]:
    """Return the matrix, and the lower root of its part for the inputs that are not constant."""
    try:
        whole = np.array(given, dtype=float)
    except (TypeError, ValueError):
        whole = np.empty(0)
    dim = len(is_free)
    matrix = whole[np.ix_(is_free, is_free)] if whole.shape == (dim, dim) else whole
    if matrix.shape != (is_free.sum(),) * 2 or not np.isfinite(matrix).all():
        raise ValueError(f"correlation must be a finite {dim} x {dim} matrix; got {given!r:.80}.")
    if not np.allclose(matrix, matrix.T, rtol=0, atol=1e-8):
        raise ValueError("correlation must be symmetric.")
    if not np.allclose(matrix.diagonal(), 1, rtol=0, atol=1e-8):
        raise ValueError("correlation must have ones on its diagonal; is it a covariance?")
    try:
        return whole, np.linalg.cholesky(matrix) if is_free.any() else np.eye(1)
    except np.linalg.LinAlgError:
        raise ValueError(
            "correlation must be positive definite; its least eigenvalue is "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}."
        ) from None
