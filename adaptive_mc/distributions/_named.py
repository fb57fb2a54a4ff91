"""A dict of named parameters as one distribution."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._typing import Array
from .._validation import MAX_DIMENSIONS, check_limit
from ._base import Distribution, product
from ._conditional import Conditional
from ._layout import Layout, split
from ._user_maps import mended


class Named(Distribution):
    """`read` wraps a fixed entry, given that and its name."""

    layout: Layout

    def __init__(self, given: Mapping[Any, Any], read: Callable[..., Distribution]) -> None:
        if not given or not all(isinstance(name, str) and name for name in given):
            raise ValueError(f"A dict of parameters needs names that are text; got {given!r:.80}.")
        check_limit(len(given), MAX_DIMENSIONS, "dimensions")
        self.layout, self.dim, self._n_latent = {}, 0, 0
        #: With their columns in normal space.
        self._parts: list[tuple[str, Distribution | Conditional, slice]] = []
        self._whole: Distribution | None = None
        for name, value in given.items():
            if callable(value) and not isinstance(value, type) and not hasattr(value, "rvs"):
                self._add_conditional(Conditional(name, value), list(given), read)
            else:
                part = read(value, f"The distribution of {name!r:.80}")
                is_vector = isinstance(value, list | tuple) or part.dim > 1
                is_vector |= hasattr(value, "support") and np.ndim(value.support()[0]) > 0
                self._add(name, part, part.dim, part.n_latent, is_vector)
        fixed = [part for _, part, _ in self._parts if isinstance(part, Distribution)]
        self.accuracy = sum(part.accuracy for part in fixed)
        self.has_map, self.runs_user_code = all(part.has_map for part in fixed), True
        self._whole = product(fixed) if len(fixed) == len(self._parts) else None

    def _add(self, name: str, part: Any, dim: int, n_latent: int, is_vector: bool) -> None:
        self.layout[name] = slice(self.dim, self.dim + dim) if is_vector else self.dim
        self._parts.append((name, part, slice(self._n_latent, self._n_latent + n_latent)))
        self.dim, self._n_latent = self.dim + dim, self._n_latent + n_latent
        check_limit(self.dim, MAX_DIMENSIONS, "dimensions")

    def _add_conditional(self, part: Conditional, everyone: list[str], read: Any) -> None:
        part.find_parents(list(self.layout), everyone)
        rng = np.random.default_rng(0)
        part.probe([(n, split(self.sample(n, rng), self.layout)) for n in (7, 11)], read)
        width = int(np.prod(part.shape))
        self._add(part.name, part, width, width, bool(part.shape))

    @property
    def n_latent(self) -> int:
        return self._n_latent

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        if self._whole is not None:
            return self._whole.sample(n, rng)
        return self._checked(rng.standard_normal((self._n_latent, n)).T, rng)

    def from_unit(self, u: Array) -> Array:
        return super().from_unit(u) if self._whole is None else self._whole.from_unit(u)

    def from_normal(self, z: Array) -> Array:
        return self._checked(z, None) if self._whole is None else self._whole.from_normal(z)

    def _checked(self, z: Array, rng: np.random.Generator | None) -> Array:
        return mended(lambda rows: self._placed(rows, rng), z, self._fault)

    def _fault(self, z: Array, x: Array) -> str:
        named = split(x, self.layout)
        name = next(name for name, value in named.items() if not np.isfinite(value).all())
        earlier = {key: named[key].tolist() for key in list(named)[: list(named).index(name)]}
        return f"The distribution of {name!r:.80} has invalid parameters given {earlier!r:.300}."

    def _placed(self, z: Array, rng: np.random.Generator | None) -> Array:
        x = np.empty((self.dim, len(z))).T
        named = split(x, self.layout)
        for name, part, columns in self._parts:
            if isinstance(part, Conditional):
                own = part.from_normal(z[:, columns].reshape(len(z), *part.shape), named)
            elif rng is not None and not part.has_map:
                own = part.sample(len(z), rng)
            else:
                own = part.from_normal(z[:, columns])
            named[name][...] = own.reshape(named[name].shape)
        return x

    def _each(self, method: str, x: Array) -> list[Array]:
        named = split(x, self.layout)
        return [
            getattr(part, method)(named[name], named)
            if isinstance(part, Conditional)
            else getattr(part, method)(named[name].reshape(len(x), -1))
            for name, part, _ in self._parts
        ]

    def to_normal(self, x: Array) -> Array:
        return np.column_stack(self._each("to_normal", x))

    def log_density(self, x: Array) -> Array:
        return np.sum(self._each("log_density", x), axis=0)

    def _pull_back(self, z: Array, x: Array, gradient: Array) -> Array | None:
        return None if self._whole is None else self._whole._pull_back(z, x, gradient)

    def _plain_form(self) -> Array | None:
        return None if self._whole is None else self._whole._plain_form()
