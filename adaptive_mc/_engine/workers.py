"""Running blocks, here or on joblib's workers."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, Self

from joblib import Parallel, delayed, effective_n_jobs

from .._exceptions import InvalidValueError
from .._native.clock import Stopwatch
from ..ledger import Draws
from ..ledger._draws import as_draws, summarise
from ..ledger._tally import Entry
from .state import Block, Run
from .streams import BLOCK_STREAM, stream

# A round that should take less than this many seconds is not worth sending away.
_WORTH_SENDING = 0.03


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """Name the sampler in any error."""
    try:
        yield
    except InvalidValueError as error:
        raise InvalidValueError(f"Sampler {name!r}: {error}") from error.__cause__
    except Exception as error:
        error.add_note(f"Raised in sampler {name!r}.")
        raise


def draw_block(sampler: Any, seed: int, unit: str, block: Block) -> tuple[Draws, float]:
    """The checked draws of a block, with their costs in `unit`, and the seconds they took."""
    if block.size:
        sampler = sampler._resized(block.size)
    for _ in range(2):
        rng = stream(seed, BLOCK_STREAM, block.arm, block.number)
        watch = Stopwatch(unit)
        draws = as_draws(sampler.sample(block.n, rng), block.n)
        seconds = watch.seconds
        if unit == "evals" or not watch.compiled:
            break
    if unit != "evals":
        draws.costs = draws.costs * (seconds / (block.n * draws.costs.mean()))
    return draws, seconds


def run_block(sampler: Any, name: str, seed: int, unit: str, block: Block) -> Entry:
    with blaming(name):
        draws, seconds = draw_block(sampler, seed, unit, block)
        entry = summarise(draws, block.first_draw)
    entry.seconds = seconds
    return entry


class Workers:
    """A pool that lasts for one call of `fit`."""

    def __init__(self, run: Run, n_jobs: int | None) -> None:
        self._run, self._n_jobs = run, n_jobs
        self._parallel: Parallel | None = None
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> Self:
        if effective_n_jobs(self._n_jobs) > 1:
            compiled = getattr(self._run.problem, "_is_compiled", False)
            parallel = Parallel(
                self._n_jobs,
                prefer="threads" if compiled else "processes",
                return_as="generator",
                pre_dispatch="all",
            )
            self._parallel = self._stack.enter_context(parallel)
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.close()

    def map(self, blocks: Sequence[Block]) -> Iterator[Entry]:
        """Each block's entry, in order."""
        run = self._run
        tasks = [
            (run.arms[b.arm].sampler, run.arms[b.arm].name, run.seed, run.unit, b) for b in blocks
        ]
        if self._parallel is None or len(blocks) == 1 or self._seconds(blocks) < _WORTH_SENDING:
            return (run_block(*task) for task in tasks)
        return self._parallel(delayed(run_block)(*task) for task in tasks)

    def _seconds(self, blocks: Sequence[Block]) -> float:
        """A forecast from each arm's past, which is 0 for an arm without one."""
        run = self._run
        points = run.ledger.n_samples * [max(size, 1) for size in run.row_sizes]
        rates = run.by_arm(run.ledger._seconds) / run.by_arm(points).clip(1)
        return sum(block.n * max(block.size, 1) * rates[block.arm] for block in blocks)
