"""Say whether a plan, from any planner, is optimal among plans of every length.

Examples:
  boxplan verify domain.pddl problem.pddl sas_plan --time-limit 60
  boxplan verify domain.pddl problem.pddl plan.txt --certificate optimal.json
  boxplan verify domain.pddl problem.pddl plan.txt --find-optimum --time-limit 300
"""

import sys
from collections.abc import Sequence

from boxplan.scripts import answering, command_line
from boxplan.solvers import verify
from boxplan.solvers.runtime.run_limits import LimitReached
from boxplan.tasks.inputs.files import write_whole
from boxplan.tasks.plans.plan_files import format_plan, read_plan


def build_parser() -> command_line.Parser:
    parser = command_line.task_parser("verify", __doc__)
    parser.add_argument("plan", metavar="PLAN", help="a plan file, or a planner's log")
    parser.add_argument(
        "--certificate", metavar="FILE", help="write a checked certificate of optimality here"
    )
    answering.add_bound_option(parser)
    parser.add_argument("--better-plan", metavar="FILE", help="write a cheaper plan here, if one is found")
    parser.add_argument(
        "--find-optimum", action="store_true", help="go on after a cheaper plan, to find the true gap"
    )
    command_line.add_limits(parser)
    return parser


def verify_plan(arguments: command_line.Arguments) -> command_line.Report:
    """Run ``verify`` on the files, write a cheaper plan and the certificate, and return the report."""
    inputs = [arguments.domain, arguments.problem, arguments.plan]
    command_line.check_outputs([arguments.certificate, arguments.better_plan], inputs)
    certify_bound = answering.wants_bound(arguments)
    try:
        task = command_line.load_task(arguments)
        plan = read_plan(arguments.plan, task)
    except (LimitReached, KeyboardInterrupt) as stop:
        return answering.stopped_while_reading(stop, "the task and the plan")
    with answering.engine_options(arguments) as options:
        result = verify(
            task,
            plan,
            find_optimum=arguments.find_optimum,
            certify=arguments.certificate is not None,
            certify_bound=certify_bound,
            jobs=arguments.jobs,
            **options,
        )
    if result.better_plan is not None and result.better_cost is not None and arguments.better_plan:
        write_whole(arguments.better_plan, format_plan(result.better_plan, result.better_cost))
    gap = None if result.cost is None or result.lower_bound is None else result.cost - result.lower_bound
    return answering.report(
        result,
        None if arguments.better_plan else result.better_plan,
        better_plan=result.better_plan,
        better_cost=command_line.number(result.better_cost),
        optimal_cost=command_line.number(answering.optimal_cost(result)),
        gap=command_line.number(gap),
        step=result.failing_step,
        certificate=answering.save_certificate(result, arguments.certificate),
        certified_bound=answering.certified_bound(result),
    )


def main(argv: Sequence[str] | None = None) -> int:
    return command_line.run(build_parser(), verify_plan, argv)


if __name__ == "__main__":
    sys.exit(main())
