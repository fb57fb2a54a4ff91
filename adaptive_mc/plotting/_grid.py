"""A grid of samplers as tiles (thesis, figure 5.1)."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._table import plain
from .._typing import Array
from ..portfolio._listed import describe
from ._base import Display, fitted

_MOST_LABELLED_TILES = 150


class GridDisplay(Display):
    """Variance x cost over two parameters, as a multiple of the best arm's.

    Parameters
    ----------
    values : ndarray of shape (len(y_values), len(x_values))
        NaN where there is no arm.
    x_values, y_values : sequence
        The parameters' values.
    x, y : str
        Their names.
    unsure : ndarray of bool, optional
        Tiles to mark with a question mark, because the arm's variance is poorly known.

    Attributes
    ----------
    image_ : matplotlib artist
        The tiles.

    Examples
    --------
    >>> display = GridDisplay(np.array([[1.0, 8.0]]), [10, 100], [1], "n_steps", "n_moves").plot()
    >>> [text.get_text() for text in display.ax_.texts]
    ['1', '8']
    """

    def __init__(
        self,
        values: Array,
        x_values: Sequence[Any],
        y_values: Sequence[Any],
        x: str,
        y: str,
        *,
        unsure: Array | None = None,
    ) -> None:
        self.values, self.x_values, self.y_values = values, x_values, y_values
        self.x, self.y, self.unsure = x, y, unsure

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        x: str | None = None,
        y: str | None = None,
        *,
        ax: Any = None,
        **image_kwargs: Any,
    ) -> Self:
        """Plot a fitted estimator or pipeline whose arms came from a `SamplerGrid`.

        `x` and `y` default to the parameters with the most values. If others vary too, each tile
        shows the best of its arms.
        """
        estimator = fitted(estimator)
        table = estimator.arm_results_
        settings = [{key: describe(value) for key, value in p.items()} for p in table["params"]]
        levels: dict[str, dict[str, None]] = {}
        for setting in settings:
            for key, value in setting.items():
                levels.setdefault(key, {})[value] = None
        if not levels or not {x, y} <= {None, *levels}:
            raise ValueError(f"x and y must be parameters of the arms, which are {list(levels)}.")
        spare = [k for k in sorted(levels, key=lambda k: -len(levels[k])) if k not in (x, y)]
        x = x or (spare.pop(0) if spare else "")
        y = y or (spare[0] if spare and len(levels[spare[0]]) > 1 else "")
        x_values, y_values = list(levels.get(x, [""])), list(levels.get(y, [""]))
        values = np.full((len(y_values), len(x_values)), np.nan)
        unsure = np.zeros(values.shape, dtype=bool)
        losses = table["efficiency"]
        for k in np.argsort(-losses):
            if all(key in settings[k] for key in (x, y) if key):
                tile = (
                    y_values.index(settings[k].get(y, "")),
                    x_values.index(settings[k].get(x, "")),
                )
                values[tile] = losses[k] / (losses[estimator.best_index_] or 1.0)
                unsure[tile] = table["status"][k] != "trusted"
        return cls(values, x_values, y_values, x, y, unsure=unsure).plot(ax, **image_kwargs)

    def plot(self, ax: Any = None, **image_kwargs: Any) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._axes(ax)
        # The best arm may not be on the grid, so the colours start from the best that is.
        low = float(np.clip(np.nanmin(self.values), 1, 1e100))
        top = float(np.clip(np.nanmax(self.values), 2 * low, 1e4 * low))
        style = {"cmap": "viridis_r", "norm": "log", "vmin": low, "vmax": top, "aspect": "auto"}
        self.image_ = ax.imshow(
            np.clip(self.values, low, top), origin="lower", **(style | image_kwargs)
        )
        bar = self.figure_.colorbar(self.image_, ax=ax, label="variance x cost, over the best")
        decades = 10.0 ** (np.floor(np.log10(low)) + np.arange(6))
        rounded = np.outer(decades, (1, 2, 5) if top < 50 * low else 1).ravel()
        ticks = rounded[(low <= rounded) & (rounded <= top)]
        bar.set_ticks(ticks, labels=[f"{tick:,g}" for tick in ticks])
        bar.minorticks_off()
        size = "medium" if len(self.x_values) < 9 else "x-small"
        ax.tick_params(axis="x", labelsize=size)
        for (row, column), value in np.ndenumerate(self.values):
            if self.values.size <= _MOST_LABELLED_TILES and not np.isnan(value):
                mark = "?" if self.unsure is not None and self.unsure[row, column] else ""
                colour = "white" if value > np.sqrt(low * top) else "black"
                text = f"{value:.0f}" if 10 <= value < 1e4 else f"{value:.2g}"
                ax.text(column, row, text + mark, ha="center", va="center", color=colour, size=size)
        ax.set_xticks(range(len(self.x_values)), [plain(value) for value in self.x_values])
        ax.set_yticks(range(len(self.y_values)), [plain(value) for value in self.y_values])
        ax.set(xlabel=plain(self.x), ylabel=plain(self.y))
        return self
