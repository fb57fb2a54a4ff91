"""The automatic portfolio's mixture: how its pilot is spent, and the arms made from it."""

import math
from typing import Any

import numpy as np

from ..problems import Distribution
from ..proposals import LaplaceProposal, MixtureProposal
from ..proposals._components import Components
from ..proposals._events import fit_event
from ..proposals._modes import Modes, cost_of_a_start, signs_of_other_modes
from ..proposals._survey import FEWEST_HITS, Survey

#: The effective share of the base's points below which an integrand counts as sharp.
SHARP = 0.03
# With fewer climbs than this, the search says little of other modes.
_ENOUGH_CLIMBS = 16
# This many hits leave little room for a region that none of them found.
_MANY_HITS = 100
_LEAST_FOR_AN_EVENT = 3000


def fit_mixture(
    survey: Survey,
    known: Components | None,
    modes: Modes,
    usual: float,
    most: float,
    horizon: float,
    rng: np.random.Generator,
) -> tuple[MixtureProposal, Components | None, float]:
    """A mixture, the components now known, and the mass that other modes may hold (1 for any).

    Modes are cheap to find in many dimensions; tempering finds what has no clear mode. The
    search adds to `modes`.
    """
    dim, end = survey.dim, survey.spent + most
    scan, n_climbs, unseen = survey.scan(0, rng), 0, 0.0
    sharp = scan.quality < max(SHARP, 3 / len(scan))
    # A rare event has no slopes to climb, and may lie in several regions.
    n_hits = len(scan.hits())
    is_plateau = n_hits < min(_MANY_HITS, len(scan) / 4) and scan.quality * len(scan) > n_hits / 2
    if n_hits < FEWEST_HITS or is_plateau:
        return _for_an_event(survey, usual, end, horizon, rng)
    if sharp and most > 20 * dim:
        # A missed mode is the likeliest way to be wrong without a sign, so this is generous.
        allowance = min(max(2 * usual, 2 * dim * dim + 300 * dim), 0.75 * most)
        n_starts = int(min(max(0.6 * usual / cost_of_a_start(dim), 16), 256))
        laplace = LaplaceProposal(n_starts)._fit(survey, allowance, rng, modes)
        unseen, more = modes.unseen_mass(survey, horizon), end - 0.25 * most - survey.spent
        if unseen and more > 0.25 * allowance:
            laplace = LaplaceProposal(n_starts)._fit(survey, min(more, 2 * allowance), rng, modes)
            unseen = modes.unseen_mass(survey, horizon)
        n_climbs = sum(modes.visits)
        if laplace._arrived:
            known = laplace._fitted if known is None else laplace._fitted.joined(known, 0.5)
    most = end - survey.spent
    # Tempering takes about a step for each root of a dimension, and many points a step.
    explore = known is None or (usual > 60 * dim * max(dim, 8) and len(known) <= 8)
    mixture = MixtureProposal()._fit(
        survey, min(usual, most), most if known is None else min(most, 1.5 * usual), rng,
        known=known, explore=explore,
    )  # fmt: skip
    if sharp and n_climbs < _ENOUGH_CLIMBS and usual < 100 * _ENOUGH_CLIMBS:
        unseen = float(signs_of_other_modes(survey, mixture._fitted, int(min(usual / 10, 40))))
    if mixture._arrived or known is not None:
        known = mixture._fitted
    return mixture, known, unseen


def _for_an_event(
    survey: Survey, usual: float, end: float, horizon: float, rng: np.random.Generator
) -> tuple[MixtureProposal, Components | None, float]:
    base, most = survey.problem.base_, end - survey.spent
    # On a small budget no other pilot is of use, so this one has their share too.
    planned = min(1.4 * usual, max(0.7 * usual, _LEAST_FOR_AN_EVENT))
    event = fit_event(survey, planned, most * (1.25 if planned > most else 1), horizon, rng)
    if event is None:
        return MixtureProposal()._freeze(base, Components.standard(survey.dim)), None, 0.0
    survey.last_fit, fitted = (event.components, event.sample), event.components
    most = min(end - survey.spent, usual)
    if event.is_plain and most > 300 * (survey.dim + 2):
        # With points to spare, a close fit needs no padding, and suits a point set better.
        mixture = MixtureProposal()._fit(survey, 0.6 * most, most, rng, known=fitted, explore=False)
        return mixture, mixture._fitted, 0.0
    return MixtureProposal()._freeze(base, fitted), fitted, float(event.may_lack_regions)


def mixture_arms(
    base: Distribution, mixture: MixtureProposal, small: bool
) -> list[tuple[str, Any, str]]:
    """(name, proposal, points) for each width worth trying; only one on a `small` budget."""
    fitted = mixture._fitted
    if len(fitted) == 1 and not fitted.means.any():
        return []  # The pilot found nothing.
    if small:
        return [("mixture", mixture, "sobol")]

    def variant(**params: Any) -> MixtureProposal:
        return MixtureProposal(**params)._freeze(base, fitted)

    # A close fit suits a near-normal integrand, and a wide one a skewed integrand or a lattice.
    tight = variant(inflation=math.sqrt(1 + 0.5 / math.sqrt(fitted.dim)))
    if fitted.dim > 12:
        others = [("mixture", mixture), ("Student mixture", variant(df=16, inflation=1.0))]
        return [(name, p, "sobol") for name, p in [("tight mixture", tight), *others]]
    wide = variant(inflation=math.sqrt(1 + 4 / fitted.dim**0.75))
    return [
        ("tight mixture", tight, "sobol"),
        ("mixture", mixture, "periodic-lattice"),
        ("wide mixture", wide, "periodic-lattice"),
    ]
