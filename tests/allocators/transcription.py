"""The published rules in plain Python, on rewards in [0, 1], sharing no code with the package."""

import math
from fractions import Fraction

import numpy as np
from scipy.optimize import brentq
from scipy.special import rel_entr


def ucb1(rewards, t, n_arms, horizon):
    return np.mean(rewards) + math.sqrt(2 * math.log(t) / len(rewards))


def ucbv(rewards, t, n_arms, horizon):
    level, n = 1.2 * math.log(t), len(rewards)
    return np.mean(rewards) + math.sqrt(2 * np.var(rewards) * level / n) + 3 * level / n


def kl_upper(p, radius):
    """A fraction, because the bound may be nearer to 1 than a float can be."""

    def excess(log_gap):
        return rel_entr(p, -math.expm1(log_gap)) + rel_entr(1 - p, math.exp(log_gap)) - radius

    if p >= 1 or excess(-600) < 0:
        return 1
    return 1 - Fraction(math.exp(brentq(excess, -600, math.log1p(-p) - 1e-15, xtol=1e-15)))


def klucb(rewards, t, n_arms, horizon):
    log_t = math.log(max(t, 3))
    return kl_upper(np.mean(rewards), (log_t + 3 * math.log(log_t)) / len(rewards))


def moss(rewards, t, n_arms, horizon):
    n = len(rewards)
    return np.mean(rewards) + math.sqrt(max(math.log(horizon / (n_arms * n)), 0) / n)


def payoff(x, d, low):
    """Theorem 2, and equations 5.2 and 5.3 of the thesis."""
    if len(x) == 1:
        return -((x[0] - low) ** 2)
    if len(x) == 2:
        return -(d[0] + d[1]) * (x[0] - x[1]) ** 2 / 4
    return -d[0] * (x[1] - x[2]) ** 2 / 2


def run(choose, values, costs, group=1, low=0.0, growth=0.0, observe=None):
    """Play each arm once, then as `choose(payoffs, t)` says."""
    n_arms, n_draws = values.shape
    payoffs, choices = [[] for _ in range(n_arms)], []
    while len(choices) < n_draws:
        t = sum(map(len, payoffs)) + 1
        arm = t - 1 if t <= n_arms else choose(payoffs, t)
        for _ in range(max(math.ceil(growth * len(payoffs[arm])), 1)):
            taken = slice(group * len(payoffs[arm]), group * (len(payoffs[arm]) + 1))
            choices += [arm] * group
            if len(choices) >= n_draws:
                break
            payoffs[arm].append(payoff(values[arm, taken], costs[arm, taken], low))
            if observe:
                observe(arm, payoffs[arm][-1])
    return choices[:n_draws]


def by_index(index, spans, horizon):
    """Scale each arm's payoffs to [0, 1], and its bound back again (Appendix B)."""

    def choose(payoffs, t):
        now = spans(payoffs) if callable(spans) else spans
        indices = [
            (span * (index(1 + np.array(own) / span, t, len(payoffs), horizon) - 1), -len(own))
            for own, span in zip(payoffs, now, strict=True)
        ]
        return indices.index(max(indices))

    return choose


def thompson(values, costs, spans, rng, alpha, beta, **options):
    successes, failures = np.zeros(len(values)), np.zeros(len(values))

    def choose(payoffs, t):
        theta = 1 - rng.beta(failures + beta, successes + alpha)
        return np.argmax(spans * (theta - 1))

    def observe(arm, value):
        success = 1 - rng.random() <= 1 + value / spans[arm]
        (successes if success else failures)[arm] += 1

    return run(choose, values, costs, observe=observe, **options)


def truncated_ucb(moment_bound, epsilon):
    def choose(payoffs, t):
        level, indices = math.ceil(2 * math.log(t)), []
        for own in map(np.array, payoffs):
            n = len(own)
            limits = (moment_bound * np.arange(1, n + 1) / level) ** (1 / (1 + epsilon))
            width = (
                4 * moment_bound ** (1 / (1 + epsilon)) * (level / n) ** (epsilon / (1 + epsilon))
            )
            indices.append((np.mean(own * (np.abs(own) <= limits)) + width, -n))
        return indices.index(max(indices))

    return choose


def pmc(values, population, cumulative, rng):
    def choose(payoffs, t):
        done = (t - 1) // population * population
        stages = history[0 if cumulative else max(done - population, 0) : done]
        alpha = np.zeros(len(values)) if stages else np.ones(len(values))
        for arm, weight in stages:
            alpha[arm] += weight
        return int(np.searchsorted(np.cumsum(alpha / alpha.sum()), rng.random()))

    history = []
    return run(
        choose, values, np.ones_like(values), observe=lambda k, y: history.append((k, (-y) ** 0.5))
    )
