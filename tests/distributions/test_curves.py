"""The maps of univariate distributions, against exact values and far into both tails."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from adaptive_mc.distributions._scipy import as_distribution
from adaptive_mc.distributions._univariate.formulas import FORMULAS
from benchmarks.problems.scipy_family import SHAPES

Z = np.concatenate([[-1e308, -1e3], np.linspace(-40, 40, 4001), [1e3, 1e308]])
SLOW = {"levy_stable", "studentized_range", "kstwo"}
FAMILIES = [name for name in SHAPES if hasattr(stats, name) and name not in SLOW]
needs_new = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
seeded = settings(max_examples=25, deadline=None, derandomize=True, database=None)
positive = st.floats(-1, 3).map(lambda power: 10**power)


def read(given):
    return as_distribution(given, "distribution")


def at(base, z):
    return base.from_normal(np.array(z, float).reshape(-1, 1))[:, 0]


def subclass(parent=stats.rv_continuous, limits=None, **hooks):
    methods = {f"_{name}": staticmethod(hook) for name, hook in hooks.items()}
    return type("Own", (parent,), methods)(**(limits or {}))


def mean_of(f, base):
    """The trapezoid rule is exact to rounding for a smooth map."""
    z = np.arange(-37, 37, 1 / 64) + 0.003
    return math.fsum(f(at(base, z)) * stats.norm.pdf(z)) / 64


def step_after(base, k):
    """The z at which the map first exceeds k."""
    low, high = np.full(len(k), -38.0), np.full(len(k), 38.0)
    for _ in range(60):
        middle = (low + high) / 2
        is_over = at(base, middle) > k
        low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
    return high


def assert_keeps_the_contract(given):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        base = read(given)
        x = at(base, Z if hasattr(base, "blocks") else Z[1:-1])
    assert np.isfinite(x).all()
    assert (np.diff(x) >= -4 * np.spacing(np.abs(x[1:]))).all()
    if hasattr(base, "blocks"):
        assert x[0] == x[50] and x[-1] == x[-50]
    # Round numbers can lie exactly on a step of a discrete map, where either side is right.
    u = np.array([[1e-9], [0.013], [0.47], [0.93]]) * np.pi / 3
    assert base.from_unit(u) == pytest.approx(base.from_normal(special.ndtri(u)), rel=1e-11)
    x = base.sample(5, np.random.default_rng(0))
    assert base.from_normal(base.to_normal(x)) == pytest.approx(x, rel=1e-11)
    return base


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family(name):
    frozen = getattr(stats, name)(*SHAPES[name])
    base = assert_keeps_the_contract(frozen)
    z = np.array([-2.5, -0.7, 0.1, 1.2, 2.5])
    x, p = at(base, z), special.ndtr(z)
    if isinstance(frozen.dist, stats.rv_discrete):
        assert (frozen.cdf(x - 1) < p).all() and (p <= frozen.cdf(x)).all()
    else:
        assert frozen.cdf(x) == pytest.approx(p, abs=1e-8)
    assert base.accuracy < (1e-8 if name in ("kstwobign", "nchypergeom_wallenius") else 1e-12)


@pytest.mark.parametrize("name", FORMULAS)
def test_formulas_agree_with_tables_of_the_density(name):
    family = getattr(stats, name)
    frozen = family(*SHAPES[name])
    low, high = frozen.support()
    table = read(subclass(limits={"a": low, "b": high}, logpdf=lambda x: frozen.logpdf(x)))
    z = np.linspace(-15, 15, 61)
    assert at(read(frozen), z) == pytest.approx(at(table, z), rel=2e-13, abs=1e-15 * (low != 0))


@pytest.mark.parametrize(
    ("frozen", "f", "truth"),
    [
        (stats.gamma(2.5), np.square, 8.75),
        (stats.gamma(0.25), np.abs, 0.25),
        (stats.gamma(1e8), lambda x: x, 1e8),
        (stats.beta(0.5, 0.5), np.square, 0.375),
        (stats.beta(3000, 1000), lambda x: x, 0.75),
        (stats.t(6), np.square, 1.5),
        (stats.t(1002), np.square, 1.002),
        (stats.f(5, 3), lambda x: x, 3),
        (stats.f(400, 102), lambda x: x, 1.02),
        (stats.exponnorm(1.5), lambda x: x, 1.5),
        (stats.vonmises(2, loc=3), lambda x: np.cos(x - 3), special.i1(2) / special.i0(2)),
    ],
)
def test_tables_are_good_to_rounding(frozen, f, truth):
    base = read(frozen)
    assert base.accuracy < 2e-14
    assert mean_of(f, base) == pytest.approx(truth, rel=2e-15 + base.accuracy, abs=0)


def test_noise_in_a_density_is_declared():
    base = read(subclass(pdf=lambda x: stats.norm.pdf(x) * (1 + 1e-9 * np.sin(1e9 * x))))
    assert abs(mean_of(np.square, base) - 1) < base.accuracy < 1e-8
    both = read([base, stats.norm(), base])
    assert both.accuracy == pytest.approx(2 * base.accuracy)


@seeded
@given(positive, positive, st.floats(-36, 36))
def test_tails_keep_their_relative_precision(a, b, z):
    for frozen in (stats.gamma(a), stats.t(a), stats.f(a, b), stats.invgamma(a)):
        x = at(read(frozen), z)[0]
        if 1e-100 < abs(x) < 1e100:
            tail = frozen.cdf(x) if z < 0 else frozen.sf(x)
            assert tail == pytest.approx(special.ndtr(-abs(z)), rel=1e-9, abs=0)


@seeded
@given(positive, positive)
def test_any_beta_keeps_the_contract(a, b):
    base = assert_keeps_the_contract(stats.beta(a, b, loc=-1, scale=3))
    assert mean_of(lambda x: x + 1, base) == pytest.approx(3 * a / (a + b), rel=1e-11)


@pytest.mark.parametrize(
    ("frozen", "k", "log_tail"),
    [
        (stats.poisson(100), [185, 400, 640], stats.poisson(100).logsf),
        (stats.geom(1e-9), [5, 1e5, 1e9, 6e11], lambda k: k * math.log1p(-1e-9)),
        (
            stats.zipf(2),
            [1, 16384, 16385, 1e6, 1e200],
            lambda k: np.log(special.zeta(2, k + 1) * 6 / np.pi**2),
        ),
        (
            stats.binom(10**8, 0.25),
            2.5e7 + np.array([-9e3, 0, 2e4, 1e5]),
            stats.binom(10**8, 0.25).logsf,
        ),
        (stats.randint(0, 10**9), [3, 4e8, 1e9 - 3], lambda k: np.log((1e9 - 1 - k) / 1e9)),
    ],
)
def test_discrete_upper_tails(frozen, k, log_tail):
    k = np.array(k, float)
    found = special.log_ndtr(-step_after(assert_keeps_the_contract(frozen), k))
    assert found == pytest.approx(log_tail(k), rel=1e-10, abs=1e-14)


@seeded
@given(st.floats(3, 6).map(lambda power: 10**power), st.floats(4, 30))
def test_discrete_lower_tails(mean, depth):
    k = np.floor([mean - 0.7 * depth * math.sqrt(mean)])
    truth = special.logsumexp(stats.poisson.logpmf(k - np.arange(5000), mean))
    assert special.log_ndtr(step_after(read(stats.poisson(mean)), k)) == pytest.approx(
        truth, abs=1e-7
    )


def test_a_mass_function_with_gaps():
    even = subclass(stats.rv_discrete, pmf=lambda k: np.where(k % 2, 0, 0.5 ** (k / 2 + 1)))
    assert special.ndtr(-step_after(read(even), [0, 1, 200])) == pytest.approx(
        [0.5, 0.5, 0.5**101], rel=1e-12, abs=0
    )


@pytest.mark.parametrize(
    "frozen",
    [
        stats.poisson(3, loc=0.1),
        stats.rv_discrete(values=([0.1, 0.7, 2.5], [0.3, 0.3, 0.4]))(loc=0.2),
    ],
)
def test_shifted_atoms_keep_their_mass(frozen):
    base = assert_keeps_the_contract(frozen)
    x = np.unique(at(base, Z))[:, None]
    assert np.exp(base.log_density(x)).sum() == pytest.approx(1)
    assert (base.log_density(x + 0.01) == -np.inf).all()


HALF_LINE, UNIT = {"a": 0}, {"a": 0, "b": 1}
OWN = {
    "a kink": (subclass(pdf=lambda x: np.exp(-np.abs(x - 0.3)) / 2), stats.laplace(0.3)),
    "far away": (subclass(pdf=lambda x: stats.norm.pdf(x, 1000)), stats.norm(1000)),
    "hidden ends": (subclass(pdf=lambda x: (np.abs(x - 2) < 1) / 2), stats.uniform(1, 2)),
    "a hidden pole": (subclass(pdf=lambda x: stats.gamma.pdf(x, 0.6, 1)), stats.gamma(0.6, 1)),
    "one number at a time": (subclass(limits=HALF_LINE, pdf=lambda x: math.exp(-x)), stats.expon()),
    "only cdf": (subclass(limits=UNIT, cdf=lambda x: np.sqrt(x)), stats.powerlaw(0.5)),
    "only ppf": (subclass(limits=HALF_LINE, ppf=lambda p: -np.log1p(-p)), stats.expon()),
    "histogram": (
        stats.rv_histogram(([1, 1, 2], [0, 1, 2, 4]), density=False),
        stats.uniform(0, 4),
    ),
}


@pytest.mark.parametrize(("own", "twin"), OWN.values(), ids=OWN)
def test_subclasses(own, twin):
    base, z = assert_keeps_the_contract(own), np.linspace(-4, 4, 33)
    assert at(base, z) == pytest.approx(twin.ppf(special.ndtr(z)), abs=1e-9)


@pytest.mark.parametrize("hooks", [["pdf"], ["pdf", "cdf"]])
def test_a_small_remote_mode_is_found(hooks):
    parts, shares = stats.norm([0, 300], [1, 0.5]), np.array([0.9999, 0.0001])

    def mixed(method):
        return lambda x: getattr(parts, method)(np.asarray(x)[..., None]) @ shares

    base = read(subclass(**{hook: mixed(hook) for hook in hooks}))
    assert at(base, -special.ndtri(0.00005)) == pytest.approx(300, rel=1e-12)


def test_a_density_that_is_not_normalised():
    with pytest.raises(ValueError, match=r"mass found under its density is 0\.5, not 1"):
        read(subclass(limits=UNIT, pdf=lambda x: x))


def test_a_subclass_that_can_only_be_drawn_from():
    base = read(subclass(rvs=lambda size=None, random_state=None: random_state.normal(size=size)))
    assert not base.has_map and base.sample(3, np.random.default_rng(0)).shape == (3, 1)


def test_an_object_with_only_quantile_functions():
    class Own:
        support, ppf, isf = stats.expon.support, stats.expon.ppf, stats.expon.isf

    assert at(read(Own()), [-30, 0.5, 30]) == pytest.approx(-special.log_ndtr([30, -0.5, -30]))


def test_a_family_with_its_own_public_density():
    class Own(stats.rv_continuous):
        def pdf(self, x, *args, **kwargs):
            return stats.norm.pdf(x, 2)

    assert at(read(Own()), [-30, 0.5, 30]) == pytest.approx([-28, 2.5, 32])


@needs_new
def test_the_newer_classes():
    normal, gamma = stats.Normal(), stats.make_distribution(stats.gamma)(a=0.5)
    twins = [
        (1 - 3 * gamma, lambda z: 1 - 3 * stats.gamma(0.5).isf(special.ndtr(z))),
        (stats.exp(normal), np.exp),
        (stats.log(gamma), lambda z: stats.loggamma(0.5).ppf(special.ndtr(z))),
        (stats.abs(normal), lambda z: stats.halfnorm.ppf(special.ndtr(z))),
        (stats.order_statistic(normal, r=4, n=4), lambda z: special.ndtri(special.ndtr(z) ** 0.25)),
        (stats.Binomial(n=10, p=0.3), lambda z: stats.binom(10, 0.3).ppf(special.ndtr(z))),
        (
            stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=5, b=6)], weights=[0.3, 0.7]),
            lambda z: np.interp(special.ndtr(z), [0, 0.3, 0.3, 1], [0, 1, 5, 6]),
        ),
    ]
    z = np.linspace(-3, 3, 25)
    for new, truth in twins:
        assert at(assert_keeps_the_contract(new), z) == pytest.approx(truth(z), rel=1e-11)


@needs_new
def test_array_parameters_of_the_newer_classes():
    z, shapes = np.linspace(-3, 3, 12).reshape(4, 3), np.array([2.0, 5.0, 2.0])
    for new, classic in [
        (stats.make_distribution(stats.gamma)(a=shapes), stats.gamma(shapes)),
        (stats.Binomial(n=9, p=1 / shapes), stats.binom(9, 1 / shapes)),
    ]:
        base = read(new)
        assert base.from_normal(z) == pytest.approx(classic.ppf(special.ndtr(z)), rel=1e-11)
        assert len(base._groups) == 2


def test_a_long_list_shares_its_tables():
    def entries(k):
        return [
            stats.gamma(2, scale=k),
            stats.weibull_min(k),
            stats.poisson(3, loc=k),
            own(scale=k),
        ]

    own = subclass(limits=UNIT, pdf=lambda x: 2 * x)
    frozen = [entry for k in range(1, 31) for entry in entries(k)]
    base, z = read(frozen), np.random.default_rng(0).normal(size=(1, 120))
    assert len(base._groups) == 4
    x = base.from_normal(z)[0]
    for column in range(4):  # SciPy's own search is too slow for them all.
        for j in (column, 116 + column):
            assert x[j] == pytest.approx(frozen[j].ppf(special.ndtr(z[0, j])), rel=1e-9)


def test_copies_and_threads_give_the_same_bits():
    own = subclass(limits=UNIT, pdf=lambda x: 2 * x)
    frozen = [own, stats.zipf(2), stats.expon(), OWN["histogram"][0], stats.gaussian_kde([1, 2, 4])]
    z = np.random.default_rng(0).normal(0, 5, (1000, 5))
    with ThreadPoolExecutor(2) as pool:
        bases = list(pool.map(read, [frozen] * 2))
        bases.append(cloudpickle.loads(cloudpickle.dumps(bases[0])))
        first, *others = pool.map(lambda base: base.from_normal(z), bases)
    assert all(np.array_equal(first, other) for other in others)
    assert np.array_equal(first[7:8], bases[0].from_normal(z[7:8]))
