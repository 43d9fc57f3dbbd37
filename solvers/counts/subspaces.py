"""Small parts of a task that can be searched on their own."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from ...tasks.bounds.result import Bounds
from ...tasks.numbers import Number
from ...tasks.task import Action, Plan, State


def most_states(variables: set[int], bounds: Bounds) -> Number | float:
    """How many values the variables can take together, going by the boxes."""
    size: Number = 1
    left = set(variables)
    for group in bounds.mutex_groups:
        if left.issuperset(group.propositions):
            size *= len(group.propositions) + (not group.exhaustive)
            left -= set(group.propositions)
    for variable in left:
        (lower, upper), grid = bounds.box[variable], bounds.grids[variable]
        if grid is None or isinstance(lower, float) or isinstance(upper, float) or size > 2**64:
            return math.inf
        size *= (upper - lower) // grid.step + 1 if grid.step else 1
    return size if size <= 2**64 else math.inf


@dataclass(frozen=True)
class Route:
    """A cheapest way to a state. ``last`` is the way to the state before it, and the action from there."""

    cost: Number
    last: "tuple[Route, str] | None"

    def plan(self) -> Plan:
        names, route = [], self
        while route.last is not None:
            route, name = route.last
            names.append(name)
        return tuple(reversed(names))


class Subspace:
    """The states that some actions reach. There must be finitely many, and no negative cost."""

    def __init__(self, start: State, actions: Sequence[Action]) -> None:
        self.states, numbers = [start], {start: 0}
        self._steps: list[list[tuple[int, Number, str]]] = []
        for state in self.states:
            self._steps.append([])
            for action in actions:
                if action.is_applicable(state):
                    after, cost = action.apply(state)
                    if after not in numbers:
                        numbers[after] = len(self.states)
                        self.states.append(after)
                    self._steps[-1].append((numbers[after], cost, action.name))

    def routes_from(self, source: int) -> dict[int, Route]:
        """Dijkstra's algorithm. States are given by their position, and the cheapest come first."""
        routes: dict[int, Route] = {}
        tie = count()
        heap: list[tuple[Number, int, int, Route]] = [(0, next(tie), source, Route(0, None))]
        while heap:
            cost, _, state, route = heapq.heappop(heap)
            if routes.setdefault(state, route) is route:
                for after, price, name in self._steps[state]:
                    if after not in routes:
                        heapq.heappush(
                            heap, (cost + price, next(tie), after, Route(cost + price, (route, name)))
                        )
        return routes
