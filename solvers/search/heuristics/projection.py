"""The projection of a task onto some of its variables. Every plan of the task maps to one of the projection.

In a condition, a fluent that is left out takes the most helpful value in its box. The variables that decide
how the pattern's own variables change must be in the pattern too, unless they have so few values that an
action can have a variant for each.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ....tasks.bounds.interval import finite, value_range
from ....tasks.linear import (
    TRUE,
    ZERO,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    variables_of,
)
from ....tasks.task import Action, Effect
from ..states.scaling import ScaledTask
from ..states.transitions import Transitions, tabulate
from ..states.units import normal_comparison

_MOST_VARIANTS = 16


@dataclass(frozen=True)
class Projection:
    """Each action of ``transitions`` stands for its ``members`` in the task.

    Its cost there is only the *surplus* over their least cost, which is 0 unless it depends on the pattern.
    """

    transitions: Transitions
    members: list[list[int]]
    has_surplus: list[bool]


def read_to_change(action: Action, variable: int) -> set[int]:
    """The variables on which it depends how the action changes one."""
    read: set[int] = set()
    for effect in action.effects:
        increments = [by for fluent, by in effect.increments if fluent == variable]
        if increments or variable in effect.adds or variable in effect.deletes:
            read |= variables_of(effect.condition) | {fluent for by in increments for fluent, _ in by.terms}
    return read


def can_be_guessed(scaled: ScaledTask, action: Action, variable: int) -> bool:
    """Whether the other fluents on which the variable's change depends have few values together."""
    if action.conditional:
        return False
    read = read_to_change(action, variable) - {variable}
    lengths = [upper - lower + 1 for lower, upper in [scaled.box[v] for v in read]]
    is_finite = all(scaled.whole[v] for v in read) and math.inf not in lengths
    return is_finite and math.prod(lengths) <= _MOST_VARIANTS


def _variants(scaled: ScaledTask, effect: Effect, pattern: frozenset[int]) -> list[Effect] | None:
    """The effect for each value of the fluents that it reads and the pattern lacks. None if they are many."""
    guessed = sorted({v for _, by in effect.increments for v, _ in by.terms} - pattern)
    if not guessed:
        return [effect]
    ranges = [range(int(scaled.box[v].lower), int(scaled.box[v].upper) + 1) for v in guessed]
    if math.prod(map(len, ranges)) > _MOST_VARIANTS**2:
        return None
    images = {v: Linear.of(v) for _, by in effect.increments for v, _ in by.terms}
    variants = []
    for values in itertools.product(*ranges):
        images.update({v: Linear((), value) for v, value in zip(guessed, values, strict=True)})
        variants.append(
            replace(effect, increments=tuple((v, by.substitute(images)) for v, by in effect.increments))
        )
    return list(dict.fromkeys(variants))


def project(scaled: ScaledTask, hopeful: Condition, pattern: frozenset[int]) -> Projection | None:
    """No plan passes through a state that is not ``hopeful``."""

    @functools.cache
    def relaxed_comparison(comparison: Comparison) -> Condition:
        kept = tuple(term for term in comparison.expression.terms if term[0] in pattern)
        rest = finite(value_range(comparison.expression - Linear(kept), scaled.box).upper)
        return (
            TRUE if rest is None else normal_comparison(Linear(kept, rest), comparison.relation, scaled.whole)
        )

    def relaxed(condition: Condition) -> Condition:
        if isinstance(condition, Literal):
            return condition if condition.variable in pattern else TRUE
        if isinstance(condition, Comparison):
            return relaxed_comparison(condition)
        return (all_of if isinstance(condition, And) else any_of)(map(relaxed, condition.parts))

    members: defaultdict[Action, list[int]] = defaultdict(list)
    for index in sorted({index for variable in pattern for index in scaled.changers[variable]}):
        action = scaled.task.actions[index]
        surplus = (
            _surplus(action, scaled.whole_least_costs[index], pattern) if scaled.has_whole_costs else ZERO
        )
        main = _restricted(action.effect, pattern, surplus)
        conditional = [_restricted(effect, pattern, ZERO) for effect in action.conditional]
        changing = tuple(
            effect for effect in conditional if effect.adds or effect.deletes or effect.increments
        )
        if (variants := _variants(scaled, main, pattern)) is None:
            return None
        for variant in variants:
            members[Action("", relaxed(action.precondition), variant, changing)].append(index)
    alive = all_of([within_box(scaled, pattern), relaxed(hopeful)])
    caps = {fluent: cap for fluent, cap in scaled.caps.items() if fluent in pattern}
    transitions = tabulate(len(scaled.box), list(members), relaxed(scaled.task.goal), alive, caps)
    return Projection(transitions, list(members.values()), [action.effect.cost != ZERO for action in members])


def _restricted(effect: Effect, pattern: frozenset[int], cost: Linear) -> Effect:
    return Effect(
        effect.condition,
        tuple([proposition for proposition in effect.adds if proposition in pattern]),
        tuple([proposition for proposition in effect.deletes if proposition in pattern]),
        tuple([increment for increment in effect.increments if increment[0] in pattern]),
        cost,
    )


def _surplus(action: Action, least: int, pattern: frozenset[int]) -> Linear:
    cost = action.effect.cost
    is_known = all(fluent in pattern for fluent, _ in cost.terms)
    if cost.terms and is_known and all(effect.cost == ZERO for effect in action.conditional):
        return cost - least
    return ZERO


def within_box(scaled: ScaledTask, pattern: Iterable[int]) -> Condition:
    limits = []
    for variable in sorted(pattern):
        if not scaled.task.variables[variable].is_proposition:
            lower, upper = map(finite, scaled.box[variable])
            limits += [] if lower is None else [Linear.of(variable) >= lower]
            limits += [] if upper is None else [Linear.of(variable) <= upper]
    return all_of(limits)
