"""A fit under each distribution of SciPy, showing those that miss by 4 errors or take a second."""

import time

from ..problems import scipy_family
from ._shared import parser_for, solve


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("budget", type=float, nargs="?", default=20_000)
    budget = parser.parse_args().budget
    everything = scipy_family.problems()
    for name, known in everything.items():
        _, start = known.problem, time.process_time()  # Making a distribution is not timed.
        est = solve(known, 0, budget=budget)
        seconds, miss = time.process_time() - start, abs(est.estimate_ / known.value - 1)
        error = est.std_error_ / abs(known.value)
        if not miss <= 4 * error + known.tolerance or seconds > 1:
            note = ", warned" if est.warnings_ else ""
            print(f"{name:36} off by {miss:.1e}, error {error:.1e}, {seconds:.2f} s{note}")
    print(f"{len(everything)} cases")
