"""The projection of a task onto a pattern: the task in which all other variables are forgotten.

Projected onto ``{x}``, an action that needs ``p`` and ``x + y >= 5`` and does ``x += 1, y -= 1`` needs only
``x >= 2`` if the box says ``y <= 3``, and does ``x += 1``. Conditions only get weaker, and the variables
of the pattern change as they did. So every plan of the task is, on the pattern, a plan of the projection. If
no step costs less than 0, it costs no more there.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from ..bounds.interval import UNBOUNDED, Interval, finite, value_range
from ..bounds.narrowing import snap
from ..linear import (
    TRUE,
    ZERO,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    compare,
    variables_of,
)
from ..numbers import Number, exact
from ..task import Action, Effect, Task
from .causal_graph import CausalGraph, count_values

_MOST_VARIANTS = 256
"""An action gets no more copies than this, one for each value of the inputs that the pattern lacks."""


class OpenPatternError(ValueError):
    """The pattern lacks a variable that decides how its own change, and its values cannot be tried."""


class Restriction:
    """Rewrites expressions and conditions so that they read only the variables of a pattern.

    ``position`` gives each of those variables its number in the result. Any other fluent takes its most
    helpful value in ``box``, or in a narrower box ``within`` that is known to hold where a condition is read.
    """

    def __init__(self, position: Mapping[int, int], box: Mapping[int, Interval]) -> None:
        self.position, self._box = position, box

    def renumbered(self, expression: Linear) -> Linear:
        """Return the same expression in the new numbers. It must read only the pattern."""
        terms = sorted([(self.position[variable], weight) for variable, weight in expression.terms])
        return Linear(tuple(terms), expression.constant)

    def upper_bound(self, expression: Linear, within: Mapping[int, Interval] | None = None) -> Linear | None:
        """Return an expression over the pattern that is never below this one, or None if there is none."""
        inside = tuple([term for term in expression.terms if term[0] in self.position])
        outside = tuple([term for term in expression.terms if term[0] not in self.position])
        box = {variable: self.interval(variable, within) for variable, _ in outside}
        rest = finite(value_range(Linear(outside, expression.constant), box).upper)
        return None if rest is None else self.renumbered(Linear(inside, exact(rest)))

    def relaxed(self, condition: Condition, within: Mapping[int, Interval] | None = None) -> Condition:
        """Return a condition over the pattern that holds wherever this one does.

        Conditions have no negation above their leaves, so weakening each leaf weakens the whole.
        """
        if isinstance(condition, Literal):
            position = self.position.get(condition.variable)
            return TRUE if position is None else Literal(position, condition.positive)
        if not isinstance(condition, Comparison):
            join = all_of if isinstance(condition, And) else any_of
            return join([self.relaxed(part, within) for part in condition.parts])
        expression = condition.expression
        is_kept = [variable in self.position for variable, _ in expression.terms]
        if all(is_kept):
            return Comparison(self.renumbered(expression), condition.relation)
        if not any(is_kept):
            return TRUE
        if condition.relation == "=":
            return all_of(self.relaxed(Comparison(side, ">="), within) for side in (expression, -expression))
        highest = self.upper_bound(expression, within)
        return TRUE if highest is None else compare(highest, condition.relation)

    def interval(self, variable: int, within: Mapping[int, Interval] | None = None) -> Interval:
        """Return the range of a variable that is left out."""
        interval = self._box.get(variable, UNBOUNDED)
        return interval.meet(within[variable]) if within and variable in within else interval


@dataclass(frozen=True)
class Projection:
    """``task`` is the projection, and ``members[i]`` has the original actions for which its action i stands.

    Actions that look alike on the pattern are merged, and bear the name of their first member.
    ``box`` has the range of each of the projection's variables, which no plan leaves.
    """

    task: Task
    members: list[list[int]]
    box: tuple[Interval, ...]
    restriction: Restriction


def project(
    graph: CausalGraph,
    pattern: Iterable[int],
    *,
    actions: Iterable[int] | None = None,
    cost_of: Callable[[int], Linear] | None = None,
    use_boxes: bool = True,
    renumber: bool = True,
) -> Projection:
    """Return the projection of the graph's task onto the pattern.

    - Its variables are the pattern's, in the order of a list or else ascending. Without ``renumber``, all
      variables stay where they are, and the others are neither read nor changed.
    - Its actions come from those that change the pattern, or from the given live ``actions``.
    - An action keeps its cost if that reads only the pattern, and otherwise costs the least that it ever
      does. ``cost_of`` overrides this with an expression over the pattern's original variables.
    - Without ``use_boxes``, a comparison that reads another variable simply counts as met.

    If an unconditional increment reads fluents outside the pattern, the action gets a variant for each of
    their values. A pattern that is open in any other way raises ``OpenPatternError``.
    """
    task = graph.task
    kept = pattern if isinstance(pattern, list) else sorted(pattern)
    position = {variable: number if renumber else variable for number, variable in enumerate(kept)}
    restriction = Restriction(position, graph.box if use_boxes else {})
    members: dict[tuple[Condition, Effect, tuple[Effect, ...]], list[int]] = {}
    for index in sorted(graph.changers_of(kept) if actions is None else actions):
        action, known = task.actions[index], graph.bounds.actions[index]
        assert known is not None
        within = known.precondition if use_boxes else None
        if cost_of is not None:
            action = _at_cost(action, cost_of(index))
        elif not _has_known_cost(action, position):
            action = _at_cost(action, ZERO + max(0, finite(known.cost.lower) or 0))
        precondition = restriction.relaxed(action.precondition, within)
        conditional = tuple([_restricted(e, restriction) for e in action.conditional if _acts(e, position)])
        for effect in _variants(graph, action.effect, restriction, within):
            members.setdefault((precondition, _restricted(effect, restriction), conditional), []).append(
                index
            )
    projected = Task(
        task.name,
        tuple([task.variables[variable] for variable in kept]) if renumber else task.variables,
        tuple(_named(task, members)),
        restriction.relaxed(task.goal),
    )
    box = tuple([graph.bounds.box[variable] for variable in kept]) if renumber else graph.bounds.box
    return Projection(projected, list(members.values()), box, restriction)


def _named(
    task: Task, members: Mapping[tuple[Condition, Effect, tuple[Effect, ...]], list[int]]
) -> Iterable[Action]:
    """Yield the merged actions with distinct names. Further variants of one action get a number."""
    variants: dict[int, int] = {}
    for parts, (first, *_) in members.items():
        number = variants[first] = variants.get(first, 0) + 1
        name = task.actions[first].name
        yield Action(name if number == 1 else f"variant {number} of {name}", *parts)


def _has_known_cost(action: Action, position: Mapping[int, int]) -> bool:
    """Return whether the pattern's variables decide what the action costs."""
    return all(
        variables_of(effect.condition).union(dict(effect.cost.terms)) <= position.keys()
        for effect in action.effects
        if effect.cost.terms or (effect.cost.constant and effect is not action.effect)
    )


