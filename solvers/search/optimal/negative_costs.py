"""Search where a step may cost less than 0, so that no state can be set aside for what it has cost so far.

The reachable states are listed breadth first. Each time their number has doubled, the cheapest plan among
them is offered. Only when all are listed, and no cycle of negative cost leads to a goal, is it optimal.
"""

import time
from collections.abc import Generator, Iterator

from ....tasks.numbers import exact
from ...runtime.board import Board
from ..kernels.heap import Heap
from ..space import Space
from ..states.backends import Backend
from ..states.state_graph import (
    ENDLESS,
    FINISHED,
    NO_EDGE,
    OVERFLOWED,
    UNFINISHED,
    StateGraph,
    extend_graph,
    spread_distances,
    start_from_goals,
)
from ..time_slices import Pace, require_memory

_BYTES_PER_EDGE = 100
"""An edge and its share of the other arrays, with room for them to be copied as they grow."""


def search_exhaustively(space: Space, board: Board, backend: Backend) -> Iterator[None]:
    """List the reachable states and offer the cheapest plan among them. Yield after each slice."""
    variables, state = len(space.task.variables), space.scratch_state(backend)
    if variables in backend.digits.places:  # the graph has no room for the digits of a cost
        raise OverflowError
    store = backend.store(backend.words_of(range(variables)))
    graph = StateGraph(space.transitions(backend), store, state, list(state), Heap())
    pace, started = Pace(backend), time.process_time()
    listing, solved_at = UNFINISHED, 0
    while listing == UNFINISHED:
        require_memory(board, pace.work * (store.bytes_per_state + _BYTES_PER_EDGE) + 12 * graph.states)
        graph.reserve(pace.work)
        listing = _checked(pace.run(extend_graph, graph))
        seconds = time.process_time() - started
        board.report(
            expanded=graph.expanded, evaluated=graph.states, search_seconds=seconds, heuristic="blind"
        )
        if listing == FINISHED or graph.states > 2 * solved_at:
            solved_at = graph.states
            if not (yield from _offer_cheapest(graph, space, board, backend)):
                return
        yield
    if graph.steps[0]:
        cost = exact(graph.distance[0] * space.scaled.unit)
        board.offer_lower_bound(cost, "exact", "search compared all ways through the reachable states")
    else:
        board.refute("exact", "search exhausted the reachable states, and none meets the goal")


def _offer_cheapest(
    graph: StateGraph, space: Space, board: Board, backend: Backend
) -> Generator[None, None, bool]:
    """Offer the cheapest plan in the graph so far. Return False if plans get cheaper without end."""
    require_memory(board, 16 * (graph.states + graph.edges))
    graph.queue.reserve(graph.states)
    backend.run(start_from_goals, graph)
    if graph.queue.size:
        _offer(_shortest_way(graph), graph, space, board)
    pace, outcome = Pace(backend), UNFINISHED
    while outcome == UNFINISHED:
        require_memory(board, 16 * pace.work)
        graph.queue.reserve(pace.work + graph.edges)
        outcome = _checked(pace.run(spread_distances, graph, backend.largest_cost))
        yield
    if outcome == ENDLESS:
        board.report(stopped_by="a cycle of negative cost, which makes plans cheaper without end")
    elif graph.steps[0]:
        _offer(_cheapest_way(graph), graph, space, board)
    return outcome != ENDLESS


def _shortest_way(graph: StateGraph) -> list[int]:
    """Return the edges by which breadth-first search reached the first goal."""
    edges, state = [], graph.is_goal.index(True)
    while state:
        edge = graph.last_edge_in[state]
        while graph.earlier_edge_in[edge] != NO_EDGE:
            edge = graph.earlier_edge_in[edge]
        edges.append(edge)
        state = graph.source[edge]
    return edges[::-1]


def _cheapest_way(graph: StateGraph) -> list[int]:
    """Return the edges of the cheapest way from the initial state to a goal."""
    edges, state = [], 0
    while (edge := graph.best_edge_out[state]) != NO_EDGE:
        edges.append(edge)
        state = graph.target[edge]
    return edges


def _offer(edges: list[int], graph: StateGraph, space: Space, board: Board) -> None:
    """Offer the plan that follows these edges. It is a defect if that does not replay."""
    if not board.offer_plan([space.task.actions[graph.action[edge]].name for edge in edges]):
        raise AssertionError("search found a plan that does not replay")


def _checked(outcome: int) -> int:
    """Return a kernel's outcome, or raise OverflowError if that is what it reports."""
    if outcome == OVERFLOWED:
        raise OverflowError
    return outcome
