"""What an action's numeric part does to a box: the abstract transformer of interval analysis.

Many ground actions differ only in their propositions. They share one *shape*, which is analysed once. Over
the precondition box we bound both the increment ``δ`` and the new value ``x + δ`` (the paper's equations 4
and 5). An action moves a bound of ``x`` only if its increment can point that way.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from ..linear import (
    TRUE,
    ZERO,
    Comparison,
    Condition,
    Linear,
    Literal,
    Or,
    all_of,
    conjuncts,
    leaves,
    negate,
    variables_of,
)
from ..numbers import divide
from ..task import Action, Effect
from .interval import Box, End, Interval, value_range
from .narrowing import TRUTH, narrow, sharpen_all, snap
from .result import Grids

COST = -1
"""Stands for the cost where a fluent is expected."""

_MOST_DISJUNCTS = 50_000
_DISJUNCTS_FOR_AN_ACTION = 20
"""With more disjuncts than these two allow, shapes leave all disjunctions out, which only widens the bounds.

Quantifiers can make millions of them, each is read in every iteration, and they rarely bound anything.
"""
_MOST_SPLIT_EFFECTS = 3
"""The cases double with each conditional effect on a fluent. Beyond this many, their ranges are added up."""


@dataclass(frozen=True)
class Shape:
    """The numeric part that the ``actions`` share.

    It is an action without its plain literals, its unconditional adds and deletes, and its constant cost.
    """

    precondition: Condition
    increments: tuple[tuple[int, Linear], ...]
    cost: Linear
    conditional: tuple[Effect, ...]
    actions: list[int] = field(default_factory=list, compare=False)

    @cached_property
    def changes(self) -> dict[int, tuple[Linear, list[tuple[Condition, Linear]]]]:
        """For each fluent, and the cost: the unconditional increment, and the conditional increments."""
        found: dict[int, tuple[Linear, list[tuple[Condition, Linear]]]]
        found = {fluent: (increment, []) for fluent, increment in self.increments}
        if self.cost.terms:
            found[COST] = (self.cost, [])
        for effect in self.conditional:
            for fluent, increment in (*effect.increments, (COST, effect.cost)):
                if increment != ZERO:
                    found.setdefault(fluent, (ZERO, []))[1].append((effect.condition, increment))
        return found

    @cached_property
    def is_simple(self) -> bool:
        """Whether it adds the same constants whenever it applies."""
        return not self.conditional and not any(increment.terms for _, increment in self.increments)

    @cached_property
    def reads(self) -> tuple[int, ...]:
        """The variables on which the shape's outcome depends."""
        found = variables_of(self.precondition).union(self.changes)
        for effect in self.conditional:
            found |= variables_of(effect.condition)
        for sure, optional in self.changes.values():
            for increment in (sure, *[increment for _, increment in optional]):
                found.update([variable for variable, _ in increment.terms])
        return tuple(sorted(found - {COST}))

    @cached_property
    def size(self) -> int:
        """The units of work that it takes to apply the shape to a box."""
        conditions = (self.precondition, *[effect.condition for effect in self.conditional])
        read = sum(len(leaves(condition)) for condition in conditions)
        return 1 + read + sum(1 + len(sure.terms) + len(rest) for sure, rest in self.changes.values())

    @cached_property
    def writes(self) -> tuple[int, ...]:
        """The fluents that the shape changes, and the propositions that its conditional effects change."""
        switched = {p for effect in self.conditional for p in (*effect.adds, *effect.deletes)}
        return tuple(sorted(switched.union(self.changes) - {COST}))


def _disjunctions_are_few(actions: Sequence[Action]) -> bool:
    """Return whether the disjunctions in the preconditions are small enough to be analysed."""
    allowed = _MOST_DISJUNCTS + _DISJUNCTS_FOR_AN_ACTION * len(actions)
    for action in actions:
        allowed -= sum([len(part.parts) for part in conjuncts(action.precondition) if type(part) is Or])
        if allowed < 0:
            return False
    return True


