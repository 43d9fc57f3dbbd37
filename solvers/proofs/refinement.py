"""Searches ever larger projections, each grown by what the last one's plan overlooked.

A projection without a plan is a dead-end database that holds the initial state. What a step takes from the
resources is its cost, so the heuristics of optimal search can show that no plan fits the budget, as in Aidos
(Seipp et al., 2016).
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...tasks.bounds import Bounds, extract_bounds
from ...tasks.bounds.budget import QUICK
from ...tasks.bounds.facts import listing
from ...tasks.bounds.invariants.mutexes import literals
from ...tasks.describe import describe_condition
from ...tasks.linear import Condition, conjuncts, holds, variables_of
from ...tasks.numbers import Number, as_text
from ...tasks.relevance import relevant_part
from ...tasks.task import Action, Task, Variable
from ..runtime.board import Board
from ..search import run_astar, run_reachability
from .projections import Patterns, project
from .queries import step_back
from .resources import Budgeted, budgeted

_GOALS_PER_NEW_GOAL = 3


@dataclass(frozen=True)
class PatternWitness:
    """With the resources, these variables leave no plan."""

    variables: frozenset[Variable]


class _Replay(NamedTuple):
    """``unmet`` are the parts of preconditions that failed, and ``goals`` those of the goal."""

    steps: list[Action]
    unmet: list[Condition]
    goals: list[Condition]


def run_projections(task: Task, bounds: Bounds, board: Board) -> None:
    """Without resources it ends at the whole task, which is left to plain search."""
    limited = budgeted(task, bounds)
    task, patterns = limited.task, Patterns(limited.task, bounds)
    pattern, distance = set[int](), _distances(task)
    if not limited.resources:
        step_back(board)
    while not board.should_stop() and (limited.resources or len(pattern) < len(task.variables)):
        smaller, alike = project(task, pattern)
        inner = _search(relevant_part(smaller), limited.budget, board)
        if inner.is_hopeless:
            witness = PatternWitness(frozenset(smaller.variables))
            board.refute("exact", _reason(limited, pattern), witness)
        if inner.is_hopeless or inner.plan is None:
            return
        steps, unmet, goals = _replay(task, [alike[name] for name in inner.plan])
        if not unmet and not goals:
            board.offer_plan(limited.original_plan(steps))
            return
        if not unmet:
            taken = sum(variables_of(part) <= pattern for part in conjuncts(task.goal))
            unmet = sorted(goals, key=distance, reverse=True)[: 1 + taken // _GOALS_PER_NEW_GOAL]
        # The projection is exact on its own variables, so what failed reads another.
        pattern |= patterns.completed(set().union(*map(variables_of, unmet)) - pattern)


class _Question(Board):
    """Is there a plan within the budget? Search takes ``cost`` for that of a plan to beat."""

    def __init__(self, task: Task, budget: Number | None, outer: Board) -> None:
        super().__init__(task, outer.seconds_left(), outer.memory_limit)
        self._budget, self._outer = budget, outer
        self.cost = None if budget is None else budget + 1

    @property
    def is_hopeless(self) -> bool:
        is_too_dear = self._budget is not None and (self.lower_bound or 0) > self._budget
        return is_too_dear or self.refutation is not None

    def should_stop(self) -> bool:
        return self.plan is not None or self.is_hopeless or self._outer.should_stop()


def _search(task: Task, budget: Number | None, outer: Board) -> _Question:
    board, bounds = _Question(task, budget, outer), extract_bounds(task, work=QUICK)
    if task.is_goal(task.initial_state):
        board.offer_plan(())
    elif bounds.unsolvable:
        board.refute("exact", bounds.unsolvable)
    else:
        (run_reachability if budget is None else run_astar)(task, bounds, board)
    return board


def _replay(task: Task, choices: Sequence[Sequence[Action]]) -> _Replay:
    """Takes at each step the action that is nearest to applying, and goes on as if it did."""
    state, steps, unmet = task.initial_state, [], []

    def failing(condition: Condition) -> list[Condition]:
        return [part for part in conjuncts(condition) if not holds(part, state)]

    for actions in choices:
        steps.append(min(actions, key=lambda action: len(failing(action.precondition))))
        unmet += failing(steps[-1].precondition)
        state = steps[-1].apply(state)[0]
    return _Replay(steps, unmet, failing(task.goal))


def _distances(task: Task) -> Callable[[Condition], tuple[Number | float, float]]:
    """How far a goal is, in cost and then in steps, by h_max over the propositions."""
    needs = [literals(action.precondition, True) for action in task.actions]
    users, missing = defaultdict(list), [len(each) or 1 for each in needs]
    for index, each in enumerate(needs):
        for proposition in each or (-1,):
            users[proposition].append(index)
    true = [p for p, variable in enumerate(task.variables) if variable.is_proposition and variable.initial]
    queue: list[tuple[Number, int, int]] = [(0, 0, p) for p in (-1, *true)]
    far: dict[int, tuple[Number, int]] = {}
    while queue:
        cost, steps, proposition = heapq.heappop(queue)
        for index in () if proposition in far else users[proposition]:
            missing[index] -= 1
            action = task.actions[index]
            for added in () if missing[index] else [p for effect in action.effects for p in effect.adds]:
                heapq.heappush(queue, (cost + action.effect.cost.constant, steps + 1, added))
        far.setdefault(proposition, (cost, steps))
    return lambda goal: max([far.get(p, (math.inf, 0)) for p in literals(goal, True)], default=(0, 0))


def _reason(limited: Budgeted, pattern: set[int]) -> str:
    task = limited.task
    goals = [describe_condition(c, task.variables) for c in conjuncts(task.goal) if variables_of(c) & pattern]
    wanted = listing(goals) or "the goal"
    if limited.budget is None:
        return f"search finds no way to {wanted}, even if only {len(pattern)} of the variables need be right"
    sources = listing([task.variables[fluent].name for fluent in limited.resources])
    budget = as_text(limited.budget)
    return f"search finds no way to {wanted} within the {budget} units that can be taken from {sources}"
