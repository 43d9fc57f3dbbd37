"""Measures how many known optima get a certificate that ``check`` accepts. Each domain weighs the same.

  python -m boxplan.experiments.certified benchmarks/reference.csv results.jsonl --suite ipc2023 --sample 3

Tasks are named relative to the table of known costs. A second run goes on where the first one stopped.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

_GRACE_SECONDS = 15
_PROGRAM = "import sys; from boxplan.scripts.main import main; sys.exit(main(sys.argv[1:]))"


def spread(problems: Sequence[Path], count: int) -> list[Path]:
    """The middle one of each of ``count`` equal runs of the problems."""
    count = min(count, len(problems))
    return [problems[(2 * run + 1) * len(problems) // (2 * count)] for run in range(count)]


def _command(*words: object, seconds: float) -> tuple[dict[str, Any], float]:
    line = [sys.executable, "-c", _PROGRAM, *map(str, words), "--json", "--time-limit", str(seconds)]
    started = time.monotonic()
    try:
        answer = json.loads(
            subprocess.run(line, capture_output=True, timeout=seconds + _GRACE_SECONDS).stdout
        )
    except (subprocess.TimeoutExpired, json.JSONDecodeError):
        answer = {"status": "failed"}
    return answer, round(time.monotonic() - started, 1)


def measure(problem: Path, seconds: float) -> dict[str, object]:
    files = problem.with_name("domain.pddl"), problem
    with tempfile.TemporaryDirectory() as folder:
        proof = Path(folder, "proof.json")
        solved, solving = _command("solve", *files, "--jobs", 1, "--certificate", proof, seconds=seconds)
        row = {key: solved.get(key) for key in ("status", "cost", "engine")} | {"solve_seconds": solving}
        if proof.exists():
            checked, checking = _command("check", *files, proof, seconds=seconds)
            row |= {"check": checked["status"], "check_seconds": checking, "bytes": proof.stat().st_size}
    return row


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("reference", type=Path, help="a table with the columns task and length")
    parser.add_argument("results", type=Path, help="one line of JSON for each task")
    parser.add_argument("--suite", default="", help="only the tasks whose names start like this")
    parser.add_argument(
        "--sample", type=int, default=sys.maxsize, help="so many for each domain, spread by plan length"
    )
    parser.add_argument("--time-limit", type=float, default=30, help="for solve, and again for check")
    parser.add_argument(
        "--stop-after", type=float, default=float("inf"), help="start no task after so many seconds"
    )
    arguments, started = parser.parse_args(argv), time.monotonic()
    with arguments.reference.open(encoding="utf-8", newline="") as table:
        known = [row for row in csv.DictReader(table) if row["task"].startswith(arguments.suite)]
    domains = defaultdict(list)
    for row in sorted(known, key=lambda row: int(row["length"] or 0)):
        domains[Path(row["task"]).parent].append(Path(row["task"]))
    arguments.results.touch()
    done = {
        row["task"]: row
        for row in map(json.loads, arguments.results.read_text(encoding="utf-8").splitlines())
    }
    shares = []
    for domain, problems in sorted(domains.items()):
        sample = [str(problem) for problem in spread(problems, arguments.sample)]
        for name in sample:
            if name not in done:
                if time.monotonic() - started > arguments.stop_after:
                    sys.exit("stopped early; run again to go on")
                done[name] = {
                    "task": name,
                    **measure(arguments.reference.parent / name, arguments.time_limit),
                }
                with arguments.results.open("a", encoding="utf-8") as results:
                    print(json.dumps(done[name]), file=results)
        accepted = sum(done[name].get("check") == "accepted" for name in sample)
        shares.append(accepted / len(sample))
        print(f"{domain}: {accepted} of {len(sample)}")
    print(f"mean over {len(shares)} domains: {sum(shares) / max(1, len(shares)):.0%}")


if __name__ == "__main__":
    main()
