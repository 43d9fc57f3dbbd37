"""The admissible heuristics, behind one interface."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ...runtime.board import Board
from ..kernels.bundles import Numbers
from ..pauses import Pausing
from ..space import Space
from ..states.backends import Backend
from ..states.state_graph import GRAPH_ENTRIES, extend_graph
from ..tree import blind
from .exploration import Graph, tabulate_graph
from .h_max import h_max
from .lm_cut import landmark_cut, left_after, lm_cut
from .lookups import Lookup, highest, lookup_sizes
from .pattern_databases import best_sum, build_best_databases, look_up, price_edges, saturate
from .progress_tables import build_progress_tables, least_budget, spread_gains
from .relaxation import relaxation_of


@dataclass(frozen=True)
class Estimator:
    """``estimate(state)`` is DEAD_END, or a number that no plan from the state costs less than.

    ``effort`` is about how many successors could be generated in the time of one call. With 0, A* asks for
    every state that it generates; otherwise only for those that come up for expansion.
    ``left_after(action)`` is an estimate for a successor of the state last estimated, if one comes cheap.
    """

    estimate: Callable[[Numbers], int]
    effort: int = 0
    left_after: Callable[[int], int] | None = None


Building = Pausing[Estimator]


@dataclass(frozen=True)
class Heuristic:
    """``entries`` are the kernels that it needs compiled."""

    build: Callable[[Space, Backend, Board], Building]
    entries: tuple[Callable[..., int], ...] = ()


def _blind(space: Space, backend: Backend, board: Board) -> Building:
    yield
    return Estimator(partial(blind, space.transitions(backend)))


def _h_max(space: Space, backend: Backend, board: Board) -> Building:
    graph = yield from _graph(space, backend, second_order=False)
    yield
    return Estimator(partial(h_max, graph), 1 + len(graph.target) // 20)


def _lm_cut(space: Space, backend: Backend, board: Board) -> Building:
    graph = yield from _graph(space, backend, second_order=True)
    yield
    cuts = landmark_cut(graph)
    return Estimator(partial(lm_cut, cuts), 1 + len(graph.target) // 5, partial(left_after, cuts))


def _graph(space: Space, backend: Backend, second_order: bool) -> Pausing[Graph]:
    scaled = space.scaled
    relaxation = yield from relaxation_of(scaled, second_order)
    return tabulate_graph(relaxation, scaled.least_costs, scaled.has_whole_costs, backend.magnitudes)


def _looked_up(
    build: Callable[[Space, Backend, int], Pausing[Lookup]], space: Space, backend: Backend, board: Board
) -> Building:
    """Ever larger, until the estimate of the initial state stops growing."""
    small, *larger = lookup_sizes(backend, board)
    best = yield from build(space, backend, small)
    for edges in () if best.is_final else larger:
        before, best = best, (yield from build(space, backend, edges))
        if best.initial <= before.initial:
            return Estimator(max(best, before, key=lambda lookup: lookup.initial).estimate)
    return Estimator(best.estimate)


HEURISTICS_BY_NAME = {
    "blind": Heuristic(_blind),
    "hmax": Heuristic(_h_max, (h_max,)),
    "lmcut": Heuristic(_lm_cut, (lm_cut, left_after)),
    "pdb": Heuristic(
        partial(_looked_up, build_best_databases), (*GRAPH_ENTRIES, price_edges, saturate, look_up, best_sum)
    ),
    "progress": Heuristic(
        partial(_looked_up, build_progress_tables), (extend_graph, spread_gains, least_budget, highest)
    ),
}