def group_by_shape(actions: Sequence[Action]) -> list[Shape]:
    """Return the distinct shapes of the actions, each with the positions of the actions that have it."""
    shapes: dict[object, Shape] = {}
    has_room = _disjunctions_are_few(actions)
    for index, action in enumerate(actions):
        parts = conjuncts(action.precondition)
        numeric = tuple([p for p in parts if type(p) is Comparison or (has_room and type(p) is not Literal)])
        effect = action.effect
        cost = effect.cost if effect.cost.terms else None
        key = (numeric, effect.increments, cost, action.conditional)
        shape = shapes.get(key)
        if shape is None:
            shape = shapes[key] = Shape(all_of(numeric), effect.increments, cost or ZERO, action.conditional)
        shape.actions.append(index)
    return list(shapes.values())


class Outcome(NamedTuple):
    """What a shape does in a box: the ranges before it, of its increments, and after it.

    ``pushed`` says how far it can move each variable. An end that it never moves towards is infinite the
    other way, so that it has no effect on a hull.
    """

    precondition: dict[int, Interval]
    increments: dict[int, Interval]
    assignments: dict[int, Interval]
    pushed: dict[int, Interval]


class _Quantity:
    """An expression, with the limits that the comparisons known to hold put on it.

    If ``e = λ·c + rest`` and ``c >= 0``, then ``rest`` limits ``e`` on one side. The paper has the case in
    which ``rest`` is constant.
    """

    __slots__ = ("ceilings", "expression", "floors")

    def __init__(self, expression: Linear, known: Sequence[Comparison], paper: bool) -> None:
        self.expression = expression
        self.floors: list[Linear] = []
        self.ceilings: list[Linear] = []
        for comparison in known if len(expression.terms) > 1 else ():
            weights = dict(comparison.expression.terms)
            shared = Counter([divide(weight, weights[v]) for v, weight in expression.terms if v in weights])
            for factor in [factor for factor, count in shared.items() if count > 1]:
                rest = expression - comparison.expression * factor
                if paper and rest.terms:
                    continue
                if factor > 0 or comparison.relation == "=":
                    self.floors.append(rest)
                if factor < 0 or comparison.relation == "=":
                    self.ceilings.append(rest)

    def over(self, box: Box) -> Interval:
        """Return the expression's range over the box, tightened by those limits."""
        found = value_range(self.expression, box)
        for floor in self.floors:
            found = found.meet(Interval(lower=value_range(floor, box).lower))
        for ceiling in self.ceilings:
            found = found.meet(Interval(upper=value_range(ceiling, box).upper))
        return found


class _Case(NamedTuple):
    """Under ``guard`` a fluent changes by ``increment``, plus any of the ``extras``."""

    fluent: int
    guard: Condition
    increment: _Quantity
    assignment: _Quantity
    extras: Sequence[tuple[Condition, Linear]]


class _Overlay(dict[int, Interval]):
    """A box that holds only where it differs from another. Copying would be quadratic in the effects."""

    def __init__(self, below: dict[int, Interval]) -> None:
        self._below = below

    def __missing__(self, variable: int) -> Interval:
        return self._below[variable]


