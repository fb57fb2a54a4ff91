"""The posterior is made of the weighted points that a run has kept."""

import warnings
from collections.abc import Collection
from numbers import Integral
from typing import Any

import numpy as np

from .._engine.state import Run
from .._exceptions import ReliabilityWarning
from .._numerics.resampling import resample
from .._numerics.weights import kish_size
from .._pickling import Portable
from .._table import Table, optional
from .._typing import Array
from .._validation import check_count, check_limit
from ..distributions._draws import arviz_names, weight_column
from ..distributions._layout import Layout, column_names, split, unnamed, with_integers
from ..ledger._assessment import assess
from ..ledger._estimate import Estimate
from ..ledger._reservoir import pooled
from ..problems._contract import as_shown, traits
from .callers import user_level

# By default the points take at most 16 MB, and a request for over 800 MB is refused.
_USUAL_SIZE, _MOST_USUAL_NUMBERS, _MOST_NUMBERS = 10_000, 2 * 10**6, 10**8
# With fewer effective points, a mean is uncertain by over a fifth of the spread.
_FEWEST_POINTS = 25
_FEW_POINTS = (
    "posterior_ has an effective size of only {:.0f}, so its summaries are rough even where the "
    "estimate is good. For more points, set rtol and atol to None and call partial_fit."
)
_MANY_OUTPUTS = (
    "The log density has {:,} outputs, and posterior_ is that of the first alone. If they are the "
    "terms of one log-likelihood, such as one for each observation, add them up with "
    ".sum(axis=1). If they are separate models, fit each by itself for its posterior."
)


class Posterior(Portable):
    """Weighted points from the posterior, or in general from the integrand's magnitude.

    An estimator makes it, as its `posterior_`.

    Attributes
    ----------
    points : ndarray of shape (n, d)
    weights : ndarray of shape (n,)
        They sum to 1.
    names : list of str
        Of the columns: ``"mu"``, ``"theta[0]"``, or without names ``"x0"``.
    effective_size : float
        The number of equally weighted points that would be worth as much.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, Evidence
    >>> coin = Evidence(lambda p: stats.binom.logpmf(7, 8, p["bias"]), {"bias": stats.uniform()})
    >>> posterior = AdaptiveMCEstimator(problem=coin, random_state=0).fit(50_000).posterior_
    >>> print(f"{posterior.summary().row('bias')['mean']:.1f}")
    0.8
    """

    #: What any use of its points is warned of.
    _warning: str | None = None
    _integers: Collection[str] = ()

    def __init__(
        self,
        points: Array,
        weights: Array,
        layout: Layout | None = None,
        integers: Collection[str] = (),
    ) -> None:
        self.points, self.weights, self._integers = points, weights, sorted(integers)
        self._layout = layout or unnamed(points.shape[1])
        self.names = column_names(self._layout)
        self.effective_size = float(kish_size(weights))

    def __getattribute__(self, name: str) -> Any:
        if name == "points" and self._warning:
            warnings.warn(self._warning, ReliabilityWarning, stacklevel=user_level())
        return super().__getattribute__(name)

    def __repr__(self) -> str:
        n, d = len(self.weights), len(self.names)
        return f"Posterior({n} points in {d} dimensions, effective size {self.effective_size:.0f})"

    def resample(self, n: int | None = None, random_state: Any = None) -> Array:
        """Return `n` equally weighted points, in random order; by default the effective size.

        Resampling is systematic, so points repeat as seldom as they can.
        """
        n = round(self.effective_size) if n is None else check_count(n, "n", high=_MOST_NUMBERS)
        check_limit(n * self.points.shape[1], _MOST_NUMBERS, "numbers in a resample")
        rng = np.random.default_rng(random_state)
        order = rng.permutation(len(self.weights))
        chosen = resample(self.weights[order], n, "systematic", rng)
        return self.points[rng.permutation(order[chosen])]

    def summary(self, quantiles: Any = (0.025, 0.5, 0.975)) -> Table:
        """Tabulate each parameter's mean, sd, `quantiles`, and effective size for its mean."""
        levels = np.array(quantiles, dtype=float, ndmin=1)
        if levels.ndim > 1 or not ((levels >= 0) & (levels <= 1)).all():
            raise ValueError(f"quantiles must be numbers from 0 to 1; got {quantiles!r:.80}.")
        weights, mean = self.weights, self.weights @ self.points
        mean = mean.clip(self.points.min(axis=0), self.points.max(axis=0))  # A constant is exact.
        squares = (self.points - mean) ** 2
        variance, noise = weights @ squares, weights**2 @ squares
        table = Table(name=self.names, mean=mean, sd=np.sqrt(variance))
        found = np.quantile(self.points, levels, axis=0, weights=weights, method="inverted_cdf")
        table.update({f"{100 * level:g}%": row for level, row in zip(levels, found, strict=True)})
        sizes = np.divide(variance, noise, out=np.full(len(mean), np.inf), where=noise > 0)
        table["effective_size"] = np.minimum(sizes, self.effective_size).round()
        return table

    def to_frame(self) -> Any:
        """Return the points as a pandas DataFrame, with weights in a last column ``"weight"``.

        That gains underscores if a parameter has the same name.
        """
        integers = column_names({name: self._layout[name] for name in self._integers})
        columns = with_integers(dict(zip(self.names, self.points.T, strict=True)), integers)
        frame = optional("pandas").DataFrame(columns)
        frame[weight_column(self.names)] = self.weights
        return frame

    def to_arviz(self, n: int | None = None, random_state: Any = 0) -> Any:
        """Return ArviZ's data, with a `resample` as one chain. Vectors keep their axis.

        A parameter named ``draw`` or ``chain`` gains an underscore. From ArviZ 1.0 on, whose
        DataTree reads a name as a path, each ``/`` becomes one too.
        """
        arviz = optional("arviz")
        is_old = arviz.__version__.startswith("0.")
        names = arviz_names(self._layout, keeps_slashes=is_old)
        named = with_integers(split(self.resample(n, random_state), self._layout), self._integers)
        draws = {names[name]: values[None] for name, values in named.items()}
        if is_old:
            return arviz.from_dict(posterior=draws)
        return arviz.from_dict({"posterior": draws})


