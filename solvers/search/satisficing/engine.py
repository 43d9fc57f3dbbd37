"""The greedy engine: looks for any plan, and then for cheaper ones.

No one search suits all tasks. So searches by several strategies take turns, and each starts again with more
work and new random weights whenever it stalls. Time is counted in work, so that alone the engine finds the
same plans on every machine.
"""

import contextlib
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from ....tasks.bounds.result import Bounds, least_step_cost
from ....tasks.compilations.helper_steps import with_helper_steps
from ....tasks.numbers import Number
from ....tasks.switches import is_on
from ....tasks.task import Task
from ...runtime.board import Board
from ...runtime.scheduler import Scheduler
from ..pruning.useless_actions import ActionsDropped, UselessActions
from ..time_slices import require_memory
from .best_first.searcher import ENTRIES, Searcher
from .best_first.strategies import Strategy, TaskFeatures
from .guidance.achievers import Operators
from .guidance.goal_distance import new_goal_distance
from .guidance.goal_orderings import ordered_goals
from .model.conditions import as_float
from .model.world import Actions, choose_watched, tabulate_world
from .pacing import Pacer, Stopped
from .trimming import advance_trimming, trim

_NOVEL = Strategy(by_rarity=True, by_crowding=True)
_LOOKING_AHEAD = replace(_NOVEL, relaxes=True, balances=True, rolls=True, lookaheads=4)
FOR_A_FIRST_PLAN = {
    "lookahead": replace(_LOOKING_AHEAD, goal_weight=20),
    "goal-distance": replace(_NOVEL, rolls=True, frugal=0.99, pace=1),
    "cautious-climbing": replace(_LOOKING_AHEAD, cautious=True, climbs=True, frugal=0.9),
    "width": Strategy(by_rarity=True, pairs=True, slope=0),
    "relaxed-plan": Strategy(relaxes=True, balances=True, by_rarity=True),
    "hill-climbing": replace(_NOVEL, rolls=True, climbs=True),
}
"""The strategies by name, in the order of their first turns. docs/first-plans.md says what each suits."""
_PRICED = Strategy(relaxes=True, balances=True, priced=0.8)
FOR_A_CHEAPER_PLAN = (
    replace(_PRICED, balances=False, by_rarity=True, pace=0.2),
    replace(_PRICED, lookaheads=4, rolls=True, pace=0.6),
    replace(_PRICED, rolls=True, pace=0.6),
    replace(_NOVEL, rolls=True, pace=0.7),
)
"""The strategies below a cutoff. Most weigh actions by cost, and all weigh the cost so far."""
_FIRST_WORK, _WORK_PER_SECOND = 4_000_000, 200_000_000
"""The work without progress after which a first search gives up, and about what compiled code does in a
second.
"""
_GROWTH = 1.6
"""Each round allows so many times the work of the last. Slow growth gives many restarts, which luck favours.
"""
_NOISE = 0.5
"""After the first round, weights are raised at random by up to this part."""
_PACE_SPREAD = 0.3
"""After the first round, the pace is changed at random by up to this part."""
_BRIEF_ROUND = -2
"""A search from a point within the best plan is one of many, so it gets the work of a round before the first.
"""
_REORDERING_SHARE = 3
"""Reordering gets so many times the work of one search, since it has no restarts."""
_MOST_REJECTED = 8
"""A search gives up after so many plans that fail in exact numbers."""
_MARKED_GAIN = 0.8
"""While trimming goes on, a plan is offered only once it is down to this part of the last one offered."""
_TOLERANCE = 1e-9
"""Costs in floats that differ by a smaller part count as equal."""


def run_greedy(task: Task, bounds: Bounds, board: Board) -> None:
    """Find a plan quickly, and then cheaper ones. This proves nothing."""
    if task.is_goal(task.initial_state):
        board.offer_plan(())
        return
    with _until_stopped(board):
        try:
            Engine(task, bounds, board, UselessActions(task, bounds, board.should_stop)).run()
            return
        except ActionsDropped as dropped:
            fewer = dropped.bounds
        Engine(task, fewer, board).run()


def _strategies_in_use() -> list[Strategy]:
    """Return the strategies for a first plan that are switched on."""
    is_used = {
        "lookahead": is_on("greedy-lookahead"),
        "goal-distance": is_on("greedy-goal-distance"),
        "cautious-climbing": is_on("greedy-cautious-climbing"),
        "width": is_on("greedy-width"),
        "relaxed-plan": is_on("greedy-relaxed-plan"),
        "hill-climbing": is_on("greedy-hill-climbing"),
    }
    return [strategy for name, strategy in FOR_A_FIRST_PLAN.items() if is_used[name]]


def run_shortening(task: Task, bounds: Bounds, board: Board) -> None:
    """Leave steps out of the board's plan, and do nothing more."""
    with _until_stopped(board):
        Engine(task, bounds, board).adopt_the_boards_plan()


@contextlib.contextmanager
def _until_stopped(board: Board) -> Iterator[None]:
    """End the block quietly when the board says to stop, or when memory runs out."""
    try:
        with contextlib.suppress(Stopped):
            yield
    except MemoryError:
        board.report(stopped_by="the memory limit")


