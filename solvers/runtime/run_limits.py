"""Limits on time, memory and cores, and how they are kept while Python code runs in this process."""

import contextlib
import ctypes
import math
import os
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

from ...tasks.inputs.errors import InputError
from .machine import free_memory, memory_in_use, usable_cores

MEGABYTE = 2**20
_WATCH_SECONDS = 0.05
_FREE_MEMORY_USED = 0.8
"""The rest is a margin for other programs, and for growth between two looks at the memory."""

INTERRUPT, TIME_LIMIT, MEMORY_LIMIT = "an interrupt", "the time limit", "the memory limit"
"""What can stop a run, in the words of its report."""


class LimitReached(BaseException):
    """Like Ctrl-C, this passes through ``except Exception``."""


class TimeLimitReached(LimitReached):
    pass


class MemoryLimitReached(LimitReached):
    pass


def describe_stop(stop: BaseException) -> str:
    """Return the words for a KeyboardInterrupt, a LimitReached or a MemoryError."""
    if isinstance(stop, KeyboardInterrupt):
        return INTERRUPT
    return TIME_LIMIT if isinstance(stop, TimeLimitReached) else MEMORY_LIMIT


@dataclass(frozen=True, slots=True)
class Limits:
    """``deadline`` is on the monotonic clock, and ``memory`` in bytes for all processes together."""

    deadline: float
    memory: int
    jobs: int

    @staticmethod
    def from_now(seconds: float | None, megabytes: float | None, jobs: int | None) -> "Limits":
        """Return the limits of a run that starts now.

        The defaults are no time limit, every usable core, and most of the free memory on top of what this
        process holds already.
        """
        if seconds is not None and not seconds >= 0:
            raise InputError(f"the time limit must be 0 or more seconds, not {seconds}")
        if megabytes is not None and not 0 < megabytes < math.inf:
            raise InputError(f"the memory limit must be a positive number of megabytes, not {megabytes}")
        if jobs is not None and jobs < 1:
            raise InputError(f"the number of jobs must be at least 1, not {jobs}")
        if megabytes is None:
            memory = _own_memory() + _FREE_MEMORY_USED * free_memory()
        else:
            memory = megabytes * MEGABYTE
        deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        return Limits(deadline, int(memory), jobs or usable_cores())

    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())


def _own_memory() -> int:
    return memory_in_use([os.getpid()], math.inf)[os.getpid()]


class Watchdog(threading.Thread):
    """A thread that raises LimitReached, once, in the thread that made it.

    Python delivers the exception between two of its own instructions, so native code is not cut short.
    """

    def __init__(self, limits: Limits) -> None:
        super().__init__(daemon=True)
        self._limits, self._watched = limits, ctypes.c_ulong(threading.get_ident())
        self._is_dismissed = threading.Event()
        self.breach: type[LimitReached] | None = None

    def run(self) -> None:
        """Look at the time and the memory every so often, until a limit is passed or it is dismissed."""
        while not self._is_dismissed.wait(_WATCH_SECONDS):
            if not self._limits.seconds_left() or _own_memory() > self._limits.memory:
                self.breach = MemoryLimitReached if self._limits.seconds_left() else TimeLimitReached
                ctypes.pythonapi.PyThreadState_SetAsyncExc(self._watched, ctypes.py_object(self.breach))
                return

    def dismiss(self) -> None:
        """Stop watching. Once this has returned, no exception will come."""
        self._is_dismissed.set()
        self.join()


@contextlib.contextmanager
def enforced(limits: Limits) -> Iterator[Watchdog]:
    """Raise LimitReached inside the block once it runs out of time or grows past the memory limit."""
    watchdog = Watchdog(limits)
    watchdog.start()
    try:
        yield watchdog
    except Exception as error:  # Python wraps an exception that arrives in an import or a native call
        if watchdog.breach:
            raise watchdog.breach from error
        raise
    finally:
        watchdog.dismiss()
