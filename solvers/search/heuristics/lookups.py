"""The heuristics that are built ahead and then looked up, combined into one that can be improved for ever.

Each *source* builds something of a given size, which is counted in the edges that a pattern database could
list in the same time. Abstractions of all sources are added up by cost partitioning. Progress tables do not
share costs, so the estimate is the higher of the two.
"""

import enum
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ....tasks.abstraction.patterns import BroadCover, DeepCover
from ...runtime.board import Board
from ..kernels.bundles import Bundle, Numbers, Routines, entry
from ..pauses import Pausing
from ..space import Space
from ..states.backends import Backend
from ..time_slices import free_memory
from ..tree import DEAD_END
from .abstractions.box_actions import BoxActions, tabulate_box_actions
from .abstractions.cartesian import cartesian_abstractions
from .abstractions.collection import Collection
from .abstractions.cost_partitioning import Abstraction
from .abstractions.pattern_databases import pattern_databases
from .progress.tables import progress_tables
from .samples import Samples, rise

FIRST_SIZE = {True: 100_000, False: 1000}
"""The size at which a source starts, compiled and interpreted: a few hundredths of a second."""
GROWTH = 4
"""Each size is so many times the last, so that all earlier ones together have cost a third of it."""

_BYTES_PER_EDGE = 400
"""What a source may need for each unit of size, at its peak."""
_USUAL_MEMORY = 8 * 2**30
"""The bytes to reckon with where no limit is given."""
_SIZE_PER_SECOND = {True: 300_000, False: 1000}
"""What a source may build for each second that is left, so that most of the time remains to use it."""
_REFINEMENT_PER_EDGE = 40
"""The work of ``refine_boxes`` that takes as long as listing one edge."""


class Source(enum.Enum):
    """What can be added to the lookups."""

    PROGRESS_TABLES = enum.auto()
    BOXES_FOR_EACH_GOAL = enum.auto()
    DEEP_PATTERNS = enum.auto()
    BROAD_PATTERNS = enum.auto()
    BOXES_FOR_ALL_GOALS = enum.auto()
    ORDERS = enum.auto()


def largest_size(backend: Backend, board: Board) -> int:
    """Return the largest size that is worth building in the time that is left, and that fits the memory."""
    in_time = board.seconds_left() * _SIZE_PER_SECOND[backend.is_compiled]
    memory = _USUAL_MEMORY if board.memory_limit is None else free_memory(board)
    return int(min(in_time, memory / _BYTES_PER_EDGE))


class Lookups:
    """The combined lookup heuristic of one task. ``estimate`` is the best so far.

    ``exhausted`` has the sources of which a larger size would give nothing new.
    """

    def __init__(self, space: Space, backend: Backend) -> None:
        self._space, self._backend = space, backend
        self._box_actions: BoxActions | None = None
        self._covers: dict[Source, DeepCover] = {}
        self._progress: Sequence[Callable[[Numbers], int]] = ()
        self.collection = Collection(space.scaled.whole_least_costs, backend)
        self.estimate = self.collection.estimate()
        self.exhausted: set[Source] = set()

    @property
    def name(self) -> str:
        """The name to report: that of progress tables if they are in use, else of the first abstraction."""
        if self._progress or not self.collection.orders or not self.collection.orders[0]:
            return "progress" if self._progress else "blind"
        return "cegar" if next(iter(self.collection.orders[0])).pattern is None else "pdb"

    def improve(self, source: Source, size: int, samples: Samples) -> Pausing[float]:
        """Build the source at this size, keep what helps, and return the ``rise`` on the samples."""
        before = samples.estimates(self.estimate)
        if source is Source.PROGRESS_TABLES:
            tables = yield from progress_tables(self._space, self._backend, size)
            if tables is None:
                self.exhausted.add(source)
            elif rise(before, samples.estimates(_highest_of(tables))):
                self._progress = tables
        else:
            yield from self.collection.extend((yield from self._abstractions(source, size)), samples, size)
        sums = [self.collection.estimate()] if self.collection.orders else []
        if (
            sums
            and self._progress
            and not rise(samples.estimates(sums[0]), samples.estimates(_highest_of(self._progress)))
        ):
            self._progress = ()
        self.estimate = _highest_of([*self._progress, *sums])
        return rise(before, samples.estimates(self.estimate))

    def _abstractions(self, source: Source, size: int) -> Pausing[list[Abstraction]]:
        """Return the source's new abstractions at this size, and note if it is now exhausted."""
        space, backend = self._space, self._backend
        if source is Source.ORDERS:
            return []
        if source in (Source.DEEP_PATTERNS, Source.BROAD_PATTERNS):
            if source not in self._covers:  # a cover keeps what it has worked out
                kind = DeepCover if source is Source.DEEP_PATTERNS else BroadCover
                self._covers[source] = kind(space.scaled.causal_graph)
            return (yield from pattern_databases(self._covers[source], space, backend, size))
        if self._box_actions is None:
            groups = space.lasting_mutex_groups()
            self._box_actions = yield from tabulate_box_actions(space.scaled, groups, backend.magnitudes)
        actions = self._box_actions
        goals: Sequence[int] = actions.goal_parts
        if source is Source.BOXES_FOR_ALL_GOALS:
            goals = [actions.whole_goal] if len(goals) > 1 else []
        costs, work = space.scaled.whole_least_costs, _REFINEMENT_PER_EDGE * size
        found, is_flawless = yield from cartesian_abstractions(actions, goals, costs, backend, work)
        if is_flawless:
            self.exhausted.add(source)
        return found


@dataclass
class _Several(Bundle):
    """Heuristics of which the highest counts."""

    count: int
    estimates: Routines


@entry
def highest(several: _Several, state: Numbers) -> int:
    """Return the highest of several estimates, or DEAD_END if one of them is that."""
    best = 0
    for position in range(several.count):
        estimate = several.estimates[position](state)
        if estimate == DEAD_END:
            return DEAD_END
        best = max(best, estimate)
    return best


def _highest_of(estimates: Sequence[Callable[[Numbers], int]]) -> Callable[[Numbers], int]:
    """Return the heuristic that gives the highest of these, or 0 if there are none."""
    return estimates[0] if len(estimates) == 1 else partial(highest, _Several(len(estimates), estimates))
