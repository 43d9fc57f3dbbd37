"""What search knows, as rows: a unit of flow through a graph into which every plan maps.

The graph has levels of ever finer projections. Each is searched by A* with the distances of the coarser
ones, as in hierarchical A*, and a step to a state that is not expanded leads to that state's node in a
coarser level. Node 0, the projection onto nothing, is where all paths end. A plan costs at least its path.
"""

import heapq
import math
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from ....models.model import Model
from ....tasks.bounds.interval import End
from ....tasks.bounds.result import Bounds, least_step_cost
from ....tasks.linear import Linear, holds
from ....tasks.numbers import Number, divide, exact
from ....tasks.task import State, Task
from .projections import Projection, patterns

Graph = dict[int, dict[int, Number]]
"""The cost of the cheapest step from node to node. The first node is the start."""

_WORK_PER_EFFORT = 600_000
_MOST_STEPS = 100_000


def search_graphs(parts: Sequence[tuple[Task, Bounds]], cost: Number, effort: float) -> list[Graph] | None:
    """A graph for each part, whose cheapest paths together cost at least ``cost``, if small ones are found.

    The parts share the cost evenly. What a cheap part cannot cover is then shared among the others.
    """
    if any(least_step_cost(bounds) < 0 for _, bounds in parts):
        return None
    graphs: dict[int, Graph] = {}
    dear, work = list(range(len(parts))), effort * _WORK_PER_EFFORT
    while dear:
        share, cheap = divide(cost, len(dear)), []
        for number in dear:
            if (found := _search(*parts[number], share, work)) is None:
                return None
            graphs[number], work = found.graph, found.work_left
            if found.least < share:
                cheap.append(number)
                cost -= exact(found.least)
        if not cheap:
            steps = sum(len(onward) for graph in graphs.values() for onward in graph.values())
            return list(graphs.values()) if steps <= _MOST_STEPS else None
        dear = [number for number in dear if number not in cheap]
    return None


def add_flows(model: Model, graphs: Sequence[Graph], is_whole: bool) -> None:
    """Some cheapest path visits no node twice, so no step carries more than 1."""
    declare = model.integer if is_whole else model.real
    spent = []
    for number, graph in enumerate(graphs, 1):
        balances: dict[int, list[tuple[Number, Linear]]] = {node: [] for node in graph}
        for node, steps in graph.items():
            for after, price in steps.items():
                flow = declare(f"flow {number} from state {node} to {after}", 0, 1)
                balances[node].append((1, flow))
                balances[after].append((-1, flow))
                spent.append((price, flow))
        for position, (node, flows) in enumerate(balances.items()):
            if node:
                model.require(Linear.combine(flows).equals(int(not position)))
    # Each step of a plan is in one part at most, and none costs less than 0.
    model.require(model.objective >= Linear.combine(spent))


class _Found(NamedTuple):
    graph: Graph
    least: End
    work_left: float


def _search(task: Task, bounds: Bounds, cost: Number, work: float) -> _Found | None:
    """Adds levels until no path costs less than ``cost``, or there is no finer one."""
    levels, start = _Levels(cost), 0
    for pattern in patterns(task, bounds):
        projection = Projection(task, bounds, pattern)
        if (finer := levels.add(projection, work)) is None:
            return None
        start, work = finer, work - projection.work
        if levels.distances[start] >= cost:
            break
    return _Found(levels.reachable_from(start), levels.distances[start], work)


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
