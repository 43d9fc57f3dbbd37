"""Puts action counts in an executable order, by depth-first search with restarts."""

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ...tasks.linear import holds
from ...tasks.numbers import Number
from ...tasks.task import Plan, State, Task
from ...tasks.work import WorkBudget, arithmetic_slowdown
from .pending_runs import Agenda, Guide

_LONGEST_PLAN = 10**6
"""Longer plans take too much memory to order, to replay and to print."""
_STATES_FOR_DECODING = 50_000
"""A few seconds' worth, for counts that come from another solver."""
_FIRST_PATIENCE = 50
"""The states beyond a straight run before the first restart. Each restart allows half as many again."""
_WORK_PER_STATE, _STATES_PER_POLL = 100, 256

_Node = tuple[State, tuple[int, ...], Number]
"""A state, the runs that are left of each action, and the cost so far."""


@dataclass(frozen=True)
class Ordering:
    """The result of ordering some counts. ``plan`` is the cheapest that was found.

    If it ``is_exhausted``, no plan with exactly these counts is cheaper. ``stuck`` has the actions that were
    left over where the search got furthest.
    """

    plan: Plan | None
    is_exhausted: bool
    stuck: tuple[int, ...]


def order_counts(task: Task, counts: Mapping[int, int]) -> Plan | None:
    """Return a plan that runs each action, given by its position, at most so often, if one is found."""
    return find_order(task, counts, _STATES_FOR_DECODING).plan


def find_order(
    task: Task,
    counts: Mapping[int, int],
    states: int,
    *,
    target: Number | None = None,
    guide: Guide | None = None,
    should_stop: Callable[[], bool] = lambda: False,
    work: WorkBudget | None = None,
) -> Ordering:
    """Search for an order of the counts, until a plan costs at most ``target``.

    It gives up after so many ``states`` beyond those of one straight run, or when the ``work`` is spent.
    """
    guide, work, length = guide or Guide(), work or WorkBudget(), sum(counts.values())
    if length > _LONGEST_PLAN:
        return Ordering(None, False, ())
    search = _Search(task, Agenda(task, counts, guide), target, work)
    budget, patience = states + length + 1, _FIRST_PATIENCE
    while budget > 0 and not work.is_spent and not should_stop():
        steps = min(budget, length + patience)
        if search.dive(steps, should_stop):
            is_exhausted = not search.has_reached_target and guide == Guide()
            return Ordering(search.plan, is_exhausted, search.stuck)
        budget, patience, search.noise = budget - steps, patience * 3 // 2, 1.0
    return Ordering(search.plan, False, search.stuck)


class _Search:
    """A depth-first search that can be restarted, with ``noise`` in the order in which it tries actions."""

    def __init__(self, task: Task, agenda: Agenda, target: Number | None, work: WorkBudget) -> None:
        self._task, self._agenda, self._target, self._work = task, agenda, target, work
        self.plan: Plan | None = None
        self.has_reached_target = False
        self.stuck = agenda.indices
        self.noise = 0.0
        self._cost: Number | None = None
        self._deepest = 0
        self._dead: set[_Node] = set()
        self._random = random.Random(0)

    def dive(self, steps: int, should_stop: Callable[[], bool]) -> bool:
        """Search from the start for so many steps, and return whether that ended the search.

        Dead ends are remembered from one dive to the next.
        """
        root: _Node = (self._task.initial_state, self._agenda.counts, 0)
        path: list[int] = []
        stack = [(root, self._successors(root))]
        self._note(root, path)
        while stack and steps > 0 and not self.has_reached_target:
            number, node = next(stack[-1][1], (0, None))
            if node is None:
                self._dead.add(stack.pop()[0])
                del path[-1:]
                continue
            steps -= 1
            self._work.spend(_WORK_PER_STATE)
            if not steps % _STATES_PER_POLL and self._must_stop(node[0], should_stop):
                break
            path.append(number)
            self._note(node, path)
            stack.append((node, self._successors(node)))
        return not stack or self.has_reached_target

    def _must_stop(self, state: State, should_stop: Callable[[], bool]) -> bool:
        """Charge the last states' arithmetic by the size of this one's numbers, and poll the limits."""
        self._work.spend(_STATES_PER_POLL * arithmetic_slowdown(state))
        return self._work.is_spent or should_stop()

    def _note(self, node: _Node, path: Sequence[int]) -> None:
        """Record the path if it is the cheapest plan so far, and what is left if it is the longest path."""
        state, left, cost = node
        if (self._cost is None or cost < self._cost) and self._task.is_goal(state):
            self.plan, self._cost = tuple(self._agenda.actions[number].name for number in path), cost
            self.has_reached_target = self._target is None or cost <= self._target
        if len(path) > self._deepest:
            self._deepest = len(path)
            self.stuck = tuple(
                index for index, count in zip(self._agenda.indices, left, strict=True) if count
            )

    def _successors(self, node: _Node) -> Iterator[tuple[int, _Node]]:
        """Yield the actions that may come next, the most promising first, each with the next node."""
        (state, left, cost), agenda = node, self._agenda

        def rank(number: int) -> tuple[bool, float]:
            disables, lateness = agenda.rank(number, left)
            return disables, lateness + self.noise * self._random.random()

        for number in sorted((number for number, count in enumerate(left) if count), key=rank):
            action = agenda.actions[number]
            if holds(action.precondition, state) and not agenda.must_wait(number, state, left):
                after, price = action.apply(state)
                fewer = (*left[:number], left[number] - 1, *left[number + 1 :])
                child = (after, fewer, cost + price)
                if child not in self._dead and not agenda.strands_an_action(number, after, fewer):
                    yield number, child
