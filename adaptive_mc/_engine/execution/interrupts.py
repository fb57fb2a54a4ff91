"""Letting Ctrl-C land only where it can do no harm.

Inside `shielded`, a signal waits until the code reaches `check` or an `exposed` stretch. The
engine exposes only the work that leaves its books alone: drawing, pilots and waiting for workers.
"""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

# A second signal is obeyed anywhere once the first has waited this many seconds.
_PATIENCE = 2.0


class Terminated(BaseException):
    """SIGTERM, on its way to `shielded`, which ends the process."""


class Abandoned(KeyboardInterrupt):
    """An interrupt that would wait no longer, so the run may be half updated."""


class _State(threading.local):
    """Handlers run on the main thread, so other threads never hear anything."""

    shielded = False
    heard: type[BaseException] | None = None
    heard_at = 0.0
    #: The signals that were blocked before a fork.
    mask: Any = None


_state = _State()


def _hear(number: int, _frame: Any) -> None:
    waited = 0.0 if _state.heard is None else time.monotonic() - _state.heard_at
    if _state.heard is None:
        _state.heard, _state.heard_at = KeyboardInterrupt, time.monotonic()
    if number == signal.SIGTERM:
        _state.heard = Terminated
    if not _state.shielded:
        check()
    elif waited > _PATIENCE:
        raise Abandoned


def check() -> None:
    """Raise any signal that was heard, even if the user's function has since swallowed it."""
    if _state.heard is not None:
        raise _state.heard


def _before_fork() -> None:
    """Python drops a signal that reaches a child before it is ready, so SIGTERM must wait."""
    if signal.getsignal(signal.SIGTERM) is _hear:
        _state.mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])


def _after_fork() -> None:
    mask, _state.mask = _state.mask, None
    if mask is not None:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _in_child() -> None:
    """A child has no run to save, and its pool waits for ever if SIGTERM does not end it."""
    _state.shielded, _state.heard = False, None
    if signal.getsignal(signal.SIGTERM) is _hear:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)


@contextlib.contextmanager
def shielded(also_termination: bool) -> Iterator[None]:
    """Hold back SIGINT, and SIGTERM if asked, unless the program has its own handlers."""
    defaults: dict[int, Any] = {signal.SIGINT: signal.default_int_handler}
    if also_termination:
        defaults[signal.SIGTERM] = signal.SIG_DFL
    on_main = threading.current_thread() is threading.main_thread()
    taken = {n: old for n, old in defaults.items() if on_main and signal.getsignal(n) is old}
    before, _state.shielded = _state.shielded, True
    for number in taken:
        signal.signal(number, _hear)
    try:
        yield
        check()
    except Exception:
        # Libraries turn an interrupt into errors of their own.
        check()
        raise
    finally:
        for number, handler in taken.items():
            signal.signal(number, handler)
        heard, _state.shielded = _state.heard, before
        if not any(signal.getsignal(n) is _hear for n in (signal.SIGINT, signal.SIGTERM)):
            _state.heard = None
        if heard is Terminated and signal.SIGTERM in taken:
            signal.raise_signal(signal.SIGTERM)


class exposed:
    """A stretch in which a signal raises at once. It is a class because it is entered so often."""

    def __enter__(self) -> None:
        check()
        self._before, _state.shielded = _state.shielded, False

    def __exit__(self, *error: Any) -> None:
        _state.shielded = self._before
