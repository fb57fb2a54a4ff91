"""The race of pilots, which names no method.

In the first turn every strategy may bid, and in each later one only the better half of those that
are left. Bids are served in the order of their hopes, and only while the gain repays the cost.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from .._exceptions import blaming
from .._exploration.findings import KnownMass
from .._exploration.survey import Survey
from .._exploration.tails import probe_tails_again
from .._sampling.tags import tags_of
from .._strategy.contract import Bid, Forecast, Offer, Strategy, Terms, checked
from .._strategy.trial import try_out

_MOST_TURNS = 4
# The error of a good point set falls as about this power of the evaluations that are left for it.
# Where a challenge succeeds, point sets do little better than independent points.
_RATE, _SLOW_RATE = 1.5, 0.8
# What one bid may take of the rest, while others wait that could use it.
_LIONS_SHARE = 0.8
# A challenged offer gets a glance, and a long trial unless that clears it by this factor.
_GLANCE, _LONG_TRIAL, _TRIAL_SHARE, _CLEAR = 1024, 16_384, 0.02, 1.2
# A glance with fewer effective points than this cannot clear it.
_TELLING = 30
# A gain of point sets over single points that so few replicates cannot show by chance.
_REPLICATES, _PLAIN_GAIN = 8, 4.0
_MOST_TRIED, _MOST_FOR_A_CHALLENGE = 3, 0.78
# A pilot's own points can flatter a poor proposal by this factor in the error.
_FLATTERY = 10.0
# And noise can make a good one seem this much worse.
_MARGIN = 2.0
_NONE = Forecast(math.inf, math.inf)


@dataclass
class Entry:
    """A strategy in one race."""

    strategy: Strategy
    name: str
    is_running: bool
    turn: int = 0
    spent: float = 0.0
    offer: Offer | None = None
    #: Why it has no arms in the run; None if it has.
    setback: str | None = "does not apply"
    #: The likely error that a trial on fresh points showed.
    tried: float | None = None

    @property
    def forecast(self) -> Forecast:
        own = (self.setback is None and self.offer and self.offer.forecast) or _NONE
        return own._replace(likely=max(own.likely, self.tried or 0.0))


class Race:
    """`allowance` is for all pilots, and `incumbent` the error that the run is on course for."""

    def __init__(
        self, survey: Survey, terms: Terms, entries: list[Entry], allowance: float, incumbent: float
    ) -> None:
        self._survey, self._terms, self._entries = survey, terms, entries
        self._allowance, self._incumbent = allowance, incumbent
        self._start = survey.spent
        #: Whether offers were tried for a challenge, and who won it.
        self.was_challenged = False
        self.usurper: Entry | None = None

    def run(self, rng: np.random.Generator, allows_challenges: bool) -> None:
        field = list(self._entries)
        for _ in range(_MOST_TURNS):
            served = self._turn(field, rng)
            field = sorted((e for e in served if e.setback is None), key=lambda e: e.forecast)
            field = field[: (len(field) + 1) // 2]
        for entry in self._entries if allows_challenges else ():
            if (bid := self._bid(entry)) and bid.is_challenge:
                self._challenge(entry, bid, rng)
        self._drop_the_beaten()

    def run_free(self, rng: np.random.Generator) -> None:
        """Serve only the bids that ask for nothing."""
        for entry in self._entries:
            if (bid := self._bid(entry)) and not _wanted(bid):
                self._advance(entry, 0.0, rng)

    @property
    def _left(self) -> float:
        return self._allowance - (self._survey.spent - self._start)

    @property
    def _leader(self) -> Entry:
        return min(self._entries, key=lambda entry: entry.forecast.likely)

    def _terms_for(self, entry: Entry) -> Terms:
        if not (entry.turn or entry.is_running):
            return self._terms
        return dataclasses.replace(self._terms, turn=entry.turn, is_running=entry.is_running)

    def _bid(self, entry: Entry) -> Bid | None:
        with blaming(entry.name, "strategy"):
            bid = entry.strategy.bid(self._survey, self._terms_for(entry))
            if bid is not None and not isinstance(bid, Bid):
                raise ValueError(f"bid must return a Bid or None; got {bid!r:.80}.")
        return bid

    def _turn(self, field: list[Entry], rng: np.random.Generator) -> list[Entry]:
        """Those that were served. Bids are taken anew each time, as the survey has changed."""
        waiting, served = list(field), []
        while bids := [(b, e) for e in waiting if (b := self._bid(e)) and not b.is_challenge]:
            (bid, entry), *others = sorted(bids, key=lambda pair: pair[0].hope)
            waiting = [other for other in waiting if other is not entry]
            # A short run cannot afford to divide its pilots.
            shares = any(_wanted(other) for other, _ in others) and not self._terms.is_short
            room = self._left * (_LIONS_SHARE if shares else 1.0)
            if refusal := self._refusal(bid, max(room, 0.0)):
                entry.setback = entry.setback and refusal
            else:
                self._advance(entry, max(min(_wanted(bid), room), 0.0), rng)
                served.append(entry)
        return served

    def _refusal(self, bid: Bid, room: float) -> str | None:
        if bid.least > room:
            return "too dear for this budget"
        to_beat = min(self._leader.forecast.likely, self._incumbent)
        if min(max(bid.least, bid.usual), room) and self._worth(bid, room) > to_beat:
            return "its likely gain would not repay its pilot"
        return None

    @property
    def _rest_of_run(self) -> float:
        return max(self._terms.horizon - (self._survey.spent - self._start), 1.0)

    def _worth(self, bid: Bid, room: float) -> float:
        """The error that a bid hopes for, raised for the evaluations that it takes from the run."""
        cost = min(max(bid.least, bid.usual), room)
        rate = _SLOW_RATE if bid.is_challenge else _RATE
        return bid.hope / max(1 - cost / self._rest_of_run, 0.01) ** rate

    def _advance(self, entry: Entry, instalment: float, rng: np.random.Generator) -> None:
        survey, before = self._survey, self._survey.spent
        survey.problem.pilot_budget_, known = instalment, survey.latest(KnownMass)
        with blaming(entry.name, "strategy"):
            offer = entry.strategy.advance(survey, self._terms_for(entry), instalment, rng)
            entry.offer = checked(offer)
        entry.tried = None
        entry.turn, entry.spent = entry.turn + 1, entry.spent + survey.spent - before
        entry.setback = None if offer.arms else "found nothing to offer"
        if (found := survey.latest(KnownMass)) is not None and found is not known:
            # A proposal can chase mass so far that its draws show no heavy tail.
            probe_tails_again(survey, found.components.means, self._terms.horizon)

    def _challenge(self, entry: Entry, bid: Bid, rng: np.random.Generator) -> None:
        """Many points of a hopeless proposal look far steadier than they are, so that a race of
        arms would go to it. A longer trial decides instead."""
        entry.setback = entry.setback and "not needed"
        room = min(2.5 * self._allowance / self._terms.horizon, _MOST_FOR_A_CHALLENGE)
        room *= self._rest_of_run
        if bid.least > room:
            entry.setback = entry.setback and "too dear for this budget"
            return
        bar = self._worth(bid, room)
        if bar > _FLATTERY * min(self._leader.forecast.likely, self._incumbent):
            return
        self.was_challenged = True
        for _ in range(_MOST_TRIED):
            if (leader := self._leader).tried is None and leader.forecast.likely < bar:
                self._try(leader, entry, bar, rng)
        # A trial can only count against an offer: one that lacks a narrow peak does well in it.
        if self._leader.forecast.likely < bar and self._leader.tried is not None:
            return
        self._advance(entry, min(_wanted(bid), room), rng)
        if entry.setback is None and entry.offer is not None:
            # An offer that is only a little behind may still win the race of arms.
            limit = _MARGIN * entry.forecast.likely if entry.offer.forecast else 0.0
            for holder in (e for e in self._entries if e is not entry and not e.setback):
                if holder.tried is None and holder.forecast.likely <= limit:
                    self._try(holder, entry, 0.0, rng)
                if holder.forecast.likely > limit:
                    holder.setback = "failed a trial on fresh points"
            if entry.offer.forecast is None:
                self.usurper = entry

    def _try(self, holder: Entry, challenger: Entry, bar: float, rng: np.random.Generator) -> None:
        """The challenger pays for the trial."""
        before = self._survey.spent
        holder.tried = self._trial(holder, bar, rng)
        challenger.spent += self._survey.spent - before

    def _trial(self, holder: Entry, bar: float, rng: np.random.Generator) -> float:
        """The likely error of an offer's first arm; 0 if only a far larger trial could tell."""
        assert holder.offer is not None
        name, sampler = next(iter(holder.offer.arms.items()))
        tags, likely = tags_of(sampler), 0.0
        if tags.growth and tags.growth.least_size > _GLANCE:
            return likely
        longest = int(min(_LONG_TRIAL, _TRIAL_SHARE * self._terms.horizon))
        for count in sorted({min(_GLANCE, longest), longest}):
            size = 1 << max(count // _REPLICATES, 1).bit_length() - 1
            n_draws = _REPLICATES if tags.growth else max(int(count / tags.least_cost), 2)
            with blaming(name):
                trial = try_out(sampler, size, n_draws, rng)
            likely = self._terms.forecast(trial.point_loss).likely
            if trial.point_loss > _PLAIN_GAIN * trial.loss:
                likely = min(likely, trial.forecast(self._terms).likely)
            if _CLEAR * likely < bar and count > _TELLING * trial.point_loss:
                break
        return likely

    def _drop_the_beaten(self) -> None:
        leader = self._leader
        for entry in self._entries:
            has_forecast = entry.setback is None and entry.offer and entry.offer.forecast
            if has_forecast and entry.forecast.best > _MARGIN * leader.forecast.likely:
                entry.setback = f"cannot catch up with {leader.name}"


def first_free_offer(
    survey: Survey, terms: Terms, entries: list[Entry], rng: np.random.Generator
) -> Entry | None:
    """Of the first strategy that has one for no evaluations."""
    for entry in entries:
        Race(survey, terms, [entry], 0.0, math.inf).run_free(rng)
        if entry.setback is None:
            return entry
    return None


def _wanted(bid: Bid) -> float:
    return max(bid.least, bid.usual, bid.most)
