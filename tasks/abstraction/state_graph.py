"""Explicit states in plain Python: successors, the graph that they span, and best-first search.

This serves tasks and projections of up to about 100,000 states, where exact numbers and no start-up time
matter more than speed. Larger ones go to the compiled search in ``solvers/search``.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from ..bounds.interval import End, Interval
from ..linear import Condition, Literal, conjuncts, holds, variables_of
from ..numbers import Number
from ..task import Action, State
from ..work import WorkBudget, arithmetic_slowdown

Node = TypeVar("Node", bound=Hashable)

_WORK_PER_SUCCESSOR = 6
_VALUES_COPIED_PER_WORK = 16


class Successors:
    """A successor generator: called with a state, it yields each action that applies, by its position, with
    the next state and the cost.

    Each action is filed under one part of its precondition that reads a single variable, so that most actions
    are never tried. A step that leaves the ``box`` is dropped. All work is counted against ``work``, with the
    size of the numbers; it is for the caller to stop when that is spent.
    """

    def __init__(
        self, actions: Sequence[Action], box: Sequence[Interval] | None = None, work: WorkBudget | None = None
    ) -> None:
        self.actions, self._box, self._work = actions, box, work or WorkBudget()
        self._unfiled: list[int] = []
        self._filed: dict[int, list[tuple[int, Condition]]] = {}
        self._admitted: dict[tuple[int, Number], list[int]] = {}
        self._other_tests = [self._file(index, action) for index, action in enumerate(actions)]
        self._changed_fluents = [
            {fluent for effect in action.effects for fluent, _ in effect.increments} for action in actions
        ]

    def __call__(
        self, state: State, is_wanted: Callable[[int], object] | None = None
    ) -> Iterator[tuple[int, State, Number]]:
        """Yield the steps from the state, in the order of the actions, but only of those that are wanted."""
        candidates = self._candidates(state)
        slowdown, copying = arithmetic_slowdown(state), len(state) // _VALUES_COPIED_PER_WORK
        self._work.spend((1 + len(candidates) + len(self._filed) // 4 + copying) * slowdown)
        for index in candidates if is_wanted is None else filter(is_wanted, candidates):
            for test in self._other_tests[index]:
                if not holds(test, state):
                    break
            else:
                self._work.spend((_WORK_PER_SUCCESSOR + copying) * slowdown)
                after, cost = self.actions[index].apply(state)
                if self._is_inside(after, self._changed_fluents[index]):
                    yield index, after, cost

    def _file(self, index: int, action: Action) -> list[Condition]:
        """File the action under the part that seems to admit it least often, and return the other parts."""
        parts = list(conjuncts(action.precondition))
        keys = [
            (not (isinstance(part, Literal) and part.positive), len(self._filed.get(min(read), ())), number)
            for number, part in enumerate(parts)
            if len(read := variables_of(part)) == 1
        ]
        if keys:
            key = parts.pop(min(keys)[-1])
            self._filed.setdefault(min(variables_of(key)), []).append((index, key))
        else:
            self._unfiled.append(index)
        return parts

    def _candidates(self, state: State) -> list[int]:
        """Return the actions that pass the test under which they are filed."""
        found = list(self._unfiled)
        for variable, filed in self._filed.items():
            admitted = self._admitted.get((variable, state[variable]))
            if admitted is None:
                self._work.spend(len(filed))
                admitted = [index for index, key in filed if holds(key, state)]
                self._admitted[variable, state[variable]] = admitted
            found += admitted
        found.sort()
        return found

    def _is_inside(self, state: State, fluents: Iterable[int]) -> bool:
        box = self._box
        return box is None or all(box[v].lower <= state[v] <= box[v].upper for v in fluents)


class Edge(NamedTuple):
    """A step in a ``StateGraph``: the position of its action, the number of the next state, and the cost."""

    action: int
    target: int
    cost: Number


class StateGraph:
    """The states that are reachable from ``start``, numbered from 0 in the order in which they are met."""

    def __init__(self, start: State, successors: Successors) -> None:
        self.successors = successors
        self.states = [start]
        self.numbers = {start: 0}
        self._edges: dict[int, list[Edge]] = {}

    def edges(self, number: int) -> list[Edge]:
        """Return the steps from a state. The first call numbers the new states to which they lead."""
        if number not in self._edges:
            edges = self._edges[number] = []
            for action, after, cost in self.successors(self.states[number]):
                if after not in self.numbers:
                    self.numbers[after] = len(self.states)
                    self.states.append(after)
                edges.append(Edge(action, self.numbers[after], cost))
        return self._edges[number]

    def explore(self, should_stop: Callable[[], bool] = lambda: False) -> bool:
        """List the states breadth first, and return whether all were listed before it had to stop."""
        for number, _ in enumerate(self.states):
            if should_stop():
                return False
            self.edges(number)
        return True


@dataclass(frozen=True, slots=True, eq=False)
class Path(Generic[Node]):
    """A path to the node ``end``: the path ``before`` its last step, and that step's ``action``."""

    end: Node
    cost: Number
    before: Path[Node] | None = None
    action: int = -1

    def actions(self) -> list[int]:
        """Return the actions along the path, from its start."""
        actions, path = [], self
        while path.before is not None:
            actions.append(path.action)
            path = path.before
        return actions[::-1]


def best_first(
    starts: Mapping[Node, Number],
    steps: Callable[[Node], Iterable[tuple[int, Node, Number]]],
    priority: Callable[[Node, Number], End] | None = None,
) -> Iterator[Path[Node]]:
    """Yield one path to each node that is reachable from the starts, which have the given costs.

    ``steps`` is a ``Successors``, or ``StateGraph.edges``, or any function like them. A node is expanded
    only after it was yielded. By default this is Dijkstra's algorithm: if no step costs less than 0, the
    paths are cheapest ones, in the order of their costs. A ``priority`` of a node and its cost makes it A* or
    greedy search. Lower values come first, ties go to the earlier path, and infinity prunes the path.
    """
    ties, expanded = itertools.count(), set[Node]()
    least: dict[Node, Number] = {}
    queue: list[tuple[End, int, Path[Node]]] = []

    def offer(node: Node, cost: Number, before: Path[Node] | None, action: int) -> None:
        if node not in least or cost < least[node]:
            least[node] = cost
            if (rank := cost if priority is None else priority(node, cost)) != math.inf:
                heapq.heappush(queue, (rank, next(ties), Path(node, cost, before, action)))

    for start, cost in starts.items():
        offer(start, cost, None, -1)
    while queue:
        path = heapq.heappop(queue)[2]
        if path.end not in expanded:
            expanded.add(path.end)
            yield path
            for action, after, price in steps(path.end):
                if after not in expanded:
                    offer(after, path.cost + price, path, action)
