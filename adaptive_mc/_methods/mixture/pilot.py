"""The mixture's pilot, which shares its evaluations between a search and the fit.

Modes are cheap to find in many dimensions, and tempering finds what has no clear mode. A rare event
has no gradient to follow, and may lie in several regions.
"""

from typing import NamedTuple

import numpy as np

from ..._exploration.findings import KnownMass
from ..._exploration.modes.hidden import search_hidden_modes
from ..._exploration.modes.search import Modes, cost_of_a_start, search_modes, signs_of_other_modes
from ..._exploration.shape import Shape
from ..._exploration.survey import Survey
from ..._numerics.mixtures.components import Components
from .adaptation import MAX_COMPONENTS
from .fit import MixtureFit, fit_mixture
from .rare_events.fitting import fit_event

# With fewer local optimisations than this, the search says little of other modes.
_ENOUGH_STARTS = 16
# On a small budget no other pilot is of use for a rare event, so this one is longer.
_MIN_FOR_AN_EVENT = 3000


class Pilot(NamedTuple):
    fit: MixtureFit
    #: The share of the mass that other modes or regions may hold; None for any.
    unseen: float | None = 0.0


def run_pilot(
    survey: Survey, usual: float, most: float, horizon: float, rng: np.random.Generator
) -> Pilot:
    """Plan for `usual` evaluations and stop by `most`, for a run of `horizon`."""
    search = _for_an_event if Shape(survey).is_rare_event else _for_peaks
    return search(survey, usual, most, horizon, rng)


def _for_peaks(
    survey: Survey, usual: float, most: float, horizon: float, rng: np.random.Generator
) -> Pilot:
    dim, end, has_peak = survey.dim, survey.spent + most, Shape(survey).is_peaked
    known = earlier.components if (earlier := survey.latest(KnownMass)) else None
    n_optimised, unseen = 0, 0.0
    if has_peak and most > 20 * dim:
        # A missed mode is the likeliest way to be wrong without a sign, so this is generous.
        allowance = min(max(2 * usual, 2 * dim * dim + 300 * dim), 0.75 * most)
        n_starts = int(min(max(0.6 * usual / cost_of_a_start(dim), 16), 256))
        modes = search_modes(survey, n_starts, allowance, rng)
        unseen, more = modes.unseen_mass(survey, horizon), end - 0.25 * most - survey.spent
        if unseen and more > 0.25 * allowance:
            modes = search_modes(survey, n_starts, min(more, 2 * allowance), rng)
            unseen = modes.unseen_mass(survey, horizon)
        search_hidden_modes(survey, min(usual / 2, end - 0.25 * most - survey.spent), rng)
        modes = survey.latest(Modes) or modes
        n_optimised = sum(modes.visits)
        if (found := modes.components()) is not None:
            known = found if known is None else found.joined(known, 0.5)
    n_checked = 0
    if has_peak and n_optimised < _ENOUGH_STARTS and usual < 100 * _ENOUGH_STARTS:
        n_checked = int(min(usual / 10, 40, (end - survey.spent) / 15))
    most = end - survey.spent - 5 * n_checked
    # Tempering takes about a step for each root of a dimension, and many points a step.
    explore = known is None or (usual > 60 * dim * max(dim, 8) and len(known) <= MAX_COMPONENTS)
    allowance = most if known is None else min(most, 1.5 * usual)
    fit = fit_mixture(survey, min(usual, most), allowance, rng, known=known, explore=explore)
    if n_checked:
        unseen = float(signs_of_other_modes(survey, fit.components, n_checked))
    if fit.has_arrived or known is not None:
        survey.add(KnownMass(fit.components))
    return Pilot(fit, None if unseen >= 1 else unseen)


def continue_mode_search(
    survey: Survey, last: Pilot, usual: float, most: float, rng: np.random.Generator
) -> Pilot:
    """Finish the search for hidden modes, and fit again if it finds any."""
    before, for_the_fit = survey.latest(Modes) or Modes(), min(usual, 0.25 * most)
    search_hidden_modes(survey, most - for_the_fit, rng)
    modes = survey.latest(Modes) or before
    if len(modes.places) == len(before.places):
        return last
    fit = fit_mixture(
        survey, for_the_fit, for_the_fit, rng, known=modes.components(), explore=False
    )
    survey.add(KnownMass(fit.components))
    return Pilot(fit)


def _for_an_event(
    survey: Survey, usual: float, most: float, horizon: float, rng: np.random.Generator
) -> Pilot:
    end, planned = survey.spent + most, min(1.4 * usual, max(0.7 * usual, _MIN_FOR_AN_EVENT))
    event = fit_event(survey, planned, most, horizon, rng, may_climb=Shape(survey).log_domain)
    if event is None and len(survey.hits):
        return _for_peaks(survey, usual, end - survey.spent, horizon, rng)
    if event is None:
        return Pilot(MixtureFit(Components.standard(survey.dim)))
    fit = MixtureFit(event.components, event.sample, True, event.components)
    most = min(end - survey.spent, usual)
    if event.is_plain and most > 300 * (survey.dim + 2):
        # With points to spare, a close fit needs no padding, and suits a point set better.
        fit = fit_mixture(survey, 0.6 * most, most, rng, known=event.components, explore=False)
    survey.add(KnownMass(fit.components))
    return Pilot(fit, None if event.may_lack_regions else 0.0)
