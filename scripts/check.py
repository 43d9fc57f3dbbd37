"""Checks a certificate against the task, with a checker that shares no code with the engines.

Examples:
  boxplan check domain.pddl problem.pddl proof.json
  boxplan check domain.pddl problem.pddl proof.json --bundle supplement
  boxplan check domain.pddl problem.pddl proof.json --solver cvc5 --smtlib obligations.smt2
"""

import math
import sys
import tempfile
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import TYPE_CHECKING

from boxplan.scripts import command_line
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.inputs.files import read_text
from boxplan.tasks.inputs.size_limits import PDDL_SIZE

if TYPE_CHECKING:
    from boxplan.solvers.checker.certificate import Certificate
    from boxplan.solvers.checker.checking import Verdict
    from boxplan.tasks.task import Task


def check_certificate(arguments: command_line.Arguments) -> command_line.Report:
    """Check with the checker's own reader. Only for files that it does not take, use boxplan's."""
    from boxplan.solvers.certificates.bundles import check_bundle_folder, write_bundle
    from boxplan.solvers.certificates.running import run_checker
    from boxplan.solvers.checker.checking import verdict_of
    from boxplan.solvers.checker.failures import Clock, Malformed, Rejected, Undecided, Unsupported
    from boxplan.solvers.checker.files import task_for
    from boxplan.solvers.checker.reading import parse_certificate

    command_line.check_outputs(
        [arguments.smtlib], [arguments.domain, arguments.problem, arguments.certificate]
    )
    if arguments.bundle is not None:
        check_bundle_folder(arguments.bundle)
    left = command_line.seconds_left(arguments)
    clock, is_zero = Clock(math.inf if left is None else left), arguments.undefined == "zero"
    domain, problem = _read_pddl(arguments.domain), _read_pddl(arguments.problem)
    text = read_text(arguments.certificate)
    try:
        certificate = parse_certificate(text, arguments.certificate, clock)
    except Malformed as error:
        raise InputError(str(error)) from None
    except Undecided as failure:
        return _report(arguments, verdict_of(failure), None, reader=None)

    try:
        task = task_for(certificate, domain, problem, is_zero, clock)
    except Undecided as failure:
        return _report(arguments, verdict_of(failure), certificate, "independent")
    except Rejected as failure:
        _warn_about_files(arguments, certificate, domain, problem)
        return _report(arguments, verdict_of(failure), certificate, "independent")
    except Unsupported as cause:
        verdict = _check_with_shared_reader(arguments, certificate, domain, problem, str(cause))
        return _report(arguments, verdict, certificate, "shared")
    _warn_about_files(arguments, certificate, domain, problem)
    verdict = run_checker(
        task, certificate, clock, arguments.solver, arguments.smtlib, arguments.accelerations
    )
    if arguments.bundle is None or verdict.status != "accepted":
        return _report(arguments, verdict, certificate, "independent")
    write_bundle(arguments.bundle, domain, problem, text.encode(), certificate.statement, is_zero)
    return _report(arguments, verdict, certificate, "independent", arguments.bundle)


def _read_pddl(path: str) -> bytes:
    """Return the very bytes of a file, which the checker decodes for itself."""
    data = bytearray()
    try:
        with open(path, "rb") as file:
            while chunk := file.read(1 << 20):
                data += chunk
                PDDL_SIZE.check(len(data), f"{path}: the file")
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    return bytes(data)


def _load_task(arguments: command_line.Arguments, domain: bytes, problem: bytes) -> "Task":
    """Return the task that boxplan's reader makes of the files, and pass on its warnings."""
    with tempfile.TemporaryDirectory() as folder:
        files = copy(arguments)
        for name, content in (("domain", domain), ("problem", problem)):
            if not Path(getattr(arguments, name)).is_file():  # a pipe cannot be read again
                Path(folder, name).write_bytes(content)
                setattr(files, name, str(Path(folder, name)))
        return command_line.load_task(files)


def _warn_about_files(
    arguments: command_line.Arguments, certificate: "Certificate", domain: bytes, problem: bytes
) -> None:
    """Give the warnings that every command gives about these files. The verdict does not rest on them."""
    if certificate.counters:  # such a certificate is for a task that may be too large to ground
        return
    try:
        _load_task(arguments, domain, problem)
    except InputError as error:
        command_line.warn(f"boxplan's own reader refuses these files: {error}")


def _check_with_shared_reader(
    arguments: command_line.Arguments, certificate: "Certificate", domain: bytes, problem: bytes, cause: str
) -> "Verdict":
    """Return the verdict on the task as boxplan reads it.

    Its reader also explains what is wrong with a file.
    """
    from boxplan.solvers.certificates.checking import check
    from boxplan.solvers.drafts.conversion import certificate_from_checker

    task = _load_task(arguments, domain, problem)
    command_line.warn(
        f"the checker's own reader does not take {cause}; so this check trusts boxplan's reader"
    )
    if arguments.bundle is not None:
        command_line.warn("there is no bundle, as its checker could not read these files")
    return check(
        task,
        certificate_from_checker(certificate),
        solver=arguments.solver,
        time_limit=command_line.seconds_left(arguments),
        smtlib=arguments.smtlib,
        accelerations=arguments.accelerations,
    )


def _report(
    arguments: command_line.Arguments,
    verdict: "Verdict",
    certificate: "Certificate | None",
    reader: str | None,
    bundle: Path | None = None,
) -> command_line.Report:
    """Return the command's answer. Without a certificate, the time ran out while it was being read."""
    fields = {
        "claim": None if certificate is None else certificate.claim,
        "cost": None if certificate is None else command_line.number(certificate.cost),
        "solver": arguments.solver,
        "reason": verdict.reason,
        "obligation": verdict.obligation,
        "reader": reader,
        "bundle": bundle,
    }
    lines = [f"{verdict.status}: {verdict.reason}"]
    if bundle is not None:
        lines.append(f"wrote {bundle}")
    return command_line.Report(verdict.status, fields, "\n".join(lines))


def main(argv: Sequence[str] | None = None) -> int:
    parser = command_line.task_parser("check", __doc__)
    parser.add_argument("certificate", metavar="CERTIFICATE", help="a file from prove, solve or verify")
    parser.add_argument(
        "--bundle",
        type=Path,
        metavar="FOLDER",
        help="if accepted, write all that a referee needs to check it",
    )
    parser.add_argument(
        "--smtlib", metavar="FILE", help="also write the obligations; each check-sat must be unsat"
    )
    parser.add_argument("--solver", choices=["z3", "cvc5"], default="z3", help="who decides (default: z3)")
    parser.add_argument(
        "--no-accelerations",
        dest="accelerations",
        action="store_false",
        help="use only the plain rules; slower",
    )
    return command_line.run(parser, check_certificate, argv)


if __name__ == "__main__":
    sys.exit(main())
