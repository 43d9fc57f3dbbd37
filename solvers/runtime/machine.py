"""How many cores and how much memory this process may use, within its control groups (cgroups).

Docker, Kubernetes and Slurm limit a job by a control group, and kill it when it passes the limit. The
figures for the whole machine do not show such a limit.
"""

import contextlib
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)
"""In versions 2 and 1: the limit, the use, and the key in ``memory.stat`` of cache that can be dropped."""


def usable_cores(root: Path = Path("/")) -> int:
    """Return the number of cores that this process may run on and has a quota for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups("cpu", root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # the file is absent, or says "max"
                quota, period = (int(word) for name in names for word in (group / name).read_text().split())
                if quota > 0:
                    cores = min(cores, math.ceil(quota / period))
    return cores


def free_memory(root: Path = Path("/")) -> int:
    """Return how many more bytes this process and its children can take."""
    free = _available_memory()
    for group in _control_groups("memory", root):
        for limit_file, use_file, droppable in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):  # the file is absent, or says "max"
                limit = int((group / limit_file).read_text())
                used = int((group / use_file).read_text())
                free = min(free, max(0, limit - used + _memory_statistic(group, droppable)))
    return free


def _available_memory() -> int:
    """Return the machine's free bytes. On Linux this spares every command the import of psutil."""
    with contextlib.suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/meminfo").read_text().partition("MemAvailable:")[2].split()[0])
    import psutil

    return int(psutil.virtual_memory().available)


def _memory_statistic(group: Path, key: str) -> int:
    """Return a figure from the control group's ``memory.stat``, or 0 if it has none."""
    with contextlib.suppress(OSError):
        for line in (group / "memory.stat").read_text().splitlines():
            if line.startswith(f"{key} "):
                return int(line.split()[1])
    return 0


def _control_groups(controller: str, root: Path) -> Iterator[Path]:
    """Yield the folder of this process's control group and those above it, whose limits bind it too.

    In a container, only the topmost of these folders may exist.
    """
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            group = Path(path.lstrip("/"))
            yield from (mount / folder for folder in (group, *group.parents))


def memory_in_use(pids: Sequence[int], limit: float) -> dict[int, int]:
    """Return the bytes that each process holds.

    Forked processes share most of their pages. Dividing those among them is slow, so it is done only if
    the plain sum is over the limit.
    """
    sizes = {pid: _size(pid, divides_shared_pages=False) for pid in pids}
    if sum(sizes.values()) <= limit:
        return sizes
    return {pid: _size(pid, divides_shared_pages=True) for pid in pids}


def _size(pid: int, divides_shared_pages: bool) -> int:
    """Return the bytes of resident memory of a process, or 0 if it is gone."""
    if not divides_shared_pages:
        with contextlib.suppress(OSError):  # Linux tells it without psutil
            return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    import psutil

    try:
        process = psutil.Process(pid)
        usage = process.memory_full_info() if divides_shared_pages else process.memory_info()
    except psutil.AccessDenied:  # macOS tells only root how another process shares its pages
        return _size(pid, divides_shared_pages=False) if divides_shared_pages else 0
    except psutil.Error:
        return 0
    return int(getattr(usage, "pss", usage.rss))
