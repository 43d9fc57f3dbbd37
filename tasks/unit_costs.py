"""A task without its costs, for the questions that ask only whether there is a plan."""

from dataclasses import replace

from .linear import ZERO
from .task import Action, Task


def at_unit_cost(task: Task) -> Task:
    """Return the task with a cost of 1 for every step, so that no search wanders through free steps."""
    return replace(task, actions=tuple(map(_unit_action, task.actions)), metric=None)


def _unit_action(action: Action) -> Action:
    conditional = tuple(replace(effect, cost=ZERO) for effect in action.conditional)
    return Action(action.name, action.precondition, replace(action.effect, cost=ZERO + 1), conditional)
