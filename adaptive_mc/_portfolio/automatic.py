"""Arms chosen from the problem's kind, dimension and budget.

A scan of the base distribution shows how concentrated the integrand is, and that decides which
proposals are worth a pilot. Each proposal is then paired with the point sets that may suit it,
and the allocator settles the rest.
"""

import math
from typing import Any

import numpy as np

from .._exceptions import InvalidValueError
from ..ledger._caveats import tied
from ..problems import Problem
from ..problems._distributions import Box, Normal
from ..proposals import VegasProposal
from ..proposals._box_mixture import box_mixture
from ..proposals._components import Components
from ..proposals._fringe import cover_fringe
from ..proposals._modes import Modes
from ..proposals._stretch import Stretch
from ..proposals._survey import Sample, Survey
from ..proposals._widened import WidenedProposal
from ..samplers import ImportanceSampler, MonteCarlo
from .annealing import all_poor, annealer, may_need_annealing
from .ends import EndsSearch
from .lattice_trial import lattice_loss, trial_size, vanishes_at_faces
from .mixtures import SHARP, fit_mixture, mixture_arms

# Pilots never take more than this part of what remains.
_MOST_PILOT_SHARE = 0.3
_MOST_PILOT = 3e6
# With a tolerance, the first pilots are sized as if for this many evaluations.
_FIRST_HORIZON = 100_000
# A pilot's own seconds for one point.
_PILOT_OVERHEAD = 1e-6
# Below this budget there is room to race only a few arms.
_SMALL_BUDGET = 10_000
# Effective share of the base's points below which each proposal is tried.
_FOR_MIXTURE, _FOR_LATTICE = 0.25, 0.1
_MOST_DENSE_DIMENSIONS = 300
# Growth of this power towards an end leaves the base's own draws without a fourth moment.
_WILD = 0.25
# And growth of this power leaves them without a variance.
_NO_VARIANCE = 0.55
# In more dimensions a fringe lies all round a mixture, and a few components cannot cover it.
_MOST_FRINGE_DIMENSIONS = 12
# Gains of a lattice over independent points. At the first it has begun to resolve the peaks, and at
# the second no proposal will catch up with it.
_PROMISING, _UNBEATABLE = 100.0, 3000.0


def _defence(scan: Sample) -> float:
    """Where most points are zero, a few hits leave room for a region that none of them found."""
    n_hits = len(scan.hits())
    return min(max(4 / max(n_hits, 1), 0.02), 0.3) if 2 * n_hits < len(scan) else 0.02


