"""A lower bound from search, written as rows: one unit of flow through a graph into which every plan maps.

The graph has levels of ever finer projections. Each is searched by A* with the distances of the coarser ones,
as in hierarchical A*. A step to a state that was not expanded leads to that state's node in a coarser level.
All paths end in node 0, the projection onto nothing. A plan costs at least as much as its path, so it costs
at least the cheapest flow.
"""

import math
from collections.abc import Callable, Sequence

from ....models.model import Model
from ....tasks.abstraction.causal_graph import CausalGraph
from ....tasks.abstraction.patterns import nested_patterns
from ....tasks.abstraction.projection import Projection, project
from ....tasks.abstraction.state_graph import Successors, best_first
from ....tasks.bounds.interval import End
from ....tasks.bounds.result import Bounds, least_step_cost
from ....tasks.linear import Linear
from ....tasks.numbers import Number, divide, exact
from ....tasks.task import State, Task
from ....tasks.work import WorkBudget

Graph = dict[int, dict[int, Number]]
"""The cost of the cheapest step from node to node. The first node is the start."""

_WORK_PER_ACTION = 30
"""What it takes to project one action."""
_MOST_STEPS = 100_000
"""Each step is a variable of the model. More would make a file that other solvers take long to refute."""


def search_graphs(
    parts: Sequence[tuple[Task, Bounds]],
    cost: Number,
    work: WorkBudget,
    should_stop: Callable[[], bool] = lambda: False,
) -> list[Graph] | None:
    """Return a graph for each part, whose cheapest paths together cost at least ``cost``.

    Return None unless small ones are found. The parts share the cost evenly, and what a cheap part cannot
    cover is then shared among the others.
    """
    if any(least_step_cost(bounds) < 0 for _, bounds in parts):
        return None
    graphs: dict[int, Graph] = {}
    dear = list(range(len(parts)))
    while dear:
        share, cheap = divide(cost, len(dear)), []
        for number in dear:
            if (found := _search(*parts[number], share, work, should_stop)) is None:
                return None
            graphs[number], least = found
            if least < share:
                cheap.append(number)
                cost -= exact(least)
        if not cheap:
            steps = sum(len(onward) for graph in graphs.values() for onward in graph.values())
            return list(graphs.values()) if steps <= _MOST_STEPS else None
        dear = [number for number in dear if number not in cheap]
    return None


def add_flows(model: Model, graphs: Sequence[Graph], is_whole: bool) -> None:
    """Add a unit of flow through each graph, and a row that the model's objective pays for them.

    Some cheapest path visits no node twice, so no step has to carry more than 1.
    """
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


def _search(
    task: Task, bounds: Bounds, cost: Number, work: WorkBudget, should_stop: Callable[[], bool]
) -> tuple[Graph, End] | None:
    """Return a graph and the cost of its cheapest path, or None if the work does not suffice.

    It gains levels until no path costs less than ``cost``, or there is no finer one.
    """
    levels, start, causes = _Levels(cost), 0, CausalGraph(task, bounds)
    for pattern in nested_patterns(causes):
        work.spend(_WORK_PER_ACTION * len(task.actions))
        if (finer := levels.add(project(causes, pattern), work, should_stop)) is None:
            return None
        start = finer
        if levels.distances[start] >= cost:
            break
    return levels.reachable_from(start), levels.distances[start]


class _Levels:
    """The nodes of all levels so far, and their ``distances`` to node 0."""

    def __init__(self, cost: Number) -> None:
        self._cost = cost
        # For each level, the length of its states, and the node of each state that was expanded.
        self._levels: list[tuple[int, dict[State, int]]] = [(0, {(): 0})]
        self._steps: Graph = {0: {}}
        self.distances: dict[int, End] = {0: 0}

    def add(self, projection: Projection, work: WorkBudget, should_stop: Callable[[], bool]) -> int | None:
        """Add a level with the states through which a path may still be cheaper than the cost.

        Return the node of the initial state, or None if it had to stop.
        """
        task, successors = projection.task, Successors(projection.task.actions, projection.box, work)
        expanded: dict[State, list[tuple[int, State, Number]]] = {}

        def estimate(state: State, so_far: Number) -> End:
            left = self.distances[self._node(state)]
            return so_far + left if left < self._cost - so_far else math.inf if expanded else 0

        for path in best_first({task.initial_state: 0}, expanded.__getitem__, estimate):
            if work.is_spent or should_stop():
                return None
            onward = () if task.is_goal(path.end) else successors(path.end)
            # No real step costs less than 0, so raising an abstract one to 0 loses no plan.
            expanded[path.end] = [(a, after, max(0, cost)) for a, after, cost in onward if after != path.end]
        nodes = {state: len(self._steps) + position for position, state in enumerate(expanded)}
        self._levels.append((len(task.variables), nodes))
        for state, found in expanded.items():
            steps = self._steps[nodes[state]] = {0: 0} if task.is_goal(state) else {}
            for _, after, price in found:
                node = self._node(after)
                steps[node] = min(price, steps.get(node, price))
        self._measure(set(nodes.values()))
        return nodes[task.initial_state]

    def reachable_from(self, start: int) -> Graph:
        """Return the part of the graph that can be reached from the node."""
        paths = best_first({start: 0}, lambda node: ((0, after, 1) for after in self._steps[node]))
        return {path.end: self._steps[path.end] for path in paths}

    def _node(self, state: State) -> int:
        """Return the state's node in the finest level that has expanded it."""
        return next(nodes[state[:size]] for size, nodes in reversed(self._levels) if state[:size] in nodes)

    def _measure(self, new: set[int]) -> None:
        """Find the distances of the new nodes, backwards from the nodes of the coarser levels."""
        before: dict[int, list[tuple[int, int, Number]]] = {}
        for node in new:
            for after, price in self._steps[node].items():
                before.setdefault(after, []).append((0, node, price))
        starts = {n: d for n in before.keys() - new if not isinstance(d := self.distances[n], float)}
        self.distances |= dict.fromkeys(new, math.inf)
        self.distances |= {path.end: path.cost for path in best_first(starts, lambda n: before.get(n, ()))}
