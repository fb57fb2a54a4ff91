"""Problems on which no method was built or tuned, for judging which methods pay.

Each value is a closed form, or a quadrature in one to three dimensions that uses only NumPy and
SciPy. A number in a name is the dimension. Keep them out of tests and of tuning, or they stop being
held out.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import integrate, special, stats

from adaptive_mc import Evidence, Expectation, FailureProbability, Integral

from .known import Known, cube

NORMAL = stats.norm()
#: The relative uncertainty of a value by quadrature, and of a closed form.
BY_QUADRATURE, ROUNDED = 1e-10, 1e-13


def _quad(f: Callable, low: float, high: float, **options) -> float:
    return integrate.quad(f, low, high, epsabs=0, epsrel=1e-11, limit=1000, **options)[0]


def _rotation(dim: int) -> np.ndarray:
    # The stream of this generator never changes.
    return np.linalg.qr(np.random.RandomState(dim).standard_normal((dim, dim)))[0]


def _log_normal(x, mean, sd):
    return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd * math.sqrt(2 * math.pi))


def _exact(problem, value: float) -> Known:
    return Known(problem, float(value), ROUNDED, "closed form")


def _by_quadrature(problem, value: float) -> Known:
    return Known(problem, float(value), BY_QUADRATURE, "quadrature")


def _cantilever() -> Known:
    """The mean deflection of a beam, which is a product of powers of its five inputs."""
    lows, highs = np.array([[0.8, 1.9, 0.9, 0.9, 0.8], [1.3, 2.1, 1.2, 1.1, 1.2]])
    powers = np.array([1, 3, -1, -1, -3.0])
    means = [
        _quad(lambda t, p=p: t**p, a, b) / (b - a)
        for p, a, b in zip(powers, lows, highs, strict=True)
    ]
    inputs = [stats.uniform(a, b - a) for a, b in zip(lows, highs, strict=True)]
    return _exact(Expectation(lambda x: (x**powers).prod(axis=1), inputs), math.prod(means))


def _channel_capacity(dim: int) -> Known:
    """Frullani's integral turns the logarithm of a sum into a product."""
    gains = np.linspace(0.2, 1.5, dim)
    value = _quad(lambda t: np.exp(-t) * (1 - special.exprel(-t * gains).prod()) / t, 0, 60)
    return _by_quadrature(cube(lambda x: np.log1p(x @ gains), dim), value)


def _softened_potential(dim: int) -> Known:
    """An inverse distance is an integral of Gaussians, each of which is a product."""

    def gaussian(t):
        return math.exp(-t * t) * (math.sqrt(math.pi) * math.erf(t) / (2 * t)) ** dim

    value = 2 / math.sqrt(math.pi) * _quad(gaussian, 0, 8)
    return _by_quadrature(cube(lambda x: (1 + (x * x).sum(axis=1)) ** -0.5, dim), value)


SMOOTH = {
    "planck_1": _exact(
        Integral(lambda x: x**2 / special.exprel(np.minimum(x, 700)) * (x < 700), (0, np.inf)),
        math.pi**4 / 15,
    ),
    "dilogarithm_2": _exact(cube(lambda x: 1 / (1 + x.prod(axis=1)), 2), math.pi**2 / 12),
    "cantilever_5": _cantilever(),
    "capacity_6": _channel_capacity(6),
    "potential_14": _softened_potential(14),
}


def _tilted_peak(dim: int) -> Known:
    """A correlated normal density, over 8 sds from each face."""
    axes, sds = _rotation(dim), np.linspace(0.025, 0.055, dim)
    return _exact(
        cube(lambda x: np.exp(_log_normal((x - 0.47) @ axes, 0, sds).sum(axis=1)), dim), 1
    )


def _two_solitons(dim: int, width: float) -> Known:
    centres = (0.3, 0.65)

    def f(x):
        return sum((np.cosh((x - c) / width) ** -2).prod(axis=1) for c in centres)

    sides = [width * (math.tanh(c / width) + math.tanh((1 - c) / width)) for c in centres]
    return _exact(cube(f, dim), sum(side**dim for side in sides))


