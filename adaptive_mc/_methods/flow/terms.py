"""The functions of earlier coordinates from which a coordinate's mean and log sd are built.

A term is a row ``(first, second, sign, knot)`` of floats. With a sign it is the squared hinge
``max(sign * s[first] - knot, 0) ** 2``, and otherwise ``s[first] * s[second]``, or ``s[first]``
alone if `second` is negative. Hinges at a few knots make a quadratic spline.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..._native.jit import inline, kernel
from ..._typing import Array

# The sign and knot of each hinge, in standard deviations: at the centre, the flank and the tail.
_HINGES = ((1.0, 0.0), (-1.0, 0.0), (1.0, 1.2), (-1.0, 1.2), (1.0, 2.5), (-1.0, 2.5))
# Only the first few coordinates are paired, and the first with all: every pair would cost dim ** 2.
_N_PAIRED = 6


@functools.lru_cache(8)
def dictionary(dim: int) -> tuple[Array, Array]:
    """Return all terms, and for each coordinate how many of them use only earlier ones."""
    terms: list[tuple] = []
    counts = []
    for j in range(dim):
        counts.append(len(terms))
        terms += [(j, -1, 0.0, 0.0), (j, j, 0.0, 0.0), *((j, -1, *hinge) for hinge in _HINGES)]
        terms += [(j, k, 0.0, 0.0) for k in range(j if j < _N_PAIRED else 1)]
    return np.array(terms, dtype=float), np.array(counts)


@inline
def add_term(term: Array, factor: float, inputs: Array, out: Array) -> None:
    first, sign, knot = inputs[int(term[0])], term[2], term[3]
    if sign:
        for i in range(len(out)):
            past = max(sign * first[i] - knot, 0.0)
            out[i] += factor * past * past
    elif term[1] < 0:
        for i in range(len(out)):
            out[i] += factor * first[i]
    else:
        second = inputs[int(term[1])]
        for i in range(len(out)):
            out[i] += factor * first[i] * second[i]


@kernel
def add_terms(terms: Array, factors: Array, inputs: Array, out: Array) -> None:
    """Add a weighted sum of terms, at the columns of `inputs`, to `out`."""
    for k in range(len(terms)):
        add_term(terms[k], factors[k], inputs, out)


@kernel
def tabulate(terms: Array, inputs: Array) -> Array:
    """Evaluate each term at the columns of `inputs`, as a row."""
    table = np.zeros((len(terms), inputs.shape[1]))
    for k in range(len(terms)):
        add_term(terms[k], 1.0, inputs, table[k])
    return table


class Sum(NamedTuple):
    """A constant plus weighted terms."""

    constant: float
    terms: Array
    factors: Array

    def at(self, inputs: Array) -> Array:
        out = np.full(inputs.shape[1], self.constant)
        add_terms(self.terms, self.factors, inputs, out)
        return out
