"""What a snap action reads and writes, and how to rewrite one.

A literal is coded as a number here, for speed: ``2 * v + 1`` is proposition ``v``, and ``2 * v`` its
negation. For a fluent, the same codes stand for a rise and a fall. So ``code ^ 1`` is always the opposite.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import reduce

from ..linear import (
    FALSE,
    TRUE,
    ZERO,
    Condition,
    Linear,
    Literal,
    all_of,
    conjuncts,
    leaves,
    substitute,
    variables_of,
)
from ..task import Action, Effect, changed_by, combined


def literal_of(code: int) -> Literal:
    """Return the literal that has this code."""
    return Literal(code >> 1, bool(code & 1))


def required(condition: Condition) -> set[int]:
    """Return the codes of the literals that are conjuncts of the condition."""
    return {2 * part.variable + part.positive for part in conjuncts(condition) if isinstance(part, Literal)}


def helpful_to(condition: Condition) -> set[int]:
    """Return the codes of the changes that can make the condition true. Only their opposites can harm it."""
    codes = set()
    for leaf in leaves(condition):
        if isinstance(leaf, Literal):
            codes.add(2 * leaf.variable + leaf.positive)
            continue
        for variable, weight in leaf.expression.terms:
            codes.add(2 * variable + (weight > 0))
            if leaf.relation == "=":
                codes.add(2 * variable + (weight < 0))
    return codes


def possible_changes(action: Action) -> set[int]:
    """Return the codes of all the changes that the action may make."""
    codes: set[int] = set()
    for effect in action.effects:
        codes.update([2 * v + 1 for v in effect.adds], [2 * v for v in effect.deletes])
        for fluent, increment in effect.increments:
            if increment.terms or increment.constant > 0:
                codes.add(2 * fluent + 1)
            if increment.terms or increment.constant < 0:
                codes.add(2 * fluent)
    return codes


def ensured(action: Action) -> set[int]:
    """Return the codes of the literals that the action always makes true."""
    restored = {v for effect in action.conditional for v in effect.adds}
    return {2 * v + 1 for v in action.effect.adds} | {
        2 * v for v in action.effect.deletes if v not in restored
    }


def consumed(action: Action) -> set[int]:
    """Return the codes of the literals that the action needs, and always makes false."""
    return required(action.precondition) & {code ^ 1 for code in ensured(action)}


def read_by(action: Action) -> set[int]:
    """Return the variables that the action's conditions, increments and costs read."""
    found = variables_of(action.precondition)
    for effect in action.effects:
        found |= variables_of(effect.condition)
        found.update(
            v for amount in (effect.cost, *dict(effect.increments).values()) for v, _ in amount.terms
        )
    return found


class Images(dict[int, Linear]):
    """A substitution that leaves alone the variables that it does not list."""

    def __missing__(self, variable: int) -> Linear:
        return Linear.of(variable)


def images_after(effect: Effect) -> Images:
    """Return each variable's value after the effect, in terms of the state before it."""
    images = Images.fromkeys(effect.deletes, ZERO) | dict.fromkeys(effect.adds, ZERO + 1)
    return Images(images | {fluent: Linear.of(fluent) + by for fluent, by in effect.increments})


def regressed(condition: Condition, images: Images) -> Condition:
    """Return the condition under the substitution. Conjuncts that it does not touch are not rebuilt."""
    parts = []
    for part in conjuncts(condition):
        is_touched = (
            part.variable in images if isinstance(part, Literal) else variables_of(part) & images.keys()
        )
        parts.append(substitute(part, images) if is_touched else part)
    return all_of(parts)


def is_hidden_by(action: Action, variables: Iterable[int]) -> bool:
    """Return whether a conditional effect of the action changes one of the variables."""
    return bool(action.conditional) and not changed_by(
        Action("", TRUE, Effect(), action.conditional)
    ).isdisjoint(variables)


def rewritten(
    action: Action,
    condition_of: Callable[[Condition], Condition],
    amount_of: Callable[[Linear], Linear],
    target_of: Callable[[int], int | None] = lambda variable: variable,
) -> Action:
    """Return the action with its conditions, amounts and targets mapped. A target of None is left out."""

    def targets(variables: Iterable[int]) -> tuple[int, ...]:
        return tuple([target for v in variables if (target := target_of(v)) is not None])

    together: defaultdict[Condition, list[Effect]] = defaultdict(list)
    effects = []
    for effect in action.effects:
        amounts = [
            (target, amount_of(by)) for v, by in effect.increments if (target := target_of(v)) is not None
        ]
        increments = tuple([(fluent, by) for fluent, by in amounts if by.terms or by.constant])
        effects.append(
            Effect(TRUE, targets(effect.adds), targets(effect.deletes), increments, amount_of(effect.cost))
        )
    if not action.conditional:
        return Action(action.name, condition_of(action.precondition), effects[0])
    for old, new in zip(action.effects, effects, strict=True):
        if old is action.effect or new != Effect():
            together[condition_of(old.condition)].append(new)
    together.pop(FALSE, None)
    sure, *conditional = [combined(condition, parts) for condition, parts in together.items()]
    return Action(action.name, condition_of(action.precondition), sure, tuple(conditional))


def substituted(action: Action, values: Mapping[int, Linear]) -> Action:
    """Return the action with these values in place of the variables that it reads."""
    images = Images(values)
    return rewritten(action, lambda part: regressed(part, images), lambda amount: amount.substitute(images))


def extended(action: Action, name: str, needs: Iterable[Condition] = (), *more: Effect) -> Action:
    """Return the action under a new name, with further preconditions and further effects."""
    sure = [effect for effect in more if effect.condition is TRUE]
    conditional = [
        effect for effect in more if effect.condition is not TRUE and effect.condition is not FALSE
    ]
    return Action(
        name,
        all_of((action.precondition, *needs)),
        reduce(_together, sure, action.effect),
        (*action.conditional, *conditional),
    )


def _together(one: Effect, other: Effect) -> Effect:
    """Return what ``combined`` does for two effects that always fire, but sooner where they share nothing."""
    if (one.increments and other.increments) or not {*one.adds, *other.adds}.isdisjoint(
        one.deletes + other.deletes
    ):
        return combined(TRUE, (one, other))
    return Effect(
        TRUE,
        tuple(sorted({*one.adds, *other.adds})) if other.adds else one.adds,
        tuple(sorted({*one.deletes, *other.deletes})) if other.deletes else one.deletes,
        one.increments
        or tuple(sorted(pair for pair in other.increments if pair[1].terms or pair[1].constant)),
        one.cost + other.cost if other.cost.terms or other.cost.constant else one.cost,
    )
