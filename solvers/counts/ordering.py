"""Puts action counts in an executable order, by depth-first search with restarts."""

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ...tasks.linear import holds
from ...tasks.numbers import Number
from ...tasks.task import Plan, State, Task
from .pending_runs import Agenda, Guide

_LONGEST_PLAN = 10**6

_Node = tuple[State, tuple[int, ...], Number]
"""A state, the runs that are left of each action, and the cost so far."""


@dataclass(frozen=True)
class Ordering:
    """``plan`` is the cheapest found. If ``is_exhausted``, none with exactly these counts is cheaper.

    ``stuck`` has the actions that were left over where the search got furthest.
    ``states`` counts its work.
    """

    plan: Plan | None
    is_exhausted: bool
    stuck: tuple[int, ...]
    states: int = 0


def order_counts(task: Task, counts: Mapping[int, int]) -> Plan | None:
    """A plan that runs each action, given by its position, at most so often; or None if none was found."""
    return find_order(task, counts, states=50_000).plan


def find_order(
    task: Task,
    counts: Mapping[int, int],
    states: int,
    *,
    target: Number | None = None,
    guide: Guide | None = None,
    should_stop: Callable[[], bool] = lambda: False,
) -> Ordering:
    """Searches until a plan costs at most ``target``, or so many states beyond a straight run are spent."""
    guide, length = guide or Guide(), sum(counts.values())
    if length > _LONGEST_PLAN:
        return Ordering(None, False, ())
    search = _Search(task, Agenda(task, counts, guide), target)
    budget, patience = states + length + 1, 50
    while budget > 0 and not should_stop():
        steps = min(budget, length + patience)
        if search.dive(steps, should_stop):
            is_exhausted = not search.has_reached_target and guide == Guide()
            return Ordering(search.plan, is_exhausted, search.stuck, search.states)
        budget, patience, search.noise = budget - steps, patience * 3 // 2, 1.0
    return Ordering(search.plan, False, search.stuck, search.states)


class _Search:
    def __init__(self, task: Task, agenda: Agenda, target: Number | None) -> None:
        self._task, self._agenda, self._target = task, agenda, target
        self.plan: Plan | None = None
        self.has_reached_target = False
        self.stuck = agenda.indices
        self.noise = 0.0
        self.states = 0
        self._cost: Number | None = None
        self._deepest = 0
        self._dead: set[_Node] = set()
        self._random = random.Random(0)

    def dive(self, steps: int, should_stop: Callable[[], bool]) -> bool:
        """Whether the search came to an end within the steps. Dead ends are remembered across dives."""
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
            steps, self.states = steps - 1, self.states + 1
            if not steps % 256 and should_stop():
                break
            path.append(number)
            self._note(node, path)
            stack.append((node, self._successors(node)))
        return not stack or self.has_reached_target

    def _note(self, node: _Node, path: Sequence[int]) -> None:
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
