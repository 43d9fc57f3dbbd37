"""Hands the stand-alone checker a task that boxplan has read or built, and reads certificates for Python."""

import math
import os
from dataclasses import replace
from pathlib import Path

from ...tasks.compilations.helper_steps import with_helper_steps
from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import read_text
from ...tasks.numbers import as_text
from ...tasks.pddl.syntax import Problem
from ...tasks.plans.replay import validate
from ...tasks.task import Plan, Task
from ..checker import reading
from ..checker.checking import Verdict, verdict_of
from ..checker.failures import Clock, Malformed, Rejected, Undecided, Unsupported
from ..checker.files import task_for
from ..drafts.conversion import certificate_for_checker, certificate_from_checker, task_for_checker
from ..drafts.format import Certificate
from .running import run_checker

_SOLVERS = ("z3", "cvc5")


def read_certificate(path: str | os.PathLike[str]) -> Certificate:
    """Return the certificate in a file. Raise InputError unless it is well formed."""
    return parse_certificate(read_text(path), os.fspath(path))


def parse_certificate(text: str, source: str = "certificate") -> Certificate:
    """Return the certificate in a text. Raise InputError unless it is well formed."""
    try:
        return certificate_from_checker(reading.parse_certificate(text, source))
    except Malformed as error:
        raise InputError(str(error)) from None


def check(
    task: Task,
    certificate: Certificate,
    *,
    solver: str = "z3",
    time_limit: float | None = None,
    seconds: float = math.inf,
    smtlib: str | os.PathLike[str] | None = None,
    accelerations: bool = True,
) -> Verdict:
    """Return whether the certificate proves its claim for this task.

    ``time_limit`` is in seconds of wall time, and ``seconds`` is another name for it. ``smtlib`` names a file
    for the obligations. Without ``accelerations``, only the checker's plain rules run.
    """
    if solver not in _SOLVERS:
        raise InputError(f"the solver must be {' or '.join(_SOLVERS)}, not {solver!r}")
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"the time limit must be a number of seconds from 0 up, not {time_limit!r}")
    clock = Clock(seconds if time_limit is None else min(seconds, time_limit))
    if certificate.counters and task.source and task.is_as_read and not task.source.edits:
        # Such a certificate is about a task that the checker makes from the texts.
        domain, problem = _contents(task.source)
        is_zero = task.undefined == "zero"
        return _check_contents(domain, problem, certificate, is_zero, clock, solver, smtlib, accelerations)
    if certificate.never is not None:
        from ...tasks.notebook.what_if import reaching

        task = reaching(task, certificate.never)
    if task.timed:
        return _check_timed(task, certificate, clock, solver, smtlib, accelerations)
    if certificate.claim == "optimal":
        try:
            certificate = replace(certificate, plan=_ground_plan(task, certificate))
        except Rejected as failure:
            return verdict_of(failure)
    given = task_for_checker(task), certificate_for_checker(certificate)
    return run_checker(*given, clock, solver, smtlib, accelerations)


def check_files(
    domain: str | os.PathLike[str],
    problem: str | os.PathLike[str],
    certificate: Certificate,
    undefined: str | None = None,
    seconds: float = math.inf,
) -> Verdict:
    """Return the verdict with the checker's own reader: ``unknown`` for files that it does not take."""
    contents = Path(domain).read_bytes(), Path(problem).read_bytes()
    return _check_contents(*contents, certificate, undefined == "zero", Clock(seconds))


def check_problem(problem: Problem, certificate: Certificate, seconds: float = math.inf) -> Verdict:
    """Return the verdict of ``check_files`` on the texts from which the problem was read."""
    return _check_contents(*_contents(problem), certificate, problem.undefined_is_zero, Clock(seconds))


def _contents(problem: Problem) -> tuple[bytes, bytes]:
    """Return the texts of the domain and the problem, in UTF-8."""
    domain_text, problem_text = (place.source.text.encode() for place in problem.definitions)
    return domain_text, problem_text


def _check_contents(
    domain: bytes,
    problem: bytes,
    certificate: Certificate,
    undefined_is_zero: bool,
    clock: Clock,
    solver: str = "z3",
    smtlib: str | os.PathLike[str] | None = None,
    accelerations: bool = True,
) -> Verdict:
    """Return the verdict on the task that the checker's own reader makes of two files' contents."""
    given = certificate_for_checker(certificate)
    try:
        task = task_for(given, domain, problem, undefined_is_zero, clock)
    except (Rejected, Undecided) as failure:
        return verdict_of(failure)
    except Unsupported as cause:
        return Verdict("unknown", f"task: the checker's own reader does not take {cause}", "task")
    return run_checker(task, given, clock, solver, smtlib, accelerations)


def _check_timed(
    task: Task,
    certificate: Certificate,
    clock: Clock,
    solver: str,
    smtlib: str | os.PathLike[str] | None,
    accelerations: bool,
) -> Verdict:
    """Replay the timed plan, and check the lemmas on the relaxation that the certificate names."""
    from .timed import without_time

    try:
        relaxed, claim = without_time(task, certificate)
    except Rejected as failure:
        return verdict_of(failure)
    given = task_for_checker(relaxed), certificate_for_checker(claim)
    verdict = run_checker(*given, clock, solver, smtlib, accelerations)
    if verdict.status == "accepted":
        return replace(verdict, reason=certificate_for_checker(certificate).statement)
    return verdict


def _ground_plan(task: Task, certificate: Certificate) -> Plan:
    """Return the plan with its helper steps, for the checker to replay.

    First see that ``validate`` agrees.
    """
    spelling = {action.name.lower(): action.name for action in task.actions}
    steps = [s if s in task.action_index else spelling.get(s.lower(), s) for s in certificate.plan]
    replayed = validate(task, steps)
    if replayed.cost != certificate.cost:
        raise Rejected(
            "plan", replayed.reason or f"it costs {as_text(replayed.cost or 0)}, not {certificate.cost}"
        )
    return tuple(with_helper_steps(task, steps))
