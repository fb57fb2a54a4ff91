"""Thirty everyday problems with known answers, written as their users would write them."""

import math

import numpy as np
from scipy import special, stats

from adaptive_mc import Evidence, Expectation, FailureProbability, Integral, NormalizingConstant
from adaptive_mc.distributions import NormalCopula, PriorTransform

from .known import Known

Named = dict[str, np.ndarray]
LOG_2PI = math.log(2 * math.pi)

# Integrals and expectations


def asian_call(z: np.ndarray) -> np.ndarray:
    """Discounted payoff of a two-year geometric Asian call with 24 monthly fixings."""
    spot, strike, rate, vol, dt = 100.0, 115.0, 0.03, 0.25, 1 / 12
    path = spot * np.exp(np.cumsum((rate - vol**2 / 2) * dt + vol * np.sqrt(dt) * z, axis=1))
    return np.exp(-2 * rate) * np.maximum(np.exp(np.log(path).mean(axis=1)) - strike, 0)


S_ENERGY = np.array([0.0, 10, 20, 30, 50, 100, 300])  # keV
S_FACTOR = np.array([0.56, 0.555, 0.548, 0.543, 0.53, 0.50, 0.42])  # keV barn


def fusion_rate(x: np.ndarray) -> np.ndarray:
    """Thermal reaction rate in cm^3/s over the Gamow peak, with a tabulated S-factor."""
    energy, kt, mu_c2, gamow = x[:, 0], 1.35, 1.6e6, 26_900.0
    front = 2.998e10 * np.sqrt(8 / (np.pi * mu_c2)) * kt**-1.5 * 1e-24
    s = np.interp(energy, S_ENERGY, S_FACTOR)
    return front * s * np.exp(-energy / kt - np.sqrt(gamow / energy))


def view_factor(x: np.ndarray) -> np.ndarray:
    """Radiative view factor between facing 2 m by 1 m plates that are 0.4 m apart."""
    r2 = (x[:, 0] - x[:, 2]) ** 2 + (x[:, 1] - x[:, 3]) ** 2 + 0.4**2
    return 0.4**2 / (np.pi * r2**2) / 2.0


def coulomb_energy(x: np.ndarray) -> np.ndarray:
    """Repulsion in eV of two Gaussian electron clouds whose centres are 1.4 angstroms apart."""
    r1, r2 = x[:, :3], x[:, 3:]
    rho1 = (1.8 / np.pi) ** 1.5 * np.exp(-1.8 * (r1**2).sum(axis=1))
    rho2 = (0.7 / np.pi) ** 1.5 * np.exp(-0.7 * ((r2 - [0, 0, 1.4]) ** 2).sum(axis=1))
    return 14.3996 * rho1 * rho2 / np.linalg.norm(r1 - r2, axis=1)


WIND_SPEED = np.array([3.0, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 25])
WIND_POWER = np.array([0.0, 66, 154, 282, 460, 696, 996, 1341, 1661, 1866, 2000, 2000])


def wind_energy(p: Named) -> np.ndarray:
    """Annual MWh of a turbine whose power curve is a table read to the nearest kilowatt."""
    speed = p["wind"] * (p["density"] / 1.225) ** (1 / 3)
    power = np.where(speed > 25, 0.0, np.round(np.interp(speed, WIND_SPEED, WIND_POWER)))
    return power * p["availability"] * p["hours"] / 1000


PART_MEAN = np.array([12.0, 3.5, 8.0, 1.2, 1.2, 20.0, 5.5, 2.0, 6.35, 4.0])
PART_SD = np.array([8.0, 4, 6, 3, 3, 12, 5, 4, 6, 5]) * 1e-3


def assembly_yield(x: np.ndarray) -> np.ndarray:
    """Share of gearboxes whose end play, a housing less ten parts, is within its window."""
    play = x[:, 10] - x[:, :10].sum(axis=1)
    return (play > 0.07) & (play < 0.24)


ASSAY_NOISE = np.random.default_rng(11)


def drug_level(x: np.ndarray) -> float:
    """Mean 12-hour plasma level from a one-patient simulator that adds 2% assay noise."""
    clearance, volume, absorbed = x
    level = 500 * absorbed / volume * math.exp(-12 * clearance / volume)
    return level * (1 + 0.02 * ASSAY_NOISE.standard_normal())


