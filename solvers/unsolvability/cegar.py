"""The engine ``projections``: pattern selection by counterexample-guided abstraction refinement (CEGAR).

It searches the task's projection onto a few variables. If that has no plan, neither has the task. If it has
one, the plan is replayed on the task, and the variables of the conditions that fail join the pattern. So a
parcel that cannot reach its goal is found out without ever looking at the other parcels.

What a step takes from the resources is its cost, so the heuristics of optimal search can show that no plan
fits the budget, as in Aidos (Seipp et al., 2016).
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...tasks.abstraction.causal_graph import Pattern
from ...tasks.abstraction.patterns import refined_pattern
from ...tasks.abstraction.projection import project
from ...tasks.abstraction.state_graph import best_first
from ...tasks.bounds import Bounds, extract_bounds
from ...tasks.bounds.budget import QUICK
from ...tasks.bounds.facts import listing
from ...tasks.bounds.interval import End
from ...tasks.bounds.invariants.mutexes import literals
from ...tasks.describe import describe_condition
from ...tasks.linear import Condition, conjuncts, holds, variables_of
from ...tasks.numbers import Number, as_text
from ...tasks.relevance import relevant_part
from ...tasks.task import Action, Task, Variable
from ..runtime.board import Board, Witness
from ..search import run_astar, run_reachability
from .queries import step_back
from .resources import Budgeted, budgeted

_GOALS_PER_NEW_GOAL = 3
"""A refinement adds one further goal for so many that the pattern has, so their number
grows geometrically.
"""
_ALWAYS = -1
"""A proposition that is always true, for the actions that need no other."""


@dataclass(frozen=True)
class PatternWitness(Witness):
    """The projection onto these variables has no plan within the resources."""

    variables: frozenset[Variable]


class _Replay(NamedTuple):
    """The real ``steps`` for an abstract plan, and its flaws: the conjuncts of preconditions that were
    ``unmet``, and the conjuncts of the goal that fail at its end."""

    steps: list[Action]
    unmet: list[Condition]
    goals: list[Condition]


def run_projections(task: Task, bounds: Bounds, board: Board) -> None:
    """Grow a pattern until its projection has no plan, or has one that is a plan of the task.

    Without resources it stops short of the whole task, which is left to plain search.
    """
    limited = budgeted(task, bounds)
    task, graph = limited.task, limited.causal_graph(bounds)
    pattern, distance = Pattern(), _distances(task)
    if not limited.resources:
        step_back(board)
    while not board.should_stop() and (limited.resources or len(pattern) < len(task.variables)):
        projection = project(graph, pattern, use_boxes=False)
        smaller = projection.task
        inner = _search(relevant_part(smaller), limited.budget, board)
        if inner.is_hopeless:
            board.refute("exact", _reason(limited, pattern), PatternWitness(frozenset(smaller.variables)))
        if inner.is_hopeless or inner.plan is None:
            return
        members = [projection.members[smaller.action_index[name]] for name in inner.plan]
        steps, unmet, goals = _replay(task, [[task.actions[index] for index in each] for each in members])
        if not unmet and not goals:
            board.offer_plan(limited.original_plan(steps))
            return
        if not unmet:
            taken = sum(variables_of(part) <= pattern for part in conjuncts(task.goal))
            unmet = sorted(goals, key=distance, reverse=True)[: 1 + taken // _GOALS_PER_NEW_GOAL]
        # The projection is exact on its own variables, so what failed reads another.
        pattern = refined_pattern(graph, pattern, unmet)


class _Question(Board):
    """A board that asks for any plan of a projection, and prunes those that cost well over the budget."""

    def __init__(self, task: Task, budget: Number | None, outer: Board) -> None:
        super().__init__(
            task,
            outer.seconds_left(),
            outer.memory_limit,
            cheaper_than=None if budget is None else budget + 1,
            stops_at_first_plan=True,
        )
        self._budget, self._outer = budget, outer

    @property
    def is_hopeless(self) -> bool:
        """Whether it is proved that there is no plan within the budget."""
        exceeds_budget = self._budget is not None and (self.lower_bound or 0) > self._budget
        return exceeds_budget or self.refutation is not None

    def should_stop(self) -> bool:
        return self.plan is not None or self.is_hopeless or self._outer.should_stop()


def _search(task: Task, budget: Number | None, outer: Board) -> _Question:
    """Return the board on which a search of the projection has posted what it found."""
    board, bounds = _Question(task, budget, outer), extract_bounds(task, work=QUICK)
    if task.is_goal(task.initial_state):
        board.offer_plan(())
    elif bounds.unsolvable:
        board.refute("exact", bounds.unsolvable)
    elif budget is None:
        run_reachability(task, bounds, board)
    else:
        run_astar(task, bounds, board)
    return board


def _replay(task: Task, choices: Sequence[Sequence[Action]]) -> _Replay:
    """Replay an abstract plan. Each step takes the action that is nearest to applying, as if it did apply."""
    state, steps, unmet = task.initial_state, [], []

    def failing(condition: Condition) -> list[Condition]:
        return [part for part in conjuncts(condition) if not holds(part, state)]

    for actions in choices:
        steps.append(min(actions, key=lambda action: len(failing(action.precondition))))
        unmet += failing(steps[-1].precondition)
        state = steps[-1].apply(state)[0]
    return _Replay(steps, unmet, failing(task.goal))


def _distances(task: Task) -> Callable[[Condition], tuple[End, int]]:
    """Return a function for how far a condition is, in cost and then in steps, by h_max over propositions."""
    needs = [literals(action.precondition, True) or {_ALWAYS} for action in task.actions]
    users, missing = defaultdict(list), [len(each) for each in needs]
    for index, each in enumerate(needs):
        for proposition in each:
            users[proposition].append(index)
    true = [p for p, variable in enumerate(task.variables) if variable.is_proposition and variable.initial]

    def achieved_after(proposition: int) -> Iterator[tuple[int, int, Number]]:
        """Yield the adds of the actions for which this was the last, and so the furthest, precondition."""
        for index in users[proposition]:
            missing[index] -= 1
            if not missing[index]:
                action = task.actions[index]
                yield from ((index, p, action.effect.cost.constant) for e in action.effects for p in e.adds)

    paths = best_first(dict.fromkeys((_ALWAYS, *true), 0), achieved_after)
    far: dict[int, tuple[End, int]] = {path.end: (path.cost, len(path.actions())) for path in paths}
    return lambda goal: max([far.get(p, (math.inf, 0)) for p in literals(goal, True)], default=(0, 0))


def _reason(limited: Budgeted, pattern: Pattern) -> str:
    """Return the proof's reason, in the user's names."""
    task = limited.task
    goals = [describe_condition(c, task.variables) for c in conjuncts(task.goal) if variables_of(c) & pattern]
    wanted = listing(goals) or "the goal"
    if limited.budget is None:
        return f"search finds no way to {wanted}, even if only {len(pattern)} of the variables need be right"
    sources = listing([task.variables[fluent].name for fluent in limited.resources])
    budget = as_text(limited.budget)
    return f"search finds no way to {wanted} within the {budget} units that can be taken from {sources}"
