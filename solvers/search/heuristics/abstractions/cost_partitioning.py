"""Saturated cost partitioning over several orders (Seipp, Keller and Helmert, JAIR 2020).

Abstractions take turns at the actions' costs. Each computes its goal distances with the costs that are left,
keeps only as much of each cost as those distances need, and leaves the rest. No cost is used twice, so the
distances may be added. If one abstraction needs 3 of an action that costs 5, the next has 2 to work with.

The sum depends on the order, so the estimate is the highest sum over several. Each order is chosen greedily
for one sample state, and is kept if it raises the estimate of some sample. It takes two turns: in the first,
no distance counts beyond the sample's own, which leaves more for the later abstractions.
"""

from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated

from ...kernels.bundles import (
    PYTHON_ONLY,
    Bundle,
    Flags,
    Indices,
    Lists,
    Numbers,
    Routines,
    entry,
    grow,
    kernel,
)
from ...kernels.heap import Heap, pop, push
from ...pauses import Pausing
from ...states.backends import Backend
from ...states.stores import ABSENT
from ...tree import DEAD_END

_FARTHEST = 2**58
"""Costs, distances and sums are cut off here, so that adding a few of them never overflows."""
_UNREACHED = 2**60
"""The distance of a node from which no way to a goal is known."""
_WHOLE = -1
"""In the place of an abstract state, this asks for the distances of all states in full."""


@dataclass(eq=False)
class Abstraction(Bundle):
    """A graph onto which every plan maps. ``locate(state, 0)`` is the node of a state, or ABSENT if unknown.

    The edges into node ``n`` are those from ``first_in[n]`` up to ``first_in[n + 1]``. An edge has a label,
    which stands for its ``members`` among the actions. Where a label ``has_surplus``, the cost depends on the
    state, and its edges cost their ``surplus`` more than the least that a member ever does.
    ``distance`` has the goal distances at full costs, and ``needed`` what they need of each label's cost.
    A projection also knows its ``pattern``.
    """

    locate: Annotated[Callable[[Numbers, int], int], PYTHON_ONLY]
    nodes: int
    labels: int
    members: Lists
    has_surplus: Flags
    is_goal: Flags
    first_in: Indices = field(default_factory=list)
    source: Indices = field(default_factory=list)
    label: Indices = field(default_factory=list)
    surplus: Numbers = field(default_factory=list)
    distance: Numbers = field(default_factory=list)
    needed: Numbers = field(default_factory=list)
    has_dead_ends: Annotated[bool, PYTHON_ONLY] = False
    pattern: Annotated[frozenset[int] | None, PYTHON_ONLY] = None


@dataclass
class _Edges(Bundle):
    """Edges in any order. Edge ``e`` has its source at ``stride * e``, and its target ``offset`` later."""

    count: int
    stride: int
    offset: int
    source: Indices
    target: Indices
    label: Indices
    surplus: Numbers
    has_surplus: int


def set_edges(
    abstraction: Abstraction,
    backend: Backend,
    count: int,
    ends: Sequence[Indices],
    label: Indices,
    surplus: Numbers | None = None,
) -> None:
    """Give the abstraction its edges. ``ends`` are the sources and the targets, or one array of both."""
    stride = 2 // len(ends)
    edges = _Edges(count, stride, stride - 1, ends[0], ends[-1], label, surplus or [], surplus is not None)
    abstraction.first_in = zeros(abstraction.nodes + 2, "i", backend)
    abstraction.source, abstraction.label = zeros(count, "i", backend), zeros(count, "i", backend)
    abstraction.surplus = zeros(count * edges.has_surplus, "q", backend)
    kept = backend.run(sort_edges, abstraction, edges)
    del abstraction.source[kept:], abstraction.label[kept:], abstraction.surplus[kept:]


def zeros(count: int, type_code: str, backend: Backend) -> Numbers:
    """Return so many zeros, in the form in which the backend takes them fastest."""
    return array(type_code, [0]) * count if backend.is_compiled else [0] * count


@entry
def sort_edges(abstraction: Abstraction, edges: _Edges) -> int:
    """Sort the edges by target, and return their number. Those out of goals and those without label go."""
    first_in = abstraction.first_in
    for is_placing in range(2):
        for edge in range(edges.count):
            source, target = (
                edges.source[edges.stride * edge],
                edges.target[edges.stride * edge + edges.offset],
            )
            if edges.label[edge] >= 0 and not abstraction.is_goal[source]:
                if is_placing:
                    place = first_in[target + 1]
                    abstraction.source[place], abstraction.label[place] = source, edges.label[edge]
                    if edges.has_surplus:
                        abstraction.surplus[place] = max(0, min(edges.surplus[edge], _FARTHEST))
                first_in[target + 2 - is_placing] += 1
        for node in range(0 if is_placing else abstraction.nodes):
            first_in[node + 2] += first_in[node + 1]
    return first_in[abstraction.nodes]


