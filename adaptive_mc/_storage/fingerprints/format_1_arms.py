"""Arms as format 1 wrote them: by how they differed from the defaults of that time.

Nothing here may change, and least of all when a default does.
"""

import inspect
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]
_DEFAULTS: dict[str, dict[str, Any]] = {
    "AIS": {"n_steps": 100, "n_moves": 1, "move": "slice", "schedule": 4.0},
    "AMCS": {
        "kernel": "linear", "step_size": None, "noise": 0.2, "quantile": 0.95, "threshold": None,
        "monotonic": False, "margin": 0.0, "weight": "pooled", "stop_probability": 0.001,
    },
    "AdaptiveStratification": {"n_strata": 64, "n_points": None, "exploration": 1.0},
    "ControlVariates": {"sampler": None},
    "DriftSampler": {"drift": 0.0},
    "GreedyIS": {"step_size": None, "n_steps": 10, "quantile": 0.95, "threshold": None},
    "ImportanceSampler": {"proposal": "mixture", "points": "iid", "n_points": None},
    "MonteCarlo": {"points": "iid", "n_points": None},
    "ParticleFilter": {"n_particles": 256, "resampling": "systematic", "ess": 0.5, "guide": None},
    "PopulationMC": {
        "n_particles": 100, "n_generations": 5, "bandwidths": (1.0, 0.3, 0.1, 0.03), "defence": 0.1,
    },
    "SMC": {
        "n_particles": 256, "n_moves": None, "move": "crank-nicolson", "ess": 0.8,
        "resampling": "systematic", "waste_free": False,
    },
    "Splitting": {
        "score": None, "n_particles": 256, "n_moves": 3, "move": "crank-nicolson", "survival": 0.3,
    },
    "DriftProposal": {"n_iterations": 100, "gain": 0.5, "radius": 20.0},
    "EfficientProposal": {"n_iterations": 10, "df": None, "inflation": None},
    "LaplaceProposal": {"n_starts": 64, "df": None, "inflation": None},
    "MixtureProposal": {"n_components": 8, "df": None, "objective": "variance", "inflation": None},
    "VegasProposal": {"n_intervals": 256, "defence": 0.02},
    "CrankNicolson": {"acceptance": 0.3},
    "HMC": {"n_leapfrog": 5, "acceptance": 0.75},
    "MALA": {"acceptance": 0.6},
    "RandomWalk": {"acceptance": 0.3},
    "Slice": {"sweep": False, "width": 3.0},
}  # fmt: skip


def arm_text(sampler: Any, as_then: bool = True) -> str:
    """Describe a sampler against format 1's defaults if `as_then`, and otherwise today's."""
    text = _describe(sampler, as_then)
    if not hasattr(sampler, "get_params"):
        given = inspect.signature(type(sampler)).parameters
        text += f"({', '.join(_describe(getattr(sampler, k, None), as_then) for k in given)})"
    return text


def _defaults_then(kind: type) -> dict[str, Any]:
    """A user's subclass has ours unless it has a constructor of its own."""
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] == _PACKAGE:
            return _DEFAULTS.get(base.__name__, {})
        if "__init__" in vars(base):
            break
    return {}


def _describe(value: Any, as_then: bool) -> str:
    if hasattr(value, "get_params") and not isinstance(value, type):
        kind = type(value)
        known = {k: p.default for k, p in inspect.signature(kind).parameters.items()}
        known |= _defaults_then(kind) if as_then else {}
        changed = [
            f"{key}={_describe(item, as_then)}"
            for key, item in value.get_params(deep=False).items()
            if key not in known or repr(item) != repr(known[key])
        ]
        return f"{kind.__name__}({', '.join(changed)})"
    if hasattr(value, "dist") and hasattr(value, "args"):
        arguments = [_describe(item, as_then) for item in value.args]
        arguments += [f"{key}={_describe(item, as_then)}" for key, item in value.kwds.items()]
        return f"{value.dist.name}({', '.join(arguments)})"
    if isinstance(value, float | np.floating):
        return f"{value:.6g}"
    if isinstance(value, str | int | np.integer | None):
        return repr(value) if isinstance(value, str) else str(value)
    if isinstance(value, list | tuple | np.ndarray) and np.iterable(value):
        firsts = ", ".join(_describe(item, as_then) for item in value[:3])
        return f"[{firsts}{', ...' * (len(value) > 3)}]"
    return getattr(value, "__name__", type(value).__name__)
