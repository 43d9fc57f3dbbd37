"""The delete relaxation of a numeric task, as a graph of facts and operators (Kuroiwa et al., 2022).

Every literal and inequality is a fact, and stays true once reached. An operator stands for an action under
some preconditions. Its edge to an inequality has a *rate*: the most by which one application closes the gap.

- Simple: the increment is constant, and is the rate.
- First-order: the increment depends on the state. The operator needs it to be positive, and the rate is its
  upper bound, which is infinite without boxes.
- Second-order: other actions, its *supporters*, raise the increment by bounded amounts. One operator runs at
  the increment's present value, and one for each supporter raises it first.
"""

import functools
import itertools
import math
from dataclasses import dataclass, field

from .....tasks.bounds.interval import End, value_range
from .....tasks.linear import And, Comparison, Condition, Linear, Literal, Or, conjuncts
from .....tasks.task import Effect
from ...kernels.linear_tables import inequality
from ...pauses import ITEMS_PER_PAUSE, Pausing
from ...states.scaling import Gain, ScaledTask
from ...states.units import normal_comparison

START, GOAL = 0, 1
"""The fact that always holds, and the one that stands for the whole goal."""

_NEVER = Comparison(Linear((), -1), ">=")
_DEEPEST_INCREMENT = 2
""""This increment is positive" becomes a fact of its own only through so many levels of increments."""
_MOST_SUMS = 1000
"""Sums of two conditions, and second-order pairs, can be quadratically many. These are their limits."""
_MOST_PAIRS = 5000
_MOST_OPTIONAL_EDGES = 15_000
"""The limit on edges into facts for sums and for positive increments. It is sound to leave those out."""


@dataclass(slots=True)
class Operator:
    """An action under some preconditions, its ``needs``. ``edges`` gives its rate for each fact.

    The action one past the task's last is free, and joins facts. A second-order operator has the
    ``increment`` of its action, and perhaps a ``supporter`` that raises it.
    """

    action: int
    needs: tuple[int, ...]
    edges: dict[int, End] = field(default_factory=dict)
    increment: Linear | None = None
    supporter: Gain | None = None


@dataclass(frozen=True)
class Relaxation:
    """The facts and the operators. A fact is an expression, and whether it must exceed 0 or only reach it."""

    facts: list[tuple[Linear, bool]]
    operators: list[Operator]
    whole: tuple[bool, ...]


def relaxation_of(scaled: ScaledTask, second_order: bool) -> Pausing[Relaxation]:
    """Return the task's delete relaxation. Two inequalities of one condition also give their sum."""
    return _Builder(scaled, _MOST_PAIRS * second_order).build()


