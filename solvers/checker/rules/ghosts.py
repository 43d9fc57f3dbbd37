"""Ghosts: variables that a certificate adds to the state, to remember something of the path so far.

Rule. A ghost has an initial value, and each of its updates lets some actions add an amount to it where a
condition holds. For instance, a ghost to which every ``(buy …)`` adds 1 counts the purchases.

Soundness. No action reads a ghost, and its next value is always defined. So each path of the task extends to
exactly one path with ghosts, and there is a counterexample with them if and only if there is one without.
"""

from collections.abc import Iterable

from ..certificate import Ghost
from ..steps import System
from ..task import Task


def add_ghosts(task: Task, system: System, ghosts: Iterable[Ghost]) -> None:
    """Give the ghosts their initial values, and let the steps update them."""
    steps = {action.name: step for action, step in zip(task.actions, system.steps, strict=True)}
    for ghost in ghosts:
        system.initial[ghost.variable] = ghost.initial
        for update in ghost.updates:
            amount = system.amount_if(update.when, update.add)
            for name in update.actions:
                steps[name].add(ghost.variable, amount)
