"""Certificates for tasks with time. Each is an ordinary certificate about one of the named relaxations.

The checker never takes a relaxation from the certificate. It makes the one that is named, and replays the
timed plan. So it trusts the reader and ``tasks/temporal``, and nothing that an engine found.
"""

from dataclasses import replace

from ...tasks.inputs.errors import InputError
from ...tasks.numbers import as_text
from ...tasks.task import Task
from ...tasks.temporal.clocks import clock_for, relaxation_named
from ...tasks.temporal.plans.replay import validate_timed
from ..checker.failures import Rejected
from ..drafts.format import Certificate
from ..runtime.board import Witness
from ..runtime.relaxed_witness import RelaxedWitness


def relaxed_task(task: Task, name: str) -> Task:
    """Return the named relaxation of a task with time, as an ordinary task."""
    assert task.timed
    return replace(relaxation_named(task.timed, name).task, undefined=task.undefined)


def relaxations_to_try(task: Task, witness: object) -> list[tuple[str, Witness | None]]:
    """Return the relaxations in which to look for a certificate, each with the witness that it has."""
    assert task.timed
    if isinstance(witness, RelaxedWitness):
        return [(witness.relaxation, witness.inner)]
    return [("critical path", None), (clock_for(task.timed), None)]


def without_time(task: Task, certificate: Certificate) -> tuple[Task, Certificate]:
    """Return the ordinary task and claim from which the certificate's claim follows, or raise Rejected."""
    if certificate.relaxation is None:
        raise Rejected("task", "the task has time, and the certificate is for one without")
    if certificate.claim == "optimal":
        assert task.timed
        replayed = validate_timed(task.timed, certificate.plan, any_separation=True)
        if replayed.cost != certificate.cost:
            cause = f"it costs {as_text(replayed.cost or 0)}, not {certificate.cost}"
            raise Rejected("plan", replayed.reason or cause)
    try:
        relaxed = relaxed_task(task, certificate.relaxation)
    except InputError as error:
        raise Rejected("task", str(error)) from None
    is_bound = certificate.cost is not None
    return relaxed, replace(certificate, relaxation=None, never=None, plan=(), is_bound=is_bound)
