"""
Choosing a prior by grid search
===============================

``log_evidence_scorer`` ranks models by their evidence. That needs no held-out data, so the
splitter is ``WholeSample``.
"""

from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import scale

from adaptive_mc import AdaptiveMCEstimator, WholeSample, log_evidence_scorer
from adaptive_mc.models import LogisticEvidence

X, y = load_breast_cancer(return_X_y=True)
est = AdaptiveMCEstimator(problem=LogisticEvidence(fit_intercept=True), budget=100_000)
variances = [0.1, 0.3, 1.0, 3.0, 10.0]
search = GridSearchCV(
    est, {"problem__prior_variance": variances}, scoring=log_evidence_scorer, cv=WholeSample()
).fit(scale(X[:, :10]), y)

for variance, score in zip(variances, search.cv_results_["mean_test_score"], strict=True):
    print(f"prior variance {variance:4}: log Z = {score:.2f}")
print("best:", search.best_params_)
