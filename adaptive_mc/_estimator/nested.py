"""Nested parameters for a list of samplers, by position or by name."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._portfolio.listed import is_list, is_named
from ..allocators import _ALLOCATORS
from ..combiners import _COMBINERS

_REGISTRIES: dict[str, Any] = {"allocator": _ALLOCATORS, "combiner": _COMBINERS}


class NestedSamplers(BaseEstimator):
    """Adds ``samplers__0__n_steps`` and ``samplers__name__n_steps``."""

    samplers: Any

    def _items(self) -> list:
        if is_named(self.samplers):
            return [self.samplers]
        return list(self.samplers) if is_list(self.samplers) else []

    def _positions(self) -> dict[str, int]:
        items = self._items()
        positions = {str(index): index for index in range(len(items))}
        return positions | {item[0]: index for index, item in enumerate(items) if is_named(item)}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters, with those of listed samplers if `deep`."""
        params = super().get_params(deep)
        items = self._items()
        for key, index in self._positions().items() if deep else ():
            sampler = items[index][1] if is_named(items[index]) else items[index]
            params[f"samplers__{key}"] = sampler
            if hasattr(sampler, "get_params") and not isinstance(sampler, type):
                params |= {f"samplers__{key}__{k}": v for k, v in sampler.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. A nested one turns a named allocator or combiner into an object."""
        super().set_params(**{key: params.pop(key) for key in list(params) if "__" not in key})
        for name, registry in _REGISTRIES.items():
            choice = getattr(self, name)
            nested = any(key.startswith(f"{name}__") for key in params)
            if nested and isinstance(choice, str) and choice in registry:
                setattr(self, name, registry[choice]())
        if self._items():
            for key in sorted((k for k in params if k.startswith("samplers__")), key=len):
                self._set_listed(key, params.pop(key))
        return super().set_params(**params)

    def _job(self) -> dict[str, Any]:
        """The innermost parameters that say what the arms are and how they are chosen."""
        params = self.get_params()
        outer = {key.rpartition("__")[0] for key in params}
        roots = ("problem", "samplers", "allocator", "cost")
        job = {k: v for k, v in params.items() if k.startswith(roots)}
        return {key: type(value) if key in outer else value for key, value in job.items()}

    def _changed_since(self, job: dict[str, Any]) -> list[str]:
        def differ(a: Any, b: Any) -> bool:
            return a is not b and not (np.isscalar(a) and np.isscalar(b) and a == b)

        now = self._job()
        return sorted(k for k in now | job if differ(now.get(k, self), job.get(k, self)))

    def _set_listed(self, key: str, value: Any) -> None:
        items, positions = self._items(), self._positions()
        label, _, rest = key.removeprefix("samplers__").partition("__")
        if label not in positions:
            raise ValueError(f"Invalid parameter {key!r}: the samplers are {list(positions)}.")
        item = items[positions[label]]
        sampler = item[1] if is_named(item) else item
        if not rest:
            items[positions[label]] = (item[0], value) if is_named(item) else value
            self.samplers = items
        elif hasattr(sampler, "set_params"):
            sampler.set_params(**{rest: value})
        else:
            raise ValueError(f"Invalid parameter {key!r}: that sampler has no parameters.")
