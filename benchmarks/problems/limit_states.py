"""Random limit states with known probabilities, most of them with a region that is easy to miss."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

from .rare_events import RareEvent


def _case(g: Callable, dim: int, probability: float, name: str) -> RareEvent:
    return RareEvent(g, [stats.norm()] * dim, float(probability), 1e-6, name)


def _frame(rng: np.random.Generator, least: int) -> tuple[int, np.ndarray]:
    dim = max(int(rng.choice([2, 2, 3, 4, 6, 10, 20, 40])), least)
    return dim, stats.ortho_group.rvs(dim, random_state=rng)


def series(rng: np.random.Generator) -> RareEvent:
    """Two to four planes at right angles or back to back, whose margins differ in scale."""
    dim, turn = _frame(rng, 2)
    sides = rng.permutation(2 * min(dim, 3))[: rng.integers(2, 5)]
    distances = rng.uniform(2.5, 4.5) + rng.uniform(0, 0.8, len(sides))
    normals, scales = (
        turn[sides // 2] * (-1) ** sides[:, None],
        10 ** rng.uniform(-1.5, 1.5, len(sides)),
    )
    safe = np.prod(1 - np.bincount(sides // 2, special.ndtr(-distances)))
    return _case(
        lambda x: (scales * (distances - x @ normals.T)).min(axis=1), dim, 1 - safe, "series"
    )


def parallel(rng: np.random.Generator) -> RareEvent:
    """A corner, at which two or three components all fail."""
    dim, turn = _frame(rng, 2)
    k = min(dim, int(rng.integers(2, 4)))
    distances, scales = rng.uniform(1.2, 2.6, k), 10 ** rng.uniform(-0.5, 0.5, k)
    chance = special.ndtr(-distances).prod()
    return _case(
        lambda x: (scales * (distances - x @ turn[:k].T)).max(axis=1), dim, chance, "parallel"
    )


def curved(rng: np.random.Generator) -> RareEvent:
    """A parabola, which has two design points if it bends far towards the origin."""
    dim, turn = _frame(rng, 2)
    distance, bend, centre = rng.uniform(3, 5), rng.uniform(-0.4, 0.6), rng.uniform(-0.3, 0.3)
    y = np.linspace(-12, 12, 24_001)
    chance = stats.norm.pdf(y) @ special.ndtr(-distance - bend * (y - centre) ** 2) * 1e-3

    def g(x: np.ndarray) -> np.ndarray:
        margin = distance - x @ turn[0] + bend * (x @ turn[1] - centre) ** 2
        return np.expm1(margin.clip(-50, 50) / 3)

    return _case(g, dim, chance, "curved")


def island(rng: np.random.Generator) -> RareEvent:
    """A plane, and a ball on the other side."""
    dim = int(rng.integers(2, 4))
    turn, distance, radius = (
        stats.ortho_group.rvs(dim, random_state=rng),
        rng.uniform(3, 4),
        rng.uniform(0.8, 1.5),
    )
    centre = -(distance + radius - rng.uniform(0, 0.8)) * turn[0]
    chance = special.ndtr(-distance) + stats.ncx2.cdf(radius**2, dim, centre @ centre)
    return _case(
        lambda x: np.minimum(distance - x @ turn[0], ((x - centre) ** 2).sum(axis=1) - radius**2),
        dim, chance, "island",
    )  # fmt: skip


def rough(rng: np.random.Generator) -> RareEvent:
    """A plane seen through steps, a plateau, or fine ripples that act as noise."""
    dim, turn = _frame(rng, 2)
    distance, kind = rng.uniform(2.5, 4.5), rng.integers(3)

    def g(x: np.ndarray) -> np.ndarray:
        margin = distance - x @ turn[0]
        if kind == 2:
            return margin + 0.03 * np.sin(1e4 * x @ turn[1])
        return np.ceil(2 * margin) if kind else np.minimum(margin, 1.5)

    shifts = 0.03 * (kind == 2) * np.sin(np.linspace(0, 2 * np.pi, 64, endpoint=False))
    return _case(g, dim, special.ndtr(-distance - shifts).mean(), f"rough {kind}")


def shell(rng: np.random.Generator) -> RareEvent:
    """A vibration's amplitude, which fails all round."""
    dim, turn = _frame(rng, 2)
    k, chance = min(dim, int(rng.integers(2, 4))), 10 ** rng.uniform(-6, -3)
    radius = np.sqrt(stats.chi2.isf(chance, k))
    return _case(lambda x: radius - np.linalg.norm(x @ turn[:k].T, axis=1), dim, chance, "shell")


FAMILIES = {f.__name__: f for f in (series, parallel, curved, island, rough, shell)}
