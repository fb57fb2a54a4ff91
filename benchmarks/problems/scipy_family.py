"""Every univariate distribution of ``scipy.stats``, in both interfaces, with known expectations.

Each has a bounded smooth function and a tail probability. The values come from SciPy's own
distribution and quantile functions, by sums and a fixed quadrature rule, and never from this
package.
"""

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special, stats

from adaptive_mc import Expectation

from .known import Known

# fmt: off
SHAPES: dict[str, tuple] = {
    "alpha": (3.6,), "anglit": (), "arcsine": (), "argus": (1.0,), "beta": (2.3, 0.63),
    "betaprime": (5, 6), "bradford": (0.3,), "burr": (10.5, 4.3), "burr12": (10, 4), "cauchy": (),
    "chi": (78,), "chi2": (55,), "cosine": (), "crystalball": (2.0, 3.0), "dgamma": (1.1,),
    "dpareto_lognorm": (3, 1.2, 1.5, 2), "dweibull": (2.1,), "erlang": (10,), "expon": (),
    "exponnorm": (1.5,), "exponpow": (2.7,), "exponweib": (2.9, 1.95), "f": (29, 18),
    "fatiguelife": (2.9,), "fisk": (3.1,), "foldcauchy": (4.7,), "foldnorm": (1.95,),
    "gamma": (2.0,), "gausshyper": (13.8, 3.1, 2.5, 5.2), "genexpon": (9.1, 16.2, 3.3),
    "genextreme": (-0.1,), "gengamma": (4.4, 3.1), "genhalflogistic": (0.77,),
    "genhyperbolic": (0.5, 1.5, -0.5), "geninvgauss": (2.3, 1.5), "genlogistic": (0.41,),
    "gennorm": (1.3,), "genpareto": (0.1,), "gibrat": (), "gompertz": (0.95,), "gumbel_l": (),
    "gumbel_r": (), "halfcauchy": (), "halfgennorm": (0.67,), "halflogistic": (), "halfnorm": (),
    "hypsecant": (), "invgamma": (4.1,), "invgauss": (0.15,), "invweibull": (10.6,),
    "irwinhall": (10,), "jf_skew_t": (8, 4), "johnsonsb": (4.3, 3.2), "johnsonsu": (2.6, 2.2),
    "kappa3": (1.0,), "kappa4": (-0.1, 0.1), "ksone": (20,), "kstwo": (10,), "kstwobign": (),
    "landau": (), "laplace": (), "laplace_asymmetric": (2,), "levy": (), "levy_l": (),
    "levy_stable": (1.8, -0.5), "loggamma": (0.41,), "logistic": (), "loglaplace": (3.25,),
    "lognorm": (0.95,), "loguniform": (0.01, 1.25), "lomax": (1.9,), "maxwell": (),
    "mielke": (10.4, 4.6), "moyal": (), "nakagami": (5.0,), "ncf": (27, 27, 0.42),
    "nct": (14, 0.24), "ncx2": (21, 1.06), "norm": (), "norminvgauss": (1.25, 0.5),
    "pareto": (2.6,), "pearson3": (-2,), "powerlaw": (0.66,), "powerlognorm": (2.1, 0.45),
    "powernorm": (4.4,), "rayleigh": (), "rdist": (1.6,), "recipinvgauss": (0.63,),
    "reciprocal": (0.01, 1.25), "rel_breitwigner": (36.5,), "rice": (0.77,), "semicircular": (),
    "skewcauchy": (0.5,), "skewnorm": (4.0,), "studentized_range": (3, 10), "t": (2.7,),
    "trapezoid": (0.2, 0.8), "triang": (0.16,), "truncexpon": (4.7,), "truncnorm": (-1.1, 2.7),
    "truncpareto": (1.8, 5.3), "truncweibull_min": (2.5, 0.25, 1.75), "tukeylambda": (3.1,),
    "uniform": (), "vonmises": (4.0,), "vonmises_line": (4.0,), "wald": (), "weibull_max": (2.9,),
    "weibull_min": (1.8,), "wrapcauchy": (0.03,),
    "bernoulli": (0.003,), "betabinom": (50, 2.3, 6.3), "betanbinom": (5, 9.3, 1),
    "binom": (25, 0.4), "boltzmann": (1.4, 19), "dlaplace": (0.8,), "geom": (0.5,),
    "hypergeom": (300, 120, 60), "logser": (0.6,), "nbinom": (0.4, 0.4),
    "nchypergeom_fisher": (140, 80, 60, 0.5), "nchypergeom_wallenius": (140, 80, 60, 0.5),
    "nhypergeom": (40, 17, 3), "planck": (0.51,), "poisson": (0.6,),
    "poisson_binom": ([0.1, 0.06, 0.7, 0.2, 0.3],), "randint": (7, 3100), "skellam": (15, 8),
    "yulesimon": (11.0,), "zipf": (6.6,), "zipfian": (1.25, 1000),
}
#: Where a density is not smooth, apart from the ends and the median.
KINKS = {
    "crystalball": [-2], "irwinhall": range(1, 10), "ksone": np.arange(1, 20) / 20,
    "kstwo": np.arange(2, 20) / 20, "laplace_asymmetric": [0], "skewcauchy": [0],
    "trapezoid": [0.2, 0.8], "triang": [0.16],
}
# fmt: on
#: Their distribution functions are themselves a coarse quadrature or series.
BY_DENSITY = {
    "gausshyper",
    "genhyperbolic",
    "geninvgauss",
    "norminvgauss",
    "vonmises",
    "vonmises_line",
}  # fmt: skip
#: Those that ``make_distribution`` does not take.
ONLY_CLASSIC = {
    "levy_stable", "vonmises", "hypergeom", "nchypergeom_fisher", "nchypergeom_wallenius",
    "poisson_binom",
}  # fmt: skip
TAILS = (2e-3, 1e-3, 1e-4, 1e-5, 2e-6)
OTHERS = [
    "rv_histogram", "rv_discrete", "gaussian_kde", "Normal", "Uniform", "Logistic", "Binomial",
    "Mixture", "truncate", "shifted and scaled", "exp", "log", "abs", "order_statistic",
]  # fmt: skip

