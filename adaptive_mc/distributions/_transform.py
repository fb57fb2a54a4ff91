"""A prior may be the user's own map from the unit cube, which can overflow far out in the tails."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from .._exceptions import InvalidValueError
from .._pickling import Portable
from .._typing import Array
from .._validation import MAX_DIMENSIONS, check_count
from ._base import Distribution
from ._layout import join

# A point that fails is clipped to each of these |z| in turn. Within the last, a map must be sound.
_CLIP_LIMITS = (30.0, 15.0, 8.0, 5.5)


class PriorTransform(Portable, Distribution):
    """The distribution of ``transform(u)`` for uniform u, as for dynesty, nautilus or UltraNest.

    It has no density, which only a `Gibbs` move, a proposal given as a distribution, and `start`
    need.

    Parameters
    ----------
    transform : callable
        Takes an ``(n, dim)`` array in the open unit cube, which it may edit, and returns one of
        the same shape, or a dict of named parameters. The problem's function then gets a dict.
    dim : int
        The dimension of the cube.
    vectorized : bool, default=True
        If False, it takes and returns one point of shape ``(dim,)``.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator, Evidence
    >>> prior = PriorTransform(lambda u: 20 * u - 10, 2, vectorized=False)
    >>> problem = Evidence(lambda x: -0.5 * x @ x, prior, vectorized=False)
    >>> round(AdaptiveMCEstimator(problem=problem, random_state=0).fit(10_000).log_estimate_, 1)
    -4.2
    """

    runs_user_code = True

    def __init__(self, transform: Callable[..., Any], dim: int, vectorized: bool = True) -> None:
        if not callable(transform):
            raise ValueError(f"transform must be callable; got {transform!r:.80}.")
        if not isinstance(vectorized, bool | np.bool_):
            raise ValueError(f"vectorized must be True or False; got {vectorized!r}.")
        self.transform, self._vectorized = transform, bool(vectorized)
        self.dim = check_count(dim, "dim", high=MAX_DIMENSIONS)
        u = np.random.default_rng(0).random((4 if self.dim == 3 else 3, self.dim))
        self._find_names(u)
        if self._vectorized:
            self._check_rows(u)
        self.from_unit(u)

    def __repr__(self) -> str:
        return f"PriorTransform({getattr(self.transform, '__name__', '...')}, {self.n_latent})"

    def _find_names(self, u: Array) -> None:
        """Lay out the parameters if the transform returns a dict, which may hold derived ones."""
        first = None
        # A failure is explained when the transform is checked.
        with contextlib.suppress(IndexError, TypeError, ValueError), np.errstate(all="ignore"):
            first = self.transform(u.copy() if self._vectorized else u[0].copy())
        if isinstance(first, Mapping):
            if not first or not all(isinstance(name, str) and name for name in first):
                raise ValueError(f"transform must name its parameters by text; got {first!r:.80}.")
            self.layout, self.dim = {}, 0
            for name, value in first.items():
                shape = np.shape(value)[self._vectorized :]
                self.layout[name] = slice(self.dim, self.dim + shape[0]) if shape else self.dim
                self.dim += shape[0] if shape else 1
                if np.asarray(value).dtype.kind in "biu":
                    self.integers |= {name}
            self._extra_latents = u.shape[1] - self.dim

    def _result(self, u: Array) -> Array:
        """Copy what the transform returns, since it may hand back the same buffer each time."""
        result = self.transform(u)
        if self.layout is None:
            return np.array(result, dtype=float)
        named = {k: v if np.ndim(v) else np.full(u.shape[:-1], v) for k, v in result.items()}
        return join(named, self.layout, "the transform's result")

    def _check_rows(self, u: Array) -> None:
        """Refuse a transform for single points, which may run on a batch and be wrong."""
        advice = "If it takes one point at a time, pass vectorized=False."
        try:
            whole, alone = self._call(u), np.vstack([self._call(row[None]) for row in u])
        except (IndexError, TypeError, ValueError) as error:
            raise InvalidValueError(f"transform failed on a batch: {error} {advice}") from error
        if not np.allclose(whole, alone, rtol=1e-6, atol=0, equal_nan=True):
            raise InvalidValueError(f"transform mixes the rows of a batch. {advice}")

    def _call(self, u: Array) -> Array:
        u = np.clip(u, 1e-300, 1 - 2.0**-53, order="C")
        with np.errstate(all="ignore"):
            x = self._result(u) if self._vectorized else np.array(list(map(self._result, u)))
        shape = (len(u), self.dim)
        if x.shape != shape and not (self.dim == 1 and x.shape == shape[:1]):
            wanted, got = (one[not self._vectorized :] for one in (shape, x.shape))
            raise InvalidValueError(f"transform must return shape {wanted}; got {got}.")
        return x.reshape(shape)

    def from_unit(self, u: Array) -> Array:
        x = self._call(u) if len(u) else np.empty((0, self.dim))
        return x if np.isfinite(x).all() else self.from_normal(special.ndtri(u))

    def from_normal(self, z: Array) -> Array:
        if not len(z):
            return np.empty((0, self.dim))
        return mended(
            lambda rows: self._call(special.ndtr(rows)),
            z,
            lambda at, x: (
                f"transform returned {x.tolist()!s:.200} at u = "
                f"{special.ndtr(at).tolist()!s:.200}; it must be finite inside the unit cube."
            ),
        )

    def to_normal(self, x: Array) -> Array:
        raise ValueError("A PriorTransform has no inverse. State the prior as a dict instead.")

    def log_density(self, x: Array) -> Array:
        raise ValueError(
            "A PriorTransform has no density. State the prior as a dict, or use a sampler that "
            "works in normal space, as 'auto' and the fitted proposals do."
        )


def mended(
    place: Callable[[Array], Array], z: Array, fault: Callable[[Array, Array], str]
) -> Array:
    """Return ``place(z)``, drawing in any remote point that it fails on, as if the map ended."""
    x = place(z)
    for limit in (*_CLIP_LIMITS, 0.0):
        if np.isfinite(x).all():
            break
        rows = np.flatnonzero(~np.isfinite(x).all(axis=1))
        is_near = np.abs(z[rows]).max(axis=1) <= _CLIP_LIMITS[-1]
        if is_near.any() or not limit:
            row = rows[is_near.argmax()]
            raise InvalidValueError(fault(z[row], x[row]))
        x[rows] = place(z[rows].clip(-limit, limit))
    return x
