"""What the probes have shown of the tails and singularities."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...ledger._caveats import Caveat
from .directions import is_oblique

_LEAST_SHARE = 1e-17  # Less is lost in rounding.
_MUCH_MASS = 0.01  # Mass out of reach is always in the error; so much is worth a warning too.
_STRONG_POLE = 0.4  # At a pole of lower power, the draws show what they lack.
_OUT_OF_REACH = (
    "Part of the mass{}, about {:.2g} times the rest, lies further out or closer to a bound than "
    "floats can follow the function, unless the integral diverges. The error includes it. Change "
    "variables to thin the tail or remove the singularity, or move that to 0, where floats are "
    "dense."
)
_SLANTING = (
    "The function has a pole along a slanting or curved surface, and much of its mass lies nearer "
    "to that than any point came. The error has been widened. Change variables so that the pole "
    "lies at a bound."
)
_DIVERGES = (
    "The integral{} may diverge: its mass does not die away towards a limit or a pole, as far as "
    "floats can follow it. If it diverges, or converges only by cancellation, the estimate and its "
    "error mean nothing. Check the function, or tighten the bounds."
)


class TailGrowth(NamedTuple):
    """The function grows as the base's tail to the power ``-power``, in one direction."""

    #: In depths. Its largest entry is 1 in size.
    direction: Array
    power: float


class Pole(NamedTuple):
    """The function grows as ``distance ** -power`` towards one value of one coordinate."""

    coordinate: int
    #: In normal space, as is the `gap` within which floats cannot follow it.
    place: float
    power: float
    gap: float

    def is_near(self, other: "Pole") -> bool:
        return self.coordinate == other.coordinate and abs(self.place - other.place) < 1e-6


@dataclass
class Tails:
    #: For each output, the mass that lies out of reach, as a share of the rest.
    missing: Array
    #: For each output, whether its mass fails to die away somewhere.
    diverges: Array
    growths: list[TailGrowth] = field(default_factory=list)
    poles: list[Pole] = field(default_factory=list)
    #: The greatest log density of the mass, in normal space, that the probe came by.
    max_log_p: float = math.inf
    #: The steepest power of a pole along a surface that no map of the axes can follow.
    slanting: float = 0.0

    @classmethod
    def none(cls, n_outputs: int) -> "Tails":
        return cls(np.zeros(n_outputs), np.zeros(n_outputs, bool))

    @property
    def power(self) -> float:
        """The steepest growth. From 0.5 on, the base's own draws have no variance."""
        return max([0.0, *(g.power for g in self.growths), *(p.power for p in self.poles)])

    @property
    def corner_power(self) -> float:
        """The same, along rays that are not axes."""
        return max([0.0, *(g.power for g in self.growths if is_oblique(g.direction))])

    def worst_with(self, other: "Tails") -> "Tails":
        return Tails(
            np.maximum(self.missing, other.missing),
            self.diverges | other.diverges,
            self.growths + other.growths,
            self.poles + [p for p in other.poles if not any(map(p.is_near, self.poles))],
            slanting=max(self.slanting, other.slanting),
        )

    def caveats(self, horizon: float) -> list[Caveat]:
        """Warn a run of `horizon` evaluations, whose points come within 1 / horizon of a pole."""
        caveats = []
        if self.slanting > _STRONG_POLE:
            caveats.append(Caveat(_SLANTING, horizon ** (self.slanting - 1), slight=0.1))
        for j in np.flatnonzero((self.missing > _LEAST_SHARE) | self.diverges).tolist():
            where = f" of output {j}" if len(self.missing) > 1 else ""
            if (share := min(float(self.missing[j]), 1e100)) > _LEAST_SHARE:
                caveats.append(
                    Caveat(_OUT_OF_REACH.format(where, share), share, _MUCH_MASS, output=j)
                )
            if self.diverges[j]:
                caveats.append(Caveat(_DIVERGES.format(where), output=j))
        return caveats