#: Relative uncertainty of a value, where it is above 1e-12. Many upper tails are 1 - cdf.
TOLERANCES = {
    f"{prefix}{name}, {kind}": tolerance
    for prefix in ("", "new ")
    for name, kind, tolerance in [
        *((name, "tail", 1e-9) for name in [*SHAPES, *OTHERS]),
        ("beta", "tail", 1e-6),
        ("ksone", "smooth", 1e-11),
        ("kstwobign", "smooth", 1e-8),
        ("kstwobign", "tail", 1e-8),
        ("levy_stable", "tail", 1e-6),
        ("nchypergeom_wallenius", "smooth", 1e-10),
        ("studentized_range", "tail", 1e-6),
    ]
}

_STEPS = np.arange(-200, 201) / 64
_NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.pi * np.cosh(_STEPS) * _NODES * _NODES[::-1] / 64


def integral(f: Callable, points: Any, scale: float = 1.0) -> float:
    """By the tanh-sinh rule between successive `points`, of which the outer may be infinite."""
    x, weights = [], []
    for a, b in itertools.pairwise(sorted(set(points))):
        if math.isfinite(b - a):
            x.append(a + (b - a) * _NODES)
            weights.append((b - a) * _WEIGHTS)
        else:
            reach = scale * _NODES / _NODES[::-1]
            x.append(a + reach if math.isfinite(a) else b - reach)
            weights.append(scale * _WEIGHTS / _NODES[::-1] ** 2)
    values = np.nan_to_num(f(np.concatenate(x)), posinf=0.0)
    return math.fsum(values * np.concatenate(weights))


