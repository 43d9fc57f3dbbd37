"""Find a cheapest plan, and prove that no plan of any length is cheaper.

Examples:
  boxplan solve domain.pddl problem.pddl --time-limit 60 --plan plan.txt
  boxplan solve domain.pddl problem.pddl --engine astar --heuristic lmcut --no-bounds
  boxplan solve domain.pddl problem.pddl --engine milp --horizon 12
"""

import sys
from collections.abc import Callable, Sequence

from boxplan.scripts import answering, command_line
from boxplan.solvers import Progress, Result, solve
from boxplan.solvers.portfolio import ENGINES, check_options
from boxplan.tasks.inputs.files import write_whole
from boxplan.tasks.plans.plan_files import format_plan
from boxplan.tasks.task import Task


def build_parser() -> command_line.Parser:
    parser = command_line.task_parser("solve", __doc__)
    parser.add_argument(
        "--engine", choices=ENGINES, default="auto", help="default: auto, which uses them all"
    )
    parser.add_argument(
        "--horizon", type=command_line.natural, metavar="N", help="only plans of at most N steps"
    )
    parser.add_argument(
        "--heuristic",
        default="auto",
        metavar="NAME",
        help="for A*: auto, blind, hmax, lmcut, pdb, cegar or progress",
    )
    parser.add_argument("--no-bounds", action="store_true", help="do without the boxes")
    parser.add_argument("--plan", metavar="FILE", help="write each better plan here, as it is found")
    parser.add_argument(
        "--certificate", metavar="FILE", help="write a checked certificate of the verdict here"
    )
    answering.add_bound_option(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw the plan's variables inside their boxes")
    command_line.add_limits(parser)
    return parser


def solve_task(arguments: command_line.Arguments) -> command_line.Report:
    """Run ``solve`` on the files, write its plan, plot and certificate, and return the report."""
    check_options(arguments.engine, arguments.horizon, arguments.heuristic)
    outputs = [arguments.plan, arguments.certificate, arguments.plot]
    command_line.check_outputs(outputs, [arguments.domain, arguments.problem])
    if arguments.plot:
        from boxplan.experiments.plots import check_plot_path

        check_plot_path(arguments.plot)

    certify_bound = answering.wants_bound(arguments)

    def answer(task: Task, options: answering.Options) -> Result:
        if arguments.plan:
            options["on_progress"] = saving_plans(arguments.plan, options["on_progress"])
        result = solve(
            task,
            engine=arguments.engine,
            horizon=arguments.horizon,
            heuristic=arguments.heuristic,
            use_bounds=not arguments.no_bounds,
            certify=arguments.certificate is not None,
            certify_bound=certify_bound,
            jobs=arguments.jobs,
            **options,
        )
        if result.plan is not None and result.cost is not None and arguments.plan:
            write_whole(arguments.plan, format_plan(result.plan, result.cost))
        if result.plan is not None and arguments.plot:
            from boxplan.experiments.plots import plot_plan
            from boxplan.tasks.bounds import extract_bounds

            plot_plan(task, extract_bounds(task).box, result.plan, arguments.plot)
        return result

    result = answering.verdict(arguments, answer, uses_bounds=not arguments.no_bounds)
    return answering.report(
        result,
        None if arguments.plan else result.plan,
        certificate=answering.save_certificate(result, arguments.certificate),
        certified_bound=answering.certified_bound(result),
    )


def saving_plans(path: str, show: Callable[[Progress], None] | None) -> Callable[[Progress], None]:
    """Return a progress callback that writes each better plan, so that even a killed run leaves one."""
    saved = None

    def save(progress: Progress) -> None:
        nonlocal saved
        if progress.plan is not None and progress.cost is not None and progress.cost != saved:
            write_whole(path, format_plan(progress.plan, progress.cost))
            saved = progress.cost
        if show:
            show(progress)

    return save


def main(argv: Sequence[str] | None = None) -> int:
    return command_line.run(build_parser(), solve_task, argv)


if __name__ == "__main__":
    sys.exit(main())
