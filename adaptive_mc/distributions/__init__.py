"""These distributions are ones that SciPy cannot state. Any problem takes them as it does those."""

from ._copulas import NormalCopula, StudentCopula
from ._transform import PriorTransform

__all__ = ["NormalCopula", "PriorTransform", "StudentCopula"]
