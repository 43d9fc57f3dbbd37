"""A* under one heuristic, or a race between several that gives most of the time to the one that leads."""

import bisect
import math
import time
from collections.abc import Iterator, Sequence
from functools import partial

from ...runtime.board import Board
from ..heuristics.admissible import HEURISTICS_BY_NAME, Estimator
from ..kernels.bundles import Exact
from ..kernels.heap import Heap
from ..space import Space
from ..states.backends import Backend
from ..time_slices import Pace, cutoff_for, make_room, post_bound, post_plan
from ..tree import NO_NODE, admit
from .a_star import AStar, advance_a_star, enqueue

_LEADERS_SHARE = 6
_SECONDS_BEFORE_DATABASES = 0.4
_DOMINANCE_TRIAL = 100_000


class Runner:
    """One A* search. ``seconds`` and ``bounds`` record how its lower bound grew."""

    def __init__(self, name: str, estimator: Estimator, space: Space, backend: Backend, board: Board) -> None:
        self.name, self.space, self.backend, self.board = name, space, backend, board
        tree = space.new_tree(backend)
        if not estimator.effort:
            tree.estimate = estimator.estimate
        self.search = AStar(tree, partial(admit, tree), estimator.estimate, estimator.effort, Heap())
        self.search.reserve(1)
        enqueue(self.search, backend.run(admit, tree, NO_NODE, 0, 0))
        self.pace = Pace(backend)
        self.seconds: list[float] = []
        self.bounds: list[Exact] = []

    def advance(self) -> bool:
        """Runs one slice, and posts what it found. Returns whether more is left."""
        search, tree = self.search, self.search.tree
        tree.cutoff = min(tree.cutoff, cutoff_for(self.board.cost, self.space, self.backend))
        if tree.size > _DOMINANCE_TRIAL and tree.dominance.pruned < tree.size // 50:
            tree.dominance.give_up(self.backend)
        more = self.pace.work + len(self.space.task.actions)
        make_room(tree, self.board, more)
        search.reserve(more)
        unfinished = self.pace.run(advance_a_star, search)
        post_plan(tree, self.space, self.board)
        self.seconds.append(self.pace.seconds)
        self.bounds.append(max([search.lower_bound(), *self.bounds[-1:]]))
        post_bound(self.bounds[-1], self.space, self.backend, self.board)
        return bool(unfinished)

    def bound_after(self, seconds: float) -> Exact:
        return self.bounds[min(bisect.bisect_left(self.seconds, seconds), len(self.bounds) - 1)]

    @property
    def estimates_in_vain(self) -> bool:
        """Whether most states that it pays to estimate are then expanded all the same."""
        return self.search.evaluated > 1000 and self.search.expanded > 0.75 * self.search.evaluated

    @property
    def evaluated(self) -> int:
        return self.search.evaluated if self.search.effort else self.search.tree.size


def search_with(name: str, space: Space, board: Board, backend: Backend) -> Iterator[None]:
    estimator = yield from HEURISTICS_BY_NAME[name].build(space, backend, board)
    yield from _race([Runner(name, estimator, space, backend, board)], board, time.process_time())


def search_by_race(space: Space, board: Board, backend: Backend) -> Iterator[None]:
    """A cheap heuristic with LM-cut against the cheap one alone: first blind, then pattern databases."""
    lm_cut = yield from HEURISTICS_BY_NAME["lmcut"].build(space, backend, board)
    started = time.process_time()
    for name, seconds in (("blind", _SECONDS_BEFORE_DATABASES), ("pdb", math.inf)):
        cheap = yield from HEURISTICS_BY_NAME[name].build(space, backend, board)
        runners = [Runner("lmcut", lm_cut, space, backend, board), Runner(name, cheap, space, backend, board)]
        runners[0].search.tree.estimate = cheap.estimate
        for _ in _race(runners, board, started):
            yield
            if time.process_time() - started > seconds:
                break
        else:
            return


def _race(runners: list[Runner], board: Board, started: float) -> Iterator[None]:
    """Ends when one runner does. When memory runs short, those behind drop out."""
    while True:
        leader = _leader(runners)
        runner = min(runners, key=lambda r: r.pace.seconds / (_LEADERS_SHARE if r is leader else 1))
        try:
            unfinished = runner.advance()
        except MemoryError:
            if len(runners) == 1:
                raise
            runners[:] = [leader]
            continue
        shown = leader if unfinished else runner
        board.report(
            expanded=shown.search.expanded,
            evaluated=shown.evaluated,
            search_seconds=time.process_time() - started,
            heuristic=shown.name,
        )
        if not unfinished:
            return
        yield


def _leader(runners: Sequence[Runner]) -> Runner:
    """Whose bound, at the time that all have had, promises most if it goes on growing as it did."""
    seconds = min(runner.pace.seconds for runner in runners)

    def promise(runner: Runner) -> Exact:
        if not runner.bounds:
            return math.inf
        return 2 * runner.bound_after(seconds) - runner.bound_after(seconds / 8)

    return max(runners, key=lambda runner: (not runner.estimates_in_vain, promise(runner)))
