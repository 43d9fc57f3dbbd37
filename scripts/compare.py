"""Run each engine with and without the boxes, and tabulate cost, bound, size and time.

The runs go one at a time and share the time limit equally. Without a limit, each gets 10 seconds.

Examples:
  boxplan compare domain.pddl problem.pddl
  boxplan compare domain.pddl problem.pddl --time-limit 240 --json
"""

import sys
from collections.abc import Sequence

from boxplan.experiments.comparison import Run, disagreements, run_every_engine
from boxplan.scripts import answering, command_line
from boxplan.tasks.task import Task


def compare_engines(task: Task, options: answering.Options) -> command_line.Report:
    """Run each engine with and without boxes, and report whether their claims agree."""
    runs = run_every_engine(task, **options)
    conflicts = disagreements(runs)
    for run in runs:
        for warning in run.result.warnings:
            command_line.warn(f"{run.label}: {warning}")
    for conflict in conflicts:
        print(f"DISAGREEMENT: {conflict}", file=sys.stderr)
    status = "disagreed" if conflicts else "agreed"
    fields = {"runs": [_row(run) for run in runs], "disagreements": conflicts}
    return command_line.Report(status, fields, lambda: _print_table(runs, status))


def _row(run: Run) -> dict[str, object]:
    """Return a run as the JSON has it."""
    return {
        "engine": run.engine,
        "bounds": run.use_bounds,
        "status": run.result.status,
        "cost": command_line.number(run.result.cost),
        "lower_bound": command_line.number(run.result.lower_bound),
        "evidence": run.result.evidence,
        "seconds": round(run.seconds, 3),
        "statistics": dict(run.result.statistics),
    }


def _print_table(runs: Sequence[Run], status: str) -> None:
    """Print a line for each run, and then the status."""
    from rich.console import Console
    from rich.table import Table

    table = Table("engine", "boxes", "status", "cost", "bound", "size", "seconds", box=None, pad_edge=False)
    for run in runs:
        result = run.result
        numbers = [command_line.number(value) or "-" for value in (result.cost, result.lower_bound)]
        table.add_row(
            run.engine,
            "yes" if run.use_bounds else "no",
            result.status,
            *numbers,
            _size(run),
            f"{run.seconds:.2f}",
        )
    Console().print(table)
    print(status if status == "agreed" else "DISAGREED: one of these verdicts is wrong; please report it")


def _size(run: Run) -> str:
    """Return a run's size as text: the states that it expanded, or its model's variables and rows."""
    statistics = run.result.statistics
    if "variables" in statistics:
        return f"{statistics['variables']:,} vars, {statistics['constraints']:,} rows"
    return f"{statistics['expanded']:,} expanded" if "expanded" in statistics else "-"


def main(argv: Sequence[str] | None = None) -> int:
    parser = command_line.task_parser("compare", __doc__)
    command_line.add_limits(parser)
    return command_line.run(parser, lambda arguments: answering.with_task(arguments, compare_engines), argv)


if __name__ == "__main__":
    sys.exit(main())