def _laser_spots() -> Known:
    """Three round spots of unequal width on a plate."""
    spots = [((0.3, 0.7), 0.03), ((0.6, 0.35), 0.015), ((0.7, 0.7), 0.02)]

    def f(x):
        return sum(np.exp(_log_normal(x, centre, sd).sum(axis=1)) for centre, sd in spots)

    return _exact(cube(f, 2), 3)


def _sum_corner(power: float) -> Known:
    """Three antiderivatives of a power of a sum, taken at the corners."""
    slopes, corners = np.array([1.0, 2, 3]), np.indices((2, 2, 2)).reshape(3, -1).T
    total = (-1.0) ** (3 - corners.sum(axis=1)) @ (corners @ slopes) ** (3 - power)
    value = total / slopes.prod() / special.poch(1 - power, 3)
    return _exact(cube(lambda x: (x @ slopes) ** -power, 3), value)


def _irwin_hall(t: float, n: int) -> float:
    terms = ((-1) ** k * math.comb(n, k) * (t - k) ** (n - 1) for k in range(int(t) + 1))
    return sum(terms) / math.factorial(n - 1)


_STAIRS = np.arange(1, 5) / 5
ROUGH = {
    "spots_2": _laser_spots(),
    "tilted_peak_4": _tilted_peak(4),
    "solitons_5": _two_solitons(5, 0.12),
    "feynman_ends_3": _exact(
        cube(lambda x: (x[:, 0] * (1 - x[:, 0])) ** -0.4 * -np.log(x[:, 1]) * np.cos(x[:, 2]), 3),
        special.beta(0.6, 0.6) * math.sin(1),
    ),
    "van_hove_2": _exact(
        Integral(
            lambda x: np.maximum(abs(np.cos(x[:, 0]) - 0.3), 1e-17) ** -0.5 * np.exp(x[:, 1]),
            [(0, math.pi), (0, 1)],
        ),
        math.sqrt(2) * (special.ellipk(0.35) + special.ellipk(0.65)) * (math.e - 1),
    ),
    "crack_4": _exact(
        cube(
            lambda x: np.maximum(abs(x[:, 2] - 0.62), 1e-17) ** -0.35 * (1 + x[:, 0] * x[:, 3]), 4
        ),
        1.25 * (0.62**0.65 + 0.38**0.65) / 0.65,
    ),
    "caustic_2": _exact(
        cube(lambda x: np.maximum(abs(x[:, 0] - x[:, 1] ** 2), 1e-17) ** -0.5, 2), 1 + math.pi / 2
    ),
    "sum_corner_3": _sum_corner(2.2),
    "cusp_corner_2": _by_quadrature(
        cube(lambda x: (x[:, 0] + x[:, 1] ** 2) ** -1.2, 2),
        (1 / 0.6 - _quad(lambda y: (1 + y * y) ** -0.2, 0, 1)) / 0.2,
    ),
    "cut_cube_5": _by_quadrature(
        cube(lambda x: (x.sum(axis=1) < 2) * np.exp(-x.sum(axis=1)), 5),
        _quad(lambda t: math.exp(-t) * _irwin_hall(t, 5), 0, 2, points=[1]),
    ),
    "tariff_2": _exact(
        cube(lambda x: np.floor(5 * x.prod(axis=1)), 2),
        (1 - _STAIRS + _STAIRS * np.log(_STAIRS)).sum(),
    ),
}


def _exchange_option(dim: int) -> Known:
    """Margrabe's formula, on two geometric baskets."""
    first, second = 0.3 * _rotation(dim)[0], 0.15 * _rotation(dim)[:2].sum(axis=0)

    def payoff(z):
        prices = [np.exp(z @ v - v @ v / 2) for v in (first, second)]
        return np.maximum(prices[0] - prices[1], 0)

    value = 2 * special.ndtr(np.linalg.norm(first - second) / 2) - 1
    return _exact(Expectation(payoff, [NORMAL] * dim), value)