def _at_cost(action: Action, cost: Linear) -> Action:
    """Return the action with this cost in place of all its own costs."""
    conditional = tuple([replace(effect, cost=ZERO) for effect in action.conditional])
    sure = action.effect
    effect = Effect(TRUE, sure.adds, sure.deletes, sure.increments, cost)
    return Action(action.name, action.precondition, effect, conditional)


def _acts(effect: Effect, position: Mapping[int, int]) -> bool:
    """Return whether the effect changes the pattern or has a cost."""
    changed = (*effect.adds, *effect.deletes, *dict(effect.increments))
    return effect.cost != ZERO or not position.keys().isdisjoint(changed)


def _restricted(effect: Effect, restriction: Restriction) -> Effect:
    """Return what the effect does to the pattern."""
    position = restriction.position
    increments = [(position[fluent], by) for fluent, by in effect.increments if fluent in position]
    read = variables_of(effect.condition).union(*[dict(by.terms) for _, by in increments])
    if not read <= position.keys():
        raise OpenPatternError("a conditional effect on the pattern reads another variable")
    return Effect(
        restriction.relaxed(effect.condition),
        tuple([position[proposition] for proposition in effect.adds if proposition in position]),
        tuple([position[proposition] for proposition in effect.deletes if proposition in position]),
        tuple([(fluent, restriction.renumbered(by)) for fluent, by in increments]),
        restriction.renumbered(effect.cost),
    )


def _variants(
    graph: CausalGraph, effect: Effect, restriction: Restriction, within: Mapping[int, Interval] | None
) -> list[Effect]:
    """Return the effect once for each value of the fluents that its increments read and the pattern lacks."""
    increments = [(fluent, by) for fluent, by in effect.increments if fluent in restriction.position]
    read = {variable for _, by in increments for variable, _ in by.terms}
    missing = sorted(read - restriction.position.keys())
    if not missing:
        return [effect]
    ranges = [(restriction.interval(variable, within), graph.bounds.grids[variable]) for variable in missing]
    counts = [min(count_values(*each), _MOST_VARIANTS + 1) for each in ranges]
    if math.prod(counts) > _MOST_VARIANTS:
        raise OpenPatternError("an increment on the pattern reads fluents with too many values")
    choices: list[list[Number]] = []
    for (interval, grid), count in zip(ranges, counts, strict=True):
        least = finite(snap(interval, grid).lower)
        assert grid is not None and least is not None
        choices.append([least + steps * grid.step for steps in range(int(count))])
    images = {variable: Linear.of(variable) for variable in read}
    variants: dict[Effect, None] = {}
    for values in itertools.product(*choices):
        images.update({variable: ZERO + value for variable, value in zip(missing, values, strict=True)})
        variants[replace(effect, increments=tuple([(f, by.substitute(images)) for f, by in increments]))] = (
            None
        )
    return list(variants)