def cone_inertia(x: np.ndarray) -> np.ndarray:
    """Axial moment of inertia of a graded cone in SI units, integrated between its own walls."""
    return (2700 + 9000 * x[:, 0]) * (x[:, 1] ** 2 + x[:, 2] ** 2)


def _half_chord(x: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum((0.25 * x[:, 0]) ** 2 - x[:, 1] ** 2, 0))


CONE = [
    (0, 0.2),
    (lambda x: -0.25 * x[:, 0], lambda x: 0.25 * x[:, 0]),
    (lambda x: -_half_chord(x), _half_chord),
]

# Expectations with discrete inputs


def stop_loss(x: np.ndarray) -> np.ndarray:
    """Premium for 1.5 million in excess of 1.2 million on a Poisson number of gamma claims."""
    count = x[:, 0]
    total = 60_000 * special.gammaincinv(1.5 * np.maximum(count, 1), x[:, 1])
    return np.clip(np.where(count > 0, total, 0.0) - 1.2e6, 0, 1.5e6)


WEATHER_COST = np.array([1.0, 1.3, 2.5, 8.0])


def voyage_cost(p: Named) -> np.ndarray:
    """Mean cost of a voyage, with a weather category and a rare spill whose cost is capped."""
    factor = WEATHER_COST[p["weather"].astype(int)]
    return p["running"] * factor + p["spill"] * np.minimum(p["cleanup"] * factor, 5e8)


def _default_rate(economy: np.ndarray) -> np.ndarray:
    return special.ndtr((special.ndtri(0.01) - np.sqrt(0.18) * economy) / np.sqrt(0.82))


def tranche_loss(p: Named) -> np.ndarray:
    """Expected loss of the 7% to 12% tranche of 125 loans in a one-factor credit model."""
    pool = p["defaults"] / 125 * p["severity"]
    return np.clip((pool - 0.07) / 0.05, 0, 1)


# Failure probabilities


def _lognormal(mean: float, cov: float) -> object:
    return stats.lognorm(math.sqrt(math.log1p(cov**2)), scale=mean / math.sqrt(1 + cov**2))


def hanger_rod(p: Named) -> np.ndarray:
    """Yield margin in pascals of a steel hanger, with gravity listed among the inputs."""
    return p["yield"] - p["mass"] * p["gravity"] / (np.pi * p["diameter"] ** 2 / 4)


def weld_fatigue(x: np.ndarray) -> np.ndarray:
    """Decades of spare fatigue life in a weld, from the logarithm of a normal stress range."""
    log_c, stress, miner, cycles = x.T
    return log_c - 3 * np.log10(stress) + np.log10(miner) - np.log10(cycles)


def resonance(x: np.ndarray) -> np.ndarray:
    """Chance that a mount's natural frequency is within 0.02 Hz of a motor's running speed."""
    natural = np.sqrt(x[:, 0] / x[:, 1]) / (2 * np.pi)
    return np.abs(natural - x[:, 2] / 60) - 0.02


def link_loss(p: Named) -> np.ndarray:
    """Path loss in dB of a radio link, which is nearly always below its allowance of 152 dB."""
    path = 92.45 + 20 * np.log10(18.0 * 4.2)
    return path + p["shadowing"] + p["hardware"] + p["rain"]


def junction_margin(x: np.ndarray) -> float:
    """Margin to 125 C from a thermal simulator that prints one decimal and saturates at 150 C."""
    ambient, power, r_case, r_sink = x
    printed = f"{min(ambient + power * (r_case + r_sink), 150.0):.1f}"
    return 125.0 - float(printed)


MESH_NOISE = np.random.default_rng(12)


def floor_deflection(x: np.ndarray) -> float:
    """Margin in mm to a deflection limit, from a solver with 0.15 mm of meshing noise."""
    load, modulus, inertia = x
    sag = 1000 * 5 * load * 6.0**4 / (384 * modulus * inertia)
    return 24.0 - (sag + MESH_NOISE.normal(0, 0.15))


LINK_COV = 45.0**2 * (0.6 + 0.4 * np.eye(15))