class AutomaticArms:
    """The roster behind ``samplers="auto"``."""

    is_open = True

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._survey: Survey | None = None
        self._generation = 0
        self._usual = self._horizon = 0.0
        # The horizon from which annealing is worth another trial.
        self._next_trial = 0.0
        self._resolving_size = 0
        self._known: Components | None = None
        self._modes = Modes()
        self._ends: EndsSearch
        self._has_begun = self._has_plain_arms = False
        # The share of the mass that the latest mixture may be missing.
        self._fringe = 0.0
        #: What the pilots know that the draws cannot show: see `Ledger`.
        self.caveats: dict[str, float] = {}

    def recruit(
        self, rng: np.random.Generator, situation: dict[str, Any]
    ) -> list[tuple[str, dict, Any]]:
        problem, first = self.problem, not self._has_begun
        self._has_begun = True
        if not problem.base_.has_map or problem._is_zero or situation["remaining"] < 100:
            return [self._arm("plain", None, "iid", rng)] if first else []
        if self._survey is None:
            self._survey = Survey(problem)
            self._ends = EndsSearch(self._survey)
        small = situation["remaining"] < _SMALL_BUDGET
        usual, most = self._allowances(situation)
        pairs: list[tuple[str, Any, str]] = []
        quality, annealing = 0.5, []
        if usual:
            try:
                quality, pairs = self._run_pilots(self._survey, usual, most, small, rng)
                if quality < SHARP and not self._resolving_size:
                    annealing = self._annealing_arms(self._survey, pairs, rng)
            except InvalidValueError as error:
                raise InvalidValueError(f"Sampler 'auto' (pilot): {error}") from error.__cause__
            self._survey.last_fit = None
            self.caveats |= self._ends.caveats()
            self.caveats["annealed"] = float(bool(annealing))
        if annealing:
            self.caveats |= {tied("annealed", name): 1.0 for name, _, _ in annealing}
            return annealing
        is_hopeless = bool(pairs) and self._ends.findings.power > _NO_VARIANCE
        if not self._has_plain_arms and (first or usual) and not is_hopeless:
            self._has_plain_arms = True
            pairs = [
                ("plain", None, points) for points in self._plain_points(quality, small)
            ] + pairs
        arms = [self._arm(*pair, rng) for pair in pairs]
        if self._fringe:
            mixtures = [name for name, _, _ in arms if "mixture" in name and "box" not in name]
            self.caveats |= {tied("fringe", name): self._fringe for name in mixtures}
        return arms

    def _allowances(self, situation: dict[str, Any]) -> tuple[float, float]:
        """The evaluations that pilots should and may take now, or zeros if none are due.

        Pilots grow as the root of the budget. When the end is not known, they are run again each
        time the run has outgrown them, or if the leading arm cannot be trusted.
        """
        remaining, price = situation["remaining"], situation["price"]
        horizon = remaining
        if situation["open_ended"]:
            horizon = min(remaining, max(_FIRST_HORIZON, 8 * situation["upcoming"]))
        most = min(_MOST_PILOT_SHARE * min(2 * horizon, remaining), _MOST_PILOT)
        if price is not None:
            most *= price / (price + _PILOT_OVERHEAD)
        dim = self.problem.base_.n_latent
        usual = min(30 * math.sqrt(horizon * max(dim / 8, 1)), most * (1 if price is None else 0.5))
        if not situation["settled"]:
            usual = min(max(usual, 3 * self._usual), most)
        if usual < max(2.5 * self._usual, 20):
            return 0.0, 0.0
        if self.caveats.get("annealed") and horizon < self._next_trial:
            return 0.0, 0.0
        self._usual, self._horizon = usual, horizon
        return usual, most

    def _plain_points(self, quality: float, small: bool) -> list[str]:
        base = self.problem.base_
        choices = ["sobol"]
        if quality > 1 - 1e-9:  # Perhaps a constant, which independent points show soonest.
            choices.append("iid")
        if quality > SHARP or (base.n_latent <= 8 and not small):
            choices.append("lattice")
        if isinstance(base, Box) and base.dim <= 12 and not small:
            choices.append("periodic-lattice")
        return choices

    def _run_pilots(
        self, survey: Survey, usual: float, most: float, small: bool, rng: np.random.Generator
    ) -> tuple[float, list[tuple[str, Any, str]]]:
        """The quality of the base as a proposal, and (name, proposal, points) for each new arm."""
        dim, end = survey.dim, survey.spent + most
        self._generation += 1
        quality = survey.scan(int(max(usual / 24, min(usual / 4, 64))), rng).quality
        self._ends.before_pilots(most / _MOST_PILOT_SHARE, rng)
        ends = self._ends.findings
        # Without weights, outputs that sum to a constant do so exactly in the estimate too.
        if self.problem._n_outputs > 1 and quality > _FOR_MIXTURE and ends.power < _WILD:
            return quality, []
        base = self.problem.base_
        pairs: list[tuple[str, Any, str]] = []
        peaked = quality < max(_FOR_MIXTURE, 4 / len(survey.scan(0, rng)))
        # A ridge that leads to a corner holds mass that a scan seldom shows.
        peaked |= ends.corner_power > _NO_VARIANCE
        if isinstance(base, Box) and not self._resolving_size:
            gain = self._try_lattice(survey, base, min(0.05 * self._horizon, 0.3 * most), rng)
            pairs += [("resolving", None, "periodic-lattice")] * (gain > _PROMISING)
            if gain > _UNBEATABLE:
                self._usual *= 100
                return quality, pairs
        if peaked and dim <= _MOST_DENSE_DIMENSIONS:
            pairs += self._mixtures(survey, usual, end, small, rng)
            hints = np.empty((0, dim)) if self._known is None else self._known.means
            self._ends.after_pilots(hints, most / _MOST_PILOT_SHARE)
            ends = self._ends.findings
        stretch = Stretch.following(dim, ends.growths, ends.poles)
        few = dim <= 5 and (isinstance(base, Box | Normal) or stretch is not None or dim <= 2)
        gentle = quality > SHARP or stretch is not None
        if few and gentle and not ends.poles and self._generation == 1 and (dim <= 2 or not small):
            widened = WidenedProposal().fit(self.problem, rng)._outlasting(ends.power)
            pairs.append(("widened", widened, "periodic-lattice"))
        if (
            quality > 0
            and quality < 1 - 1e-9
            and not (small and pairs and self.problem._log_domain)
        ):
            allowance = min(end - survey.spent, usual * (0.6 if peaked else 1.5))
            vegas = VegasProposal(defence=_defence(survey.scan(0, rng)))._fit(
                survey, min(0.6 * usual, allowance), allowance, rng, stretch
            )
            if vegas._has_moved:
                pairs += [("vegas", vegas, points) for points in ("sobol", "lattice")[: 2 - small]]
        return quality, pairs

    def _mixtures(
        self, survey: Survey, usual: float, end: float, small: bool, rng: np.random.Generator
    ) -> list[tuple[str, Any, str]]:
        base = self.problem.base_
        mixture, self._known, unseen = fit_mixture(
            survey,
            self._known,
            self._modes,
            0.7 * usual,
            (end - survey.spent) * 0.8,
            self._horizon,
            rng,
        )
        self.caveats["modes"], self._fringe = float(unseen >= 1), 0.0
        self.caveats["unseen modes"] = unseen % 1
        if survey.last_fit is not None and survey.dim <= _MOST_FRINGE_DIMENSIONS and not small:
            sample, allowance = survey.last_fit[1], 0.85 * (end - survey.spent)
            self._fringe = cover_fringe(survey, mixture, sample, self._horizon, allowance, rng)
        pairs = mixture_arms(base, mixture, small)
        if isinstance(base, Box) and not small and (direct := box_mixture(base, survey)):
            pairs += [("box mixture", direct, points) for points in ("sobol", "periodic-lattice")]
        return pairs

    def _annealing_arms(
        self, survey: Survey, pairs: list[tuple[str, Any, str]], rng: np.random.Generator
    ) -> list[tuple[str, dict, Any]]:
        """Arms to take the place of `pairs` if all of those are poor."""
        if self._horizon < self._next_trial or not may_need_annealing(survey, self._horizon, rng):
            return []
        self._next_trial = 4 * self._horizon
        proposals = {name: p for name, p, _ in pairs if name in ("mixture", "box mixture", "vegas")}
        if not all_poor(self.problem, proposals.values(), rng):
            return []
        sampler = annealer(self.problem, self._horizon, rng)
        if sampler is None:
            return []
        return [(self._numbered("SMC"), sampler.get_params(deep=False), sampler)]

    def _numbered(self, name: str) -> str:
        return f"{name} {self._generation}" if self._generation > 1 else name

    def _try_lattice(
        self, survey: Survey, box: Box, allowance: float, rng: np.random.Generator
    ) -> float:
        """The gain of one large lattice over independent points; 0 if not worth a trial."""
        scan = survey.scan(0, rng)
        # Zeros mean jumps, or peaks far too narrow, and a lattice resolves neither.
        smooth_peaks = scan.quality < _FOR_LATTICE and len(scan.hits()) == len(scan)
        size = trial_size(allowance)
        if not (size and smooth_peaks and box.dim <= 6 and vanishes_at_faces(survey, box, scan)):
            return 0.0
        gain = 1 / (scan.quality * max(lattice_loss(self.problem, size, rng), 1e-100))
        self._resolving_size = size // 2 if gain > _UNBEATABLE else size * (gain > _PROMISING)
        return gain

    def _arm(
        self, name: str, proposal: Any, points: str, rng: np.random.Generator
    ) -> tuple[str, dict, Any]:
        if proposal is None:
            sampler: Any = MonteCarlo(points).fit(self.problem, rng)
            if name != "plain":
                sampler._least_size = self._resolving_size
                sampler._least_cost = self._resolving_size
        else:
            sampler = ImportanceSampler(proposal, points)._adopt(self.problem, proposal)
            name = self._numbered(name)
        return f"{name}, {points}", sampler.get_params(deep=False), sampler
