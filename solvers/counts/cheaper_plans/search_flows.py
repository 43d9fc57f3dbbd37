"""What search knows, as rows: a unit of flow through a graph into which every plan maps.

The graph has levels of ever finer projections. Each is searched by A* with the distances of the coarser
ones, as in hierarchical A*, and a step to a state that is not expanded leads to that state's node in a
coarser level. Node 0, the projection onto nothing, is where all paths end. A plan costs at least its path.
"""

import heapq
import math
from itertools import count

from ....models.model import Model
from ....tasks.bounds.interval import End
from ....tasks.bounds.result import Bounds, least_step_cost
from ....tasks.linear import Linear, holds
from ....tasks.numbers import Number
from ....tasks.task import State, Task
from .projections import Projection, patterns

Graph = dict[int, dict[int, Number]]
"""The cost of the cheapest step from node to node. The first node is the start."""

_WORK_PER_EFFORT = 600_000
_MOST_STEPS = 100_000


def search_graph(task: Task, bounds: Bounds, cost: Number, effort: float) -> Graph | None:
    """A graph in which no path costs less than ``cost``, if a small one is found with that effort."""
    if least_step_cost(bounds) < 0:
        return None
    levels, work = _Levels(cost), effort * _WORK_PER_EFFORT
    for pattern in patterns(task, bounds):
        projection = Projection(task, bounds, pattern)
        start = levels.add(projection, work)
        work -= projection.work
        if start is None:
            return None
        if levels.distances[start] >= cost:
            graph = levels.reachable_from(start)
            return graph if sum(map(len, graph.values())) <= _MOST_STEPS else None
    return None


def add_flow(model: Model, graph: Graph, is_whole: bool) -> None:
    """Some cheapest path visits no node twice, so no step carries more than 1."""
    declare = model.integer if is_whole else model.real
    balances: dict[int, list[tuple[Number, Linear]]] = {node: [] for node in graph}
    spent = []
    for node, steps in graph.items():
        for after, price in steps.items():
            flow = declare(f"flow from state {node} to {after}", 0, 1)
            balances[node].append((1, flow))
            balances[after].append((-1, flow))
            spent.append((price, flow))
    for position, (node, flows) in enumerate(balances.items()):
        if node:
            model.require(Linear.combine(flows).equals(int(not position)))
    model.require(model.objective >= Linear.combine(spent))


class _Levels:
    def __init__(self, cost: Number) -> None:
        self._cost = cost
        self._levels: list[tuple[int, dict[State, int]]] = [(0, {(): 0})]
        self._steps: Graph = {0: {}}
        self.distances: dict[int, End] = {0: 0}

    def add(self, projection: Projection, work: float) -> int | None:
        """Expands the states through which a path may still be cheaper. Returns the start's node."""
        expanded: dict[State, list[tuple[State, Number]]] = {}
        reached: dict[State, Number] = {projection.start: 0}
        ties = count()
        queue: list[tuple[End, int, State]] = [(0, 0, projection.start)]
        while queue:
            if projection.work > work:
                return None
            state = heapq.heappop(queue)[2]
            if state not in expanded:
                expanded[state] = [] if holds(projection.goal, state) else list(projection.successors(state))
                for after, price in expanded[state]:
                    if (so_far := reached[state] + price) < reached.get(after, math.inf):
                        reached[after], left = so_far, self.distances[self._node(after)]
                        if left < self._cost - so_far:
                            heapq.heappush(queue, (so_far + left, next(ties), after))
        nodes = {state: len(self._steps) + position for position, state in enumerate(expanded)}
        self._levels.append((len(projection.start), nodes))
        for state, successors in expanded.items():
            steps = self._steps[nodes[state]] = {0: 0} if holds(projection.goal, state) else {}
            for after, price in successors:
                node = self._node(after)
                steps[node] = min(price, steps.get(node, price))
        self._measure(set(nodes.values()))
        return nodes[projection.start]

    def reachable_from(self, start: int) -> Graph:
        graph, queue = {start: self._steps[start]}, [start]
        for node in queue:
            for after in graph[node]:
                if after not in graph:
                    graph[after] = self._steps[after]
                    queue.append(after)
        return graph

    def _node(self, state: State) -> int:
        """In the finest level that has expanded it."""
        return next(nodes[state[:size]] for size, nodes in reversed(self._levels) if state[:size] in nodes)

    def _measure(self, new: set[int]) -> None:
        """Dijkstra's algorithm, backwards from the coarser levels."""
        before: dict[int, list[tuple[int, Number]]] = {}
        for node in new:
            for after, price in self._steps[node].items():
                before.setdefault(after, []).append((node, price))
        queue = sorted((self.distances[node], node) for node in before.keys() - new)
        self.distances |= dict.fromkeys(new, math.inf)
        while queue:
            distance, after = heapq.heappop(queue)
            for node, price in before.get(after, ()) if distance == self.distances[after] < math.inf else ():
                if distance + price < self.distances[node]:
                    self.distances[node] = distance + price
                    heapq.heappush(queue, (distance + price, node))
