"""Solves changed tasks within the explanation's time: by their bounds, a short search, or the engines."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from ...tasks.abstraction.state_graph import Successors, best_first
from ...tasks.bounds import Bounds, extract_bounds
from ...tasks.bounds.budget import QUICK
from ...tasks.inputs.errors import InputError
from ...tasks.linear import FALSE, conjuncts, holds
from ...tasks.numbers import Number
from ...tasks.pddl.grounding.grounder import ground
from ...tasks.pddl.syntax import Problem
from ...tasks.plans.replay import validate
from ...tasks.relevance import relevant_part
from ...tasks.task import Plan, State, Task
from ...tasks.unit_costs import at_unit_cost
from ...tasks.work import WorkBudget

_SEARCH_WORK = 10_000
"""Units of work for the short search, beyond which starting the engines is quicker."""
EXHAUSTED = "search exhausted the reachable states, and none meets the goal"


@dataclass(frozen=True, slots=True)
class Outcome:
    """A replayed plan, or the reason of a proof that there is none, or neither."""

    plan: Plan | None = None
    refutation: str | None = None

    @property
    def is_open(self) -> bool:
        """Whether neither a plan nor a proof was found."""
        return self.plan is None and self.refutation is None


Engines = Callable[[Task, Bounds, float], Outcome]
"""Looks for any plan of a task, or for a proof that there is none, until a deadline."""


class Trials:
    """Solves changed tasks, and remembers the outcomes.

    Whoever runs the explanation ends it at the ``deadline``. Here that only serves to divide the time.
    """

    def __init__(self, engines: Engines, deadline: float) -> None:
        self._engines, self._deadline = engines, deadline
        self._known: dict[Task, tuple[Outcome, Bounds | None]] = {}

    def seconds_left(self) -> float:
        """Return the time until the deadline."""
        return max(0.0, self._deadline - time.monotonic())

    def after(self, share: float) -> Callable[[], bool]:
        """Return a function that says whether this share of the time now left has passed."""
        deadline = time.monotonic() + share * self.seconds_left()
        return lambda: time.monotonic() >= deadline

    def grounded(self, problem: Problem) -> Task | None:
        """Return the ground task, or None if a change has made it non-linear or too large."""
        try:
            return ground(problem)
        except InputError:
            return None

    def run(self, task: Task | None, share: float = 0) -> Outcome:
        """Return a plan of the task, or the reason that there is none, or neither.

        The bounds and a short search go first. If they leave it open, the engines get ``share`` of the time
        left.
        """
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
    """Return the outcome by the bounds and a short search, and the bounds if it is still open."""
    bounds = extract_bounds(task, work=QUICK)
    outcome = Outcome(refutation=bounds.unsolvable) if bounds.unsolvable else _search(task, bounds)
    return outcome, bounds if outcome.is_open else None


def _search(task: Task, bounds: Bounds) -> Outcome:
    """Return the outcome of a short greedy search, which first expands the states with fewest goals unmet."""
    actions = [action for action, known in zip(task.actions, bounds.actions, strict=True) if known]
    goals, work = conjuncts(task.goal), WorkBudget(_SEARCH_WORK)

    def unmet_goals(state: State, _: Number) -> int:
        work.spend(len(goals))
        return sum(not holds(goal, state) for goal in goals)

    for path in best_first({task.initial_state: 0}, Successors(actions, work=work), unmet_goals):
        if task.is_goal(path.end):
            return Outcome(tuple(actions[index].name for index in path.actions()))
        if work.is_spent:
            return Outcome()
    return Outcome(refutation=EXHAUSTED)
