"""How a proposal's weights vary along each coordinate, without the noise."""

import numpy as np
from scipy import fft

from ..._numerics.tempering import flattening
from ..._numerics.weights import normalised
from ..._typing import Array

_DEEPEST_CUT = 0.1  # No region loses more density in one step, lest it never be seen again.
_ERRORS = 2.0  # A profile is not believed where it falls under this many standard errors.
_HIGHEST_FLOOR = 0.6  # However noisy it is, so that a step still moves the map.
SEEKING = 0.3  # While the weights must be tempered below this power, the mass is yet to be found.


def profiles_of(u: Array, log_weights: Array) -> tuple[Array, float]:
    """The factor that each coordinate's density lacks, on a fine grid, and the power used.

    The best factor is the root of the mean squared weight. While a few weights dominate, a
    lower power of them takes a shorter, safer step.
    """
    (dim, n), hits = u.shape, log_weights > -np.inf
    if not hits.any():
        return np.ones((dim, 1)), 0.0
    power = flattening(log_weights[hits], 0.15 * n, most=2.0)
    values = n * normalised(power * np.where(hits, log_weights, -np.inf))
    variance = values.var()
    # Detail that noise made is for good: it leaves places too narrow for later steps to see. So
    # unless there is an edge or a peak to close in on, a step is no finer than its weights allow.
    is_wary = power > SEEKING and hits.all()
    worth = n / (1 + variance) if is_wary else n
    n_bins = int(np.clip(2 ** np.floor(np.log2(worth / 12)), 4, 128))
    bins = np.minimum((u * n_bins).astype(np.intp), n_bins - 1)
    bins += n_bins * np.arange(dim)[:, None]
    counts, sums = (
        np.bincount(bins.ravel(), w, dim * n_bins).reshape(dim, n_bins)
        for w in (None, np.tile(values - 1, dim))
    )
    waves = fft.dct(sums / np.maximum(counts, 1), norm="ortho")
    kept = _above_noise(waves**2, variance * n_bins / n)
    waves *= kept
    n_cells = min(64 * n_bins, 2048) if dim <= 128 else 256
    smooth = 1 + fft.idct(waves, n=n_cells, norm="ortho") * np.sqrt(n_cells / n_bins)
    floor: Array | float = 0.0
    if is_wary:
        errors = np.sqrt((kept**2).sum(axis=1, keepdims=True) * variance / n)
        floor = np.minimum(_ERRORS * errors, _HIGHEST_FLOOR)
    return np.maximum(np.maximum(smooth, floor) ** (1 / max(power, 1.0)), _DEEPEST_CUT), power


def _above_noise(energies: Array, noise: float) -> Array:
    """How much of each cosine to keep, judged by octaves, so that an idle coordinate stays put."""
    kept, start = np.zeros(energies.shape), 1
    while start < energies.shape[1]:
        band = slice(start, 2 * start)
        energy = energies[:, band].mean(axis=1, keepdims=True)
        bar = noise * (1 + 2.5 / np.sqrt(start))
        kept[:, band] = np.maximum(1 - bar / np.maximum(energy, 1e-300), 0)
        start *= 2
    return kept
