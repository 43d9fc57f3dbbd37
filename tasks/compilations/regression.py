"""Regression: what must hold before an action for a condition to hold after it.

Through ``x += 2`` and ``when q: add p``, the condition ``p and x <= 7`` becomes ``(q or p) and x <= 5``.
"""

from collections import defaultdict
from collections.abc import Sequence

from ..derived.rules import filled_in
from ..linear import (
    FALSE,
    TRUE,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    compare,
    conjuncts,
    merged,
    negate,
)
from ..relevance import Direction, helping, moves
from ..task import Action


class Regression:
    """Regresses conditions through the actions of a task, which are known by their positions."""

    def __init__(self, actions: Sequence[Action]) -> None:
        self._actions = actions
        self._movers: defaultdict[Direction, set[int]] = defaultdict(set)
        for index, action in enumerate(actions):
            for effect in action.effects:
                for direction in moves(effect):
                    self._movers[direction].add(index)
        self._images: dict[int, tuple[dict[int, Condition], dict[int, Linear]]] = {}
        self._required: dict[int, dict[int, Condition]] = {}

    def achievers(self, condition: Condition) -> list[int]:
        """Return the actions that may turn the condition from false to true."""
        return sorted(set().union(*[self._movers[direction] for direction in set(helping(condition))]))

    def before(self, condition: Condition, index: int) -> Condition:
        """Return the condition, simplified by the literals that the action's precondition requires."""
        if index not in self._required:
            parts = conjuncts(self._actions[index].precondition)
            self._required[index] = {
                part.variable: TRUE if part.positive else FALSE for part in parts if isinstance(part, Literal)
            }
        return filled_in(condition, self._required[index])

    def after(self, condition: Condition, index: int) -> Condition:
        """Return what holds where the action applies exactly if the condition holds after it.

        No conditional effect may change a fluent that the condition reads.
        """
        if index not in self._images:
            self._images[index] = _new_values(self._actions[index])
        return self.before(_regressed(condition, *self._images[index]), index)


def _new_values(action: Action) -> tuple[dict[int, Condition], dict[int, Linear]]:
    """Return when each proposition that the action writes is true after it, and each fluent's new value."""
    adding, deleting = defaultdict(list), defaultdict(list)
    for effect in action.effects:
        for proposition in effect.adds:
            adding[proposition].append(effect.condition)
        for proposition in effect.deletes:
            deleting[proposition].append(effect.condition)
    truths = {p: any_of([*adding[p], Literal(p) & negate(any_of(deleting[p]))]) for p in {*adding, *deleting}}
    return truths, {fluent: Linear.of(fluent) + increment for fluent, increment in action.effect.increments}


def _regressed(condition: Condition, truths: dict[int, Condition], values: dict[int, Linear]) -> Condition:
    """Return the condition with the new truths of propositions, and the new values of fluents, put in."""
    if isinstance(condition, Literal):
        return filled_in(condition, truths)
    if isinstance(condition, Comparison):
        images = {v: values.get(v, Linear.of(v)) for v, _ in condition.expression.terms}
        return compare(condition.expression.substitute(images), condition.relation)
    parts = [_regressed(part, truths, values) for part in condition.parts]
    return merged(all_of(parts) if isinstance(condition, And) else any_of(parts))
