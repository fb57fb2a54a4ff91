"""Integrals and expectations from finance, physics and engineering, with reference values.

Each is written as its field usually states it, with no change of variables to suit a sampler. Each
`source` gives the origin, then how the reference was obtained.
"""

from collections.abc import Callable
from itertools import combinations
from math import factorial
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from adaptive_mc import Expectation, Integral

from .known import Known

NORMAL = stats.norm()
SPOT, STRIKE, RATE, VOLATILITY = 100.0, 100.0, 0.05, 0.2
BASKET_VOLATILITIES = np.linspace(0.15, 0.45, 30)
BASKET_FACTOR = BASKET_VOLATILITIES[:, None] * np.linalg.cholesky(0.3 + 0.7 * np.eye(30))
CORNER_SLOPES = np.arange(1, 9) / 4


class Case(NamedTuple):
    """An integral over a box, or an expectation under independent distributions."""

    function: Callable[[np.ndarray], np.ndarray]  # (n, d) -> (n,)
    domain: list  # (low, high) pairs, or frozen scipy.stats distributions
    value: float
    tolerance: float  # relative uncertainty of `value`; 0 for a closed form
    source: str

    def known(self) -> Known:
        kind = Integral if isinstance(self.domain[0], tuple) else Expectation
        return Known(kind(self.function, self.domain), self.value, self.tolerance, self.source)


def uniforms(*ranges):
    return [stats.uniform(low, high - low) for low, high in ranges]


def prices(z):
    """Black-Scholes prices at equal steps over one year, from one normal for each step."""
    step = 1 / z.shape[1]
    returns = (RATE - VOLATILITY**2 / 2) * step + VOLATILITY * np.sqrt(step) * z
    return SPOT * np.exp(returns.cumsum(axis=1))


def asian_call(z):
    return np.exp(-RATE) * np.maximum(prices(z).mean(axis=1) - STRIKE, 0)


def basket_call(z):
    final = SPOT * np.exp(RATE - BASKET_VOLATILITIES**2 / 2 + z @ BASKET_FACTOR.T)
    return np.exp(-RATE) * np.maximum(final.mean(axis=1) - STRIKE, 0)


def keister(d):
    """The integral of cos(|x|) exp(-|x|^2), with the second factor as the distribution."""
    return Case(
        lambda x: np.pi ** (d / 2) * np.cos(np.linalg.norm(x, axis=1)),
        [stats.norm(0, np.sqrt(0.5))] * d,
        float(np.pi ** (d / 2) * special.hyp1f1(d / 2, 0.5, -0.25)),
        0.0,
        "Keister (1996); a confluent hypergeometric function",
    )


def orthant(d):
    factor = np.linalg.cholesky(0.5 + 0.5 * np.eye(d))
    return Case(
        lambda z: (z @ factor.T > 0).all(axis=1).astype(float),
        [NORMAL] * d,
        1 / (d + 1),
        0.0,
        "Normals with correlation 1/2 are all positive; 1 / (d + 1) by symmetry",
    )


def watson_first(x):
    """1 / (1 - cos x cos y cos z) / pi^3, expanded so that nothing cancels near the poles."""
    (s1, s2, s3), (c1, c2, c3) = np.sin(x.T / 2) ** 2, np.cos(x.T / 2) ** 2
    return 1 / (2 * np.pi**3 * (s1 * (c2 * c3 + s2 * s3) + c1 * (s2 * c3 + c2 * s3)))


def wheel(spokes):
    """The integrand of a wheel graph's period, with the last Schwinger parameter set to 1."""
    rim = np.eye(spokes)
    incidence = np.hstack([rim, rim - np.roll(rim, 1, axis=0)])  # the hub has no row
    edges = range(2 * spokes)
    # The graph polynomial has a term for each spanning tree: the product of the edges left out.
    terms = [
        [edge for edge in edges if edge not in tree]
        for tree in combinations(edges, spokes)
        if abs(np.linalg.det(incidence[:, tree])) > 0.5
    ]

    def integrand(x):
        parameters = np.vstack([x.T, np.ones(len(x))])
        return sum(parameters[term].prod(axis=0) for term in terms) ** -2.0

    return integrand


def ising(u):
    return 4 / factorial(u.shape[1]) / ((u + 1 / u).sum(axis=1) ** 2 * u.prod(axis=1))


