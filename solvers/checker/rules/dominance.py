"""When a row of a table can stand for all the states that match it, so that it is enough to evaluate it.

A row fixes the ``=`` columns, and bounds the others. Call a state *better* than another if it has the same
``=`` columns, and is no lower in any ``<=`` column and no higher in any ``>=`` column. The row's own numbers
are then the best state that matches it. With the columns ``fuel <=`` and ``cost >=``, the row ``7 12`` stands
for every state with at most 7 fuel that cost at least 12.

Rule. A literal or comparison that reads a variable outside the table counts as true. The rows may be
evaluated if, after that,

1. all that decides the next value of a column is in the columns;
2. every precondition, and every *watched* condition, is no less true of a better state;
3. from a better state, a step leads to a better state.

Soundness. Conditions have no negation sign, so counting a part as true can only make them true more often.
Take a state that matches a row, and a step that applies in it. By 2, the step applies at the row. By 1 and 3,
it leads there to a state that is better than the real successor. If that one matches a row, so does the real
one; and if a watched condition is false of it, it is false of the real one.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ..certificate import EQUAL, Table
from ..context import Context
from ..formulas import (
    TRUE,
    Condition,
    Leaf,
    Linear,
    Number,
    all_of,
    as_comparison,
    compare,
    leaves,
    number,
    term,
    variables_of,
    with_leaves,
)
from .symmetries import column_swaps


def matching(table: Table, row: Sequence[Number]) -> Condition:
    """Return the condition that a state matches the row."""
    parts = []
    for (variable, side), cell in zip(table.columns, row, strict=True):
        gap = number(cell) - term(variable)
        parts.append(compare(gap, "=") if side == EQUAL else compare(gap * side, ">="))
    return all_of(parts)


@dataclass(frozen=True)
class Move:
    """What some steps look like in a table. ``results`` pairs each column that changes with its new value."""

    precondition: Condition
    results: tuple[tuple[int, Linear], ...]
    steps: list[int]


class TableView:
    """The steps, and the watched conditions, as far as they can be seen in a table's columns.

    A state that meets ``needs_row`` must match a row, and no row may meet a condition of ``unwanted``.
    ``also_watched`` has the further conditions on columns that will be evaluated.
    A step that changes no column has no move: the state still matches the same row.
    """

    def __init__(
        self,
        context: Context,
        table: Table,
        needs_row: Condition,
        unwanted: Sequence[Condition],
        also_watched: Sequence[Condition],
    ) -> None:
        self.table, self.system, self.sides = table, context.system, dict(table.columns)
        self.clock, self.swaps = context.clock, column_swaps(table)
        read = set[int]().union(*map(variables_of, [needs_row, *unwanted]))
        self.lookups = {
            v: t for v, t in context.lookups.items() if v in read and {*t.columns} <= {*table.columns}
        }
        """The lookups that are read, and that a row fixes, as their columns are ``=`` columns here."""
        self.visible = {*self.sides, *self.lookups}
        self.needs_row = self.relaxed(needs_row)
        self.unwanted = [self.relaxed(condition) for condition in unwanted]
        alike = defaultdict(list)
        for index, step in enumerate(self.system.steps):
            context.clock.check(step.name)
            changed = sorted(variable for variable in step.changes if variable in self.sides)
            if changed:
                changes = tuple((variable, step.changes[variable]) for variable in changed)
                alike[self.relaxed(step.precondition), changes].append(index)
        self.moves = [
            Move(precondition, tuple((v, term(v) + amount) for v, amount in changes), steps)
            for (precondition, changes), steps in alike.items()
        ]
        self.results = {result for move in self.moves for result in move.results}
        inputs = set[int]().union(*[value.variables() for _, value in self.results])
        self.conditional_terms = {v: t for v, t in self.system.conditional_terms.items() if v in inputs}
        conditions = [
            self.needs_row,
            *self.unwanted,
            *also_watched,
            *[move.precondition for move in self.moves],
        ]
        self.comparisons = {as_comparison(leaf) for leaf in {x for each in conditions for x in leaves(each)}}

    def relaxed(self, condition: Condition) -> Condition:
        """Return the condition with every part that the table cannot decide counted as true."""

        def image(leaf: Leaf) -> Condition:
            return leaf if variables_of(leaf) <= self.visible else TRUE

        return with_leaves(condition, image)

    def rows_stand_for_states(self) -> bool:
        """Return whether the three conditions of the rule are met."""
        # A conditional term can jump either way, so it may read only "=" columns.
        for condition, value in self.conditional_terms.values():
            if any(self.sides.get(v) != EQUAL for v in variables_of(condition) | value.variables()):
                return False
        for variable, value in self.results:
            if not all(v in self.sides or v in self.conditional_terms for v, _ in value.terms):
                return False
            if not self.moves_only_towards(value, self.sides[variable]):
                return False
        return all(
            self.moves_only_towards(c.expression, 0 if c.relation == "=" else 1) for c in self.comparisons
        )

    def moves_only_towards(self, expression: Linear, sign: int) -> bool:
        """Return whether a better state gives the expression a value on that side, or for 0, the same."""
        for variable, weight in expression.terms:
            side = self.sides.get(variable, EQUAL)
            if side != EQUAL and weight * side * sign <= 0:
                return False
        return True
