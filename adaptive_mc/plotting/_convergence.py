"""The estimate as the budget is spent."""

from typing import Any, Self

import numpy as np

from .._typing import Array
from ._base import Display, cost_label, fitted, is_log_domain, one_output, set_cost_axis


class ConvergenceDisplay(Display):
    """The estimate after each round, in a band of two standard errors.

    Parameters
    ----------
    cost, estimate, std_error : ndarray
        One value for each round.
    truth : float, optional
        Drawn as a line.
    xlabel, ylabel : str
        Labels of the axes.

    Attributes
    ----------
    line_, band_ : matplotlib artists
        The estimate and its band.

    Examples
    --------
    >>> from adaptive_mc import integrate
    >>> display = ConvergenceDisplay.from_estimator(integrate(np.exp, (0, 1), budget=10_000))
    >>> display.ax_.get_ylabel()
    'estimate'
    """

    def __init__(
        self,
        cost: Array,
        estimate: Array,
        std_error: Array,
        *,
        truth: float | None = None,
        xlabel: str = "cost",
        ylabel: str = "estimate",
    ) -> None:
        self.cost, self.estimate, self.std_error, self.truth = cost, estimate, std_error, truth
        self.xlabel, self.ylabel = xlabel, ylabel

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        truth: float | None = None,
        output: int = 0,
        ax: Any = None,
        **line_kwargs: Any,
    ) -> Self:
        """Plot a fitted estimator or pipeline. An evidence, and its `truth`, are in logs."""
        estimator = fitted(estimator)
        in_logs, history = is_log_domain(estimator), estimator.history_
        keys = ("log_estimate", "relative_error") if in_logs else ("estimate", "std_error")
        values, errors = (one_output(history[key], estimator, output) for key in keys)
        labels = {"xlabel": cost_label(estimator), "ylabel": "log Z" if in_logs else "estimate"}
        return cls(history["cost"], values, errors, truth=truth, **labels).plot(ax, **line_kwargs)

    def plot(self, ax: Any = None, **line_kwargs: Any) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._axes(ax)
        known = np.isfinite(self.estimate) & np.isfinite(self.std_error)
        cost, values, half = self.cost[known], self.estimate[known], 2 * self.std_error[known]
        (self.line_,) = ax.plot(cost, values, **({"marker": "."} | line_kwargs))
        self.band_ = ax.fill_between(
            cost, values - half, values + half, color=self.line_.get_color(), alpha=0.25, lw=0
        )
        if self.truth is not None:
            ax.axhline(self.truth, color="black", linestyle="--", linewidth=1, label="truth")
            ax.legend()
        # The first rounds can be so far off that they would flatten all the rest.
        late = slice(len(cost) // 3, None)
        if len(cost) > 5 and (reach := (np.abs(values - values[-1]) + half)[late].max()) > 0:
            reach = max(1.5 * reach, 1e-13 * abs(values[-1]))
            if self.truth is not None:
                reach = max(reach, 1.2 * abs(self.truth - values[-1]))
            ax.set_ylim(values[-1] - reach, values[-1] + reach)
        ax.set_ylabel(self.ylabel)
        set_cost_axis(ax, self.xlabel)
        return self
