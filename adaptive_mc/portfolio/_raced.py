"""The arms of an `Automatic`: when races are held, and what comes of them."""

import dataclasses
import math
from collections.abc import Collection
from typing import Any

import numpy as np
from sklearn.base import clone

from .._arm_source import NewArm, NewArms, PilotReport, Situation
from .._exceptions import blaming
from .._exploration.shape import has_even_weights
from .._exploration.survey import Survey
from .._exploration.tails import probe_tails, tails_of
from .._sampling.monte_carlo import MonteCarlo
from .._strategy.contract import Terms
from .._validation import check_real
from ..ledger._caveats import Caveat
from ..problems import Problem
from ..problems._contract import evaluator, traits
from ._automatic import Automatic, named_strategies
from ._race import Entry, Race, first_free_offer

_MOST_PILOT = 3e6
# With a tolerance, the first pilots are sized as if for this many evaluations.
_FIRST_HORIZON = 100_000
# A pilot's own seconds for one point.
_PILOT_OVERHEAD = 1e-6
# Below the first there is no room for pilots, and below the second for only a few arms.
_LEAST_RUN, _SHORT_RUN = 100, 10_000
# The factor by which a run must grow between challenges, whose trials are long.
_BETWEEN_CHALLENGES = 4
# A first try is planned for the first of these evaluations, and ends at a round of the second.
_TRY_HORIZON, _LONGEST_TRY = 600, 8000
# It follows a glance of so many points, which must show no steeper end than this.
_GLANCE, _MILD = 32, 0.1
# A look at the ends takes in both of an axis if it is sized for this many evaluations.
_FOR_AN_AXIS = 120


