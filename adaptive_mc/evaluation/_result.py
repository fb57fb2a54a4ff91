"""What repeated runs show."""

import math
from dataclasses import dataclass

import numpy as np

from .._pickling import Portable
from .._typing import Array
from .._validation import check_option, check_real

_CURVES = ("squared_error", "regret", "allocation_regret", "estimated_regret", "suboptimal_pulls")


@dataclass(frozen=True, repr=False)
class Evaluation(Portable):
    """Repeated runs of one estimator against the truth, as `evaluate` returns them.

    A *curve* has shape ``(n_runs, n_checkpoints)``; `mean`, `std_error` and `band` summarise one
    by name. If the truth was given as a logarithm, all values are relative to it.

    Attributes
    ----------
    cost : curve
        The cost t at each checkpoint.
    error : curve
        The estimate less the truth.
    estimated_regret : curve
        Each run's own ``regret_curve_``.
    n_samples : ndarray of shape (n_runs, n_checkpoints, n_arms)
        Draws taken.
    weights, arm_errors : ndarray of shape (n_runs, n_arms)
        At the end: each arm's weight, and its mean less the truth.
    variances, costs : ndarray of shape (n_arms,)
        Of one draw of each arm.
    """

    cost: Array
    error: Array
    estimated_regret: Array
    n_samples: Array
    weights: Array
    arm_errors: Array
    variances: Array
    costs: Array

    @property
    def cost_adjusted_variances(self) -> Array:
        """Each arm's variance x cost."""
        return self.variances * self.costs

    @property
    def squared_error(self) -> Array:
        """The curve whose mean is the MSE."""
        return self.error**2

    @property
    def regret(self) -> Array:
        """The curve ``t**2 (squared error - least variance x cost / t)``: the true MSE-regret."""
        return self.cost**2 * self.squared_error - self.cost * self.cost_adjusted_variances.min()

    @property
    def allocation_regret(self) -> Array:
        """The curve of regret that the counts imply for the plain mean of all draws.

        At unit costs it is Theorem 1's ``sum_k T_k (V_k - V*)``. Under the uniform combiner its
        mean is then that of `regret`, with far less noise.
        """
        variance = self.n_samples @ self.variances / self.n_samples.sum(axis=-1) ** 2
        return self.cost**2 * variance - self.cost * self.cost_adjusted_variances.min()

    @property
    def suboptimal_pulls(self) -> Array:
        """The curve of draws from arms whose variance x cost is not the least."""
        adjusted = self.cost_adjusted_variances
        return self.n_samples @ (adjusted > adjusted.min() * (1 + 1e-12)).astype(np.int64)

    def mean(self, curve: str = "regret") -> Array:
        """The mean over runs of the named curve, at each checkpoint."""
        return self._curve(curve).mean(axis=0)

    def std_error(self, curve: str = "regret") -> Array:
        """The standard error of `mean`."""
        return self._curve(curve).std(axis=0, ddof=1) / math.sqrt(len(self.cost))

    def band(self, curve: str = "regret", level: float = 0.99) -> tuple[Array, Array]:
        """The percentiles ``(low, high)`` between which this share of the runs lie."""
        tail = (1 - check_real(level, "level", high=1.0)) / 2
        low, high = np.quantile(self._curve(curve), [tail, 1 - tail], axis=0)
        return low, high

    def oracle_ratio(self) -> tuple[float, float]:
        """Final MSE x cost over the best arm's variance x cost, and its standard error.

        1 is as good as knowing the best arm beforehand. The noise is cut by a control variate:
        the squared error of a sum of the draws with fixed weights, whose mean follows from
        `variances` by Wald's identity. So the figure is only as right as those variances.
        """
        n, n_runs = self.n_samples[:, -1], len(self.cost)
        scale = np.sqrt(self.cost[:, -1].mean() / self.cost_adjusted_variances.min())
        # A draw's usual weight, from the other runs so that it is independent of this one.
        usual = (self.weights.sum(axis=0) - self.weights) / np.maximum(n.sum(axis=0) - n, 1)
        control = (scale * (usual * n * self.arm_errors).sum(axis=1)) ** 2
        expected = ((scale * usual) ** 2 * n) @ self.variances
        ratios = (scale * self.error[:, -1]) ** 2 - control + expected
        return float(ratios.mean()), float(ratios.std(ddof=1) / math.sqrt(n_runs))

    def _curve(self, name: str) -> Array:
        return getattr(self, check_option(name, "curve", ("cost", "error", *_CURVES)))

    def __repr__(self) -> str:
        n_runs, n_checkpoints, n_arms = self.n_samples.shape
        return f"<Evaluation of {n_runs} runs, {n_checkpoints} checkpoints and {n_arms} arms>"
