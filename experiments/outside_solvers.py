"""Measures what outside solvers, on their default settings, make of the files that `encode` writes.

The reference table has the columns `task` (a problem file, relative to the table), `best_cost` and `length`.
Each finished run is appended to the results, and a second call goes on where the first stopped.

  z3, scip     at `--horizon length`: Z3 finds a plan of the best cost, or SCIP proves that optimum
  z3-plain, scip-plain   the same with `--no-bounds`
  z3-loose, scip-loose   at 1.5 times that length: Z3 finds any plan, or SCIP proves the optimum
  z3-loose-plain, scip-loose-plain   the same with `--no-bounds`
  optimal      SCIP finds the file of `--cheaper-than best_cost` infeasible
  dearer       SCIP does not find that of `--cheaper-than best_cost + 1` infeasible

Limits are CPU seconds: 10 at a horizon, else 15.
It needs the `z3` program and the package `pyscipopt`. Example:
  python -m boxplan.experiments.outside_solvers reference.csv results.csv --sample 2 --questions z3 z3-plain
"""

import argparse
import csv
import math
import resource
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..tasks.numbers import as_text
from .bench.suite import find_tasks

_COLUMNS = ("task", "question", "outcome", "answer", "encode_seconds", "solve_seconds")
_LONGEST_HORIZON = 40
_LOOSENESS = Fraction(3, 2)
_ENCODE_SECONDS = 120
_TOLERANCE = Fraction(1, 10**5)
_SCIP = """import sys, pyscipopt
scip = pyscipopt.Model()
scip.hideOutput()
scip.readProblem(sys.argv[1])
scip.setParam("timing/clocktype", 1)
scip.setParam("limits/time", float(sys.argv[2]))
scip.optimize()
print(scip.getStatus(), scip.getPrimalbound())"""


class Question(NamedTuple):
    """A kind of file for one solver: its suffix, the CPU seconds to solve it, and how it is written."""

    suffix: str
    seconds: int
    has_horizon: bool = True
    flags: tuple[str, ...] = ()
    is_loose: bool = False


QUESTIONS = {
    "z3": Question("smt2", 10),
    "z3-plain": Question("smt2", 10, flags=("--no-bounds",)),
    "scip": Question("lp", 10),
    "scip-plain": Question("lp", 10, flags=("--no-bounds",)),
    "z3-loose": Question("smt2", 10, is_loose=True),
    "z3-loose-plain": Question("smt2", 10, flags=("--no-bounds",), is_loose=True),
    "scip-loose": Question("lp", 10, is_loose=True),
    "scip-loose-plain": Question("lp", 10, flags=("--no-bounds",), is_loose=True),
    "optimal": Question("lp", 15, has_horizon=False),
    "dearer": Question("lp", 15, has_horizon=False),
}


class Known(NamedTuple):
    """A row of the reference table: a problem file, its best cost, and the length of a plan of that cost."""

    task: str
    cost: Fraction
    length: int | None

    @property
    def domain(self) -> str:
        return str(Path(self.task).parent)


def read_reference(path: Path) -> list[Known]:
    """Return the tasks of the reference table whose best cost is known."""
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["best_cost"]]
    return [
        Known(r["task"], Fraction(r["best_cost"]), int(r["length"]) if r["length"] else None) for r in rows
    ]


