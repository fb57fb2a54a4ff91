"""Mixtures of normals."""

import math

import numpy as np

from ..._exploration.findings import KnownMass
from ..._exploration.modes.hidden import HiddenModeSearch, patience
from ..._exploration.modes.search import MISSED_MODES
from ..._exploration.shape import NO_VARIANCE, is_better_unweighted, is_peaked, is_rare_event
from ..._exploration.survey import Survey
from ..._exploration.tails import probe_tails_again, tails_of
from ..._numerics.mixtures.components import Components
from ..._sampling.importance import ImportanceSampler
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from ...distributions._base import Box
from ...ledger._caveats import Caveat
from ...problems._contract import traits
from .box_fit import refit_in_cube
from .box_proposal import BoxMixture
from .fit import MixtureFit
from .pilot import Pilot, hunt_on, run_pilot
from .proposal import MixtureProposal
from .tail_cover import cover_fringe

# Its cost for a point grows as the square of the dimension.
_MOST_DIMENSIONS = 300
# In more dimensions a fringe lies all round a mixture, and a few components cannot cover it.
_MOST_FRINGE_DIMENSIONS = 12
# The defensive parts leave about this relative variance even in a perfect fit, and limit the rate.
_LEAST_LOSS, _USUAL_LOSS, _BEST_RATE = 0.3, 1.0, 1.25
# The most of a run that the hunt for hidden modes may take.
_FOR_THE_HUNT = 0.4
_ON_AN_INDICATOR = 4.0
_FRINGE = (
    "Some mass lies where the proposal seldom goes, such as the thin end of a ridge or a funnel, "
    "and the pilot had to stop before it had covered it all. The error has been widened, but may "
    "still be too small. Try a larger budget, or a change of variables."
)


class MixtureStrategy(Strategy):
    """A `MixtureProposal` at several widths, seeded by a search for modes or for a rare event."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        if terms.turn:
            return _bid_to_hunt(survey, terms)
        if survey.dim > _MOST_DIMENSIONS or is_better_unweighted(survey):
            return None
        # A ridge that leads to a corner holds mass that a scan seldom shows.
        may_hide = (
            is_peaked(survey)
            or is_rare_event(survey)
            or tails_of(survey).corner_power > NO_VARIANCE
        )
        if traits(survey.problem).is_limit_state:  # It sees only the indicator.
            hope = terms.error(_ON_AN_INDICATOR)
        elif may_hide or terms.is_running:
            hope = terms.forecast(_LEAST_LOSS, _BEST_RATE).best
        else:
            # A posterior is seldom far from a normal.
            is_posterior = traits(survey.problem).log_domain
            hope = terms.forecast(_LEAST_LOSS / 3 if is_posterior else _USUAL_LOSS).likely
        return Bid(usual=0.7 * terms.usual, most=math.inf, hope=hope)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        end = survey.spent + instalment
        if terms.turn:
            self._pilot: Pilot = hunt_on(survey, self._pilot, 0.7 * terms.usual, instalment, rng)
        else:
            self._pilot = run_pilot(survey, 0.7 * terms.usual, instalment, terms.horizon, rng)
        fit, unseen = self._pilot
        if (hunt := survey.latest(HiddenModeSearch)) is not None and hunt.has_signs:
            unseen = None
        fitted, fringe = fit.components, 0.0
        if (
            fit.has_arrived
            and fit.sample
            and survey.dim <= _MOST_FRINGE_DIMENSIONS
            and not terms.is_short
        ):
            fitted, fringe = cover_fringe(
                survey, fitted, fit.sample, terms.horizon, end - survey.spent, rng
            )
        if survey.latest(KnownMass) is None:  # The mass may lie at an end, or beyond.
            probe_tails_again(survey, np.empty((0, survey.dim)), terms.horizon)
        # An error that allows for one more peak needs no warning, unless it spoils the answer.
        caveats = [] if unseen == 0 else [Caveat(MISSED_MODES, unseen and unseen / 2, slight=0.05)]
        if len(fitted) == 1 and not fitted.means.any():
            return Offer(caveats=caveats)
        arms = _arms(survey, fitted, terms.is_short)
        if fringe:
            caveats.append(Caveat(_FRINGE, fringe, arms=tuple(arms)))
        if not terms.is_short:
            arms |= _arms_in_the_box(survey, fit)
        loss = max(fit.sample.loss, _LEAST_LOSS) if fit.sample else math.inf
        return Offer(arms, terms.forecast(loss) if loss < math.inf else None, caveats)


def _bid_to_hunt(survey: Survey, terms: Terms) -> Bid | None:
    """No trial can show a mode that all offers lack, so this hopes to beat them all."""
    hunt = survey.latest(HiddenModeSearch)
    if hunt is None or hunt.is_over or terms.is_short or hunt.n_points >= patience(survey.dim):
        return None
    wanted = min(patience(survey.dim) + terms.usual, _FOR_THE_HUNT * terms.horizon)
    return Bid(usual=wanted, is_challenge=True)


def _arms(survey: Survey, fitted: Components, is_short: bool) -> dict[str, ImportanceSampler]:
    """A close fit suits a near-normal integrand, and a wide one a skewed one or a lattice."""
    problem, dim = survey.problem, survey.dim
    usual, tight = MixtureProposal(), MixtureProposal(inflation=math.sqrt(1 + 0.5 / math.sqrt(dim)))
    if is_short:
        choices = [("mixture", usual, "sobol")]
    elif dim > 12:
        student = MixtureProposal(df=16, inflation=1.0)
        choices = [
            ("mixture", usual, "sobol"),
            ("tight mixture", tight, "sobol"),
            ("Student mixture", student, "sobol"),
        ]
    else:
        wide = MixtureProposal(inflation=math.sqrt(1 + 4 / dim**0.75))
        choices = [
            ("mixture", usual, "periodic-lattice"),
            ("tight mixture", tight, "sobol"),
            ("wide mixture", wide, "periodic-lattice"),
        ]
    return {
        f"{name}, {points}": ImportanceSampler.from_fitted(
            problem, proposal.freeze(problem, fitted), points
        )
        for name, proposal, points in choices
    }


def _arms_in_the_box(survey: Survey, fit: MixtureFit) -> dict[str, ImportanceSampler]:
    problem = survey.problem
    if not (isinstance(problem.base_, Box) and fit.has_arrived and fit.unpolished and fit.sample):
        return {}
    if (direct := refit_in_cube(fit.unpolished, fit.sample)) is None:
        return {}
    proposal = BoxMixture().freeze(problem, direct)
    return {
        f"box mixture, {points}": ImportanceSampler.from_fitted(problem, proposal, points)
        for points in ("sobol", "periodic-lattice")
    }
