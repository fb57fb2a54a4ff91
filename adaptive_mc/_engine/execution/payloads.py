"""Getting the problem and the samplers to each worker once.

A payload is pickled once for a whole fit, and unpickled once in each worker process. Tasks only
refer to it.
"""

import io
import pickle
import threading
from pathlib import Path
from typing import Any

from ..._pickling import LivePickler
from ...problems._contract import evaluator

_OPENING = threading.RLock()
# In a worker process: the payloads of the fit that it served last, by (fit, number).
_ARRIVED: dict[tuple[str, int], "Payload"] = {}


def _shared_parts(problem: Any) -> dict[str, Any]:
    """What samplers may hold of the problem. They get the worker's one copy of each."""
    if problem is None:
        return {}
    inner = evaluator(problem)
    parts = {"base": problem.base_, "evaluator": inner}
    parts |= {"function": inner.function, "gradient": inner.gradient}
    return {name: part for name, part in {"": problem, **parts}.items() if part is not None}


def pack(contents: Any, problem: Any = None) -> bytes:
    """Pickle `contents`, lambdas and all, leaving out `problem`."""
    names = {id(part): f"problem.{name}" for name, part in _shared_parts(problem).items()}

    class Packer(LivePickler):
        def persistent_id(self, item: Any) -> str | None:
            return names.get(id(item))

    file = io.BytesIO()
    try:
        Packer(file).dump(contents)
    except (pickle.PicklingError, TypeError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"The problem or a sampler cannot be sent to worker processes: {error}. Use n_jobs=1, "
            "or threads through joblib.parallel_config(backend='threading')."
        ) from error
    return file.getvalue()


class Payload:
    """Packed contents, given outright or as a file that the workers can read.

    With a `key`, a worker process recognises the payload when it comes again.
    """

    def __init__(self, source: bytes | Path, key: tuple[str, int] | None = None) -> None:
        self._source, self._key = source, key
        self._contents: list[Any] = []

    def open(self, problem: Any = None) -> Any:
        parts = {f"problem.{name}": part for name, part in _shared_parts(problem).items()}

        class Opener(pickle.Unpickler):
            def persistent_load(self, name: Any) -> Any:
                return parts[name]

        with _OPENING:
            if not self._contents:
                source = self._source
                with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as file:
                    self._contents.append(Opener(file).load())
        return self._contents[0]

    def __reduce__(self) -> tuple:
        return _arrive, (self._source, self._key)


def _arrive(source: bytes | Path, key: tuple[str, int] | None) -> Payload:
    if key is None:
        return Payload(source)
    with _OPENING:
        if any(fit != key[0] for fit, _ in _ARRIVED):
            _ARRIVED.clear()
        return _ARRIVED.setdefault(key, Payload(source, key))


class Loan:
    """A loan stands in for a payload where the workers are threads."""

    def __init__(self, contents: Any) -> None:
        self._contents = contents

    def open(self, problem: Any = None) -> Any:
        return self._contents
