"""Distributions that SciPy cannot state. Any problem takes them in the place of SciPy's."""

from ._copulas import NormalCopula, StudentCopula
from ._transform import PriorTransform

__all__ = ["NormalCopula", "PriorTransform", "StudentCopula"]
