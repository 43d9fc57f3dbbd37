"""Compiles away ``always``: a condition that must hold in every state of a plan.

Under ``always x <= 7``, the action ``x += 2`` gets the precondition ``x <= 5``.
"""

from collections import defaultdict
from dataclasses import replace

from ..linear import (
    FALSE,
    ZERO,
    Condition,
    Linear,
    all_of,
    conjuncts,
    holds,
    merged,
    substitute,
    variables_of,
)
from ..task import Action, Effect, Task


def enforce_always(task: Task, constraint: Condition) -> Task:
    """Return a task whose plans are those of ``task`` in which every state meets the constraint.

    An action that changes a conjunct must leave it true, which is a precondition. Where a conditional effect
    hides the outcome, the conjunct is checked one state later: by every action, and by the goal.
    """
    if not holds(constraint, task.initial_state):
        return replace(task, goal=FALSE)
    parts = conjuncts(constraint)
    if not parts:
        return task
    hidden = {v for action in task.actions for effect in action.conditional for v in _images(effect)}
    checked_later = []
    readers: defaultdict[int, list[int]] = defaultdict(list)
    for position, part in enumerate(parts):
        read = variables_of(part)
        if read & hidden:
            checked_later.append(part)
        for variable in read:
            readers[variable].append(position)
    actions = []
    for action in task.actions:
        precondition = merged(
            all_of([action.precondition, *_regressed(action, parts, readers), *checked_later])
        )
        if precondition != FALSE:
            actions.append(replace(action, precondition=precondition))
    return replace(task, actions=tuple(actions), goal=merged(all_of([task.goal, *checked_later])))


def _regressed(
    action: Action, parts: tuple[Condition, ...], readers: dict[int, list[int]]
) -> list[Condition]:
    """Return, for each conjunct that only the unconditional effect changes, what makes it true afterwards."""
    images = _images(action.effect)
    hidden = {variable for effect in action.conditional for variable in _images(effect)}
    regressed = []
    for position in sorted({position for variable in images for position in readers.get(variable, ())}):
        read = variables_of(parts[position])
        if not read & hidden:
            regressed.append(substitute(parts[position], {v: images.get(v, Linear.of(v)) for v in read}))
    return regressed


def _images(effect: Effect) -> dict[int, Linear]:
    """Return the new value of each variable that the effect changes."""
    return {
        **dict.fromkeys(effect.deletes, ZERO),
        **dict.fromkeys(effect.adds, ZERO + 1),
        **{fluent: Linear.of(fluent) + increment for fluent, increment in effect.increments},
    }
