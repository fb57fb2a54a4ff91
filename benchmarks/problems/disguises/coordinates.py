"""Disguises that change variables, and `start`, whose points must follow such a change."""

import math

import numpy as np
from scipy import optimize, special, stats

from adaptive_mc import NormalizingConstant

from .case import Case, log_uniform

# Beyond this, dense maps and local optimisation take too long.
_MOST_DIMENSIONS = 32
# A likelihood that divides by its prior cancels it only to rounding, which below this log prior
# could pass for mass. It is over 10,000 sd out.
_LEAST_LOG_PRIOR = -1e8
# The rounding of a map: 1e-16, times its condition and offset, times a log density's slope.
_MAP_ROUNDING = 1e-8
_START_STEPS = 40


class _Unconstrained:
    """A log-domain problem on the whole space, through logs and logits as in Stan."""

    def __init__(self, case: Case) -> None:
        self.case, self.priors = case, {}
        if not case.has_bounds:
            for j, axis in enumerate(case.axes):
                self.priors.setdefault(id(axis), (axis, []))[1].append(j)
        ranges = case.axes if case.has_bounds else [axis.support() for axis in case.axes]
        self.low, self.high = np.array(ranges, float).T
        self.boxed = np.isfinite(self.high)
        self.positive = np.isfinite(self.low) & ~self.boxed
        self.width = (self.high - self.low)[self.boxed]

    @classmethod
    def of(cls, case: Case) -> "_Unconstrained | None":
        laws = [getattr(axis, "dist", None) for axis in case.axes]
        if not case.is_log or case.dim > _MOST_DIMENSIONS:
            return None
        return None if any(isinstance(law, stats.rv_discrete) for law in laws) else cls(case)

    def constrain(self, u):
        x = u.copy()
        x[:, self.positive] = self.low[self.positive] + np.exp(u[:, self.positive])
        x[:, self.boxed] = self.low[self.boxed] + self.width * special.expit(u[:, self.boxed])
        return x

    def free(self, x):
        u, above = x.copy(), x - self.low
        u[:, self.positive] = np.log(above[:, self.positive])
        u[:, self.boxed] = special.logit(above[:, self.boxed] / self.width)
        return u

    def _log_likelihood(self, x):
        """As in Stan, a point so extreme that a factorisation fails there has no density."""
        try:
            return self.case.values(x)
        except np.linalg.LinAlgError:
            if len(x) == 1:
                return np.array([-np.inf])
        return np.concatenate([self._log_likelihood(half) for half in np.array_split(x, 2)])

    def log_density(self, u):
        x, logits = self.constrain(u), u[:, self.boxed]
        log_slopes = np.log(self.width) + special.log_expit(logits) + special.log_expit(-logits)
        log_prior = u[:, self.positive].sum(axis=1) + log_slopes.sum(axis=1)
        for axis, columns in self.priors.values():
            log_prior += axis.logpdf(x[:, columns]).sum(axis=1)
        total = np.full(len(u), -np.inf)
        rows = np.isfinite(log_prior) & np.isfinite(x).all(axis=1)
        if rows.any():
            logs, log_prior = self._log_likelihood(x[rows]), log_prior[rows]
            total[rows] = log_prior + np.where(
                log_prior < _LEAST_LOG_PRIOR, logs.clip(None, 0), logs
            )
        return np.where(total < np.inf, total, -np.inf)


def start(case: Case, rng: np.random.Generator) -> Case | None:
    """A continuous posterior gets `start`: a short ensemble run from one local optimum."""
    if (space := _Unconstrained.of(case)) is None:
        return None
    shape = (200, case.dim)
    pilot = rng.standard_normal(shape) if case.has_bounds else space.free(case.sample(200, rng))
    steps = 1e-6 * np.eye(case.dim + 1, case.dim, -1)

    def loss_and_gradient(u):
        losses = -space.log_density(u + steps).clip(-1e100, None)
        return losses[0], (losses[1:] - losses[0]) / 1e-6

    best = pilot[np.argmax(space.log_density(pilot))]
    options = {"maxfun": 2 * _START_STEPS}
    best = optimize.minimize(
        loss_and_gradient, best, jac=True, method="L-BFGS-B", options=options
    ).x
    walkers = best + 0.01 * rng.standard_normal(shape)
    logs = space.log_density(walkers)
    for _ in range(_START_STEPS):  # Differential evolution (ter Braak, 2006).
        moves = rng.permutation(walkers) - rng.permutation(walkers)
        trials = walkers + moves * 1.7 / math.sqrt(case.dim)
        trial_logs = space.log_density(trials)
        taken = trial_logs - logs > np.log(rng.random(len(logs)))
        walkers[taken], logs[taken] = trials[taken], trial_logs[taken]
    x = space.constrain(walkers)
    x = x[(logs > _LEAST_LOG_PRIOR) & ((x > space.low) & (x < space.high)).all(axis=1)]
    return case.changed(f"{len(x)} points in one mode", start=x) if len(x) > 100 else None


