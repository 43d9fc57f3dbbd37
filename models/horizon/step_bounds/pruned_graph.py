"""A projection's state graph without the states that are too far from the goal for the horizon.

This is breadth-first search with an admissible heuristic and a bound on the length. The heuristics are sums
of small abstractions whose useful actions are disjoint, so that the steps which they still need add up. Where
a sum leaves no step to spare, only its useful actions are tried. On the pattern of all that bears on the
goal, what remains are the real plans.
"""

import math
from collections.abc import Sequence

from ....tasks.abstraction.causal_graph import CausalGraph, Pattern
from ....tasks.abstraction.state_graph import Edge
from ....tasks.task import State
from .abstraction import Abstraction
from .projection_graph import ProjectionGraph
from .result import StepBounds

_LAYERS_OF_GROWTH = 4
"""How many layers ahead the latest rate of growth is trusted to go on."""
_FASTEST_GROWTH = 100
_EVERY_ACTION = -1
"""A set of actions is an integer with one bit for each, so this has them all."""


class PrunedGraph(ProjectionGraph):
    """A projection's graph that leaves out the states which the ``sums`` find too far from the goal.

    The pattern must hold all variables of those abstractions, and they must have narrowed the step bounds.
    """

    def __init__(
        self,
        causal_graph: CausalGraph,
        pattern: Pattern,
        step_bounds: StepBounds,
        sums: Sequence[Sequence[Abstraction]],
    ) -> None:
        super().__init__(causal_graph, pattern)
        self._horizon = step_bounds.horizon
        self._sums = [([each.estimator(self) for each in terms], self._useful_in(terms)) for terms in sums]
        self._last_steps = [max(step_bounds.windows[a].bit_length() for a in alike) for alike in self.members]
        self._in_time: dict[int, int] = {}
        self._worth_trying = [_EVERY_ACTION]
        self._dead_ends: set[State] = set()

    def _useful_in(self, abstractions: Sequence[Abstraction]) -> int:
        """Return the set of this graph's actions that are useful in one of the abstractions."""
        useful = set().union(*[abstraction.useful for abstraction in abstractions])
        return sum([1 << number for number, alike in enumerate(self.members) if not useful.isdisjoint(alike)])

    def _edges_from(self, state: int) -> list[Edge]:
        """Return the edges from a state by actions that are still in time, except those to dead ends."""
        if self.depth not in self._in_time:
            in_time = [number for number, last in enumerate(self._last_steps) if last > self.depth]
            self._in_time[self.depth] = sum([1 << number for number in in_time])
        wanted, edges = self._worth_trying[state] & self._in_time[self.depth], []
        for action, after, cost in self._successors(self.states[state], lambda action: wanted >> action & 1):
            if after not in self.numbers and after not in self._dead_ends:
                self._judge(after)
            if after in self.numbers:
                edges.append(Edge(action, self.numbers[after], cost))
        return edges

    def _judge(self, state: State) -> None:
        """Number a new state, or note that it is a dead end.

        A state is first met by a shortest path, so one that is too late now stays so.
        """
        steps_left, worth_trying = self._horizon - self.depth - 1, _EVERY_ACTION
        for estimators, useful in self._sums:
            self._meter.spend(len(estimators))
            needed = sum([estimate(state) for estimate in estimators])
            if needed > steps_left:
                self._dead_ends.add(state)
                return
            if needed == steps_left:
                worth_trying &= useful
        self._worth_trying.append(worth_trying)
        self.numbers[state] = len(self.states)
        self.states.append(state)

    def _layers_ahead(self, depth: int) -> float:
        """Return an estimate for layers that swell until about half way, after which pruning shrinks them."""
        sizes = self.layer_sizes
        growth = min(sizes[-1] / sizes[-2], _FASTEST_GROWTH) if len(sizes) > 3 else 1
        return math.pow(max(1, growth), min(_LAYERS_OF_GROWTH, max(0, depth / 2 - self.depth) / 2))