def points_to_keep(given: Any, problem: Any) -> int:
    """Resolve the estimator's `posterior_size`, for a fitted problem or None."""
    if isinstance(given, str) and given == "auto":
        if not (traits(problem).log_domain or traits(problem).is_limit_state):
            return 0
        return min(_USUAL_SIZE, _MOST_USUAL_NUMBERS // problem.base_.dim)
    if given is not None and (not isinstance(given, Integral) or given is True or int(given) < 0):
        raise ValueError(f"posterior_size must be 'auto', None or an integer >= 0; got {given!r}.")
    if given and problem is None:
        raise ValueError("posterior_size needs a problem, since plain functions show no points.")
    if given:
        check_limit(int(given) * problem.base_.dim, _MOST_NUMBERS, "numbers in a posterior")
    return int(given or 0)


def posterior_of(run: Run, estimate: Estimate) -> Posterior | None:
    """Pool the rows' points as the estimate weights them, without untrusted rows if it can."""
    rows = np.array([row for row, own in run.kept.items() if own.count], dtype=int)
    if not len(rows) or not run.n_kept:
        return None
    assessment = assess(run.book)
    trusted, whole = assessment.trusted[rows, 0], ~assessment.short[rows, 0]
    # Chains and point sets can give a fine mean from too few points for a picture.
    counts = np.array([run.kept[row].count for row in rows])
    shares = (estimate.weights[rows] + 1e-9 * counts / counts.sum()) * counts
    chosen = next(c for c in (trusted & whole, whole, counts > 0) if c.any())
    if estimate.weights[rows[chosen]].sum() < 0.1 * estimate.weights[rows[whole]].sum():
        chosen = whole  # The estimate itself does not rest on the trusted ones.
    chosen = chosen & (shares > 1e-3 * shares[chosen].max())
    points, weights = pooled([run.kept[row] for row in rows[chosen]], shares[chosen], run.n_kept)
    base = run.problem.base_
    posterior = Posterior(as_shown(run.problem, points), weights, base.layout, base.integers)
    kind, n_outputs = traits(run.problem), run.problem.n_outputs_
    if kind.log_domain and n_outputs > 1 and not kind.first_output_leads:
        posterior._warning = _MANY_OUTPUTS.format(n_outputs)
    elif (size := posterior.effective_size) < min(_FEWEST_POINTS, run.n_kept / 2):
        posterior._warning = _FEW_POINTS.format(size)
    return posterior