def _linear_map(dim: int, condition: float, rng: np.random.Generator):
    """Return the matrix and offset of y = offset + matrix @ u, with units from 0.01 to 100."""
    left, right = (np.linalg.qr(rng.standard_normal((dim, dim)))[0] for _ in range(2))
    matrix = (left * np.geomspace(1, 1 / condition, dim)) @ right
    units = 10 ** rng.uniform(-2, 2, dim)
    matrix *= (units / np.linalg.norm(matrix, axis=1))[:, None]
    return matrix, units * rng.standard_normal(dim) * log_uniform(rng, 1, 100)


def whole_space(case: Case, rng: np.random.Generator) -> Case | None:
    """A continuous posterior is restated as a `NormalizingConstant` with no bounds."""
    if (space := _Unconstrained.of(case)) is None:
        return None
    return case.changed(
        "restated on the whole space",
        kind=NormalizingConstant,
        f=space.log_density,
        axes=((-np.inf, np.inf),) * case.dim,
        start=None if case.start is None else space.free(case.start),
    )


def linear_map(case: Case, rng: np.random.Generator) -> Case | None:
    """A posterior on the `whole_space` gets an ill-conditioned linear map, with offsets."""
    if (inner := whole_space(case, rng)) is None:
        return None
    condition = log_uniform(rng, 10, 1e4)
    matrix, offset = _linear_map(case.dim, condition, rng)
    inverse, log_volume = np.linalg.inv(matrix), np.linalg.slogdet(matrix)[1]
    return inner.changed(
        f"a linear map of condition {condition:.0f}",
        _MAP_ROUNDING,
        f=lambda y: inner.f((y - offset) @ inverse.T) - log_volume,
        start=None if inner.start is None else offset + inner.start @ matrix.T,
    )


def _moments(case: Case, columns: list[int]) -> np.ndarray:
    moments = {axis: (axis.mean(), axis.std()) for axis in {case.axes[j] for j in columns}}
    return np.transpose([moments[case.axes[j]] for j in columns])


def rescaled(case: Case, rng: np.random.Generator) -> Case | None:
    """Normal inputs get units from 1e-6 to 1e6, and means of up to about 100 sd."""
    if not case.has_marginals or not (columns := case.columns_of("norm")[:_MOST_DIMENSIONS]):
        return None
    mean, sd = _moments(case, columns)
    units = 10 ** rng.uniform(-6, 6, len(columns))
    offset = units * rng.standard_normal(len(columns)) * log_uniform(rng, 1, 100)
    axes, points = list(case.axes), None if case.start is None else case.start.copy()
    for j, centre, unit in zip(columns, offset, units, strict=True):
        axes[j] = stats.norm(centre, unit)
    if points is not None:
        points[:, columns] = offset + units * (points[:, columns] - mean) / sd

    def f(y):
        x = y.copy()
        x[:, columns] = mean + sd * (y[:, columns] - offset) / units
        return case.f(x)

    return case.changed("normal inputs in other units", 1e-12, f=f, axes=tuple(axes), start=points)


def correlated(case: Case, rng: np.random.Generator) -> Case | None:
    """Inputs that are all normal become one ill-conditioned `multivariate_normal`."""
    columns = case.columns_of("norm")
    if not case.has_marginals or not 1 < len(columns) == case.dim <= _MOST_DIMENSIONS:
        return None
    (mean, sd), condition = _moments(case, columns), log_uniform(rng, 3, 1e3)
    matrix, offset = _linear_map(case.dim, condition, rng)
    inverse = np.linalg.inv(matrix)
    return case.changed(
        f"correlated normals of condition {condition:.0f}",
        _MAP_ROUNDING,
        f=lambda y: case.f(mean + sd * ((y - offset) @ inverse.T)),
        joint=stats.multivariate_normal(offset, matrix @ matrix.T, allow_singular=True),
        start=None if case.start is None else offset + (case.start - mean) / sd @ matrix.T,
    )
