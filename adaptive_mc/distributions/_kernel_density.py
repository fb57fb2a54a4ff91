"""``scipy.stats.gaussian_kde`` as a distribution."""

from typing import Any

import numpy as np
from scipy import special

from .._typing import Array
from ._base import Distribution, Normal
from ._multivariate import square_root
from ._univariate.choice import quietly
from ._univariate.continuous import tabulate
from ._univariate.marginals import Block, Marginals
from ._univariate.source import Source
from ._univariate.steps import Steps

# A table costs some hundred densities for each landmark, and each is a sum over the data.
_MOST_LANDMARKS, _MOST_WORK = 300, 300_000


class KernelDensity(Distribution):
    """The first latent picks a data point, and the others add the kernel's noise."""

    def __init__(self, kde: Any) -> None:
        self.kde, self.dim = kde, kde.d
        self._noise = Normal(np.zeros(self.dim), square_root(kde.covariance))
        data = np.asarray(kde.dataset, float).T
        # In order along the main axis, neighbouring z pick points that are alike.
        order = np.argsort(data @ self._noise.scale[:, 0], kind="stable")
        self._data = data[order]
        self._pick = Steps(np.arange(len(data)), kde.weights[order])

    @property
    def n_latent(self) -> int:
        return self.dim + 1

    def from_normal(self, z: Array) -> Array:
        x = self._noise.from_normal(z[:, 1:].clip(-1e100, 1e100))
        x += self._data[self._pick(np.ascontiguousarray(z[:, 0], dtype=float)).astype(int)]
        return x

    def log_density(self, x: Array) -> Array:
        return self.kde.logpdf(x.T)


def read_kernel_density(kde: Any) -> Distribution:
    """Read a kernel density; in one dimension as a table, whose smoothness suits point sets."""
    if kde.d > 1:
        return KernelDensity(kde)
    data, width = np.asarray(kde.dataset[0], float), float(np.sqrt(kde.covariance[0, 0]))
    landmarks = np.unique(np.round(data / (4 * width))) * 4 * width
    if len(landmarks) > min(_MOST_LANDMARKS, _MOST_WORK / len(data)):
        return KernelDensity(kde)
    order = np.argsort(data)
    shares = np.cumsum(kde.weights[order])

    def below(x: Array) -> Array:
        return special.ndtr((x[:, None] - data) / width) @ kde.weights

    def rough_quantile(p: Array) -> Array:
        return np.interp(p, shares, data[order]) + width * special.ndtri(p)

    source = Source(
        -np.inf, np.inf, kde.logpdf, below, lambda x: 1 - below(x),
        rough_quantile, lambda p: rough_quantile(1 - p), landmarks=tuple(landmarks),
    )  # fmt: skip
    with quietly():
        table, _ = tabulate(source)
    if table is None or table.accuracy > 1e-10:
        return KernelDensity(kde)
    zero, one, far = np.array([[0.0], [1.0], [np.inf]])
    return Marginals([Block([table], zero, one, -far, far, lambda x: kde.logpdf(x.T)[:, None])])
