"""The greedy engine: searches of different kinds take turns, each restarted with ever more work."""

import contextlib
import itertools
import math
from dataclasses import replace

from ....tasks.bounds.result import Bounds, least_step_cost
from ....tasks.numbers import Number
from ....tasks.task import Task
from ...runtime.board import Board
from ..time_slices import require_memory
from .best_first.searcher import ENTRIES, Searcher
from .best_first.strategies import Strategy
from .model.conditions import as_float
from .pacing import Pacer, Stopped
from .trimming import advance_trimming, trim

_NOVEL = Strategy(rare=True, apart=True)
_BALANCED = replace(_NOVEL, relaxes=True, balances=True, rolls=True)
_FIRST = (
    replace(_BALANCED, probes=1, focus=4),
    replace(_NOVEL, rolls=True),
    Strategy(relaxes=True, balances=True, rare=True),
    replace(_BALANCED, probes=4, cautious=True, focus=20),
    replace(_NOVEL, rolls=True, climbs=True),
    replace(_NOVEL, slope=0),
    replace(_BALANCED, probes=4, cautious=True, climbs=True, frugal=0.8),
    replace(_NOVEL, relaxes=True),
)
_CHEAPER = (
    Strategy(relaxes=True, rare=True, priced=0.7, thrift=0.2),
    Strategy(relaxes=True, balances=True, probes=1, rolls=True, priced=0.7, thrift=0.3),
    Strategy(relaxes=True, balances=True, rolls=True, priced=0.9, thrift=0.5),
    Strategy(rolls=True, rare=True, thrift=0.5),
)
_FIRST_WORK = 5_000_000
_GROWTH = 1.6


def run_greedy(task: Task, bounds: Bounds, board: Board) -> None:
    """Finds a plan quickly, and then cheaper ones. It proves nothing."""
    if task.is_goal(task.initial_state):
        board.offer_plan(())
    try:
        with contextlib.suppress(Stopped):
            _Engine(task, bounds, board).run()
    except MemoryError:
        board.report(stopped_by="the memory limit")


class _Engine:
    def __init__(self, task: Task, bounds: Bounds, board: Board) -> None:
        self.task, self.board = task, board
        self.can_improve = least_step_cost(bounds) >= 0
        self.searcher = Searcher(
            task, bounds, lambda *a: self.pacer.run(*a), lambda more: require_memory(board, more)
        )
        self.pacer: Pacer = Pacer(self.searcher.world, board, (*ENTRIES, advance_trimming))
        self.seeds = itertools.count()

    def run(self) -> None:
        board = self.board
        for turn in itertools.count():
            if board.cost is not None:
                break
            rounds, place = divmod(turn, len(_FIRST))
            if self._attempt(_FIRST[place], rounds, math.inf):
                return
        for turn in itertools.count() if self.can_improve else ():
            rounds, place = divmod(turn, len(_CHEAPER))
            assert board.cost is not None
            if self._attempt(_CHEAPER[place], rounds, _just_below(board.cost)):
                return
            if board.lower_bound is not None and place < 2:
                self._attempt(_CHEAPER[place], rounds, as_float(board.lower_bound) * (1 + 1e-9) + 1e-12)

    def _attempt(self, strategy: Strategy, rounds: int, cutoff: float) -> bool:
        """Looks for one plan below the cutoff. Returns whether there seems to be none."""
        strategy = replace(strategy, noise=0.5 if rounds else 0.0)
        work = int(_FIRST_WORK * _GROWTH ** min(rounds, 40))
        for plan in self.searcher.attempt(strategy, next(self.seeds), cutoff, work):
            if plan is not None and self._offer(plan):
                self._trim(plan)
                return False
            if cutoff == math.inf and self.board.cost is not None:
                return False
        return self.searcher.is_exhausted and not strategy.relaxes

    def _trim(self, plan: list[int]) -> None:
        """A replay is dear, so only marked gains are offered on the way."""
        shorter = plan
        for shorter in trim(plan, self.searcher.frontier.goals, self.pacer.run):
            if len(shorter) < 0.8 * len(plan):
                self._offer(plan := shorter)
        if len(shorter) < len(plan):
            self._offer(shorter)

    def _offer(self, plan: list[int]) -> bool:
        return self.board.offer_plan([self.task.actions[action].name for action in plan])


def _just_below(cost: Number) -> float:
    return as_float(cost) * (1 - 1e-9)
