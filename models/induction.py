"""A task as a transition system of one step, for proofs by induction."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ..tasks.bounds import Bounds
from ..tasks.bounds.facts import linear_facts
from ..tasks.bounds.invariants.congruences import find_congruences
from ..tasks.bounds.invariants.flows import distinct_flows
from ..tasks.bounds.result import Grid
from ..tasks.congruence import Congruence
from ..tasks.linear import TRUE, Condition, Linear, Literal, all_of, any_of, implies, substitute
from ..tasks.task import Task
from .model import Model, ModelVariable


@dataclass(frozen=True)
class HornClauses:
    """No plan exists exactly when some predicate ``inv`` over states satisfies three clauses::

        initial(s)                      →  inv(s)
        inv(s) ∧ known(s) ∧ step(s, s') →  inv(s')
        inv(s) ∧ known(s) ∧ goal(s)     →  false

    With ``n`` variables in the task, ``variables`` has ``s`` in its first ``n`` places, then ``s'``, the
    position of the action taken, and auxiliaries. ``values`` gives the task's variables in terms of ``s``:
    a fluent on a grid is held as its whole number of steps.
    """

    variables: Sequence[ModelVariable]
    values: Sequence[Linear]
    initial: Condition
    known: Condition
    step: Condition
    goal: Condition
    congruences: Sequence[Congruence]
    """Those in ``known``, over the task's variables."""


def horn_clauses(task: Task, bounds: Bounds) -> HornClauses:
    """Return the task's Horn clauses, without the actions that never apply.

    ``known`` has the box, the invariants and the congruences.
    """
    model = Model()
    before, after = (_state(model, task, bounds.grids, time) for time in (0, 1))
    step = _step(model, task, bounds, before, after)
    known = [substitute(fact, before) for fact in linear_facts(task, bounds)]
    congruences = find_congruences(task, distinct_flows(task, bounds), bounds.grids)
    for congruence in congruences:
        multiple = model.integer("quotient") * congruence.modulus
        known.append(congruence.expression.substitute(before).equals(multiple))
    initial = all_of(
        Literal(v, bool(variable.initial)) if variable.is_proposition else before[v].equals(variable.initial)
        for v, variable in enumerate(task.variables)
    )
    goal = substitute(task.goal, before)
    return HornClauses(model.variables, before, initial, all_of(known), step, goal, congruences)


def _state(model: Model, task: Task, grids: Sequence[Grid | None], time: int) -> list[Linear]:
    """Declare one state's variables, and return the values of the task's variables in terms of them."""
    values = []
    for variable, grid in zip(task.variables, grids, strict=True):
        name = f"{variable.name} @{time}"
        if variable.is_proposition:
            values.append(Linear.of(model.boolean(name).variable))
        else:
            values.append(_number(model, name, grid) + (grid.offset if grid else 0))
    return values


def _number(model: Model, name: str, grid: Grid | None) -> Linear:
    """Declare a number that is a multiple of the grid's step, or any real if there is no grid."""
    return model.integer(name) * (grid.step or 1) if grid else model.real(name)


def _step(model: Model, task: Task, bounds: Bounds, before: list[Linear], after: list[Linear]) -> Condition:
    """Return the condition that one action is taken. A variable keeps its value unless that changes it."""
    choice = model.integer("action")
    options, definitions = [], []
    changers: dict[int, list[Condition]] = defaultdict(list)
    for index, action in enumerate(task.actions):
        if bounds.actions[index] is None:
            continue
        totals: dict[int, Linear] = {}
        added: dict[int, list[Condition]] = defaultdict(list)
        deleted: dict[int, list[Condition]] = defaultdict(list)
        chosen = choice.equals(index)
        for effect in action.effects:
            fires = substitute(effect.condition, before)
            for fluent, increment in effect.increments:
                amount = increment.substitute(before)
                if fires != TRUE:
                    actual = _number(
                        model, f"increment of {task.variables[fluent].name}", bounds.grids[fluent]
                    )
                    definitions.append(
                        implies(chosen, (fires & actual.equals(amount)) | (~fires & actual.equals(0)))
                    )
                    amount = actual
                totals[fluent] = totals.get(fluent, before[fluent]) + amount
            for switched, propositions in ((added, effect.adds), (deleted, effect.deletes)):
                for proposition in propositions:
                    switched[proposition].append(fires)
        updates = {fluent: after[fluent].equals(total) for fluent, total in totals.items()}
        for p in sorted({*added, *deleted}):
            value = any_of(added[p]) | (Literal(p) & ~any_of(deleted[p]))
            updates[p] = _same(Literal(len(before) + p), value)
        options.append(all_of([chosen, substitute(action.precondition, before), *updates.values()]))
        for variable in updates:
            changers[variable].append(chosen)
    for v, each in enumerate(task.variables):
        kept = (
            _same(Literal(len(before) + v), Literal(v)) if each.is_proposition else after[v].equals(before[v])
        )
        definitions.append(any_of([kept, *changers[v]]))
    return all_of([any_of(options), *definitions])


def _same(literal: Literal, value: Condition) -> Condition:
    """Return the condition that the literal has the given truth value."""
    return (literal & value) | (~literal & ~value)
