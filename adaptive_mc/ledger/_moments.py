"""The central moments of a stream of numbers are kept in records that can be merged.

A *record* is a float array of shape ``(outputs, N_FIELDS)``. Each output is held in units of
``2 ** EXPONENT``, so that fourth powers neither overflow nor underflow and a change of units is
exact. Records merge by the pairwise formulas of Pebay (2008), which update central moments without
the cancellation that sums of powers suffer.

References
----------
Pebay (2008). Formulas for robust, one-pass parallel computation of covariances and arbitrary-order
statistical moments. Sandia report SAND2008-6212.
"""

import math

import numpy as np

from .._native.jit import inline, kernel, ordered_part, part
from .._native.maths import as_bits, as_float
from .._typing import Array

# M2 to M4 are sums of powers of deviations; CROSS sums their products with the first output's.
COUNT, EXPONENT, MEAN, M2, M3, M4, MEAN_ABS, CROSS, LOW, HIGH = range(10)
N_FIELDS = 10
# Draws are dealt into folds, so that each can be weighted by what the others show.
N_FOLDS = 4
_LN2 = math.log(2.0)


@inline
def power_of_two(exponent: float) -> float:
    return math.ldexp(1.0, int(min(max(exponent, -1100.0), 1000.0)))


def scaled(records: Array, factor: float) -> Array:
    """Return the records of the same values times a positive `factor`."""
    rest, exponent = math.frexp(factor)
    powers = np.zeros(N_FIELDS)
    powers[[MEAN, MEAN_ABS, LOW, HIGH]], powers[[M2, CROSS]], powers[M3], powers[M4] = 1, 2, 3, 4
    records = records * rest**powers
    records[..., EXPONENT] += exponent
    return records


@ordered_part
def merge(total: Array, other: Array) -> None:
    """Add the record `other` to the record `total`."""
    na, nb = total[0, COUNT], other[0, COUNT]
    if nb == 0:
        return
    n = na + nb
    first_a = first_b = first_delta = 0.0
    for j in range(total.shape[0]):
        a, b = total[j], other[j]
        if na == 0:
            for field in range(N_FIELDS):
                a[field] = b[field]
            continue
        # All-zero records have no scale of their own.
        exponent = b[EXPONENT] if a[MEAN_ABS] == 0 else a[EXPONENT]
        if b[MEAN_ABS] > 0:
            exponent = max(exponent, b[EXPONENT])
        sa = power_of_two(min(a[EXPONENT] - exponent, 0.0))
        sb = power_of_two(min(b[EXPONENT] - exponent, 0.0))
        a2, a3, a4 = a[M2] * sa**2, a[M3] * sa**3, a[M4] * sa**4
        b2, b3, b4 = b[M2] * sb**2, b[M3] * sb**3, b[M4] * sb**4
        delta = b[MEAN] * sb - a[MEAN] * sa
        if j == 0:
            first_a, first_b, first_delta = sa, sb, delta
        pa, pb = na / n, nb / n
        pairs = na * pb
        a[COUNT], a[EXPONENT] = n, exponent
        a[MEAN] = a[MEAN] * sa + delta * pb if na >= nb else b[MEAN] * sb - delta * pa
        a[M2] = a2 + b2 + delta**2 * pairs
        a[M3] = a3 + b3 + delta**3 * pairs * (pa - pb) + 3 * delta * (pa * b2 - pb * a2)
        a[M4] = (
            a4
            + b4
            + delta**4 * pairs * (pa * pa - pa * pb + pb * pb)
            + 6 * delta**2 * (pa * pa * b2 + pb * pb * a2)
            + 4 * delta * (pa * b3 - pb * a3)
        )
        a[MEAN_ABS] = a[MEAN_ABS] * sa * pa + b[MEAN_ABS] * sb * pb
        a[CROSS] = a[CROSS] * sa * first_a + b[CROSS] * sb * first_b + delta * first_delta * pairs
        a[LOW], a[HIGH] = min(a[LOW] * sa, b[LOW] * sb), max(a[HIGH] * sa, b[HIGH] * sb)


@inline
def _ordered(bits: int) -> int:
    """Convert a float's bits to an integer that sorts as the float does, or back."""
    return bits ^ ((bits >> 63) & (2**63 - 1))


@part
def _extremes(x: Array) -> tuple[float, float]:
    """Return the least and greatest value, found on integers because those vectorise."""
    low = high = _ordered(as_bits(x[0]))
    for i in range(x.size):
        key = _ordered(as_bits(x[i]))
        low, high = key if key < low else low, key if key > high else high
    return as_float(_ordered(low)), as_float(_ordered(high))


