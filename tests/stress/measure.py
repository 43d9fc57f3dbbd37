"""Measures the commands on the tasks of shapes.py, in processes capped at 2 GB and a minute of CPU time.

python tests/stress/measure.py refusals [SHAPE ...]   just over a limit, and a hundred times over
python tests/stress/measure.py growth [SHAPE ...]     within the limits, at two sizes a factor of ten apart
python tests/stress/measure.py reading [SHAPE ...]    problem files of 1 MB and 10 MB
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import shapes

from boxplan.tasks.inputs import size_limits

SIZES = (4, 2_000, 20_000)  # the first is for the time of start-up
EXCESS = (1.1, 100)
COMMANDS = {
    "read": ["validate", os.devnull],
    "bounds": ["bounds"],
    "encode": ["encode", "--horizon=3", "-om.lp"],
}


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


def run(texts, command):
    """CPU seconds, megabytes, and the JSON report."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in zip(["d", "p", "plan"], texts, strict=False):
            Path(folder, name).write_text(text)
        words = [sys.executable, "-m", "boxplan.scripts.main", command[0], "d", "p", *command[1:], "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(words, cwd=folder, preexec_fn=cap, **pipes) as process:
            output = process.stdout.read()
            usage = os.wait4(process.pid, 0)[2]
    report = json.loads(output) if output else {"status": "killed"}
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss // 1024, report


def refusals(wanted):
    defaults = {v.variable: v.default for v in vars(size_limits).values() if isinstance(v, size_limits.Limit)}
    for name, group in shapes.EXCESSIVE.items():
        for shape in filter(wanted, group):
            for excess in EXCESS:
                seconds, megabytes, report = run(
                    shape(defaults[f"BOXPLAN_MAX_{name}"] * excess), COMMANDS["read"]
                )
                said = report.get("message", report["status"]).partition("limit of ")[2].partition(";")[0]
                print(f"{shape.__name__:26} x{excess:<4} {seconds:5.1f} s {megabytes:5} MB  {said or report}")


def growth(wanted):
    for shape in filter(wanted, shapes.GROWING):
        for name, command in COMMANDS.items():
            compare(f"{shape.__name__} {name}", [run(shape(size), command) for size in SIZES])
    if wanted(shapes.delivery):
        task = shapes.delivery(4)
        for suffix in ("lp", "mps", "smt2"):
            commands = [["encode", f"--horizon={size // 10}", f"-om.{suffix}"] for size in SIZES]
            compare(f"horizon {suffix}", [run(task, command) for command in commands])
        plans = [[*shapes.static_facts(4), "(count)\n" * 10 * size + "(finish)"] for size in SIZES]
        compare("plan length", [run(texts, ["validate", "plan"]) for texts in plans])


def reading(wanted):
    for shape in filter(wanted, shapes.LARGE):
        compare(shape.__name__, [run(shape(size), COMMANDS["read"]) for size in (100, 990_000, 9_900_000)])


def compare(name, runs):
    (start_up, _, _), (small, _, _), (large, megabytes, report) = runs
    ratio = (large - start_up) / max(small - start_up, 0.01)
    said = report.get("message", report["status"])
    print(f"{name:27} {small:5.2f} s {large:6.2f} s  x{ratio:<4.0f} {megabytes:5} MB  {said}")


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    job, *names = sys.argv[1:]
    {"refusals": refusals, "growth": growth, "reading": reading}[job](
        lambda shape: not names or shape.__name__ in names
    )