def mooring_chain(x: np.ndarray) -> np.ndarray:
    """Weakest of 15 correlated chain links against a normal peak tension, in kN."""
    return x[:, :15].min(axis=1) - x[:, 15]


CHAIN_MEAN = np.r_[np.full(15, 900.0), 560.0]
CHAIN_COV = np.block([[LINK_COV, np.zeros((15, 1))], [np.zeros((1, 15)), np.full((1, 1), 2500)]])
RATING_FLOW = np.array([0.0, 500, 1000, 2000, 3000, 4500, 7000, 12_000])
RATING_STAGE = np.array([0.0, 1.6, 2.5, 3.8, 4.6, 5.3, 6.1, 7.2])


def levee_freeboard(p: Named) -> np.ndarray:
    """Freeboard of a levee under a flood and a correlated surge, by way of a rating table."""
    stage = np.interp(p["flow"], RATING_FLOW, RATING_STAGE)
    return p["crest"] - stage - 0.6 * np.maximum(p["surge"] - 0.3, 0)


HOP_SHAPE = np.tile([1.0, 2.0, 1.5, 4.0], 7)


def deadline_slack(x: np.ndarray) -> np.ndarray:
    """Slack in seconds of a packet after 28 gamma delays and a Poisson number of resends."""
    return 260e-6 - x[:, :28].sum(axis=1) - 25e-6 * x[:, 28]


# Evidences and normalising constants

YEAR = np.arange(1985.0, 2025.0)
SEA_LEVEL = 7000 + 3.1 * (YEAR - 1985) + np.random.default_rng(21).normal(0, 18, 40)


def sea_level_trend(p: Named) -> np.ndarray:
    """Log-likelihood of a straight line through tide gauge readings against the calendar year."""
    line = p["intercept"][:, None] + p["slope"][:, None] * YEAR
    return -0.5 * (((SEA_LEVEL - line) / 18) ** 2).sum(axis=1) - 20 * np.log(2 * np.pi * 18**2)


def _houses() -> Named:
    rng = np.random.default_rng(22)
    area, built = rng.normal(1900, 450, 60), rng.integers(1950, 2020, 60)
    design = np.c_[np.ones(60), area, built, rng.integers(1, 5, 60)]
    price = design @ [-1.5e6, 140, 820, 9000] + rng.normal(0, 32_000, 60)
    return {"x": design, "y": price, "scale": np.array([100.0, 0.01, 0.05, 1.0])}


HOUSES = _houses()


def house_prices(theta: np.ndarray, data: Named) -> float:
    """Log posterior of a conjugate regression of prices in dollars, with draws to start from."""
    beta, variance = theta[:4], theta[4]
    residual = data["y"] - data["x"] @ beta
    scaled = beta / data["scale"]
    squares = residual @ residual + scaled @ scaled
    normal = -32 * (LOG_2PI + np.log(variance)) - squares / (2 * variance)
    inverse_gamma = 2 * math.log(1e9) - 3 * np.log(variance) - 1e9 / variance
    return normal - np.log(data["scale"]).sum() + inverse_gamma


def _house_draws() -> np.ndarray:
    rng, x, y = np.random.default_rng(122), HOUSES["x"], HOUSES["y"]
    precision = x.T @ x + np.diag(HOUSES["scale"] ** -2)
    mean = np.linalg.solve(precision, x.T @ y)
    variance = (1e9 + (y @ y - mean @ precision @ mean) / 2) / rng.gamma(32, size=1000)
    steps = np.linalg.solve(np.linalg.cholesky(precision).T, rng.normal(size=(4, 1000))).T
    draws = np.c_[mean + steps * np.sqrt(variance)[:, None], variance]
    return np.repeat(draws, rng.geometric(0.4, 1000), axis=0)[:2000]


GATE_TIME = (np.arange(30) + 0.5) * 2.5e-7
PHOTONS = np.random.default_rng(23).poisson(1.2e9 * 2.5e-7 * np.exp(-GATE_TIME / 2.1e-6))


