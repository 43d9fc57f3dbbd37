"""The units in which search counts each fluent and the cost, and a task's parts restated in them.

A fluent that takes the values ``offset + k * step`` is replaced by ``k``, and is *whole*. One that has no
such grid, or is too large for a machine word, is counted in a power of 2 that suits its size, and keeps a
fraction. Comparisons get coprime integer weights, equations become two inequalities, and ``>`` remains only
where a fluent is not whole.
"""

import functools
import math
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction

from ....tasks.bounds.interval import Interval
from ....tasks.bounds.result import ActionBounds, Grid, Grids
from ....tasks.linear import (
    TRUE,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    Or,
    Relation,
    all_of,
    any_of,
    compare,
)
from ....tasks.numbers import Number, common_divisor, divide, exact
from ....tasks.task import Action, Effect, Task
from ..kernels.linear_tables import size_of

ROUGH_BITS = 20
"""A fluent that is not whole starts at about this many bits before the point."""

_LARGEST_WHOLE = 2**48
"""A fluent or a cost of more grid steps than this gets a coarser unit, to leave room in a word."""


def normal_comparison(expression: Linear, relation: Relation, whole: tuple[bool, ...]) -> Condition:
    """Return the comparison with coprime whole weights, and as two inequalities if it is an equation.

    If all its variables are whole, the constant is made whole too, and ``>`` becomes ``>=``.
    """
    if not expression.terms:
        return compare(expression, relation)
    if relation == "=":
        return all_of(normal_comparison(side, ">=", whole) for side in (expression, -expression))
    divisor = common_divisor(weight for _, weight in expression.terms)
    if divisor != 1:
        expression *= divide(1, divisor)
    if not all(whole[variable] for variable, _ in expression.terms):
        return Comparison(expression, relation)
    constant = math.floor(expression.constant) if relation == ">=" else math.ceil(expression.constant) - 1
    return Comparison(Linear(expression.terms, constant), ">=")


class Units:
    """Restates the parts of one task in the new units. Many actions share a part, so results are kept."""

    def __init__(
        self, task: Task, grids: Grids, increments: Mapping[int, Collection[Linear]], costs: Iterable[Linear]
    ) -> None:
        self.grids, self.whole = _fluent_units(task, grids, increments)
        self.images = [Linear.from_weights({v: step}, offset) for v, (step, offset) in enumerate(self.grids)]
        restated = {cost: cost.substitute(self.images) for cost in costs}
        self.cost_unit = _cost_unit(restated.values())
        self.costs = {cost: image * divide(1, self.cost_unit) for cost, image in restated.items()}
        self.comparison = functools.cache(self._comparison)
        self.increment = functools.cache(self._increment)
        self._conditions: dict[int, tuple[Condition, Condition]] = {}
        self.known_limits: dict[int, ActionBounds] = {}

    def value(self, variable: int, value: Number) -> Number:
        """Return the variable's value in its new unit."""
        step, offset = self.grids[variable]
        return divide(value - offset, step or 1)

    def values(self, variable: int, interval: Interval) -> Interval:
        """Return the variable's interval in its new unit."""
        step, offset = self.grids[variable]
        return _rescaled(interval, step, offset, self.whole[variable]) if step else Interval(0, 0)

    def action(self, action: Action) -> Action:
        """Return the action in the new units: the very same object, if nothing in it changes."""
        precondition, effect = self.condition(action.precondition), self._effect(action.effect)
        if precondition is action.precondition and effect is action.effect and not action.conditional:
            return action
        return Action(action.name, precondition, effect, tuple(map(self._effect, action.conditional)))

    def condition(self, condition: Condition) -> Condition:
        """Return the condition in the new units: the very same object, if it has only literals."""
        if isinstance(condition, Literal):
            return condition
        if isinstance(condition, Comparison) or not all(type(part) is Literal for part in condition.parts):
            if id(condition) not in self._conditions:  # conditions share their parts, and hashing one is slow
                self._conditions[id(condition)] = self._restated(condition), condition
            return self._conditions[id(condition)][0]
        return condition

    def _restated(self, condition: Comparison | And | Or) -> Condition:
        """Return the comparison or the join in the new units."""
        if isinstance(condition, Comparison):
            return self.comparison(condition)
        return (all_of if isinstance(condition, And) else any_of)(map(self.condition, condition.parts))

    def limits(self, limits: ActionBounds) -> ActionBounds:
        """Return an action's bounds in the new units."""
        if id(limits) not in self.known_limits:
            self.known_limits[id(limits)] = ActionBounds(
                {v: self.values(v, interval) for v, interval in limits.precondition.items()},
                {
                    v: _rescaled(interval, self.grids[v].step or 1, 0, self.whole[v])
                    for v, interval in limits.increments.items()
                },
                {v: self.values(v, interval) for v, interval in limits.assignments.items()},
                _rescaled(limits.cost, self.cost_unit, 0, whole=False),
            )
        return self.known_limits[id(limits)]

    def _effect(self, effect: Effect) -> Effect:
        """Return the effect in the new units, without increments of frozen fluents."""
        if effect.condition is TRUE and not (effect.increments or effect.cost.terms) and self.cost_unit == 1:
            return effect
        increments = tuple([(v, self.increment(v, by)) for v, by in effect.increments if self.grids[v].step])
        condition = self.condition(effect.condition)
        return Effect(condition, effect.adds, effect.deletes, increments, self.costs[effect.cost])

    def _comparison(self, comparison: Comparison) -> Condition:
        """Return the comparison in the new units, and in normal form."""
        expression = comparison.expression.substitute(self.images)
        return normal_comparison(expression, comparison.relation, self.whole)

    def _increment(self, fluent: int, increment: Linear) -> Linear:
        """Return the fluent's increment in the new units."""
        return increment.substitute(self.images) * divide(1, self.grids[fluent].step)


