"""Solves changed tasks within the explanation's time: by their bounds, a short search, or the engines."""

import heapq
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from ...tasks.bounds import Bounds, extract_bounds
from ...tasks.bounds.budget import QUICK
from ...tasks.inputs.errors import InputError
from ...tasks.linear import FALSE, conjuncts, holds
from ...tasks.pddl.grounding.grounder import ground
from ...tasks.pddl.syntax import Problem
from ...tasks.plans.replay import validate
from ...tasks.relevance import relevant_part
from ...tasks.task import Plan, State, Task
from ...tasks.unit_costs import at_unit_cost

_SEARCH_WORK = 10_000
"""Tests of a precondition, beyond which starting the engines is quicker."""
EXHAUSTED = "search exhausted the reachable states, and none meets the goal"


@dataclass(frozen=True, slots=True)
class Outcome:
    """A replayed plan, or the reason of a proof that there is none, or neither."""

    plan: Plan | None = None
    refutation: str | None = None

    @property
    def is_open(self) -> bool:
        return self.plan is None and self.refutation is None


Engines = Callable[[Task, Bounds, float], Outcome]
"""Looks for any plan of a task, or for a proof that there is none, until a deadline."""


class Trials:
    """Whoever runs the explanation ends it at the ``deadline``. Here that only divides the time."""

    def __init__(self, engines: Engines, deadline: float) -> None:
        self._engines, self._deadline = engines, deadline
        self._known: dict[Task, tuple[Outcome, Bounds | None]] = {}

    def seconds_left(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    def after(self, share: float) -> Callable[[], bool]:
        """Tells whether that share of the time now left has passed."""
        deadline = time.monotonic() + share * self.seconds_left()
        return lambda: time.monotonic() >= deadline

    def grounded(self, problem: Problem) -> Task | None:
        """None if a change has made the task non-linear or too large."""
        try:
            return ground(problem)
        except InputError:
            return None

    def run(self, task: Task | None, share: float = 0) -> Outcome:
        """With a ``share`` of the time that is left, the engines get what the cheap methods leave open."""
        if task is None:
            return Outcome()
        if task.goal == FALSE:
            return Outcome(refutation="the goal is false in every state")
        part = relevant_part(at_unit_cost(replace(task, source=None)))
        if part not in self._known:
            self._known[part] = _settle_cheaply(part)
        outcome, bounds = self._known[part]
        if outcome.is_open and share and bounds:
            outcome = self._engines(part, bounds, time.monotonic() + share * self.seconds_left())
            self._known[part] = outcome, bounds
        if outcome.plan is None:
            return outcome
        replayed = validate(task, outcome.plan)
        return Outcome(replayed.plan if replayed.is_valid else None)


def _settle_cheaply(task: Task) -> tuple[Outcome, Bounds | None]:
    bounds = extract_bounds(task, work=QUICK)
    outcome = Outcome(refutation=bounds.unsolvable) if bounds.unsolvable else _search(task, bounds)
    return outcome, bounds if outcome.is_open else None


def _search(task: Task, bounds: Bounds) -> Outcome:
    """Takes first the states with the fewest goals unmet, and of those the nearest."""
    actions = [action for action, known in zip(task.actions, bounds.actions, strict=True) if known]
    goals = conjuncts(task.goal)
    paths: dict[State, Plan] = {task.initial_state: ()}
    pending = [(int(not task.is_goal(task.initial_state)), 0, task.initial_state)]
    work = 0
    while pending and work < _SEARCH_WORK:
        unmet, _, state = heapq.heappop(pending)
        if not unmet:
            return Outcome(paths[state])
        for action in actions:
            work += 1
            if action.is_applicable(state):
                work += 5 + len(goals)
                if (after := action.apply(state)[0]) not in paths:
                    paths[after] = (*paths[state], action.name)
                    heapq.heappush(
                        pending, (sum(not holds(goal, after) for goal in goals), len(paths), after)
                    )
    return Outcome() if pending else Outcome(refutation=EXHAUSTED)
