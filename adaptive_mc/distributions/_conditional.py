"""A parameter whose distribution is a function of earlier ones."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special, stats

from .._typing import Array
from ._base import Distribution

_ADVICE = (
    "Its arguments are arrays of shape (n,) or (n, k), and it must return a univariate scipy.stats "
    "distribution whose parameters have shape (n,) or (n, k): write mu[:, None] + np.zeros(k)."
)


class Conditional:
    """`find_parents` and `probe` must come first."""

    def __init__(self, name: str, function: Any) -> None:
        self.name, self._function = name, function
        self.shape: tuple[int, ...] = ()
        self._standard: tuple[Any, Distribution] | None = None

    def find_parents(self, earlier: list[str], everyone: list[str]) -> None:
        self._parents = []
        for name, parameter in inspect.signature(self._function).parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                self._parents = list(earlier)
            elif name in earlier:
                self._parents.append(name)
            elif parameter.default is parameter.empty:
                fault = "does not come before it" if name in everyone else "is not a parameter"
                raise ValueError(
                    f"{self.name!r:.80} depends on {name!r}, which {fault}. It may depend on "
                    f"{earlier!r:.200}."
                )

    def probe(
        self, batches: list[tuple[int, Mapping[str, Array]]], read: Callable[..., Distribution]
    ) -> None:
        """Batches of two sizes tell the points' axis from a vector's. `read` wraps a fixed one."""
        shapes, keys = [], []
        for n, earlier in batches:
            try:
                given = self._given(earlier)
                is_univariate = hasattr(given, "support") and not callable(given)
                shape = np.broadcast(*given.support()).shape if is_univariate else None
            except (ValueError, IndexError) as error:
                raise ValueError(
                    f"The function for {self.name!r:.80} failed: {error}. {_ADVICE}"
                ) from error
            if shape is None or len(shape) > 2 or shape[:1] != (n,) or 0 in shape:
                got = f"{given!r:.80}" if shape is None else f"shape {shape} for {n} points"
                raise ValueError(f"The function for {self.name!r:.80} gave {got}. {_ADVICE}")
            shapes.append(shape[1:])
            keys.append(_family(given))
        if shapes[0] != shapes[1]:
            raise ValueError(
                f"The width of {self.name!r:.80} follows the number of points. {_ADVICE}"
            )
        self.shape = shapes[0]
        if keys[0] is not None and keys[0] == keys[1]:
            self._standard = keys[0], read(given.dist(*keys[0][1]), self.name)

    def _given(self, earlier: Mapping[str, Array]) -> Any:
        with np.errstate(all="ignore"):
            return self._function(**{name: earlier[name].copy() for name in self._parents})

    def from_normal(self, z: Array, earlier: Mapping[str, Array]) -> Array:
        """Map normal points to values, with NaN where the parameters are invalid."""
        given = self._given(earlier)
        with np.errstate(all="ignore"):
            if self._standard is not None and _family(given) == self._standard[0]:
                found = _arguments(given)
                standard = self._standard[1].from_normal(z.reshape(-1, 1)).reshape(z.shape)
                scale = np.where(np.greater(found["scale"], 0), found["scale"], np.nan)
                return found["loc"] + scale * standard
            lower, upper = _methods(given, ("ppf", "isf"), ("icdf", "iccdf"))
            tail = np.maximum(special.ndtr(-np.abs(z)), 1e-300)
            return np.where(z < 0, lower(tail), upper(tail))

    def to_normal(self, x: Array, earlier: Mapping[str, Array]) -> Array:
        """An atom goes to the middle of its share."""
        given = self._given(earlier)
        below, above = (method(x) for method in _methods(given, ("cdf", "sf"), ("cdf", "ccdf")))
        atom = given.pmf(x) / 2 if hasattr(given, "pmf") else 0.0
        return np.where(below < 0.5, special.ndtri(below - atom), -special.ndtri(above + atom))

    def log_density(self, x: Array, earlier: Mapping[str, Array]) -> Array:
        given = self._given(earlier)
        with np.errstate(all="ignore"):
            logs = given.logpdf(x) if hasattr(given, "logpdf") else np.full(x.shape, np.inf)
            if hasattr(given, "logpmf"):
                logs = np.where(logs == np.inf, given.logpmf(x), logs)
        return np.where(np.isnan(logs), -np.inf, logs).reshape(len(x), -1).sum(axis=1)


def _methods(given: Any, classic: tuple[str, ...], newer: tuple[str, ...]) -> list[Any]:
    return list(map(functools.partial(getattr, given), classic if hasattr(given, "ppf") else newer))


def _arguments(given: Any) -> dict[str, Any]:
    names = [*(given.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return {"loc": 0.0, "scale": 1.0} | dict(zip(names, given.args, strict=False)) | given.kwds


def _family(given: Any) -> tuple[type, tuple] | None:
    """Identify the class and shapes if only location and scale vary, so one table serves."""
    if not isinstance(getattr(given, "dist", None), stats.rv_continuous):
        return None
    found = _arguments(given)
    shapes = tuple(found[name] for name in (given.dist.shapes or "").replace(",", " ").split())
    return None if any(map(np.ndim, shapes)) else (type(given.dist), shapes)
