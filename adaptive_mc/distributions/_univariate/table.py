"""The quantile function of fitted panels, as polynomials in z.

Summing from each end gives both tail probabilities at every node to full relative precision, and
so its z. Interpolating the other way round then needs no root finding.
"""

import numpy as np
from scipy import special

from ..._native.tables import FARTHEST, N_TERMS, halve_until_smooth, look_up_smooth, make_guide
from ..._typing import Array
from .cells import NO_CELLS, fit_cells
from .chebyshev import FROM_LEFT, FROM_RIGHT, HALVES, NODES, TO_SERIES, interpolate
from .layout import Cover
from .panels import FLOOR, Panels
from .source import EPSILON

_MIDDLE = N_TERMS // 2
_MOST_HALVINGS, _MOST_PIECES = 60, 50_000


def to_z(below: Array, above: Array) -> Array:
    """The normal quantile, from whichever tail probability is smaller."""
    return np.copysign(special.ndtri(np.minimum(below, above)), below - above)


class Table:
    """A continuous curve.

    `panels` come from `integrable`. With `outside`, the masses below and above them, they are only
    part of a distribution.
    """

    def __init__(
        self, panels: Panels, cover: Cover, accuracy: float, outside: tuple[float, float] = (0, 0)
    ) -> None:
        self.accuracy = accuracy
        masses = panels.rough_masses
        below = np.cumsum(np.append(outside[0], masses))
        above = np.cumsum(np.append(outside[1], masses[::-1]))[::-1]
        spans, self._pieces = _invert(panels, below[:-1], above[1:])
        self._edges = np.maximum.accumulate(spans[0, 1:])
        self._guide = make_guide(self._edges)
        first, last = np.clip([spans[0, 0], spans[1, -1]], -FARTHEST, FARTHEST)
        self._limits = np.array([first, last, cover.low, cover.high])
        self._cells = NO_CELLS
        self._cells = fit_cells(self, cover.low, cover.high)

    def __call__(self, z: Array) -> Array:
        x = np.empty(z.shape)
        tables = self._cells, self._edges, self._guide, self._pieces, self._limits
        look_up_smooth(z.ravel(), *tables, x.ravel())
        return x


def integrable(panels: Panels) -> Panels:
    """Halve until the density itself, and not only its logarithm, is a polynomial on each."""
    given = np.ascontiguousarray(panels.logs.T), np.ascontiguousarray(HALVES), TO_SERIES[-2:]
    for room in (1024, 8192, 4 * _MOST_PIECES):
        logs, places = np.empty((room, N_TERMS)), np.empty((room, 3))
        if (count := halve_until_smooth(*given, FLOOR - 5, logs, places)) < room:
            break
    rows, starts, widths = places[:count].T
    frames = panels.frames[:, rows.astype(int)]
    frames[2:4] = frames[2] + (frames[3] - frames[2]) * np.array([starts, starts + widths])
    return Panels(frames, logs[:count].T.copy())


def _halve(panels: Panels) -> Panels:
    """All the left halves, and then all the right ones."""
    count, level = len(panels), panels.logs[_MIDDLE]
    frames = np.concatenate([panels.frames] * 2, axis=1)
    frames[3, :count] = frames[2, count:] = (panels.frames[2] + panels.frames[3]) / 2
    return Panels(frames, np.concatenate(HALVES @ (panels.logs - level) + level, axis=1))


def _invert(panels: Panels, below: Array, above: Array) -> tuple[Array, Array]:
    """The ends in z of each piece, and its row for `look_up_smooth`, in order."""
    found = []
    for depth in range(_MOST_HALVINGS + 1):
        density = np.exp(panels.logs) * panels.widths
        lower, upper = below + FROM_LEFT @ density, above + FROM_RIGHT @ density
        z = to_z(*(np.maximum(tail / (lower + upper), 1e-320) for tail in (lower, upper)))
        middle, half = (z[0] + z[-1]) / 2, (z[-1] - z[0]) / 2
        base, arm, start, stop, _ = panels.frames
        terms, errors = interpolate((z - middle) / half, (NODES[:, None] - 0.5) * (stop - start))
        # Rounding z moves p by this much, and rounding x hides that much of p.
        blur = EPSILON * (1 + np.abs(middle)) / half
        hidden = EPSILON * np.abs(base / arm - 1) * np.exp(-np.maximum(start, stop).clip(-50))
        fits = errors <= blur * panels.widths / 2 + np.minimum(hidden, 1e-9 * panels.widths) / 8
        # Where x hardly moves, or z, as across a gap, a straight line is as good as anything.
        straight = (blur > 1e-4) | (~fits & (depth == _MOST_HALVINGS or len(panels) > _MOST_PIECES))
        straight |= ~fits & (panels.widths < hidden)
        # So too beyond the map's reach, and in the outermost pieces, where a tail falls to 0.
        straight |= np.abs(z).min(axis=0) > FARTHEST
        straight |= (
            ((below == 0) | (above == 0)) & (lower[-1] - below < 1e-17) & (upper[0] - above < 1e-17)
        )
        terms[:, straight] = 0.0
        terms[1, straight] = (stop - start)[straight] / 2
        terms[0] += (start + stop) / 2
        done = fits | straight
        rows = np.vstack([z[0], z[-1], middle, 1 / half, base, arm, terms])
        found.append(rows[:, done & (half > 0)])
        split = ~done & (half > 0)
        if not split.any():
            break
        panels = _halve(panels[split])
        below = np.concatenate([below[split], lower[_MIDDLE, split]])
        above = np.concatenate([upper[_MIDDLE, split], above[split]])
    rows = np.concatenate(found, axis=1)
    rows = rows[:, np.argsort(rows[2], kind="stable")]
    return rows[:2], np.ascontiguousarray(rows[2:].T)
