"""Random problems with closed forms. Each family makes a new member from a generator."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, special, stats

from adaptive_mc import Expectation, Integral

from .genz import DIFFICULTIES, genz
from .known import Known, cube

HALF_LINE, LINE = (0, np.inf), (-np.inf, np.inf)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _one_of(rng: np.random.Generator, *makers: Callable[[], Any]) -> Any:
    return makers[rng.integers(len(makers))]()


def tails(rng: np.random.Generator) -> Known:
    """Events of probability 1e-7 to 0.1, in one region or several, in up to 10 dimensions."""
    p, dim = _log_uniform(rng, 1e-7, 0.1), int(rng.integers(2, 11))
    normals = [stats.norm()] * dim

    def one_side() -> Expectation:
        shape = rng.uniform(0.5, 5)
        law = [stats.norm(3, 2), stats.t(2 + shape), stats.weibull_min(shape), stats.gumbel_r()]
        law = law[rng.integers(len(law))]
        if rng.random() < 0.5:
            return Expectation(lambda x, level=law.ppf(p): x < level, law)  # noqa: B008
        return Expectation(lambda x, level=law.isf(p): x > level, law)  # noqa: B008

    def both_sides() -> Expectation:
        upper = rng.choice([0.5, rng.uniform(0.05, 0.95)])
        low, high = special.ndtri(p * (1 - upper)), -special.ndtri(p * upper)
        return Expectation(lambda x: (x < low) | (x > high), stats.norm())

    def plane() -> Expectation:
        direction, level = rng.standard_normal(dim), -special.ndtri(p)
        direction /= np.linalg.norm(direction)
        return Expectation(lambda x: x @ direction > level, normals)

    def waiting_time() -> Expectation:
        level = stats.gamma(dim).isf(p)
        return Expectation(lambda x: x.sum(axis=1) > level, [stats.expon()] * dim)

    def largest() -> Expectation:
        level = -special.ndtri(-math.expm1(math.log1p(-p) / dim))
        return Expectation(lambda x: x.max(axis=1) > level, normals)

    def radius() -> Expectation:
        level = stats.chi2(dim).isf(p)
        return Expectation(lambda x: (x * x).sum(axis=1) > level, normals)

    return Known(_one_of(rng, one_side, both_sides, plane, waiting_time, largest, radius), p, 1e-12)


def bands(rng: np.random.Generator) -> Known:
    """Slabs, rings and boxes that fill 0.1% to 30% of a cube, bare or on a smooth function."""
    width, dim = _log_uniform(rng, 1e-3, 0.3), int(rng.integers(1, 4))
    low = rng.choice([0.5, rng.random(), rng.random()]) * (1 - width)
    high = low + width

    def inside(t: np.ndarray) -> np.ndarray:
        return (t > low) & (t < high)

    def box() -> Known:
        side = math.sqrt(width)
        corner = rng.random(2) * (1 - side)
        return Known(cube(lambda x: ((x > corner) & (x < corner + side)).all(axis=1), 2), width)

    return _one_of(
        rng,
        lambda: Known(cube(lambda x: inside(x[:, -1]), dim), width),
        lambda: Known(cube(lambda x: inside(x), 1), width),
        lambda: Known(
            cube(lambda x: inside(x[:, 0]) * np.exp(x.sum(axis=1)), dim),
            math.exp(low) * math.expm1(width) * (math.e - 1) ** (dim - 1),
        ),
        lambda: Known(cube(lambda x: x[:, 0] + inside(x[:, 0]), dim), 0.5 + width),
        lambda: Known(cube(lambda x: abs(x[:, 0] - x[:, 1]) < width, 2), width * (2 - width)),
        lambda: Known(cube(lambda x: inside((x * x).sum(axis=1)), 2), math.pi * width / 4),
        box,
    )


def poles(rng: np.random.Generator) -> Known:
    """Integrable singularities at a bound, inside, along a line and at a corner."""
    a, c, dim = rng.uniform(0.05, 0.85), rng.uniform(0.05, 0.95), int(rng.integers(1, 4))
    b = 1 - a

    def corner() -> Known:
        arc = integrate.quad(lambda t: math.cos(t) ** (-2 * b), 0, math.pi / 4, epsrel=1e-13)[0]
        return Known(cube(lambda x: (x * x).sum(axis=1) ** -a, 2), arc / b, 1e-13)

    return _one_of(
        rng,
        lambda: Known(cube(lambda x: (x**-a).prod(axis=1), dim), b**-dim),
        lambda: Known(cube(lambda x: x ** (c - 1) * (1 - x) ** -a, 1), special.beta(c, b)),
        lambda: Known(cube(lambda x: abs(x[:, 0] - c) ** -a, dim), (c**b + (1 - c) ** b) / b),
        lambda: Known(
            cube(lambda x: -np.log(abs(x[:, 0] - c)), dim), 1 + special.entr([c, 1 - c]).sum()
        ),
        lambda: Known(Integral(lambda x: np.exp(-x) * x**-a, HALF_LINE), math.gamma(b)),
        lambda: Known(cube(lambda x: abs(x[:, 0] - x[:, 1]) ** -a, 2), 2 / b / (1 + b)),
        lambda: Known(
            Expectation(lambda x: abs(x) ** -a, stats.norm()),
            2 ** (-a / 2) * math.gamma(b / 2) / math.sqrt(math.pi),
        ),
        corner,
    )


def power_laws(rng: np.random.Generator) -> Known:
    """Tails that converge by a margin of 0.05 to 3 in their power, at scales of 0.01 to 100."""
    margin, scale = _log_uniform(rng, 0.05, 3), _log_uniform(rng, 0.01, 100)
    dim, a = int(rng.integers(2, 5)), 1 + margin
    return _one_of(
        rng,
        lambda: Known(Integral(lambda x: x**-a, (scale, np.inf)), scale**-margin / margin),
        lambda: Known(
            Integral(lambda x: np.hypot(1, x / scale) ** -a, LINE),
            scale * special.beta(0.5, margin / 2),
        ),
        lambda: Known(
            Integral(lambda x: (1 + x.sum(axis=1)) ** -(dim + margin), [HALF_LINE] * dim),
            1 / special.poch(margin, dim),
        ),
        lambda: Known(
            Integral(lambda x: ((1 + x) ** -a).prod(axis=1), [HALF_LINE] * 2), margin**-2
        ),
        lambda: Known(Expectation(lambda x: x, stats.pareto(a, scale=scale)), scale * a / margin),
        lambda: Known(Expectation(np.square, stats.t(2 + 2 * margin)), a / margin),
        lambda: Known(Expectation(lambda x: x.sum(axis=1), [stats.lomax(a)] * dim), dim / margin),
    )


def gentle(rng: np.random.Generator) -> Known:
    """Genz's six families, mild to usual, in up to 8 dimensions: what may stop early."""
    family, dim = rng.choice(list(DIFFICULTIES)), int(rng.choice([1, 1, 2, 3, 5, 8]))
    case = genz(family, dim, int(rng.integers(2**30)), _log_uniform(rng, 0.1, 1))
    return Known(cube(case.f, dim), case.value, 1e-13)


