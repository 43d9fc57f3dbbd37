"""Finds fluents that can leave the range which their guards suggest.

An action that needs ``(>= (battery) 10)`` and decreases ``(battery)`` suggests that the battery should not
fall below 0. If it decreases it by 15, or another action does so without a guard, the box passes that limit.
A short search then looks for steps that really pass it.

The limit is a guess at what the author meant. That the fluent can pass it is shown by replayed steps, and
without such steps the finding is only a note.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ...tasks.linear import ZERO
from ...tasks.numbers import Number, divide
from ...tasks.pddl.interpreter import Inapplicable, World
from ...tasks.pddl.s_expressions import counted
from ...tasks.pddl.syntax import (
    Binding,
    Compare,
    Fluent,
    Key,
    Schema,
    Update,
    bound,
    conjuncts_of,
    fluents_in,
    simple_changes,
)
from ...tasks.task import Plan, State
from ..explanations.causes import numeral
from ..explanations.lifted import call_of, is_decrease
from ..explanations.locations import Locations
from ..explanations.reachability import NoLinearForm, Reachability
from .diagnostics import Diagnostic
from .states import States


class _Limit(NamedTuple):
    """A value that a ground fluent is not meant to pass, and the guard that suggests it.

    ``side`` is 1 for an upper limit and -1 for a lower one.
    """

    key: Key
    side: int
    value: Number
    guard: Compare
    schema: Schema


def check_ranges(states: States) -> Iterator[Diagnostic]:
    """Yield at most one finding for each function and each direction."""
    reach = states.reachability
    loosest: dict[tuple[Key, int], _Limit] = {}
    for limit in _suggested_limits(reach):
        known = loosest.setdefault((limit.key, limit.side), limit)
        if limit.side * limit.value > limit.side * known.value:
            loosest[limit.key, limit.side] = limit
    passed: defaultdict[tuple[str, int], list[_Limit]] = defaultdict(list)
    for (key, side), limit in loosest.items():
        variable = reach.fluents[key]
        start, end = reach.task.initial_state[variable], reach.box[variable][side > 0]
        if side * start <= side * limit.value < side * end and variable not in reach.unknown:
            passed[key[0], side].append(limit)
    for limits in passed.values():
        yield _finding(states, limits)


def _suggested_limits(reach: Reachability) -> Iterator[_Limit]:
    """Yield a limit wherever an action that may apply guards a fluent on the side to which it moves it."""
    for name, schema in reach.problem.schemas.items():
        guards = [part for part in conjuncts_of(schema.precondition) if isinstance(part, Compare)]
        updates = [change for change in schema.changes if isinstance(change, Update) and not change.assigns]
        for guard, update in [(guard, update) for guard in guards for update in updates]:
            if guard.relation in ("=", "!=") or update.key not in fluents_in(guard.left, guard.right):
                continue
            names = (*guard.parameters, *update.parameters)
            for row in dict.fromkeys(bound(names, schema.bind(call)) for call in reach.live_calls[name]):
                if limit := _limit_of(reach, schema, guard, update, dict(zip(names, row, strict=True))):
                    yield limit


def _limit_of(
    reach: Reachability, schema: Schema, guard: Compare, update: Update, binding: Binding
) -> _Limit | None:
    """Return the limit that the guard suggests for the fluent that the update moves towards it, if any.

    A guard on a stock, such as ``(>= (fuel) 10)``, suggests 0. One that compares the fluent itself with a
    function, such as ``(< (load) (capacity))``, suggests that function's value. Any other guard is taken to
    allow for the step already: ``(<= (x) 9)`` before an increase by 1 suggests 10.
    """
    key = bound(update.key, binding)
    try:
        margin, step = reach.margin(guard, binding), reach.linear(update.value, binding)
    except NoLinearForm:
        return None
    if margin is None or step is None or [v for v, _ in margin.terms] != [reach.fluents.get(key)]:
        return None
    weight = margin.terms[0][1]
    side, threshold = (-1 if weight > 0 else 1), divide(-margin.constant, weight)
    falls = is_decrease(update) if step.terms else step.constant < 0
    if step == ZERO or falls != (side < 0):
        return None
    if side < 0 and threshold >= 0:
        value: Number = 0
    elif (isinstance(guard.left, Fluent) and isinstance(guard.right, Fluent)) or step.terms:
        value = threshold
    else:
        value = threshold + step.constant
    return _Limit(key, side, value, guard, schema)


def _finding(states: States, limits: list[_Limit]) -> Diagnostic:
    """Return a warning with steps that pass one of a function's limits, or else a note that some may."""
    reach, problem = states.reachability, states.reachability.problem

    def room(limit: _Limit, state: State) -> Number:
        """Return how far the fluent is from its limit in the state. It is negative beyond the limit."""
        return limit.side * (limit.value - state[reach.fluents[limit.key]])

    found = None
    if not problem.time:  # with time, the ground task's steps may have no schedule
        found = states.find_negative(lambda state: min(room(limit, state) for limit in limits))
    if found and not _is_replayed(reach, found[0]):
        found = None
    limit = min(limits, key=lambda each: room(each, found[1])) if found else limits[0]
    fluent, value = problem.spell_fluent(limit.key), numeral(limit.value)
    passing = f"{'rise above' if limit.side > 0 else 'fall below'} {value}"
    guard = f"the guard {Locations(problem).write(limit.guard)} of {limit.schema.name}"
    if found:
        plan, state = found
        schema = problem.schemas[call_of(problem, plan[-1])[0]]
        outcome = f"it is {numeral(state[reach.fluents[limit.key]])} after {counted(len(plan), 'step')}"
        message = f"{fluent} can {passing} in spite of {guard}: {outcome}, ending with {plan[-1]}"
    else:
        schema = _mover(reach, limit)
        condition = f"({'>' if limit.side > 0 else '<'} {fluent} {value})"
        message = (
            f"{schema.name} may make {fluent} {passing} in spite of {guard}; ask `never` about {condition}"
        )
    updates = [
        c for c in simple_changes(schema.changes) if isinstance(c, Update) and c.key[0] == limit.key[0]
    ]
    place = updates[0].place if updates else schema.place
    return Diagnostic.at(place, "warning" if found else "note", "out-of-range", message)


def _is_replayed(reach: Reachability, plan: Plan) -> bool:
    """Return whether the interpreter accepts each step.

    The ground task checks some constraints a step late.
    """
    world = World(reach.problem)
    try:
        for step in plan:
            world.step(list(call_of(reach.problem, step)))
    except Inapplicable:
        return False
    return True


def _mover(reach: Reachability, limit: _Limit) -> Schema:
    """Return an action that, by the bounds, may take the fluent past the limit."""
    variable, upper = reach.fluents[limit.key], limit.side > 0
    for action, known in zip(reach.task.actions, reach.bounds.actions if reach.bounds else (), strict=False):
        if known and variable in known.increments and limit.side * known.increments[variable][upper] > 0:
            name = call_of(reach.problem, action.name)[0]
            if limit.side * known.assignments[variable][upper] > limit.side * limit.value:
                return reach.problem.schemas.get(name, limit.schema)
    return limit.schema