@dataclass
class _Costs(Bundle):
    """What is ``left`` of each action's cost, and whether its surplus is gone. The rest is scratch space."""

    left: Numbers
    is_surplus_gone: Flags
    taken: Numbers
    offered: Numbers = field(default_factory=list)
    gets_surplus: Flags = field(default_factory=list)
    needed: Numbers = field(default_factory=list)
    distance: Numbers = field(default_factory=list)
    table: Numbers = field(default_factory=list)
    queue: Heap = field(default_factory=Heap)


@entry
def saturate(costs: _Costs, abstraction: Abstraction, node: int) -> int:
    """Add the abstraction's distances at the costs left to ``costs.table``, and take the costs they need.

    No distance counts for more than that of ``node``. Return the highest that is finite.
    """
    members = abstraction.members
    for label in range(abstraction.labels):
        offered, gets_surplus = _FARTHEST, abstraction.has_surplus[label]
        for position in range(members.start[label], members.start[label + 1]):
            offered = min(offered, costs.left[members.item[position]])
            gets_surplus &= 1 - costs.is_surplus_gone[members.item[position]]
        costs.offered[label], costs.gets_surplus[label], costs.needed[label] = offered, gets_surplus, 0
    highest = _find_distances(costs, abstraction, node)
    for target in range(abstraction.nodes):
        distance = costs.distance[target]
        if node == _WHOLE and distance == _UNREACHED:
            costs.table[target] = DEAD_END
        elif distance >= highest:
            costs.table[target] += highest
        else:
            costs.table[target] += distance
            for edge in range(abstraction.first_in[target], abstraction.first_in[target + 1]):
                label = abstraction.label[edge]
                drop = min(costs.distance[abstraction.source[edge]], highest) - distance
                if costs.gets_surplus[label]:
                    drop -= abstraction.surplus[edge]
                costs.needed[label] = max(costs.needed[label], drop)
    for label in range(abstraction.labels if highest else 0):
        for position in range(members.start[label], members.start[label + 1]):
            action = members.item[position]
            more = max(0, costs.needed[label] - costs.taken[action])  # of its variants, the neediest counts
            costs.left[action] -= more
            costs.taken[action] += more
            costs.is_surplus_gone[action] |= costs.gets_surplus[label]
    for position in range(members.start[abstraction.labels] if highest else 0):
        costs.taken[members.item[position]] = 0
    return highest


@kernel
def _find_distances(costs: _Costs, abstraction: Abstraction, last: int) -> int:
    """Run Dijkstra's algorithm backwards from the goals, up to the node ``last``. Return how far it got."""
    queue, distances, highest = costs.queue, costs.distance, 0
    queue.size = 0
    for node in range(abstraction.nodes):
        distances[node] = 0 if abstraction.is_goal[node] else _UNREACHED
        if abstraction.is_goal[node]:
            push(queue, 0, node)
    while queue.size:
        distance, target = pop(queue)
        if distance == distances[target]:
            highest = distance
            if target == last:
                break
            for edge in range(abstraction.first_in[target], abstraction.first_in[target + 1]):
                label, source = abstraction.label[edge], abstraction.source[edge]
                farther = distance + costs.offered[label]
                if costs.gets_surplus[label]:
                    farther += abstraction.surplus[edge]
                farther = min(farther, _FARTHEST)
                if farther < distances[source]:
                    distances[source] = farther
                    push(queue, farther, source)
    return highest


@entry
def tally_needs(costs: _Costs, abstraction: Abstraction, takes: int) -> int:
    """Return how much of the costs that the abstraction needs are overdrawn, because others need them too.

    With ``takes``, its needs at full costs are first taken from the costs left, even below 0. So one pass
    with ``takes`` over all abstractions prepares a second pass without.
    """
    members, contested = abstraction.members, 0
    for label in range(abstraction.labels):
        needed = abstraction.needed[label]
        for position in range(members.start[label], members.start[label + 1] if needed else 0):
            action = members.item[position]
            if takes:
                costs.left[action] = max(costs.left[action] - needed, -_FARTHEST)
            contested = min(contested + max(0, min(needed, -costs.left[action])), _FARTHEST)
    return contested


