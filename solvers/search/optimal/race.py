"""Blind search starts at once. Better means are built between its slices, and join in as they are ready.

Set-up never gets far ahead of the time that search has had. LM-cut has a search of its own, which races
against the cheap one: most of the time goes to whichever leads.
"""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from functools import partial

from ...runtime.board import Board
from ..heuristics.admissible import HEURISTICS_BY_NAME, Estimator
from ..heuristics.lookups import Lookup, highest_of, lookup_sizes
from ..heuristics.pattern_databases import build_databases
from ..heuristics.patterns import BroadChooser, PatternChooser
from ..heuristics.progress_tables import build_progress_tables
from ..kernels.bundles import Exact
from ..pauses import Pausing, finished
from ..pruning.stubborn_sets import StubbornSets
from ..space import Space
from ..states.backends import Backend
from ..time_slices import post_bound
from .runner import Runner

_LEADERS_SHARE = 6
_SET_UP_SHARE = 2
_Builder = Callable[[Space, Backend, int], Pausing[Lookup]]
_LOOKUPS: list[tuple[str, _Builder]] = [
    ("progress", build_progress_tables),
    ("pdb", partial(build_databases, PatternChooser)),
    ("pdb", partial(build_databases, BroadChooser)),
]


def search_with(name: str, space: Space, board: Board, backend: Backend) -> Iterator[None]:
    """One heuristic from the first node on, so that its statistics can be compared."""
    yield from space.compare_states(backend)
    estimator = yield from HEURISTICS_BY_NAME[name].build(space, backend, board)
    race = _Race(name, estimator, space, board, backend)
    yield from race.add_stubborn_sets()
    yield from race.run(iter(()))


def search_blindly(space: Space, board: Board, backend: Backend, minimises: bool = True) -> Iterator[None]:
    race = _blind_race(space, board, backend, minimises)
    yield from race.run(race.add_pruning())


def search_by_race(space: Space, board: Board, backend: Backend) -> Iterator[None]:
    race = _blind_race(space, board, backend, minimises=True)

    def set_up() -> Pausing[None]:
        yield from race.add_pruning()
        yield from race.add_lm_cut()
        with contextlib.suppress(OverflowError, MemoryError):
            yield from race.add_lookups()

    yield from race.run(set_up())


def _blind_race(space: Space, board: Board, backend: Backend, minimises: bool) -> "_Race":
    started = time.process_time()
    blind = finished(HEURISTICS_BY_NAME["blind"].build(space, backend, board))
    race = _Race("blind", blind, space, board, backend, minimises)
    race.search_seconds = time.process_time() - started  # no search could have done without these tables
    return race


class _Race:
    def __init__(
        self,
        name: str,
        first: Estimator,
        space: Space,
        board: Board,
        backend: Backend,
        minimises: bool = True,
    ) -> None:
        self.space, self.board, self.backend, self.minimises = space, board, backend, minimises
        self.first = first
        self.lookups: dict[str, Lookup] = {}
        self.stubborn_sets: StubbornSets | None = None
        self.runners = [self._runner(name, first)]
        self.search_seconds = self.set_up_seconds = 0.0

    def run(self, set_up: Iterator[None]) -> Iterator[None]:
        """Ends when one runner does."""
        while True:
            started = time.process_time()
            leader, ended = self._advance()
            self.search_seconds += time.process_time() - started
            self.board.report(
                expanded=leader.search.expanded,
                evaluated=leader.evaluated,
                search_seconds=self.search_seconds + self.set_up_seconds,
                heuristic=leader.name,
            )
            if ended:
                return
            yield
            while self.set_up_seconds < _SET_UP_SHARE * self.search_seconds:
                started = time.process_time()
                if next(set_up, True):
                    break
                self.set_up_seconds += time.process_time() - started
                yield

    def add_pruning(self) -> Pausing[None]:
        """A tree cannot take on symmetry or dominance later, so its search starts again."""
        before = self.space.resources, self.space.swaps
        yield from self.space.compare_states(self.backend)
        if (self.space.resources, self.space.swaps) != before:
            self.runners = [self._runner("blind", self.first)]
        yield from self.add_stubborn_sets()

    def add_stubborn_sets(self) -> Pausing[None]:
        self.stubborn_sets = yield from self.space.stubborn_sets(self.backend)
        for runner in self.runners:
            runner.reduce_by(self.stubborn_sets)

    def add_lm_cut(self) -> Pausing[None]:
        lm_cut = yield from HEURISTICS_BY_NAME["lmcut"].build(self.space, self.backend, self.board)
        self.runners.append(self._runner("lmcut", lm_cut))

    def add_lookups(self) -> Pausing[None]:
        """In three sizes. Only the kind that does best at the second, if it may pay, gets the third."""
        small, medium, large = lookup_sizes(self.backend, self.board)
        first, second = {}, {}
        for name, build in _LOOKUPS:
            if name not in first:
                first[name] = yield from self._add_lookup(name, build, small)
        for name, build in _LOOKUPS:
            if not first[name].is_final:
                second[name, build] = (yield from self._add_lookup(name, build, medium)).initial
        name, build = max(second, key=second.__getitem__)
        has_prospects = second[name, build] > first[name].initial or not self._leader().search.effort
        rival = max([1, *[runner.search.tree.h[0] for runner in self.runners]])
        if has_prospects and 2 * second[name, build] >= rival:
            yield from self._add_lookup(name, build, large)

    def _add_lookup(self, name: str, build: _Builder, edges: int) -> Pausing[Lookup]:
        """One that says under half of what another does is not worth asking."""
        new = yield from build(self.space, self.backend, edges)
        if new.initial >= (self.lookups[name].initial if name in self.lookups else 1):
            self.lookups[name] = new
            best = max(self.lookups, key=lambda name: self.lookups[name].initial)
            useful = [
                each for each in self.lookups.values() if 2 * each.initial >= self.lookups[best].initial
            ]
            for runner in self.runners if new in useful else ():
                runner.adopt(highest_of([each.estimate for each in useful]))
                runner.name = runner.name if runner.search.effort else best
        return new

    def _runner(self, name: str, estimator: Estimator) -> Runner:
        runner = Runner(name, estimator, self.space, self.backend, self.board, self.minimises)
        runner.reduce_by(self.stubborn_sets)
        return runner

    def _advance(self) -> tuple[Runner, bool]:
        """The runner to report on, and whether it has ended. If memory runs short, only one stays."""
        leader = self._leader()
        runner = min(self.runners, key=lambda r: r.pace.seconds / (_LEADERS_SHARE if r is leader else 1))
        try:
            ended = not runner.advance()
        except MemoryError:
            if len(self.runners) == 1:
                raise
            self.runners = [next(each for each in (leader, *self.runners) if not each.is_torn)]
            return self.runners[0], False
        if self.minimises or runner.bound == self.backend.infinity:
            post_bound(runner.bound, self.space, self.backend, self.board)
        return runner if ended else leader, ended

    def _leader(self) -> Runner:
        """Whose bound, at the time that all have had, promises most if it goes on growing as it did."""
        seconds = min(runner.pace.seconds for runner in self.runners)

        def promise(runner: Runner) -> Exact:
            if not runner.bounds:
                return math.inf
            return 2 * runner.bound_after(seconds) - runner.bound_after(seconds / 8)

        return max(self.runners, key=lambda runner: (not runner.estimates_in_vain, promise(runner)))
