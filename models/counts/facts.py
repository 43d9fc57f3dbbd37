"""What has to become true at some point, and which actions can first make it so.

A *fact* is a literal or an inequality that some action or the goal needs, and that may be false at the
start. Each gets a Boolean, "it has held at some point". An action runs only if its facts have held, and a
fact holds only after enough of its achievers have run.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from ...tasks.bounds.interval import End
from ...tasks.describe import describe_condition
from ...tasks.linear import ZERO, Comparison, Condition, Linear, Literal, conjuncts, holds, implies
from ...tasks.numbers import Number
from ..model import indicator
from .operators import Operators
from .segment import Segment

Fact = Literal | Comparison

_MOST_ACHIEVERS_TO_PAIR = 40
_MOST_TWO_CYCLES = 500


class Achievers(NamedTuple):
    """Before the fact first holds, the ``gains`` of the actions that ran add up to ``shortfall``."""

    gains: dict[int, Number]
    shortfall: Number


class Facts:
    """The facts of some actions, numbered. ``is_given`` says which may already hold at the start.

    Shortfalls are measured from the initial state, so from any other start every inequality is given.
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
        """The facts that these actions alone can reach, when deletes and quantities are ignored."""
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
        """The facts that can hold only once this one has, itself included."""
        return [other for other, landmarks in enumerate(self._landmarks) if landmarks >> fact & 1]

    def prerequisites(self, fact: int) -> list[int]:
        """What some first achiever of the fact needs, unless it has very many."""
        gains = self.achievers[fact].gains
        return (
            sorted({g for i in gains for g in self.needs[i]}) if len(gains) <= _MOST_ACHIEVERS_TO_PAIR else []
        )

    def entries(self, zone: frozenset[int]) -> set[int]:
        """The first fact of the zone to hold was achieved by an action that needs none of them."""
        return {i for fact in zone for i in self.achievers[fact].gains if self.needs[i].isdisjoint(zone)}

    def isolated_zones(self, support: set[int]) -> set[frozenset[int]]:
        """Sets of facts that the actions need, but can achieve only from within the set: subtours."""
        reached = self.reached_by(support)
        zones = set()
        for root in {fact for index in support for fact in self.needs[index]} - reached:
            zone = [root]
            for fact in zone:
                for index in sorted(support & self.achievers[fact].gains.keys()):
                    if self.needs[index].isdisjoint(zone):
                        zone.append(min(self.needs[index] - reached))
            zones.add(frozenset(zone))
        return {zone for zone in zones if not any(other < zone for other in zones)}

    @cached_property
    def two_cycles(self) -> set[frozenset[int]]:
        """The smallest zones, which are few enough to rule out in advance: pairs that achieve each other."""
        edges = {
            (fact, need)
            for fact, (gains, _) in enumerate(self.achievers)
            for i in gains
            for need in self.needs[i]
        }
        pairs = {frozenset(edge) for edge in edges if edge[::-1] in edges}
        return pairs if len(pairs) <= _MOST_TWO_CYCLES else set()

    def _register(self, condition: Condition) -> set[int]:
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
        """An action that needs ``x >= 3`` also needs ``x >= 1``, so it is no first achiever of that."""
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
        """Drops achievers that can run only once the fact has held, by propagation (Zhu and Givan, 2003)."""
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
        achieves: dict[int, list[int]] = {index: [] for index in self.needs}
        for fact, (gains, _) in enumerate(self.achievers):
            for index in gains:
                achieves[index].append(fact)
        return achieves


def add_facts(segment: Segment, facts: Facts, zones: Iterable[frozenset[int]], cap: Number | None) -> None:
    """Requires what runs in the segment to be enabled."""
    model, counts, variables = segment.model, segment.counts, segment.operators.task.variables
    held = [model.boolean(f"held {describe_condition(fact, variables)}") for fact in facts.conditions]
    for fact in facts.goal:
        model.require(held[fact])
    for fact, (gains, shortfall) in enumerate(facts.achievers):
        _require_held(segment, facts.needed_by[fact], held[fact], cap)
        achieved = Linear.combine((gain, counts[index]) for index, gain in gains.items())
        model.require(achieved >= indicator(held[fact]) * shortfall)
        # Either the prerequisite has held, or the achievers that can do without it have done all the work.
        for prerequisite in facts.prerequisites(fact):
            without = [(g, counts[i]) for i, g in gains.items() if prerequisite not in facts.needs[i]]
            gap = indicator(held[fact]) - indicator(held[prerequisite])
            model.require(Linear.combine(without) >= gap * shortfall)
    for zone in zones:
        entries = facts.entries(zone)
        for fact in zone:
            model.require(_total(counts, entries) >= indicator(held[fact]))


def _require_held(segment: Segment, users: Sequence[int], held: Literal, cap: Number | None) -> None:
    """Users that only the cap limits share it in one row, which is tighter than a big-M for each."""
    operators = segment.operators
    spending: list[tuple[Number, Linear]] = []
    for index in users:
        price, limit = operators[index].bounds.cost.lower, segment.limits[index]
        if (
            cap is not None
            and not operators.has_negative_costs
            and not isinstance(price, float)
            and 2 * price * limit > cap > 0
        ):
            spending.append((price, segment.counts[index]))
        elif limit:
            segment.model.require(implies(~held, segment.counts[index] <= 0))
    if spending and cap is not None:
        segment.model.require(Linear.combine(spending) <= indicator(held) * cap)


def _total(counts: Mapping[int, Linear], indices: Iterable[int]) -> Linear:
    return Linear.sum([ZERO, *(counts[index] for index in indices)])
