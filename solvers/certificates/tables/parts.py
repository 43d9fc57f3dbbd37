"""Certificates for independent parts: a table for each says what every way of ending costs in it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ....tasks.abstraction.parts import connected_sets, scope
from ....tasks.bounds.result import least_step_cost
from ....tasks.compilations.helper_steps import with_helper_steps
from ....tasks.linear import Condition, Linear, all_of, any_of, conjuncts, holds, variables_of
from ....tasks.numbers import Number
from ....tasks.task import State
from ...drafts.format import Certificate, Table, Update
from ...drafts.steps import System
from ..counting.ledger import Ledger
from ..question import Question
from .enumeration import MOST_CELLS, filled, ordered_columns, relevant_variables


def part_certificates(question: Question, deadline: float) -> Iterator[Certificate]:
    """Yield a certificate, if the task has independent parts whose tables fit.

    A ghost has each part's share of the cost. A solver shows that no endings together are cheap enough.
    """
    task, relevant = question.task, relevant_variables(question.task, question.bad)
    scopes = [scope(action) & relevant for action in task.actions]
    parts = [part for part in connected_sets(scopes) if part & variables_of(task.goal)]
    if len(parts) < 2 or question.cost is None or least_step_cost(question.bounds) < 0:
        return
    ledger, shares, owner = Ledger(task, question.bounds, question.cost), [], dict[str, int]()
    for number, part in enumerate(parts):
        actions = [action for action, touched in zip(task.actions, scopes, strict=True) if touched & part]
        owner |= {action.name: number for action in actions}
        updates = [Update((a.name,), effect.cost, effect.condition) for a in actions for effect in a.effects]
        shares.append(ledger.define(ledger.new_ghost("cost of a part", is_whole=False), updates))
    wanted = [ledger.lemma(Linear.of(len(task.variables)) >= Linear.sum(shares))]
    wanted += [ledger.lemma(share >= 0) for share in shares]
    system, paid = System(task, ledger.ghosts, len(ledger.names)), _paid(question, owner)
    for number, (part, share) in enumerate(zip(parts, shares, strict=True)):
        goals = [(goal, variables_of(goal)) for goal in conjuncts(task.goal)]
        own = all_of(goal for goal, read in goals if read <= part)
        watched = sorted({v for _, read in goals if not read <= part for v in read & part})
        # Where the goal does not tie a part to others, an optimal plan is cheapest in that part too.
        is_known = paid is not None and not watched
        otherwise = share >= (paid.get(number, 0) if paid is not None and is_known else question.cost)
        columns = ordered_columns(system, [*part, share.terms[0][0]], [own, ~otherwise], watched)
        table = Table(columns, (), otherwise)
        found = filled(
            system, table, [~otherwise, *[own] * is_known], deadline, None, MOST_CELLS // len(parts)
        )
        if found is None:
            return
        shows = [~own] if is_known else [~own | each for each in _endings(found, own, watched, share)]
        wanted += ledger.table(replace(found, shows=tuple(shows)))
    yield ledger.certificate(wanted, is_generous=True)


def _paid(question: Question, owner: Mapping[str, int]) -> dict[int, Number] | None:
    """Return what the question's plan pays in each part, or None without a plan."""
    if question.plan is None:
        return None
    task, state, paid = question.task, question.task.initial_state, dict[int, Number]()
    for name in with_helper_steps(task, question.plan):
        if name not in task.action_index:
            return None
        state, cost = task.actions[task.action_index[name]].apply(state)
        paid[owner.get(name, -1)] = paid.get(owner.get(name, -1), 0) + cost
    return paid


def _endings(table: Table, goal: Condition, watched: Sequence[int], share: Linear) -> Iterator[Condition]:
    """Yield what the part's goal implies: the least cost of each ending in the ``watched`` variables.

    Then comes what follows from that for each threshold of one variable, which solvers propagate well.
    """
    cheapest: dict[State, Number] = {}
    for row in table.rows:
        values = {variable: value for (variable, _), value in zip(table.columns, row, strict=True)}
        if holds(goal, values):
            ending = tuple(values[variable] for variable in watched)
            cheapest[ending] = min(row[-1], cheapest.get(ending, row[-1]))
    yield any_of(
        all_of(
            [*[Linear.of(v).equals(value) for v, value in zip(watched, ending, strict=True)], share >= cost]
        )
        for ending, cost in cheapest.items()
    )
    for position, variable in enumerate(watched):
        for sign in (1, -1):
            reached = None
            for cost, value in sorted((cost, -sign * ending[position]) for ending, cost in cheapest.items()):
                if reached is None:
                    yield share >= cost
                elif -value > reached:
                    yield (Linear.of(variable) * sign <= reached) | (share >= cost)
                reached = -value if reached is None else max(reached, -value)
