"""Models with many latent variables, written in NumPyro as their users would write them.

The data are simulated from a fixed seed. Each reference sums the latent variables out exactly, or
by quadrature, and then integrates over the few parameters that are left.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.flatten_util import ravel_pytree
from numpyro import sample
from numpyro.infer import init_to_uniform
from numpyro.infer.util import initialize_model

from adaptive_mc import NormalizingConstant

from .known import Known

numpyro.enable_x64()


class LatentModel(NamedTuple):
    model: Callable[[], None]
    log_evidence: float
    tolerance: float  # uncertainty of log_evidence
    moments: dict[str, tuple[float, float]]  # posterior mean and standard deviation

    def known(self) -> Known:
        """State the joint density on NumPyro's unconstrained space, with no gradient."""
        info = initialize_model(jax.random.PRNGKey(0), self.model, init_strategy=init_to_uniform)
        point, unravel = ravel_pytree(info.param_info.z)
        batched = jax.jit(jax.vmap(lambda z: -info.potential_fn(unravel(z))))

        def log_density(x: np.ndarray) -> np.ndarray:
            # JAX compiles anew for each shape, so batches are padded to a power of two.
            padded = np.resize(x, (1 << (len(x) - 1).bit_length(), x.shape[1]))
            values = np.asarray(batched(padded))[: len(x)]
            return np.where(np.isfinite(values), values, -np.inf)

        problem = NormalizingConstant(log_density, [(-np.inf, np.inf)] * len(point))
        return Known(problem, self.log_evidence, self.tolerance, "simulated data; quadrature")


def _rng(seed: int) -> np.random.RandomState:
    return np.random.RandomState(seed)  # its stream never changes


_r = _rng(1)
GROUP = np.r_[np.arange(120), _r.randint(0, 120, 480)]
DOSE = _r.randn(600)
RESPONSE = 1 + 0.5 * DOSE + 0.4 * _r.randn(120)[GROUP] + 0.8 * _r.randn(600)


def intercepts124() -> None:
    """A centred random intercept for each of 120 unequal groups."""
    mean, slope = sample("mean", dist.Normal(0, 5)), sample("slope", dist.Normal(0, 5))
    between, within = sample("between", dist.HalfNormal(1)), sample("within", dist.HalfNormal(1))
    with numpyro.plate("groups", 120):
        level = sample("level", dist.Normal(mean, between))
    sample("y", dist.Normal(level[GROUP] + slope * DOSE, within), obs=RESPONSE)


_r = _rng(2)
EXPOSURE = _r.randn(300, 6)
CURED = _r.rand(300, 6) < 1 / (1 + np.exp(0.5 - EXPOSURE - 1.2 * _r.randn(300, 1)))


def logistic303() -> None:
    """A logistic regression with a non-centred effect for each of 300 subjects."""
    mean, slope = sample("mean", dist.Normal(0, 2)), sample("slope", dist.Normal(0, 2))
    between = sample("between", dist.HalfNormal(1))
    effect = sample("effect", dist.Normal().expand([300, 1]))
    sample("y", dist.Bernoulli(logits=mean + slope * EXPOSURE + between * effect), obs=CURED * 1)


_r = _rng(3)
RETURNS, _h = np.empty(500), _r.randn()
for _t in range(500):
    _h = 0.95 * _h + 0.3 * _r.randn()
    RETURNS[_t] = np.exp((_h - 1) / 2) * _r.randn()


def volatility503() -> None:
    """Stochastic volatility over 500 days, centred."""
    mean, noise = sample("mean", dist.Normal(0, 3)), sample("noise", dist.HalfNormal(1))
    memory = 2 * sample("half_memory", dist.Beta(20, 1.5)) - 1
    h = sample("h", dist.ImproperUniform(dist.constraints.real, (), (500,))) - mean
    first = dist.Normal(0, noise / jnp.sqrt(1 - memory**2)).log_prob(h[0])
    numpyro.factor("path", first + dist.Normal(memory * h[:-1], noise).log_prob(h[1:]).sum())
    sample("y", dist.Normal(0, jnp.exp((h + mean) / 2)), obs=RETURNS)


_r = _rng(4)
COUNTS = _r.poisson(_r.gamma(3, 1.5, (1000, 1)), (1000, 3))


def rates1002() -> None:
    """A gamma-distributed Poisson rate for each of 1,000 units."""
    shape, rate = sample("shape", dist.Exponential(0.2)), sample("rate", dist.Exponential(1))
    own = sample("own", dist.Gamma(shape, rate).expand([1000, 1]))
    sample("y", dist.Poisson(own), obs=COUNTS)


CASES: dict[str, LatentModel] = {
    "intercepts124": LatentModel(
        intercepts124, -792.814, 0.001, {"slope": (0.5196, 0.0365), "between": (0.3967, 0.0513)}
    ),
    "logistic303": LatentModel(
        logistic303, -1039.960, 0.002, {"slope": (1.0359, 0.0741), "between": (1.140, 0.103)}
    ),
    "volatility503": LatentModel(
        volatility503, -645.54, 0.03, {"noise": (0.303, 0.049), "half_memory": (0.9803, 0.0086)}
    ),
    "rates1002": LatentModel(
        rates1002, -6965.727, 0.001, {"shape": (3.000, 0.163), "rate": (0.6757, 0.0392)}
    ),
}
