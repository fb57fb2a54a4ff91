"""What a look at the ends has shown."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..._typing import Array
from ...ledger._caveats import of_output
from ...proposals._stretch import Growth, Pole
from .directions import is_oblique

_LEAST_SHARE = 1e-17


@dataclass
class Findings:
    #: For each output, the mass that lies out of reach, as a share of the rest.
    missing: Array
    #: For each output, whether its mass fails to die away somewhere.
    diverges: Array
    growths: list[Growth] = field(default_factory=list)
    poles: list[Pole] = field(default_factory=list)
    #: The greatest log density of the mass, in normal space, that the look came by.
    height: float = math.inf

    @classmethod
    def none(cls, n_outputs: int) -> "Findings":
        return cls(np.zeros(n_outputs), np.zeros(n_outputs, bool))

    @property
    def power(self) -> float:
        """The steepest growth. From 0.5 on, the base's own draws have no variance."""
        return max([0.0, *(g.power for g in self.growths), *(p.power for p in self.poles)])

    @property
    def corner_power(self) -> float:
        """The same, along rays that are not axes."""
        return max([0.0, *(g.power for g in self.growths if is_oblique(g.direction))])

    def worst_with(self, other: "Findings") -> "Findings":
        return Findings(
            np.maximum(self.missing, other.missing),
            self.diverges | other.diverges,
            self.growths + other.growths,
            self.poles + [p for p in other.poles if not any(map(p.is_near, self.poles))],
        )

    @property
    def caveats(self) -> dict[str, float]:
        lacking = np.flatnonzero(self.missing > _LEAST_SHARE).tolist()
        shares = {of_output("edges", j): float(self.missing[j]) for j in lacking}
        return shares | {of_output("diverges", j): 1.0 for j in self.diverges.nonzero()[0].tolist()}
