"""Replaces walks over a numeric grid by direct trips between the few points at which anything happens.

A *position* is a small set of fluents that are changed only by *steps*, which touch nothing else. Other
actions and the goal may test it. Steps commute with all actions that do not, so some cheapest plan takes a
cheapest path from each point that passes a test to the next. Counts of steps cancel out, east against west;
counts of trips do not, and their flows carry loads.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...tasks.bounds.result import Bounds, least_step_cost
from ...tasks.independence import connected_sets, read_by_effects, scope
from ...tasks.linear import ZERO, Condition, Literal, all_of, any_of, conjuncts, holds, variables_of
from ...tasks.task import Action, Effect, Plan, State, Task, Variable, changed_by
from .subspaces import Route, Subspace, most_states

_MOST_STATES = 3000
_MOST_WAYPOINTS = 40


@dataclass(frozen=True)
class Contraction:
    """A task with the same optimal cost. ``expansions`` gives the original steps of each new action."""

    task: Task
    expansions: Mapping[str, Plan]


def contract_walks(task: Task, bounds: Bounds) -> Contraction:
    """The task itself, if it has no position that is worth it."""
    contraction = Contraction(task, {action.name: (action.name,) for action in task.actions})
    for position in positions(task, bounds) if least_step_cost(bounds) >= 0 else ():
        contraction = _contract(contraction, position) or contraction
    return contraction


def positions(task: Task, bounds: Bounds) -> list[set[int]]:
    """Fluents that only steps change. Coordinates that one action tests together belong together."""
    changes = [changed_by(action) for action in task.actions]
    axes = {variable: part for part in connected_sets(changes) for variable in part}
    spoilt = {min(part) for variable, part in axes.items() if task.variables[variable].is_proposition}
    for action, changed in zip(task.actions, changes, strict=True):
        if changed and not scope(action) <= (part := axes[min(changed)]):
            spoilt.add(min(part))
    closed = {variable: part for variable, part in axes.items() if min(part) not in spoilt}
    tested = [variables_of(action.precondition) & closed.keys() for action in task.actions]
    joined = connected_sets([*closed.values(), *tested])
    return [part for part in joined if most_states(part, bounds) <= _MOST_STATES]


def _contract(contraction: Contraction, position: set[int]) -> Contraction | None:
    task = contraction.task
    steps = [action for action in task.actions if changed_by(action) & position]
    others = [action for action in task.actions if not changed_by(action) & position]
    conditions = [task.goal, *(action.precondition for action in others)]
    tests = [_separate(condition, position) for condition in conditions]
    if None in tests or any(read_by_effects(action) & position for action in others):
        return None
    space = Subspace(task.initial_state, steps)
    passing = {test: _passing(test, space.states) for test, _ in filter(None, tests) if variables_of(test)}
    waypoints = sorted({0}.union(*passing.values()))
    if len(waypoints) > min(_MOST_WAYPOINTS, len(space.states) // 2):
        return None
    at = {state: len(task.variables) + number for number, state in enumerate(waypoints)}
    (goal_test, goal_rest), *preconditions = filter(None, tests)
    actions = _trips(space, at, contraction.expansions)
    for action, (test, rest) in zip(others, preconditions, strict=True):
        cases = [all_of([Literal(at[state]), rest]) for state in passing[test]] if test in passing else []
        for precondition in cases if test in passing else [action.precondition]:
            actions.append((replace(action, precondition=precondition), contraction.expansions[action.name]))
    arrived = (
        any_of(Literal(at[state]) for state in passing[goal_test]) if goal_test in passing else goal_test
    )
    # The old fluents stay, unread and unchanged. Numbers keep the names distinct, whatever the user's are.
    markers = tuple(Variable(f"at waypoint {number}", True, int(not state)) for state, number in at.items())
    named = tuple(
        replace(action, name=f"{number} {action.name}") for number, (action, _) in enumerate(actions)
    )
    return Contraction(
        Task(task.name, task.variables + markers, named, all_of([arrived, goal_rest])),
        {action.name: plan for action, (_, plan) in zip(named, actions, strict=True)},
    )


def _separate(condition: Condition, position: set[int]) -> tuple[Condition, Condition] | None:
    """The conjuncts on the position and the others, unless some conjunct reads both."""
    parts = [(part, variables_of(part)) for part in conjuncts(condition)]
    if any(read & position and not read <= position for _, read in parts):
        return None
    return all_of(p for p, read in parts if read & position), all_of(
        p for p, read in parts if not read & position
    )


def _passing(test: Condition, states: Sequence[State]) -> list[int]:
    return [number for number, state in enumerate(states) if holds(test, state)]


def _trips(
    space: Subspace, at: Mapping[int, int], expansions: Mapping[str, Plan]
) -> list[tuple[Action, Plan]]:
    routes = {start: {end: r for end, r in space.routes_from(start).items() if end in at} for start in at}

    def is_direct(start: int, end: int, route: Route) -> bool:
        """A trip is not needed if two cheaper ones cost the same together."""
        return not any(
            0 < first.cost < route.cost
            and end in routes[via]
            and first.cost + routes[via][end].cost == route.cost
            for via, first in routes[start].items()
        )

    return [
        (
            Action(
                "trip",
                Literal(at[start]),
                Effect(adds=(at[end],), deletes=(at[start],), cost=ZERO + route.cost),
            ),
            tuple(name for step in route.plan() for name in expansions[step]),
        )
        for start in at
        for end, route in routes[start].items()
        if start != end and is_direct(start, end, route)
    ]
