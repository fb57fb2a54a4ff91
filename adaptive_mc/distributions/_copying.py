"""SciPy copies and unpickles ``Normal(mu=10, sigma=2)`` as a standard normal. This mends that.

Its ``__new__`` returns a ``StandardNormal`` when given no arguments, as in any copy. A grid search
copies its candidates before this package sees them, so the mend is registered with `copyreg`.
"""

import copy
import copyreg
from typing import Any

from scipy import stats


def _reduce(normal: Any) -> tuple:
    return object.__new__, (type(normal),), vars(normal)


def restore_normals(given: Any) -> None:
    """Give back their class to normals in `given` that were copied or pickled without the mend."""
    held = getattr(given, "__dict__", {})
    if type(given).__name__ == "StandardNormal" and "mu" in held.get("_parameters", ()):
        given.__class__ = stats.Normal
        given.reset_cache()
    for part in held.get("_components", [held["_dist"]] if "_dist" in held else ()):
        restore_normals(part)


if hasattr(stats, "Normal") and type(copy.copy(stats.Normal(mu=1, sigma=2))) is not stats.Normal:
    copyreg.pickle(stats.Normal, _reduce)
