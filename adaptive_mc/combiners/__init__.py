"""Combiners weight the arms' means into one estimate."""

from ._base import Combiner
from ._robust import RobustCombiner
from ._uniform import UniformCombiner

_COMBINERS = {"robust": RobustCombiner, "uniform": UniformCombiner}

__all__ = ["Combiner", "RobustCombiner", "UniformCombiner"]