def phosphor_decay(x: np.ndarray) -> np.ndarray:
    """Log posterior of a count rate near 1e9 per second and a lifetime near 1e-6 seconds."""
    rate, life = x[:, 0], x[:, 1]
    mean = rate[:, None] * 2.5e-7 * np.exp(-GATE_TIME / life[:, None])
    fit = (special.xlogy(PHOTONS, mean) - mean - special.gammaln(PHOTONS + 1)).sum(axis=1)
    return fit - rate / 1e9 - np.log(1e9) - life / 5e-6 - np.log(5e-6)


WAVELENGTH = np.linspace(6540, 6590, 80)
FLUX = 1 + 0.45 * np.exp(-0.5 * ((WAVELENGTH - 6564.6) / 1.7) ** 2)
FLUX = FLUX + np.random.default_rng(24).normal(0, 0.08, 80)


def emission_line(theta: np.ndarray) -> tuple[float, float]:
    """A nested sampler's likelihood of one spectral line, with chi-squared as a blob."""
    continuum, height, centre, width = theta
    model = continuum + height * np.exp(-0.5 * ((WAVELENGTH - centre) / width) ** 2)
    chi2 = np.sum(((FLUX - model) / 0.08) ** 2)
    return -0.5 * chi2 - 40 * math.log(2 * math.pi * 0.08**2), chi2


def _line_prior(u: np.ndarray) -> np.ndarray:
    x = np.array(u)
    x[0] = 1 + 0.5 * special.ndtri(u[0])
    x[1] = 2 * u[1]
    x[2] = 6545 + 40 * u[2]
    x[3] = 10 ** (1.5 * u[3] - 0.5)
    return x


def _growth_series() -> np.ndarray:
    y = np.random.default_rng(25).normal(0, 0.7, 140)
    for t in range(2, 140):
        y[t] += 1.25 * y[t - 1] - 0.29 * y[t - 2]
    return y[-82:]


OUTPUT_GAP = _growth_series()


def stationary_ar2(theta: np.ndarray) -> float:
    """Conditional log-likelihood of an AR(2) series, or -1e30 where it is not stationary."""
    a, b, sigma = theta
    if a + b >= 1 or b - a >= 1:
        return -1e30
    residual = OUTPUT_GAP[2:] - a * OUTPUT_GAP[1:-1] - b * OUTPUT_GAP[:-2]
    return -40 * LOG_2PI - 80 * math.log(sigma) - residual @ residual / (2 * sigma**2)


DECAYS = np.array([212, 97, 41, 18, 3, 129])


def branching_fractions(x: np.ndarray) -> np.ndarray:
    """Multinomial log-likelihood of six decay channels, or -1e10 if five fractions exceed one."""
    rest = 1 - x.sum(axis=1)
    shares = np.maximum(np.c_[x, rest], 1e-300)
    ways = special.gammaln(DECAYS.sum() + 1) - special.gammaln(DECAYS + 1).sum()
    return np.where(rest > 0, ways + np.log(shares) @ DECAYS, -1e10)


# Gaver and O'Muircheartaigh (1987), Technometrics 29: failures, and thousands of hours.
PUMP_FAILURES = np.array([5, 1, 5, 14, 3, 19, 1, 1, 4, 22])
PUMP_HOURS = np.array([94.3, 15.7, 62.9, 126, 5.24, 31.4, 1.05, 1.05, 2.1, 10.5])


def pump_failures(p: Named) -> np.ndarray:
    """Poisson log-likelihood of ten pumps whose log failure rates share a normal population."""
    return stats.poisson.logpmf(PUMP_FAILURES, np.exp(p["log_rate"]) * PUMP_HOURS).sum(axis=1)


# Dalal, Fowlkes and Hoadley (1989), JASA 84: launch temperature in F, and O-ring distress.
LAUNCH_F = np.array(
    [66, 70, 69, 68, 67, 72, 73, 70, 57, 63, 70, 78, 67, 53, 67, 75, 70, 81, 76, 79, 75, 76, 58]
)
DISTRESS = np.array([0, 1, 0, 0, 0, 0, 0, 0, 1, 1, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1, 0, 1])


def o_rings(beta: np.ndarray) -> np.ndarray:
    """Logistic log-likelihood on raw temperatures, with probabilities clipped before the log."""
    p = np.clip(special.expit(beta[:, :1] + beta[:, 1:] * LAUNCH_F), 1e-12, 1 - 1e-12)
    return (DISTRESS * np.log(p) + (1 - DISTRESS) * np.log(1 - p)).sum(axis=1)


