"""Runs one command under limits on time and memory, measures it, and leaves none of its processes behind.

The calling process must have no other children: all its descendants count as the command's.
"""

import ctypes
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from ...solvers.runtime.machine import memory_in_use

_MEGABYTE = 2**20
_POLL_SECONDS = 0.1
_PR_SET_CHILD_SUBREAPER = 36


@dataclass(frozen=True)
class Measurement:
    """``limit`` is "time" or "memory" if the command was stopped there."""

    exit_code: int
    limit: str
    wall_seconds: float
    cpu_seconds: float
    peak_mb: int


def run_limited(
    command: Sequence[str], folder: Path, output: Path, errors: Path, seconds: float, megabytes: float
) -> Measurement:
    """Run the command in the folder, with its output going to the two files, and return what it used."""
    _adopt_orphans()
    environment = {**os.environ, "PWD": str(folder), "TMPDIR": str(folder)}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with output.open("wb") as stdout, errors.open("wb") as stderr:
        started = time.monotonic()
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,
        )
    try:
        limit, peak = _watch(process, started + seconds, megabytes * _MEGABYTE)
        wall_seconds = time.monotonic() - started
    finally:
        _end_all(process)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    # The kernel's figure, for the largest single process, catches a peak between two samples.
    peak = max(peak, after.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
    return Measurement(process.returncode, limit, wall_seconds, cpu_seconds, round(peak / _MEGABYTE))


def _adopt_orphans() -> None:
    """Make processes whose parent has ended our children, so that they are still measured and stopped."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def _watch(process: subprocess.Popen[bytes], deadline: float, memory_limit: float) -> tuple[str, int]:
    """Wait for the process's end or a limit. Return the limit's name, if any, and the peak memory."""
    waiter = threading.Thread(target=process.wait, daemon=True)  # a wait with a time-out would end late
    waiter.start()
    peak = 0
    while True:
        waiter.join(min(_POLL_SECONDS, max(0, deadline - time.monotonic())))
        if not waiter.is_alive():
            return "", peak
        if time.monotonic() >= deadline:
            return "time", peak
        used = _memory_in_use(memory_limit)
        peak = max(peak, used)
        if used > memory_limit:
            return "memory", peak


def _memory_in_use(limit: float) -> int:
    """Return the bytes that all our descendants hold together."""
    return sum(
        memory_in_use([child.pid for child in psutil.Process().children(recursive=True)], limit).values()
    )


def _end_all(process: subprocess.Popen[bytes]) -> None:
    """Kill the command's process group, and then whatever has left it."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    end_descendants()


def end_descendants() -> None:
    """Kill all our descendants. Some may have left their process group, or start others while we kill."""
    while descendants := psutil.Process().children(recursive=True):
        for descendant in descendants:
            with suppress(psutil.NoSuchProcess):
                descendant.kill()
        with suppress(ChildProcessError):
            os.wait()