def _delta_gamma(dim: int) -> Known:
    """The mean excess of a quadratic loss, by its characteristic function."""
    axes, gammas, strike = _rotation(dim), 0.1 * (-0.7) ** np.arange(dim - 1), 0.5

    def excess(z):
        y = z @ axes
        return np.maximum(y[:, 0] + y[:, 1:] ** 2 @ gammas - strike, 0)

    def term(t):
        log_cf = -t * t / 2 - 1j * t * strike - np.log(1 - 2j * t * gammas).sum() / 2
        return -np.expm1(log_cf).real / t**2

    mean_size = 2 / math.pi * (_quad(term, 0, 12) + 1 / 12)
    value = (mean_size + gammas.sum() - strike) / 2
    return _by_quadrature(Expectation(excess, [NORMAL] * dim), value)


def _lookback(dim: int) -> Known:
    """Spitzer's identity gives the mean of a random walk's maximum."""
    problem = Expectation(lambda z: np.maximum(z.cumsum(axis=1).max(axis=1), 0), [NORMAL] * dim)
    return _exact(problem, ((2 * math.pi * np.arange(1, dim + 1)) ** -0.5).sum())


def _quadratic_bond(dim: int) -> Known:
    """The discount under a rate that is quadratic in a random walk is a Gaussian integral."""
    walk = 0.5 * np.tri(dim) / math.sqrt(dim)
    precision, slope = np.eye(dim) + 2 * walk.T @ walk / dim, 2 * walk.mean(axis=0)
    log_value = slope @ np.linalg.solve(precision, slope) / 2 - np.linalg.slogdet(precision)[1] / 2
    problem = Expectation(lambda z: np.exp(-((1 + z @ walk.T) ** 2).mean(axis=1)), [NORMAL] * dim)
    return _exact(problem, math.exp(log_value - 1))


def _of_speed(g: Callable, dim: int, anisotropy: float) -> Known:
    def f(z):
        return g(np.linalg.norm(z, axis=1)) * (1 + anisotropy * z[:, 0] ** 2)

    value = _quad(lambda r: g(r) * (1 + anisotropy * r * r / dim) * stats.chi.pdf(r, dim), 0, 20)
    return _by_quadrature(Expectation(f, [NORMAL] * dim), value)


EXPECTATIONS = {
    "exchange_12": _exchange_option(12),
    "delta_gamma_20": _delta_gamma(20),
    "lookback_32": _lookback(32),
    "bond_24": _quadratic_bond(24),
    "reaction_rate_6": _of_speed(lambda r: r * np.exp(-3 / r), 6, 0.0),
    "kernel_30": _of_speed(lambda r: 1 / (1 + r * r / 5), 30, 0.02),
    "stop_loss_8": _exact(
        Expectation(lambda x: np.maximum(x.sum(axis=1) - 20, 0), [stats.gamma(2)] * 8),
        16 * stats.gamma.sf(20, 17) - 20 * stats.gamma.sf(20, 16),
    ),
}


def _planes(dim: int, distances: list[float]) -> tuple[Callable, np.ndarray]:
    """Return the margins to planes at right angles, and the chance of passing each."""
    normals = _rotation(dim)[:, : len(distances)]
    return lambda z: distances - z @ normals, NORMAL.sf(distances)


def _any_plane(dim: int, distances: list[float]) -> Known:
    margins, chances = _planes(dim, distances)
    problem = Expectation(lambda z: margins(z).min(axis=1) < 0, [NORMAL] * dim)
    return _exact(problem, -np.expm1(np.log1p(-chances).sum()))


def _every_plane(dim: int, distances: list[float]) -> Known:
    margins, chances = _planes(dim, distances)
    return _exact(Expectation(lambda z: margins(z).max(axis=1) < 0, [NORMAL] * dim), chances.prod())


