"""Disguises of what a function returns."""

import math

import numpy as np
from scipy import special, stats

from adaptive_mc import Evidence, Expectation, FailureProbability, Integral

from .case import Case, log_uniform

FLOORS = (-1e10, -1e30, -1e100, -1e300, float(np.finfo(float).min))
# Enough points to learn a function's scale.
_PILOT = 400
_FLOAT32_ROUNDING = 2.0**-24
# No posterior of the catalogue has its log-likelihood this many nats from its log evidence.
_MOST_INFORMATION = 500.0
# The chance of a normal beyond 6.5 sd, on one side.
_FAR = float(special.ndtr(-6.5))
# A share of the answer below which NaNs are held not to matter.
_NEGLIGIBLE = 1e-4


def complement(case: Case, rng: np.random.Generator) -> Case | None:
    """A probability becomes that of the opposite event."""
    if not case.is_probability:
        return None

    def f(x):
        values = case.values(x)
        if case.kind is Expectation:
            return values == 0
        # A margin of exactly 0 fails, so it must be safe in the complement.
        return np.where(values == 0, 1e-12, -values)

    value = 1 - case.value
    tolerance = case.tolerance * case.value / value
    return case.changed("the opposite event", f=f, value=value, tolerance=tolerance)


def noise(case: Case, rng: np.random.Generator) -> Case | None:
    """Any function gets noise from a generator of its own, which leaves its mean as it is."""
    own = np.random.default_rng(rng.integers(2**63))
    if case.kind is FailureProbability and case.dim > 1 and case.columns_of("norm"):
        return _hide_an_input(case, rng, own)
    sd = log_uniform(rng, 0.01, 0.5) if case.is_log else log_uniform(rng, 1e-5, 0.1)

    def f(x):
        log_factor = own.normal(-sd * sd / 2, sd, len(x))
        return case.values(x) + log_factor if case.is_log else case.values(x) * np.exp(log_factor)

    note = f"a lognormal factor of mean 1 and sd {sd:.2g}"
    return case.changed(note, f=f, is_probability=case.kind is FailureProbability)


def _hide_an_input(case: Case, rng: np.random.Generator, own: np.random.Generator) -> Case:
    """The least influential of a few normal inputs is drawn inside the function."""
    x = case.sample(_PILOT, rng)
    values = case.values(x)

    def influence(j):
        shuffled = x.copy()
        shuffled[:, j] = np.roll(x[:, j], 1)
        return np.abs(case.values(shuffled) - values).mean()

    j = min(rng.permutation(case.columns_of("norm"))[:5], key=influence)
    mean, sd = case.axes[j].mean(), case.axes[j].std()
    return case.changed(
        f"input {j} is drawn inside, and moves g by {influence(j) / values.std():.2g} of its sd",
        f=lambda x: case.f(np.insert(x, j, own.normal(mean, sd, len(x)), axis=1)),
        axes=case.axes[:j] + case.axes[j + 1 :],
    )


def rounded(case: Case, rng: np.random.Generator) -> Case | None:
    """A limit state is rounded up, which keeps its sign. Others move by at most half a step."""
    if case.kind is FailureProbability:
        size = np.median(np.abs(case.values(case.sample(_PILOT, rng)))) or 1.0
        step = 10.0 ** (round(math.log10(size)) - int(rng.integers(1, 5)))
        return case.changed(
            f"rounded up to {step:g}", f=lambda x: np.ceil(case.values(x) / step) * step
        )
    if case.is_log:
        step = 10.0 ** -int(rng.integers(4, 7))
        doubt = step / 2
    else:
        volume = math.prod(high - low for low, high in case.axes) if case.has_bounds else 1.0
        if case.is_probability or not 0 < abs(case.value) < math.inf or math.isinf(volume):
            return None
        step = 10.0 ** (math.floor(math.log10(abs(case.value) / volume)) - int(rng.integers(4, 8)))
        doubt = step / 2 * volume / abs(case.value)

    def f(x):
        values = case.values(x)
        # Huge values have no digits to lose, and would overflow.
        return np.where(np.abs(values) < 1e100, np.round(values / step) * step, values)

    return case.changed(f"rounded to {step:g}", doubt, f=f)


