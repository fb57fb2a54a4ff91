"""Pictures of a fit, in scikit-learn's Display style. They need the extra ``plot``."""

from ._allocation import AllocationDisplay
from ._arms import ArmsDisplay
from ._convergence import ConvergenceDisplay
from ._grid import GridDisplay
from ._posterior import PosteriorDisplay
from ._regret import RegretDisplay

__all__ = [
    "AllocationDisplay",
    "ArmsDisplay",
    "ConvergenceDisplay",
    "GridDisplay",
    "PosteriorDisplay",
    "RegretDisplay",
]
