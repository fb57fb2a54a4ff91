"""The automatic portfolio's mixture: how its pilot is spent, and the arms made from it."""

import math
from typing import Any

import numpy as np

from ..problems import Distribution
from ..proposals import LaplaceProposal, MixtureProposal
from ..proposals._components import Components
from ..proposals._modes import cost_of_a_start, signs_of_other_modes
from ..proposals._regions import is_scattered, refit_by_region
from ..proposals._survey import FEWEST_HITS, Survey

#: The effective share of the base's points below which an integrand counts as sharp.
SHARP = 0.03
# With fewer climbs than this, the search says little of other modes.
_ENOUGH_CLIMBS = 16
# Fewer hits than this can all fall in one of two equal regions by chance.
_ENOUGH_HITS = 7


def fit_mixture(
    survey: Survey, known: Components | None, usual: float, most: float, rng: np.random.Generator
) -> tuple[MixtureProposal, Components | None, bool]:
    """A mixture, the components now known, and whether modes may be missing.

    Modes are cheap to find in many dimensions; tempering finds what has no clear mode.
    """
    dim, end = survey.dim, survey.spent + most
    scan, n_climbs, lacks_modes = survey.scan(0, rng), 0, False
    sharp = scan.quality < max(SHARP, 3 / len(scan))
    # A rare event has no slopes to climb, and may lie in several regions.
    rare = len(scan.hits()) < FEWEST_HITS
    if not rare and sharp and most > 20 * dim:
        # A missed mode is the likeliest way to be wrong without a sign, so this is generous.
        allowance = min(max(2 * usual, 2 * dim * dim + 300 * dim), 0.75 * most)
        n_starts = int(min(max(0.6 * usual / cost_of_a_start(dim), 16), 256))
        laplace = LaplaceProposal(n_starts)._fit(survey, allowance, rng)
        lacks_modes, n_climbs = laplace._may_lack_modes, laplace._n_climbs
        if laplace._arrived:
            known = laplace._fitted if known is None else laplace._fitted.joined(known, 0.5)
    most = end - survey.spent
    # Tempering takes about a step for each root of a dimension, and many points a step.
    explore = known is None or (usual > 60 * dim * max(dim, 8) and len(known) <= 8)
    mixture = MixtureProposal()._fit(
        survey, min(usual, most), most if known is None else min(most, 1.5 * usual), rng,
        known=known, explore=explore,
    )  # fmt: skip
    if rare or (sharp and n_climbs < _ENOUGH_CLIMBS and usual < 100 * _ENOUGH_CLIMBS):
        lacks_modes = signs_of_other_modes(survey, mixture._fitted, int(min(usual / 10, 40)))
    if rare and (lacks_modes or is_scattered(survey, mixture._fitted)):
        fitted, unfinished = refit_by_region(survey, mixture._fitted, end, rng)
        # The search never finishes on an event that is all round the origin, but then it loses.
        lacks_modes = unfinished and (lacks_modes or fitted is not mixture._fitted)
        mixture._freeze(survey.problem.base_, fitted)
    lacks_modes |= rare and 0 < len(survey.hits) < _ENOUGH_HITS
    if mixture._arrived or known is not None:
        known = mixture._fitted
    return mixture, known, lacks_modes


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
