"""Leaves out the actions that h² shows to be in no plan (Alcázar and Torralba, ICAPS 2015).

A robot that paints the only way out can never finish, though nothing stops it from trying. No relaxation sees
that. h² run backwards from the goal does, since it finds the pairs of facts from which no goal can be
reached.

That analysis loads NumPy and reads every action several times. So an engine first searches without it, and
starts again only if it finds enough to leave out. The task keeps all its plans.
"""

from collections.abc import Callable
from dataclasses import replace

from ....tasks.bounds.result import Bounds
from ....tasks.switches import is_on
from ....tasks.task import Task

_LEAST_SECONDS, _SECONDS_PER_ACTION = 0.3, 0.0002
"""The analysis waits until the engine has run for about three times as long as it will take."""
_LEAST_DROPPED = 0.05
"""Starting again loses the work so far, which is not worth it for a smaller part of the actions."""


class ActionsDropped(Exception):
    """The engine should start again with these ``bounds``, in which the useless actions never apply."""

    def __init__(self, bounds: Bounds) -> None:
        super().__init__()
        self.bounds = bounds


class UselessActions:
    """Looks for a task's useless actions once, when that is due."""

    def __init__(self, task: Task, bounds: Bounds, should_stop: Callable[[], bool]) -> None:
        self._task, self._bounds, self._should_stop = task, bounds, should_stop
        self._is_pending = bool(bounds.mutex_groups) and is_on("h2-pruning")

    def look_if_due(self, seconds: float) -> None:
        """Raise ActionsDropped if an engine that has run for so long should start again without some."""
        if self._is_pending and seconds >= _LEAST_SECONDS + _SECONDS_PER_ACTION * len(self._task.actions):
            self._is_pending = False
            known = self._bounds.actions
            try:
                useful = useful_actions(self._task, self._bounds, self._should_stop)
            except MemoryError:  # the engine can do without it
                return
            if len(useful) < (1 - _LEAST_DROPPED) * sum(limits is not None for limits in known):
                kept = tuple([limits if index in useful else None for index, limits in enumerate(known)])
                raise ActionsDropped(replace(self._bounds, actions=kept))


def useful_actions(task: Task, bounds: Bounds, should_stop: Callable[[], bool]) -> set[int]:
    """Return the positions of the actions that h² leaves. No plan has any other."""
    from ....tasks.abstraction.finite_domains import finite_task
    from ....tasks.abstraction.h2 import MOST_FACTS, sharpened, sweeps_of

    if sum(variable.is_proposition for variable in task.variables) > MOST_FACTS:
        return set(range(len(task.actions)))
    for finite in sweeps_of(sharpened(finite_task(task, bounds)), should_stop):
        operators = finite.operators
    return {operator.action for operator in operators}
