"""The strategy that offers mixtures of normals."""

import math

import numpy as np

from ..._exploration.findings import MissedModes
from ..._exploration.modes.hidden import HiddenModeSearch, most_search_points
from ..._exploration.shape import NO_VARIANCE, Shape
from ..._exploration.survey import Survey
from ..._exploration.tails import tails_of
from ..._sampling.importance import ImportanceSampler
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from ...ledger._caveats import Caveat
from .box import BoxMixture, refit_in_cube
from .fit import MixtureFit
from .pilot import Pilot, continue_mode_search, run_pilot
from .proposal import MixtureProposal
from .tail_cover import cover_tails

# Its cost for a point grows as the square of the dimension.
_MAX_DIMENSIONS = 300
# In more dimensions a few components cannot cover all the tails, and a lattice gains nothing.
_LOW_DIMENSIONS = 12
# The defensive parts leave about this relative variance even in a perfect fit.
_MIN_VARIANCE = 0.3
# Their kinks also limit a point set's rate of convergence to about this.
_BEST_RATE = 1.25
# An indicator's edge leaves about this relative variance under the best mixture.
_INDICATOR_VARIANCE = 4.0
# The search for hidden modes may take this much of a run, since no error bar shows a missed one.
_MODE_SEARCH_SHARE = 0.4
_UNDER_COVERED = (
    "Some mass lies where the proposal seldom goes, such as the thin end of a ridge or a funnel, "
    "and the pilot had to stop before it had covered it all. The error has been widened, but may "
    "still be too small. Try a larger budget, or a change of variables."
)


class MixtureStrategy(Strategy):
    """Offers a `MixtureProposal`, fitted after a search for modes or a rare event."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        if terms.turn:
            return _bid_for_mode_search(survey, terms)
        if survey.dim > _MAX_DIMENSIONS or Shape(survey).is_better_unweighted:
            return None
        # A ridge that leads to a corner holds mass that a scan seldom shows.
        may_hide = (
            Shape(survey).is_peaked
            or Shape(survey).is_rare_event
            or tails_of(survey).corner_power > NO_VARIANCE
        )
        if Shape(survey).is_limit_state:  # It sees only the indicator.
            hope = terms.error(_INDICATOR_VARIANCE)
        elif may_hide or terms.is_running:
            hope = terms.forecast(_MIN_VARIANCE, _BEST_RATE).best
        else:
            # A posterior is seldom far from a normal.
            is_posterior = Shape(survey).log_domain
            hope = terms.forecast(_MIN_VARIANCE / 3 if is_posterior else 1.0).likely
        return Bid(usual=0.7 * terms.usual, most=math.inf, hope=hope)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        end = survey.spent + instalment
        if terms.turn:
            self._pilot: Pilot = continue_mode_search(
                survey, self._pilot, 0.7 * terms.usual, instalment, rng
            )
        else:
            self._pilot = run_pilot(survey, 0.7 * terms.usual, instalment, terms.horizon, rng)
        fit, unseen = self._pilot
        if (search := survey.latest(HiddenModeSearch)) is not None and search.has_signs:
            unseen = None
        fitted, uncovered = fit.components, 0.0
        if fit.has_arrived and fit.sample and survey.dim <= _LOW_DIMENSIONS and not terms.is_short:
            left = end - survey.spent
            fitted, uncovered = cover_tails(survey, fitted, fit.sample, terms.horizon, left, rng)
        # An error that allows for one more peak needs no warning, unless it spoils the answer.
        caveats: list[Caveat] = (
            [] if unseen == 0 else [MissedModes(share=unseen and unseen / 2, slight=0.05)]
        )
        if len(fitted) == 1 and not fitted.means.any():
            return Offer(caveats=caveats)
        points = "sobol" if terms.is_short or survey.dim > _LOW_DIMENSIONS else "periodic-lattice"
        proposal = MixtureProposal().freeze(survey.problem, fitted)
        arms = {
            f"mixture, {points}": ImportanceSampler.from_fitted(survey.problem, proposal, points)
        }
        if uncovered:
            caveats.append(Caveat(_UNDER_COVERED, uncovered, arms=tuple(arms)))
        if not terms.is_short:
            arms |= _arms_in_the_box(survey, fit)
        variance = max(fit.sample.loss, _MIN_VARIANCE) if fit.sample else math.inf
        return Offer(arms, terms.forecast(variance) if variance < math.inf else None, caveats)


def _bid_for_mode_search(survey: Survey, terms: Terms) -> Bid | None:
    """No trial can show a mode that all offers lack, so this hopes to beat them all."""
    search = survey.latest(HiddenModeSearch)
    if (
        search is None
        or search.is_over
        or terms.is_short
        or search.n_points >= most_search_points(survey.dim)
    ):
        return None
    wanted = min(most_search_points(survey.dim) + terms.usual, _MODE_SEARCH_SHARE * terms.horizon)
    return Bid(usual=wanted, is_challenge=True)


def _arms_in_the_box(survey: Survey, fit: MixtureFit) -> dict[str, ImportanceSampler]:
    problem = survey.problem
    if not (Shape(survey).is_box and fit.has_arrived and fit.unpolished and fit.sample):
        return {}
    if (direct := refit_in_cube(fit.unpolished, fit.sample)) is None:
        return {}
    proposal = BoxMixture().freeze(problem, direct)
    return {
        f"box mixture, {points}": ImportanceSampler.from_fitted(problem, proposal, points)
        for points in ("sobol", "periodic-lattice")
    }
