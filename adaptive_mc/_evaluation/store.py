"""Points and the function's signed values there, looked up by point."""

from collections.abc import Callable

import numpy as np

from .._typing import Array


class PointStore:
    """Keeps the first `capacity` distinct points that are evaluated, in order."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._values: dict[bytes, Array] = {}

    def __len__(self) -> int:
        return len(self._values)

    def pairs(self) -> tuple[Array, Array]:
        """The points as rows, and their values."""
        points = [np.frombuffer(key) for key in self._values]
        return np.array(points), np.array(list(self._values.values()))

    def values_at(self, x: Array, evaluate: Callable[[Array], Array]) -> Array:
        """Values at the rows of `x`. Those that are not known come from one call of `evaluate`."""
        if not len(x):
            return evaluate(x)
        # Adding zero makes -0.0 and 0.0 one point.
        keys = [row.tobytes() for row in np.asarray(x, float) + 0.0]
        rows = {key: row for row, key in enumerate(keys) if key not in self._values}
        new = {}
        if rows:
            new = dict(zip(rows, np.array(evaluate(x[list(rows.values())])), strict=True))
        values = np.array([new[key] if key in new else self._values[key] for key in keys])
        self._values.update(list(new.items())[: self._capacity - len(self)])
        return values
