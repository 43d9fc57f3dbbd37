"""One A* search, run in slices. Its heuristic and its stubborn sets can change between them."""

import bisect
from collections.abc import Callable
from functools import partial
from typing import cast

from ....tasks.switches import is_on
from ...runtime.board import Board
from ..heuristics.admissible import Estimator
from ..heuristics.relaxed.cut_store import CutStore
from ..kernels.bundles import Exact, Numbers
from ..kernels.heap import Heap
from ..pruning.stubborn_sets import StubbornSets, stubborn_applicable
from ..space import Space
from ..states.backends import Backend
from ..states.transitions import all_applicable
from ..time_slices import Pace, cutoff_for, make_room, post_plan
from ..tree import NO_NODE, NODE_MASK, admit
from .a_star import AStar, advance_a_star, enqueue

_DOMINANCE_TRIAL, _LEAST_DOMINATED = 100_000, 0.02
"""From so many states on, dominance is tested only while it prunes this part of them."""
_LAZY_TRIAL, _LEAST_WINS = 1000, 0.25
"""A lazy heuristic is judged after so many calls. It must beat the cheap one in this part of them."""
_VERSIONS = 127
"""A node's stamp is one byte. If a version comes round again, a node merely keeps an older estimate."""


class Runner:
    """One A* search. ``seconds`` and ``bounds`` record how its bound grew since its heuristic last changed.

    Unless it ``minimises``, it goes breadth first among equals and ends at the first plan. If a slice raises
    an error, the runner ``is_torn``: it may have lost successors, and must not go on.
    """

    def __init__(
        self,
        name: str,
        estimator: Estimator,
        space: Space,
        backend: Backend,
        board: Board,
        minimises: bool = True,
    ) -> None:
        self.name, self.space, self.backend, self.board = name, space, backend, board
        self.minimises = minimises
        self.keeps_cuts = estimator.cuts is not None and is_on("incremental-lmcut")
        tree = space.new_tree(backend)
        if not estimator.effort:
            tree.estimate = estimator.estimate
        self.search = AStar(
            tree,
            partial(admit, tree),
            partial(all_applicable, tree.transitions),
            estimator.estimate,
            estimator.effort,
            estimator.left_after or cast("Callable[[int], int]", estimator.estimate),  # then never called
            estimator.left_after is not None,
            estimator.cuts or CutStore(),
            NODE_MASK * minimises,
            Heap(),
        )
        if self.keeps_cuts:
            self.search.cuts.learn_swaps(space.swaps, len(space.task.actions))
        self.search.reserve(1)
        enqueue(self.search, backend.run(admit, tree, NO_NODE, 0, 0))
        self.stubborn_sets: StubbornSets | None = None
        self.pace = Pace(backend)
        self.seconds: list[float] = []
        self.bounds: list[Exact] = []
        self.bound: Exact = 0
        self.is_torn = False

    def adopt(self, estimate: Callable[[Numbers], int], name: str, is_much_better: bool) -> None:
        """Ask a new cheap heuristic about every state that is generated, and older ones as they come up.

        If it ``is_much_better`` than the last, the record by which the runner is judged starts again.
        """
        search = self.search
        self.name = self.name if search.effort else name
        search.tree.estimate, search.outdated = estimate, search.tree.size
        search.version = search.version % _VERSIONS + 1
        if is_much_better:
            search.lazy_calls = search.lazy_wins = 0
            self.pace.seconds, self.seconds, self.bounds = 0.0, [], []
        self.pace.slow_down()

    def reduce_by(self, sets: StubbornSets | None) -> None:
        """From now on, apply only the actions in these stubborn sets, or with None all applicable ones."""
        self.stubborn_sets = sets
        self.pace.slow_down()
        everything = partial(all_applicable, self.search.tree.transitions)
        self.search.applicable = partial(stubborn_applicable, sets) if sets else everything

    def advance(self) -> bool:
        """Run one slice, and post any plan that it found. Return whether the search goes on."""
        search, tree = self.search, self.search.tree
        if self.minimises:
            tree.cutoff = min(tree.cutoff, cutoff_for(self.board.cutoff, self.space, self.backend))
        if tree.size > _DOMINANCE_TRIAL and tree.dominance.pruned < _LEAST_DOMINATED * tree.size:
            tree.dominance.give_up(self.backend)
        if self.stubborn_sets and self.stubborn_sets.is_in_vain:
            self.reduce_by(None)
        more = self.pace.work + len(self.space.task.actions)
        make_room(tree, self.board, more, search.cuts.bytes_wanted() if self.keeps_cuts else 0)
        search.reserve(more)
        if self.keeps_cuts:
            search.cuts.reserve(tree.size + more)
        self.is_torn = True
        unfinished = self.pace.run(advance_a_star, search)
        self.is_torn = False
        post_plan(tree, self.space, self.board)
        self.bound = max(self.bound, search.lower_bound())
        self.seconds.append(self.pace.seconds)
        self.bounds.append(self.bound)
        return bool(unfinished)

    def bound_after(self, seconds: float) -> Exact:
        """Return the bound that the search had after so many seconds with its present heuristic."""
        return self.bounds[min(bisect.bisect_left(self.seconds, seconds), len(self.bounds) - 1)]

    @property
    def estimates_in_vain(self) -> bool:
        """Whether most of the states that the lazy heuristic estimates are then expanded all the same."""
        return self.search.evaluated > _LAZY_TRIAL and self.search.expanded > 0.75 * self.search.evaluated

    @property
    def is_outdone_by_lookups(self) -> bool:
        """Whether its lazy heuristic seldom says more than the cheap one that it last adopted."""
        search = self.search
        is_tried = search.outdated and search.lazy_calls > _LAZY_TRIAL
        return bool(is_tried) and search.lazy_wins < _LEAST_WINS * search.lazy_calls

    def drop_lazy_heuristic(self, name: str) -> None:
        """Go on with the cheap heuristic alone, which has this name."""
        self.name, self.keeps_cuts, search = name, False, self.search
        search.effort = search.looks_ahead = search.lazy_calls = 0
        search.estimate = search.tree.estimate
        search.left_after, search.cuts = cast("Callable[[int], int]", search.estimate), CutStore()

    @property
    def evaluated(self) -> int:
        """The number of states that its main heuristic has estimated."""
        return self.search.evaluated if self.search.effort else self.search.tree.size
