"""Prove that no reachable state meets a condition, or show a short way to one. The problem's goal is ignored.

Examples:
  boxplan never domain.pddl problem.pddl "(< (battery r1) 0)" --certificate safe.json
  boxplan never domain.pddl problem.pddl "(exists (?x - room) (and (at r1 ?x) (at r2 ?x)))"
"""

import sys
from collections.abc import Sequence
from dataclasses import replace

from boxplan.scripts import answering, command_line
from boxplan.solvers.questions import never
from boxplan.tasks.task import Task


def ask_never(arguments: command_line.Arguments) -> command_line.Report:
    """Return the answer. A violation is shown as a table of its steps, with the values that they change."""
    command_line.check_outputs([arguments.certificate], [arguments.domain, arguments.problem])

    def answer(task: Task, options: answering.Options) -> command_line.Report:
        certify = arguments.certificate is not None
        result = never(task, arguments.condition, certify=certify, jobs=arguments.jobs, **options)
        trace = [
            {
                name: value if isinstance(value, bool) else command_line.number(value)
                for name, value in values.items()
            }
            for values in result.trace
        ]
        certificate = answering.save_certificate(result, arguments.certificate)
        report = answering.report(result, result.plan, trace=trace or None, certificate=certificate)
        if not trace:
            return report
        return replace(report, text=f"{result.trace_table().as_text()}\n{result.status}: {result.reason}")

    return answering.with_task(arguments, answer)


def main(argv: Sequence[str] | None = None) -> int:
    parser = command_line.task_parser("never", __doc__)
    parser.add_argument("condition", metavar="CONDITION", help="a PDDL condition, as it would stand in :goal")
    parser.add_argument("--certificate", metavar="FILE", help="write a checked certificate of the proof here")
    command_line.add_limits(parser)
    return command_line.run(parser, ask_never, argv)


if __name__ == "__main__":
    sys.exit(main())
