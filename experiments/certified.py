"""Measures how many known optima get a bundle that is accepted without boxplan. Each domain weighs the same.

  python -m boxplan.experiments.certified benchmarks/reference.csv results.jsonl --sample 2

For each task it runs ``solve --certificate``, then ``check --bundle``, and then the bundle's ``check.py`` in
a Python that can import only Z3 and NumPy. A task counts if that exits with 0 in time, at the known cost.
Tasks are named relative to the table of known costs. A second run goes on where the first one stopped.
"""

import argparse
import csv
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_GRACE_SECONDS = 15
_PROGRAM = "import sys; from boxplan.scripts.main import main; sys.exit(main(sys.argv[1:]))"


def spread(problems: Sequence[str], count: int) -> list[str]:
    """Return the middle one of each of ``count`` equal runs of the problems."""
    count = min(count, len(problems))
    return [problems[(2 * run + 1) * len(problems) // (2 * count)] for run in range(count)]


def run_bundle(bundle: Path, *options: str, seconds: float = 60) -> subprocess.CompletedProcess[str]:
    """Run a bundle's ``check.py`` in a Python that sees only the standard library, Z3 and NumPy."""
    with tempfile.TemporaryDirectory() as libraries:
        for name in ("z3", "numpy"):
            spec = find_spec(name)
            assert spec is not None and spec.origin is not None
            Path(libraries, name).symlink_to(Path(spec.origin).parent)
        environment = {**os.environ, "PYTHONPATH": libraries}
        line = [sys.executable, "-S", "check.py", *options]  # -S leaves out every installed package
        return subprocess.run(
            line, cwd=bundle, env=environment, capture_output=True, text=True, timeout=seconds
        )


def _command(*words: object, seconds: float) -> tuple[dict[str, Any], float]:
    """Return the JSON answer of a boxplan command, and the seconds that it took."""
    line = [sys.executable, "-c", _PROGRAM, *map(str, words), "--json", "--time-limit", str(seconds)]
    started = time.monotonic()
    try:
        answer = json.loads(
            subprocess.run(line, capture_output=True, timeout=seconds + _GRACE_SECONDS).stdout
        )
    except (subprocess.TimeoutExpired, json.JSONDecodeError):
        answer = {"status": "failed"}
    return answer, round(time.monotonic() - started, 1)


def _domain_of(problem: Path) -> Path:
    """Return the problem's own domain file, or else that of its folder."""
    own = problem.with_name(f"{problem.stem}-domain.pddl")
    return own if own.exists() else min(problem.parent.glob("domain*.pddl"))


def measure(problem: Path, solve_seconds: float, check_seconds: float) -> dict[str, object]:
    """Return how far a task gets. ``bundle`` is ``accepted`` if it gets all the way."""
    files = _domain_of(problem), problem
    with tempfile.TemporaryDirectory() as folder:
        proof, bundle = Path(folder, "proof.json"), Path(folder, "bundle")
        solved, seconds = _command(
            "solve", *files, "--jobs", 1, "--certificate", proof, seconds=solve_seconds
        )
        row = {key: solved.get(key) for key in ("status", "cost", "engine")} | {"solve_seconds": seconds}
        if proof.exists():
            checked, _ = _command("check", *files, proof, "--bundle", bundle, seconds=check_seconds)
            row |= {
                "check": checked["status"],
                "reason": checked.get("reason"),
                "reader": checked.get("reader"),
            }
            row["bytes"] = proof.stat().st_size
        if bundle.exists():
            started = time.monotonic()
            try:
                row["bundle"] = (
                    "failed" if run_bundle(bundle, seconds=check_seconds).returncode else "accepted"
                )
            except subprocess.TimeoutExpired:
                row["bundle"] = "late"
            row["bundle_seconds"] = round(time.monotonic() - started, 1)
    return row


def _counts(row: Mapping[str, Any], known_cost: str) -> bool:
    """Return whether the bundle was accepted. Exit if it proves another optimum than the known one."""
    if row.get("bundle") != "accepted":
        return False
    if row["cost"] is None or Fraction(row["cost"]) != Fraction(known_cost):
        sys.exit(f"{row['task']}: the certified cost is {row['cost']}, but the known one is {known_cost}")
    return True


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("reference", type=Path, help="a table with the columns task, best_cost and length")
    parser.add_argument("results", type=Path, help="one line of JSON for each task")
    parser.add_argument("--suite", default="", help="only the tasks whose names start like this")
    parser.add_argument(
        "--sample", type=int, default=sys.maxsize, help="so many of each domain, spread evenly"
    )
    parser.add_argument(
        "--easiest", action="store_true", help="sample the shortest plans, or the smallest files"
    )
    parser.add_argument("--time-limit", type=float, default=30, help="for solve, with its certificate")
    parser.add_argument("--check-limit", type=float, default=60, help="for check, and again for the bundle")
    parser.add_argument(
        "--stop-after", type=float, default=math.inf, help="start no task after so many seconds"
    )
    return parser


def main(argv: Sequence[str] | None = None) -> None:
    """Measure the tasks that the results lack, and print the share that is accepted in each domain."""
    arguments, started = _parser().parse_args(argv), time.monotonic()
    root = arguments.reference.parent
    with arguments.reference.open(encoding="utf-8", newline="") as table:
        known = {row["task"]: row for row in csv.DictReader(table) if row["task"].startswith(arguments.suite)}
    domains = defaultdict(list)
    for name in sorted(
        known, key=lambda name: (int(known[name]["length"] or 0), (root / name).stat().st_size)
    ):
        domains[Path(name).parent].append(name)
    arguments.results.touch()
    rows = map(json.loads, arguments.results.read_text(encoding="utf-8").splitlines())
    done, shares = {row["task"]: row for row in rows}, []
    for domain, names in sorted(domains.items()):
        sample = names[: arguments.sample] if arguments.easiest else spread(names, arguments.sample)
        for name in sample:
            if name not in done:
                if time.monotonic() - started > arguments.stop_after:
                    sys.exit("stopped early; run again to go on")
                done[name] = {
                    "task": name,
                    **measure(root / name, arguments.time_limit, arguments.check_limit),
                }
                with arguments.results.open("a", encoding="utf-8") as results:
                    print(json.dumps(done[name]), file=results)
        accepted = sum(_counts(done[name], known[name]["best_cost"]) for name in sample)
        shares.append(accepted / len(sample))
        print(f"{domain}: {accepted} of {len(sample)}")
    print(f"mean over {len(shares)} domains: {sum(shares) / max(1, len(shares)):.0%}")


if __name__ == "__main__":
    main()
