"""Findings that one method leaves on the survey for the others."""

from dataclasses import dataclass
from typing import NamedTuple

from .._numerics.mixtures.components import Components
from ..ledger._caveats import Caveat


class KnownMass(NamedTuple):
    """A finding: components that are known to lie on the integrand's mass."""

    components: Components


class MassEstimate(NamedTuple):
    """A finding: the log of the integral of the magnitude, from an importance sample."""

    log_mass: float


@dataclass(frozen=True)
class MissedModes(Caveat):
    """The caveat of a search for modes, or for a rare event's regions, that was cut short."""

    message: str = (
        "Peaks may have been missed: the search had to stop while there were signs of more, and "
        "the error bar cannot allow for them. Try a larger budget, or split the region."
    )
