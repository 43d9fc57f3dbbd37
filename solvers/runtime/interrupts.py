"""How a process is told to end: by Ctrl-C, by SIGTERM, or by the death of its parent."""

import contextlib
import ctypes
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping

SIGNALS = (signal.SIGINT, signal.SIGTERM)
_PR_SET_PDEATHSIG = 1
_PARENT_POLL_SECONDS = 0.2
ECHO_SECONDS = 2.0
"""A terminal or a batch system signals each of a command's processes, and they pass the signal on too."""


class _Handler:
    """Raises KeyboardInterrupt, but not for the repeats of a signal, which would cut its answer short."""

    def __init__(self) -> None:
        self.quiet_until = -math.inf

    def note_signal(self) -> None:
        self.quiet_until = time.monotonic() + ECHO_SECONDS

    def __call__(self, *_: object) -> None:
        if time.monotonic() >= self.quiet_until:
            self.note_signal()
            raise KeyboardInterrupt


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Make SIGINT and SIGTERM raise KeyboardInterrupt in the block, also one that was held back before it.

    A signal that this process was told to ignore, as a shell's background job is, stays ignored.
    """
    before = {number: handler for number, handler in _handlers().items() if handler != signal.SIG_IGN}
    handler = _Handler()
    for number in before:
        signal.signal(number, handler)
    held = signal.pthread_sigmask(signal.SIG_BLOCK, ())
    try:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
        yield
    except Exception as error:  # Python wraps an exception that arrives in an import or a native call
        if time.monotonic() < handler.quiet_until:
            raise KeyboardInterrupt from error
        raise
    finally:
        handler.note_signal()
        signal.pthread_sigmask(signal.SIG_SETMASK, held)
        if not held.issuperset(SIGNALS):  # else they are held to the end, even from other threads
            _install(before)


@contextlib.contextmanager
def deferred_interrupts() -> Iterator[list[int]]:
    """Collect the signals that would raise KeyboardInterrupt, so that none can cut a clean-up short."""
    received: list[int] = []
    raising = {
        number: handler
        for number, handler in _handlers().items()
        if handler is signal.default_int_handler or isinstance(handler, _Handler)
    }

    def collect(number: int, _: object) -> None:
        received.append(number)
        if isinstance(handler := raising[signal.Signals(number)], _Handler):
            handler.note_signal()

    for number in raising:
        signal.signal(number, collect)
    try:
        yield received
    finally:
        _install(raising)


def _handlers() -> "dict[signal.Signals, signal._HANDLER]":
    """Return the present handlers that this thread can replace and put back."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    return {number: handler for number in SIGNALS if (handler := signal.getsignal(number)) is not None}


def _install(handlers: "Mapping[signal.Signals, signal._HANDLER]") -> None:
    for number, handler in handlers.items():
        signal.signal(number, handler)


def die_with(parent: int) -> None:
    """Make this process end when its parent does. Linux can see to that, and elsewhere a thread must."""

    def end_if_orphaned() -> None:
        if os.getppid() != parent:
            os._exit(1)

    def keep_looking() -> None:
        while True:
            time.sleep(_PARENT_POLL_SECONDS)
            end_if_orphaned()

    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    else:
        threading.Thread(target=keep_looking, daemon=True).start()
    end_if_orphaned()
