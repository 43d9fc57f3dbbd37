"""A projection that lists only the states that smaller views think a plan within the horizon may pass.

The views of one sum have disjoint useful actions, so the steps that they still need add up. Where a sum
leaves no step to spare, only its useful actions are tried.
"""

import math
from collections.abc import Sequence

from ....tasks.task import State
from .limits import Corridor
from .projections import Dependencies, Projection
from .views import View

_FORESIGHT = 4


class GuidedProjection(Projection):
    """The pattern holds all that the views see, and they have narrowed the corridor."""

    def __init__(
        self,
        dependencies: Dependencies,
        pattern: frozenset[int],
        corridor: Corridor,
        sums: Sequence[Sequence[View]],
    ) -> None:
        super().__init__(dependencies, pattern)
        self._horizon = corridor.horizon
        self._sums = [([view.estimator(self) for view in views], self._groups_of(views)) for views in sums]
        self._estimating = 2 + sum(map(len, sums))
        self._last_steps = [
            max(corridor.windows[a].bit_length() for a in group.members) for group in self.groups
        ]
        self._timely: dict[int, int] = {}
        self._worth_trying = [-1]

    def _groups_of(self, views: Sequence[View]) -> int:
        useful = set().union(*[view.useful for view in views])
        return sum(
            [1 << number for number, group in enumerate(self.groups) if not useful.isdisjoint(group.members)]
        )

    def _candidates(self, number: int) -> int:
        if self.depth not in self._timely:
            self._timely[self.depth] = sum(
                [1 << g for g, last in enumerate(self._last_steps) if last > self.depth]
            )
        return self._worth_trying[number] & self._timely[self.depth]

    def _add_state(self, state: State) -> int:
        """States are met first by a shortest path, so what is hopeless now stays so."""
        left, worth_trying = self._horizon - self.depth - 1, -1
        for tried, (estimators, useful) in enumerate(self._sums, 1):
            needed = sum([estimate(state) for estimate in estimators])
            if needed > left:
                self.numbers[state] = None
                return self._estimating * tried // len(self._sums)
            if needed == left:
                worth_trying &= useful
        self._worth_trying.append(worth_trying)
        return super()._add_state(state) + self._estimating

    def _outlook(self, depth: int) -> float:
        """The layers swell until about half way, and then pruning shrinks them."""
        sizes = self.layer_sizes
        growth = min(sizes[-1] / sizes[-2], 100) if len(sizes) > 3 else 1
        return math.pow(max(1, growth), min(_FORESIGHT, max(0, depth / 2 - self.depth) / 2))
