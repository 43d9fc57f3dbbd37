"""The explicit graph of a task's reachable states, listed in compiled code, and its goal distances.

Pattern databases and progress tables list projections with it, and search with negative costs the task
itself.
"""

from dataclasses import dataclass, field

from ..kernels.bundles import Bundle, Exact, Flags, Indices, Numbers, entry, grow
from ..kernels.heap import Heap, pop, push
from ..kernels.linear_tables import passes
from ..pauses import Pausing
from .backends import Backend
from .stores import ABSENT, Store
from .transitions import Transitions, apply, find_applicable

NO_EDGE = -1
FINISHED, UNFINISHED, OVERFLOWED, ENDLESS = range(4)


@dataclass
class StateGraph(Bundle):
    """A graph that is listed breadth first from the state in ``child``.

    The edges into a state form a linked list, from ``last_edge_in`` through ``earlier_edge_in``. ``steps`` is
    1 more than the length of the best known way from a state to a goal, and 0 where none is known.
    """

    transitions: Transitions
    store: Store
    state: Numbers
    child: Numbers
    queue: Heap
    states: int = 0
    expanded: int = 0
    edges: int = 0
    # By state.
    is_goal: Flags = field(default_factory=list)
    last_edge_in: Indices = field(default_factory=list)
    distance: Numbers = field(default_factory=list)
    steps: Indices = field(default_factory=list)
    best_edge_out: Indices = field(default_factory=list)
    # By edge.
    source: Indices = field(default_factory=list)
    target: Indices = field(default_factory=list)
    action: Indices = field(default_factory=list)
    cost: Numbers = field(default_factory=list)
    earlier_edge_in: Indices = field(default_factory=list)

    def reserve(self, more: int) -> None:
        """Make room for so many more edges and states, and for those of one more expansion."""
        more += len(self.transitions.applicable) + 1
        self.store.reserve(more)
        for column in (self.is_goal, self.last_edge_in, self.distance, self.steps, self.best_edge_out):
            grow(column, self.states + more)
        for column in (self.source, self.target, self.action, self.cost, self.earlier_edge_in):
            grow(column, self.edges + more)


@entry
def extend_graph(graph: StateGraph, work: int) -> int:
    """Expand states until ``work`` successors have been generated. Return how the listing stands."""
    table = graph.transitions
    if graph.states == 0:
        if graph.store.number(graph.child, 1) == ABSENT:
            return OVERFLOWED
        graph.states, graph.last_edge_in[0] = 1, NO_EDGE
    while graph.expanded < graph.states and work > 0:
        source = graph.expanded
        graph.expanded += 1
        graph.store.load(source, graph.state)
        graph.is_goal[source] = passes(table.tests, table.goal, graph.state)
        count = find_applicable(table, graph.state)
        work -= count + 1
        for position in range(count):
            action = table.applicable[position]
            cost = apply(table, action, graph.state, graph.child)
            if not passes(table.tests, table.hopeful, graph.child):
                continue
            target = graph.store.number_child(table, graph.state, graph.child)
            if target == ABSENT:
                return OVERFLOWED
            if target == graph.states:
                graph.states, graph.last_edge_in[target] = target + 1, NO_EDGE
            if target != source or cost < 0:
                edge = graph.edges
                graph.edges += 1
                graph.source[edge], graph.target[edge] = source, target
                graph.action[edge], graph.cost[edge] = action, cost
                graph.earlier_edge_in[edge], graph.last_edge_in[target] = graph.last_edge_in[target], edge
    return UNFINISHED if graph.expanded < graph.states else FINISHED


def list_graph(graph: StateGraph, backend: Backend, most_states: float, most_edges: float) -> Pausing[None]:
    """List the graph until it is complete, is near these sizes, or meets a value that does not fit.

    The states from ``graph.expanded`` on have not been expanded.
    """
    outcome = UNFINISHED
    while outcome == UNFINISHED and graph.states <= most_states and graph.edges <= most_edges:
        work = min(200_000, 1000 + graph.edges // 4)
        graph.reserve(work)
        outcome = backend.run(extend_graph, graph, work)
        yield
    if not graph.states:
        raise OverflowError
    graph.expanded -= outcome == OVERFLOWED


@entry
def start_from_goals(graph: StateGraph) -> int:
    """Forget all distances, and queue the goals. The queue needs room for all states."""
    graph.queue.size = 0
    for state in range(graph.states):
        graph.distance[state], graph.steps[state] = 0, graph.is_goal[state]
        graph.best_edge_out[state] = NO_EDGE
        if graph.is_goal[state]:
            push(graph.queue, 0, state)
    return 0


@entry
def spread_distances(graph: StateGraph, work: int, largest: Exact) -> int:
    """Go on computing goal distances for so much work, and return how that stands.

    This is Dijkstra's algorithm backwards, which visits a state again if a negative edge brings it nearer. A
    way that improves with more steps than there are states goes round a negative cycle: that is ENDLESS. The
    queue needs room for ``work`` more than all edges.
    """
    while graph.queue.size and work > 0:
        distance, state = pop(graph.queue)
        work -= 1
        edge = graph.last_edge_in[state] if distance == graph.distance[state] else NO_EDGE
        if abs(distance) >= largest:
            return OVERFLOWED
        if graph.steps[state] > graph.states:
            return ENDLESS
        while edge != NO_EDGE:
            source = graph.source[edge]
            if not graph.steps[source] or distance + graph.cost[edge] < graph.distance[source]:
                graph.distance[source], graph.best_edge_out[source] = distance + graph.cost[edge], edge
                graph.steps[source] = graph.steps[state] + 1
                push(graph.queue, graph.distance[source], source)
            edge = graph.earlier_edge_in[edge]
            work -= 1
    return UNFINISHED if graph.queue.size else FINISHED


GRAPH_ENTRIES = (extend_graph, start_from_goals, spread_distances)
