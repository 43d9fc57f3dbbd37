"""Find the slips in a domain and, if one is given, a problem: all of them in one run, each with its place.

Examples:
  boxplan lint domain.pddl
  boxplan lint domain.pddl problem.pddl --ignore unused,always-true
"""

import sys
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

from boxplan.scripts import command_line
from boxplan.solvers.linting import lint


def lint_files(arguments: command_line.Arguments) -> command_line.Report:
    """Return the diagnostics as JSON fields, and as lines on standard output, where editors read them."""
    report = lint(
        arguments.domain,
        arguments.problem,
        undefined=arguments.undefined,
        ignore=[code for codes in arguments.ignore for code in codes.replace(",", " ").split()],
        time_limit=command_line.seconds_left(arguments),
        memory_limit=arguments.memory_limit,
    )
    fields = {"diagnostics": [asdict(diagnostic) for diagnostic in report], "reason": report.reason}
    if errors := [diagnostic for diagnostic in report if diagnostic.severity == "error"]:
        fields["message"] = str(errors[0])  # as every command's JSON has it with the status `error`
    return command_line.Report(report.status, fields, partial(print, report))


def main(argv: Sequence[str] | None = None) -> int:
    parser = command_line.command_parser("lint", __doc__)
    parser.add_argument("domain", metavar="DOMAIN", help="a PDDL domain file")
    parser.add_argument("problem", metavar="PROBLEM", nargs="?", help="a PDDL problem file")
    command_line.add_undefined(parser)
    parser.add_argument(
        "--ignore",
        action="append",
        default=[],
        metavar="CODES",
        help="leave out these codes' warnings and notes",
    )
    return command_line.run(parser, lint_files, argv)


if __name__ == "__main__":
    sys.exit(main())
