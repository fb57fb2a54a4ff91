"""When and from where to look at the ends."""

import functools

import numpy as np

from ..._typing import Array
from ...problems._reach import Reach, normal_to_depth
from ...proposals._survey import Survey
from ...proposals._weights import normalised
from . import directions
from .findings import Findings
from .poles import look_for_poles
from .rays import Rays

# Parts of the budget that one look may take.
_FOR_RAYS, _FOR_POLES = 0.05, 0.1
# This far below the summit in log density, and more in many dimensions, a look missed the mass.
_ASTRAY = 20.0
# Few maps end nearer than this in normal space.
_DEEP = 5.0


class EndsSearch:
    """All the looks at one problem."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._looks: list[Findings] = []
        self._reach: Reach | None = None
        # The height of the best anchor so far.
        self._anchored_at = -np.inf
        self._keys: set[str] = set()

    def before_pilots(self, horizon: float, rng: np.random.Generator) -> None:
        """Look all round from a typical point of the scan."""
        survey, hits = self._survey, self._survey.hits
        if not len(hits):
            return
        self._looks.append(look_for_poles(survey, min(_FOR_POLES * horizon, 1e4), rng))
        heights = hits.log_f - 0.5 * (hits.z**2).sum(axis=1)
        order = np.argsort(hits.log_weights)
        typical = order[np.searchsorted(np.cumsum(normalised(hits.log_weights)[order]), 0.3)]
        self._anchor, self._anchored_at = hits.z[typical], float(heights[typical])
        self._look(hits.z[order[:-5:-1]], horizon, all_round=True)

    def after_pilots(self, hints: Array, horizon: float) -> None:
        """Look towards `hints`; and all round again if the pilots found far more mass."""
        height, summit = self._survey.summit
        if self._anchored_at > -np.inf:
            self._look(np.vstack([summit, hints]), horizon / 2, all_round=False)
        if height > self._anchored_at + self._margin:
            self._anchor, self._anchored_at = summit, height
            self._look(hints, horizon / 2, all_round=True)
        if np.abs(summit).max() > _DEEP:
            depths = normal_to_depth(summit)
            clear, end = self._get_reach().facing(depths)
            if ((clear > 0) & (np.abs(depths) > 0.95 * end)).any():  # It ran off the map.
                n_outputs = self._survey.problem._n_outputs
                self._looks.append(Findings(np.ones(n_outputs), np.zeros(n_outputs, bool)))

    @property
    def _margin(self) -> float:
        return _ASTRAY + self._survey.dim

    def _look(self, hints: Array, horizon: float, all_round: bool) -> None:
        most, hints = int(_FOR_RAYS * horizon / 3), normal_to_depth(hints)
        ways = directions.all_round(hints, most) if all_round else directions.towards(hints)[:most]
        if len(ways) and most > 2:
            end = self._survey.spent + _FOR_RAYS * horizon
            self._looks.append(Rays(self._survey, self._get_reach, self._anchor, end).look(ways))

    def _get_reach(self) -> Reach:
        if self._reach is None:
            self._reach = Reach.of(self._survey.problem.base_)
        return self._reach

    @property
    def findings(self) -> Findings:
        """Of the looks that came by the mass: elsewhere a likelihood may rise without end."""
        least = self._survey.summit[0] - self._margin
        relevant = [look for look in self._looks if look.height > least]
        none = Findings.none(self._survey.problem._n_outputs)
        return functools.reduce(Findings.worst_with, relevant, none)

    def caveats(self) -> dict[str, float]:
        """Those that were given earlier and no longer hold are 0."""
        caveats = self.findings.caveats
        self._keys |= set(caveats)
        return dict.fromkeys(sorted(self._keys), 0.0) | caveats