@dataclass
class Sums(Bundle):
    """The estimate: for each of some orders, a table of values for each abstraction that counts in it.

    ``tables`` lists, for each order, pairs of an abstraction and the place in ``values`` where its table
    starts. ``located`` has the nodes of the state last estimated.
    """

    abstractions: int
    locate: Routines
    located: Indices
    orders: int = 0
    tables: Lists = field(default_factory=lambda: Lists([0], []))
    values: Numbers = field(default_factory=list)


@entry
def highest_sum(sums: Sums, state: Numbers) -> int:
    """Return the highest sum of the state's values over the orders. An unknown node has the value 0."""
    for abstraction in range(sums.abstractions):
        sums.located[abstraction] = sums.locate[abstraction](state, 0)
    highest = 0
    for order in range(sums.orders):
        total = 0
        for position in range(sums.tables.start[order], sums.tables.start[order + 1], 2):
            node = sums.located[sums.tables.item[position]]
            if node != ABSENT:
                value = sums.values[sums.tables.item[position + 1] + node]
                if value == DEAD_END:
                    return DEAD_END
                total = min(total + value, _FARTHEST)
        highest = max(highest, total)
    return highest


Order = dict[Abstraction, Numbers]
"""The tables of one cost partitioning, in the order in which their abstractions took their turns."""


class Partitioner:
    """Shares out the actions' least costs among abstractions, as often as it is asked to."""

    def __init__(self, least_costs: Sequence[int], backend: Backend) -> None:
        self._backend = backend
        self._full_costs = zeros(0, "q", backend)
        self._full_costs.extend([min(cost, _FARTHEST) for cost in least_costs])
        self._costs = _Costs([], [], zeros(len(least_costs), "q", backend))

    def measure(self, abstraction: Abstraction) -> bool:
        """Give the abstraction its distances and needs at full costs. Return whether it says anything."""
        self._restore_costs()
        abstraction.distance = zeros(abstraction.nodes, "q", self._backend)
        highest = self._take_turn(abstraction, abstraction.distance, _WHOLE)
        abstraction.needed = self._costs.needed[: abstraction.labels]
        abstraction.has_dead_ends = DEAD_END in abstraction.distance
        return bool(highest) or abstraction.has_dead_ends

    def contested_costs(self, abstractions: Sequence[Abstraction]) -> dict[Abstraction, int]:
        """Return, for each measured abstraction, how much of the costs that it needs the others need too."""
        self._restore_costs()
        for abstraction in abstractions:
            self._backend.run(tally_needs, self._costs, abstraction, True)
        return {each: self._backend.run(tally_needs, self._costs, each, False) for each in abstractions}

    def partition(self, turns: Sequence[Abstraction], nodes: Mapping[Abstraction, int]) -> Pausing[Order]:
        """Return this order's tables that say anything. The first round goes only as far as ``nodes``."""
        self._restore_costs()
        tables = {each: zeros(each.nodes, "q", self._backend) for each in turns}
        first_round = [(each, nodes[each]) for each in turns if nodes[each] != ABSENT]
        counting = set()
        for abstraction, node in first_round + [(each, _WHOLE) for each in turns]:
            if self._take_turn(abstraction, tables[abstraction], node) or abstraction.has_dead_ends:
                counting.add(abstraction)
            yield
        return {each: table for each, table in tables.items() if each in counting}

    def _restore_costs(self) -> None:
        """Make the full costs available again, for a new order."""
        self._costs.left = self._full_costs[:]
        self._costs.is_surplus_gone = zeros(len(self._full_costs), "b", self._backend)

    def _take_turn(self, abstraction: Abstraction, table: Numbers, node: int) -> int:
        """Make room for ``saturate``, and run it."""
        costs = self._costs
        for column in (costs.offered, costs.gets_surplus, costs.needed):
            grow(column, abstraction.labels)
        grow(costs.distance, abstraction.nodes)
        costs.table, costs.queue.size = table, 0
        costs.queue.reserve(abstraction.nodes + len(abstraction.source))
        return self._backend.run(saturate, costs, abstraction, node)


def tabulate_sums(orders: Sequence[Order], backend: Backend) -> Sums:
    """Return the estimate of these orders. It locates a state only in the abstractions that they use."""
    used = list(dict.fromkeys(abstraction for order in orders for abstraction in order))
    place = {abstraction: number for number, abstraction in enumerate(used)}
    values = zeros(0, "q", backend)
    lists: list[list[int]] = [[] for _ in orders]
    for order, pairs in zip(orders, lists, strict=True):
        for abstraction, table in order.items():
            pairs += [place[abstraction], len(values)]
            values.extend(table)
    return Sums(
        len(used), [each.locate for each in used], [0] * len(used), len(orders), Lists.of(lists), values
    )
