"""The greedy engine: searches of different kinds take turns, each restarted with ever more work."""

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
from ....tasks.task import Task
from ...runtime.board import Board
from ..time_slices import require_memory
from .best_first.searcher import ENTRIES, Searcher
from .best_first.strategies import Strategy, TaskFeatures
from .guidance.achievers import Operators
from .guidance.goal_distance import new_goal_distance
from .model.conditions import as_float
from .model.world import Actions, choose_watched, tabulate_world
from .pacing import Pacer, Stopped
from .trimming import advance_trimming, trim

_NOVEL = Strategy(by_rarity=True, by_crowding=True)
_BALANCED = replace(_NOVEL, relaxes=True, balances=True, rolls=True)
FOR_A_FIRST_PLAN = (
    replace(_BALANCED, lookaheads=1, goal_weight=4),
    replace(_NOVEL, rolls=True),
    replace(_BALANCED, lookaheads=4, cautious=True, climbs=True, frugal=0.9),
    Strategy(by_rarity=True, pairs=True, slope=0),
    Strategy(relaxes=True, balances=True, by_rarity=True),
    replace(_NOVEL, rolls=True, climbs=True),
    replace(_BALANCED, lookaheads=4, cautious=True, goal_weight=20),
    Strategy(by_rarity=True, frugal=0.99, pace=1),
    replace(_NOVEL, relaxes=True),
)
_PRICED = Strategy(relaxes=True, balances=True, priced=0.8)
FOR_A_CHEAPER_PLAN = (
    replace(_PRICED, balances=False, by_rarity=True, pace=0.2),
    replace(_PRICED, lookaheads=4, rolls=True, pace=0.6),
    replace(_PRICED, rolls=True, pace=0.6),
    replace(_NOVEL, rolls=True, pace=0.7),
)
_FIRST_WORK = 4_000_000
_GROWTH = 1.6
_NOISE = 0.5
_MOST_REJECTED = 8
_TOLERANCE = 1e-9


def run_greedy(task: Task, bounds: Bounds, board: Board) -> None:
    """Finds a plan quickly, and then cheaper ones. It proves nothing."""
    if task.is_goal(task.initial_state):
        board.offer_plan(())
        return
    with _until_stopped(board):
        engine = Engine(task, bounds, board)
        engine.find_a_plan()
        if board.cost is not None and least_step_cost(bounds) >= 0:
            engine.find_cheaper_plans()


def run_shortening(task: Task, bounds: Bounds, board: Board) -> None:
    """Only leaves steps out of the board's plan."""
    with _until_stopped(board):
        Engine(task, bounds, board).adopt_the_boards_plan()


@contextlib.contextmanager
def _until_stopped(board: Board) -> Iterator[None]:
    try:
        with contextlib.suppress(Stopped):
            yield
    except MemoryError:
        board.report(stopped_by="the memory limit")


class Engine:
    """``best`` is the cheapest plan that it knows, by the numbers of its actions."""

    def __init__(self, task: Task, bounds: Bounds, board: Board) -> None:
        self.task, self.board = task, board
        actions = Actions(task, bounds)
        features, watched = TaskFeatures(actions), choose_watched(actions)
        achievers = Operators(actions).build()
        world = tabulate_world(actions, watched, actions.facts.tabulate())
        self.goals = new_goal_distance(world, actions.facts, actions.goal)
        self.pacer = Pacer(world, board, (*ENTRIES, advance_trimming))
        self.searcher = Searcher(
            features, achievers, self.goals, self.pacer.run, partial(require_memory, board)
        )
        self.chance = random.Random(0)
        self.best: list[int] = []
        self.best_cost: Number | None = None

    def find_a_plan(self) -> None:
        """Returns when the board has one, or when the states have run out."""
        for rounds in itertools.count():
            for strategy in FOR_A_FIRST_PLAN:
                if self.board.cost is not None or not self.attempt(strategy, rounds, math.inf):
                    return

    def find_cheaper_plans(self) -> None:
        board = self.board
        for rounds in itertools.count():
            for strategy in FOR_A_CHEAPER_PLAN:
                self.adopt_the_boards_plan()
                if not self.attempt(strategy, rounds, self._below_the_best()):
                    return
                self.reorder(rounds)
                for _ in range(1 + rounds):
                    start = self.best[: self.chance.randrange(len(self.best))] if self.best else []
                    self.attempt(strategy, -2, self._below_the_best(), start)
                if board.lower_bound is not None and strategy.relaxes:
                    at_bound = as_float(board.lower_bound) * (1 + _TOLERANCE) + _TOLERANCE**2
                    self.attempt(strategy, rounds - 1, min(at_bound, self._below_the_best()))

    def attempt(self, strategy: Strategy, rounds: int, cutoff: float, start: Sequence[int] = ()) -> bool:
        """Looks for one plan below the cutoff. Returns whether there may be any."""
        if rounds:
            strategy = replace(
                strategy,
                noise=_NOISE * self.chance.random(),
                pace=strategy.pace * self.chance.uniform(0.7, 1.3),
            )
        work = _work_in(rounds)
        rejected = 0
        for plan in self.searcher.attempt(strategy, self.chance.getrandbits(30), work, cutoff, start):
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
        before = self.best
        for plan in self.searcher.reorder(self.best, self.chance.getrandbits(30), 3 * _work_in(rounds)):
            if self.searcher.world.values[-1] < self._below_the_best():
                self._offer(plan)
        if self.best is not before:
            self._trim(self.best)

    def adopt_the_boards_plan(self) -> None:
        """Another engine's, or the user's, whose irrelevant steps the task lacks."""
        task, given = self.task, self.board.plan or ()
        if self.board.cost != self.best_cost:
            relevant = [name for name in given if name in task.action_index]
            self.best = [task.action_index[name] for name in with_helper_steps(task, relevant)]
            self.best_cost = self.board.cost
            if len(relevant) < len(given):
                self._offer(self.best)
            self._trim(self.best)

    def _below_the_best(self) -> float:
        assert self.board.cost is not None
        return as_float(self.board.cost) * (1 - _TOLERANCE)

    def _trim(self, plan: list[int]) -> None:
        """A replay is dear, so only marked gains are offered on the way."""
        shorter = plan
        for shorter in trim(plan, self.goals, self.pacer.run):
            if len(shorter) < 0.8 * len(plan):
                self._offer(plan := shorter)
        if len(shorter) < len(plan):
            self._offer(shorter)

    def _offer(self, plan: list[int]) -> bool:
        before = self.board.cost
        is_valid = self.board.offer_plan([self.task.actions[action].name for action in plan])
        if self.board.cost != before:
            self.best, self.best_cost = plan, self.board.cost
        return is_valid


def _work_in(rounds: int) -> int:
    return int(_FIRST_WORK * _GROWTH ** min(rounds, 40))
