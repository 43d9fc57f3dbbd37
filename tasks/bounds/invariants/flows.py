"""Effects as vectors. A *flow* is what one effect adds to the state, with propositions counted as 0 or 1.

Loading a parcel has the flow ``waiting: -1, loaded: +1``. A step adds the sum of the flows of the effects
that fire. So a linear function of the state that no flow raises is monotone, and one that no flow changes is
conserved, as with the place invariants of a Petri net.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ...linear import TRUE, Comparison, Linear, conjuncts
from ...numbers import Number
from ...task import Action, Effect, Task
from ..interval import Interval
from ..result import Bounds
from .mutexes import groups_by_member, literals

Vector = tuple[tuple[int, Number], ...]


class Slope(NamedTuple):
    """A part of a flow that depends on the state: ``direction`` times a value within ``span``.

    That value is the ``fluent``'s. If that is None, it is 0 or 1: a proposition may or may not switch.
    """

    fluent: int | None
    span: Interval
    direction: Vector


class Flow(NamedTuple):
    """What an effect adds to the state: ``constant`` plus the slopes.

    If a slope reads a fluent, ``given`` has the comparisons that hold whenever the effect fires.
    """

    constant: Vector
    slopes: tuple[Slope, ...] = ()
    given: tuple[Comparison, ...] = ()


def action_flows(task: Task, bounds: Bounds) -> Iterator[tuple[int, list[Flow]]]:
    """Yield the position of each action that can apply, and its effects' flows, the unconditional first."""
    membership = groups_by_member(bounds.mutex_groups)
    for index, (action, ranges) in enumerate(zip(task.actions, bounds.actions, strict=True)):
        if ranges is not None:
            context = _Context(action, membership)
            yield index, [_flow(effect, ranges.precondition, context) for effect in action.effects]


def distinct_flows(task: Task, bounds: Bounds) -> list[Flow]:
    """Return the flows of all actions that can apply, without repeats."""
    return list(dict.fromkeys(flow for _, flows in action_flows(task, bounds) for flow in flows))


class _Context:
    """What an action's precondition and the mutex groups say of propositions before the action."""

    def __init__(self, action: Action, membership: Mapping[int, Sequence[int]]) -> None:
        self.precondition, self._membership = action.precondition, membership
        self._true, self._false = literals(action.precondition, True), literals(action.precondition, False)
        self._contested: set[int] = set()
        if action.conditional:
            touches = Counter(p for effect in action.effects for p in (*effect.adds, *effect.deletes))
            self._contested = {proposition for proposition, count in touches.items() if count > 1}

    def switches(self, effect: Effect) -> Iterator[tuple[int, int, bool]]:
        """Yield each proposition that the effect may switch, the change (1 or -1), and whether it
        is certain.
        """
        true, false, membership = self._true, self._false, self._membership
        if effect.condition is not TRUE:
            true, false = true | literals(effect.condition, True), false | literals(effect.condition, False)
        occupied = {group for proposition in true for group in membership.get(proposition, ())}
        for change, propositions in ((1, effect.adds), (-1, effect.deletes)):
            for proposition in propositions:
                was_true = proposition in true
                was_false = not was_true and (
                    proposition in false or not occupied.isdisjoint(membership.get(proposition, ()))
                )
                if proposition in self._contested or not (was_true or was_false):
                    yield proposition, change, False
                elif was_true == (change < 0):
                    yield proposition, change, True


def _flow(effect: Effect, box: Mapping[int, Interval], context: _Context) -> Flow:
    """Return the flow of an effect, given the ranges of the fluents wherever its action applies."""
    constant: list[tuple[int, Number]] = []
    directions: dict[int, list[tuple[int, Number]]] = {}
    for fluent, increment in effect.increments:
        amount = increment.constant
        for read, weight in increment.terms:
            lower, upper = box[read]
            if lower == upper and not isinstance(lower, float):
                amount += weight * lower
            else:
                directions.setdefault(read, []).append((fluent, weight))
        if amount:
            constant.append((fluent, amount))
    slopes = [Slope(read, box[read], tuple(direction)) for read, direction in directions.items()]
    if effect.adds or effect.deletes:
        for proposition, change, is_sure in context.switches(effect):
            if is_sure:
                constant.append((proposition, change))
            else:
                slopes.append(Slope(None, Interval(0, 1), ((proposition, change),)))
    conditions = (*conjuncts(context.precondition), *conjuncts(effect.condition)) if directions else ()
    given = tuple([c for c in conditions if isinstance(c, Comparison) and len(c.expression.terms) > 1])
    return Flow(tuple(constant), tuple(slopes), given)


def rays(flows: Sequence[Flow]) -> list[Vector]:
    """Return vectors of which every flow is a combination with non-negative factors."""
    found: dict[Vector, None] = {}
    for flow in flows:
        corner = []
        for _, (lower, upper), direction in flow.slopes:
            forwards = Linear(direction)
            if not isinstance(lower, float):
                corner.append((lower, forwards))
                found[direction] = None
            elif not isinstance(upper, float):
                corner.append((upper, forwards))
                found[(-forwards).terms] = None
            else:
                found[direction] = found[(-forwards).terms] = None
        found[Linear.combine([(1, Linear(flow.constant)), *corner]).terms if corner else flow.constant] = None
    return [ray for ray in found if ray]
