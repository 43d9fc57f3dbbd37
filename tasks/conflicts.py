"""What it means for several effects of one action to write one fluent.

Increases add up, and scalings multiply. An assignment, or the scalings taken together, conflict with an
increase and with an assignment of another value. Where conflicting effects would fire together, the action
does not apply.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .linear import FALSE, TRUE, Comparison, Condition, Linear, all_of, any_of, conjuncts, merged, negate


class Write(NamedTuple):
    """An assignment or an increase, and the change that it makes."""

    assigns: bool
    increment: Linear


Writes = list[tuple[Condition, Write]]
"""Writes of one fluent, each with the condition under which it fires."""


def settle_conflicts(writes: Writes, scalings: Writes | None = None) -> tuple[Writes, list[Condition]]:
    """Return writes whose increments may simply be added up, and the preconditions that rule out conflicts.

    ``scalings`` are more assignments, of which no two fire together.
    """
    assignments = list(dict.fromkeys(pair for pair in writes if pair[1].assigns))
    increases = [pair for pair in writes if not pair[1].assigns]
    kept, needs = list(increases), []
    for position, (condition, write) in enumerate(assignments + (scalings or [])):
        first = [condition]  # of equal assignments that fire together, only the first may count
        for other_condition, other in assignments[:position] + increases:
            if are_exclusive(condition, other_condition):
                continue
            agree = (write.increment - other.increment).equals(0) if other.assigns else FALSE
            if agree is not FALSE:
                first.append(negate(other_condition))
            if agree is not TRUE:
                needs.append(merged(any_of((negate(condition), negate(other_condition), agree))))
        if (alone := merged(all_of(first))) is not FALSE:
            kept.append((alone, write))
    return kept, needs


def settle_object_conflicts(assignments: Sequence[tuple[Condition, str | None]]) -> list[Condition]:
    """Return the preconditions that keep an object fluent from being assigned two values at once."""
    return [
        merged(any_of((negate(condition), negate(other_condition))))
        for position, (condition, value) in enumerate(assignments)
        for other_condition, other in assignments[:position]
        if value != other and not are_exclusive(condition, other_condition)
    ]


def firing_sets(
    conditions: Sequence[Condition], charge: Callable[[int], None]
) -> list[tuple[Condition, tuple[int, ...]]]:
    """Return the ways in which the conditions may come out: when, and the positions of those that then hold.

    Exactly one of the ways applies in any state. Their number may double with each condition, so ``charge``
    is told the size of each round before it is made, and may raise.
    """
    ways: list[tuple[Condition, tuple[int, ...]]] = [(TRUE, ())]
    for position, condition in enumerate(conditions):
        charge(len(ways) * (1 + position) ** 2)
        earlier, ways = ways, []
        for case, holding in earlier:
            is_implied = set(conjuncts(condition)) <= set(conjuncts(case))
            if not is_implied and are_exclusive(case, condition):
                ways.append((case, holding))
                continue
            ways.append((merged(case & condition), (*holding, position)))
            if not is_implied:
                ways.append((merged(case & negate(condition)), holding))
    return ways


def are_exclusive(first: Condition, second: Condition) -> bool:
    """Return whether the conditions plainly never hold together."""
    return any(_contradict(one, other) for one in conjuncts(first) for other in conjuncts(second))


def _contradict(one: Condition, other: Condition) -> bool:
    """Return whether one condition negates the other, or both are comparisons whose sum is false."""
    if not (isinstance(one, Comparison) and isinstance(other, Comparison)):
        return one == negate(other)
    strict = ">" in (one.relation, other.relation)
    sums = [left + right for left in _not_negative(one) for right in _not_negative(other)]
    return any(not total.terms and (total.constant < 0 or (strict and total.constant == 0)) for total in sums)


def _not_negative(comparison: Comparison) -> tuple[Linear, ...]:
    """Return the expressions that are at least 0 wherever the comparison holds."""
    expression = comparison.expression
    return (expression, -expression) if comparison.relation == "=" else (expression,)
