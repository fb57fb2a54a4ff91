"""Findings that one method leaves on the survey for the others."""

from typing import NamedTuple

from .._numerics.mixtures.components import Components


class KnownMass(NamedTuple):
    """A finding: components that are known to lie on the integrand's mass."""

    components: Components


class MassEstimate(NamedTuple):
    """A finding: the log of the integral of the magnitude, from an importance sample."""

    log_mass: float
