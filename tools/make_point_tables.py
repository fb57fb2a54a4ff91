"""Rebuild the two tables in ``adaptive_mc/points``. It takes a few minutes.

``sobol.npy`` holds the direction numbers of Joe and Kuo (2008), expanded from the copy in SciPy.
``lattice.npy`` holds one generating vector for each size 2^m, found by the fast
component-by-component search of Nuyens and Cools (2006).
"""

from pathlib import Path

import numpy as np
import scipy.fft
import scipy.stats

FOLDER = Path(__file__).parents[1] / "adaptive_mc" / "points"
BITS = 32
SOBOL_DIMENSIONS = 1111
LATTICE_DIMENSIONS = 128
LARGEST_LATTICE = 24


def sobol_table() -> np.ndarray:
    """Direction numbers of shape (dimensions, bits), with the leading digit in the top bit."""
    source = np.load(Path(scipy.stats.__file__).parent / "_sobol_direction_numbers.npz")
    polynomials, initial = source["poly"].tolist(), source["vinit"]
    rows = [[1] * BITS]
    for j in range(1, SOBOL_DIMENSIONS):
        degree = polynomials[j].bit_length() - 1
        row = initial[j, :degree].tolist()
        while len(row) < BITS:
            value = row[-degree]
            for lag in range(1, degree + 1):
                if polynomials[j] >> (degree - lag) & 1:
                    value ^= row[-lag] << lag
            row.append(value)
        rows.append(row)
    return (np.array(rows) << np.arange(BITS - 1, -1, -1)).astype(np.uint32)


def lattice_vector(m: int) -> np.ndarray:
    """Minimise the worst-case error in a weighted Korobov space, one component at a time.

    The odd residues modulo 2^m are plus or minus the powers of 5, so the errors of all candidates
    are a sum of cyclic correlations, one for each power of two that divides the point's index.
    """
    if m < 3:
        return np.ones(LATTICE_DIMENSIONS, dtype=np.uint32)
    n = 2**m
    powers = np.ones(1, dtype=np.int64)
    while len(powers) < n // 4:
        powers = np.concatenate([powers, powers * pow(5, len(powers), n) % n])
    kernels = []
    for level in range(3, m + 1):
        x = powers[: 2 ** (level - 2)] % 2**level / 2**level
        kernels.append(2 * np.pi**2 * (x * x - x + 1 / 6))
    spectra = [scipy.fft.rfft(values) for values in kernels]
    products = [np.ones_like(values) for values in kernels]
    chosen: list[int] = []
    for j in range(LATTICE_DIMENSIONS):
        errors = np.zeros(1)
        for product, spectrum in zip(products, spectra, strict=True):
            part = scipy.fft.irfft(spectrum * scipy.fft.rfft(product).conj(), len(product))
            errors = np.tile(errors, len(part) // len(errors)) + part
        if len(chosen) < len(errors):
            errors[chosen] = np.inf
        chosen.append(int(errors.argmin()) if j else 0)
        # Nothing is known of which coordinates matter, so the weights fall slowly.
        weight = 0.1 / (1 + j / 6)
        for product, values in zip(products, kernels, strict=True):
            product *= 1 + weight * np.roll(values, -chosen[-1])
    return powers[chosen].astype(np.uint32)


if __name__ == "__main__":
    np.save(FOLDER / "sobol.npy", sobol_table())
    np.save(FOLDER / "lattice.npy", [lattice_vector(m) for m in range(LARGEST_LATTICE + 1)])
