"""Measures what each method gains, by turning it off on the tasks where it was at work.

    python -m boxplan.experiments.ablation RESULTS.csv FOLDER... [--per-domain N] [--time-limit SECONDS]

It draws a seeded sample from each domain, and runs ``solve`` and ``prove`` on it with everything on. Then,
for each switch, it runs again the tasks that the method's engine answered, without the method. That shows
what a method wins, and how it changes its own engine's time. With ``--everywhere`` it runs all the sampled
tasks again, and so also shows what a method takes from other engines. Give the same command again to resume.
"""

import argparse
import math
import random
from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import groupby
from pathlib import Path

from ..tasks.switches import SWITCHES
from .bench import jobs
from .bench.planners import Limits, Planner, own_planner
from .bench.results import ResultsFile, Row, check_comparable, open_results
from .bench.suite import Entry, find_tasks

_MEGABYTES = 4096
_ANSWERS = ("optimal", "unsolvable", "solvable")


def sample(entries: Sequence[Entry], per_domain: int, seed: int = 0) -> list[Entry]:
    """Return so many tasks of each domain, drawn at random, in their order."""
    drawn = []
    for group, members in groupby(entries, lambda entry: entry.group):
        tasks = list(members)
        chosen = random.Random(f"{seed} {group}").sample(tasks, min(per_domain, len(tasks)))
        drawn += [task for task in tasks if task in chosen]
    return drawn


def is_answered(row: Row) -> bool:
    return row.status in _ANSWERS and not row.limit


def table_line(name: str, pairs: Sequence[tuple[Row, Row]]) -> str:
    """Return a method's line of the table, given each task's rows with the method and without it."""
    lost = [on for on, off in pairs if is_answered(on) and not is_answered(off)]
    won = [on for on, off in pairs if is_answered(off) and not is_answered(on)]
    logs = [math.log(off.cpu_seconds / on.cpu_seconds) for on, off in pairs if is_answered(on)]
    ratio = f"{math.exp(sum(logs) / len(logs)):.2f}" if logs else ""
    domains = ", ".join(sorted({row.domain for row in lost}))
    cells = [f"`{name}`", SWITCHES[name].command, len(pairs), len(lost) - len(won), ratio, domains]
    return f"| {' | '.join(map(str, cells))} |"


def _measure(
    runs: Sequence[tuple[Entry, Planner]], limits: Limits, workers: int, results: ResultsFile
) -> list[Row]:
    """Return the row of each run, after carrying out those that the file lacks."""
    done = {(row.task, row.planner) for row in results.rows}
    missing = [(entry, planner) for entry, planner in runs if (entry.name, planner.name) not in done]
    with closing(jobs.run_here((jobs.make_job(*run, limits) for run in missing), workers)) as outcomes:
        for outcome in outcomes:
            results.add(outcome.row)
    rows = {(row.task, row.planner): row for row in results.rows}
    return [rows[entry.name, planner.name] for entry, planner in runs]


def _lines(entries: Sequence[Entry], arguments: argparse.Namespace, results: ResultsFile) -> Iterable[str]:
    """Yield the lines of the Markdown table, carrying out the runs that each needs."""
    limits = Limits(arguments.time_limit, _MEGABYTES, jobs=1)
    yield "| Switched off | Command | Tasks run | Lost | Time, without / with | Lost in |"
    yield "|---|---|---|---|---|---|"
    for name in arguments.only or SWITCHES:
        switch = SWITCHES[name]
        if switch.command not in ("solve", "prove"):
            continue
        whole = own_planner(f"{switch.command}={switch.command}")
        check_comparable(
            results.rows, [jobs.planned_row(e, whole, limits) for e in entries], arguments.results
        )
        before = _measure([(entry, whole) for entry in entries], limits, arguments.workers, results)
        at_work = [
            (entry, row)
            for entry, row in zip(entries, before, strict=True)
            if arguments.everywhere or (is_answered(row) and row.engine == switch.engine)
        ]
        without = own_planner(f"no-{name}={switch.command} --without {name}")
        after = _measure([(entry, without) for entry, _ in at_work], limits, arguments.workers, results)
        yield table_line(name, [(on, off) for (_, on), off in zip(at_work, after, strict=True)])


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("results", type=Path)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--per-domain", type=int, default=1)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=SWITCHES, metavar="SWITCH")
    parser.add_argument("--everywhere", action="store_true")
    arguments = parser.parse_args(argv)
    entries = sample(find_tasks(arguments.folders), arguments.per_domain)
    jobs.warm_up()
    with open_results(arguments.results) as results:
        for line in _lines(entries, arguments, results):
            print(line, flush=True)


if __name__ == "__main__":
    main()
