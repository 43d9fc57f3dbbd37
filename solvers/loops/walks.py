"""A search for candidate loops. It keeps whole paths, since a loop is a stretch of one.

Unlike best-first search, it goes on from a state that it reaches again more cheaply: costs may be negative.
"""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from ...tasks.abstraction.state_graph import Successors
from ...tasks.linear import Comparison, Literal, conjuncts
from ...tasks.numbers import Number, exact
from ...tasks.task import Action, State, Task

_MOST_REPEATS, _ENDLESS_REPEATS = 1000, 15
"""In one move: a run that would never end only has to pass the thresholds near its start."""


@dataclass(slots=True, eq=False)
class Walk:
    """A path to ``state``: the walk ``before``, and then one ``action``, so many ``times``.

    The search does not extend a walk that ``is_closed``.
    """

    state: State
    cost: Number = 0
    before: Walk | None = None
    action: Action | None = None
    times: int = 0
    is_closed: bool = False

    def steps(self, since: Walk | None = None) -> list[Action]:
        """Return the actions of the walk, or only those after the shorter walk ``since``."""
        steps: list[Action] = []
        walk = self
        while walk is not since and walk.before and walk.action:
            steps += [walk.action] * walk.times
            walk = walk.before
        return steps[::-1]


def walks(task: Task, start: State, by_cost: bool) -> Iterator[Walk | None]:
    """Yield walks that reach a new state or, ``by_cost``, an old one more cheaply, and None as a pause.

    The shortest and the cheapest are extended in turn. A run of one action counts as a single move.
    """
    root, numbers = Walk(start), count()
    least = {start: root}
    shortest, cheapest = deque([root]), list[tuple[Number, int, Walk]]()
    successors = Successors(task.actions)
    yield root
    for turn in count():
        if not shortest:
            return
        walk = heapq.heappop(cheapest)[2] if turn % 2 and cheapest else shortest.popleft()
        if walk.is_closed or least[walk.state] is not walk:
            continue
        walk.is_closed = True
        once = [
            Walk(state, exact(walk.cost + cost), walk, task.actions[index], 1)
            for index, state, cost in successors(walk.state)
        ]
        for longer in (moved for step in once for moved in (step, *_repeated(step))):
            known = least.get(longer.state)
            if known is None or (by_cost and longer.cost < known.cost):
                least[longer.state] = longer
                shortest.append(longer)
                if by_cost:
                    heapq.heappush(cheapest, (longer.cost, next(numbers), longer))
                yield longer
        yield None


def _repeated(step: Walk) -> Iterator[Walk]:
    """Yield the walk that repeats a step's action as often as it applies, if its effects are constant."""
    walk, action, state = step.before, step.action, step.state
    assert walk and action
    effect = action.effect
    if action.conditional or effect.cost.terms or any(by.terms for _, by in effect.increments):
        return
    if not effect.increments or not action.is_applicable(state):
        return
    rates = {fluent: by.constant for fluent, by in effect.increments}
    limits = []
    for part in conjuncts(action.precondition):
        if isinstance(part, Comparison):
            slope = sum(weight * rates.get(variable, 0) for variable, weight in part.expression.terms)
            if slope < 0:
                room = part.expression.value(state)
                limits.append(-(room // slope) if part.relation == ">" else room // -slope + 1)
        elif not isinstance(part, Literal):
            return
    more = min(*limits, _MOST_REPEATS) if limits else _ENDLESS_REPEATS
    last = tuple([exact(value + more * rates[v]) if v in rates else value for v, value in enumerate(state)])
    yield Walk(last, exact(walk.cost + (1 + more) * effect.cost.constant), walk, action, 1 + more)
