"""Checks a certificate against a task."""

import math
import os
import time
from dataclasses import dataclass
from typing import Literal

from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import write_whole
from ...tasks.numbers import as_text
from ...tasks.plans.replay import validate
from ...tasks.task import Task
from .arithmetic import proof_obligations
from .format import Certificate, Rejected, Stage
from .names import Names
from .obligations import Context, Obligation, Script, script_text
from .smt_solvers import Cvc5Session, Z3Session
from .tables import table_script

_SESSIONS: dict[str, type[Z3Session | Cvc5Session]] = {"z3": Z3Session, "cvc5": Cvc5Session}


@dataclass(frozen=True, slots=True)
class Verdict:
    """Unless the certificate is accepted, ``obligation`` names what fails, or what was left undecided."""

    status: Literal["accepted", "rejected", "unknown"]
    reason: str
    obligation: str | None = None


def check(
    task: Task,
    certificate: Certificate,
    *,
    solver: str = "z3",
    seconds: float = math.inf,
    smtlib: str | os.PathLike[str] | None = None,
) -> Verdict:
    """Whether the certificate proves its claim for this task. ``smtlib`` names a file for the obligations."""
    if solver not in _SESSIONS:
        raise InputError(f"the solver must be {' or '.join(_SESSIONS)}, not {solver!r}")
    deadline = time.monotonic() + seconds
    try:
        if certificate.undefined_is_zero and task.undefined != "zero":
            raise Rejected("task", "the certificate is for the task as read with --undefined zero")
        names = Names(task, certificate)
        _replay(task, certificate)
        if smtlib is not None:
            write_whole(smtlib, script_text(_script(task, certificate, names, is_thorough=True)))
        # cvc5 is there for a second opinion, so it is also asked what arithmetic could settle.
        script = _script(task, certificate, names, is_thorough=solver != "z3")
        if undecided := _discharge(script, _SESSIONS[solver](), deadline):
            cause = "the time ran out" if time.monotonic() > deadline - 0.1 else "the solver gave no answer"
            return Verdict("unknown", f"{undecided}: {cause}", undecided)
    except Rejected as failure:
        return Verdict("rejected", ": ".join(failure.args), failure.args[0])
    except ValueError as error:
        if "integer string conversion" not in str(error):
            raise
        raise InputError("the certificate's numbers grow too long to be checked") from None
    plan = "" if certificate.is_bound else f"the plan costs {certificate.cost}, and "
    least = f"{plan}no plan costs less" + f" than {certificate.cost}" * certificate.is_bound
    return Verdict("accepted", "the task has no plan" if certificate.cost is None else least)


def _replay(task: Task, certificate: Certificate) -> None:
    if certificate.claim == "optimal":
        spelling = {action.name.lower(): action.name for action in task.actions}
        steps = [s if s in task.action_index else spelling.get(s.lower(), s) for s in certificate.plan]
        replayed = validate(task, steps)
        if replayed.cost != certificate.cost:
            detail = replayed.reason or f"it costs {as_text(replayed.cost or 0)}, not {certificate.cost}"
            raise Rejected("plan", detail)


def _script(task: Task, certificate: Certificate, names: Names, is_thorough: bool) -> Script:
    context = Context(task, names, certificate.cost, is_thorough)
    yield "".join(context.terms.declarations)
    for stage in names.stages:
        if (yield from context.stage(stage) if isinstance(stage, Stage) else table_script(context, stage)):
            return
    if names.proof:
        yield from proof_obligations(context, names.proof)
    else:
        claim = (f"the invariant {context.failure}", "false")
        yield from context.with_lemmas([Obligation("goal", context.text(context.bad), [claim])])


def _discharge(script: Script, session: Z3Session | Cvc5Session, deadline: float) -> str | None:
    """The name of an obligation that is left undecided, if there is one."""

    def fails(obligation: Obligation) -> bool | None:
        seconds = deadline - time.monotonic()
        return session.is_satisfiable(obligation.counterexample(), seconds) if seconds > 0 else None

    for item in script:
        if isinstance(item, str):
            if item:
                session.run(item)
            elif time.monotonic() > deadline:
                return "arithmetic"
        elif (answer := fails(item)) is None:
            return item.name
        elif answer:
            failed = (c[0] for c in item.claims if len(item.claims) == 1 or fails(item._replace(claims=[c])))
            raise Rejected(item.name, next(failed, "the obligation does not hold"))
    return None
