"""The default limits: what control groups allow, and what the caller holds already."""

import os

import psutil
import pytest

from boxplan.solvers.runtime import run_limits
from boxplan.solvers.runtime.machine import free_memory, usable_cores

MB = 2**20
VERSION_2 = {
    "proc/self/cgroup": "0::/slurm/job\n",
    "sys/fs/cgroup/slurm/job/memory.max": "max\n",
    "sys/fs/cgroup/slurm/job/memory.current": "1\n",
    "sys/fs/cgroup/slurm/job/cpu.max": "max 100000\n",
    "sys/fs/cgroup/slurm/memory.max": f"{100 * MB}\n",
    "sys/fs/cgroup/slurm/memory.current": f"{50 * MB}\n",
    "sys/fs/cgroup/slurm/memory.stat": f"anon 5\ninactive_file {10 * MB}\n",
    "sys/fs/cgroup/slurm/cpu.max": "250000 100000\n",
}
VERSION_1_IN_A_CONTAINER = {
    "proc/self/cgroup": "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n1:name=systemd:/docker/abc\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{100 * MB}\n",
    "sys/fs/cgroup/memory/memory.usage_in_bytes": f"{40 * MB}\n",
    "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "300000\n",
    "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
}


@pytest.fixture(autouse=True)
def many_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)


@pytest.mark.parametrize("files", [VERSION_2, VERSION_1_IN_A_CONTAINER])
def test_control_groups_limit_the_defaults(files, tmp_path):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (usable_cores(tmp_path), free_memory(tmp_path)) == (3, 60 * MB)


def test_without_control_groups_the_machine_is_the_limit(tmp_path):
    assert usable_cores(tmp_path) == 64
    assert free_memory(tmp_path) > psutil.virtual_memory().available / 2


def test_the_callers_memory_is_not_taken_from_what_is_free(monkeypatch):
    monkeypatch.setattr(run_limits, "free_memory", lambda: 10 * MB)
    assert run_limits.Limits.from_now(None, None, None).memory > psutil.Process().memory_info().rss + 4 * MB
