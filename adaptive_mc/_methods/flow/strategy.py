"""Learnt maps."""

import numpy as np

from ..._exploration.findings import KnownMass, MassEstimate
from ..._exploration.modes.hidden import HiddenModeSearch
from ..._exploration.modes.search import MISSED_MODES
from ..._exploration.shape import is_peaked, is_rare_event
from ..._exploration.survey import Survey
from ..._sampling.importance import ImportanceSampler
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from ...ledger._caveats import Caveat
from .proposal import FlowProposal
from .training import MAX_FLOW_DIMENSIONS, FlowTrainer, least_cost, usual_cost

# The relative variance that a map usually leaves, and that which its defences leave anyway.
_USUAL_LOSS, _LEAST_LOSS = 0.6, 0.15
# What a hard problem may take, over the usual cost.
_MOST = 4.0
# The pilot's own time for a point, over dim ** 1.5; and the part of a time limit that it may take.
_SECONDS, _OF_THE_TIME = 5e-7, 0.3
# A map with this loss shows that its chains were at the mass, however short their stay.
_CLOSE = 1.5
_UNSETTLED = (
    "The pilot had to stop before its chains had settled on the mass, so the proposal may cover "
    "only a part of it and the estimate may be too low by more than its error. Try a larger budget."
)
_THIN = (
    "Chains found mass where the learnt map seldom goes, such as the neck of a funnel or the end "
    "of a ridge. The error has been widened, but may still be too small. Try a larger budget, or a "
    "change of variables."
)


class FlowStrategy(Strategy):
    """A `FlowProposal`, if the other offers do too poorly in a trial on fresh points."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        if terms.turn or survey.dim > MAX_FLOW_DIMENSIONS:
            return None
        if not is_peaked(survey) or is_rare_event(survey):
            return None
        usual, hope = usual_cost(survey), terms.forecast(_USUAL_LOSS).likely
        most = min(_MOST * usual, _OF_THE_TIME * terms.seconds / (_SECONDS * survey.dim**1.5))
        if most < 1.5 * least_cost(survey.dim):
            return None
        return Bid(1.5 * least_cost(survey.dim), min(usual, most), most, hope, is_challenge=True)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        learnt = FlowTrainer(survey, instalment, terms.horizon, rng).run()
        if learnt is None:
            return Offer()
        survey.add(KnownMass(learnt.components))
        survey.add(MassEstimate(learnt.log_mass))
        proposal = FlowProposal().freeze(survey.problem, learnt.atlas)
        arms = {"flow, sobol": ImportanceSampler.from_fitted(survey.problem, proposal, "sobol")}
        caveats = []
        if not learnt.has_settled and learnt.loss > _CLOSE:
            caveats.append(Caveat(_UNSETTLED, arms=tuple(arms)))
        caveats.append(Caveat(_THIN, learnt.unseen, slight=0.02, arms=tuple(arms)))
        is_whole = (
            learnt.confirms_modes
            and not (survey.latest(HiddenModeSearch) or HiddenModeSearch(is_over=True)).has_signs
        )
        return Offer(
            arms,
            terms.forecast(max(learnt.loss, _LEAST_LOSS)),
            caveats,
            [MISSED_MODES] if is_whole else [],
        )
