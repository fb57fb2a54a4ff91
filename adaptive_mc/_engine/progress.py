"""The progress bar."""

from typing import Any, Self

import numpy as np

from ..ledger._estimate import Estimate
from .state import Run
from .stopping import StoppingRule


class Progress:
    """Shows cost spent and relative error on standard error, if `verbose`."""

    def __init__(self, run: Run, rule: StoppingRule, verbose: bool) -> None:
        self._run, self._start = run, run.spent
        self._bar: Any = None
        if verbose:
            from tqdm import tqdm

            unit = " evals" if run.unit == "evals" else " s"
            self._bar = tqdm(total=max(rule.budget - run.spent, 0), unit=unit, unit_scale=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        if self._bar is not None:
            self.update()
            self._bar.close()

    def update(self) -> None:
        if self._bar is not None:
            spent = self._run.spent + self._run.piloting() - self._start
            self._bar.update(min(spent, self._bar.total) - self._bar.n)

    def show(self, estimate: Estimate) -> None:
        if self._bar is not None and estimate.mean.any():
            known = estimate.mean != 0
            error = np.max(estimate.error[known] / np.abs(estimate.mean[known]))
            self._bar.set_postfix_str(f"relative error {error:.2g}", refresh=False)
