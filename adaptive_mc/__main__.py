"""Run a built-in problem, and print the answer with a table of where the budget went."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ._demos import DEMOS
from ._exceptions import ReliabilityWarning
from ._sampling.grid import SamplerGrid
from .allocators import ALLOCATORS


def _parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:12}{demo.title}" for name, demo in DEMOS.items())
    parser = argparse.ArgumentParser(
        prog="python -m adaptive_mc",
        description=__doc__,
        epilog=f"problems:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("problem", nargs="?", default="cancer", choices=DEMOS, metavar="PROBLEM", help="see below")
    add("--budget", type=float, metavar="N", help="evaluations (default: a few seconds' worth)")
    add(
        "--allocator",
        default="ts",
        choices=ALLOCATORS,
        metavar="NAME",
        help=f"one of {', '.join(ALLOCATORS)} (default: ts)",
    )
    add("--auto", action="store_true", help="use the automatic portfolio as the arms")
    add("--jobs", type=int, default=-1, metavar="N", help="workers (default: -1, all cores)")
    add("--seed", type=int, default=0, metavar="N", help="random seed (default: 0)")
    add("--plot", type=Path, metavar="FILE", help="save plots of the run, as .png, .pdf or .svg")
    return parser


def _blank_figure(path: Path) -> Any:
    """Made before the run, so that a file that cannot be written wastes no work."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ValueError("--plot needs matplotlib: install it, or the extra 'plot'.") from None
    figure = Figure(figsize=(12, 7), layout="constrained")
    formats = figure.canvas.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise ValueError(f"--plot needs a file name that ends in one of .{' .'.join(formats)}.")
    if not path.parent.is_dir() or path.is_dir():
        raise ValueError(f"--plot needs a file in an existing folder; got {str(path)!r}.")
    return figure


def _draw(estimator: Any, figure: Any) -> None:
    from . import plotting

    axes = [panel.subplots() for panel in figure.subfigures(2, 2).ravel()]
    plotting.ConvergenceDisplay.from_estimator(estimator, ax=axes[0])
    plotting.ArmsDisplay.from_estimator(estimator, ax=axes[1])
    plotting.AllocationDisplay.from_estimator(estimator, ax=axes[2])
    entries = estimator.samplers if isinstance(estimator.samplers, list) else [estimator.samplers]
    if grid := next((entry for entry in entries if isinstance(entry, SamplerGrid)), None):
        plotting.GridDisplay.from_estimator(estimator, *grid.param_grid, ax=axes[3])
    else:
        plotting.RegretDisplay.from_estimator(estimator, ax=axes[3])


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    demo = DEMOS[options.problem]
    params = {
        "budget": demo.budget if options.budget is None else options.budget,
        "allocator": options.allocator,
        "n_jobs": options.jobs,
        "random_state": options.seed,
        "verbose": sys.stderr.isatty(),
    }
    try:
        figure = options.plot and _blank_figure(options.plot)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReliabilityWarning)  # The summary shows them.
            estimator = demo.run(params | ({"samplers": "auto"} if options.auto else {}))
        print(demo.title, estimator.summary(), sep="\n\n", flush=True)
        if demo.names and (posterior := estimator.posterior_) is not None:
            table = posterior.summary()
            table["name"] = list(demo.names)
            print("\nposterior:", table, sep="\n", flush=True)
        if figure:
            _draw(estimator, figure)
            figure.savefig(options.plot)
    except (ValueError, OSError) as error:
        parser.error(str(error))
    return 130 if estimator.stop_reason_ == "interrupted" else 0


if __name__ == "__main__":
    sys.exit(main())