def sample(tasks: Sequence[Known], question: str, size: int | None) -> list[Known]:
    """Return ``size`` tasks of each domain: in order of length, the middle one of each of so many parts."""
    domains: dict[str, list[Known]] = {}
    for known in sorted(tasks, key=lambda known: (known.domain, known.length or 0, known.task)):
        if not QUESTIONS[question].has_horizon or (
            known.length is not None and known.length <= _LONGEST_HORIZON
        ):
            domains.setdefault(known.domain, []).append(known)
    chosen = []
    for each in domains.values():
        parts = min(size or len(each), len(each))
        chosen += [each[((2 * part + 1) * len(each) - 1) // (2 * parts)] for part in range(parts)]
    return chosen


def measure(problem: Path, known: Known, name: str) -> tuple[str, str, float, float]:
    """Write and solve one file. Return the outcome, the solver's answer, and the CPU times of both steps."""
    question = QUESTIONS[name]
    flags = list(question.flags)
    if question.has_horizon:
        flags += ["--horizon", str(math.ceil((known.length or 0) * (_LOOSENESS if question.is_loose else 1)))]
    if question.suffix == "smt2" and not question.is_loose:
        flags += ["--cheaper-than", as_text(known.cost + Fraction(1, 10**9))]
    elif not question.has_horizon:
        flags += ["--cheaper-than", as_text(known.cost + (name == "dearer"))]
    with tempfile.TemporaryDirectory() as folder:
        model, files = f"{folder}/model.{question.suffix}", [find_tasks([problem])[0].domain, problem]
        encode = [sys.executable, "-m", "boxplan.scripts.encode", *map(str, files), *flags, "-o", model]
        written, writing = _run(encode, _ENCODE_SECONDS)
        if not Path(model).exists():
            return "failed", written[-200:], writing, 0
        if question.suffix == "smt2":
            answer, solving = _run(["z3", model], question.seconds)
        else:
            answer, solving = _run(
                [sys.executable, "-c", _SCIP, model, str(question.seconds)], question.seconds + 3
            )
    return judge(answer, known, name), answer[-200:], writing, solving


def judge(answer: str, known: Known, name: str) -> str:
    """Return `settled`, `open`, `wrong` or `failed` for a solver's answer to the named question."""
    status, _, value = answer.partition(" ")
    if status not in (
        "sat",
        "unsat",
        "optimal",
        "infeasible",
        "timelimit",
        "timeout",
        "unknown",
        "unbounded",
        "inforunbd",
    ):
        return "failed"
    if name == "optimal":
        return "settled" if status == "infeasible" else "open"
    if status in ("unsat", "infeasible"):
        return "wrong"
    if name == "dearer" or status == "sat":
        return "settled"
    if status != "optimal":
        return "open"
    return (
        "settled"
        if abs(Fraction(value) - known.cost) <= _TOLERANCE * max(Fraction(1), abs(known.cost))
        else "wrong"
    )


def _run(command: Sequence[str], seconds: int) -> tuple[str, float]:
    """Return a command's output and its CPU time, which hardly depends on what else the machine does."""

    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, limit = spent(), partial(resource.setrlimit, resource.RLIMIT_CPU, (seconds, seconds))
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit)
    used, output = spent() - before, done.stdout if done.returncode == 0 else done.stderr or done.stdout
    is_stopped = done.returncode in (-signal.SIGKILL, -signal.SIGXCPU)
    return "timeout" if is_stopped else " ".join(output.split()), round(used, 2)


def summary(name: str, tasks: Sequence[Known], outcomes: dict[tuple[str, str], str]) -> str:
    """Return a line with the share of tasks that were settled, in which each domain weighs the same."""
    domains: dict[str, list[str]] = {}
    for known in tasks:
        if (known.task, name) in outcomes:
            domains.setdefault(known.domain, []).append(outcomes[known.task, name])
    every = [outcome for each in domains.values() for outcome in each]
    share = statistics.fmean([each.count("settled") / len(each) for each in domains.values()] or [0])
    counts = ", ".join(f"{every.count(word)} {word}" for word in ("settled", "open", "wrong", "failed"))
    return f"{name:17}{share:5.0%} over {len(domains)} domains: {counts}, {len(tasks) - len(every)} not run"


def main(argv: Sequence[str] | None = None) -> int:
    """Do the runs that the results lack. Return 0 if every run is done, and 3 if some are left."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("reference", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--questions", nargs="+", choices=QUESTIONS, default=list(QUESTIONS))
    parser.add_argument("--sample", type=int, metavar="N", help="tasks of each domain (default: all)")
    parser.add_argument("--only", default="", metavar="PREFIX", help="the tasks whose path starts so")
    parser.add_argument(
        "--stop-after", type=float, default=float("inf"), metavar="SECONDS", help="start no more runs then"
    )
    arguments = parser.parse_args(argv)
    deadline = time.monotonic() + arguments.stop_after
    tasks = [known for known in read_reference(arguments.reference) if known.task.startswith(arguments.only)]
    samples = {name: sample(tasks, name, arguments.sample) for name in arguments.questions}
    with arguments.results.open("a+", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        if not file.tell():
            writer.writerow(_COLUMNS)
        file.seek(0)
        outcomes = {(row["task"], row["question"]): row["outcome"] for row in csv.DictReader(file)}
        runs = sorted((known.task, name, known) for name, chosen in samples.items() for known in chosen)
        for task, name, known in runs:
            if (task, name) not in outcomes and time.monotonic() < deadline:
                row = measure(arguments.reference.parent / task, known, name)
                writer.writerow((task, name, *row))
                file.flush()
                outcomes[task, name] = row[0]
    print(*[summary(name, chosen, outcomes) for name, chosen in samples.items()], sep="\n")
    return 0 if all((task, name) in outcomes for task, name, _ in runs) else 3


if __name__ == "__main__":
    sys.exit(main())
