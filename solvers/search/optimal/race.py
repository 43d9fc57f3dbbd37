"""Runs A* while better means for it are being built, and races a search with LM-cut against one without.

Blind search starts at once, so a tiny task pays for no set-up. Set-up then takes turns with it: pruning,
LM-cut, and lookups of ever larger sizes. Each joins in as soon as it is ready. LM-cut is often the better
informed and always far the slower, and only trying tells which matters more. So it has a search of its own,
and most of the time goes to the search whose lower bound promises more.
"""

import contextlib
import math
import statistics
import time
from collections.abc import Iterator

from ....tasks.switches import is_on
from ...runtime.board import Board
from ...runtime.compiling import working_time
from ...runtime.scheduler import Claim, Scheduler
from ..heuristics.abstractions.refinement import refine_boxes
from ..heuristics.admissible import HEURISTICS_BY_NAME, Estimator
from ..heuristics.lookups import FIRST_SIZE, GROWTH, Lookups, Source, largest_size
from ..heuristics.samples import Samples, draw_samples
from ..kernels.bundles import Exact
from ..pauses import Pausing, finished
from ..pruning.stubborn_sets import StubbornSets
from ..space import Space
from ..states.backends import Backend
from ..time_slices import post_bound
from ..tree import DEAD_END, Tree
from ..witness import SearchWitness
from .runner import Runner

_LEADERS_SHARE, _FOLLOWERS_SHARE = 6, 1
"""The follower keeps enough to overtake if its prospects change, and slows the leader by only a sixth."""
_SET_UP_SHARE = 7
"""Set-up has as much time as all search while it brings gains, so neither is slowed by more than half."""
_SET_UP_TURN = 0.005
"""Seconds. Set-up pauses far more often than that, in case single actions are large."""
_CLEAR_RISE = 0.01
"""A source that raises the samples' estimates by less than this has brought no gain."""
_SETBACK = 4
"""A source's share of the time is divided by this whenever it brings no gain."""
_RELEVANCE_POWER, _LEAST_RELEVANCE = 4, 0.05
"""Lookups with half of LM-cut's estimates get a sixteenth of the time, and none get much less."""
_WAIT_FOR_COMPILING = 1.0
"""Seconds for each other source before a first run compiles CEGAR, whose kernel takes the longest."""
_SET_UP = "set-up"


def search_with(name: str, space: Space, board: Board, backend: Backend) -> Iterator[None]:
    """Search with one heuristic from the first node on, so that its statistics can be compared."""
    yield from space.compare_states(backend)
    estimator = yield from HEURISTICS_BY_NAME[name].build(space, backend, board)
    race = Race(name, estimator, space, board, backend)
    yield from race.add_stubborn_sets()
    yield from race.run(iter(()))


def search_blindly(space: Space, board: Board, backend: Backend, minimises: bool = True) -> Iterator[None]:
    """Search with pruning but without a heuristic. Unless it ``minimises``, any plan ends the search."""
    race = blind_race(space, board, backend, minimises)
    yield from race.run(race.add_pruning())


def search_by_race(space: Space, board: Board, backend: Backend) -> Iterator[None]:
    """Search with all pruning and all heuristics, as they become ready."""
    race = blind_race(space, board, backend, minimises=True)

    def set_up() -> Pausing[None]:
        yield from race.add_pruning()
        if is_on("lmcut"):
            yield from race.add_lm_cut()
        with contextlib.suppress(OverflowError, MemoryError):
            yield from race.add_lookups()

    yield from race.run(set_up())


def blind_race(space: Space, board: Board, backend: Backend, minimises: bool) -> "Race":
    """Return a race with blind search as its only runner."""
    blind = finished(HEURISTICS_BY_NAME["blind"].build(space, backend, board))
    return Race("blind", blind, space, board, backend, minimises)


def _sources_in_use() -> list[Source]:
    """Return the sources of lookups that are switched on, in the order in which they are first tried."""
    is_used = {
        Source.PROGRESS_TABLES: is_on("progress"),
        Source.BOXES_FOR_EACH_GOAL: is_on("cegar"),
        Source.DEEP_PATTERNS: is_on("pdb"),
        Source.BROAD_PATTERNS: is_on("pdb"),
        Source.BOXES_FOR_ALL_GOALS: is_on("cegar"),
        Source.ORDERS: is_on("more-orders"),
    }
    return [source for source in is_used if is_used[source]]


