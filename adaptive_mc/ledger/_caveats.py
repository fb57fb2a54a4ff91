"""What the pilots know and the draws cannot show, and what it does to the error.

A ledger's caveats are numbers by name:

- "modes" and "annealed" are 1 if peaks may have been missed, or if chains were run;
- "fringe" and "edges" are shares of the mass that a proposal seldom hits, or that is out of reach;
- "unseen modes" is the share that peaks like the known ones may hold, where those are many;
- "diverges" is 1 if the mass does not die away towards some end.
"""

import numpy as np

from .._typing import Array
from ._ledger import Ledger


def tied(cause: str, arm: str) -> str:
    """The key of a caveat that counts only as far as the estimate rests on this arm."""
    return f"{cause}/{arm}"


def of_output(cause: str, output: int) -> str:
    """The key of a caveat that concerns one output."""
    return f"{cause}#{output}"


def by_output(ledger: Ledger, cause: str) -> Array:
    """A caveat's figure for each real output. One that names no output concerns them all."""
    width = ledger._folds.shape[2]
    figures = np.full(width // (1 + ledger._is_complex), ledger._caveats.get(cause, 0.0))
    for key, figure in ledger._caveats.items():
        name, _, output = key.partition("#")
        if name == cause and output.isdigit() and int(output) < len(figures):
            figures[int(output)] = figure
    return np.resize(figures, width)
