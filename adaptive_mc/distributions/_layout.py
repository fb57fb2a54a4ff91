"""A layout gives each named parameter its columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._exceptions import InvalidValueError
from .._typing import Array
from ._base import Distribution

#: For each name, the column of a scalar or the columns of a vector.
Layout = dict[str, int | slice]


def unnamed(dim: int) -> Layout:
    """Make up names for coordinates that have none."""
    return {f"x{j}": j for j in range(dim)}


def column_names(layout: Layout) -> list[str]:
    names: list[str] = []
    for name, place in layout.items():
        is_vector = isinstance(place, slice)
        names += [f"{name}[{k}]" for k in range(_width(place))] if is_vector else [name]
    return names


def _width(place: int | slice) -> int:
    return place.stop - place.start if isinstance(place, slice) else 1


def split(x: Array, layout: Layout) -> dict[str, Any]:
    """Split rows of points, or one point, into a dict of named parameters."""
    return {name: x[place] if x.ndim == 1 else x[:, place] for name, place in layout.items()}


def join(named: Mapping[str, Any], layout: Layout, what: str) -> Array:
    """Undo `split`, for arrays with any leading axes."""
    if missing := [name for name in layout if name not in named]:
        raise InvalidValueError(f"{what} lacks {missing[0]!r:.80}.")
    parts = []
    for name, place in layout.items():
        part = np.asarray(named[name], dtype=float)
        parts.append(part if isinstance(place, slice) else part[..., None])
        if parts[-1].shape != (*parts[0].shape[:-1], _width(place)):
            raise InvalidValueError(
                f"In {what}, {name!r:.80} has shape {part.shape}; it needs {_width(place)} "
                "number(s) for each point, and as many points as the other names."
            )
    return np.concatenate(parts, axis=-1)


class _ByName:
    def __init__(self, function: Any, layout: Layout, is_gradient: bool) -> None:
        self.function, self.layout, self.is_gradient = function, layout, is_gradient

    def __call__(self, x: Array, *args: Any) -> Any:
        result = self.function(split(x, self.layout), *args)
        if self.is_gradient and isinstance(result, Mapping):
            return join(result, self.layout, "the gradient")
        return result


def by_name(function: Any, base: Distribution | None, is_gradient: bool = False) -> Any:
    """Make a function of arrays from one that takes a dict, if `base` has names."""
    if base is None or base.layout is None or not callable(function):
        return function
    return _ByName(function, base.layout, is_gradient)
