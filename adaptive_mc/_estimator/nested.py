"""Nested parameters of the estimator, and whether those that define its job have changed."""

from typing import Any

import numpy as np

from .._nested import NestedList, is_named
from ..allocators import ALLOCATORS
from ..combiners import COMBINERS
from ..portfolio import Automatic
from ..portfolio._sources import is_automatic

_NAMES: dict[str, Any] = {
    "allocator": ALLOCATORS,
    "combiner": COMBINERS,
    "samplers": {"auto": Automatic},
}


class NestedSamplers(NestedList):
    """Adds ``samplers__0__n_steps``, ``samplers__name__n_steps`` and ``samplers__auto__...``."""

    _list_name = "samplers"

    def _name_of(self, item: Any) -> str | None:
        return item[0] if is_named(item) else "auto" if is_automatic(item) else None

    def _as_object(self, name: str, value: Any) -> Any:
        is_known = isinstance(value, str) and value in _NAMES.get(name, ())
        return _NAMES[name][value]() if is_known else value

    def _job(self) -> dict[str, Any]:
        """The innermost parameters that say what the arms are and how they are chosen."""
        params = self.get_params()
        outer = {key.rpartition("__")[0] for key in params}
        roots = ("problem", "samplers", "allocator", "cost")
        job = {k: v for k, v in params.items() if k.startswith(roots)}
        return {key: type(value) if key in outer else value for key, value in job.items()}

    def _changed_since(self, job: dict[str, Any]) -> list[str]:
        def differ(a: Any, b: Any) -> bool:
            if a is not b and isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
                # joblib's pickles make a new array for each reference to one.
                return a.shape != b.shape or a.tobytes() != b.tobytes()
            return a is not b and not (np.isscalar(a) and np.isscalar(b) and a == b)

        now = self._job()
        return sorted(k for k in now | job if differ(now.get(k, self), job.get(k, self)))