def oscillator(x, spacing=0.5):
    """The weight of a periodic path in imaginary time, at unit mass and frequency."""
    action = ((np.roll(x, 1, axis=1) - x) ** 2 / spacing + spacing * x**2).sum(axis=1) / 2
    return np.exp(-action) / (2 * np.pi * spacing) ** (x.shape[1] / 2)


def borehole(x):
    radius, reach, upper_flow, upper_head, lower_flow, lower_head, length, conductivity = x.T
    log_ratio = np.log(reach / radius)
    friction = 2 * length * upper_flow / (log_ratio * radius**2 * conductivity)
    resistance = log_ratio * (1 + friction + upper_flow / lower_flow)
    return 2 * np.pi * upper_flow * (upper_head - lower_head) / resistance


def wing_weight(x):
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x.T
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    loading = fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
    return 0.036 * area**0.758 * shape * loading + area * paint


def ishigami_deviation(x):
    """The squared distance of Ishigami's function (a = 7, b = 0.1) from its mean."""
    a, b, c = x.T
    return (np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2 - 3.5) ** 2


CASES: dict[str, Case] = {
    "asian_call_16": Case(
        asian_call,
        [NORMAL] * 16,
        6.05789726,
        3e-7,
        "Arithmetic Asian call; exact along the first principal component, Sobol in the rest",
    ),
    "asian_call_64": Case(
        asian_call,
        [NORMAL] * 64,
        5.83684739,
        3e-7,
        "Arithmetic Asian call; exact along the first principal component, Sobol in the rest",
    ),
    "basket_call_30": Case(
        basket_call,
        [NORMAL] * 30,
        9.36228931,
        1e-6,
        "Arithmetic basket call; exact along the first principal component, Sobol in the rest",
    ),
    "keister_9": keister(9),
    "keister_25": keister(25),
    "orthant_10": orthant(10),
    "orthant_100": orthant(100),
    "watson_first": Case(
        watson_first,
        [(0, np.pi)] * 3,
        float(special.gamma(0.25) ** 4 / (4 * np.pi**3)),
        0.0,
        "Watson (1939), the body-centred cubic lattice; closed form",
    ),
    "wheel_3": Case(
        wheel(3),
        [(0, np.inf)] * 5,
        float(6 * special.zeta(3)),
        0.0,
        "The Feynman period of the wheel with three spokes; 6 zeta(3)",
    ),
    "ising_c4": Case(
        ising,
        [(0, np.inf)] * 4,
        float(7 * special.zeta(3) / 12),
        0.0,
        "C_4 of Bailey, Borwein and Crandall (2006); 7 zeta(3) / 12",
    ),
    "oscillator_8": Case(
        oscillator,
        [(-np.inf, np.inf)] * 8,
        float(0.5 / np.sinh(8 * np.arcsinh(0.25))),
        0.0,
        "The lattice oscillator of Lepage (1998), summed over closed paths; a Gaussian integral",
    ),
    "borehole": Case(
        borehole,
        uniforms(
            *[(0.05, 0.15), (100, 50_000), (63_070, 115_600), (990, 1110)],
            *[(63.1, 116), (700, 820), (1120, 1680), (9855, 12_045)],
        ),
        77.6513165205247,
        1e-13,
        "Mean flow through a borehole, Morris, Mitchell and Ylvisaker (1993); Gauss-Legendre",
    ),
    "wing_weight": Case(
        wing_weight,
        uniforms(
            *[(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45)],
            *[(0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08)],
        ),
        268.075236831743,
        1e-13,
        "Mean weight of a wing, Forrester, Sobester and Keane (2008); a product of 1-d integrals",
    ),
    "ishigami_variance": Case(
        ishigami_deviation,
        uniforms(*[(-np.pi, np.pi)] * 3),
        1 / 2 + 49 / 8 + np.pi**4 / 50 + np.pi**8 / 1800,
        0.0,
        "Ishigami and Homma (1990); closed form",
    ),
    "corner_peak_8": Case(
        lambda x: (1 + x @ CORNER_SLOPES) ** -9,
        [(0, 1)] * 8,
        2.2664037498231826e-6,
        0.0,
        "Genz (1984); a sum over the corners, in rational arithmetic",
    ),
}


def problems() -> dict[str, Known]:
    return {name: case.known() for name, case in CASES.items()}
