"""The unversioned pickles of the releases d92d62f and 1c4b29b still open.

They name classes and functions by private paths, all of which `old_names.txt` lists. Where such a
path is gone, an import hook supplies the public object that was there, or else an inert record. A
class that is still at its path serves as a record too, since only ``vars`` of it is read. So it may
change freely, unless it changes how it is unpickled: then it needs a new name, as a test checks.

Nothing here may follow a change in the package, because it describes files that exist.
"""

import functools
import importlib
import math
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .._pickling import OLD_STATE
from .._typing import Array


class _Record:
    """A record stands in for any private class or function, and keeps what the pickle gives it."""

    arguments: tuple

    def __new__(cls, *arguments: Any, **keywords: Any) -> "_Record":
        record = super().__new__(cls)
        record.arguments = arguments
        return record

    def __repr__(self) -> str:
        return type(self).__name__

    def __reduce__(self) -> tuple:
        """Copy only the name, for a record that stands among the parameters of an arm."""
        return str, (repr(self),)

    def __iter__(self) -> Any:
        return iter(self.arguments)

    def __getattr__(self, name: str) -> Any:
        """Pickles look up bound methods by name."""
        if name.startswith("__"):
            raise AttributeError(name)
        return _Record


@functools.cache
def old_names() -> dict[str, dict[str, str]]:
    """Map each old module and each name in it to the public module that has it, or to ``""``."""
    lines = Path(__file__).with_name("old_names.txt").read_text().splitlines()
    return {
        module: dict(word.partition("=")[::2] for word in words)
        for module, *words in (line.split() for line in lines if not line.startswith("#"))
    }


def _old_attribute(module: str, name: str) -> Any:
    if name == "__path__" and any(old.startswith(f"{module}.") for old in old_names()):
        return []  # It was a package.
    home = None if name.startswith("__") else old_names().get(module, {}).get(name)
    if home is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return getattr(importlib.import_module(home), name) if home else type(name, (_Record,), {})


def _with_old_names(module: ModuleType) -> ModuleType:
    vars(module).setdefault("__getattr__", functools.partial(_old_attribute, module.__name__))
    return module


class _OldModules:
    """This import hook adds the old names to modules, and makes up those that are gone."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("adaptive_mc.") or name not in old_names():
            return None
        spec: Any = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # An upgrade may leave an empty folder.
            loader: Any = SimpleNamespace(exec_module=lambda module: None)
            spec = ModuleSpec(name, loader, is_package=True)
        spec.loader.create_module = self._create
        return spec

    @staticmethod
    def _create(spec: ModuleSpec) -> ModuleType:
        module = ModuleType(spec.name)
        if spec.submodule_search_locations is not None:  # Before `__getattr__` can answer for it.
            module.__path__ = spec.submodule_search_locations
        return _with_old_names(module)


def install() -> None:
    """Make the old paths resolve. Their list is read only when it is needed."""
    for name, module in list(sys.modules.items()):
        if name.startswith("adaptive_mc.") and "._" in name:
            _with_old_names(module)
    sys.meta_path.insert(0, _OldModules())


def _fields(record: Any) -> Any:
    return SimpleNamespace(**vars(record))


def fit_of(attributes: dict[str, Any]) -> dict[str, Any]:
    """Convert an old estimator's attributes to the ``fit`` of a version 1 pickle."""
    run = _fields(attributes["_run"])
    is_first = hasattr(run, "ledger")  # Of the two releases.
    arms = [_fields(arm) for arm in run.arms + run.retired]
    header, arrays = _record(run, arms, is_first)
    tags: list[dict] = [{} if is_first else vars(arm.tags) for arm in arms]
    return {
        "format": 1 if is_first else 4,
        "header": header,
        "arrays": arrays,
        "estimate": vars(vars(attributes["_answer"])["estimate"]),
        "tags": [{k: own[k] for k in ("is_plain", "accuracy") if k in own} for own in tags],
        "problem": run.problem,
        "allocator": run.allocator,
        "combiner": run.combiner,
        "unit": run.unit,
        "data": (*_data(run.problem), attributes["_data_hash"]),
        "n_kept": getattr(run, "n_kept", 0),
    }


