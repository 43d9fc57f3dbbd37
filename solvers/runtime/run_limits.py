"""Limits on time, memory and cores, and how they are held while Python code runs in this process."""

import contextlib
import ctypes
import math
import os
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import psutil

from ...tasks.inputs.errors import InputError

MEGABYTE = 2**20
_WATCH_SECONDS = 0.05


class LimitReached(BaseException):
    """Like Ctrl-C, this passes through ``except Exception``."""


class TimeLimitReached(LimitReached):
    pass


class MemoryLimitReached(LimitReached):
    pass


@dataclass(frozen=True, slots=True)
class Limits:
    """``deadline`` is on the monotonic clock, and ``memory`` in bytes for all processes together."""

    deadline: float
    memory: int
    jobs: int

    @staticmethod
    def from_now(seconds: float | None, megabytes: float | None, jobs: int | None) -> "Limits":
        """What is not given is all of the time, most of the free memory, and every core."""
        if seconds is not None and not seconds >= 0:
            raise InputError(f"the time limit must be 0 or more seconds, not {seconds}")
        if megabytes is not None and not 0 < megabytes < math.inf:
            raise InputError(f"the memory limit must be a positive number of megabytes, not {megabytes}")
        if jobs is not None and jobs < 1:
            raise InputError(f"the number of jobs must be at least 1, not {jobs}")
        memory = psutil.virtual_memory().available * 0.8 if megabytes is None else megabytes * MEGABYTE
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return Limits(
            time.monotonic() + (math.inf if seconds is None else seconds), int(memory), jobs or cores
        )

    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())


def memory_in_use(pids: Sequence[int], limit: int) -> dict[int, int]:
    """Bytes by process. Forks share most pages, but dividing those up is slow, so it waits for the limit."""

    def size(pid: int, divides_shared_pages: bool) -> int:
        try:
            process = psutil.Process(pid)
            usage = process.memory_full_info() if divides_shared_pages else process.memory_info()
        except psutil.AccessDenied:  # macOS tells only root how another process shares its pages
            return size(pid, False) if divides_shared_pages else 0
        except psutil.Error:
            return 0
        return int(getattr(usage, "pss", usage.rss))

    sizes = {pid: size(pid, False) for pid in pids}
    return sizes if sum(sizes.values()) <= limit else {pid: size(pid, True) for pid in pids}


@contextlib.contextmanager
def enforced(limits: Limits) -> Iterator[None]:
    """Raises LimitReached inside the block once it runs out of time or grows past the memory limit."""
    thread, process = ctypes.c_ulong(threading.get_ident()), psutil.Process()
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(_WATCH_SECONDS):
            if not limits.seconds_left() or process.memory_info().rss > limits.memory:
                breach = MemoryLimitReached if limits.seconds_left() else TimeLimitReached
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(breach))
                return

    threads_before = process.num_threads()
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
        # The system takes a moment longer to retire the thread, and workers fork only once it has.
        for _ in range(20):
            if process.num_threads() <= threads_before:
                break
            time.sleep(0.001)


@contextlib.contextmanager
def deferred_interrupts() -> Iterator[list[int]]:
    """Collects the signals that would raise KeyboardInterrupt, so that none can cut a clean-up short."""
    received: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    signals = [signal.SIGINT, signal.SIGTERM] if is_main else []
    raising = [number for number in signals if signal.getsignal(number) is signal.default_int_handler]
    for number in raising:
        signal.signal(number, lambda arrived, _: received.append(arrived))
    try:
        yield received
    finally:
        for number in raising:
            signal.signal(number, signal.default_int_handler)
