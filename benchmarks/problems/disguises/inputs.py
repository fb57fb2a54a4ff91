"""Disguises that add inputs to a function, or state them in another way."""

import math

import numpy as np
from scipy import special, stats

from adaptive_mc import Evidence, Expectation, Integral

from .case import Case, family_name, log_uniform


def switch(case: Case, rng: np.random.Generator) -> Case | None:
    """A rare Bernoulli input adds 0.3 to 3 times the answer, to any problem with marginals."""
    if not case.has_marginals or (case.kind is Expectation and math.isinf(case.value)):
        return None
    chance, gain, dim = log_uniform(rng, 1e-3, 1e-2), log_uniform(rng, 0.3, 3), case.dim
    axes, note = (*case.axes, stats.bernoulli(chance)), f"a switch of chance {chance:.2g}"
    if case.is_probability:
        return _switch_of_event(case, chance, gain, note)
    if case.kind is Evidence:
        jump, value = math.log1p(gain / chance), case.value + math.log1p(gain)
    else:
        jump, value = gain * case.value / chance, case.value * (1 + gain)
    return case.changed(
        f"{note} adds {jump:.3g}",
        f=lambda x: case.values(x[:, :dim]) + jump * x[:, dim],
        axes=axes,
        value=value,
    )


def _switch_of_event(case: Case, chance: float, gain: float, note: str) -> Case | None:
    """While the switch is on, a further normal input decides the event."""
    if case.value > 10 * chance:  # The switch could not matter.
        return None
    other, dim = min(gain * case.value / chance, 0.9), case.dim
    distance = -special.ndtri(other)

    def f(x):
        margin = distance - x[:, dim + 1]
        switched = margin <= 0 if case.kind is Expectation else margin
        return np.where(x[:, dim] == 1, switched, np.ravel(case.f(x[:, :dim])))

    return case.changed(
        f"{note} makes the probability {other:.2g}",
        f=f,
        axes=(*case.axes, stats.bernoulli(chance), stats.norm()),
        value=(1 - chance) * case.value + chance * other,
    )


def idle(case: Case, rng: np.random.Generator) -> Case:
    """Any function gets up to eight inputs that it ignores, at random places."""
    choices = [(0.0, 1.0)]
    if not case.has_bounds:
        choices = [stats.norm(), stats.uniform(2, 3), stats.lognorm(0.3), stats.poisson(4)]
    axis, count = choices[rng.integers(len(choices))], int(rng.integers(1, 9))
    used = np.sort(rng.permutation(case.dim + count)[: case.dim])
    axes = [axis] * (case.dim + count)
    for j, original in zip(used, case.axes, strict=True):
        axes[j] = original
    note = f"{count} idle inputs, {family_name(axis) or axis}"
    return case.changed(note, f=lambda x: case.f(x[:, used]), axes=tuple(axes))


def cyclic_shift(case: Case, rng: np.random.Generator) -> Case | None:
    """A uniform input, or one with finite bounds, is shifted and wraps round."""
    if case.has_bounds:
        ranges = {j: axis for j, axis in enumerate(case.axes) if np.isfinite(axis).all()}
    else:
        ranges = {j: case.axes[j].support() for j in case.columns_of("uniform")}
    if not ranges:
        return None
    j, share = int(rng.choice(list(ranges))), rng.random()
    low, high = ranges[j]

    def f(x):
        x = x.copy()
        x[:, j] = low + (x[:, j] - low + share * (high - low)) % (high - low)
        return case.f(x)

    return case.changed(f"input {j} is shifted by {share:.3f} of its range", 1e-13, f=f)


def constant(case: Case, rng: np.random.Generator) -> Case | None:
    """A list of marginals gets a fixed input, which the function needs at its exact value."""
    if not case.has_marginals:
        return None
    j, level = int(rng.integers(case.dim + 1)), round(log_uniform(rng, 0.1, 1000), 2)
    is_bare = rng.random() < 0.5

    def f(x):
        values = np.ravel(case.f(np.delete(x, j, axis=1)))
        return values + (x[:, j] - level).astype(np.result_type(values, np.float32))

    return case.changed(
        f"input {j} is {level if is_bare else f'norm({level}, 0)'}",
        f=f,
        axes=(*case.axes[:j], level if is_bare else stats.norm(level, 0), *case.axes[j:]),
        start=None if case.start is None else np.insert(case.start, j, level, axis=1),
    )


def new_style(case: Case, rng: np.random.Generator) -> Case | None:
    """Normal and uniform marginals are given as SciPy's newer classes."""
    if not case.has_marginals or not hasattr(stats, "Normal"):
        return None
    newer = {}
    for axis in {case.axes[j] for j in case.columns_of("norm", "uniform")}:
        if family_name(axis) == "uniform":
            low, high = axis.support()
            newer[id(axis)] = stats.Uniform(a=low, b=high)
        elif axis.std() > 0:
            newer[id(axis)] = stats.Normal(mu=axis.mean(), sigma=axis.std())
    axes = tuple(newer.get(id(axis), axis) for axis in case.axes)
    return case.changed("stats.Normal and stats.Uniform", axes=axes) if newer else None


def named(case: Case, rng: np.random.Generator) -> Case | None:
    """The inputs are a dict, wherever the problem's class takes one."""
    if case.kind is Integral or case.joint is not None:
        return None
    return case.changed("a dict of inputs", is_named=True)
