"""The evidence of a logistic regression on the breast cancer data, by a grid of annealers."""

from sklearn.datasets import load_breast_cancer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from . import AdaptiveMCEstimator, SamplerGrid
from .models import LogisticEvidence
from .samplers import AIS


def main() -> None:
    X, y = load_breast_cancer(return_X_y=True)
    estimator = AdaptiveMCEstimator(
        SamplerGrid(AIS(), {"n_steps": [100, 500, 2500], "n_moves": [1, 4]}),
        problem=LogisticEvidence(fit_intercept=True),
        budget=6_000_000,
        n_jobs=-1,
        random_state=0,
    )
    print(make_pipeline(StandardScaler(), estimator).fit(X[:, :10], y)[-1].summary())


if __name__ == "__main__":
    main()
