"""Say whether a plan, from any planner, is optimal among plans of every length.

Examples:
  boxplan verify domain.pddl problem.pddl sas_plan --time-limit 60
  boxplan verify domain.pddl problem.pddl plan.txt --certificate optimal.json
"""

import sys
from collections.abc import Sequence

from boxplan.scripts import answering, command_line
from boxplan.solvers import verify
from boxplan.tasks.inputs.files import write_whole
from boxplan.tasks.plans.plan_files import format_plan, read_plan
from boxplan.tasks.task import Task


def build_parser() -> command_line.Parser:
    parser = command_line.task_parser("verify", __doc__)
    parser.add_argument("plan", metavar="PLAN", help="a plan file, or a planner's log")
    parser.add_argument(
        "--certificate", metavar="FILE", help="write a checked certificate of optimality here"
    )
    answering.add_bound_option(parser)
    parser.add_argument("--better-plan", metavar="FILE", help="write a cheaper plan here, if one is found")
    command_line.add_limits(parser)
    return parser


def verify_plan(arguments: command_line.Arguments) -> command_line.Report:
    inputs = [arguments.domain, arguments.problem, arguments.plan]
    command_line.check_outputs([arguments.certificate, arguments.better_plan], inputs)

    def answer(task: Task, options: answering.Options) -> command_line.Report:
        plan = read_plan(arguments.plan, task)
        certify, bound = arguments.certificate is not None, answering.wants_bound(arguments)
        result = verify(task, plan, certify=certify, certify_bound=bound, jobs=arguments.jobs, **options)
        if result.better_plan is not None and result.better_cost is not None and arguments.better_plan:
            write_whole(arguments.better_plan, format_plan(result.better_plan, result.better_cost))
        has_gap = result.cost is not None and result.lower_bound is not None
        return answering.report(
            result,
            None if arguments.better_plan else result.better_plan,
            better_plan=result.better_plan,
            better_cost=command_line.number(result.better_cost),
            gap=command_line.number((result.cost or 0) - (result.lower_bound or 0)) if has_gap else None,
            step=result.failing_step,
            certificate=answering.save_certificate(result, arguments.certificate),
            certified_bound=answering.certified_bound(result),
        )

    return answering.with_task(arguments, answer)


def main(argv: Sequence[str] | None = None) -> int:
    return command_line.run(build_parser(), verify_plan, argv)


if __name__ == "__main__":
    sys.exit(main())
