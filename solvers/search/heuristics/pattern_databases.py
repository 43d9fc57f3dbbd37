"""Pattern databases (Edelkamp, 2001) under saturated cost partitioning (Seipp, Keller and Helmert, 2020).

A database holds the cost to the goal from every state of one projection. Databases take turns at the actions'
costs: each keeps only what its distances need and leaves the rest to the next, so their values may be added.
The estimate is the best such sum over a few orders.

A projection that turns out too large, or has no end, is listed only so far. The states at its edge count as
goals.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from ..kernels.bundles import Bundle, Flags, Numbers, Routines, entry
from ..kernels.heap import Heap
from ..pauses import Pausing
from ..space import Space
from ..states.backends import Backend
from ..states.state_graph import (
    OVERFLOWED,
    UNFINISHED,
    StateGraph,
    list_graph,
    spread_distances,
    start_from_goals,
)
from ..states.stores import ABSENT, Store
from .exploration import DEAD_END
from .lookups import Lookup
from .patterns import OVERRUN, BroadChooser, Pattern, PatternChooser
from .projection import Projection, project

_ORDERS, _MANY_EDGES = 4, 2_000_000
_EDGES_PER_STATE = 8
_SLICE = 200_000
_LARGEST_SUM = 2**59


@dataclass
class _Sums(Bundle):
    orders: int
    total: Numbers


@dataclass
class _Database(Bundle):
    """``distances`` has a row for each state, with a column for each order."""

    store: Store
    sums: _Sums
    distances: Numbers


@dataclass
class _Collection(Bundle):
    count: int
    databases: Routines
    sums: _Sums


@entry
def best_sum(collection: _Collection, state: Numbers) -> int:
    sums = collection.sums
    for order in range(sums.orders):
        sums.total[order] = 0
    for database in range(collection.count):
        if collection.databases[database](state) == DEAD_END:
            return DEAD_END
    best = 0
    for order in range(sums.orders):
        best = max(best, sums.total[order])
    return best


@entry
def look_up(database: _Database, state: Numbers) -> int:
    """Adds the state's distances to the sums. The mirror image of a reachable state may have none."""
    sums, row = database.sums, database.store.number(state, 0)
    if row == ABSENT:
        return 0
    if database.distances[row * sums.orders] == DEAD_END:
        return DEAD_END
    for order in range(sums.orders):
        sums.total[order] = min(
            sums.total[order] + database.distances[row * sums.orders + order], _LARGEST_SUM
        )
    return 0


@dataclass
class _Abstraction(Bundle):
    """A projection's graph while costs are shared out. The last three arrays follow its actions."""

    graph: StateGraph
    database: _Database
    surplus: Numbers
    offered: Numbers = field(default_factory=list)
    has_surplus: Flags = field(default_factory=list)
    needed: Numbers = field(default_factory=list)


@entry
def price_edges(abstraction: _Abstraction) -> int:
    graph = abstraction.graph
    for edge in range(graph.edges):
        surplus = max(0, abstraction.surplus[edge]) * abstraction.has_surplus[graph.action[edge]]
        graph.cost[edge] = abstraction.offered[graph.action[edge]] + surplus
    return 0


@entry
def saturate(abstraction: _Abstraction, order: int) -> int:
    """Records the distances, and finds how much of what was offered for each action they rest on."""
    graph, database = abstraction.graph, abstraction.database
    for state in range(graph.states):
        distance = graph.distance[state] if graph.steps[state] else DEAD_END
        database.distances[state * database.sums.orders + order] = distance
    for edge in range(graph.edges):
        action, target = graph.action[edge], graph.target[edge]
        if graph.steps[target]:
            slack = graph.cost[edge] + graph.distance[target] - graph.distance[graph.source[edge]]
            abstraction.needed[action] = max(abstraction.needed[action], abstraction.offered[action] - slack)
    return 0


