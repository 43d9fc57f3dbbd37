"""The verdict on a problem that can be refuted before it is ground, by the bounds of its counters."""

from collections.abc import Callable
from dataclasses import replace

from ..tasks.bounds.counters import refute_by_counters
from ..tasks.inputs.errors import InputError
from ..tasks.pddl.syntax import Problem
from ..tasks.switches import is_on
from ..tasks.task import Task
from .explanations import Cause
from .result import Result
from .runtime.run_limits import LimitReached, describe_stop

Load = Callable[[Callable[[Problem], None] | None], Task]
"""Reads a task, and shows the problem to the given function before it grounds it."""


class _Refuted(Exception):
    """There is no need to go on reading."""


def verdict_after_loading(
    load: Load, answer: Callable[[Task], Result], wants_certificate: bool, uses_bounds: bool = True
) -> Result:
    """Return the verdict of ``answer`` on the loaded task, unless the problem is refuted before grounding.

    If a certificate is wanted and the early refutation gets none, the task is ground all the same, and that
    refutation is only a fall-back.
    """
    refutations: list[Result] = []

    def try_counters(problem: Problem) -> None:
        if is_on("counters") and (reason := refute_by_counters(problem)):
            refutations.append(_refutation(problem, reason))
            if not wants_certificate:
                raise _Refuted
            from .certificates.refutations import counter_certificate

            if not problem.edits and (certificate := counter_certificate(problem)):
                refutations[0] = replace(refutations[0], certificate=certificate, evidence="certificate")
                raise _Refuted

    try:
        task = load(try_counters if uses_bounds else None)
    except (LimitReached, KeyboardInterrupt) as stop:
        result = Result(status="unknown", reason=f"stopped by {describe_stop(stop)} while reading the task")
    except (_Refuted, InputError):
        if not refutations:
            raise
        return refutations[0]
    else:
        result = answer(task)
    return refutations[0] if refutations and result.status == "unknown" else result


def _refutation(problem: Problem, reason: str) -> Result:
    """Return the result for a problem that its counters refute."""
    return Result(
        status="unsolvable",
        reason=reason,
        causes=(Cause("proof", reason),),
        engine="counters",
        evidence="exact",
        warnings=problem.warnings,
    )
