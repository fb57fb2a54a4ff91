"""A file lock gives each checkpoint one writer.

The system holds the lock and drops it when its process dies, so a file that is left behind blocks
nobody. POSIX record locks are used and not ``flock``, which a forked worker would inherit.
"""

import contextlib
import errno
import os
import sys
import threading
from pathlib import Path

_BUSY = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
# Some network mounts number a file one way by its path and another by its descriptor. So many
# mismatches in a row are no race, and the lock is then taken at its word.
_MOST_TRIES = 20
# A record lock belongs to a whole process, and closing any descriptor of its file drops it. So
# threads are kept apart here, before they open the file.
_held: set[tuple[int, int]] = set()
_guard = threading.Lock()


def _start_afresh() -> None:
    global _guard
    _guard = threading.Lock()
    _held.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)


class Lock:
    """A lock is a hidden file beside `path`, which exists only while it is held."""

    def __init__(self, path: Path) -> None:
        self.path = path.with_name(f".{path.name}-lock")
        self._descriptor, self._owner = -1, 0
        self._number: tuple[int, int] | None = None

    @property
    def is_held(self) -> bool:
        return self._owner == os.getpid()

    def acquire(self) -> bool:
        """Return False if another run has it. Raises OSError if the file cannot be made."""
        with _guard:
            for tries_left in reversed(range(0 if self.is_held else _MOST_TRIES)):
                if _file_number(self.path) in _held:
                    return False
                descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
                if not _take(descriptor):
                    os.close(descriptor)
                    return False
                number = _file_number(self.path)
                if not tries_left or (number is not None and number == _file_number(descriptor)):
                    _held.update([number] if number else [])
                    self._descriptor, self._number, self._owner = descriptor, number, os.getpid()
                    break
                os.close(descriptor)  # The last holder removed the file after it was opened here.
        return True

    def release(self) -> None:
        if not self.is_held:
            return
        with _guard:
            self._owner = 0
            _held.difference_update([self._number])
            if self._number == _file_number(self.path):
                _remove(self.path, self._descriptor)
            else:
                os.close(self._descriptor)

    def __reduce__(self) -> tuple:
        """A copy does not hold the lock."""
        return Lock, (self.path.with_name(self.path.name[1:].removesuffix("-lock")),)


def _file_number(file: Path | int) -> tuple[int, int] | None:
    try:
        status = os.stat(file)
    except FileNotFoundError:
        return None
    return status.st_dev, status.st_ino


def _take(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some network file systems have no locks. There, each save's own check has to do.
        return error.errno not in _BUSY
    return True


def _remove(path: Path, descriptor: int) -> None:
    """Remove the lock file, in the order that keeps a newcomer's lock from being removed."""
    if sys.platform == "win32":
        import msvcrt

        with contextlib.suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        os.close(descriptor)
        with contextlib.suppress(OSError):  # Windows refuses if a newcomer has it open.
            path.unlink()
    else:
        with contextlib.suppress(OSError):
            path.unlink()
        os.close(descriptor)