class Transformer:
    """Computes the ``Outcome`` of one shape in a box."""

    def __init__(self, shape: Shape, grids: Grids, paper: bool = False) -> None:
        self.shape = shape
        self._grids = grids
        self._paper = paper
        self._precondition = sharpen_all(shape.precondition, grids)
        self.is_relational = any(
            not isinstance(part, Comparison) or len(part.expression.terms) > 1
            for part in conjuncts(self._precondition)
        )
        self._switches = [
            replace(effect, condition=sharpen_all(effect.condition, grids))
            for effect in shape.conditional
            if effect.adds or effect.deletes
        ]
        self._cases = [case for fluent in shape.changes for case in self._split(fluent)]

    def _split(self, fluent: int) -> list[_Case]:
        """Return a case for each combination of the conditional effects on the fluent, or one for all if
        many.
        """
        sure, optional = self.shape.changes[fluent]
        if not optional or len(optional) > _MOST_SPLIT_EFFECTS:
            return [self._case(fluent, TRUE, sure, optional)]
        cases = []
        for fired in itertools.product((True, False), repeat=len(optional)):
            choices = list(zip(fired, optional, strict=True))
            guard = all_of(when if fires else negate(when) for fires, (when, _) in choices)
            total = Linear.sum([sure, *[increment for fires, (_, increment) in choices if fires]])
            cases.append(self._case(fluent, sharpen_all(guard, self._grids), total, ()))
        return cases

    def _case(
        self, fluent: int, guard: Condition, increment: Linear, extras: Sequence[tuple[Condition, Linear]]
    ) -> _Case:
        """Return the case in which the fluent changes by the increment, with the comparisons that
        then hold.
        """
        known = [c for c in (*conjuncts(self._precondition), *conjuncts(guard)) if isinstance(c, Comparison)]
        change = _Quantity(increment, known, self._paper)
        after = change if fluent == COST else _Quantity(Linear.of(fluent) + increment, known, self._paper)
        return _Case(fluent, guard, change, after, extras)

    def is_applicable(self, box: Box) -> bool:
        """Return whether the shape's precondition may hold somewhere in the box."""
        return narrow(
            self._precondition, {variable: box[variable] for variable in self.shape.reads}, self._grids
        )

    def apply(self, box: Box, previous: Outcome | None = None) -> Outcome | None:
        """Return the shape's outcome in the box, or None if it applies nowhere there.

        ``previous`` is its outcome in a larger box, from which the narrowing goes on.
        """
        if previous is None:
            local = {variable: box[variable] for variable in self.shape.reads}
        else:
            local = {variable: known.meet(box[variable]) for variable, known in previous.precondition.items()}
            if any(interval.is_empty for interval in local.values()):
                return None
        if not narrow(self._precondition, local, self._grids):
            return None
        outcome = Outcome(local, {}, {}, {})
        for case in self._cases:
            self._add_case(case, outcome)
        if len(outcome.increments) < len(self.shape.changes):
            return None
        for effect in self._switches:
            if self._within(effect.condition, local) is not None:
                for value, propositions in enumerate((effect.deletes, effect.adds)):
                    for proposition in propositions:
                        _widen(outcome.pushed, proposition, TRUTH[value])
        return outcome

    def _within(self, guard: Condition, box: dict[int, Interval]) -> dict[int, Interval] | None:
        """Return the part of the box in which the guard may hold, or None if there is none."""
        if guard is TRUE:
            return box
        inside = _Overlay(box)
        return inside if narrow(guard, inside, self._grids) else None

    def _add_case(self, case: _Case, outcome: Outcome) -> None:
        """Widen the outcome's ranges by what this case can do."""
        box = self._within(case.guard, outcome.precondition)
        if box is None:
            return
        increment, assignment = case.increment.over(box), case.assignment.over(box)
        if increment.is_empty or assignment.is_empty:
            return
        for condition, extra in case.extras:
            if (inside := self._within(condition, box)) is not None:
                amount = value_range(extra, inside).hull(Interval(0, 0))
                increment, assignment = _sum(increment, amount), _sum(assignment, amount)
        _widen(outcome.increments, case.fluent, increment)
        if case.fluent != COST:
            assignment = snap(assignment, self._grids[case.fluent])
            _widen(outcome.assignments, case.fluent, assignment)
            lower = assignment.lower if increment.lower < 0 else math.inf
            upper = assignment.upper if increment.upper > 0 else -math.inf
            _widen(outcome.pushed, case.fluent, Interval(lower, upper))


def _widen(ranges: dict[int, Interval], variable: int, interval: Interval) -> None:
    """Grow the variable's entry in ``ranges`` to contain the interval."""
    ranges[variable] = ranges[variable].hull(interval) if variable in ranges else interval


def _sum(first: Interval, second: Interval) -> Interval:
    """Return the range of the sum of a number from each interval."""

    def add(a: End, b: End) -> End:
        return a if isinstance(a, float) else b if isinstance(b, float) else a + b

    return Interval(add(first.lower, second.lower), add(first.upper, second.upper))
