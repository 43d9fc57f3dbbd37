"""Prove that no plan of any length exists, and say why; or find a plan.

Examples:
  boxplan prove domain.pddl problem.pddl --time-limit 60
  boxplan prove domain.pddl problem.pddl --certificate unsolvable.json
"""

import sys
from collections.abc import Sequence

from boxplan.scripts import answering, command_line
from boxplan.solvers import Result, prove
from boxplan.tasks.task import Task


def build_parser() -> command_line.Parser:
    parser = command_line.task_parser("prove", __doc__)
    parser.add_argument("--certificate", metavar="FILE", help="write a checked certificate of the proof here")
    command_line.add_limits(parser)
    return parser


def prove_unsolvable(arguments: command_line.Arguments) -> command_line.Report:
    """Run ``prove`` on the files, write its certificate if one was asked for, and return the report."""
    command_line.check_outputs([arguments.certificate], [arguments.domain, arguments.problem])

    def answer(task: Task, options: answering.Options) -> Result:
        return prove(task, certify=arguments.certificate is not None, jobs=arguments.jobs, **options)

    result = answering.verdict(arguments, answer)
    certificate = answering.save_certificate(result, arguments.certificate)
    return answering.report(result, result.plan, certificate=certificate)


def main(argv: Sequence[str] | None = None) -> int:
    return command_line.run(build_parser(), prove_unsolvable, argv)


if __name__ == "__main__":
    sys.exit(main())
