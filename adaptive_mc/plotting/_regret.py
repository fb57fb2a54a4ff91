"""The price of not knowing the best arm."""

from typing import Any, Self

import numpy as np

from .._typing import Array
from ._base import Display, cost_label, fitted, set_cost_axis


class RegretDisplay(Display):
    """The regret curve: cost squared, times the squared error in excess of the best arm's.

    If it grows more slowly than the cost, the run is catching up with the best arm.

    Parameters
    ----------
    cost, regret : ndarray
        One value for each round.
    xlabel : str
        Label of the cost axis.

    Attributes
    ----------
    line_ : matplotlib artist
        The curve.

    Examples
    --------
    >>> display = RegretDisplay(np.array([10, 100]), np.array([4.0, 9.0])).plot(label="ts")
    >>> display.line_.get_label()
    'ts'
    """

    def __init__(self, cost: Array, regret: Array, *, xlabel: str = "cost") -> None:
        self.cost, self.regret, self.xlabel = cost, regret, xlabel

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None, **line_kwargs: Any) -> Self:
        """Plot the ``regret_curve_`` of a fitted estimator or pipeline."""
        estimator = fitted(estimator)
        cost, label = estimator.history_["cost"], cost_label(estimator)
        return cls(cost, estimator.regret_curve_, xlabel=label).plot(ax, **line_kwargs)

    def plot(self, ax: Any = None, **line_kwargs: Any) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._axes(ax)
        (self.line_,) = ax.plot(self.cost, self.regret, **({"marker": "."} | line_kwargs))
        ax.set_ylabel("regret")
        set_cost_axis(ax, self.xlabel)
        positive = all((np.asarray(line.get_ydata()) > 0).all() for line in ax.get_lines())
        ax.set_yscale("log" if positive else "linear")
        if "label" in line_kwargs:
            ax.legend()
        return self
