"""Points at which a function shows what it is.

Code cannot be compared between processes: a script may be moved, or mended after an exception.
Values can, but a peaked function is zero at almost any fixed point. So a run notes its highest
points, and the closest pairs that lie across an edge of the region where the function is lowest.
"""

from typing import Any

import numpy as np

from .._typing import Array

# Points of each kind. They are evaluated again on resuming, so they must be few.
_KEPT = 8
# After this many batches that vary, only one in `_STRIDE` is looked at, to save time.
_EAGER, _STRIDE = 64, 16


class FingerprintPoints:
    """`peaks` and `edges` hold ``(rank, points, values)``, the most telling first."""

    def __init__(self) -> None:
        self.peaks: list[tuple[float, Array, Array]] = []
        self.edges: list[tuple[float, Array, Array]] = []
        self._n_batches, self._has_news = 0, False

    def offer(self, x: Array, values: Array) -> None:
        if self._n_batches >= _EAGER and self._n_batches % _STRIDE:
            self._n_batches += 1
            return
        levels = values.real if values.ndim == 1 else values.real.max(axis=1)
        if not len(x) or not (levels < np.inf).all():
            return
        top, low = int(levels.argmax()), levels.min()
        peaks, edges = [(-float(levels[top]), x[[top]], values[[top]])], []
        if levels[top] > low:
            self._n_batches += 1
            outside = _nearest(x, top, levels == low)[0]
            inside, distance = _nearest(x, outside, levels > low)
            edges.append((distance, x[[inside, outside]], values[[inside, outside]]))
        self.merge((peaks, edges))

    def merge(self, news: Any) -> None:
        for name, offered in zip(("peaks", "edges"), news, strict=True):
            held = getattr(self, name)
            ranks = [rank for rank, _, _ in held]
            bar = ranks[-1] if len(held) == _KEPT else np.inf
            if better := [one for one in offered if one[0] < bar and one[0] not in ranks]:
                setattr(self, name, sorted(held + better, key=lambda one: one[0])[:_KEPT])
                self._has_news = True

    def news(self) -> Any:
        """What a worker's copy has to `merge` into the original, or None."""
        has_news, self._has_news = self._has_news, False
        return (self.peaks, self.edges) if has_news else None


def _nearest(x: Array, row: int, among: Array) -> tuple[int, float]:
    with np.errstate(over="ignore"):
        distances = np.minimum(np.abs(x - x[row]).sum(axis=1), 1e300)
    nearest = int(np.where(among, distances, np.inf).argmin())
    return nearest, float(distances[nearest])
