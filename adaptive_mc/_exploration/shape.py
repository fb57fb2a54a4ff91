"""What the scan and the look at the ends say of the integrand as a whole."""

import numpy as np

from ..distributions._base import Box
from ..problems import Integral
from ..problems._contract import traits
from .survey import FEWEST_HITS, Sample, Survey
from .tails import tails_of

#: The effective share of the base's points below which an integrand counts as sharp.
PEAKED = 0.03
#: Growth of this power towards an end leaves the base's own draws without a variance.
NO_VARIANCE = 0.55
#: And growth of this power leaves them without a fourth moment.
NO_FOURTH_MOMENT = 0.25
_GENTLE = 0.25
# This many hits leave little room for a region that none of them found.
_MANY_HITS = 100
# Effective shares of the base's points, and a range of logarithms.
_EVEN, _EVEN_ON_A_LINE, _FADED = 0.3, 0.06, 12.0


def is_peaked(survey: Survey) -> bool:
    """Whether so few of the base's points count that they may have missed whole peaks."""
    scan = survey.scanned
    return scan.quality < max(PEAKED, 3 / len(scan))


def is_better_unweighted(survey: Survey) -> bool:
    """Without weights, outputs that sum to a constant do so exactly in the estimate too."""
    several = survey.problem.n_outputs_ > 1
    return (
        several and survey.scanned.quality > _GENTLE and tails_of(survey).power < NO_FOURTH_MOMENT
    )


def is_over_a_region(survey: Survey) -> bool:
    """Whether the problem is stated over a region, so that normal space is only a device."""
    return isinstance(survey.problem, Integral) or isinstance(survey.problem.base_, Box)


def is_rare_event(survey: Survey) -> bool:
    """Whether the function is zero at nearly all points, or at most and level at the rest."""
    if traits(survey.problem).start is not None:
        return False
    scan = survey.scanned
    n_hits = len(scan.hits())
    is_plateau = n_hits < min(_MANY_HITS, len(scan) / 4) and scan.quality * len(scan) > n_hits / 2
    return n_hits < FEWEST_HITS or is_plateau


def has_even_weights(scan: Sample) -> bool:
    """Whether a few hundred even points are likely to resolve the function."""
    logs = scan.hits().log_f
    # Zeros mean a jump, unless the function has faded away on its way to them.
    if len(logs) < len(scan) and not (len(logs) > 1 and np.ptp(logs) > _FADED):
        return False
    return scan.quality > (_EVEN if scan.z.shape[1] > 1 else _EVEN_ON_A_LINE)