def _relevance(samples: Samples, tree: Tree, lookups: Lookups) -> float:
    """Return how near the lookups come to a tree's own estimates of the samples, as a factor up to 1.

    Lookups that say half as much as LM-cut are unlikely to overtake it, however large they get.
    """
    pairs = zip(samples.estimates(lookups.estimate), samples.nodes, strict=True)
    ratios = [
        1.0
        if estimate == math.inf
        else 0.0
        if tree.h[node] == DEAD_END
        else min(1.0, (estimate + 1) / (tree.h[node] + 1))
        for estimate, node in pairs
    ]
    return max(_LEAST_RELEVANCE, statistics.fmean(ratios) ** _RELEVANCE_POWER)


def _take_turn(set_up: Iterator[None]) -> bool:
    """Run the set-up until its first pause after a turn's time. Return whether it has more to do."""
    end = time.process_time() + _SET_UP_TURN
    return any(time.process_time() >= end for _ in set_up)


class Race:
    """One or two A* searches of the same task, and the set-up that takes turns with them."""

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
        self.lookups: Lookups | None = None
        self.stubborn_sets: StubbornSets | None = None
        self.started, self.search_seconds = working_time(), 0.0
        self.scheduler = Scheduler[Runner | str](working_time)
        self.runners: list[Runner] = []
        self._add_runner(name, first)

    def run(self, set_up: Iterator[None]) -> Iterator[None]:
        """Give turns to the runners and to the set-up until one runner ends. Yield after each turn."""
        self.scheduler.add(_SET_UP, Claim(share=_SET_UP_SHARE))
        while True:
            with self.scheduler.turn() as contender:
                if isinstance(contender, Runner):
                    started = working_time()
                    if not self._advance(contender):
                        return
                    self.search_seconds += working_time() - started
                elif not _take_turn(set_up):
                    self.scheduler.remove(_SET_UP)
            yield

    def add_pruning(self) -> Pausing[None]:
        """Find all kinds of pruning. A tree cannot take on symmetry or dominance, so search starts again."""
        before = self.space.resources, self.space.swaps
        yield from self.space.compare_states(self.backend)
        if (self.space.resources, self.space.swaps) != before:
            self._keep_only(None)
            self._add_runner("blind", self.first)
        yield from self.add_stubborn_sets()

    def add_stubborn_sets(self) -> Pausing[None]:
        """Build the tables of stubborn sets, and let the searches under way use them."""
        self.stubborn_sets = yield from self.space.stubborn_sets(self.backend)
        for runner in self.runners:
            runner.reduce_by(self.stubborn_sets)

    def add_lm_cut(self) -> Pausing[None]:
        """Build LM-cut, and start its search."""
        lm_cut = yield from HEURISTICS_BY_NAME["lmcut"].build(self.space, self.backend, self.board)
        self._add_runner("lmcut", lm_cut)

    def add_lookups(self) -> Pausing[None]:
        """Build the sources of lookups ever larger, for as long as time and memory allow.

        The sources share the time of the set-up, and one that disappoints gets less. The set-up's own share
        falls when no source gains, or when LM-cut is far ahead of all the main ones. It never falls to
        nothing, so the lookups keep growing with the time that is given.
        """
        self.lookups = lookups = Lookups(self.space, self.backend)
        sources = Scheduler[Source]()
        shares = dict.fromkeys(_sources_in_use(), 1.0)
        sizes = dict.fromkeys(shares, FIRST_SIZE[self.backend.is_compiled])
        untried = set(shares) - {Source.ORDERS, Source.BOXES_FOR_ALL_GOALS}
        wait = _WAIT_FOR_COMPILING if self.backend.must_compile(refine_boxes) else 0.0
        for source in shares:
            has_boxes = source in (Source.BOXES_FOR_EACH_GOAL, Source.BOXES_FOR_ALL_GOALS)
            sources.add(source, Claim(head_start=-wait if has_boxes else 0.0))
        while shares and (leader := self._leader()).search.tree.size:
            source, started = sources.ranking()[0], self._set_up_seconds()
            samples = draw_samples(leader.search.tree, self.backend)
            gain = yield from lookups.improve(source, sizes[source], samples)
            for runner in self.runners if gain else ():
                runner.adopt(lookups.estimate, lookups.name, is_much_better=gain >= _CLEAR_RISE)
            shares[source] = 1.0 if gain >= _CLEAR_RISE else shares[source] / _SETBACK
            untried.discard(source)
            is_rivalled = leader.search.effort and not untried
            relevance = _relevance(samples, leader.search.tree, lookups) if is_rivalled else 1.0
            sources.set_share(source, shares[source])
            sources.charge(source, self._set_up_seconds() - started)
            larger = min(GROWTH * sizes[source], largest_size(self.backend, self.board))
            if source in lookups.exhausted or larger < 2 * sizes[source]:
                sources.remove(source)
                del shares[source]
            sizes[source] = larger
            self.scheduler.set_share(
                _SET_UP, _SET_UP_SHARE * relevance * max([1 / _SETBACK, *shares.values()])
            )

    def _set_up_seconds(self) -> float:
        """Return the time since the race began that has not gone into search."""
        return working_time() - self.started - self.search_seconds

    def _add_runner(self, name: str, estimator: Estimator) -> None:
        """Start a new search from the initial state with this heuristic, and give it turns."""
        runner = Runner(name, estimator, self.space, self.backend, self.board, self.minimises)
        runner.reduce_by(self.stubborn_sets)
        self.runners.append(runner)
        self.scheduler.add(runner, Claim(share=_LEADERS_SHARE))

    def _keep_only(self, kept: Runner | None) -> None:
        """Take all other runners out of the race."""
        for runner in self.runners:
            if runner is not kept:
                self.scheduler.remove(runner)
        self.runners = [kept] if kept else []

    def _advance(self, runner: Runner) -> bool:
        """Run one slice and post its results. Return whether the search goes on.

        If memory runs short, only one runner stays.
        """
        try:
            goes_on = runner.advance()
        except MemoryError:
            if len(self.runners) == 1:
                raise
            self._keep_only(next(each for each in (self._leader(), *self.runners) if not each.is_torn))
            return True
        if self.lookups and runner.is_outdone_by_lookups:
            runner.drop_lazy_heuristic(self.lookups.name)
            self._keep_only(max(self.runners, key=lambda each: (each.bound, each is runner)))
        leader = self._leader() if goes_on else runner
        for each in self.runners:
            self.scheduler.set_share(each, _LEADERS_SHARE if each is leader else _FOLLOWERS_SHARE)
        if self.minimises or runner.bound == self.backend.infinity:
            witness = self._witness(runner) if self.board.wants_witnesses else None
            post_bound(runner.bound, self.space, self.backend, self.board, witness)
        self.board.report(
            expanded=leader.search.expanded,
            evaluated=leader.evaluated,
            search_seconds=working_time() - self.started,
            heuristic=leader.name,
        )
        return goes_on

    def _leader(self) -> Runner:
        """Return the search with the highest extrapolated lower bound at equal CPU time.

        A bound is taken to grow as much in eight times the time as it did since an eighth of the time.
        """
        seconds = min(runner.pace.seconds for runner in self.runners)

        def extrapolated_bound(runner: Runner) -> Exact:
            if not seconds:  # some runner has no record yet
                return runner.bound if runner.search.expanded else math.inf
            return 2 * runner.bound_after(seconds) - runner.bound_after(seconds / 8)

        return max(
            self.runners, key=lambda runner: (not runner.estimates_in_vain, extrapolated_bound(runner))
        )

    def _witness(self, runner: Runner) -> SearchWitness:
        """Return an account of what the runner has used."""
        keys = [(variable.is_proposition, variable.name) for variable in self.space.task.variables]
        tree, lookups = runner.search.tree, self.lookups
        best_order = lookups.collection.orders[0] if lookups and lookups.collection.orders else {}
        return SearchWitness(
            tuple(dict.fromkeys([runner.name, *([lookups.name] if lookups and best_order else [])])),
            runner.search.expanded,
            tree.size,
            tuple(frozenset([keys[v] for v in each.pattern]) for each in best_order if each.pattern),
            tuple(tuple([(keys[x], keys[y]) for x, y in swap.variables]) for swap in tree.symmetries.swaps),
            uses_dominance=tree.dominance.pruned > 0,
            uses_stubborn_sets=runner.stubborn_sets is not None,
            uses_h2=self.space.has_fewer_actions,
        )
