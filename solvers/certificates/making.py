"""Looks for an invariant that makes a certificate. Nothing here is trusted: the checker has the last word.

A plan is optimal exactly when another task is unsolvable: the one that keeps the cost in a fluent, and whose
goal wants it lower. So the same arguments serve both claims.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...tasks.bounds import Bounds, extract_bounds
from ...tasks.bounds.invariants.flows import distinct_flows
from ...tasks.linear import ZERO
from ...tasks.numbers import Number
from ...tasks.plans.replay import validate
from ...tasks.task import Effect, Task, Variable
from ..checker.checking import check
from ..checker.format import Certificate, Lemma, Table, variable_names
from ..checker.obligations import bad_states, mentioned
from ..proofs.arguments import argue_from_sums
from ..proofs.counting import count_lemmas
from ..proofs.potentials import Potentials
from ..proofs.queries import Core, bound_lemmas, is_grid, meet_goal, share_of
from ..proofs.spacer import Invariant, ask_spacer
from .enumeration import enumerate_states
from .writing import fits_the_format

_MOST_COUNTED_ACTIONS = 1000
"""Checking counts takes time quadratic in their number."""

_Candidate = tuple[Sequence[Lemma], Table | None]


def certify(
    task: Task, bounds: Bounds, plan: Sequence[str] | None, seconds: float = math.inf
) -> Certificate | None:
    """A checked certificate that the plan is optimal, or without a plan, that the task is unsolvable."""
    deadline = time.monotonic() + seconds
    cost = None if plan is None else validate(task, plan).cost
    if plan is not None and cost is None:
        return None
    names = list(variable_names(task))
    if cost is not None:
        names.insert(len(task.variables), "cost")  # the fluent that the cheaper task adds
    for lemmas, table in _candidates(task, bounds, cost, deadline):
        certificate = Certificate(tuple(names), tuple(lemmas), table, cost, tuple(plan or ()))
        certificate = replace(certificate, undefined_is_zero=task.undefined == "zero")
        verdict = check(task, certificate, seconds=deadline - time.monotonic())
        if verdict.status == "accepted" and fits_the_format(certificate):
            return certificate
        if time.monotonic() > deadline:
            break
    return None


def cheaper_task(task: Task, cost: Number) -> Task:
    """The task whose plans are those that cost less than ``cost``."""
    spent = len(task.variables)

    def charge(effect: Effect) -> Effect:
        if effect.cost == ZERO:
            return effect
        return replace(effect, increments=(*effect.increments, (spent, effect.cost)), cost=ZERO)

    actions = tuple(
        replace(action, effect=charge(action.effect), conditional=tuple(map(charge, action.conditional)))
        for action in task.actions
    )
    return Task(task.name, (*task.variables, Variable("cost", False, 0)), actions, bad_states(task, cost))


def _candidates(task: Task, bounds: Bounds, cost: Number | None, deadline: float) -> Iterator[_Candidate]:
    """Short invariants come first. Each stage leaves time for its check, and for the later ones."""
    question = task if cost is None else cheaper_task(task, cost)
    known = bounds if cost is None else extract_bounds(question)
    if argument := argue_from_sums(question, known, share_of(deadline, 0.2, 10)):
        yield from ((lemmas, None) for lemmas in _selections(question, argument.lemmas, argument.core.lemmas))
    if len(task.actions) <= _MOST_COUNTED_ACTIONS:
        counted = [*bound_lemmas(question, known), *count_lemmas(question, known)]
        if isinstance(meet_goal(question, counted, share_of(deadline, 0.3, 60), trim=False), Core):
            yield counted, None
    potentials = Potentials(question, known, distinct_flows(question, known))
    if table := enumerate_states(task, bounds, cost, potentials, share_of(deadline, 0.5, 300)):
        yield from ((lemmas, table) for lemmas in _selections(question, bound_lemmas(question, known), []))
    answer = ask_spacer(question, known, share_of(deadline, 0.9, 300))
    if isinstance(answer, Invariant) and answer.lemmas is not None:
        yield answer.lemmas, None


def _selections(task: Task, lemmas: Sequence[Lemma], needed: Sequence[Lemma]) -> list[list[Lemma]]:
    """Ever more of the lemmas, of which only the whole is sure to be inductive. Fewer are checked faster."""
    propositions = {v for v, variable in enumerate(task.variables) if variable.is_proposition}
    kept = set(needed)
    least = [lemma for lemma in lemmas if lemma in kept or is_grid(lemma)]
    numeric = [lemma for lemma in lemmas if lemma in kept or not mentioned(lemma) <= propositions]
    return list({len(selection): selection for selection in (least, numeric, list(lemmas))}.values())
