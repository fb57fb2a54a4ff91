"""When a run is saved, and whether a file may be resumed."""

import contextlib
import os
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

from .._exceptions import CheckpointError
from .._typing import Array
from . import container, records
from .state import Run

# Seconds between saves, at first and at most. Saving also never takes over 2% of the time.
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 1.0, 60.0
_PATIENCE = 50


class Identity(Protocol):
    """What a run estimates, and with which arms."""

    def to_record(self) -> tuple[dict[str, Any], dict[str, Array]]: ...

    def read(self, header: dict[str, Any], arrays: dict[str, Array]) -> None:
        """Take in a file's record, without calling the user's code."""

    def difference(self) -> str | None:
        """How this run differs from that of the file, if it does."""


class Checkpoint:
    def __init__(self, path: Any, identity: Identity) -> None:
        # Resolved now, because the user's function may change directory.
        self.path = _resolved(path)
        self._identity = identity
        self._started = self._due = 0.0
        self._is_failing, self._checksum = False, b""

    def is_still_at(self, path: Any) -> bool:
        """Whether `path` holds just what this object wrote last."""
        return _resolved(path) == self.path and container.has_checksum(self.path, self._checksum)

    def load(self, run: Run) -> bool:
        """Fill in a new `run` from the file, and return whether there was one."""
        if not self.path.exists():
            return False
        if not self.path.is_file():
            raise CheckpointError(f"The checkpoint {str(self.path)!r} is not a regular file.")
        with self._reading():
            header, arrays = container.read(self.path)
            self._identity.read(header["identity"], arrays)
            records.from_record(run, header, arrays)
        if difference := self._identity.difference():
            raise container.refusal(self.path, difference)
        return True

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (CheckpointError, MemoryError):
            raise
        except OSError as error:
            raise container.refusal(self.path, f"cannot be read ({error.strerror})") from error
        except Exception as error:
            raise container.refusal(self.path, f"is damaged ({error!r:.120})") from error

    def begin(self, run: Run) -> None:
        """Save once, so that a path which cannot be written fails before any work is done."""
        try:
            self._write(run)
        except OSError as error:
            raise CheckpointError(
                f"The checkpoint {str(self.path)!r} cannot be written ({error.strerror})."
            ) from error
        container.remove_drafts(self.path)
        self._started = time.monotonic()
        self._due = self._started + _SHORTEST_INTERVAL

    def save_if_due(self, run: Run) -> None:
        if time.monotonic() >= self._due:
            self.save(run)

    def save(self, run: Run) -> None:
        """A full disk is no reason to lose a run, so a failure only warns."""
        start = time.monotonic()
        try:
            self._write(run)
            self._is_failing = False
        except OSError as error:
            if not self._is_failing:
                self._is_failing = True
                text = f"The checkpoint {str(self.path)!r} could not be updated ({error})."
                warnings.warn(text, UserWarning, stacklevel=2)
        now = time.monotonic()
        interval = min(max(0.01 * (now - self._started), _SHORTEST_INTERVAL), _LONGEST_INTERVAL)
        self._due = now + max(interval, _PATIENCE * (now - start))

    def _write(self, run: Run) -> None:
        header, arrays = records.to_record(run)
        header["identity"], more = self._identity.to_record()
        self._checksum = container.write(self.path, header, arrays | more)


def _resolved(path: Any) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))
