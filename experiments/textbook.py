"""Compares the model that `encode` derives from a task with a textbook MILP of the same problem.

A task NAME.pddl takes part if NAME.lp lies beside it. HiGHS solves both files on one thread, to a gap of 0.
The derived file *rivals* the textbook's if it is complete, its optimum decodes to a plan of the textbook's
value, and HiGHS takes at most 2 s or three times as long. Times are CPU seconds. Example:

  python -m boxplan.experiments.textbook operations/ --solve 10 --certify 30
"""

import argparse
import math
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..models import encode
from ..solvers import solve
from ..solvers.decoding import decode
from ..tasks import load_task
from ..tasks.task import Task
from ..translators import write_model
from .bench.suite import Entry, find_tasks

_QUICK_SECONDS, _SLOWDOWN = 2, 3
"""A user notices no difference within so many seconds, or within this factor."""


class Run(NamedTuple):
    """What HiGHS made of one file. ``optimum`` is None unless it proved one."""

    columns: int
    rows: int
    seconds: float
    optimum: float | None

    def __str__(self) -> str:
        return f"{self.columns} x {self.rows} | " + (
            "unsolved" if self.optimum is None else f"{self.seconds:.2f}"
        )


def run_highs(model_file: Path, seconds: float, answer_file: Path | None = None) -> Run:
    """Solve a file with HiGHS's default settings, but for one thread and no gap."""
    import highspy

    highspy.Highs.resetGlobalScheduler(True)  # its thread pool keeps the size that it first had
    highs = highspy.Highs()
    highs.silent()
    for option, value in (("threads", 1), ("mip_rel_gap", 0.0), ("time_limit", float(seconds))):
        highs.setOptionValue(option, value)
    highs.readModel(str(model_file))
    started = time.process_time()
    highs.run()
    spent, is_optimal = (
        time.process_time() - started,
        highs.getModelStatus() == highspy.HighsModelStatus.kOptimal,
    )
    if answer_file is not None:
        highs.writeSolution(str(answer_file), 0)
    return Run(highs.getNumCol(), highs.getNumRow(), spent, highs.getObjectiveValue() if is_optimal else None)


def compare(task: Task, textbook_file: Path, seconds: float) -> tuple[Run, Run, bool]:
    """Return the runs on the textbook file and on the derived one, and whether the latter rivals it."""
    textbook, encoding = run_highs(textbook_file, seconds), encode(task)
    with tempfile.TemporaryDirectory() as folder:
        model_file, answer_file = Path(folder, "model.lp"), Path(folder, "answer.txt")
        write_model(model_file, encoding)
        derived = run_highs(model_file, seconds, answer_file)
        cost = None if derived.optimum is None else decode(task, model_file, answer_file).cost
    if cost is None or derived.optimum is None or not encoding.is_complete:
        return textbook, derived, False
    # A textbook may state a profit either way round.
    optima = [derived.optimum] if textbook.optimum is None else [derived.optimum, textbook.optimum]
    agrees = all(
        math.isclose(abs(optimum), abs(float(cost)), rel_tol=1e-6, abs_tol=1e-6) for optimum in optima
    )
    return textbook, derived, agrees and derived.seconds <= max(_QUICK_SECONDS, _SLOWDOWN * textbook.seconds)


def measure(entry: Entry, arguments: argparse.Namespace) -> tuple[str, list[bool]]:
    """Return a task's row of the table, and whether it passed each test that was asked for."""
    task = load_task(entry.domain, entry.problem)
    textbook, derived, rivals = compare(task, entry.problem.with_suffix(".lp"), arguments.time_limit)
    cells, passed = (
        [entry.name.removesuffix(".pddl"), str(textbook), str(derived), "yes" if rivals else "no"],
        [rivals],
    )
    for seconds, certify in ((arguments.solve, False), (arguments.certify, True)):
        if seconds:
            started = time.monotonic()
            result = solve(task, time_limit=seconds, jobs=1, certify=certify)
            passed.append(result.status == "optimal" and (result.certificate is not None or not certify))
            cells.append(f"{time.monotonic() - started:.1f}" if passed[-1] else "no")
    return f"| {' | '.join(cells)} |", passed


def main(words: Sequence[str] | None = None) -> None:
    """Print the comparison as a Markdown table, with a last row of totals."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("paths", nargs="+", type=Path, help="folders of tasks, or problem files")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for HiGHS on each file")
    parser.add_argument("--solve", type=float, metavar="SECONDS", help="also time `solve` on one core")
    parser.add_argument("--certify", type=float, metavar="SECONDS", help="also time it with a certificate")
    arguments = parser.parse_args(words)
    entries = [entry for entry in find_tasks(arguments.paths) if entry.problem.with_suffix(".lp").exists()]
    if not entries:
        parser.error("no problem has an .lp file of the same name beside it")
    titles = ["Task", "Textbook, columns x rows", "Seconds", "Derived", "Seconds", "Rivals"]
    titles += [
        title for title, asked in (("Solved", arguments.solve), ("Certified", arguments.certify)) if asked
    ]
    print(f"| {' | '.join(titles)} |\n|{'---|' * len(titles)}")
    outcomes = []
    for entry in entries:
        row, passed = measure(entry, arguments)
        print(row, flush=True)
        outcomes.append(passed)
    totals = [f"{sum(column)} of {len(entries)}" for column in zip(*outcomes, strict=True)]
    print(f"| All | | | | | {' | '.join(totals)} |")


if __name__ == "__main__":
    main()
