"""Looks for a way to the goal from a state in which a loop has turned."""

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from ...tasks.bounds import extract_bounds
from ...tasks.task import Action, State, Task
from ...tasks.unit_costs import at_unit_cost
from ..runtime.board import Board
from ..search.satisficing.engine import run_greedy
from .walks import walks

_WALKS = 1500
"""About as many as Python explores in the time that the greedy engine needs to start."""
_FEW = 3


def endings(task: Task, state: State, board: Board, effort: int, seconds: float) -> Iterator[list[Action]]:
    """Yield ways from the state to the goal.

    They are a few short ones, more with ``effort``, or else what the greedy engine finds in so many seconds.
    """
    explored = list(filter(None, islice(walks(task, state, by_cost=False), _WALKS)))
    arrivals = [walk for walk in explored if task.is_goal(walk.state)]
    yield from (walk.steps() for walk in arrivals[: _FEW * effort])
    if seconds > 0 and not arrivals and not all(walk.is_closed for walk in explored):
        start = zip(task.variables, state, strict=True)
        variables = tuple(replace(variable, initial=value) for variable, value in start)
        rest = at_unit_cost(replace(task, variables=variables, rule_steps=(), closing_steps=()))
        inner = _InnerBoard(rest, seconds, board)
        run_greedy(rest, extract_bounds(rest), inner)
        if inner.plan is not None:
            yield [task.actions[task.action_index[name]] for name in inner.plan]


class _InnerBoard(Board):
    """Stops at the first plan, with the outer board, or after so much CPU time: the engine may be paused."""

    def __init__(self, task: Task, seconds: float, outer: Board) -> None:
        super().__init__(task, outer.seconds_left(), outer.memory_limit, stops_at_first_plan=True)
        self._outer, self._until = outer, time.process_time() + seconds

    def should_stop(self) -> bool:
        return super().should_stop() or time.process_time() > self._until or self._outer.should_stop()
