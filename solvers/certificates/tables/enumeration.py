"""Tables of states: every state that matters is listed, or is no better off than one that is."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from ....tasks.bounds import Bounds
from ....tasks.bounds.interval import finite
from ....tasks.linear import FALSE, Comparison, Condition, Linear, leaves, variables_of
from ....tasks.numbers import Number
from ....tasks.task import Task
from ...drafts.format import Table
from ...drafts.rows import RowSpace
from ...drafts.steps import System
from ..exploration import Pruning, decode, explore

MOST_CELLS = 12_000_000
"""Keeps the memory, and the certificate's file, within bounds."""


def filled(
    system: System,
    table: Table,
    wanted: Sequence[Condition],
    deadline: float,
    lookups: Mapping[int, Table] | None = None,
    most_cells: int = MOST_CELLS,
    pruning: Pruning | None = None,
) -> Table | None:
    """Return the table with a row for each reachable state that meets the first condition.

    The answer is None if one of them meets another condition, or at a limit. A cost, if there is one, is the
    last column.
    """
    space = RowSpace(system, table, lookups or {}, wanted)
    start = tuple(system.initial[variable] for variable, _ in table.columns)
    cost = table.columns[-1][0] if table.columns and table.columns[-1][1] < 0 else None
    rows = explore(space, start, cost, most_cells // max(1, len(start)), deadline, pruning or Pruning())
    return None if rows is None else replace(table, rows=decode(space, rows))


def exceeds_bound(task: Task, bounds: Bounds, cost: Number | None) -> Condition:
    """Return the condition that a state has used up the claimed cost, or will with the step that it needs.

    Such states need no row. If a step can make a plan cheaper, there are none.
    """
    cheapest = finite(min((ranges.cost.lower for ranges in bounds.actions if ranges), default=0))
    if cost is None or cheapest is None or cheapest < 0:
        return FALSE
    spent = Linear.of(len(task.variables))
    return (spent >= cost - cheapest) & ((spent >= cost) | ~task.goal) if cheapest else spent >= cost


def ordered_columns(
    system: System, variables: Iterable[int], wanted: Sequence[Condition], unordered: Iterable[int] = ()
) -> tuple[tuple[int, int], ...]:
    """Return the variables as columns. A fluent gets a side if all conditions want it high, or all low.

    Those in ``unordered``, and those for which dominance would not be sound, are ``=`` columns.
    """
    wishes = defaultdict(set)
    for condition in (*wanted, *[step.precondition for step in system.steps]):
        for leaf in leaves(condition):
            for variable, weight in leaf.expression.terms if isinstance(leaf, Comparison) else ():
                wishes[variable].add(1 if weight > 0 else -1)
    sides = {variable: sum(wishes[variable]) for variable in sorted(variables)}
    misordered = sides.keys() & unordered
    while True:
        sides |= dict.fromkeys(misordered, 0)
        if not (misordered := RowSpace(system, Table(tuple(sides.items()), ()), {}, wanted).misordered()):
            return tuple(sides.items())


def relevant_variables(task: Task, bad: Condition) -> set[int]:
    """Return the variables that the bad states depend on.

    An action that only adds to the cost needs no precondition.
    """
    cost = len(task.variables)
    inputs: dict[int, set[int]] = defaultdict(set)
    for action in task.actions:
        needed = variables_of(action.precondition)
        for effect in action.effects:
            guards = variables_of(effect.condition)
            for variable in (*effect.adds, *effect.deletes, *[fluent for fluent, _ in effect.increments]):
                inputs[variable] |= needed | guards
            for variable, increment in (*effect.increments, (cost, effect.cost)):
                inputs[variable].update(read for read, _ in increment.terms)
            may_refund = effect.cost.terms or effect.cost.constant < 0
            inputs[cost] |= needed | guards if may_refund else guards if effect.cost.constant else set()
    found = variables_of(bad)
    pending = list(found)
    while pending:
        fresh = inputs[pending.pop()] - found
        found |= fresh
        pending += fresh
    return found
