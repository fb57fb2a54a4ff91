"""Each arm's own answer."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._table import plain
from .._typing import Array
from ._base import Display, fitted, is_log_domain, largest, one_output

_MOST_ARMS = 30


class ArmsDisplay(Display):
    """Each arm's mean with two standard errors, against the combined estimate and its band.

    If the arms' errors differ widely, the axis is linear near the band and logarithmic beyond.

    Parameters
    ----------
    names : sequence of str
        Of the arms.
    means, std_errors : ndarray
        For each arm.
    estimate, std_error : float
        The combined answer.
    xlabel : str
        Label of the axis of differences.

    Attributes
    ----------
    bars_, band_ : matplotlib artists
        The arms and the combined answer.

    Examples
    --------
    >>> means, errors = np.array([1.0, 1.2]), np.array([0.01, 0.3])
    >>> display = ArmsDisplay(["good", "poor"], means, errors, 1.0, 0.01).plot()
    >>> [label.get_text() for label in display.ax_.get_yticklabels()]
    ['good', 'poor']
    """

    def __init__(
        self,
        names: Sequence[str],
        means: Array,
        std_errors: Array,
        estimate: float,
        std_error: float,
        *,
        xlabel: str = "arm's mean less the estimate",
    ) -> None:
        self.names, self.means, self.std_errors = names, means, std_errors
        self.estimate, self.std_error, self.xlabel = estimate, std_error, xlabel

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, output: int = 0, ax: Any = None, **bar_kwargs: Any
    ) -> Self:
        """Plot the 30 arms of a fitted estimator or pipeline that had the most budget."""
        estimator = fitted(estimator)
        table = estimator.arm_results_
        shown = largest(table["spent"], _MOST_ARMS)
        means, errors = (
            one_output(table[k], estimator, output)[shown] for k in ("mean", "std_error")
        )
        answer, labels = (estimator.estimate_, estimator.std_error_), {}
        if is_log_domain(estimator):
            answer = np.copysign(1.0, estimator.estimate_), estimator.relative_error_
            labels["xlabel"] = "arm's mean over the estimate, less 1"
        value, error = (float(one_output(figure, estimator, output)) for figure in answer)
        return cls(table["name"][shown], means, errors, value, error, **labels).plot(
            ax, **bar_kwargs
        )

    def plot(self, ax: Any = None, **bar_kwargs: Any) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._axes(ax)
        rows, half = np.arange(len(self.names)), 2 * self.std_error
        reach = np.max(np.abs(self.means - self.estimate) + 2 * np.nan_to_num(self.std_errors))
        if 0 < 30 * half < reach:
            linear = 10 ** np.ceil(np.log10(half))
            ax.set_xscale("symlog", linthresh=linear, linscale=1.5)
            decades = max(int(np.log10(reach / linear)), 1)
            ticks = linear * 10.0 ** np.array([0, decades])
            ax.set_xticks(
                [*-ticks, 0, *ticks], [f"{t:.0e}" if t else "0" for t in (*-ticks, 0, *ticks)]
            )
        self.band_ = ax.axvspan(-half, half, color="tab:orange", alpha=0.35, lw=0, label="combined")
        ax.axvline(0, color="tab:orange", linewidth=1)
        style = {"fmt": "o", "capsize": 3} | bar_kwargs
        self.bars_ = ax.errorbar(
            self.means - self.estimate, rows, xerr=2 * self.std_errors, **style
        )
        ax.set_yticks(rows, [plain(name) for name in self.names], fontsize="small")
        ax.set(xlabel=self.xlabel, ylim=(len(rows) - 0.4, -0.6))
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
        return self
