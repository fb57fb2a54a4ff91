"""Bayesian evidence problems from the literature, each with a reference answer.

The evidence is the mean of the likelihood under the priors. `moments` maps a parameter's index to
its posterior mean and standard deviation.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from adaptive_mc import Evidence

from .data import available, read_table
from .known import Known

LOG_2PI = np.log(2 * np.pi)


class Posterior(NamedTuple):
    log_likelihood: Callable[[np.ndarray], np.ndarray]  # (n, d) -> (n,)
    priors: list[Any]  # independent frozen scipy.stats distributions
    log_evidence: float
    tolerance: float  # uncertainty of log_evidence; 0 if it is good to 1e-6
    source: str
    moments: dict[int, tuple[float, float]] | None = None

    def known(self) -> Known:
        problem = Evidence(self.log_likelihood, self.priors)
        return Known(problem, self.log_evidence, self.tolerance, self.source)


def _box(low: float, high: float, d: int) -> list[Any]:
    return [stats.uniform(low, high - low)] * d


def _log_normal(x: Any, mean: Any, sd: Any) -> np.ndarray:
    return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd) - LOG_2PI / 2


def _log_equicorrelated(x: np.ndarray, rho: float, log_variance: Any = 0.0) -> np.ndarray:
    """Log density of centred normals with one variance, and correlation rho between all pairs."""
    d = x.shape[1]
    mean, along = x.mean(axis=1), 1 + (d - 1) * rho
    square = ((x - mean[:, None]) ** 2).sum(axis=1) / (1 - rho) + d * mean**2 / along
    log_det = d * log_variance + (d - 1) * np.log(1 - rho) + np.log(along)
    return -0.5 * (square * np.exp(-log_variance) + log_det + d * LOG_2PI)


def _eggbox() -> Posterior:
    """Eighteen sharp modes, ten of them cut by the edge of the prior."""
    return Posterior(
        lambda x: (2 + np.cos(x / 2).prod(axis=1)) ** 5,
        _box(0, 10 * np.pi, 2),
        235.855940,
        0.0,
        "Feroz, Hobson & Bridges 2009; 2-d quadrature",
        {0: (5 * np.pi, 9.3987)},
    )


def _shells(d: int) -> Posterior:
    """Two thin spherical shells, far apart."""
    offset, radius, width = 3.5, 2.0, 0.1

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        rest = (x[:, 1:] ** 2).sum(axis=1)
        left, right = (np.sqrt((x[:, 0] + c) ** 2 + rest) for c in (offset, -offset))
        return np.logaddexp(_log_normal(left, radius, width), _log_normal(right, radius, width))

    nodes, weights = special.roots_hermitenorm(d)
    r = radius + width * nodes
    mass = weights * r ** (d - 1) / np.sqrt(2 * np.pi)
    area = 2 * np.pi ** (d / 2) / special.gamma(d / 2)
    variance = mass @ r**2 / mass.sum() / d
    return Posterior(
        log_likelihood,
        _box(-6, 6, d),
        np.log(2 * area * mass.sum()) - d * np.log(12),
        0.0,
        "Feroz, Hobson & Bridges 2009; radial integral",
        {0: (0.0, np.sqrt(offset**2 + variance)), 1: (0.0, np.sqrt(variance))},
    )


def _correlated(d: int) -> Posterior:
    """A needle: unit variances and all correlations 0.95."""
    mean = np.linspace(-1, 1, d)
    return Posterior(
        lambda x: _log_equicorrelated(x - mean, 0.95),
        _box(-10, 10, d),
        -d * np.log(20),
        0.0,
        "dynesty's correlated normal (Speagle 2020), in more dimensions; closed form",
        {0: (-1.0, 1.0), d - 1: (1.0, 1.0)},
    )


def _asymmetric(d: int) -> Posterior:
    """Independent normals whose widths fall from 1e-1 to 1e-9."""
    sd = np.logspace(-1, -9, d)
    mean = (1 + (1 - 5 * sd) * np.sin(np.arange(d) / 2)) / 2
    return Posterior(
        lambda x: _log_normal(x, mean, sd).sum(axis=1),
        _box(0, 1, d),
        np.log(special.ndtr((1 - mean) / sd) - special.ndtr(-mean / sd)).sum(),
        0.0,
        "after UltraNest's asymmetric Gaussian (Buchner 2021); closed form",
        {0: (0.5, stats.truncnorm.std(-5, 5, scale=sd[0])), d - 1: (mean[-1], sd[-1])},
    )


def _loggamma(d: int) -> Posterior:
    """Four modes in the first two coordinates; half of all coordinates are skewed."""
    scale, split = 1 / 30, d // 2 + 1

    def skewed(x: np.ndarray, centre: float) -> np.ndarray:
        y = (x - centre) / scale
        return y - np.exp(y) - np.log(scale)

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        return (
            np.logaddexp(skewed(x[:, 0], 1 / 3), skewed(x[:, 0], 2 / 3))
            + np.logaddexp(_log_normal(x[:, 1], 1 / 3, scale), _log_normal(x[:, 1], 2 / 3, scale))
            + skewed(x[:, 2:split], 2 / 3).sum(axis=1)
            + _log_normal(x[:, split:], 2 / 3, scale).sum(axis=1)
            - np.log(4)
        )

    near, far = stats.loggamma.sf([-10, -20], 1)  # only the long left tails leave the cube
    return Posterior(
        log_likelihood,
        _box(0, 1, d),
        np.log((near + far) / 2) + (split - 2) * np.log(far),
        0.0,
        "Beaujean & Caldwell 2013, as in Lange 2023; closed form",
        {
            1: (0.5, np.hypot(1 / 6, scale)),
            2: (2 / 3 - np.euler_gamma * scale, scale * np.pi / 6**0.5),
        },
    )


def _funnel20() -> Posterior:
    """The first coordinate is the log variance of the others, which are strongly correlated."""
    return Posterior(
        lambda x: _log_normal(x[:, 0], 0, 1) + _log_equicorrelated(x[:, 1:], 0.95, x[:, 0]),
        _box(-10, 10, 20),
        -59.915026,
        0.0,
        "Neal 2003, as in Lange 2023; 2-d quadrature for the mass inside the box",
        {0: (-0.001131, 0.998456)},
    )


def _rosenbrock10() -> Posterior:
    """A thin ridge that bends in every coordinate."""
    return Posterior(
        lambda x: -(100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1),
        _box(-5, 5, 10),
        -43.108355,
        0.0,
        "Rosenbrock's function, as in Lange 2023; transfer-matrix quadrature",
        {0: (0.917804, 0.301345), 9: (0.557589, 0.875331)},
    )


def _spike(d: int) -> Posterior:
    """A spike with 100 times the mass of the slab round it, and a tenth of its width."""
    mass, sd = np.array([100.0, 1.0]), np.array([0.01, 0.1])

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        square = (x**2).sum(axis=1)
        peaks = np.log(mass) - d * (np.log(sd) + LOG_2PI / 2)
        return np.logaddexp(*(peaks[:, None] - square / (2 * sd[:, None] ** 2)))

    inside = mass * special.erf(0.5 / sd / np.sqrt(2)) ** d
    variances = stats.truncnorm.var(-0.5 / sd, 0.5 / sd, scale=sd)
    return Posterior(
        log_likelihood,
        _box(-0.5, 0.5, d),
        np.log(inside.sum()),
        0.0,
        "Skilling 2006; closed form",
        {0: (0.0, np.sqrt(inside @ variances / inside.sum()))},
    )


# fmt: off
PINE_STRENGTH = np.array([
    3040, 2470, 3610, 3480, 3810, 2330, 1800, 3110, 3160, 2310, 4360, 1880, 3670, 1740,
    2250, 2650, 4970, 2620, 2900, 1670, 2540, 3840, 3800, 4600, 1900, 2530, 2920, 4990,
    1670, 3310, 3450, 3600, 2850, 1590, 3770, 3850, 2480, 3570, 2620, 1890, 3030, 3030,
])
PINE_DENSITY = np.array([
    29.2, 24.7, 32.3, 31.3, 31.5, 24.5, 19.9, 27.3, 27.1, 24.0, 33.8, 21.5, 32.2, 22.5,
    27.5, 25.6, 34.5, 26.2, 26.7, 21.1, 24.1, 30.7, 32.7, 32.6, 22.1, 25.3, 30.8, 38.9,
    22.1, 29.2, 30.1, 31.4, 26.7, 22.1, 30.3, 32.0, 23.2, 30.3, 29.9, 20.8, 33.2, 28.2,
])
# fmt: on


def _radiata() -> Posterior:
    """Strength against density. Parameters: standardised intercept and slope, then precision."""
    design = np.column_stack([np.ones(42), PINE_DENSITY - PINE_DENSITY.mean()])
    residual = PINE_STRENGTH - design @ [3000, 185]
    design = design / np.sqrt([0.06, 6])
    shape, rate = 3, 2 * 300**2

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        error = np.sqrt(x[:, 2:]) * residual - x[:, :2] @ design.T
        return 21 * (np.log(x[:, 2]) - LOG_2PI) - 0.5 * (error**2).sum(axis=1)

    spread = np.eye(42) + design @ design.T
    precision = stats.gamma(
        shape + 21, scale=1 / (rate + residual @ np.linalg.solve(spread, residual) / 2)
    )
    return Posterior(
        log_likelihood,
        [stats.norm(), stats.norm(), stats.gamma(shape, scale=1 / rate)],
        stats.multivariate_t.logpdf(residual, shape=spread * rate / shape, df=2 * shape),
        0.0,
        "Williams 1959, with model 1 and the priors of Friel & Wyse 2012; closed form",
        {2: (precision.mean(), precision.std())},
    )


SCHOOL_EFFECT = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
SCHOOL_ERROR = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])


def _schools(centred: bool) -> Posterior:
    """Parameters: mean, spread, then eight effects, which are standardised unless centred."""
    stand_in = 30.0  # sd of a centred effect's prior, which the likelihood divides out again

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        mean, spread, effect = x[:, :1], x[:, 1:2], x[:, 2:]
        if not centred:
            return _log_normal(SCHOOL_EFFECT, mean + spread * effect, SCHOOL_ERROR).sum(axis=1)
        ratio = _log_normal(effect, mean, spread) - _log_normal(effect, 0, stand_in)
        return (_log_normal(SCHOOL_EFFECT, effect, SCHOOL_ERROR) + ratio).sum(axis=1)

    effects = [stats.norm(0, stand_in if centred else 1)] * 8
    return Posterior(
        log_likelihood,
        [stats.norm(0, 5), stats.halfcauchy(0, 5), *effects],
        -31.311347,
        0.0,
        "Rubin 1981, with the priors of posteriordb; 2-d quadrature",
        {0: (4.396821, 3.317704), 1: (3.597705, 3.219958)},
    )


RAT_AGE = np.array([8.0, 15, 22, 29, 36]) - 22


def _rats(data: Path | None) -> Posterior:
    """A growth line for each of 30 rats.

    Parameters: mean intercept and slope, the sd of each, the noise's sd, then 30 standardised
    intercepts and 30 standardised slopes.
    """
    weight = read_table(data, "rats.csv")
    leverage = RAT_AGE @ RAT_AGE
    level, slope = weight.mean(axis=1), weight @ RAT_AGE / leverage
    scatter = ((weight - level[:, None] - np.outer(slope, RAT_AGE)) ** 2).sum()

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        level_error = x[:, 0:1] + x[:, 2:3] * x[:, 5:35] - level
        slope_error = x[:, 1:2] + x[:, 3:4] * x[:, 35:] - slope
        square = scatter + (5 * level_error**2 + leverage * slope_error**2).sum(axis=1)
        return -square / (2 * x[:, 4] ** 2) - 150 * (np.log(x[:, 4]) + LOG_2PI / 2)

    return Posterior(
        log_likelihood,
        [stats.norm(0, 1000)] * 2 + _box(0, 100, 3) + [stats.norm()] * 60,
        -582.877694,
        0.0,
        "Gelfand et al. 1990 (BUGS 'Rats'), with uniform priors on the sds; 3-d quadrature",
        {2: (14.908118, 2.147194), 4: (6.111908, 0.466252)},
    )


def true_anomaly(mean_anomaly: np.ndarray, e: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cosine and sine of the true anomaly, one row an orbit, by Halley's method."""
    m = mean_anomaly - 2 * np.pi * np.rint(mean_anomaly / (2 * np.pi))
    angle = m + 0.85 * e * np.sign(m)
    rows = np.arange(len(m))
    for _ in range(30):
        a, ecc = angle[rows], e[rows]
        bend, slope = ecc * np.sin(a), 1 - ecc * np.cos(a)
        miss = a - bend - m[rows]
        step = miss / (slope - miss * bend / (2 * slope))
        angle[rows] = a - step
        rows = rows[np.abs(step).max(axis=1) > 1e-3]  # the error left is about the step cubed
        if not rows.size:
            break
    cosine = np.cos(angle)
    distance = 1 - e * cosine
    return (cosine - e) / distance, np.sqrt(1 - e**2) * np.sin(angle) / distance