def build_best_databases(space: Space, backend: Backend, edges: int) -> Pausing[Lookup]:
    """By the way of choosing patterns that does best on a small scale."""
    scores = {}
    for kind in (PatternChooser, BroadChooser):
        scores[kind] = (yield from build_databases(kind, space, backend, max(edges // 16, 5000))).initial
    return (yield from build_databases(max(scores, key=scores.__getitem__), space, backend, edges))


def build_databases(
    kind: type[PatternChooser], space: Space, backend: Backend, edges: int
) -> Pausing[Lookup]:
    """The projections have about ``edges`` edges in all."""
    builder = _Builder(space, backend, 2 * edges)
    chooser = kind(space.scaled)
    yield
    states = edges / _EDGES_PER_STATE
    seeds = yield from builder.measure(chooser, states / 2)
    bare = chooser.bare(seeds, states / 4)
    patterns = chooser.choose(seeds, states) | bare
    listed: list[tuple[Projection, StateGraph]] = []
    is_bare: list[bool] = []
    unlisted = sum(patterns.values())
    for pattern, size in sorted(patterns.items(), key=lambda item: item[1]):  # what one leaves, the next has
        allowance = builder.edges_left * max(size / unlisted, 1 / (2 * len(patterns)))
        if found := (yield from builder.list_states(pattern, 1000 + OVERRUN * size, allowance)):
            listed.insert(0, found)
            is_bare.insert(0, pattern in bare)
        unlisted = max(unlisted - size, size)
    orders = _ORDERS if sum(graph.edges for _, graph in listed) < _MANY_EDGES else 2
    sums = _Sums(min(orders, len(listed)), [0] * orders)
    abstractions = [_abstraction(graph, sums) for _, graph in listed]
    for order in range(sums.orders):
        turns = sorted(
            range(len(listed)), key=lambda index: (order == 1 or not is_bare[index], index != order)
        )
        yield from builder.share_costs([(listed[index][0], abstractions[index]) for index in turns], order)
    databases = [abstraction.database for abstraction in abstractions if any(abstraction.database.distances)]
    collection = _Collection(len(databases), [partial(look_up, d) for d in databases], sums)
    initial = max((sum(d.distances[order] for d in databases) for order in range(sums.orders)), default=0)
    is_dead = any(database.distances[0] == DEAD_END for database in databases)
    return Lookup(partial(best_sum, collection), math.inf if is_dead else initial)


def _abstraction(graph: StateGraph, sums: _Sums) -> _Abstraction:
    database = _Database(graph.store, sums, [0] * (graph.states * sums.orders))
    return _Abstraction(graph, database, graph.cost[: graph.edges])


class _Builder:
    def __init__(self, space: Space, backend: Backend, edges: int) -> None:
        self.space, self.backend, self.edges_left = space, backend, edges

    def measure(self, chooser: PatternChooser, states: float) -> Pausing[dict[Pattern, float]]:
        """The goals that fit, with their sizes. Fluents that move together stay far below their boxes."""
        share = states / max(1, len(chooser.seeds))
        sizes = {}
        for seed in chooser.seeds:
            if chooser.size(seed) <= min(share, 100):
                sizes[seed] = chooser.size(seed)
            elif found := (
                yield from self.list_states(
                    seed, min(share, 1000 + OVERRUN * chooser.size(seed)), self.edges_left / 2
                )
            ):
                if found[1].expanded == found[1].states:
                    sizes[seed] = found[1].states
                elif chooser.size(seed) <= share:
                    sizes[seed] = chooser.size(seed)
        return sizes

    def list_states(
        self, pattern: Pattern, most_states: float, most_edges: float
    ) -> Pausing[tuple[Projection, StateGraph] | None]:
        if self.edges_left <= 0:
            return None
        space, backend = self.space, self.backend
        projection, state = project(space.scaled, space.hopeful, pattern), space.scratch_state(backend)
        if projection is None:
            return None
        self.edges_left -= 100 * sum(map(len, projection.members)) * backend.is_compiled
        if backend.is_compiled and not projection.transitions.fit(backend.magnitudes):
            return None
        graph = StateGraph(projection.transitions, backend.store(sorted(pattern)), state, list(state), Heap())
        yield from list_graph(graph, backend, most_states, max(0, most_edges))
        self.edges_left -= graph.edges
        for unexpanded in range(graph.expanded, graph.states):
            graph.is_goal[unexpanded] = True
        return projection, graph

    def share_costs(self, turns: Sequence[tuple[Projection, _Abstraction]], order: int) -> Pausing[None]:
        """An action's least cost is shared out. Its surplus goes whole to the first that can see it."""
        remaining = list(self.space.scaled.whole_least_costs)
        surplus_taken: set[int] = set()
        for projection, abstraction in turns:
            abstraction.offered = [min(remaining[a] for a in members) for members in projection.members]
            abstraction.has_surplus = [surplus_taken.isdisjoint(members) for members in projection.members]
            abstraction.needed = [0] * len(projection.members)
            yield from self._find_distances(abstraction)
            self.backend.run(saturate, abstraction, order)
            before = list(remaining)
            for action, members in enumerate(projection.members):
                for member in members:  # of an action's variants, the neediest counts
                    remaining[member] = min(remaining[member], before[member] - abstraction.needed[action])
                if projection.has_surplus[action]:
                    surplus_taken.update(members)

    def _find_distances(self, abstraction: _Abstraction) -> Pausing[None]:
        graph, run = abstraction.graph, self.backend.run
        run(price_edges, abstraction)
        graph.queue.reserve(graph.states)
        run(start_from_goals, graph)
        outcome = UNFINISHED
        while outcome == UNFINISHED:
            graph.queue.reserve(graph.edges)
            outcome = run(spread_distances, graph, _SLICE, self.backend.largest_cost)
            yield
        if outcome == OVERFLOWED:
            raise OverflowError