def _fluent_units(
    task: Task, grids: Grids, increments: Mapping[int, Collection[Linear]]
) -> tuple[list[Grid], tuple[bool, ...]]:
    """Return each variable's unit and offset, and whether it is whole in those."""
    sizes = [size_of(variable.initial) for variable in task.variables]
    for fluent, changes in increments.items():
        sizes[fluent] = max([sizes[fluent], *[size_of(change.constant) for change in changes]])
    # One unit for all that have no grid keeps the weights between them as they were.
    common = _unit_for(
        max((size for size, grid in zip(sizes, grids, strict=True) if not grid), default=0) or 1
    )
    units, rough = [], set()
    for variable, (grid, size) in enumerate(zip(grids, sizes, strict=True)):
        if grid is None:
            units.append(Grid(common, 0))
            rough.add(variable)
        elif not grid.step:
            units.append(grid)
        elif (steps := divide(size, grid.step)) < _LARGEST_WHOLE:
            units.append(Grid(grid.step, grid.offset % grid.step))  # the form that all initial values share
        else:
            units.append(Grid(exact(grid.step * _unit_for(steps)), grid.offset % grid.step))
            rough.add(variable)
    # What is computed from a fraction passes through fractions, even if it ends up whole.
    while rough and (
        readers := {
            fluent
            for fluent, changes in increments.items()
            if fluent not in rough and units[fluent].step
            if any(read in rough for change in changes for read, _ in change.terms)
        }
    ):
        rough |= readers
    return units, tuple(variable not in rough for variable in range(len(units)))


def _cost_unit(costs: Iterable[Linear]) -> Number:
    """Return the greatest unit in which all costs are whole, or a coarser one if they would be very large."""
    numbers = [size_of(n) for cost in costs for n in (cost.constant, *[w for _, w in cost.terms]) if n]
    unit = common_divisor(numbers) or 1
    if numbers and max(numbers) > _LARGEST_WHOLE * unit:
        return exact(unit * max(1, _unit_for(divide(min(numbers), unit))))
    return unit


def _unit_for(size: Number) -> Number:
    """Return the power of 2 in which this size has about ``ROUGH_BITS`` bits before the point."""
    return exact(Fraction(2) ** (size.numerator.bit_length() - size.denominator.bit_length() - ROUGH_BITS))


def _rescaled(interval: Interval, step: Number, offset: Number, whole: bool) -> Interval:
    """Return the interval in another unit. If values are whole there, its ends are rounded inwards."""
    lower, upper = interval
    if not isinstance(lower, float):
        lower = -((offset - lower) // step) if whole else divide(lower - offset, step)
    if not isinstance(upper, float):
        upper = (upper - offset) // step if whole else divide(upper - offset, step)
    return Interval(lower, upper)
