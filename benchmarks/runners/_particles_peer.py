"""The evidence of a logistic regression by the `particles` package, as JSON.

That package needs numpy < 2, so this script runs under an interpreter of its own and imports
nothing from the project. The method is waste-free adaptive tempering with few, long chains, which
its documentation advises. The file holds X, y (0 or 1) and prior_variance. The output is a list
with "log_evidence", "cpu_seconds" and "evaluations" for each run.
"""

import argparse
import json
import time
from typing import Any

import numpy as np
import particles
from particles import distributions, smc_samplers


class Logistic(smc_samplers.StaticModel):
    """All rows in one NumPy expression, which is far quicker than the default loop over rows."""

    def __init__(self, signed_rows: np.ndarray, prior_variance: float) -> None:
        dim = signed_rows.shape[1]
        normal = distributions.MvNormal(loc=np.zeros(dim), cov=prior_variance * np.eye(dim))
        super().__init__(data=signed_rows, prior=distributions.StructDist({"theta": normal}))
        self.evaluations = 0

    def loglik(self, theta: Any, t: int | None = None) -> np.ndarray:
        self.evaluations += len(theta)
        # In chunks that stay in the cache. This is also quicker than logaddexp.
        chunks = np.array_split(theta["theta"], len(theta) // 64 + 1)
        margins = (chunk @ self.data.T for chunk in chunks)
        return np.concatenate(
            [(np.minimum(m, 0) - np.log1p(np.exp(-np.abs(m)))).sum(axis=1) for m in margins]
        )


def one_run(model: Logistic, n_chains: int, length: int, move: str, seed: int) -> dict[str, float]:
    np.random.seed(seed)  # noqa: NPY002 (the package draws from the global state)
    model.evaluations = 0
    start = time.process_time()
    kernel = {
        "random-walk": smc_samplers.ArrayRandomWalk,
        "independence": smc_samplers.ArrayIndependentMetropolis,
    }[move]()
    sequence = smc_samplers.MCMCSequenceWF(mcmc=kernel, len_chain=length)
    method = smc_samplers.AdaptiveTempering(model, wastefree=True, len_chain=length, move=sequence)
    run = particles.SMC(fk=method, N=n_chains)
    run.run()
    return {
        "log_evidence": float(run.logLt),
        "cpu_seconds": time.process_time() - start,
        "evaluations": model.evaluations,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="an .npz file")
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--chains", type=int, default=100)
    parser.add_argument("--length", type=int, default=100)
    parser.add_argument("--move", choices=["random-walk", "independence"], default="random-walk")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    data = np.load(options.data)
    model = Logistic(data["X"] * (2.0 * data["y"] - 1)[:, None], float(data["prior_variance"]))
    one_run(model, 100, 5, "random-walk", options.seed)  # Its resampler compiles on first use.
    seeds = range(options.seed, options.seed + options.runs)
    runs = [one_run(model, options.chains, options.length, options.move, seed) for seed in seeds]
    print(json.dumps(runs))


if __name__ == "__main__":
    main()