EVENTS = {
    "collision_3": _exact(
        Expectation(lambda z: ((z - [3, -2, 1.5]) ** 2).sum(axis=1) < 0.5, [NORMAL] * 3),
        stats.ncx2.cdf(0.5, 3, 15.25),
    ),
    "late_project_6": _exact(
        Expectation(lambda x: x.sum(axis=1) > 38, [stats.gamma(2.5)] * 6), stats.gamma.sf(38, 15)
    ),
    "joint_default_20": _every_plane(20, [2.6, 3.0]),
    "three_causes_8": _any_plane(8, [4.2, 4.3, 4.5]),
    "weakest_link_10": _exact(
        Expectation(lambda x: x.min(axis=1) < 0.06, [stats.weibull_min(5)] * 10),
        -math.expm1(-10 * 0.06**5),
    ),
    "two_of_five_5": _exact(
        Expectation(lambda z: (z > 3).sum(axis=1) >= 2, [NORMAL] * 5),
        stats.binom.sf(1, 5, NORMAL.sf(3)),
    ),
}


def _in_a_box(log_density: Callable, dim: int, reach: float) -> Known:
    """The likelihood is a density, of which under 1e-9 lies outside the uniform prior."""
    problem = Evidence(log_density, [stats.uniform(-reach, 2 * reach)] * dim)
    return Known(problem, -dim * math.log(2 * reach), 1e-9, "a density")


def _polynomial_fit(dim: int) -> Known:
    t = np.linspace(-1, 1, 25)
    design, y = np.vander(t, dim), np.sin(2 * t)
    value = stats.multivariate_normal.logpdf(y, cov=0.04 * np.eye(25) + design @ design.T)
    problem = Evidence(lambda x: _log_normal(y, x @ design.T, 0.2).sum(axis=1), [NORMAL] * dim)
    return Known(problem, float(value), 1e-12, "conjugate")


def _sparse_counts() -> Known:
    """Poisson rates with few events, under vague exponential priors."""
    counts, prior_rate = np.array([0, 1, 1, 2, 4, 9]), 0.02
    problem = Evidence(
        lambda x: (special.xlogy(counts, x) - x).sum(axis=1), [stats.expon(0, 1 / prior_rate)] * 6
    )
    logs = np.log(prior_rate) + special.gammaln(counts + 1) - (counts + 1) * np.log1p(prior_rate)
    return Known(problem, float(logs.sum()), 1e-12, "conjugate")


def _mixed_sources(dim: int) -> Known:
    """Linear mixtures of the logs of gamma variables, which are skewed."""
    unmixing = _rotation(dim) * np.linspace(3, 8, dim)

    def log_density(x):
        y = (x - 0.5) @ unmixing
        return (2 * y - np.exp(y)).sum(axis=1) + np.linalg.slogdet(unmixing)[1]

    return _in_a_box(log_density, dim, 6)


def _robust_location(dim: int) -> Known:
    """A multivariate Student with 7 degrees of freedom."""
    shape = 0.01 * (0.5 + 0.5 * np.eye(dim))
    law = stats.multivariate_t(np.linspace(-2, 2, dim), shape, df=7)
    return _in_a_box(lambda x: np.atleast_1d(law.logpdf(x)), dim, 12)


def _range_only(dim: int, distance: float, sd: float) -> Known:
    """The distance to a beacon is observed, which leaves a cap of a sphere."""
    beacon = np.full(dim, 1.5 / math.sqrt(dim))

    def log_likelihood(x):
        return _log_normal(distance, np.linalg.norm(x - beacon, axis=1), sd)

    def term(r):
        return 2 * r * stats.ncx2.pdf(r * r, dim, 1.5**2) * NORMAL.pdf((r - distance) / sd) / sd

    value = _quad(term, distance - 9 * sd, distance + 9 * sd)
    return _by_quadrature(Evidence(log_likelihood, [NORMAL] * dim), math.log(value))


def _log_chain(x, step: Callable, sd: float):
    return _log_normal(x[:, 0], 0, 1) + _log_normal(x[:, 1:], step(x[:, :-1]), sd).sum(axis=1)


def _saturation() -> Known:
    """Only the ratio of two lognormal constants, one of them shifted, is well determined."""

    def log_likelihood(x):
        return _log_normal(x[:, 0] - np.log1p(np.exp(2 * x[:, 1])), -0.5, 0.04)

    def term(b):
        return NORMAL.pdf(b) * stats.norm.pdf(np.logaddexp(0, 2 * b) - 0.5, 0, math.hypot(1, 0.04))

    return _by_quadrature(Evidence(log_likelihood, [NORMAL] * 2), math.log(_quad(term, -10, 10)))