def _record(run: Any, arms: list, is_first: bool) -> tuple[dict[str, Any], dict[str, Array]]:
    """Write the run as its own release would have in a checkpoint."""
    book = {k.lstrip("_"): v for k, v in vars(run.ledger if is_first else run.book).items()}
    history = [vars(point) for point in run.history]
    kept = {row: _fields(own) for row, own in getattr(run, "kept", {}).items()}
    header = {name: getattr(run, name) for name in ("spent", "pilot_cost", "goal", "stop_reason")}
    header |= {
        "seed": str(run.seed),
        "output_shape": book["shape"],
        "is_complex": book["is_complex"],
        "arms": [{"name": a.name, "rows": a.rows, "built_in": _is_built_in(a)} for a in arms],
        "row_sizes": run.row_sizes,
        "caveats": book["caveats"] if is_first else list(map(vars, run.caveats)),
        "retired_caveats": [] if is_first else list(map(vars, run.retired_caveats)),
        "history": [[point["cost"], len(point["weights"])] for point in history],
        "kept": [
            [row, own.count, None if own.log_threshold == -math.inf else own.log_threshold]
            for row, own in kept.items()
        ],
        "continuation": {
            "revision": 1,
            "schedule": None,
            "arms": [[arm.n_blocks, arm.credit] for arm in arms[: len(run.arms)]],
            "recruitments": [s if is_first else _situation(s) for s in run.recruitments],
            "n_plans": run.n_plans,
            "tape": [[key.hex(), v.shape, v.dtype.kind == "c"] for key, v in run.tape.items()],
        },
    }
    tables = {
        f"history/{name}": [point[name] for point in history]
        for name in ("mean", "error", "exponent", "weights", "n_samples")
    }
    tables["kept"] = [piece.ravel() for own in kept.values() for piece in own.pieces]
    tables["continuation/tape"] = [values.ravel().view(float) for values in run.tape.values()]
    arrays = {name: np.concatenate([np.zeros(0), *parts]) for name, parts in tables.items()}
    arrays |= {name: book[name] for name in ("costs", "folds", "points", "tails")}
    arrays |= {f"continuation/schedule/{k}": array for k, array in run.schedule_state.items()}
    arrays["continuation/pending"] = np.array(list(map(list, run.pending)), np.int64).reshape(-1, 6)
    return header, arrays


def _situation(record: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if name != "arguments"}


def _is_built_in(arm: Any) -> bool:
    if hasattr(arm, "tags"):
        return vars(arm.tags)["is_proven"]
    if arm.sampler is None:
        return arm.was_built_in
    held = vars(arm.sampler).get(OLD_STATE, vars(arm.sampler))
    return type(arm.sampler).__module__.startswith("adaptive_mc.") and "problem_" in held


def _data(problem: Any) -> tuple[Any, Any]:
    """Recover X and y from the packed form in which the two models with data kept them."""
    old = {} if problem is None else vars(problem).pop(OLD_STATE, {})
    kinds = {cls.__name__ for cls in type(problem).__mro__}
    if not kinds & {"LogisticEvidence", "GaussianMixtureEvidence"}:
        return None, None
    function = old["_function"] if "_function" in old else vars(old["_wiring"])["function"]
    packed = vars(function)["data"]
    n_rows = int(packed[0])
    if "GaussianMixtureEvidence" in kinds:
        return packed[2 + int(packed[1]) :].reshape(-1, n_rows).T, None
    # Each row was multiplied by its label's sign, which only an intercept reveals. Without one,
    # any signs give the same likelihood.
    signed, classes = packed[1:].reshape(-1, n_rows).T, old["classes_"]
    signs = signed[:, -1] if old["fit_intercept"] else np.resize([-1, 1][: len(classes)], n_rows)
    X = signed * signs[:, None]
    return X[:, :-1] if old["fit_intercept"] else X, classes[(signs > 0).astype(int)]
