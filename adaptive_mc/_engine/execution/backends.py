"""Which pool `n_jobs` and ``joblib.parallel_config`` ask for.

joblib has no public way to ask which backend is active. All that is learnt of it here is optional:
an unknown backend gets its tasks through ``Parallel`` alone, each with the problem attached.
"""

from typing import Any

import joblib

from ..stopping import StoppingRule
from .pools import JoblibPool, Pool
from .processes import LocalProcesses, LokyProcesses


def pool_for(
    n_jobs: int | None, prefer_threads: bool, rule: StoppingRule | None = None
) -> Pool | None:
    """None for no workers."""
    if n_jobs == 1:
        return None
    backend = _active_backend()
    if type(backend).__name__ == "DaskDistributedBackend" and hasattr(backend, "client"):
        from .cluster import cluster_pool  # It imports distributed, which is optional.

        return cluster_pool(backend, rule)
    size = joblib.effective_n_jobs(n_jobs)
    if size < 2:
        return None
    if prefer_threads:
        backend = _active_backend(prefer="threads")
    kinds = {"LokyBackend": LokyProcesses, "MultiprocessingBackend": LocalProcesses}
    return kinds.get(type(backend).__name__, JoblibPool)(size, backend)


def _active_backend(**hints: str) -> Any:
    try:
        from joblib.parallel import get_active_backend

        backend = get_active_backend(**hints)[0]
    except (ImportError, TypeError):
        return None
    return backend
