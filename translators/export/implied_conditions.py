"""Adds to a task's conditions what its bounds imply, so that another planner's heuristic can use it.

If ``x >= 2`` in every reachable state, the precondition ``y >= x + 1`` also gets ``x >= 2`` and ``y >= 3``.
Each added condition holds in every reachable state in which the original does, so no plan changes.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from ...tasks.bounds.interval import Interval, value_range
from ...tasks.bounds.narrowing import narrow
from ...tasks.bounds.result import Bounds
from ...tasks.linear import (
    FALSE,
    Condition,
    Linear,
    Literal,
    all_of,
    conjuncts,
    merged,
    variables_of,
)
from ...tasks.numbers import Number, round_up
from ...tasks.task import Task, changed_by

_LARGEST_EXACT = 2**24
"""Single precision, in which some planners keep constants, has every whole number up to this."""
_RELATIVE_MARGIN = Fraction(1, 10_000)
"""Of the size of a condition's terms: room for about a thousand roundings in single precision."""


def with_implied_conditions(task: Task, bounds: Bounds, read: Container[int]) -> Task:
    """Return the task's live actions and its goal, each with its box and the invariants that bear on it.

    The new conditions speak only of fluents that are ``read`` already.
    """
    rows: defaultdict[int, list[Linear]] = defaultdict(list)
    for invariant in bounds.invariants:
        expression = invariant.expression
        fluents = [v for v, _ in expression.terms if not task.variables[v].is_proposition]
        if all(fluent in read for fluent in fluents):
            for fluent in fluents:
                rows[fluent] += (expression, -expression) if invariant.relation == "=" else (expression,)

    def strengthened(condition: Condition, box: Mapping[int, Interval], fluents: Iterable[int]) -> Condition:
        known = {part.variable: int(part.positive) for part in conjuncts(condition) if type(part) is Literal}
        bearing = dict.fromkeys([row for fluent in sorted(fluents) for row in rows.get(fluent, ())])
        numeric = [_without_propositions(row, known, task) for row in bearing]
        useful = [row for row in numeric if value_range(row, bounds.box).lower < 0]
        ends = _box_rows({fluent: box[fluent] for fluent in box if fluent in read})
        return merged(all_of([condition, *[row + _margin(row, bounds) >= 0 for row in (*ends, *useful)]]))

    actions = [
        replace(
            action, precondition=strengthened(action.precondition, known.precondition, changed_by(action))
        )
        for action, known in zip(task.actions, bounds.actions, strict=True)
        if known is not None
    ]
    actions = [action for action in actions if action.precondition != FALSE]
    box = list(bounds.box)
    if bounds.unsolvable or not narrow(all_of([task.goal, *bounds.invariants, task.goal]), box, bounds.grids):
        return replace(task, actions=tuple(actions), goal=FALSE)
    fluents = [v for v in variables_of(task.goal) if not task.variables[v].is_proposition]
    goal = strengthened(task.goal, {fluent: box[fluent] for fluent in fluents}, fluents)
    return replace(task, actions=tuple(actions), goal=goal)


def _margin(row: Linear, bounds: Bounds) -> Number:
    """Return how much to loosen ``row >= 0``, so that a planner's rounding does not make it cut off a plan.

    Arithmetic on small whole numbers is exact in floating point, and needs no margin.
    """
    grids = [bounds.grids[fluent] for fluent, _ in row.terms]
    numbers = [row.constant, *[weight for _, weight in row.terms], *[n for grid in grids for n in grid or ()]]
    size = _magnitude(row.constant)
    for fluent, weight in row.terms:
        ends = [_magnitude(end) for end in bounds.box[fluent] if not isinstance(end, float)]
        size += _magnitude(weight) * max([1, *ends])
    if size < _LARGEST_EXACT and None not in grids and all(number.denominator == 1 for number in numbers):
        return 0
    return round_up(size * _RELATIVE_MARGIN + row.constant, _RELATIVE_MARGIN) - row.constant


def _magnitude(value: Number) -> Number:
    """Return the absolute value, with a type that ``abs`` loses."""
    return max(value, -value)


def _box_rows(box: Mapping[int, Interval]) -> Iterator[Linear]:
    """Yield an expression that is at least 0 for each finite end of the box. An infinite end is a float."""
    for fluent, (lower, upper) in sorted(box.items()):
        if not isinstance(lower, float):
            yield Linear.of(fluent) - lower
        if not isinstance(upper, float):
            yield upper - Linear.of(fluent)


def _without_propositions(row: Linear, known: Mapping[int, int], task: Task) -> Linear:
    """Return an expression over fluents alone that is at least the row, since PDDL cannot add up atoms.

    A proposition gets its ``known`` value, or else the value that makes the row larger.
    """
    images = {
        v: Linear((), known.get(v, int(weight > 0))) if task.variables[v].is_proposition else Linear.of(v)
        for v, weight in row.terms
    }
    return row.substitute(images)
