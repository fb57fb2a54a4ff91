"""List the benchmarks, or run one: ``python -m benchmarks [NAME [ARGUMENTS]]``."""

import ast
import importlib
import sys
from pathlib import Path

from .problems.catalogue import FAMILIES, SETS
from .problems.data import MissingData

_COMMAND = "python -m benchmarks"


def runners() -> dict[str, str]:
    """Return each runner's summary. None is imported, since some need packages of their own."""
    folder, summaries = Path(__file__).with_name("runners"), {}
    for path in sorted(folder.rglob("*.py"), key=lambda path: (len(path.parts), path)):
        module = ast.parse(path.read_text(encoding="utf-8"))
        has_main = any(getattr(node, "name", "") == "main" for node in module.body)
        if has_main and not path.name.startswith("_"):
            name = ".".join(path.relative_to(folder).with_suffix("").parts)
            summaries[name] = (ast.get_docstring(module) or "").partition("\n")[0].replace("`", "")
    return summaries


def _print_list() -> None:
    sections = {
        f"Runners ({_COMMAND} NAME --help):": runners(),
        f"Problem sets ({_COMMAND} show NAME):": {k: v.summary for k, v in SETS.items()},
        "Random families, with a new problem for each seed:": {
            name: (make.__doc__ or "").partition("\n")[0] for name, make in FAMILIES.items()
        },
    }
    for title, summaries in sections.items():
        print(title, *(f"  {name:20}{text}" for name, text in summaries.items()), "", sep="\n")


def main(arguments: list[str]) -> None:
    if not arguments or arguments[0] in ("-h", "--help"):
        _print_list()
        return
    name, *rest = arguments
    if name not in runners():
        sys.exit(f"There is no runner {name!r}. Choose from: {', '.join(runners())}.")
    sys.argv = [f"{_COMMAND} {name}", *rest]
    try:
        importlib.import_module(f".runners.{name}", __package__).main()
    except MissingData as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(sys.argv[1:])
