"""A switch is a discrete input with rare values; a stratum is the base given which of them occur.

An input's axis of normal space is cut into *cells*: one for each value, or in a long tail one for
each factor of ten in probability. A stratum marks some cells, and bounds how many inputs lie in a
marked one. It is drawn exactly, one input after another, each given the count so far.

References
----------
Chen and Liu (1997). Statistical applications of the Poisson-binomial and conditional Bernoulli
    distributions. Statistica Sinica 7.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._typing import Array
from ._base import Distribution
from ._layout import column_names, unnamed

#: Values are rare if each has at most the first chance, and together they have at most the second.
RARE, RARE_IN_ALL = 0.02, 0.05
_MOST_LISTED = 16  # An input with more values has those in its tails merged.
_DEEPEST = 1e-12  # The last cell of a merged tail takes all beyond this chance.


class Switch(NamedTuple):
    #: Its coordinate in normal space, and that in the user's points.
    axis: int
    column: int
    #: Cell k lies between edges k and k + 1, which start at -inf and end at inf.
    edges: Array
    chances: Array
    is_rare: Array

    @property
    def is_on_off(self) -> bool:
        """Whether it has only one ordinary value."""
        return int(np.sum(~self.is_rare)) == 1

    def place(self, cells: Any, fractions: Array | float) -> Array:
        """Return the z that leaves these fractions of each cell's chance below it."""
        low, high, chances = self.edges[cells], self.edges[cells + 1], self.chances[cells]
        fractions = np.clip(fractions, 1e-16, 1 - 1e-16)
        from_below = special.ndtri(special.ndtr(low) + fractions * chances)
        from_above = -special.ndtri(special.ndtr(-high) + (1 - fractions) * chances)
        z = np.where(low > -high, from_above, from_below)
        return np.clip(np.nan_to_num(z), np.nextafter(low, high), np.nextafter(high, low))

    def describe(self, base: Distribution, cell: int) -> str:
        """Name a value of the cell, and its input."""
        z = np.zeros((1, base.n_latent))
        z[0, self.axis] = self.place(cell, 0.5)
        name = column_names(base.layout or unnamed(base.dim))[self.column]
        return f"{base.from_normal(z)[0, self.column]:g} of {name!r:.80}"


def is_discrete(base: Distribution) -> bool:
    """Tell whether all its inputs are independent and discrete."""
    return len(base._jumps()) == base.n_latent


def switches_of(base: Distribution) -> list[Switch]:
    """List the independent discrete inputs that have rare values."""
    switches = []
    for axis, column, edges in base._jumps():
        if len(edges) >= _MOST_LISTED:
            tails = special.ndtr(-np.abs(edges))
            decades = np.sign(edges) * np.floor(np.log10(np.maximum(tails, _DEEPEST) / RARE))
            # Of the edges in one decade, the innermost stays.
            steps = np.diff(decades) != 0
            is_first = np.where(edges > 0, np.append(True, steps), np.append(steps, True))
            edges = edges[(tails > RARE) | is_first]
        edges = np.unique(np.concatenate([[-np.inf], edges[np.abs(edges) < 37], [np.inf]]))
        below, above = np.diff(special.ndtr(edges)), -np.diff(special.ndtr(-edges))
        chances = np.where(edges[:-1] > 0, above, below)
        ordered = np.sort(chances)
        # Values of equal chance are rare together, or not at all.
        no_likelier = np.cumsum(ordered)[np.searchsorted(ordered, chances * 1.000001, "right") - 1]
        is_rare = (chances <= RARE * 1.000001) & (no_likelier <= RARE_IN_ALL) & (chances > 0)
        if is_rare.any():
            switches.append(Switch(axis, column, edges, chances, is_rare))
    return switches


class Stratum(Distribution):
    """The `base`, given that from `least` to `most` of the switches lie in marked cells.

    For each switch, `marks` has 1 for a marked cell, 0 for another, and -1 for one that is barred.
    `most` is `least`, or None for no limit. The stratum's probability is its `chance`.
    """

    def __init__(
        self,
        base: Distribution,
        switches: Sequence[Switch],
        marks: Sequence[Array],
        least: int,
        most: int | None,
    ) -> None:
        self.base, self.switches, self.marks = base, switches, marks
        self.least, self.most = least, most
        self.dim, self._extra_latents = base.dim, base.n_latent - base.dim
        self.accuracy, self.layout = base.accuracy, base.layout
        # The chance of ending in the stratum, for each count so far. Counts stop at least + 1.
        counts = np.arange(least + 2)
        ahead = ((counts == least) | ((counts > least) & (most is None))).astype(float)
        self._tables: list[Array] = []
        for switch, mark in zip(switches[::-1], marks[::-1], strict=True):
            joint = switch.chances * (mark >= 0) * ahead[self._counted(counts[:, None], mark)]
            ahead = joint.sum(axis=1)
            self._tables.insert(0, joint / np.maximum(ahead, 1e-300)[:, None])
        self.chance = float(ahead[0])

    def _counted(self, counts: Any, marks: Array) -> Array:
        return np.minimum(counts + (marks > 0), self.least + 1)

    def cell_chances(self) -> list[Array]:
        """Return for each switch the chances of its cells within the stratum."""
        counts, chances = np.arange(self.least + 2), []
        weights = (counts == 0).astype(float)
        for mark, table in zip(self.marks, self._tables, strict=True):
            joint = weights[:, None] * table
            chances.append(joint.sum(axis=0))
            after = self._counted(counts[:, None], mark)
            weights = np.bincount(after.ravel(), joint.ravel(), len(counts))
        return chances

    @property
    def is_fixed(self) -> Array:
        return self.base.is_fixed

    def from_normal(self, z: Array) -> Array:
        return self.base.from_normal(self.in_base(z))

    def in_base(self, z: Array) -> Array:
        """Map points of its own normal space to those of the base's."""
        z, counts = np.array(z, float, order="F"), np.zeros(len(z), int)
        for switch, mark, table in zip(self.switches, self.marks, self._tables, strict=True):
            u, before = special.ndtr(z[:, switch.axis]), counts.copy()
            for count in np.flatnonzero(np.bincount(before)):
                rows, cells = before == count, np.flatnonzero(table[count])
                chances = table[count, cells]
                starts = np.cumsum(chances) - chances
                k = np.searchsorted(starts[1:], u[rows])
                z[rows, switch.axis] = switch.place(cells[k], (u[rows] - starts[k]) / chances[k])
                counts[rows] = self._counted(count, mark[cells[k]])
        return z

    def log_density(self, x: Array) -> Array:
        """Return the log density at points of the stratum."""
        return self.base.log_density(x) - np.log(self.chance)
