"""Say why no plan can use an action, or what the cheapest plan that uses it costs against the optimum.

Examples:
  boxplan why-not domain.pddl problem.pddl recharge
  boxplan why-not domain.pddl problem.pddl "(move r1 hall ?to)" --time-limit 60
"""

import sys
from collections.abc import Sequence
from dataclasses import replace

from boxplan.scripts import answering, command_line
from boxplan.solvers.questions import why_not
from boxplan.tasks.task import Task


def ask_why_not(arguments: command_line.Arguments) -> command_line.Report:
    """Return the answer, with the cheapest plan found that uses the action."""

    def answer(task: Task, options: answering.Options) -> command_line.Report:
        result = why_not(task, arguments.action, jobs=arguments.jobs, **options)
        optimum = command_line.number(result.optimal_cost)
        report = answering.report(result, optimal_cost=optimum, can_apply=result.can_apply)
        # The reason gives both costs. The usual line on the gap would take this bound for the task's own.
        return replace(
            report, text=answering.report(replace(result, lower_bound=None, warnings=()), result.plan).text
        )

    return answering.with_task(arguments, answer)


def main(argv: Sequence[str] | None = None) -> int:
    parser = command_line.task_parser("why-not", __doc__)
    parser.add_argument(
        "action", metavar="ACTION", help="an action's name, or a step, where ?x is any object"
    )
    command_line.add_limits(parser)
    return command_line.run(parser, ask_why_not, argv)


if __name__ == "__main__":
    sys.exit(main())
