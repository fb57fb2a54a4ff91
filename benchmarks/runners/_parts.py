"""The private parts of the package that `ablation` can remove, and the patch that removes each.

A name is relative to the package, and is that under which the caller finds the part.
"""

import contextlib
import pkgutil
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest import mock

import numpy as np


def _find(name: str) -> Any:
    return pkgutil.resolve_name(f"adaptive_mc.{name}")


class Part(NamedTuple):
    target: str
    #: What takes the target's place.
    substitute: Any
    #: Whether a call acted on the run, given its result and then its positional arguments.
    has_acted: Callable[..., Any] = lambda *_: True
    #: The function whose calls are watched, if that is not the target.
    watched: str | None = None

    def removed(self) -> contextlib.AbstractContextManager:
        return mock.patch(f"adaptive_mc.{self.target}", self.substitute)

    def watch(self, report: Callable[[], None]) -> contextlib.AbstractContextManager:
        name = self.watched or self.target
        original = _find(name)

        def spy(*args: Any, **kwargs: Any) -> Any:
            result = original(*args, **kwargs)
            if self.has_acted(result, *args):
                report()
            return result

        return mock.patch(f"adaptive_mc.{name}", spy)


_MIXTURE, _FLOW, _TAILS = "_methods.mixture", "_methods.flow", "_exploration.tails"


PARTS = {
    "hidden modes": Part(
        f"{_MIXTURE}.pilot.search_hidden_modes", lambda *_: None, lambda search, *_: search.n_points
    ),
    "tail cover": Part(f"{_MIXTURE}.strategy.cover_tails", lambda _, fit, *rest: (fit, 0.0)),
    "box mixture": Part(
        f"{_MIXTURE}.strategy.refit_in_cube", lambda *_: None, lambda fit, *_: fit is not None
    ),
    "rare-event fit": Part(
        f"{_MIXTURE}.pilot._for_an_event", _find(f"{_MIXTURE}.pilot._for_peaks")
    ),
    "region search": Part(
        f"{_MIXTURE}.rare_events.fitting._regions",
        lambda survey, *_: _find(f"{_MIXTURE}.rare_events.regions.Regions").none(survey.dim),
    ),
    "least variance": Part(f"{_MIXTURE}.fit.minimise_variance", lambda fit, _: fit),
    "signs of modes": Part(f"{_MIXTURE}.pilot.follow_signs", lambda *_: None),
    "bare spots": Part(f"{_MIXTURE}.strategy.cover_bare_spots", lambda _, last, *rest: last),
    "whitening": Part(
        "portfolio._raced.whiten",
        lambda survey, *_: survey,
        lambda moved, survey, *_: moved is not survey,
    ),
    "pole search": Part(
        f"{_TAILS}.search.look_for_poles",
        lambda survey, *_: _find(f"{_TAILS}.Tails").none(survey.problem.n_outputs_),
        lambda tails, *_: tails.poles or tails.slanting or tails.diverges.any(),
    ),
    "corner climb": Part(f"{_TAILS}.rays.Rays._towards_crest", lambda _, direction: direction),
    "corner stretch": Part(f"{_TAILS}.stretch._corners", lambda *_: (), lambda found, *_: found),
    "flow clusters": Part(
        f"{_FLOW}.annealing.fit_clusters",
        lambda z, size, whole: [(whole, 1.0)],
        lambda fits, *_: len(fits) > 1,
    ),
    # A rotation that does nothing loses to the same layout without one.
    "flow ICA": Part(
        f"{_FLOW}.fitting.independent_axes",
        lambda points, *_: np.eye(len(points)),
        lambda fit, *_: fit.layout.rotation is not None,
        watched=f"{_FLOW}.annealing.fit_flow",
    ),
    "flow radial spline": Part(
        f"{_FLOW}.fitting._radial",
        lambda *_: (None, 0.0),
        lambda fit, *_: fit.flow.radial is not None,
        watched=f"{_FLOW}.annealing.fit_flow",
    ),
    "surface turning": Part(
        "_methods.reliability.surface._turning",
        lambda survey, point, across, *_: np.empty((0, across.shape[1])),
    ),
    "surface refit": Part("_methods.reliability.line_fit._refitted", lambda bundle, *_: bundle),
}


@contextlib.contextmanager
def watching() -> Iterator[set[str]]:
    """Collect the names of the parts that act within the block."""
    acted: set[str] = set()
    with contextlib.ExitStack() as stack:
        for name, part in PARTS.items():
            stack.enter_context(part.watch(lambda name=name: acted.add(name)))
        yield acted
