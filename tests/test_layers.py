"""Imports point downward only, and siblings on one line do not import each other."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import adaptive_mc

ROOT = Path(adaptive_mc.__file__).parent
LAYERS = [
    ["__main__", "__init__"],
    ["_demos", "plotting", "evaluation"],
    ["_estimator"],
    ["_engine", "_portfolio"],
    ["samplers", "allocators", "combiners", "models"],
    ["proposals", "moves", "points"],
    ["problems", "ledger"],
    ["_native", "_ranges"],
    ["_validation", "_exceptions", "_typing"],
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
FILES = sorted(str(path.relative_to(ROOT)) for path in ROOT.rglob("*.py"))


def imports(file, source):
    """The full dotted name of everything imported."""
    package = ".".join(["adaptive_mc", *Path(file).parent.parts])
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def violations(file, source):
    own = Path(file).parts[0].removesuffix(".py")
    for name in imports(file, source):
        top, *parts = name.split(".")
        if top == "adaptive_mc":
            other = parts[0] if parts and parts[0] in DEPTH else "__init__"
            if other != own and DEPTH[other] <= DEPTH[own]:
                yield name
        elif top == "sklearn" and any(part.startswith("_") for part in parts):
            yield name


def test_the_package_keeps_to_its_layers():
    found = {file: list(violations(file, (ROOT / file).read_text())) for file in FILES}
    assert len(found) > 50 and not {file: names for file, names in found.items() if names}


@pytest.mark.parametrize(
    "line",
    [
        "from ..models import CIRCaplet",
        "from .._engine import state",
        "from .. import integrate",
        "from sklearn.utils._param_validation import Interval",
    ],
)
def test_the_check_catches(line):
    assert list(violations("samplers/_new.py", line))
