"""Compiles ``always`` away: a condition that must hold in every state of a plan, from first to last.

An action that changes variables of a conjunct, and does so only unconditionally, must leave it true:
``(<= (x) 7)`` gives ``(increase (x) 2)`` the precondition ``(<= (x) 5)``. If that does not cover all that can
change the conjunct, every action and the goal need it too, so that no plan goes on from a state that breaks
it, or ends there.
"""

from collections.abc import Collection
from dataclasses import replace

from ..formulas import (
    FALSE,
    TRUE,
    Condition,
    Leaf,
    Literal,
    all_of,
    compare,
    conjuncts,
    holds,
    variables_of,
    with_leaves,
)
from ..steps import change_in
from ..task import Action, Task


def with_always(task: Task, always: Condition, derived: Collection[int]) -> Task:
    """Return the task whose plans are those that keep the condition.

    ``derived`` has the atoms that rule steps work out. They are right only where other actions can apply.
    """
    if always == TRUE:
        return task
    if not holds(always, task.initial_state()):
        return replace(task, goal=FALSE)
    read = {part: variables_of(part) for part in conjuncts(always)}
    uncertain = set(derived).union(*map(_changed_conditionally, task.actions))
    needed_before = [part for part in read if read[part] & uncertain]
    actions = []
    for action in task.actions:
        if action.name not in task.rule_steps:
            changed = set[int]().union(*[effect.changed() for effect in action.effects])
            unknown = _changed_conditionally(action).union(derived)
            kept = [
                _after(action, part) for part in read if read[part] & changed and not read[part] & unknown
            ]
            action = replace(action, precondition=all_of([action.precondition, *needed_before, *kept]))
        actions.append(action)
    return replace(task, actions=tuple(actions), goal=all_of([task.goal, *needed_before]))


def _changed_conditionally(action: Action) -> set[int]:
    """Return the variables that a conditional effect of the action may change."""
    return set[int]().union(*[effect.changed() for effect in action.effects if effect.condition != TRUE])


def _after(action: Action, condition: Condition) -> Condition:
    """Return what must hold before the unconditional effects for the condition to hold after them."""
    effects = [effect for effect in action.effects if effect.condition == TRUE]

    def image(leaf: Leaf) -> Condition:
        if not isinstance(leaf, Literal):
            expression = leaf.expression
            for effect in effects:
                expression += change_in(leaf.expression, dict(effect.increments))
            return compare(expression, leaf.relation)
        if any(leaf.variable in effect.adds for effect in effects):
            return TRUE if leaf.positive else FALSE
        if any(leaf.variable in effect.deletes for effect in effects):
            return FALSE if leaf.positive else TRUE
        return leaf

    return with_leaves(condition, image)
