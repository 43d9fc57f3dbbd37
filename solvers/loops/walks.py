"""A plain search that keeps whole paths, since a loop is a stretch of one."""

from __future__ import annotations

import heapq
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from ...tasks.linear import Comparison, Literal, conjuncts
from ...tasks.numbers import Number, exact
from ...tasks.task import Action, State, Task

_MOST_REPEATS, _ENDLESS_REPEATS = 1000, 15


@dataclass(slots=True, eq=False)
class Walk:
    """``before``, and then ``times`` an action. The search does not extend one that ``is_closed``."""

    state: State
    cost: Number = 0
    before: Walk | None = None
    action: Action | None = None
    times: int = 0
    is_closed: bool = False

    def steps(self, since: Walk | None = None) -> list[Action]:
        steps: list[Action] = []
        walk = self
        while walk is not since and walk.before and walk.action:
            steps += [walk.action] * walk.times
            walk = walk.before
        return steps[::-1]


def walks(task: Task, start: State, by_cost: bool) -> Iterator[Walk | None]:
    """Walks that reach a new state or, ``by_cost``, an old one more cheaply; None after each expansion.

    The shortest and the cheapest are extended in turn. A run of one action counts as a single move.
    """
    root, numbers = Walk(start), count()
    least = {start: root}
    shortest, cheapest = deque([root]), list[tuple[Number, int, Walk]]()
    candidates = _Candidates(task)
    yield root
    for turn in count():
        if not shortest:
            return
        walk = heapq.heappop(cheapest)[2] if turn % 2 and cheapest else shortest.popleft()
        if walk.is_closed or least[walk.state] is not walk:
            continue
        walk.is_closed = True
        for longer in (moved for action in candidates.of(walk.state) for moved in _moves(walk, action)):
            known = least.get(longer.state)
            if known is None or (by_cost and longer.cost < known.cost):
                least[longer.state] = longer
                shortest.append(longer)
                if by_cost:
                    heapq.heappush(cheapest, (longer.cost, next(numbers), longer))
                yield longer
        yield None


class _Candidates:
    """Files each action under a proposition that it needs."""

    def __init__(self, task: Task) -> None:
        self._filed: defaultdict[int | None, list[Action]] = defaultdict(list)
        for action in task.actions:
            needed = (
                p.variable for p in conjuncts(action.precondition) if isinstance(p, Literal) and p.positive
            )
            self._filed[next(needed, None)].append(action)

    def of(self, state: State) -> Iterator[Action]:
        for proposition, actions in self._filed.items():
            if proposition is None or state[proposition]:
                yield from (action for action in actions if action.is_applicable(state))


def _moves(walk: Walk, action: Action) -> Iterator[Walk]:
    """The action once, and then as often as it applies, if its effects are constant."""
    state, cost = action.apply(walk.state)
    yield Walk(state, exact(walk.cost + cost), walk, action, 1)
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
    yield Walk(last, exact(walk.cost + (1 + more) * cost), walk, action, 1 + more)
