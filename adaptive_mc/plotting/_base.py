"""What the displays share."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._estimator.estimator import AdaptiveMCEstimator, run_of
from .._typing import Array
from .._validation import check_count
from ..problems._contract import traits

_COST_LABELS = {
    "evals": "cost (evaluations)",
    "cpu": "cost (CPU seconds)",
    "wall": "cost (seconds)",
}


class Display:
    """Holds what is drawn. After `plot`, the axes are in ``ax_`` and the figure in ``figure_``."""

    def _axes(self, ax: Any) -> Any:
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError as error:
                raise ImportError(
                    "Plots need matplotlib: install it, or this package's extra 'plot'."
                ) from error
            ax = pyplot.subplots(layout="constrained")[1]
        self.ax_, self.figure_ = ax, ax.figure
        return ax


def fitted(estimator: Any) -> Any:
    """The fitted estimator itself, also from the end of a pipeline."""
    while isinstance(estimator, Pipeline):
        estimator = estimator[-1]
    if not isinstance(estimator, AdaptiveMCEstimator):
        raise ValueError(f"Expected a fitted AdaptiveMCEstimator; got {estimator!r:.80}.")
    check_is_fitted(estimator)
    return estimator


def is_log_domain(estimator: Any) -> bool:
    return traits(run_of(estimator).problem).log_domain


def cost_label(estimator: Any) -> str:
    return _COST_LABELS[estimator.cost]


def set_cost_axis(ax: Any, label: str) -> None:
    """Logarithmic, with short labels that do not collide over a narrow range."""
    from matplotlib import ticker

    ax.set(xscale="log", xlabel=label)
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
    ax.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def one_output(values: Any, estimator: Any, output: int) -> Array:
    """Pick an output from the last axes, counting row by row; of a complex one, the real part."""
    check_count(output, "output", low=0, high=np.size(estimator.estimate_) - 1)
    values = np.real(np.asarray(values))
    leading = values.shape[: values.ndim - np.ndim(estimator.estimate_)]
    return values.reshape(*leading, -1)[..., output]


def largest(sizes: Array, most: int) -> Array:
    """Indices of the `most` largest, in their own order."""
    return np.sort(np.argsort(-sizes, kind="stable")[:most])
