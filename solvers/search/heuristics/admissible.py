"""The admissible heuristics that can be asked for by name, behind one interface."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ...runtime.board import Board
from ..kernels.bundles import Numbers
from ..pauses import Pausing
from ..space import Space
from ..states.backends import Backend
from ..states.state_graph import extend_graph
from ..tree import NO_NODE, admit, blind
from .abstractions.cartesian import locate_box
from .abstractions.cost_partitioning import highest_sum, saturate, sort_edges, tally_needs
from .abstractions.refinement import refine_boxes
from .lookups import FIRST_SIZE, GROWTH, Lookups, Source, highest, largest_size
from .progress.tables import least_budget, spread_gains
from .relaxed.cut_store import CutStore
from .relaxed.exploration import Graph, tabulate_graph
from .relaxed.h_max import h_max
from .relaxed.lm_cut import landmark_cut, left_after, lm_cut
from .relaxed.relaxation import relaxation_of
from .samples import draw_samples, estimate_samples

_EDGES_FOR_A_SUCCESSOR = {"hmax": 20, "lmcut": 5}
"""So many edges of the relaxation are dealt with in the time that it takes to generate one successor."""


@dataclass(frozen=True)
class Estimator:
    """``estimate(state)`` is DEAD_END, or a number that no plan from the state costs less than.

    ``effort`` is about how many successors could be generated in the time of one call. With 0, A* asks for
    every state that it generates; otherwise only for those that come up for expansion.
    ``left_after(action)`` is an estimate for a successor of the state last estimated, if one comes cheap.
    ``cuts`` is where LM-cut keeps what it has found for the nodes of the one search that may use it.
    """

    estimate: Callable[[Numbers], int]
    effort: int = 0
    left_after: Callable[[int], int] | None = None
    cuts: CutStore | None = None


@dataclass(frozen=True)
class Heuristic:
    """How to build a heuristic. ``entries`` are the kernels that it needs compiled."""

    build: Callable[[Space, Backend, Board], Pausing[Estimator]]
    entries: tuple[Callable[..., int], ...] = ()


def _blind(space: Space, backend: Backend, board: Board) -> Pausing[Estimator]:
    """Return the heuristic that is always 0."""
    yield
    return Estimator(partial(blind, space.transitions(backend)))


def _h_max(space: Space, backend: Backend, board: Board) -> Pausing[Estimator]:
    """Build the delete relaxation, and return the h-max heuristic on it."""
    graph = yield from _relaxed_graph(space, backend, second_order=False)
    yield
    return Estimator(partial(h_max, graph), 1 + len(graph.target) // _EDGES_FOR_A_SUCCESSOR["hmax"])


def _lm_cut(space: Space, backend: Backend, board: Board) -> Pausing[Estimator]:
    """Build the delete relaxation, and return the LM-cut heuristic on it, for use by one search."""
    graph = yield from _relaxed_graph(space, backend, second_order=True)
    yield
    cuts, effort = landmark_cut(graph), 1 + len(graph.target) // _EDGES_FOR_A_SUCCESSOR["lmcut"]
    return Estimator(partial(lm_cut, cuts), effort, partial(left_after, cuts), cuts.store)


def _relaxed_graph(space: Space, backend: Backend, second_order: bool) -> Pausing[Graph]:
    """Return the task's delete relaxation as tables, with second-order operators if asked for."""
    scaled = space.scaled
    relaxation = yield from relaxation_of(scaled, second_order)
    return tabulate_graph(relaxation, scaled.least_costs, scaled.has_whole_costs, backend.magnitudes)


def _looked_up(sources: Sequence[Source], space: Space, backend: Backend, board: Board) -> Pausing[Estimator]:
    """Build each source ever larger, until the estimate of the initial state stops growing."""
    lookups, tree = Lookups(space, backend), space.new_tree(backend)
    tree.reserve(1)
    backend.run(admit, tree, NO_NODE, 0, 0)
    for source in sources if tree.size else ():
        size = first = FIRST_SIZE[backend.is_compiled]
        while size <= max(first, largest_size(backend, board)) and source not in lookups.exhausted:
            gain = yield from lookups.improve(source, size, draw_samples(tree, backend))
            if not gain and size > first:
                break
            size *= GROWTH
    return Estimator(lookups.estimate)


_LOOKUP_ENTRIES = (estimate_samples, highest_sum, highest)
_SHARING_ENTRIES = (*_LOOKUP_ENTRIES, sort_edges, saturate, tally_needs)
HEURISTICS_BY_NAME = {
    "blind": Heuristic(_blind),
    "hmax": Heuristic(_h_max, (h_max,)),
    "lmcut": Heuristic(_lm_cut, (lm_cut, left_after)),
    "pdb": Heuristic(
        partial(_looked_up, [Source.DEEP_PATTERNS, Source.BROAD_PATTERNS]), (*_SHARING_ENTRIES, extend_graph)
    ),
    "cegar": Heuristic(
        partial(_looked_up, [Source.BOXES_FOR_EACH_GOAL, Source.BOXES_FOR_ALL_GOALS]),
        (*_SHARING_ENTRIES, refine_boxes, locate_box),
    ),
    "progress": Heuristic(
        partial(_looked_up, [Source.PROGRESS_TABLES]),
        (*_LOOKUP_ENTRIES, extend_graph, spread_gains, least_budget),
    ),
}
