"""The verdict of ``solve`` and ``prove`` on a task that can be refuted before it is ground."""

from collections.abc import Callable

from boxplan.scripts import answering, command_line
from boxplan.solvers import Result
from boxplan.solvers.explanations import Cause
from boxplan.tasks.bounds.counters import refute_by_counters
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.pddl.syntax import Problem
from boxplan.tasks.task import Task


class _Refuted(Exception):
    """There is no need to go on reading."""


def with_task_unless_refuted(
    arguments: command_line.Arguments, answer: Callable[[Task, answering.Options], command_line.Report]
) -> command_line.Report:
    """A certificate speaks of the ground task, so for one the usual way is tried all the same."""
    refutations: list[Result] = []

    def try_counters(problem: Problem) -> None:
        if reason := refute_by_counters(problem):
            causes = (Cause("proof", reason),)
            refutations.append(
                Result(
                    status="unsolvable",
                    reason=reason,
                    causes=causes,
                    engine="counters",
                    evidence="exact",
                    warnings=problem.warnings,
                )
            )
            if arguments.certificate is None:
                raise _Refuted

    try:
        report = answering.with_task(arguments, answer, try_counters)
        if report.status != "unknown" or not refutations:
            return report
    except (_Refuted, InputError):
        if not refutations:
            raise
    return answering.report(
        refutations[0], certificate=answering.save_certificate(refutations[0], arguments.certificate)
    )
