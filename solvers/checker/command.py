"""Checks a certificate against a PDDL domain and problem, without boxplan.

The exit code is 0 if the certificate is accepted, 1 if it is rejected, 2 for bad input, and 3 without an
answer.
"""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path

from .checking import Verdict, check, smtlib_script, verdict_of
from .failures import Clock, Malformed, Rejected, Undecided, Unsupported
from .files import task_for
from .pddl.words import decode
from .reading import parse_certificate

_EXIT_CODES = {"accepted": 0, "rejected": 1, "error": 2, "unknown": 3}


def main(folder: Path, words: Sequence[str]) -> int:
    """Run the command line ``words``, and return the exit code. By default the files are in the folder."""
    parser = argparse.ArgumentParser(prog="python check.py", description=__doc__, allow_abbrev=False)
    for name in ("domain.pddl", "problem.pddl", "certificate.json"):
        parser.add_argument(
            Path(name).stem, nargs="?", type=Path, default=folder / name, help=f"default: {name}"
        )
    parser.add_argument(
        "--undefined", choices=["zero"], help="a fluent that has no initial value starts at 0"
    )
    parser.add_argument("--no-accelerations", action="store_true", help="use only the plain rules; slower")
    parser.add_argument("--solver", choices=["z3", "cvc5"], default="z3", help="who decides (default: z3)")
    parser.add_argument("--smtlib", type=Path, metavar="FILE", help="also write the obligations")
    parser.add_argument("--time-limit", type=float, default=math.inf, metavar="SECONDS")
    arguments = parser.parse_args(words)
    if not arguments.time_limit > 0:
        parser.error("the time limit must be a number of seconds above 0")
    try:
        verdict = _check(arguments)
        status, reason = str(verdict.status), verdict.reason
    except Unsupported as error:
        status, reason = "error", f"this checker does not read {error}"
    except (Malformed, OSError) as error:
        status, reason = "error", str(error)
    except ModuleNotFoundError as error:
        status, reason = (
            "error",
            f"{error.name} is missing: pip install {'z3-solver' if error.name == 'z3' else error.name}",
        )
    except (KeyboardInterrupt, MemoryError):
        status, reason = "unknown", "interrupted, or out of memory"
    print(f"{status}: {reason}".encode("ascii", errors="backslashreplace").decode())
    return _EXIT_CODES[status]


def _check(arguments: argparse.Namespace) -> Verdict:
    """Read the three files, write the SMT-LIB script if one is wanted, and return the verdict."""
    clock, is_zero = Clock(arguments.time_limit), arguments.undefined == "zero"
    try:
        certificate = parse_certificate(
            decode(arguments.certificate.read_bytes()), str(arguments.certificate), clock
        )
        task = task_for(
            certificate, arguments.domain.read_bytes(), arguments.problem.read_bytes(), is_zero, clock
        )
        if arguments.smtlib is not None:
            arguments.smtlib.write_text("".join(smtlib_script(task, certificate, clock)), encoding="utf-8")
    except (Rejected, Undecided) as failure:
        return verdict_of(failure)
    verdict = check(task, certificate, clock, arguments.solver, not arguments.no_accelerations)
    if verdict.status == "accepted" and is_zero:
        return Verdict("accepted", f"{verdict.reason}, if fluents without an initial value start at 0")
    return verdict