def _random_effects(dim: int) -> Known:
    """A centred hierarchy with weak data, whose first parameter is the log of the spread."""
    y = np.linspace(-1.2, 1.5, dim - 1)

    def log_likelihood(x):
        effects = _log_normal(x[:, 1:], 0, np.exp(x[:, :1])) + math.log(20)
        return (effects + _log_normal(y, x[:, 1:], 1)).sum(axis=1)

    def term(s):
        return (
            stats.norm.pdf(s, -0.5, 0.8) * stats.norm.pdf(y, 0, math.hypot(1, math.exp(s))).prod()
        )

    priors = [stats.norm(-0.5, 0.8)] + [stats.uniform(-10, 20)] * (dim - 1)
    return _by_quadrature(Evidence(log_likelihood, priors), math.log(_quad(term, -9, 8)))


def _unequal_modes(dim: int, sds: list[float], masses: list[float]) -> Known:
    """Round normal likelihoods at random places, under a normal prior of sd 3."""
    centres = 2.5 * np.random.RandomState(dim).standard_normal((len(sds), dim))
    modes = [
        (centre, sd, math.log(mass) - _log_normal(centre, 0, math.hypot(3, sd)).sum())
        for centre, sd, mass in zip(centres, sds, masses, strict=True)
    ]

    def log_likelihood(x):
        return np.logaddexp.reduce([_log_normal(x, c, sd).sum(axis=1) + h for c, sd, h in modes])

    problem = Evidence(log_likelihood, [stats.norm(0, 3)] * dim)
    return Known(problem, math.log(sum(masses)), 1e-12, "conjugate")


def _two_arcs(x):
    parts = (_log_chain(sign * x - 2.5, lambda t: np.cos(1.5 * t), 0.25) for sign in (-1, 1))
    return np.logaddexp(*parts) - math.log(2)


def _unknown_sign(x):
    """One coordinate has two modes, and the others a narrow one."""
    signs = np.logaddexp(_log_normal(x[:, 0], -1, 0.2), _log_normal(x[:, 0], 1, 0.1))
    return signs - math.log(2) + _log_normal(x[:, 1:], 0.5, 0.1).sum(axis=1)


def _separable(log_factor: Callable, dim: int) -> Known:
    """The same factor along each of some rotated axes, under a standard normal prior."""
    axes = _rotation(dim)
    value = _quad(lambda t: np.exp(log_factor(t) - t * t / 2), -9, 9, points=range(-3, 4))
    problem = Evidence(lambda x: log_factor(x @ axes).sum(axis=1), [NORMAL] * dim)
    return _by_quadrature(problem, dim * math.log(value / math.sqrt(2 * math.pi)))


def _broad_in_a_box(dim: int, sd: float) -> Known:
    """A peak that the bounds cut. Given a common factor, its coordinates are independent."""
    centre, own = np.linspace(0.25, 0.8, dim), sd * math.sqrt(0.4)
    law = stats.multivariate_normal(centre, sd**2 * (0.6 + 0.4 * np.eye(dim)))

    def term(t):
        means = centre + sd * math.sqrt(0.6) * t
        return NORMAL.pdf(t) * (special.ndtr((1 - means) / own) - special.ndtr(-means / own)).prod()

    problem = Evidence(lambda x: np.atleast_1d(law.logpdf(x)), [stats.uniform()] * dim)
    return _by_quadrature(problem, math.log(_quad(term, -9, 9)))


