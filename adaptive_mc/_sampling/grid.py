"""A grid of parameters as a family of arms."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import ParameterGrid

from .._pickling import Portable
from .._validation import MAX_ARMS, check_limit


class SamplerGrid(Portable, BaseEstimator):
    """One arm for each combination of a sampler's parameters.

    Parameters
    ----------
    sampler : sampler
        Supplies the parameters that the grid leaves out.
    param_grid : dict, or list of dicts
        As for scikit-learn's ``GridSearchCV``.

    Examples
    --------
    >>> from adaptive_mc.samplers import AIS
    >>> list(SamplerGrid(AIS(), {"n_steps": [10, 50]}))
    [AIS(n_steps=10), AIS(n_steps=50)]
    """

    def __init__(self, sampler: Any, param_grid: Any) -> None:
        self.sampler = sampler
        self.param_grid = param_grid

    def _settings(self) -> list[dict[str, Any]]:
        if not hasattr(self.sampler, "set_params") or isinstance(self.sampler, type):
            raise ValueError(
                f"SamplerGrid needs a sampler such as AIS(); got {self.sampler!r:.80}."
            )
        grid = ParameterGrid(self.param_grid)
        parts = [self.param_grid] if isinstance(self.param_grid, Mapping) else self.param_grid
        size = sum(math.prod(len(values) for values in part.values()) for part in parts)
        check_limit(size, MAX_ARMS, "arms in a grid")
        return list(grid)

    def _make(self, setting: dict[str, Any]) -> Any:
        return clone(self.sampler).set_params(**clone(setting, safe=False))

    def __iter__(self) -> Iterator[Any]:
        return map(self._make, self._settings())


def expanded(grid: SamplerGrid) -> Iterator[tuple[dict[str, Any], Any]]:
    """Each setting, and the sampler that has it."""
    return ((setting, grid._make(setting)) for setting in grid._settings())
