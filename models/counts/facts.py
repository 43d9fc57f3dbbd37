"""The facts that have to become true during a plan, and the actions that can first make them so.

A *fact* is a literal or an inequality that some action or the goal needs, and that may be false at the start.
If ``x`` starts at 0, then ``x >= 3`` is a fact with a *shortfall* of 3, and an action ``x += 2`` is an
*achiever* with a *gain* of 2. It is a *first achiever* unless it can run only once the fact has held.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ...tasks.bounds.interval import End
from ...tasks.linear import Comparison, Condition, Literal, conjuncts, holds
from ...tasks.numbers import Number
from ..model import indicator
from .operators import Operators

Fact = Literal | Comparison

_MOST_ACHIEVERS_TO_PAIR = 40
"""A fact with more first achievers gets no rows for their prerequisites, which would be many and weak."""


class Achievers(NamedTuple):
    """A fact's first achievers. By the time that it first holds, their ``gains`` add up to ``shortfall``."""

    gains: dict[int, Number]
    shortfall: Number


class Facts:
    """The facts of the goal and of the actions at some ``indices``, numbered in ``conditions``.

    ``needs`` has the facts of each action and ``goal`` those of the goal, while ``needed_by`` and
    ``achievers`` follow the facts. ``is_given`` says which conditions may already hold at the start, and so
    are no facts. Shortfalls are measured from the initial state, so from any other start every inequality
    must be given.
    """

    def __init__(
        self,
        operators: Operators,
        indices: Iterable[int],
        goal: Condition,
        is_given: Callable[[Fact], bool] | None = None,
    ) -> None:
        self.operators = operators
        self._is_given = is_given or (lambda fact: holds(fact, operators.task.initial_state))
        self._numbers: dict[Fact, int | None] = {}
        self.conditions: list[Fact] = []
        self.needs = {index: self._register(operators[index].action.precondition) for index in indices}
        self.goal = self._register(goal)
        self._add_weakest_thresholds()
        self.needed_by: list[list[int]] = [[] for _ in self.conditions]
        for index, needs in self.needs.items():
            for fact in needs:
                self.needed_by[fact].append(index)
        self.achievers = [self._find_achievers(condition) for condition in self.conditions]
        self._keep_first_achievers()

    def reached_by(self, support: Iterable[int]) -> set[int]:
        """Return the facts that these actions alone can reach, if deletes and quantities are ignored."""
        missing = {index: len(self.needs[index]) for index in support}
        ready = [index for index, count in missing.items() if not count]
        reached: set[int] = set()
        for index in ready:
            for fact in self._achieves[index]:
                if fact not in reached:
                    reached.add(fact)
                    for user in filter(missing.__contains__, self.needed_by[fact]):
                        missing[user] -= 1
                        if not missing[user]:
                            ready.append(user)
        return reached

    def reached_through(self, fact: int) -> list[int]:
        """Return the facts that can hold only once this one has, itself included."""
        return [other for other, landmarks in enumerate(self._landmarks) if landmarks >> fact & 1]

    def prerequisites(self, fact: int) -> list[int]:
        """Return the facts that some first achiever of this one needs, unless it has very many."""
        gains = self.achievers[fact].gains
        return (
            sorted({g for i in gains for g in self.needs[i]}) if len(gains) <= _MOST_ACHIEVERS_TO_PAIR else []
        )

    def _register(self, condition: Condition) -> set[int]:
        """Number the condition's facts, and return their numbers. An equation is two inequalities."""
        facts: list[Fact] = []
        for part in conjuncts(self.operators.sharpened(condition)):
            if isinstance(part, Comparison) and part.relation == "=":
                facts += [Comparison(part.expression, ">="), Comparison(-part.expression, ">=")]
            elif isinstance(part, Literal | Comparison):
                facts.append(part)
        for fact in facts:
            if fact not in self._numbers:
                self._numbers[fact] = None if self._is_given(fact) else len(self.conditions)
                self.conditions += [] if self._numbers[fact] is None else [fact]
        return {number for fact in facts if (number := self._numbers[fact]) is not None}

    def _add_weakest_thresholds(self) -> None:
        """Let an action that needs ``x >= 3`` also need ``x >= 1``, so that it is no first achiever
        of that.
        """
        ladders: dict[object, list[tuple[Number, int]]] = {}
        for number, fact in enumerate(self.conditions):
            if isinstance(fact, Comparison) and fact.relation == ">=":
                ladders.setdefault(fact.expression.terms, []).append((fact.expression.constant, number))
        weakest = {
            number: rung for ladder in ladders.values() for rung in [max(ladder)[1]] for _, number in ladder
        }
        for needs in self.needs.values():
            needs |= {weakest[fact] for fact in needs if fact in weakest}

    def _find_achievers(self, fact: Fact) -> Achievers:
        """Return all the actions that can bring the fact nearer, each with the most that one run gains."""
        expression = indicator(fact) - 1 if isinstance(fact, Literal) else fact.expression
        gains: dict[int, End] = {}
        for variable, weight in expression.terms:
            for index in filter(self.needs.__contains__, self.operators.changers[variable]):
                end = self.operators[index].changes[variable][weight > 0]
                so_far = gains.get(index, 0)
                is_unbounded = isinstance(end, float) or isinstance(so_far, float)
                gains[index] = float("inf") if is_unbounded else so_far + weight * end
        shortfall = 1 if isinstance(fact, Literal) else -expression.value(self.operators.task.initial_state)
        if not shortfall:  # a strict inequality on its boundary, which any gain achieves
            return Achievers({index: 1 for index, gain in gains.items() if gain > 0}, 1)
        # Counts are whole, so a gain beyond the shortfall is worth no more than the shortfall.
        useful = {index: gain for index, gain in gains.items() if gain > 0}
        return Achievers(
            {i: shortfall if isinstance(g, float) else min(g, shortfall) for i, g in useful.items()},
            shortfall,
        )

    def _keep_first_achievers(self) -> None:
        """Drop the achievers that can run only once their fact has held.

        Each fact's landmarks, a set of bits, come from label propagation (Zhu and Givan, 2003).
        """
        everything = (1 << len(self.conditions)) - 1
        self._landmarks = landmarks = [everything] * len(self.conditions)
        self._achieves = self._invert_achievers()
        before = dict.fromkeys(self.needs, everything)
        queue = {index: None for index, needs in self.needs.items() if not needs}
        while queue:
            current, queue = queue, {}
            for index in current:
                before[index] = 0
                for fact in self.needs[index]:
                    before[index] |= landmarks[fact]
                for fact in self._achieves[index]:
                    narrowed = landmarks[fact] & (before[index] | 1 << fact)
                    if narrowed != landmarks[fact]:
                        landmarks[fact] = narrowed
                        queue |= dict.fromkeys(self.needed_by[fact])
        for fact, (gains, _) in enumerate(self.achievers):
            for index in [index for index in gains if before[index] >> fact & 1]:
                del gains[index]
        self._achieves = self._invert_achievers()

    def _invert_achievers(self) -> dict[int, list[int]]:
        """Return the facts that each action achieves."""
        achieves: dict[int, list[int]] = {index: [] for index in self.needs}
        for fact, (gains, _) in enumerate(self.achievers):
            for index in gains:
                achieves[index].append(fact)
        return achieves
