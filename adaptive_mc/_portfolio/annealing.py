"""Annealing, for integrands that no fitted proposal resembles.

A run of `SMC` costs thousands of evaluations, and as many points of a hopeless proposal look far
steadier than they are. A race would go to the proposal, so a longer trial decides instead.
"""

from collections.abc import Iterable

import numpy as np

from ..ledger import Draws
from ..problems import Problem
from ..proposals import Proposal
from ..proposals._survey import FEWEST_HITS, MOST_NUMBERS, Survey
from ..samplers import SMC, ImportanceSampler

# In fewer dimensions, point sets make up for a poor proposal.
_FEWEST_DIMENSIONS = 5
_SMALLEST_BUDGET = 200_000
# Effective shares of a proposal's points. The first clears it at a glance, and under the second
# in a long trial, annealing does better.
_GOOD, _POOR = 0.25, 0.01
_GLANCE, _TRIAL = 1024, 16_384
_PILOT_SHARE, _MOST_PILOT = 0.1, 2e6
# Populations are as large as leaves enough runs for an error bar.
_WANTED_RUNS, _FEWEST_RUNS = 100, 40
_FEWEST_PARTICLES, _MOST_PARTICLES = 32, 2048


def may_need_annealing(survey: Survey, horizon: float, rng: np.random.Generator) -> bool:
    """Whether annealing is possible at all, and the mixture's own pilot was not reassuring."""
    return (
        survey.dim >= _FEWEST_DIMENSIONS
        and horizon >= _SMALLEST_BUDGET
        and len(survey.scan(0, rng).hits()) >= FEWEST_HITS
        and (survey.last_fit is None or survey.last_fit[1].quality < 2 * _GOOD)
    )


def all_poor(problem: Problem, proposals: Iterable[Proposal], rng: np.random.Generator) -> bool:
    """Try each proposal on independent points, until one does well."""
    samplers = [ImportanceSampler(p)._adopt(problem, p) for p in proposals]
    most = max(MOST_NUMBERS // problem._n_outputs, 256)
    return all(
        _effective_share(sampler.sample(min(n, most), rng)) < share
        for n, share in ((_GLANCE, _GOOD), (_TRIAL, _POOR))
        for sampler in samplers
    )


def _effective_share(draws: Draws) -> float:
    """Of the median output."""
    sizes = np.abs(draws.values).reshape(len(draws.values), -1)
    sizes = sizes / np.maximum(sizes.max(axis=0), 1e-300)
    return float(np.median(sizes.mean(axis=0) ** 2 / np.maximum((sizes**2).mean(axis=0), 1e-300)))


def annealer(problem: Problem, horizon: float, rng: np.random.Generator) -> SMC | None:
    """A fitted sampler that `horizon` evaluations can run many times, if there is one."""
    problem.pilot_budget_ = min(_PILOT_SHARE * horizon, _MOST_PILOT)
    single = SMC(1).fit(problem, rng)
    particles = horizon / single._least_cost
    fewest = max(_FEWEST_PARTICLES, 2 * problem.base_.n_latent)
    size = int(max(min(particles / _WANTED_RUNS, _MOST_PARTICLES), fewest))
    usable = single._is_tuned and particles > _FEWEST_RUNS * size
    fitted = SMC(size).fit(problem, rng) if usable else None
    problem._shared.clear()
    return fitted
