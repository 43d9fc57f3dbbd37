"""The few excluded pairs that a proof by h² rests on, for a certificate that is quick to check.

It follows sweeps that were not sharpened. There, one excluded pair is always enough to show that an operator
cannot bring about another.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ....tasks.abstraction.finite_domains import FiniteTask, Operator
from ....tasks.abstraction.h2 import undoing
from .features import Feature


class NeededPairs:
    """Collects pairs with all that their exclusion rests on. ``sweep`` has the first sweep that excludes
    each.
    """

    def __init__(self, sweeps: Sequence[FiniteTask]) -> None:
        self.sweep: dict[Feature, int] = {}
        self._sweeps, self._pending = sweeps, list[Feature]()
        self._givers: list[dict[int, list[tuple[Operator, tuple[int, ...]]]]] = []
        first = sweeps[0]
        for backward in (True, False):  # even sweeps, then odd ones
            givers = defaultdict(list)
            for operator in first.operators if len(sweeps) > 2 or not backward else ():
                undone = undoing(first, operator, first.before(operator))
                step, end = (undone, operator.needs) if backward else (operator, undone.needs)
                for fact in (*step.sets, *step.may_set):
                    givers[fact].append((step, end))
            self._givers.append(givers)

    def keep_apart(self, facts: Iterable[int], others: Sequence[int]) -> None:
        """Add, for each of the facts, an excluded pair of it and one of the others, with its reasons."""
        for fact in facts:
            self._need_one([(fact, other, len(self._sweeps)) for other in (fact, *others)])
        while self._pending:
            self._justify(*self._pending.pop())

    def _justify(self, one: int, other: int) -> None:
        """Add the pairs that stop each operator, and in a backward sweep the goal, from giving this pair."""
        number = self.sweep[one, other]
        if not number % 2:
            goal = self._sweeps[0].goal
            self._need_one([(fact, need, number) for fact in (one, other) for need in goal.needs])
        for given, beside in {(one, other), (other, one)}:
            for step, end in self._givers[number % 2].get(given, ()):
                self._need_one(self._obstacles(step, end, given, beside, number))

    @staticmethod
    def _obstacles(
        step: Operator, end: Sequence[int], given: int, beside: int, number: int
    ) -> Iterator[tuple[int, int, int]]:
        """Yield pairs that would each stop the step, each with the sweep before which it must be excluded."""
        yield from ((known, fact, number) for known in end for fact in (beside, given))
        if beside not in step.sets and beside not in step.may_set:
            yield from ((need, beside, number + 1) for need in step.needs)
        yield from ((*two, number + 1) for two in itertools.combinations_with_replacement(step.needs, 2))

    def _need_one(self, options: Iterable[tuple[int, int, int]]) -> None:
        """Add one of the pairs that is excluded in time.

        Best is one that is known already, then a single fact, and then one from an early sweep.
        """
        found = []
        last = self._sweeps[-1].compatible
        for one, other, limit in options:
            if last[one] >> other & 1:
                continue
            for pair in ((min(one, other), max(one, other)), (one, one), (other, other)):
                if (number := self._first_sweep(*pair)) < limit:
                    if not number or pair in self.sweep:
                        return
                    found.append((pair[0] != pair[1], number, pair))
        if found:
            _, number, pair = min(found)
            self.sweep[pair] = number
            self._pending.append(pair)

    def _first_sweep(self, one: int, other: int) -> int:
        """Return the number of the first sweep that excludes the pair, or one past the last."""
        for number, finite in enumerate(self._sweeps):
            if not finite.compatible[one] >> other & 1:
                return number
        return len(self._sweeps)