class Engine:
    """The greedy engine on one task. ``best`` is the cheapest plan that it knows, as numbers of actions.

    ``work`` counts that of all its searches. Between two of them, ``useless`` may end it by raising
    ActionsDropped.
    """

    def __init__(
        self, task: Task, bounds: Bounds, board: Board, useless: UselessActions | None = None
    ) -> None:
        self.task, self.bounds, self.board, self.useless = task, bounds, board, useless
        self.work = 0
        actions = Actions(task, bounds)
        features, watched = TaskFeatures(actions), choose_watched(actions)
        agenda = ordered_goals(actions) if is_on("goal-orderings") else actions.goal
        achievers = Operators(actions).build()
        world = tabulate_world(actions, watched, actions.facts.tabulate())
        self.goals = new_goal_distance(world, actions.facts, agenda)
        self.pacer = Pacer(world, board, (*ENTRIES, advance_trimming))
        self.searcher = Searcher(
            features, achievers, self.goals, self.pacer.run, partial(require_memory, board)
        )
        self.chance = random.Random(0)
        self.best: list[int] = []
        self.best_cost: Number | None = None

    def run(self) -> None:
        """Find a plan, and then cheaper ones unless a step can cost less than 0."""
        self.find_a_plan()
        if self.board.cost is not None and least_step_cost(self.bounds) >= 0 and is_on("cheaper-plans"):
            self.find_cheaper_plans()

    def find_a_plan(self) -> None:
        """Give the strategies equal work, until the board has a plan or the states have run out."""
        scheduler = Scheduler[Strategy](clock=lambda: self.work)
        rounds = dict.fromkeys(_strategies_in_use(), 0)
        for strategy in rounds:
            scheduler.add(strategy)
        while rounds and self.board.cost is None:
            with scheduler.turn() as strategy:
                if not self.attempt(strategy, rounds[strategy], math.inf):
                    return
                rounds[strategy] += 1

    def find_cheaper_plans(self) -> None:
        """Improve the best plan for as long as there may be a cheaper one.

        Each strategy searches below its cost from the start, then from random points within it, and then at
        the lower bound. Its key steps are reordered in between.
        """
        board = self.board
        for rounds in itertools.count():
            for strategy in FOR_A_CHEAPER_PLAN:
                self.adopt_the_boards_plan()
                if not self.attempt(strategy, rounds, self._below_the_best()):
                    return
                self.reorder(rounds)
                for _ in range(1 + rounds):
                    start = self.best[: self.chance.randrange(len(self.best))] if self.best else []
                    self.attempt(strategy, _BRIEF_ROUND, self._below_the_best(), start)
                if board.lower_bound is not None and strategy.relaxes:
                    at_bound = as_float(board.lower_bound) * (1 + _TOLERANCE) + _TOLERANCE**2
                    self.attempt(strategy, rounds - 1, min(at_bound, self._below_the_best()))

    def attempt(self, strategy: Strategy, rounds: int, cutoff: float, start: Sequence[int] = ()) -> bool:
        """Look for one plan below the cutoff that begins with ``start``. Return whether there may be any."""
        if rounds:
            strategy = replace(
                strategy,
                noise=_NOISE * self.chance.random(),
                pace=strategy.pace * self.chance.uniform(1 - _PACE_SPREAD, 1 + _PACE_SPREAD),
            )
        if self.useless:
            self.useless.look_if_due(self.work / _WORK_PER_SECOND)
        work_before, rejected = self.work, 0
        for plan in self.searcher.attempt(
            strategy, self.chance.getrandbits(30), _work_in(rounds), cutoff, start
        ):
            self.work = work_before + self.searcher.world.work
            if plan is not None and self._offer(plan):
                self._trim(plan)
                return True
            rejected += plan is not None  # by a rounding error
            if rejected == _MOST_REJECTED:
                return True
            if cutoff == math.inf and self.board.cost is not None:
                return True
        return strategy.relaxes or not self.searcher.is_exhausted

    def reorder(self, rounds: int) -> None:
        """Try the best plan's key steps in other orders, and offer what is cheaper."""
        before = self.best
        for plan in self.searcher.reorder(
            self.best, self.chance.getrandbits(30), _REORDERING_SHARE * _work_in(rounds)
        ):
            if self.searcher.world.values[-1] < self._below_the_best():
                self._offer(plan)
        if self.best is not before:
            self._trim(self.best)

    def adopt_the_boards_plan(self) -> None:
        """Take over and trim the board's plan, if it is new.

        It may be the user's, and then have irrelevant steps that this task lacks.
        """
        task, given = self.task, self.board.plan or ()
        if self.board.cost != self.best_cost:
            relevant = [name for name in given if name in task.action_index]
            self.best = [task.action_index[name] for name in with_helper_steps(task, relevant)]
            self.best_cost = self.board.cost
            if len(relevant) < len(given):
                self._offer(self.best)
            self._trim(self.best)

    def _below_the_best(self) -> float:
        """Return the cutoff for plans that are cheaper than the board's."""
        assert self.board.cost is not None
        return as_float(self.board.cost) * (1 - _TOLERANCE)

    def _trim(self, plan: list[int]) -> None:
        """Leave steps out of the plan, and offer the result. Replays are dear, so few come before that."""
        shorter = plan
        for shorter in trim(plan, self.goals, self.pacer.run):
            if len(shorter) < _MARKED_GAIN * len(plan):
                self._offer(plan := shorter)
        if len(shorter) < len(plan):
            self._offer(shorter)

    def _offer(self, plan: list[int]) -> bool:
        """Offer the plan to the board, remember it if it is the best, and return whether it is valid."""
        before = self.board.cost
        is_valid = self.board.offer_plan([self.task.actions[action].name for action in plan])
        if self.board.cost != before:
            self.best, self.best_cost = plan, self.board.cost
        return is_valid


def _work_in(rounds: int) -> int:
    """Return the work without progress after which a search of this round gives up."""
    return int(_FIRST_WORK * _GROWTH ** min(rounds, 40))