@part
def _sums(x: Array, scale: float) -> tuple[float, float]:
    total = magnitude = 0.0
    for i in range(x.size):
        value = _scaled(x[i], scale, 0.0)
        total += value
        magnitude += abs(value)
    return total, magnitude


@inline
def _scaled(value: float, scale: float, centre: float) -> float:
    return value * scale - centre


@part
def _central_sums(
    x: Array, scale: float, mean: float, first: Array, first_scale: float, first_mean: float
) -> tuple[float, float, float, float, float]:
    s1 = s2 = s3 = s4 = cross = 0.0
    for i in range(x.size):
        deviation = _scaled(x[i], scale, mean)
        square = deviation * deviation
        s1 += deviation
        s2 += square
        s3 += square * deviation
        s4 += square * square
        cross += deviation * _scaled(first[i], first_scale, first_mean)
    return s1, s2, s3, s4, cross


@part
def keep_largest(heap: Array, value: float) -> None:
    """Offer `value` to a min-heap of the largest values seen."""
    if not value > heap[0]:
        return
    parent = 0
    while 2 * parent + 1 < heap.size:
        child = 2 * parent + 1
        if child + 1 < heap.size and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= value:
            break
        heap[parent] = heap[child]
        parent = child
    heap[parent] = value


@kernel
def accumulate(
    records: Array, tails: Array, values: Array, log_scale: float, first_fold: int
) -> bool:
    """Deal `values` of shape ``(outputs, n)``, times ``exp(log_scale)``, into the records.

    `records` has one record for each fold. `tails` keeps the logs of each output's largest
    magnitudes. Returns False, leaving the records spoilt, if a value is not finite.
    """
    n_outputs, n = values.shape
    n_folds = records.shape[0]
    base = np.floor(log_scale / _LN2)
    rest = math.exp(min(max(log_scale - base * _LN2, 0.0), 1.0))
    record = np.empty((n_outputs, N_FIELDS))
    stop = 0
    for piece in range(min(n_folds, n)):
        start, stop = stop, stop + (n + n_folds - 1 - piece) // n_folds
        size = stop - start
        first_scale = first_mean = 0.0
        for j in range(n_outputs):
            x = values[j, start:stop]
            low, high = _extremes(x)
            if not (math.isfinite(low) and math.isfinite(high)):
                return False
            largest = max(abs(low), abs(high))
            exponent = max(math.frexp(largest)[1], -1000)
            scale = power_of_two(-exponent) * rest
            total, magnitude = _sums(x, scale)
            mean = total / size
            if j == 0:
                first_scale, first_mean = scale, mean
            first = values[0, start:stop]
            s1, s2, s3, s4, cross = _central_sums(x, scale, mean, first, first_scale, first_mean)
            row = record[j]
            row[COUNT], row[EXPONENT], row[MEAN_ABS] = size, base + exponent, magnitude / size
            row[LOW], row[HIGH] = low * scale, high * scale
            row[MEAN], row[M2], row[M3], row[M4], row[CROSS] = mean + s1 / size, s2, s3, s4, cross
            if low == high:
                row[MEAN], row[M2], row[M3], row[M4], row[CROSS] = row[LOW], 0.0, 0.0, 0.0, 0.0
            _offer_tail(tails[j], x, largest, log_scale)
        merge(records[(first_fold + piece) % n_folds], record)
    return True


@part
def _offer_tail(heap: Array, x: Array, largest: float, log_scale: float) -> None:
    # The margin stops a run of equal values from each costing a logarithm.
    margin = 1.0 + 1e-12
    bar = math.exp(heap[0] - log_scale) * margin
    if largest > bar:
        for i in range(x.size):
            if abs(x[i]) > bar:
                keep_largest(heap, math.log(abs(x[i])) + log_scale)
                bar = math.exp(heap[0] - log_scale) * margin


@kernel
def merge_all(records: Array, tails: Array, other_records: Array, other_tails: Array) -> None:
    """Merge fold by fold, and tail by tail."""
    for fold in range(other_records.shape[0]):
        merge(records[fold], other_records[fold])
    for j in range(tails.shape[0]):
        for i in range(other_tails.shape[1]):
            keep_largest(tails[j], other_tails[j, i])


@kernel
def pool_folds(records: Array, left_out: int) -> Array:
    """Merge the folds of each row of ``(rows, folds, ...)``, except the fold `left_out`."""
    pooled = np.zeros((records.shape[0], records.shape[2], N_FIELDS))
    for row in range(records.shape[0]):
        for fold in range(records.shape[1]):
            if fold != left_out:
                merge(pooled[row], records[row, fold])
    return pooled