def bump(x: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.hypot(1, (x - centre) / width) ** -2.0


def beyond(x: np.ndarray, threshold: float, sign: int) -> np.ndarray:
    return sign * x > sign * threshold


def continuous(name: str, frozen: Any, level: float, sign: int) -> Iterator[tuple]:
    """Yield the kind, function and value of both expectations."""
    low, high = (-np.pi, np.pi) if name == "vonmises" else map(float, frozen.support())
    kinks = list(KINKS.get(name, ()))
    if name == "levy_stable":  # The real part of its characteristic function at 1.
        alpha, beta = frozen.args
        yield "smooth", np.cos, math.cos(beta * math.tan(math.pi * alpha / 2)) / math.e
        yield "tail", functools.partial(beyond, threshold=10, sign=1), frozen.sf(10)
        return
    if name == "studentized_range":  # The mean range of three normals, times the mean of 1 / s.
        yield "smooth", np.abs, 3 * math.sqrt(5 / math.pi) * math.gamma(4.5) / math.gamma(5)
        yield "tail", functools.partial(beyond, threshold=8, sign=1), frozen.sf(8)
        return
    first, median, last = frozen.ppf([0.25, 0.5, 0.75]).tolist()
    width = last - first
    f = functools.partial(bump, centre=last, width=width)
    points = [low, first, median, last, high, *kinks]
    if name in ("ksone", "kstwo"):  # By parts, since the distribution function is the exact one.

        def slope(x: np.ndarray) -> np.ndarray:
            return -2 * (x - last) / width**2 * f(x) ** 2

        nodes, weights = np.polynomial.legendre.leggauss(24)
        edges = np.unique([low, high, *kinks])
        x = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
        value = f(low) + np.diff(edges) @ (slope(x) * frozen.sf(x)) @ weights / 2
    elif np.isinf(frozen.pdf([low, high])).any() or name in (
        "rdist",
        "tukeylambda",
        "pearson3",
        "powerlaw",
    ):
        value = integral(lambda p: f(frozen.ppf(p)), [0, 0.25, 0.5, 0.75, 1])
    else:
        value = integral(lambda x: f(x) * frozen.pdf(x), points, width)
    yield "smooth", f, value
    threshold = float(frozen.isf(level) if sign > 0 else frozen.ppf(level))
    if name in BY_DENSITY:
        value = integral(frozen.pdf, [threshold, high if sign > 0 else low], width)
    else:
        value = frozen.sf(threshold) if sign > 0 else frozen.cdf(threshold)
    yield "tail", functools.partial(beyond, threshold=threshold, sign=sign), value


def discrete(values: np.ndarray, masses: np.ndarray, level: float) -> Iterator[tuple]:
    mean = values @ masses
    f = functools.partial(bump, centre=mean, width=1 + np.abs(values - mean) @ masses)
    yield "smooth", f, math.fsum(f(values) * masses)
    tails = np.cumsum(masses[::-1])[::-1]
    k = min(np.count_nonzero(tails > 5 * level), np.count_nonzero(tails > 1e-6) - 1)
    yield "tail", functools.partial(beyond, threshold=values[k - 1], sign=1), tails[k]


def by_functions(density: Callable, tail: Callable, points: list, threshold: float) -> list[tuple]:
    f = functools.partial(bump, centre=points[1], width=1.0)
    return [
        ("smooth", f, integral(lambda x: f(x) * density(x), points)),
        ("tail", functools.partial(beyond, threshold=threshold, sign=1), tail(threshold)),
    ]


def others() -> Iterator[tuple[str, Any, Any]]:
    """Those that are not a family with shapes. The densities here are written out afresh."""
    norm, line = stats.norm, [-np.inf, 0, 2, np.inf]
    counts, bins = np.array([3, 0, 900, 96, 1]), np.array([-1, 0, 0.5, 2, 3, 7])
    heights = counts / counts.sum() / np.diff(bins)
    yield "rv_histogram", stats.rv_histogram((counts, bins), density=False), [
        ("smooth", functools.partial(bump, centre=0, width=1), heights @ np.diff(np.arctan(bins))),
        ("tail", functools.partial(beyond, threshold=4, sign=1), 3 * heights[-1]),
    ]  # fmt: skip
    values, masses = np.array([-1.5, 0.1, 2.7, 40.25]), np.array([0.3, 0.5, 0.1999, 0.0001])
    yield "rv_discrete", stats.rv_discrete(values=(values, masses)), discrete(values, masses, 1e-4)
    data, weights = np.array([1.0, 2, 4, 9]), np.array([0.1, 0.4, 0.3, 0.2])
    kde = stats.gaussian_kde(data, weights=weights)
    kernels = norm(data, math.sqrt(kde.covariance[0, 0]))
    yield "gaussian_kde", kde, by_functions(
        lambda x: kernels.pdf(x[:, None]) @ weights, lambda t: kernels.sf(t) @ weights, line, 18
    )  # fmt: skip
    if not hasattr(stats, "Normal"):
        return
    z, gamma = stats.Normal(), stats.make_distribution(stats.gamma)(a=3)
    twins = {
        "Normal": (stats.Normal(mu=1, sigma=2), norm(1, 2)),
        "Uniform": (stats.Uniform(a=1, b=3), stats.uniform(1, 2)),
        "truncate": (stats.truncate(z, 8, 12), stats.truncnorm(8, 12)),
        "shifted and scaled": (2 * gamma - 1, stats.gamma(3, -1, 2)),
        "exp": (stats.exp(z), stats.lognorm(1)),
        "log": (stats.log(gamma), stats.loggamma(3)),
        "abs": (stats.abs(z + 1), stats.foldnorm(1)),
        "order_statistic": (
            stats.order_statistic(stats.Uniform(a=0, b=1), r=3, n=10), stats.beta(3, 8)
        ),
    }  # fmt: skip
    if hasattr(stats, "Logistic"):
        twins["Logistic"] = (stats.Logistic(), stats.logistic())
    for name, (new, classic) in twins.items():
        yield f"new {name}", new, continuous(name, classic, 1e-4, 1)
    parts, shares = norm([0, 6], [1, 0.5]), np.array([0.9, 0.1])
    mixture = stats.Mixture([z, stats.Normal(mu=6, sigma=0.5)], weights=shares)
    yield "new Mixture", mixture, by_functions(
        lambda x: parts.pdf(x[:, None]) @ shares, lambda t: parts.sf(t) @ shares,
        [-np.inf, 0, 3, 6, np.inf], 7.5,
    )  # fmt: skip
    if hasattr(stats, "Binomial"):
        masses = np.array([math.comb(10, k) * 0.3**k * 0.7 ** (10 - k) for k in range(11)])
        yield "new Binomial", stats.Binomial(n=10, p=0.3), discrete(np.arange(11), masses, 1e-4)


def families() -> Iterator[tuple[str, Any, Any]]:
    for index, (name, shapes) in enumerate(SHAPES.items()):
        if (family := getattr(stats, name, None)) is None:
            continue
        frozen, level = family(*shapes), TAILS[index % len(TAILS)]
        if isinstance(family, stats.rv_discrete):
            low, high = frozen.support()
            values = np.arange(max(low, -4000), min(high, 4000) + 1)
            truths = list(discrete(values, frozen.pmf(values), level))
        else:
            truths = list(continuous(name, frozen, level, -1 if index % 3 == 0 else 1))
        yield name, frozen, truths
        # The discrete ones came to the newer interface with Binomial.
        needed = "Binomial" if isinstance(family, stats.rv_discrete) else "make_distribution"
        if hasattr(stats, needed) and name not in ONLY_CLASSIC:
            yield f"new {name}", functools.partial(converted, name), truths


@functools.cache
def converted(name: str) -> Any:
    family = getattr(stats, name)
    names = (family.shapes or "").replace(",", " ").split()
    return stats.make_distribution(family)(**dict(zip(names, SHAPES[name], strict=True)))


class Deferred(Known):
    """Makes its problem on first use, since ``make_distribution`` is slow."""

    def __init__(self, f: Callable, make: Callable[[], Any], value: float) -> None:
        self.f, self.make, self.value = f, make, value

    @functools.cached_property
    def problem(self) -> Expectation:
        return Expectation(self.f, self.make())


def known(f: Callable, given: Any, value: float) -> Known:
    if isinstance(given, functools.partial):
        return Deferred(f, given, float(value))
    return Known(Expectation(f, given), float(value))


def cases() -> dict[str, Known]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return {
            f"{name}, {kind}": known(f, given, value)
            for name, given, truths in itertools.chain(families(), others())
            for kind, f, value in truths
        }


def problems() -> dict[str, Known]:
    """Return the cases with their tolerances, shuffled so that any stretch is a fair sample."""
    made = cases()
    for name, case in made.items():
        case.tolerance = TOLERANCES.get(name, 1e-12)
    return {str(name): made[name] for name in np.random.default_rng(0).permutation(list(made))}
