"""Lookups: a table that gives a number for each row defines a new variable, as a pattern database does.

Rule. The table has only ``=`` columns, distinct rows, no ``otherwise``, and a row for the initial state. The
lookup's value in a state is that of the row which the state matches. From then on, each step is taken to
change the lookup by an amount between the least and the greatest change that it makes between two rows. A
step that changes a column, and never leads from a row to a state that needs one, is taken never to apply.

Soundness. By the rule for tables, every state of a counterexample matches a row, and here exactly one. So the
lookup is defined all along it, and each of its steps is among those that gave the range. What is assumed of
other states and steps does not matter, as lemmas speak only of counterexamples.
"""

from ..certificate import EQUAL, Table
from ..context import Context
from ..failures import Rejected
from ..formulas import FALSE, Condition, Number, all_of, compare, number, term
from .dominance import TableView
from .evaluation import Evaluator


def check_is_function(table: Table) -> None:
    """Raise Rejected unless the table gives each state at most one value, and has no ``otherwise``."""
    has_distinct_rows = len(set(table.rows)) == len(table.rows) == len(table.values)
    if not has_distinct_rows or any(side != EQUAL for _, side in table.columns) or table.otherwise != FALSE:
        raise Rejected("lookup", 'it needs "=" columns, distinct rows, and no "otherwise"')


def define_lookup(context: Context, lookup: int, view: TableView, evaluator: Evaluator, start: int) -> None:
    """Start the lookup at the value of row ``start``, and let each step change it within its range."""
    values, system = view.table.values, context.system
    changes: list[set[Number]] = [set() for _ in view.moves]
    for rows in evaluator.batches():
        for row, move, target in evaluator.edges(rows):
            changes[move].add(values[target] - values[row])
    system.initial[lookup] = values[start]
    change = term(context.lookup_change[lookup])
    for seen, each in zip(changes, view.moves, strict=True):
        within: Condition = FALSE
        if seen:
            within = all_of(
                [compare(change - number(min(seen)), ">="), compare(number(max(seen)) - change, ">=")]
            )
        for index in each.steps:
            step = system.steps[index]
            step.add(lookup, change)
            step.precondition = all_of([step.precondition, within])
