"""Equal distributions in one list share their curves."""

import io
import pickle
import types
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np


class _Describer(pickle.Pickler):
    """Writes an object's state, with code known by its identity and random states left out."""

    #: What is known by its identity must stay alive, or another object could take that over.
    seen: list

    def persistent_id(self, item: Any) -> Any:
        if isinstance(item, types.FunctionType | type):
            self.seen.append(item)
        if isinstance(item, types.FunctionType):
            captures = item.__closure__ or item.__defaults__ or item.__kwdefaults__
            return id(item if captures else item.__code__)
        if isinstance(item, np.random.RandomState | np.random.Generator):
            return 0
        return id(item) if isinstance(item, type) else None


class Shared:
    """Lives only while one list is read, since a user's objects may change afterwards."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Any] = {}
        self._seen: list = []

    def key(self, item: Any) -> Hashable:
        """Make a key that is equal only for objects that behave alike."""
        file = io.BytesIO()
        describer = _Describer(file)
        describer.seen = self._seen
        try:
            describer.dump(item)
        except Exception:  # Pickling runs the user's code, which may raise anything.
            return id(item)
        return file.getvalue()

    def get(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]
