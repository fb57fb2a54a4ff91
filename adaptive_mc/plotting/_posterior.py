"""A corner plot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._estimator.posterior import Posterior
from .._table import optional, plain
from ._base import Display, fitted

# Parameters shown by default, and at most. The panels grow as their square.
_MOST_USUAL, _MOST = 10, 30


@dataclass(eq=False, repr=False)
class PosteriorDisplay(Display):
    """Each parameter's posterior, and that of each pair. It needs the extra ``bayes``.

    Parameters
    ----------
    posterior : Posterior
    names : list of str, optional
        The columns to show, up to 30; the name of a vector stands for all of its columns. By
        default, the first 10.

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of shape (k, k)
    """

    posterior: Posterior
    names: Sequence[str] | None = None

    @classmethod
    def from_estimator(
        cls, estimator: Any, names: Sequence[str] | None = None, **style: Any
    ) -> Self:
        """Plot a fitted estimator's `posterior_`. See `plot` for `style`."""
        if (posterior := fitted(estimator).posterior_) is None:
            raise ValueError(
                "This estimator kept no points. Set posterior_size, and use arms that show theirs."
            )
        return cls(posterior, names).plot(**style)

    def plot(self, **style: Any) -> Self:
        """Draw, passing `style` on to ``corner.corner``: `fig`, `truths`, `color` and so on."""
        posterior, columns = self.posterior, self._columns()
        points, weights = posterior.points[:, columns], posterior.weights
        ends = np.quantile(points, [0.002, 0.998], axis=0, weights=weights, method="inverted_cdf")
        margins = 0.05 * np.where(ends[1] > ends[0], ends[1] - ends[0], 1 + np.abs(ends[0]))
        low = np.maximum(ends[0] - margins, points.min(axis=0) - 1e-3 * margins)
        high = np.minimum(ends[1] + margins, points.max(axis=0) + 1e-3 * margins)
        usual = {
            "labels": [plain(posterior.names[j]) for j in columns],
            "range": list(zip(low, high, strict=True)),
            "bins": 30,
            "smooth": 1.0,
            "levels": (0.5, 0.9),
            "color": "C0",
            "plot_datapoints": False,
            "fill_contours": True,
            "quiet": True,
        }
        self.figure_ = optional("corner").corner(points, weights=weights, **usual | style)
        self.axes_ = np.reshape(self.figure_.axes, (len(columns), len(columns)))
        self.ax_ = self.axes_[0, 0]
        return self

    def _columns(self) -> list[int]:
        known = self.posterior.names
        if self.names is None:
            return list(range(min(len(known), _MOST_USUAL)))
        columns = []
        for name in [self.names] if isinstance(self.names, str) else self.names:
            own = [j for j, one in enumerate(known) if name in (one, one.rpartition("[")[0])]
            if not own or not name:
                raise ValueError(f"{name!r:.80} is not one of the parameters {known!r:.200}.")
            columns += own
        if not 0 < len(columns) <= _MOST:
            raise ValueError(f"A corner plot shows 1 to {_MOST} parameters; got {len(columns)}.")
        return columns