def clipped(case: Case, rng: np.random.Generator) -> Case | None:
    """A limit state saturates on either side. A log-likelihood does where it adds under e^-40."""
    if case.kind is Evidence:
        low, high = case.value - log_uniform(rng, 40, 1000), math.inf
    elif case.kind is FailureProbability:
        sizes = np.abs(case.values(case.sample(_PILOT, rng)))
        size = float(np.quantile(sizes, rng.uniform(0.2, 0.9))) or 1.0
        low, high = [(0.0, math.inf), (-math.inf, size), (-size / 10, size)][rng.integers(3)]
    else:
        return None
    note = f"clipped to [{low:.4g}, {high:.4g}]"
    return case.changed(note, f=lambda x: case.values(x).clip(low, high))


def single_precision(case: Case, rng: np.random.Generator) -> Case | None:
    """A limit state, a log-likelihood or a bounded integrand of one sign returns float32."""
    if case.kind is FailureProbability:
        doubt = 0.0
    elif case.kind is Evidence:
        doubt = _FLOAT32_ROUNDING * (abs(case.value) + _MOST_INFORMATION)
    elif case.kind is Integral and case.is_bounded and case.value > 1e-25:
        if (case.values(case.sample(_PILOT, rng)) < 0).any():
            return None
        doubt = 2 * _FLOAT32_ROUNDING
    else:
        return None
    return case.changed("float32", doubt, f=lambda x: case.values(x).astype(np.float32))


def forbidden(case: Case, rng: np.random.Generator) -> Case | None:
    """A log density is -inf unless some further parameters meet a constraint."""
    if not case.is_log:
        return None
    if case.has_bounds or rng.random() < 0.5:
        count, limit = int(rng.integers(2, 6)), 1.0
        axis = (0.0, 1.0) if case.has_bounds else stats.uniform()
        log_share, note = -math.lgamma(count + 1), f"{count} more uniforms must sum to under 1"
    else:
        count, limit, axis = 1, rng.uniform(-3, 1), stats.norm()
        log_share, note = special.log_ndtr(limit), f"one more normal must be under {limit:.2f}"

    def f(x):
        is_allowed = x[:, case.dim :].sum(axis=1) < limit
        return np.where(is_allowed, case.values(x[:, : case.dim]), -np.inf)

    return case.changed(note, f=f, axes=case.axes + (axis,) * count, value=case.value + log_share)


def floor(case: Case, rng: np.random.Generator) -> Case | None:
    """A log density gets a `forbidden` region, and returns a huge negative number for -inf.

    Over all the points that floats can hold, the floor adds less than exp(-1e9).
    """
    if (inner := forbidden(case, rng)) is None:
        return None
    level = FLOORS[rng.integers(len(FLOORS))]
    return inner.changed(
        f"{level:.3g} for -inf", f=lambda x: np.nan_to_num(inner.f(x), True, np.nan, np.inf, level)
    )


def far_nan(case: Case, rng: np.random.Generator) -> Case | None:
    """The function is NaN beyond 6.5 sd of an input, if a negligible share of the answer is there.

    A probability loses at most that tail's chance. For another mean the share is measured, and
    taken tenfold. A posterior may lie anywhere, so an evidence gets a further parameter for it.
    """
    if not case.has_marginals or not 0 < abs(case.value) < math.inf:
        return None
    dim, axes = case.dim, case.axes
    if case.kind is Evidence:
        j, axes = dim, (*axes, stats.norm())
    elif columns := case.columns_of("norm", "lognorm", "expon"):
        j = int(rng.choice(columns))
    else:
        return None
    side = -1 if j in case.columns_of("norm") and rng.random() < 0.5 else 1
    quantile = axes[j].isf if side > 0 else axes[j].ppf
    if case.kind is Evidence:
        share = _FAR
    elif case.is_probability:
        share = _FAR / case.value
    else:
        x = case.sample(_PILOT, rng)
        x[:, j] = quantile(_FAR * rng.random(_PILOT))
        # A rare event can hide from the pilot, so each value counts as at least 1.
        share = 10 * _FAR * np.maximum(np.abs(case.values(x)), 1).mean() / abs(case.value)
    if not share < _NEGLIGIBLE:
        return None
    edge = quantile(_FAR)
    return case.changed(
        f"NaN beyond {edge:.4g} in input {j}",
        share,
        f=lambda x: np.where(side * (x[:, j] - edge) > 0, np.nan, np.ravel(case.f(x[:, :dim]))),
        axes=axes,
    )
