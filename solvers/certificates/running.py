"""Runs the stand-alone checker with boxplan's ways of writing files and of reporting bad input."""

import os

from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import write_whole
from ..checker import checking
from ..checker.certificate import Certificate
from ..checker.checking import Verdict, verdict_of
from ..checker.failures import Clock, Malformed, Rejected, Undecided
from ..checker.task import Task


def run_checker(
    task: Task,
    certificate: Certificate,
    clock: Clock,
    solver: str,
    smtlib: str | os.PathLike[str] | None,
    accelerations: bool,
) -> Verdict:
    """Return the checker's verdict, after writing the SMT-LIB script if one is wanted."""
    try:
        if smtlib is not None:
            write_whole(smtlib, checking.smtlib_script(task, certificate, clock))
        return checking.check(task, certificate, clock, solver, accelerations)
    except (Rejected, Undecided) as failure:
        return verdict_of(failure)
    except Malformed as error:
        raise InputError(str(error)) from None