DEPTH = np.linspace(0, 1, 20)
LAYER_COV = 0.04**2 * np.exp(-np.abs(DEPTH[:, None] - DEPTH) / 0.3)
RAY_LENGTH = 10.0 * np.tri(20)[1::2]
ARRIVAL = RAY_LENGTH @ (0.5 + 0.05 * np.sin(5 * DEPTH))
ARRIVAL = ARRIVAL + np.random.default_rng(29).normal(0, 0.2, 10)


def borehole_survey(slowness: np.ndarray) -> np.ndarray:
    """Log-likelihood of ten arrival times through 20 layers that have a correlated prior."""
    return stats.norm.logpdf(ARRIVAL, slowness @ RAY_LENGTH.T, 0.2).sum(axis=1)


def rotor_ring(angle: np.ndarray) -> np.ndarray:
    """Log Boltzmann weight of a ring of eight planar spins with a coupling of 1.5 kT."""
    return 1.5 * np.cos(angle - np.roll(angle, 1, axis=1)).sum(axis=1)


CASES: dict[str, Known] = {
    "asian_call": Known(
        Expectation(asian_call, [stats.Normal()] * 24),
        3.8231798219661726,
        1e-13,
        "Closed form: the geometric mean is lognormal.",
    ),
    "fusion_rate": Known(
        Integral(fusion_rate, (0, np.inf)),
        8.492393459559401e-39,
        1e-10,
        "Adaptive quadrature between the table's knots.",
    ),
    "view_factor": Known(
        Integral(view_factor, [(0, 2), (0, 1), (0, 2), (0, 1)]),
        0.5779518660821521,
        1e-13,
        "Closed form for aligned parallel rectangles.",
    ),
    "coulomb_energy": Known(
        Integral(coulomb_energy, [(-np.inf, np.inf)] * 6),
        8.641341379624556,
        1e-13,
        "Closed form: an error function over the distance.",
    ),
    "wind_energy": Known(
        Expectation(
            wind_energy,
            {
                "wind": stats.weibull_min(2.1, scale=8.3),
                "density": stats.norm(1.2, 0.035),
                "availability": stats.beta(60, 2),
                "hours": 8760,
            },
        ),
        5938.8265383973585,
        1e-10,
        "Sum of Weibull tails over each kilowatt step, with quadrature in the density.",
    ),
    "assembly_yield": Known(
        Expectation(
            assembly_yield,
            [stats.norm(m, s) for m, s in zip(PART_MEAN, PART_SD, strict=True)]
            + [stats.uniform(63.88, 0.04)],
        ),
        0.999839194684038,
        1e-11,
        "Normal probabilities, with quadrature over the housing.",
    ),
    "drug_level": Known(
        Expectation(
            drug_level,
            NormalCopula(
                [stats.lognorm(0.35, scale=6), stats.lognorm(0.25, scale=45), stats.beta(16, 4)],
                [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]],
            ),
            vectorized=False,
        ),
        1.882124716400569,
        1e-10,
        "Gauss-Hermite quadrature in two dimensions; the noise has mean zero.",
    ),
    "cone_inertia": Known(
        Integral(cone_inertia, CONE),
        0.0016493361431346417,
        1e-13,
        "Closed form, by discs.",
    ),
    "stop_loss": Known(
        Expectation(stop_loss, [stats.poisson(4.2), stats.uniform()]),
        567.259109347448,
        1e-11,
        "Poisson sum of gamma stop-loss transforms.",
    ),
    "voyage_cost": Known(
        Expectation(
            voyage_cost,
            {
                "running": stats.gamma(25, scale=800),
                "weather": stats.rv_discrete(values=([0, 1, 2, 3], [0.7, 0.24, 0.055, 0.005])),
                "spill": stats.bernoulli(2e-4),
                "cleanup": stats.lognorm(1.2, scale=1.5e7),
            },
        ),
        30890.269794288055,
        1e-13,
        "Closed form: limited lognormal means, summed over the weather.",
    ),
    "tranche_loss": Known(
        Expectation(
            tranche_loss,
            {
                "economy": stats.norm(),
                "defaults": lambda economy: stats.binom(125, _default_rate(economy)),
                "severity": stats.beta(6, 4),
            },
        ),
        0.0011818438463889276,
        1e-09,
        "Binomial sum of incomplete beta functions, with quadrature in the factor.",
    ),
    "hanger_rod": Known(
        FailureProbability(
            hanger_rod,
            {
                "yield": _lognormal(3.9e8, 0.07),
                "mass": _lognormal(5500, 0.18),
                "gravity": 9.81,
                "diameter": _lognormal(0.021, 0.015),
            },
        ),
        8.072381524557919e-07,
        1e-12,
        "Closed form: the ratio of stress to strength is lognormal.",
    ),
    "weld_fatigue": Known(
        FailureProbability(
            weld_fatigue,
            [stats.norm(12.6, 0.2), stats.norm(48, 8), stats.lognorm(0.3), _lognormal(3e6, 0.1)],
        ),
        0.00018899042674499393,
        1e-05,
        "Quadrature over positive stress; the other 1e-9 of the mass is in the tolerance.",
    ),
    "resonance": Known(
        FailureProbability(
            resonance,
            [stats.lognorm(0.08, scale=2.4e6), stats.lognorm(0.04, scale=125), stats.norm(1480, 8)],
        ),
        0.0006548460946908122,
        1e-09,
        "Lognormal probability of the band, with quadrature in the speed.",
    ),
    "link_loss": Known(
        FailureProbability(
            link_loss,
            {
                "shadowing": stats.Normal(mu=0, sigma=2.5),
                "hardware": stats.Uniform(a=1, b=3),
                "rain": stats.expon(scale=2.4),
            },
            threshold=152.0,
        ),
        0.9995707684711493,
        1e-11,
        "Exponentially modified normal, with quadrature in the hardware loss.",
    ),
    "junction_margin": Known(
        FailureProbability(
            junction_margin,
            [stats.norm(45, 6), stats.norm(28, 2.2), stats.norm(0.6, 0.05), stats.norm(1.2, 0.12)],
            vectorized=False,
        ),
        0.00018022066508419353,
        1e-09,
        "Quadrature in the power of a normal tail above 124.95 C.",
    ),
    "floor_deflection": Known(
        FailureProbability(
            floor_deflection,
            [stats.gumbel_r(9000, 1300), _lognormal(2.05e11, 0.04), _lognormal(6.2e-5, 0.03)],
            vectorized=False,
        ),
        0.0011761818229059915,
        1e-09,
        "Gumbel tail, with quadrature in the stiffness and the noise.",
    ),
    "mooring_chain": Known(
        FailureProbability(mooring_chain, stats.multivariate_normal(CHAIN_MEAN, CHAIN_COV)),
        2.2289776727789972e-06,
        1e-09,
        "Quadrature over the links' common factor less the tension.",
    ),
    "levee_freeboard": Known(
        FailureProbability(
            levee_freeboard,
            NormalCopula(
                {
                    "flow": stats.gumbel_r(1400, 520),
                    "surge": stats.weibull_min(1.6, scale=0.55),
                    "crest": stats.norm(6.9, 0.12),
                },
                [[1, 0.45, 0], [0.45, 1, 0], [0, 0, 1]],
            ),
        ),
        1.686335235166213e-05,
        1e-05,
        "Normal probability of the crest, on a fine grid in two normal scores.",
    ),
    "deadline_slack": Known(
        FailureProbability(
            deadline_slack,
            [stats.gamma(k, scale=2e-6) for k in HOP_SHAPE] + [stats.poisson(0.05)],
        ),
        4.893842444940036e-09,
        1e-11,
        "Poisson sum of gamma tails.",
    ),
    "sea_level_trend": Known(
        Evidence(
            sea_level_trend,
            {
                "intercept": stats.norm(0, 1e4),
                "slope": stats.norm(0, 10),
            },
        ),
        -183.97610782751664,
        1e-08,
        "Closed form for a linear Gaussian model.",
    ),
    "house_prices": Known(
        NormalizingConstant(
            house_prices,
            [(-np.inf, np.inf)] * 4 + [(0, np.inf)],
            start=_house_draws(),
            args=(HOUSES,),
            vectorized=False,
        ),
        -718.6122151303543,
        1e-08,
        "Closed form for the normal inverse-gamma model.",
    ),
    "phosphor_decay": Known(
        NormalizingConstant(phosphor_decay, [(0, np.inf), (0, np.inf)]),
        -106.6951172531781,
        1e-09,
        "A gamma integral in the rate, and quadrature in the lifetime.",
    ),
    "emission_line": Known(
        Evidence(emission_line, PriorTransform(_line_prior, 4, vectorized=False), vectorized=False),
        71.97444993356413,
        1e-07,
        "Continuum and height in closed form, and quadrature in the other two.",
    ),
    "stationary_ar2": Known(
        Evidence(
            stationary_ar2,
            [stats.uniform(-2, 4), stats.uniform(-1, 2), stats.loguniform(0.05, 20)],
            vectorized=False,
        ),
        -94.67118661526688,
        1e-08,
        "Sigma in closed form, and quadrature over the stationary triangle.",
    ),
    "branching_fractions": Known(
        Evidence(branching_fractions, [stats.uniform()] * 5),
        -31.10293108822306,
        1e-12,
        "Closed form: Dirichlet's integral, 500! / 505!.",
    ),
    "pump_failures": Known(
        Evidence(
            pump_failures,
            {
                "mu": stats.norm(-1, 2),
                "tau": stats.halfnorm(scale=2),
                "log_rate": lambda mu, tau: stats.norm(mu[:, None] + np.zeros(10), tau[:, None]),
            },
        ),
        -34.76337484807325,
        1e-06,
        "Quadrature for each pump, inside quadrature over mu and tau.",
    ),
    "o_rings": Known(
        Evidence(o_rings, [stats.Normal(mu=0, sigma=25), stats.Normal(mu=0, sigma=1)]),
        -16.436958915320172,
        1e-08,
        "A fine grid in two centred coordinates.",
    ),
    "borehole_survey": Known(
        Evidence(borehole_survey, stats.multivariate_normal(np.full(20, 0.5), LAYER_COV)),
        -7.591780792786808,
        1e-10,
        "Closed form for a linear Gaussian model.",
    ),
    "rotor_ring": Known(
        NormalizingConstant(rotor_ring, [(-np.pi, np.pi)] * 8),
        18.7247223228349,
        1e-13,
        "Transfer matrix: a sum of eighth powers of Bessel functions.",
    ),
}