def divergent(rng: np.random.Generator) -> Known:
    """No value, so every run should warn. Half diverge only as a logarithm."""
    a, c = rng.choice([1.0, rng.uniform(1, 1.5)]), rng.uniform(0.05, 0.95)
    dim = int(rng.integers(2, 5))
    problem = _one_of(
        rng,
        lambda: Integral(lambda x: (1 + x) ** (-1 / a), HALF_LINE),
        lambda: cube(lambda x: x[:, 1:].sum(axis=1) + (1 - x[:, 0]) ** -a, dim),
        lambda: cube(lambda x: (x * x).sum(axis=1) ** (-a * dim / 2), dim),
        lambda: cube(lambda x: (x[:, 0] ** 2 + x[:, 1] ** 4) ** (-0.75 * a), 2),
        lambda: cube(lambda x: abs(x - c) ** -a, 1),
        lambda: cube(lambda x: 1 / (x - c), 1),
        lambda: Integral(lambda x: (1 + x.sum(axis=1)) ** (-dim / a), [HALF_LINE] * dim),
        lambda: Expectation(np.square, stats.t(2 / a)),
        lambda: Expectation(lambda x: x.sum(axis=1), [stats.norm()] * dim + [stats.cauchy(c)]),
    )
    return Known(problem, math.inf)


FAMILIES = {"tails": tails, "bands": bands, "poles": poles, "power laws": power_laws}