class RacedArms:
    """A source of arms whose names begin with `prefix`, and differ from those `taken`."""

    is_open = True

    def __init__(
        self, automatic: Automatic, problem: Problem, prefix: str, taken: Collection[str]
    ) -> None:
        self._share = check_real(automatic.pilot_share, "pilot_share", high=0.5)
        self._given = None if automatic.strategies is None else clone(automatic)
        self._problem, self._prefix, self._taken = problem, prefix, frozenset(taken)
        self.start_over()

    def start_over(self) -> None:
        self._strategies = named_strategies(self._given or Automatic())
        self._survey: Survey | None = None
        self._names: list[str] = []
        self._reports: dict[str, PilotReport] = {}
        #: The arms of each strategy that has any.
        self._running: dict[str, list[str]] = {}
        self._on_arms: list[Caveat] = []
        #: Of each strategy's latest offer.
        self._on_the_run: dict[str, list[Caveat]] = {}
        self._n_races, self._is_trying = 0, False
        self._usual = self._horizon = self._next_challenge = self._next_race = 0.0

    def add_arms(self, rng: np.random.Generator, situation: Situation) -> NewArms:
        problem, arms = self._problem, []
        has_map = problem.base_.has_map
        can_race = has_map and not traits(problem).is_zero and situation.remaining >= _LEAST_RUN
        if can_race and situation.open_ended and not self._names:
            arms = self._first_try(situation, rng)
            self._is_trying = bool(arms)
        elif self._is_trying:
            self._is_trying = situation.settled and situation.upcoming < _LONGEST_TRY
        if can_race and not self._is_trying and (due := self._due(situation)):
            arms = self._hold_race(*due, situation, rng)
        if not self._names:
            points = "sobol" if can_race else "iid"
            arms = [self._recruit(f"plain, {points}", MonteCarlo(points).fit(problem, rng))]
        caveats = [*self._on_arms, *(c for own in self._on_the_run.values() for c in own)]
        if self._survey is not None:
            caveats += tails_of(self._survey).caveats(self._horizon)
        return NewArms(arms, caveats, list(self._reports.values()))

    def _first_try(self, situation: Situation, rng: np.random.Generator) -> list[NewArm]:
        """One arm, if a glance shows nothing that calls for pilots."""
        survey = self._survey = Survey(self._problem)
        if traits(self._problem).is_limit_state or situation.remaining < _TRY_HORIZON:
            return []
        before = survey.spent
        with blaming("auto"):
            if seems_gentle := has_even_weights(survey.scan(_GLANCE, rng)):
                probe_tails(survey, max(_TRY_HORIZON, _FOR_AN_AXIS * (survey.dim + 2)), rng)
        self._report("survey", survey.spent - before, math.nan, "shared by all")
        ends = tails_of(survey)
        if not seems_gentle or max(ends.power, ends.slanting) > _MILD or ends.caveats(_TRY_HORIZON):
            return []
        self._horizon = _TRY_HORIZON
        terms = Terms(_TRY_HORIZON, 0.0, survey.dim, True, rtol=situation.rtol, is_first_try=True)
        entry = first_free_offer(
            survey, terms, [Entry(s, n, False) for n, s in self._strategies], rng
        )
        return [] if entry is None else self._settle(entry, False)

    def _due(self, situation: Situation) -> tuple[Terms, float] | None:
        """The terms of a race and the evaluations that it may take, if one is due.

        Pilots grow as the root of the budget. When the end is not known, they are run again each
        time the run has outgrown them, or if its answer is in doubt.
        """
        remaining, price, dim = situation.remaining, situation.price, self._problem.base_.n_latent
        horizon = remaining
        if situation.open_ended:
            first = 1500 + 20 * dim if traits(self._problem).is_limit_state else _FIRST_HORIZON
            horizon = min(remaining, max(first, 8 * situation.upcoming))
        most = min(self._share * min(2 * horizon, remaining), _MOST_PILOT)
        if price is not None:
            most *= price / (price + _PILOT_OVERHEAD)
        usual = min(30 * math.sqrt(horizon * max(dim / 8, 1)), most * (1 if price is None else 0.5))
        if not self._is_settled(situation):
            usual = min(max(usual, 3 * self._usual), most)
        if usual < max(2.5 * self._usual, 20) or horizon < self._next_race:
            return None
        self._usual, self._horizon = usual, horizon
        seconds = math.inf if situation.seconds is None else situation.seconds
        return Terms(
            horizon, usual, dim, remaining < _SHORT_RUN, seconds=seconds, rtol=situation.rtol
        ), most

    def _is_settled(self, situation: Situation) -> bool:
        doubts = (c for own in self._on_the_run.values() for c in own if c.output is None)
        return situation.settled and not any(doubts)

    def _hold_race(
        self, terms: Terms, most: float, situation: Situation, rng: np.random.Generator
    ) -> list[NewArm]:
        survey = self._survey = self._survey or Survey(self._problem)
        before, usual, self._n_races = survey.spent, terms.usual, self._n_races + 1
        with blaming("auto"):
            # The base's points say little of a limit state, whose failures are rare.
            fewest = 16 if traits(self._problem).is_limit_state else 64
            survey.scan(int(max(usual / 24, min(usual / 4, fewest))), rng)
            probe_tails(survey, most / self._share, rng)
        incumbent = math.inf
        if situation.loss is not None and self._is_settled(situation):
            incumbent = terms.error(situation.loss)
        entries = [Entry(s, name, name in self._running) for name, s in self._strategies]
        race = Race(survey, terms, entries, most - (survey.spent - before), incumbent)
        race.run(rng, allows_challenges=terms.horizon >= self._next_challenge)
        evaluator(self._problem).pilots.clear()
        shared = survey.spent - before - sum(entry.spent for entry in entries)
        self._report("survey", shared, math.nan, "shared by all")
        if race.was_challenged:
            self._next_challenge = _BETWEEN_CHALLENGES * terms.horizon
        if race.usurper is not None:
            self._next_race = self._next_challenge
        arms = [arm for entry in entries for arm in self._settle(entry, entry is race.usurper)]
        self._resolve({text for entry in entries if entry.offer for text in entry.offer.resolves})
        return arms

    def _resolve(self, messages: set[str]) -> None:
        """A doubt that another pilot has laid to rest still holds for the doubter's own arms."""
        for name, caveats in self._on_the_run.items():
            if own := tuple(self._running.get(name, ())):
                resolved = [caveat for caveat in caveats if caveat.message in messages]
                self._on_arms += [dataclasses.replace(caveat, arms=own) for caveat in resolved]
            caveats[:] = [caveat for caveat in caveats if caveat.message not in messages]

    def _settle(self, entry: Entry, has_usurped: bool) -> list[NewArm]:
        """Note what became of an entry, and return its arms if they join the run."""
        offer, joins = entry.offer, entry.setback is None
        if joins:
            self._running.setdefault(entry.name, [])
        forecast = offer.forecast.likely if offer and offer.forecast else math.nan
        outcome = "in the run" if entry.name in self._running else f"dropped: {entry.setback}"
        self._report(entry.name, entry.spent, forecast, outcome)
        if offer is None:
            return []
        # What a pilot learnt of the problem holds even if its arms are dropped.
        self._on_the_run[entry.name] = [caveat for caveat in offer.caveats if not caveat.arms]
        if not joins:
            return []
        # Arms from earlier races are no better than those that it has just displaced.
        displaced = tuple(self._names) if has_usurped else ()
        arms = {name: self._recruit(name, sampler) for name, sampler in offer.arms.items()}
        self._running[entry.name] += [arm.name for arm in arms.values()]
        self._on_arms += [
            dataclasses.replace(caveat, arms=displaced + tuple(arms[n].name for n in caveat.arms))
            for caveat in offer.caveats
            if caveat.arms
        ]
        return list(arms.values())

    def _report(self, name: str, spent: float, forecast: float, outcome: str) -> None:
        if (earlier := self._reports.get(name)) is not None:
            spent += earlier.evaluations
            forecast = earlier.forecast if math.isnan(forecast) else forecast
        self._reports[name] = PilotReport(name, spent, forecast, outcome)

    def _recruit(self, name: str, sampler: Any) -> NewArm:
        """A name that is in use gets a number, as in ``vegas 2, sobol``."""
        (head, comma, tail), number = (self._prefix + name).partition(", "), 1
        name = head + comma + tail
        while name in self._taken or name in self._names:
            number = max(number + 1, self._n_races)
            name = f"{head} {number}{comma}{tail}"
        self._names.append(name)
        params = sampler.get_params(deep=False) if hasattr(sampler, "get_params") else {}
        return NewArm(name, params, sampler)