JOBS: dict[str, dict[str, float]] = {
    "asian_call": {"rtol": 0.002, "budget": 100000},
    "fusion_rate": {"budget": 2000},
    "view_factor": {"rtol": 0.0001, "budget": 100000},
    "coulomb_energy": {"budget": 50000},
    "wind_energy": {"budget": 5000},
    "assembly_yield": {"budget": 20000},
    "drug_level": {"rtol": 0.005, "budget": 10000},
    "cone_inertia": {"budget": 1000},
    "stop_loss": {"rtol": 0.01, "budget": 100000},
    "voyage_cost": {"budget": 30000},
    "tranche_loss": {"rtol": 0.02, "budget": 100000},
    "hanger_rod": {"budget": 500},
    "weld_fatigue": {"rtol": 0.05, "budget": 5000},
    "resonance": {"budget": 10000},
    "link_loss": {"budget": 3000},
    "junction_margin": {"budget": 2000},
    "floor_deflection": {"rtol": 0.1, "budget": 1500},
    "mooring_chain": {"rtol": 0.05, "budget": 20000},
    "levee_freeboard": {"budget": 5000},
    "deadline_slack": {"budget": 30000},
    "sea_level_trend": {"budget": 10000},
    "house_prices": {"rtol": 0.01, "budget": 20000},
    "phosphor_decay": {"budget": 20000},
    "emission_line": {"rtol": 0.05, "budget": 50000},
    "stationary_ar2": {"budget": 15000},
    "branching_fractions": {"rtol": 0.02, "budget": 100000},
    "pump_failures": {"budget": 100000},
    "o_rings": {"budget": 5000},
    "borehole_survey": {"rtol": 0.02, "budget": 100000},
    "rotor_ring": {"budget": 40000},
}
