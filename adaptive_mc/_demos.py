"""The problems that the command line offers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ._estimator.estimator import AdaptiveMCEstimator
from ._methods.annealing.ais import AIS
from ._methods.annealing.smc import SMC
from ._methods.drift import DriftSampler
from ._methods.local_search.amcs import AMCS
from ._sampling.grid import SamplerGrid
from ._typing import Array
from .models import CIRCaplet, LogisticEvidence, RobotLocalization, SinePeaks, TwoModes
from .problems import Expectation, Problem

_FEATURES = (
    *("radius", "texture", "perimeter", "area", "smoothness", "compactness", "concavity"),
    *("concave points", "symmetry", "fractal dimension"),
)


@dataclass
class Demo:
    title: str
    problem: Problem
    samplers: Any
    budget: float
    load_data: Callable[[], tuple[Array, Array]] | None = None
    #: Of the parameters, if their posterior is shown.
    names: tuple[str, ...] = ()

    def run(self, params: dict[str, Any]) -> AdaptiveMCEstimator:
        estimator = AdaptiveMCEstimator(self.samplers, problem=self.problem).set_params(**params)
        if self.load_data is None:
            return estimator.fit()
        return make_pipeline(StandardScaler(), estimator).fit(*self.load_data())[-1]


def _breast_cancer() -> tuple[Array, Array]:
    from sklearn.datasets import load_breast_cancer

    X, y = load_breast_cancer(return_X_y=True)
    return X[:, :10], y


def _sum_passes_18(x: Array) -> Array:
    return x.sum(axis=1) > 18


DEMOS = {
    "cancer": Demo(
        "Evidence of a logistic regression on the breast cancer data (10 features)",
        LogisticEvidence(fit_intercept=True),
        ["auto", SamplerGrid(AIS(), {"n_steps": [100, 500, 2500], "n_moves": [1, 4]})],
        3_000_000,
        _breast_cancer,
        (*_FEATURES, "intercept"),
    ),
    "caplet": Demo(
        "Price of a caplet on a Cox-Ingersoll-Ross rate",
        CIRCaplet(strike=0.08),
        SamplerGrid(DriftSampler(), {"drift": np.arange(16) / 10}),
        2_000_000,
    ),
    "robot": Demo(
        "Evidence of a robot's laser scan",
        RobotLocalization(),
        SamplerGrid(AMCS(), {"step_size": [0.02, 0.05, 0.1], "quantile": [0.9, 0.97, 0.99]}),
        10_000_000,
    ),
    "two-modes": Demo(
        "Integral of two narrow, distant normals in 4 dimensions",
        TwoModes(),
        SamplerGrid(SMC(), {"n_particles": [50, 200], "n_moves": [2, 5, 12]}),
        10_000_000,
    ),
    "sine": Demo("Mean of 27 narrow peaks of either sign", SinePeaks(dim=3), "auto", 3_000_000),
    "rare": Demo(
        "Chance that the sum of 10 standard normals passes 18",
        Expectation(_sum_passes_18, stats.norm(np.zeros(10))),
        "auto",
        1_000_000,
    ),
}