def rv_noise(day: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and eigenvectors of the velocities' covariance, without jitter."""
    lag = day[:, None] - day
    activity = 3 * np.exp(-0.5 * ((np.sin(np.pi * lag / 20) / 0.5) ** 2 + (lag / 50) ** 2))
    return np.linalg.eigh(activity + np.diag(sd**2))


def _eprv3(data: Path | None) -> Posterior:
    """One planet in 200 radial velocities with correlated noise.

    Parameters: period, semi-amplitude, eccentricity, argument of pericentre, mean anomaly on day
    0, jitter and offset.
    """
    day, velocity, sd = read_table(data, "eprv3_1.csv").T
    variances, axes = rv_noise(day, sd)

    def block(x: np.ndarray) -> np.ndarray:
        period, amplitude, e, omega, phase, jitter, offset = x.T[:, :, None]
        cosine, sine = true_anomaly(2 * np.pi * day / period + phase, e)
        model = offset + amplitude * ((cosine + e) * np.cos(omega) - sine * np.sin(omega))
        error, total = (velocity - model) @ axes, variances + jitter**2
        return -0.5 * (error**2 / total + np.log(total) + LOG_2PI).sum(axis=1)

    rayleigh = 0.2 * np.sqrt(2)
    return Posterior(
        lambda x: np.concatenate([block(b) for b in np.array_split(x, len(x) // 128 + 1)]),
        [
            stats.loguniform(1.25, 1e4),
            stats.loguniform(1, 1000, loc=-1),
            stats.truncweibull_min(2, 0, 1 / rayleigh, scale=rayleigh),
            *_box(0, 2 * np.pi, 2),
            stats.loguniform(1, 100, loc=-1),
            stats.uniform(-1000, 2000),
        ],
        -445.954,
        0.02,
        "EPRV3 evidence challenge, data set 1, wide prior (Nelson et al. 2020; MIT licence); "
        "importance sampling over all periods (standard error 0.004)",
    )


def _modes14() -> Posterior:
    """Five separate round modes; the heaviest is the narrowest."""
    d = 14
    centres = 5 * np.cos(np.outer(np.arange(1, 6), np.arange(d) + 0.5))
    mass, sd = np.array([0.35, 0.25, 0.2, 0.15, 0.05]), np.array([0.25, 0.6, 0.35, 0.45, 0.7])

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        modes = [_log_normal(x, c, s).sum(axis=1) for c, s in zip(centres, sd, strict=True)]
        return special.logsumexp(np.column_stack(modes) + np.log(mass), axis=1)

    return Posterior(
        log_likelihood, _box(-12, 12, d), -d * np.log(24), 0.0, "normal mixture; closed form"
    )


def _axes(d: int) -> np.ndarray:
    """A fixed dense orthogonal matrix."""
    return np.linalg.qr(np.cos(np.arange(1.0, d * d + 1) ** 1.5).reshape(d, d))[0]


def _gumbel20() -> Posterior:
    """Skewed densities along rotated axes."""
    d = 20
    axes, scale = _axes(d), np.geomspace(0.03, 0.25, d)

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        y = (x - 1) @ axes / scale
        return -(y + np.exp(np.minimum(-y, 600)) + np.log(scale)).sum(axis=1)

    return Posterior(
        log_likelihood, _box(-9, 9, d), -d * np.log(18), 0.0, "rotated Gumbels; closed form"
    )


def _student12() -> Posterior:
    """Heavy tails, in a box so wide that they lose under 1e-6 of the mass."""
    d = 12
    shape = _axes(d) * np.geomspace(0.01, 1, d) @ _axes(d).T
    density = stats.multivariate_t(np.linspace(-20, 30, d), shape, df=4)
    return Posterior(
        lambda x: np.atleast_1d(density.logpdf(x)),
        _box(-200, 200, d),
        -d * np.log(400),
        0.0,
        "multivariate t; closed form",
    )


CASES: dict[str, Posterior] = {
    "eggbox": _eggbox(),
    "shells10": _shells(10),
    "shells20": _shells(20),
    "correlated25": _correlated(25),
    "correlated50": _correlated(50),
    "asymmetric16": _asymmetric(16),
    "loggamma10": _loggamma(10),
    "loggamma30": _loggamma(30),
    "funnel20": _funnel20(),
    "rosenbrock10": _rosenbrock10(),
    "spike20": _spike(20),
    "modes14": _modes14(),
    "gumbel20": _gumbel20(),
    "student12": _student12(),
    "radiata": _radiata(),
    "schools_centred": _schools(centred=True),
    "schools_noncentred": _schools(centred=False),
}
NEED_DATA = {"rats65": _rats, "eprv3": _eprv3}


def cases(data: Path | None = None) -> dict[str, Posterior]:
    """Return `CASES`, and those of `NEED_DATA` whose files are in the folder `data`."""
    return CASES | available(NEED_DATA, data)
