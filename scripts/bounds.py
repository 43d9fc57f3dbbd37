"""Prints bounds that hold for the numeric fluents in every reachable state.

Examples:
  boxplan bounds domain.pddl problem.pddl
  boxplan bounds domain.pddl problem.pddl --paper --actions
  boxplan bounds domain.pddl problem.pddl --plot boxes.png
"""

import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from boxplan.scripts import command_line
from boxplan.solvers.explanations import Explanation
from boxplan.tasks.bounds import Bounds, Interval, box_history, extract_bounds
from boxplan.tasks.bounds.result import ActionBounds
from boxplan.tasks.describe import describe_condition
from boxplan.tasks.linear import Comparison
from boxplan.tasks.notebook.tables import aligned
from boxplan.tasks.task import Task


def report_bounds(arguments: command_line.Arguments) -> command_line.Report:
    """Extract the task's bounds, and return them as JSON fields or as text."""
    if arguments.plot:
        from boxplan.experiments import plots

        command_line.check_outputs([arguments.plot], [arguments.domain, arguments.problem])
        plots.check_plot_path(arguments.plot)
    task = command_line.load_task(arguments)
    bounds = extract_bounds(task, iterations=arguments.iterations, paper=arguments.paper)
    if arguments.plot:
        history = box_history(task, iterations=arguments.iterations, paper=arguments.paper)
        plots.plot_narrowing(task, history, arguments.plot)
    status = "unsolvable" if bounds.unsolvable else "bounded"
    causes = []
    if bounds.unsolvable:
        explanation = _explain(task, bounds, arguments)
        bounds, causes = replace(bounds, unsolvable=explanation.reason), list(explanation.causes)
    if task.timed:
        from boxplan.tasks.temporal.users_view import users_view

        task, bounds = users_view(task, bounds)
    if arguments.json:
        fields = _fields(task, bounds, arguments.actions)
        return command_line.Report(status, fields | {"causes": [cause.as_json() for cause in causes]})
    return command_line.Report(status, text="\n".join(_lines(task, bounds, arguments.actions)))


def _explain(task: Task, bounds: Bounds, arguments: command_line.Arguments) -> Explanation:
    """Return the cause of the bounds' refutation. Only a refuted task pays for loading the engines."""
    from boxplan.solvers.explaining import explain_refutation
    from boxplan.solvers.runtime.run_limits import Limits

    are_complete = arguments.iterations is None and not arguments.paper
    limits, reason = Limits.from_now(None, None, None), bounds.unsolvable or ""
    explanation = explain_refutation(task, reason, limits, time.monotonic(), bounds if are_complete else None)
    for warning in explanation.warnings:
        command_line.warn(warning)
    return explanation


def _fluents(task: Task, bounds: Bounds) -> dict[int, Interval]:
    """Return the range of each numeric fluent, by its number."""
    return {v: bounds.box[v] for v, variable in enumerate(task.variables) if not variable.is_proposition}


def _fields(task: Task, bounds: Bounds, with_actions: bool) -> dict[str, object]:
    """Return the JSON keys of the report."""

    def ends(interval: Interval) -> dict[str, str | None]:
        """Return the interval as JSON. An infinite end is None."""
        return {"lower": command_line.number(interval.lower), "upper": command_line.number(interval.upper)}

    def named(box: Mapping[int, Interval]) -> dict[str, object]:
        """Return the intervals as JSON, by the variables' names."""
        return {task.variables[v].name: ends(interval) for v, interval in box.items()}

    fluents = _fluents(task, bounds)
    fields: dict[str, object] = {
        "variables": named(fluents),
        "granularity": {
            task.variables[v].name: {"step": str(grid.step), "offset": str(grid.offset)}
            for v in fluents
            if (grid := bounds.grids[v])
        },
        "invariants": [describe_condition(invariant, task.variables) for invariant in bounds.invariants],
        "linear_invariants": [_as_data(task, invariant) for invariant in bounds.invariants],
        "mutex_groups": [
            {
                "propositions": [task.variables[v].name for v in group.propositions],
                "exactly_one": group.exhaustive,
            }
            for group in bounds.mutex_groups
        ],
        "reason": bounds.unsolvable,
    }
    if with_actions:
        fields["actions"] = {
            action.name: ranges
            and {
                "precondition": named(ranges.precondition),
                "increments": named(ranges.increments),
                "assignments": named(ranges.assignments),
                "cost": ends(ranges.cost),
            }
            for action, ranges in zip(task.actions, bounds.actions, strict=True)
        }
    return fields


def _as_data(task: Task, invariant: Comparison) -> dict[str, object]:
    """Return the invariant as JSON: a weighted sum of fluents and propositions, a relation and a constant."""
    weights: dict[bool, dict[str, str | None]] = {False: {}, True: {}}
    for v, weight in invariant.expression.terms:
        weights[task.variables[v].is_proposition][task.variables[v].name] = command_line.number(weight)
    return {
        "fluents": weights[False],
        "propositions": weights[True],
        "relation": invariant.relation,
        "constant": command_line.number(-invariant.expression.constant),
    }


def _lines(task: Task, bounds: Bounds, with_actions: bool) -> Iterator[str]:
    """Yield the lines of the report for a person."""
    fluents = _fluents(task, bounds)
    rows = [
        (task.variables[v].name, str(box), grid.describe() if (grid := bounds.grids[v]) else "")
        for v, box in fluents.items()
    ]
    yield from aligned(rows) if rows else ["The task has no numeric fluent that changes."]
    if bounds.invariants:
        yield "\nIn every reachable state:"
        yield from (f"  {describe_condition(invariant, task.variables)}" for invariant in bounds.invariants)
    if with_actions:
        for action, ranges in zip(task.actions, bounds.actions, strict=True):
            yield f"\n{action.name} " + (f"costs {ranges.cost}" if ranges else "never applies")
            yield from (f"  {line}" for line in aligned(_action_rows(task, ranges) if ranges else []))
    elif dead := bounds.actions.count(None):
        yield f"\n{dead} of {len(task.actions)} actions never apply."
    if bounds.unsolvable:
        yield f"\nunsolvable: {bounds.unsolvable}"


def _action_rows(task: Task, ranges: ActionBounds) -> list[tuple[str, ...]]:
    """Return, for each fluent of an action, its name and its ranges before, of the change, and after."""
    columns = {"before": ranges.precondition, "change": ranges.increments, "after": ranges.assignments}
    return [
        (
            task.variables[v].name,
            *[f"{label} {box[v]}" if v in box else "" for label, box in columns.items()],
        )
        for v in ranges.precondition
    ]


def main(argv: Sequence[str] | None = None) -> int:
    parser = command_line.task_parser("bounds", __doc__)
    parser.add_argument(
        "--iterations", type=command_line.natural, metavar="N", help="stop after N iterations"
    )
    parser.add_argument("--actions", action="store_true", help="also print each action's boxes")
    parser.add_argument("--paper", action="store_true", help="use the paper's method alone")
    parser.add_argument("--plot", metavar="FILE", help="draw how the boxes narrow (needs the plot extra)")
    return command_line.run(parser, report_bounds, argv)


if __name__ == "__main__":
    sys.exit(main())