class _Builder:
    """Numbers the facts as they come up. ``pending`` has the comparisons that still lack achievers."""

    def __init__(self, scaled: ScaledTask, pairs_left: int) -> None:
        self.scaled = scaled
        self.actions = scaled.task.actions
        self.pairs_left, self.sums_left, self.optional_left = pairs_left, _MOST_SUMS, _MOST_OPTIONAL_EDGES
        self.gains = functools.cache(scaled.gains)
        self.sum_of = functools.cache(self._sum_of)
        self.positive = functools.cache(lambda change: normal_comparison(change, ">", scaled.whole))
        self.facts = [(Linear(), False), inequality(_NEVER)]
        self.numbers: dict[Condition, int] = {}
        self.pending: list[tuple[int, Linear, int]] = []
        self.plain: dict[tuple[int, tuple[int, ...]], Operator] = {}
        self.second_order: list[Operator] = []
        self.preconditions: list[set[int]] = []

    def build(self) -> Pausing[Relaxation]:
        """Return the relaxation: the facts of all conditions, and then the operators that achieve them."""
        self._edge(len(self.actions), self._needs_with_sums(self.scaled.task.goal), GOAL)
        needs = []
        for index, action in enumerate(self.actions):
            self.preconditions.append(self._needs_with_sums(action.precondition))
            needs.append([self._needs_of(index, effect) for effect in action.effects])
            if index % ITEMS_PER_PAUSE == 0:
                yield
        for fact, expression, depth in self.pending:  # grows as increments become facts
            yield
            for gain in self.gains(expression.terms):
                if not self._add_second_order(fact, expression, gain, depth):
                    for effect, change in gain.changes:
                        self._edge(gain.action, self._enabling(gain, effect, change, depth), fact, gain.most)
        for index, action in enumerate(self.actions):
            for effect, needed in zip(action.effects, needs[index], strict=True):
                made = [Literal(v) for v in effect.adds] + [Literal(v, False) for v in effect.deletes]
                for literal in made:
                    if (fact := self.numbers.get(literal, START)) != START:
                        self._edge(index, needed, fact)
            if index % ITEMS_PER_PAUSE == 0:
                yield
        return Relaxation(self.facts, [*self.plain.values(), *self.second_order], self.scaled.whole)

    def _edge(self, action: int, needs: set[int], fact: int, rate: End = math.inf) -> None:
        """Add an edge to the fact, from the operator for this action under these needs."""
        if fact not in needs:
            key = action, _ordered(needs)
            if key not in self.plain:
                self.plain[key] = Operator(*key)
            self.plain[key].edges[fact] = rate

    def _needs(self, condition: Condition, depth: int = 0) -> set[int]:
        """Return the facts of the condition's conjuncts."""
        return {self._fact(part, depth) for part in conjuncts(condition)} - {START}

    def _needs_of(self, action: int, effect: Effect) -> set[int]:
        """Return the facts that must hold for this effect of the action to fire."""
        return self.preconditions[action] | self._needs(effect.condition)

    def _enabling(self, gain: Gain, effect: Effect, change: Linear, depth: int) -> set[int]:
        """Return the facts that must hold for the effect to fire with a positive change."""
        needs = self._needs_of(gain.action, effect)
        if change.terms and depth < _DEEPEST_INCREMENT:
            needs |= self._optional(self.positive(change), depth + 1)
        return needs

    def _optional(self, condition: Condition, depth: int) -> set[int]:
        """Return the condition's facts, or none if they are new and the optional edges are used up."""
        if isinstance(condition, Comparison) and condition not in self.numbers:
            if self.optional_left <= 0:
                return set()
            self.optional_left -= sum(len(self.scaled.changers[v]) for v, _ in condition.expression.terms)
        return self._needs(condition, depth)

    def _fact(self, condition: Condition, depth: int) -> int:
        """Return the condition's fact, which is added if it is new. It is START if the box implies it."""
        number = self.numbers.get(condition)
        if number is not None:
            return number
        expression, strict = inequality(_NEVER if isinstance(condition, And | Or) else condition)
        least = value_range(expression, self.scaled.box).lower
        if least > 0 or (least == 0 and not strict):
            return self.numbers.setdefault(condition, START)
        number = self.numbers[condition] = len(self.facts)
        self.facts.append((expression, strict))
        if isinstance(condition, Comparison):
            self.pending.append((number, expression, depth))
        elif not isinstance(condition, Literal):
            for part in condition.parts if isinstance(condition, Or) else (condition,):
                self._edge(len(self.actions), self._needs(part, depth), number)
        return number

    def _needs_with_sums(self, condition: Condition) -> set[int]:
        """Return the facts of the condition's conjuncts, and of sums of pairs of its comparisons."""
        needs = self._needs(condition)
        comparisons = [part for part in conjuncts(condition) if isinstance(part, Comparison)]
        for pair in itertools.combinations(comparisons, 2):
            if self.sums_left <= 0 or 2 * self.optional_left < _MOST_OPTIONAL_EDGES:
                break
            needs |= self.sum_of(*pair)
        return needs

    def _sum_of(self, first: Comparison, second: Comparison) -> set[int]:
        """Return the fact for the sum of two comparisons, or none unless some action changes both."""
        changers = [
            {action for fluent, _ in part.expression.terms for action in self.scaled.changers[fluent]}
            for part in (first, second)
        ]
        if changers[0].isdisjoint(changers[1]):
            return set()
        self.sums_left -= 1
        return self._optional(
            normal_comparison(first.expression + second.expression, ">=", self.scaled.whole), 0
        )

    def _add_second_order(self, fact: int, expression: Linear, gain: Gain, depth: int) -> bool:
        """Add the operators of a second-order effect, and return True. Return False if this is not one."""
        effect, increment = gain.changes[0]
        if not increment.terms or self.actions[gain.action].conditional or self.pairs_left <= 0:
            return False
        supporters = self.gains(increment.terms)
        # An action that did both jobs would be paid for twice.
        achievers = {other.action for other in self.gains(expression.terms)}
        if any(other.action in achievers or other.most == math.inf for other in supporters):
            return False
        # An assignment undoes its own increment, so its pairs would add little.
        if len(supporters) > self.pairs_left or any(expression.weight(v) for v, _ in increment.terms):
            return False
        self.pairs_left -= len(supporters)
        needs = self._enabling(gain, effect, increment, depth)
        self.second_order.append(Operator(gain.action, _ordered(needs), {fact: gain.most}, increment))
        for supporter in supporters:
            for part, change in supporter.changes:
                both = _ordered(needs | self._enabling(supporter, part, change, depth))
                self.second_order.append(Operator(gain.action, both, {fact: gain.most}, increment, supporter))
        return True


def _ordered(needs: set[int]) -> tuple[int, ...]:
    """Return the facts as a sorted tuple, or START alone if there are none."""
    return tuple(sorted(needs)) or (START,)
