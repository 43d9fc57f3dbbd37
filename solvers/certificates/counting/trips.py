"""Trips (``counts.waypoints``) as a view. A trip takes place on the step that arrives at another waypoint.

A ghost has what the steps have cost beyond the trips. A table over the position, the last waypoint and that
ghost shows that it is never negative, and that the last waypoint is the right one wherever a test passes.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ....models.counts.operators import Operators
from ....tasks.bounds.interval import Interval
from ....tasks.bounds.result import ActionBounds, Grid, MutexGroup
from ....tasks.independence import read_by_effects
from ....tasks.linear import ZERO, Condition, Linear, Literal, all_of, any_of, conjuncts, holds, variables_of
from ....tasks.numbers import Number
from ....tasks.task import Action, Effect, State, Task, Variable, changed_by
from ...counts.subspaces import Subspace
from ...drafts.format import Table, Update
from .ledger import Ledger
from .tally import View

_MOST_WAYPOINTS = 40
_Events = list[tuple[str, Condition]]


def trip_view(ledger: Ledger, view: View, position: set[int]) -> View:
    """The view itself, unless the position has few waypoints and only tests read it."""
    operators, task, columns = view.operators, view.operators.task, sorted(position)
    steps = [operators[i].action for i in operators if changed_by(operators[i].action) & position]
    others = [i for i in operators if not changed_by(operators[i].action) & position]
    conditions = [task.goal, *[operators[i].action.precondition for i in others]]
    tests = [all_of(p for p in conjuncts(c) if variables_of(p) & position) for c in conditions]
    if any(variables_of(test) - position for test in tests):
        return view
    states = Subspace(task.initial_state, steps).states
    passing = {test: [s for s in states if holds(test, s)] for test in tests if variables_of(test)}
    waypoints = [s for s in states if s == states[0] or any(s in found for found in passing.values())]
    if len(waypoints) > _MOST_WAYPOINTS or any(
        read_by_effects(operators[i].action) & position for i in others
    ):
        return view
    at = {state: len(task.variables) + number for number, state in enumerate(waypoints)}
    images = [ZERO + task.initial_state[v] if v in position else x for v, x in enumerate(view.images)]
    images += [ledger.new_ghost(f"at waypoint {number}") for number in range(len(waypoints))]
    surplus = ledger.new_ghost("cost of steps beyond that of trips", is_whole=False)
    names = {step.name: view.events[task.action_index[step.name]][0][0] for step in steps}
    updates: dict[Linear, list[Update]] = defaultdict(list)
    updates[surplus] += [Update((names[a.name],), e.cost, e.condition) for a in steps for e in a.effects]
    actions: list[tuple[Action, ActionBounds, _Events]] = []
    rows = []
    for start in waypoints:
        distances, arrivals = _walks(start, steps, set(waypoints))
        marks = [int(each == start) for each in waypoints]
        rows += [(*[s[v] for v in columns], *marks, d) for s, d in distances.items() if s not in arrivals]
        for end, last_steps in arrivals.items():
            events = [
                (names[name], all_of([images[at[start]] >= 1, *[Linear.of(v).equals(s[v]) for v in columns]]))
                for s, name in last_steps
            ]
            price = distances[end]
            for ghost, amount in ((images[at[start]], -1), (images[at[end]], 1), (surplus, -price)):
                updates[ghost] += [Update((name,), ZERO + amount, when) for name, when in events]
            trip = Action(
                "trip", Literal(at[start]), Effect(adds=(at[end],), deletes=(at[start],), cost=ZERO + price)
            )
            actions.append((trip, ActionBounds({}, {}, {}, Interval(price, price)), events))

    def cases(condition: Condition, test: Condition) -> list[tuple[Condition, Condition]]:
        """The condition at each waypoint that passes its test, and when that case applies."""
        rest = all_of(part for part in conjuncts(condition) if not variables_of(part) & position)
        if test not in passing:
            return [(rest, all_of(()))]
        return [(Literal(at[state]) & rest, images[at[state]] >= 1) for state in passing[test]]

    for index, test in zip(others, tests[1:], strict=True):
        for precondition, case in cases(operators[index].action.precondition, test):
            events = [(name, guard & case) for name, guard in view.events[index]]
            actions.append(
                (replace(operators[index].action, precondition=precondition), operators[index].bounds, events)
            )
    markers = [images[marker] for marker in at.values()]
    for number, ghost in enumerate((*markers, surplus)):
        ledger.define(ghost, updates[ghost], int(not number))
    for lemma in (*[m >= 0 for m in markers], *[m <= 1 for m in markers], Linear.sum(markers).equals(1)):
        ledger.basic(lemma)
    shows = [~test | any_of(images[at[s]] >= 1 for s in found) for test, found in passing.items()]
    sides = (*[(v, 0) for v in columns], *[(m.terms[0][0], 0) for m in markers], (surplus.terms[0][0], -1))
    ties = ledger.table(Table(sides, rows, shows=(surplus >= 0, *shows)))
    ledger.ties += ties
    variables = tuple(Variable(f"at waypoint {n}", True, int(not n)) for n in range(len(waypoints)))
    named = tuple(replace(action, name=f"{n} {action.name}") for n, (action, _, _) in enumerate(actions))
    goal = any_of(condition for condition, _ in cases(task.goal, tests[0]))
    bounds = replace(
        operators.bounds,
        box=operators.bounds.box + (Interval(0, 1),) * len(at),
        grids=operators.bounds.grids + (Grid(1, 0),) * len(at),
        actions=tuple(known for _, known, _ in actions),
        mutex_groups=(*operators.bounds.mutex_groups, MutexGroup(tuple(at.values()), exhaustive=True)),
    )
    contracted = Operators(Task(task.name, task.variables + variables, named, goal), bounds)
    return View(
        contracted, images, dict(enumerate(e for _, _, e in actions)), view.cost - surplus, ledger.ties
    )


def _walks(
    start: State, steps: Sequence[Action], waypoints: set[State]
) -> tuple[dict[State, Number], dict[State, list[tuple[State, str]]]]:
    """The cheapest walks that stop at the next waypoint, and every step by which they can arrive there."""
    distances: dict[State, Number] = {}
    arrivals = defaultdict(list)
    heap: list[tuple[Number, State]] = [(0, start)]
    while heap:
        cost, state = heapq.heappop(heap)
        if state not in distances:
            distances[state] = cost
            for step in steps if state == start or state not in waypoints else ():
                if step.is_applicable(state):
                    after, price = step.apply(state)
                    heapq.heappush(heap, (cost + price, after))
                    if after != start and after in waypoints:
                        arrivals[after].append((state, step.name))
    return distances, arrivals
