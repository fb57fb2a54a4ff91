"""Whether a function that has shown one value only is a constant.

The indicator of a likely event, or a cost with a rare penalty, gives equal draws and so an error
of 0. Points from ever wider distributions can tell it from a constant.
"""

from typing import NamedTuple

import numpy as np

from ..ledger._caveats import Caveat
from ..problems._contract import first_evaluations, traits, unscreened_values
from .survey import WIDENINGS, Survey

# In many dimensions the base never comes near its own centre, so one width is under 1.
_WIDTHS = np.array([0.4, *WIDENINGS])
_FURTHEST = 7.5  # Beyond so many standard deviations, an input's tail has under 1e-13 of the mass.
_FEW = 2  # So few other values in the scan do not mean that the draws will meet any.
_SLIGHT = 0.02  # A smaller error says enough by itself.
_RARE_VALUES = (
    "The function has one value nearly everywhere, and far other values in a region that few or no "
    "draws reach. The error allows for one point there. Subtract the usual value, so that the "
    "search for rare events can find the rest, or raise the budget."
)


class Flatness(NamedTuple):
    """A finding: the largest departure from the usual value that was met, relative to that."""

    departure: float

    def caveats(self, n: float) -> list[Caveat]:
        """An event that n points missed has a probability of about 1 / n (Laplace's rule)."""
        share = self.departure / max(n, 1.0)
        return [Caveat(_RARE_VALUES, share, slight=_SLIGHT)] if share else []


def probe_flatness(survey: Survey, n: int, rng: np.random.Generator) -> None:
    """If nearly all of the scan has one magnitude, look further out with `n` points."""
    problem, logs, known = survey.problem, survey.scanned.log_f, survey.latest(Flatness)
    kind, first = traits(problem), first_evaluations(problem)[1]
    if kind.log_domain or kind.is_limit_state or kind.is_compiled or (known and known.departure):
        return
    usual = np.sort(logs)[len(logs) // 2]
    others = logs[logs != usual]
    is_flat = usual > -np.inf and len(others) <= _FEW and (first == first[0]).all()
    if not is_flat or not first.any() or n < 1:
        return
    z = np.resize(_WIDTHS, (1, n)).T * rng.standard_normal((n, survey.dim))
    values = unscreened_values(problem, problem.base_.from_normal(z.clip(-_FURTHEST, _FURTHEST)))
    departures = np.abs(values - first[0]).reshape(n, -1).max(axis=1) / np.abs(first[0]).max()
    # Rounding is no departure, and the nearest ones say most of what the draws will meet.
    met = np.isfinite(departures) & (departures > 1e-12)
    nearest = np.argsort(np.linalg.norm(z[met], axis=1))[:3]
    seen = np.abs(np.expm1(np.minimum(others - usual, 200.0)))
    survey.add(Flatness(float(np.append(departures[met][nearest], seen).max(initial=0.0))))
