"""Replays a plan exactly. If it fails, names the step and the condition, with the values.

The plan may be in the IPC format, or the output of Fast Downward, ENHSP, Metric-FF, OPTIC or VAL.
A timed plan may also come from POPF, TFD, LPG or TAMER. Its failure is given with its time.

Examples:
  boxplan validate domain.pddl problem.pddl plan.txt
  boxplan validate domain.pddl problem.pddl enhsp.log --json
  boxplan validate domain.pddl problem.pddl plan.txt --plot plan.png
"""

import sys
from collections.abc import Sequence

from boxplan.scripts import command_line
from boxplan.tasks import Task, Validation, read_plan, validate


def validate_plan(arguments: command_line.Arguments) -> command_line.Report:
    """Replay the plan that the arguments name, and return the report on it."""
    if arguments.plot:
        from boxplan.experiments.plots import check_plot_path

        command_line.check_outputs([arguments.plot], [arguments.domain, arguments.problem, arguments.plan])
        check_plot_path(arguments.plot)
    task = command_line.load_task(arguments)
    verdict = validate(task, read_plan(arguments.plan, task))
    if arguments.plot:
        _plot(task, verdict, arguments.plot)
    return _report(verdict)


def _plot(task: Task, verdict: Validation, path: str) -> None:
    """Draw a valid plan. For an invalid one, warn that nothing was drawn."""
    from boxplan.experiments.plots import plot_plan
    from boxplan.tasks.bounds import extract_bounds

    if verdict.is_valid:
        plot_plan(task, extract_bounds(task).box, verdict.plan, path)
    else:
        command_line.warn(f"{path} was not drawn, because the plan is invalid")


def _report(verdict: Validation) -> command_line.Report:
    """Return the verdict as JSON fields and as text."""
    cost, metric = command_line.number(verdict.cost), command_line.number(verdict.metric_value)
    fields = {
        "cost": cost,
        "metric_value": metric,
        "plan": verdict.plan,
        "step": verdict.step,
        "reason": verdict.reason,
    }
    if not verdict.is_valid:
        return command_line.Report(
            "invalid", fields, f"invalid: {verdict.reason}" + " (the plan has no steps)" * (not verdict.plan)
        )
    steps = f"{len(verdict.plan)} step{'' if len(verdict.plan) == 1 else 's'}"
    return command_line.Report(
        "valid", fields, f"valid: {steps}, cost {cost}" + (f", metric {metric}" if metric else "")
    )


def main(argv: Sequence[str] | None = None) -> int:
    parser = command_line.task_parser("validate", __doc__)
    parser.add_argument("plan", metavar="PLAN", help="a plan file, or a planner's output")
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the plan's fluents, with a Gantt chart if it is timed"
    )
    return command_line.run(parser, validate_plan, argv)


if __name__ == "__main__":
    sys.exit(main())
