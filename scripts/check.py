"""Checks a certificate of unsolvability or optimality against the task.

Examples:
  boxplan check domain.pddl problem.pddl proof.json
  boxplan check domain.pddl problem.pddl proof.json --solver cvc5 --smtlib obligations.smt2
"""

import math
import sys
from collections.abc import Sequence

from boxplan.scripts import command_line


def check_certificate(arguments: command_line.Arguments) -> command_line.Report:
    from boxplan.solvers.checker.checking import check
    from boxplan.solvers.checker.reading import read_certificate

    command_line.check_outputs(
        [arguments.smtlib], [arguments.domain, arguments.problem, arguments.certificate]
    )
    task = command_line.load_task(arguments)
    certificate = read_certificate(arguments.certificate)
    left = command_line.seconds_left(arguments)
    seconds = math.inf if left is None else left
    verdict = check(task, certificate, solver=arguments.solver, seconds=seconds, smtlib=arguments.smtlib)
    fields = {
        "claim": certificate.claim,
        "cost": command_line.number(certificate.cost),
        "solver": arguments.solver,
        "reason": verdict.reason,
        "obligation": verdict.obligation,
    }
    return command_line.Report(verdict.status, fields, f"{verdict.status}: {verdict.reason}")


def main(argv: Sequence[str] | None = None) -> int:
    parser = command_line.task_parser("check", __doc__)
    parser.add_argument("certificate", metavar="CERTIFICATE", help="a file from prove, solve or verify")
    parser.add_argument(
        "--smtlib", metavar="FILE", help="also write the obligations; each check-sat must be unsat"
    )
    parser.add_argument("--solver", choices=["z3", "cvc5"], default="z3", help="who decides (default: z3)")
    parser.add_argument(
        "--time-limit", type=command_line.seconds, metavar="SECONDS", help="wall clock, start-up included"
    )
    return command_line.run(parser, check_certificate, argv)


if __name__ == "__main__":
    sys.exit(main())
