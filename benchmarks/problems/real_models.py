"""Posteriors on real data, most of them after the models of posteriordb (Magnusson et al.).

`domain` is a list of independent priors; or of bounds, and then `log_density` includes the prior.
The references are closed forms, quadrature, or importance sampling round Stan's draws. `moments`
maps a parameter's index to its posterior mean and standard deviation. `data.PUBLISHED` credits
each data set.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from adaptive_mc import Evidence, NormalizingConstant

from .data import available, read_arrays
from .known import Known

C = 0.5 * np.log(2 * np.pi)


class Model(NamedTuple):
    log_density: Callable[[np.ndarray], np.ndarray]  # (n, d) -> (n,)
    domain: list[Any]
    log_evidence: float
    tolerance: float
    moments: dict[int, tuple[float, float]]
    source: str = "after posteriordb"

    def known(self) -> Known:
        kind = NormalizingConstant if isinstance(self.domain[0], tuple) else Evidence
        problem = kind(self.log_density, self.domain)
        return Known(problem, self.log_evidence, self.tolerance, self.source)


def kilpisjarvi(data):
    """A trend on uncentred years (correlation -0.99998), with a flat prior on sigma."""
    d = read_arrays(data, "kilpisjarvi_mod")

    def logp(x):
        a, b, s = x.T
        ss = ((d["y"] - a[:, None] - b[:, None] * d["x"]) ** 2).sum(1)
        prior = stats.norm.logpdf(a, d["pmualpha"], d["psalpha"]) + stats.norm.logpdf(
            b, 0, d["psbeta"]
        )
        return prior - 0.5 * ss / s**2 - d["N"] * (np.log(s) + C)

    moments = {0: (-60.7123, 30.0), 1: (0.0175836, 0.00752)}
    return Model(logp, [(-np.inf, np.inf)] * 2 + [(0, np.inf)], -103.2268, 0.002, moments)


def hmm(data):
    """Two states: p11, p21, mu1, mu2, with 0 < mu1 < mu2 as an indicator."""
    y = read_arrays(data, "hmm_example")["y"]

    def loglike(x):
        p, q, m1, m2 = x.T
        a, b, total = np.ones(len(x)), np.ones(len(x)), 0.0
        for t, obs in enumerate(y):
            if t:
                a, b = a * p + b * q, a * (1 - p) + b * (1 - q)
            l1, l2 = -0.5 * (obs - m1) ** 2, -0.5 * (obs - m2) ** 2
            top = np.maximum(l1, l2)
            a, b = a * np.exp(l1 - top), b * np.exp(l2 - top)
            s = a + b
            a, b, total = a / s, b / s, total + np.log(s) + top - C
        return np.where((m1 > 0) & (m1 < m2), total, -np.inf)

    moments = {2: (3.02152, 0.224), 3: (8.82728, 0.111)}
    return Model(
        loglike,
        [stats.uniform()] * 2 + [stats.norm(3, 1), stats.norm(10, 1)],
        -172.7123,
        0.002,
        moments,
    )


def lynx(data):
    """A period in log lynx counts: frequency, amplitude, a phase that wraps at 0, level, sigma."""
    y = np.log(read_arrays(data, "lynx")["y"])
    t = np.arange(len(y)) - 36.0

    def loglike(x):
        f, a, phase, c, s = x.T
        r = y - c[:, None] - a[:, None] * np.cos(2 * np.pi * f[:, None] * t + phase[:, None])
        return -0.5 * (r * r).sum(1) / s**2 - len(y) * (np.log(s) + C)

    priors = [
        stats.uniform(0, 0.5),
        stats.rayleigh(0, 2),
        stats.uniform(0, 2 * np.pi),
        stats.norm(0, 10),
        stats.halfnorm(0, 2),
    ]
    moments = {0: (0.103946, 0.000371), 4: (0.791637, 0.0541)}
    return Model(loglike, priors, -152.5294, 0.0001, moments, "data of Elton and Nicholson (1942)")


def lotka(data):
    """Lynx and hare: 4 rates, 2 initial sizes, 2 noises.

    The solver is RK4 on logs, with 4 steps a year. A blow-up is -inf.
    """
    d = read_arrays(data, "hudson_lynx_hare")
    obs, h = np.log(np.vstack([d["y_init"], d["y"]])), 0.25

    def loglike(x):
        base, cross = np.array([x[:, 0], -x[:, 2]]), np.array([-x[:, 1], x[:, 3]])
        z, s = np.log(x[:, 4:6].T.copy()), x[:, 6:8].T

        def rate(z):
            return base + cross * np.exp(z[::-1])

        with np.errstate(all="ignore"):
            ss = (z - obs[0][:, None]) ** 2
            for row in obs[1:]:
                for _ in range(4):
                    k1 = rate(z)
                    k2 = rate(z + h / 2 * k1)
                    k3 = rate(z + h / 2 * k2)
                    z = z + h / 6 * (k1 + 2 * (k2 + k3) + rate(z + h * k3))
                ss += (z - row[:, None]) ** 2
            out = (-0.5 * ss / s**2 - len(obs) * (np.log(s) + C)).sum(0) - obs.sum()
        return np.where(np.isnan(out), -np.inf, out)

    big, small = stats.truncnorm(-2, np.inf, 1, 0.5), stats.truncnorm(-1, np.inf, 0.05, 0.05)
    priors = (
        [big, small, big, small]
        + [stats.lognorm(1, scale=10)] * 2
        + [stats.lognorm(1, scale=np.exp(-1))] * 2
    )
    moments = {0: (0.546864, 0.0631), 1: (0.0277473, 0.00415)}
    return Model(loglike, priors, -146.6825, 0.011, moments)


def gp_poisson(data):
    """A latent GP with Poisson counts, non-centred: rho, alpha and 11 standard normals."""
    d = read_arrays(data, "gp_pois_regr")
    gaps = (d["x"][:, None] - d["x"]) ** 2.0

    def factor(x):
        K = x[:, 1, None, None] ** 2 * np.exp(-0.5 * gaps / x[:, 0, None, None] ** 2)
        return np.linalg.cholesky(K + 1e-10 * np.eye(11))

    def shown(x):
        return np.c_[x[:, :2], np.einsum("nij,nj->ni", factor(x), x[:, 2:])]

    def loglike(x):
        f = shown(x)[:, 2:]
        return (d["k"] * f - np.exp(f)).sum(1) - special.gammaln(d["k"] + 1).sum()

    priors = [stats.gamma(25, scale=0.25), stats.halfnorm(0, 2)] + [stats.norm()] * 11
    moments = {0: (5.66653, 0.679), 1: (2.92134, 0.793)}
    return Model(loglike, priors, -47.6217, 0.003, moments)


def diamonds(data):
    """A regression of 5,000 rows on 24 collinear columns: b, intercept, sigma."""
    d = read_arrays(data, "diamonds_sufficient")

    def loglike(x):
        b, s = x[:, :24], x[:, 25]
        ss = (
            d["yty"]
            - 2 * b @ d["Xty"]
            + ((b @ d["XtX"]) * b).sum(1)
            + d["N"] * (x[:, 24] - d["ybar"]) ** 2
        )
        return -0.5 * ss / s**2 - d["N"] * (np.log(s) + C)

    half_t = stats.truncate(10 * stats.make_distribution(stats.t)(df=3), lb=0)
    moments = {0: (6.65992, 0.251), 1: (6.36323, 0.328)}
    return Model(
        loglike, [stats.norm()] * 24 + [stats.t(3, 8, 10), half_t], 3190.5958, 0.003, moments
    )


def radon(data):
    """Minnesota radon, with non-centred intercepts: mu, beta, tau, sigma and 85 normals."""
    d = read_arrays(data, "radon_mn")
    A = np.c_[d["floor_measure"], np.eye(85)[d["county_idx"] - 1]]
    y = d["log_radon"]
    AtA, Aty = A.T @ A, A.T @ y

    def loglike(x):
        b = np.c_[x[:, 1], x[:, :1] + x[:, 2:3] * x[:, 4:]]
        ss = y @ y - 2 * b @ Aty + ((b @ AtA) * b).sum(1)
        return -0.5 * ss / x[:, 3] ** 2 - len(y) * (np.log(x[:, 3]) + C)

    priors = [stats.norm(0, 10)] * 2 + [stats.halfnorm()] * 2 + [stats.norm()] * 85
    moments = {
        0: (1.49234, 0.0506),
        1: (-0.662852, 0.0679),
        2: (0.321204, 0.0447),
        3: (0.726779, 0.0177),
    }
    return Model(loglike, priors, -1061.3104, 0.0001, moments)


NEED_DATA = {f.__name__: f for f in (kilpisjarvi, hmm, lynx, lotka, gp_poisson, diamonds, radon)}


def cases(data: Path | None) -> dict[str, Model]:
    """Return the models whose files are in the folder `data`."""
    return available(NEED_DATA, data)
