"""How point sets grow, and what an arm stands to gain by growing.

Variance x cost of a point set falls as a power of its size. Comparing arms at their present
sizes would favour whichever grew first, so each is projected to the size that the coming round
could give it, with an uncertainty that rises with the distance.
"""

import math

import numpy as np

from .._typing import Array
from ..ledger._assessment import assess, over_outputs
from .state import Arm, Run

REPLICATES = 7
#: Stopping on a tolerance reads the error many times, so it needs a steadier one.
REPLICATES_FOR_TOLERANCE = 12
_STEEPEST = 3.5
# How far a slow arm's slope is drawn towards that of the quicker ones.
_SHARED = 0.6


def replicates_for(arm: Arm, usual: int) -> int:
    return max(usual, getattr(arm.sampler, "_least_replicates", 0))


def size_for(arm: Arm, points: float, replicates: int) -> int:
    """The largest size at which `points` pay for enough replicates."""
    size = 1 << max(int(points / replicates).bit_length() - 1, 0)
    return min(max(size, arm.sampler._least_size), arm.sampler._most_size)


def projected_gains(run: Run, sizes: Array) -> tuple[Array, Array]:
    """Mean and sd of the log factor by which each arm's variance x cost falls at `sizes`."""
    view, assessment = run.ledger._view, assess(run.ledger, alone=True)
    variance, dof = over_outputs(assessment, view)
    point_variance = view.over_outputs(view.points.variance)
    trusted = assessment.trusted.max(axis=1)
    gains, spreads = np.zeros(len(run.arms)), np.zeros(len(run.arms))
    # The slope from a single point to the present size is well known, and tends to steepen.
    rows, averages = run.current_rows, {}
    for k, (arm, row) in enumerate(zip(run.arms, rows, strict=True)):
        if arm.grows and point_variance[row] > 0:
            size = run.row_sizes[row]
            gain = math.log(point_variance[row]) - math.log(variance[row] * size)
            averages[k] = min(max(gain / math.log(size), 0.0), _STEEPEST)
    common = float(np.quantile(list(averages.values()) or [0.0], 0.75))
    for k, own in averages.items():
        arm, row = run.arms[k], rows[k]
        size = run.row_sizes[row]
        if sizes[k] <= size:
            continue
        # A good proposal leaves less for a small set to gain, but the rate in the end is set by
        # how smooth the integrand is, and that all arms share.
        average, loss = own + _SHARED * max(common - own, 0.0), math.log(variance[row] * size)
        slope = 0.15 + 1.2 * average * getattr(arm.sampler, "_steepening", 1.0)
        uncertainty = 0.3**2 + (0.3 * average) ** 2
        if len(arm.rows) > 1 and trusted[row] and trusted[earlier := arm.rows[-2]]:
            span = math.log(size / run.row_sizes[earlier])
            recent = (math.log(variance[earlier] * run.row_sizes[earlier]) - loss) / span
            noise = (2 / dof[row] + 2 / dof[earlier] + 0.3) / span**2
            pull = uncertainty / (uncertainty + noise)
            slope, uncertainty = slope + pull * (recent - slope), uncertainty * (1 - 0.5 * pull)
        distance = math.log(sizes[k] / size)
        gains[k] = min(max(slope, 0.0), _STEEPEST) * distance
        spreads[k] = math.sqrt(uncertainty) * distance
    return gains, spreads
