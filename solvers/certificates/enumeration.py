"""Tables of states: every state that matters is listed, or is no better off than one that is."""

from collections import defaultdict

from ...tasks.bounds import Bounds
from ...tasks.bounds.interval import finite
from ...tasks.linear import FALSE, Comparison, Condition, Linear, leaves, negate, variables_of
from ...tasks.numbers import Number
from ...tasks.task import Task
from ..checker.format import Table, variable_names
from ..checker.obligations import bad_states
from ..checker.rows import Projection
from ..checker.steps import System
from ..proofs.potentials import Potentials
from ..proofs.queries import share_of
from .exploration import decode, explore

_POTENTIAL_SECONDS = 10
_MOST_CELLS = 12_000_000
"""Keeps the memory, and the certificate's file, within bounds."""


def enumerate_states(
    task: Task, bounds: Bounds, cost: Number | None, potentials: Potentials, deadline: float
) -> Table | None:
    """A table that excludes the goal, or the goal below ``cost``; None if none is found."""
    bad, too_dear = bad_states(task, cost), _too_dear(task, bounds, cost)
    system = System(task, (), len(variable_names(task)))
    columns = _columns(task, system, bad, too_dear)
    resources = [variable for variable, _ in columns] if cost is None else [len(task.variables)]
    hopeless = potentials.hopeless_states(
        dict(columns), resources, share_of(deadline, 0.3, _POTENTIAL_SECONDS)
    )
    table = Table(tuple(columns), (), too_dear | hopeless)
    space = Projection(system, table, {}, [negate(table.otherwise), bad])
    start, most_rows = tuple(system.initial[v] for v, _ in columns), _MOST_CELLS // max(1, len(columns))
    rows = explore(space, start, len(task.variables), most_rows, deadline, cost or 0)
    return None if rows is None else Table(table.columns, decode(space, rows), table.otherwise)


def _too_dear(task: Task, bounds: Bounds, cost: Number | None) -> Condition:
    """States that need no row, because no step makes a plan cheaper: too dear now, or after one more step."""
    cheapest = finite(min((ranges.cost.lower for ranges in bounds.actions if ranges), default=0))
    if cost is None or cheapest is None or cheapest < 0:
        return FALSE
    spent = Linear.of(len(task.variables))
    return (spent >= cost - cheapest) & ((spent >= cost) | ~task.goal) if cheapest else spent >= cost


def _columns(task: Task, system: System, bad: Condition, otherwise: Condition) -> list[tuple[int, int]]:
    """The variables that matter. A fluent gets a side if all conditions want it high, or all want it low."""
    sides = dict.fromkeys(sorted(_relevant(task, bad)), 0)
    wishes = defaultdict(set)
    for condition in (bad, *[action.precondition for action in task.actions]):
        for leaf in leaves(condition):
            for variable, weight in leaf.expression.terms if isinstance(leaf, Comparison) else ():
                wishes[variable].add(1 if weight > 0 else -1)
    sides |= {variable: sum(wishes[variable]) for variable in sides}
    while True:
        columns = list(sides.items())
        misordered = Projection(system, Table(tuple(columns), ()), {}, [bad, negate(otherwise)]).misordered()
        if not misordered:
            return columns
        sides |= dict.fromkeys(misordered, 0)


def _relevant(task: Task, bad: Condition) -> set[int]:
    """What the bad states depend on. An action that only adds to the cost needs no precondition."""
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
