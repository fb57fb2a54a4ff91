"""Which curve a distribution gets."""

import contextlib
import threading
import warnings
from collections.abc import Iterator

import numpy as np

from .continuous import tabulate
from .quantiles import Quantiles
from .source import Curve, Source
from .steps import Steps, list_steps

# A good table has no rival, and a fair one is preferred to a slow search of the distribution
# function. A curve that is not even usable is refused.
_GOOD, _FAIR, _USABLE = 1e-8, 1e-6, 1e-3
# Warning filters are shared by all threads, so only one may set them aside at a time.
_LOCK = threading.RLock()


class NoCurveError(ValueError):
    """The distribution's functions do not define a map."""

    def __init__(self, mass: float) -> None:
        super().__init__(f"the mass found under its density is {mass:.6g}, not 1")
        self.mass = mass


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """SciPy's functions are tried where they overflow or fail to converge."""
    with _LOCK, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def choose_curve(source: Source) -> Curve:
    best: Curve | None
    with quietly():
        if source.is_discrete:
            best = list_steps(source)
            mass = best.mass if isinstance(best, Steps) else 0.0
        else:
            best, mass = tabulate(source)
        accuracy = np.inf if best is None else best.accuracy
        if accuracy > (_GOOD if source.has_quantiles else _FAIR) and (
            source.has_quantiles or source.has_tails
        ):
            own = Quantiles(source)
            if own.accuracy < accuracy / 100 or own.accuracy < _USABLE < accuracy:
                best = own
    if best is None or not best.accuracy <= _USABLE:
        raise NoCurveError(mass)
    return best
