"""Where the budget went, round by round."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._table import plain
from .._typing import Array
from ._base import Display, cost_label, fitted, largest, set_cost_axis

# As many as there are distinct default colours, less one for the rest.
_MOST_BANDS = 9


class AllocationDisplay(Display):
    """Each arm's share of all that has been spent on draws so far.

    Parameters
    ----------
    cost : ndarray of shape (n_rounds,)
        Total cost after each round.
    spent : ndarray of shape (n_rounds, n_arms)
        The part of it that each arm had.
    names : sequence of str
        Of the arms. Beyond nine, the smallest are drawn as one.
    xlabel : str
        Label of the cost axis.

    Attributes
    ----------
    bands_ : list of matplotlib artists
        One for each arm drawn.

    Examples
    --------
    >>> spent = np.array([[5, 5], [90, 10]])
    >>> len(AllocationDisplay(spent.sum(axis=1), spent, ["good", "poor"]).plot().bands_)
    2
    """

    def __init__(
        self, cost: Array, spent: Array, names: Sequence[str], *, xlabel: str = "cost"
    ) -> None:
        self.cost, self.spent, self.names, self.xlabel = cost, spent, names, xlabel

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None, **band_kwargs: Any) -> Self:
        """Plot a fitted estimator or pipeline."""
        estimator = fitted(estimator)
        history, names = estimator.history_, estimator.arm_results_["name"]
        display = cls(history["cost"], history["spent"], names, xlabel=cost_label(estimator))
        return display.plot(ax, **band_kwargs)

    def plot(self, ax: Any = None, **band_kwargs: Any) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._axes(ax)
        shares = self.spent / np.maximum(self.spent.sum(axis=1, keepdims=True), 1e-300)
        shown = largest(shares[-1], _MOST_BANDS)
        bands, labels = list(shares.T[shown]), [plain(self.names[k]) for k in shown]
        if len(shown) < len(self.names):
            bands.append(1 - np.sum(bands, axis=0))
            labels.append(f"{len(self.names) - len(shown)} more")
        self.bands_ = ax.stackplot(self.cost, bands, **band_kwargs)
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        ax.legend(self.bands_[::-1], labels[::-1], fontsize="small", **place)
        ax.set(ylabel="share of the cost so far", ylim=(0, 1))
        ax.margins(x=0)
        set_cost_axis(ax, self.xlabel)
        return self
