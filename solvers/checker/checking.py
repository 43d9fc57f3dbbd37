"""Checks a certificate against a task."""

import difflib
import math
import os
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from ...tasks.congruence import Congruence
from ...tasks.inputs.errors import InputError
from ...tasks.inputs.files import write_whole
from ...tasks.linear import Linear, substitute
from ...tasks.numbers import as_text
from ...tasks.plans.replay import validate
from ...tasks.task import Task
from .format import Certificate, Table, variable_names
from .obligations import Obligation, Obligations, Script, bad_states, mentioned, script_text
from .rows import evaluable, row_failures
from .smt_solvers import Cvc5Session, Session, Z3Session

_SESSIONS: dict[str, type[Session]] = {"z3": Z3Session, "cvc5": Cvc5Session}


@dataclass(frozen=True, slots=True)
class Verdict:
    """Unless the certificate is accepted, ``obligation`` names what fails, or what was left undecided."""

    status: Literal["accepted", "rejected", "unknown"]
    reason: str
    obligation: str | None = None


class _NotAccepted(Exception):
    def __init__(self, status: Literal["rejected", "unknown"], obligation: str, detail: str) -> None:
        self.verdict = Verdict(status, f"{obligation}: {detail}", obligation)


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
        certificate = _renumber(task, certificate)
        _replay(task, certificate)
        obligations = Obligations(task, certificate)
        if smtlib is not None:
            write_whole(smtlib, script_text(obligations.script()))
        # cvc5 is there for a second opinion, so it is given the rows too.
        table = certificate.table if solver == "z3" else None
        projection = table and evaluable(task, table, bad_states(task, certificate.cost))
        _discharge(obligations.script(with_rows=not projection), _SESSIONS[solver](), deadline)
        if table and projection:
            _evaluate(row_failures(projection, table), deadline)
    except _NotAccepted as failure:
        return failure.verdict
    except ValueError as error:
        if "integer string conversion" not in str(error):
            raise
        raise InputError("the certificate's numbers grow too long to be checked") from None
    if certificate.cost is None:
        return Verdict("accepted", "the task has no plan")
    return Verdict("accepted", f"the plan costs {certificate.cost}, and no plan costs less")


def _renumber(task: Task, certificate: Certificate) -> Certificate:
    """The same certificate over the task's own numbering of the variables."""
    names = variable_names(task)
    positions = {name.lower(): position for position, name in enumerate(names)}
    positions |= {name: position for position, name in enumerate(names)}
    found = []
    for name in certificate.names:
        found.append(positions.get(name, positions.get(name.lower(), -1)))
        if found[-1] < 0:
            hint = "".join(f" (did you mean {n}?)" for n in difflib.get_close_matches(name[:200], names, n=1))
            raise _NotAccepted("rejected", "variables", f"the task has no {name!r:.200}{hint}")
    images = [Linear.of(position) for position in found]
    lemmas = tuple(
        Congruence(lemma.expression.substitute(images), lemma.modulus)
        if isinstance(lemma, Congruence)
        else substitute(lemma, images)
        for lemma in certificate.lemmas
    )
    if table := certificate.table:
        table = Table(
            tuple((found[v], side) for v, side in table.columns),
            table.rows,
            substitute(table.otherwise, images),
        )
        columns = {variable for variable, _ in table.columns}
        if len(columns) < len(table.columns) or max(columns | mentioned(table.otherwise), default=0) > len(
            task.variables
        ):
            raise _NotAccepted("rejected", "variables", "a table may not repeat a column or mention a count")
    return replace(certificate, names=names, lemmas=lemmas, table=table)


def _replay(task: Task, certificate: Certificate) -> None:
    if certificate.cost is not None:
        spelling = {action.name.lower(): action.name for action in task.actions}
        steps = [s if s in task.action_index else spelling.get(s.lower(), s) for s in certificate.plan]
        replayed = validate(task, steps)
        if replayed.cost != certificate.cost:
            detail = replayed.reason or f"it costs {as_text(replayed.cost or 0)}, not {certificate.cost}"
            raise _NotAccepted("rejected", "plan", detail)


def _discharge(script: Script, session: Session, deadline: float) -> None:
    def fails(obligation: Obligation) -> bool | None:
        seconds = deadline - time.monotonic()
        return session.is_satisfiable(obligation.counterexample(), seconds) if seconds > 0 else None

    for item in script:
        if isinstance(item, str):
            session.run(item)
        elif (answer := fails(item)) is None:
            cause = "the time ran out" if time.monotonic() > deadline - 0.1 else "the solver gave no answer"
            raise _NotAccepted("unknown", item.name, cause)
        elif answer:
            failed = (c[0] for c in item.claims if len(item.claims) == 1 or fails(item._replace(claims=[c])))
            raise _NotAccepted("rejected", item.name, next(failed, "the obligation does not hold"))


def _evaluate(failures: Iterable[tuple[str, str] | None], deadline: float) -> None:
    for failure in failures:
        if failure:
            raise _NotAccepted("rejected", *failure)
        if time.monotonic() > deadline:
            raise _NotAccepted("unknown", "rows", "the time ran out")