EVIDENCES = {
    "polynomial_fit_7": _polynomial_fit(7),
    "sparse_counts_6": _sparse_counts(),
    "mixed_sources_8": _mixed_sources(8),
    "robust_location_10": _robust_location(10),
    "saturation_2": _saturation(),
    "range_only_3": _range_only(3, 2.0, 0.05),
    "sine_chain_6": _in_a_box(lambda x: _log_chain(x, lambda t: 1.5 * np.sin(t), 0.2), 6, 7),
    "random_effects_7": _random_effects(7),
    "three_widths_5": _unequal_modes(5, [0.6, 0.3, 0.12], [0.3, 0.3, 0.4]),
    "four_widths_10": _unequal_modes(10, [0.7, 0.5, 0.35, 0.25], [0.2, 0.3, 0.2, 0.3]),
    "two_arcs_4": _in_a_box(_two_arcs, 4, 9),
    "unknown_sign_12": _in_a_box(_unknown_sign, 12, 3),
    "ripples_3": _separable(lambda t: -12 * (t - 0.4) ** 2 + 1.5 * np.cos(25 * t), 3),
    "double_wells_8": _separable(lambda t: -4 * (t * t - 1) ** 2 + 0.4 * t, 8),
    "broad_box_3": _broad_in_a_box(3, 0.15),
    "broad_box_6": _broad_in_a_box(6, 0.2),
}


def _failure(g: Callable, inputs: list, probability: float) -> Known:
    return _by_quadrature(FailureProbability(g, inputs), probability)


def _load_and_resistance(n_loads: int) -> Known:
    """A Weibull resistance meets the largest of some Gumbel loads."""
    resistance, load = stats.weibull_min(12, scale=10), stats.gumbel_r(3, 0.4)
    largest = stats.gumbel_r(3 + 0.4 * math.log(n_loads), 0.4)
    return _failure(
        lambda x: x[:, 0] - x[:, 1:].max(axis=1),
        [resistance] + [load] * n_loads,
        _quad(lambda r: resistance.pdf(r) * largest.sf(r), 0, 15),
    )


def _bent(dim: int, n_bent: int, distance: float, bend: Callable) -> Known:
    """An oblique plane, moved by `bend` of the squared distance along some other directions."""
    axes = _rotation(dim)[:, : n_bent + 1]

    def g(z):
        y = z @ axes
        return distance - y[:, 0] + bend((y[:, 1:] ** 2).sum(axis=1))

    chance = _quad(lambda r: stats.chi.pdf(r, n_bent) * NORMAL.sf(distance + bend(r * r)), 0, 14)
    return _failure(g, [NORMAL] * dim, chance)


def _system(dim: int, distances: list[float], is_series: bool) -> Known:
    """Components whose margins are not linear, and differ in scale."""
    (margins, chances), scales = _planes(dim, distances), 3.0 ** np.arange(len(distances))
    combine = np.min if is_series else np.max
    chance = -np.expm1(np.log1p(-chances).sum()) if is_series else chances.prod()
    return _failure(
        lambda z: combine(scales * np.arcsinh(margins(z)), axis=1), [NORMAL] * dim, chance
    )


LIMIT_STATES = {
    "load_resistance_2": _load_and_resistance(1),
    "wavy_2": _bent(2, 1, 3.6, lambda s: 0.5 * np.cos(2.5 * np.sqrt(s))),
    "misalignment_3": _failure(
        lambda z: 30 - ((z - [0.8, 0.5, 0]) ** 2).sum(axis=1),
        [NORMAL] * 3,
        stats.ncx2.sf(30, 3, 0.89),
    ),
    "parallel_6": _system(6, [1.8, 2.0, 2.3], is_series=False),
    "mesh_noise_8": _bent(8, 2, 3.7, lambda s: 0.05 * s + 0.08 * np.sin(12 * np.sqrt(s))),
    "yearly_loads_9": _load_and_resistance(8),
    "series_15": _system(15, [3.8, 3.9, 4.2], is_series=True),
    "damage_sum_25": _failure(
        lambda x: 60 - (x**2).sum(axis=1),
        [stats.weibull_min(2, scale=1.05)] * 25,
        stats.gamma.sf(60 / 1.05**2, 25),
    ),
    "buckling_30": _bent(30, 2, 4.4, lambda s: -0.08 * s),
    "stiffening_50": _bent(50, 3, 3.2, lambda s: 0.25 * s),
}

GROUPS = {
    "smooth": SMOOTH,
    "rough": ROUGH,
    "expectations": EXPECTATIONS,
    "events": EVENTS,
    "evidences": EVIDENCES,
    "limit states": LIMIT_STATES,
}
CASES = {name: known for group in GROUPS.values() for name, known in group.items()}
