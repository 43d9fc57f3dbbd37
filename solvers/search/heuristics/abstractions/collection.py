"""A collection of abstractions that grows, and keeps only the cost partitionings that prove useful.

An order is tried for one sample state at a time, and is judged on all samples (Seipp, Keller and Helmert,
JAIR 2020). An abstraction stays for as long as some order that is kept uses it.
"""

from collections.abc import Callable, Sequence
from functools import partial

from ...kernels.bundles import Numbers
from ...pauses import Pausing
from ...states.backends import Backend
from ...states.stores import ABSENT
from ..samples import Samples, rise
from .cost_partitioning import Abstraction, Order, Partitioner, Sums, highest_sum, tabulate_sums

_LEAST_RISE = 0.002
"""An order makes every lookup slower, so it must raise the samples' estimates by this part to be kept."""
_FAILURES = 3
"""After so many orders in a row that are not kept, no more are tried."""
_EDGES_OF_A_TURN = 10_000
"""Giving an abstraction its turn from Python takes as long as visiting so many edges."""
_VISITS_FOR_AN_EDGE = 12
"""So many edges can be visited in an order's turns in the time that it takes to build one."""


class Collection:
    """``orders`` are the cost partitionings that are kept, the most useful first."""

    def __init__(self, least_costs: Sequence[int], backend: Backend) -> None:
        self._backend = backend
        self._partitioner = Partitioner(least_costs, backend)
        self.orders: list[Order] = []

    def estimate(self) -> Callable[[Numbers], int]:
        """Return the heuristic of the orders as they are now."""
        return self._estimate_of(self.orders)

    def extend(self, new: Sequence[Abstraction], samples: Samples, edges: int) -> Pausing[None]:
        """Try orders of the new and the present abstractions, for as long as building ``edges`` takes."""
        measured = []
        for abstraction in new:
            measured += [abstraction] if self._partitioner.measure(abstraction) else []
            yield
        pool = [*measured, *dict.fromkeys(abstraction for order in self.orders for abstraction in order)]
        if not pool or (new and not measured):
            return
        contested = self._partitioner.contested_costs(pool)
        candidates = [(order, samples.estimates(self._estimate_of([order]))) for order in self.orders]
        best = samples.estimates(self.estimate())
        visits = sum(len(abstraction.source) + _EDGES_OF_A_TURN for abstraction in pool)
        failures = 0
        for attempt in range(max(2, _VISITS_FOR_AN_EDGE * edges // visits)):
            # In a greedy order, weak abstractions often spoil strong ones. So the new also get to go first.
            first = measured if attempt % 2 == 0 else []
            position = (attempt + (not new)) % len(samples.nodes)
            order = yield from self._greedy_order(contested, set(first), samples, position)
            values = samples.estimates(self._estimate_of([order]))
            candidates.append((order, values))
            failures = 0 if rise(best, values) >= _LEAST_RISE else failures + 1
            best = list(map(max, best, values))
            if failures == _FAILURES:
                break
        self.orders = _useful(candidates)

    def _greedy_order(
        self, contested: dict[Abstraction, int], first: set[Abstraction], samples: Samples, position: int
    ) -> Pausing[Order]:
        """Return an order that begins with those that say much of this sample and take little of others."""
        pool = list(contested)
        locator = Sums(len(pool), [abstraction.locate for abstraction in pool], [0] * len(pool))
        samples.estimates(partial(highest_sum, locator), range(position, position + 1))
        nodes = dict(zip(pool, locator.located, strict=True))

        def priority(abstraction: Abstraction) -> tuple[bool, float]:
            distance = 0 if nodes[abstraction] == ABSENT else abstraction.distance[nodes[abstraction]]
            return abstraction in first, distance / max(1, contested[abstraction])

        return (yield from self._partitioner.partition(sorted(pool, key=priority, reverse=True), nodes))

    def _estimate_of(self, orders: Sequence[Order]) -> Callable[[Numbers], int]:
        """Return the heuristic that gives the highest sum of these orders."""
        return partial(highest_sum, tabulate_sums(orders, self._backend))


def _useful(candidates: list[tuple[Order, list[float]]]) -> list[Order]:
    """Return the orders that are worth keeping, the best first, given their estimates of the samples."""
    kept: list[Order] = []
    best = [0.0] * len(candidates[0][1])
    while candidates:
        gains = [rise(best, values) for _, values in candidates]
        if kept and max(gains) < _LEAST_RISE:
            break
        order, values = candidates.pop(max(range(len(gains)), key=lambda n: (gains[n], n)))
        kept.append(order)
        best = list(map(max, best, values))
    return kept
