"""Replaces walks over a numeric grid by macro-operators: shortest paths between the points that matter.

A gardener moves by ``x += 1`` and ``x -= 1``, fills a can at ``x = 0`` and pours at ``x = 5``. In the state
equation, steps east and west cancel. With a proposition for each of the two points, and one action that costs
5 for each direction, the counts see every journey, and flow constraints can carry the water along.

A *position* is a small set of fluents that are changed only by *steps*, which touch nothing else. Other
actions and the goal may test it, and a value that passes such a test is a *waypoint*. Steps commute with all
actions that make no test, so some cheapest plan takes a cheapest path from each waypoint to the next.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ...tasks.abstraction.causal_graph import CausalGraph
from ...tasks.abstraction.parts import connected_sets, read_by_effects, scope
from ...tasks.abstraction.state_graph import Edge, Path, StateGraph, Successors, best_first
from ...tasks.bounds.interval import Interval
from ...tasks.bounds.result import ActionBounds, Bounds, least_step_cost
from ...tasks.linear import (
    TRUE,
    ZERO,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    conjuncts,
    holds,
    variables_of,
)
from ...tasks.numbers import Number
from ...tasks.switches import is_on
from ...tasks.task import Action, Effect, Plan, Task, Variable, changed_by
from ..ghosts import Update
from .operators import Operators
from .proof_log import ProofLog, StateTable
from .split import with_group
from .tally import Event, View

_MOST_STATES = 3000
"""The values of a position, which are listed in plain Python."""
_MOST_WAYPOINTS = 40
"""There can be a macro-operator for each pair of them."""


@dataclass(frozen=True)
class Contraction:
    """A task with the same optimal cost. ``expansions`` gives the original steps of each of its actions."""

    task: Task
    expansions: Mapping[str, Plan]


def positions(task: Task, bounds: Bounds) -> list[set[int]]:
    """Return the sets of fluents that only steps change. Those that one action tests belong together."""
    if least_step_cost(bounds) < 0 or not is_on("count-macros"):
        return []
    changes = [changed_by(action) for action in task.actions]
    axes = {variable: part for part in connected_sets(changes) for variable in part}
    spoilt = {min(part) for variable, part in axes.items() if task.variables[variable].is_proposition}
    for action, changed in zip(task.actions, changes, strict=True):
        if changed and not scope(action) <= (part := axes[min(changed)]):
            spoilt.add(min(part))
    closed = {variable: part for variable, part in axes.items() if min(part) not in spoilt}
    tested = [variables_of(action.precondition) & closed.keys() for action in task.actions]
    graph = CausalGraph(task, bounds)
    return [part for part in connected_sets([*closed.values(), *tested]) if graph.size(part) <= _MOST_STATES]


class _Walks:
    """The graph of one position's values, for the actions at the given ``indices``.

    ``markers`` has, for the number of each waypoint in the graph, the new proposition "the walker is here".
    """

    def __init__(self, task: Task, indices: Iterable[int], position: set[int]) -> None:
        self.task, self.position = task, position
        self.steps: list[int] = []
        self.others: list[int] = []
        for index in indices:
            (self.steps if changed_by(task.actions[index]) & position else self.others).append(index)
        self.graph = StateGraph(task.initial_state, Successors([task.actions[i] for i in self.steps]))
        self.passing: dict[Condition, list[int]] = {}
        self.markers: dict[int, int] = {}

    def find_waypoints(self) -> bool:
        """Fill in the markers, and return whether only tests read the position, at few waypoints."""
        others = [self.task.actions[index] for index in self.others]
        conditions = [self.task.goal, *[action.precondition for action in others]]
        tests = dict.fromkeys(self._separate(condition)[0] for condition in conditions)
        if any(variables_of(test) - self.position for test in tests):
            return False
        if any(read_by_effects(action) & self.position for action in others):
            return False
        self.graph.explore()
        for test in [test for test in tests if test != TRUE]:
            self.passing[test] = [n for n, state in enumerate(self.graph.states) if holds(test, state)]
        waypoints = sorted({0}.union(*self.passing.values()))
        self.markers = {state: marker for marker, state in enumerate(waypoints, len(self.task.variables))}
        return len(waypoints) <= _MOST_WAYPOINTS

    def macro(self, start: int, end: int, cost: Number) -> Action:
        """Return the macro-operator from one waypoint to another."""
        source, target = self.markers[start], self.markers[end]
        return Action("trip", Literal(source), Effect(adds=(target,), deletes=(source,), cost=ZERO + cost))

    def copies(self) -> Iterator[tuple[int, Action, int | None]]:
        """Yield each other action's index with a copy for each waypoint at which it applies, and
        its marker.
        """
        for index in self.others:
            action = self.task.actions[index]
            test, rest = self._separate(action.precondition)
            if test == TRUE:
                yield index, action, None
            for marker in [self.markers[state] for state in self.passing.get(test, ())]:
                yield index, replace(action, precondition=Literal(marker) & rest), marker

    def contracted(self, actions: Sequence[Action]) -> Task:
        """Return the task with these actions and the markers. The old fluents stay, unread and unchanged."""
        test, rest = self._separate(self.task.goal)
        arrived = TRUE if test == TRUE else any_of(Literal(self.markers[s]) for s in self.passing[test])
        markers = [Variable(f"at waypoint {m}", True, int(not state)) for state, m in self.markers.items()]
        # Numbers keep the names distinct, whatever the user's are.
        named = tuple(replace(action, name=f"{n} {action.name}") for n, action in enumerate(actions))
        return Task(self.task.name, (*self.task.variables, *markers), named, arrived & rest)

    def _separate(self, condition: Condition) -> tuple[Condition, Condition]:
        """Return the conjuncts that read the position, and the others."""
        parts = [(part, bool(variables_of(part) & self.position)) for part in conjuncts(condition)]
        return all_of(p for p, reads in parts if reads), all_of(p for p, reads in parts if not reads)


def contract_walks(task: Task, bounds: Bounds) -> Contraction:
    """Return the task with macro-operators for each position where that at least halves its values.

    If there is no such position, the result holds the task itself.
    """
    contraction = Contraction(task, {action.name: (action.name,) for action in task.actions})
    for position in positions(task, bounds):
        walks = _Walks(contraction.task, range(len(contraction.task.actions)), position)
        if walks.find_waypoints() and len(walks.markers) <= len(walks.graph.states) // 2:
            contraction = _contract(walks, contraction.expansions)
    return contraction


def _contract(walks: _Walks, expansions: Mapping[str, Plan]) -> Contraction:
    """Return the task with a macro-operator in place of the steps of each direct path between waypoints."""
    paths = {
        start: {p.end: p for p in best_first({start: 0}, walks.graph.edges) if p.end in walks.markers}
        for start in walks.markers
    }

    def is_direct(start: int, path: Path[int]) -> bool:
        """Return whether the path is needed: no two cheaper ones cost the same together."""
        return path.end != start and not any(
            0 < first.cost < path.cost
            and path.end in paths[via]
            and first.cost + paths[via][path.end].cost == path.cost
            for via, first in paths[start].items()
        )

    direct = [(start, path) for start in paths for path in paths[start].values() if is_direct(start, path)]
    actions = [(walks.macro(s, p.end, p.cost), [walks.steps[n] for n in p.actions()]) for s, p in direct]
    actions += [(copy, [index]) for index, copy, _ in walks.copies()]
    task = walks.contracted([action for action, _ in actions])
    plans = [
        tuple(name for index in indices for name in expansions[walks.task.actions[index].name])
        for _, indices in actions
    ]
    return Contraction(task, dict(zip(task.action_index, plans, strict=True)))


def macro_view(log: ProofLog, view: View, position: set[int]) -> View:
    """Return the view with macro-operators for the position, tied to the real steps by lemmas in the log.

    A macro-operator takes place on the real step that arrives at another waypoint. The markers are ghosts
    that name the last waypoint, and one more ghost has what the steps have cost beyond the macro-operators. A
    table over those and the position shows that this surplus is never negative, and that the right marker is
    set wherever a test passes. If the position is unsuitable, the view is returned as it is.
    """
    operators, task, columns = view.operators, view.operators.task, sorted(position)
    walks = _Walks(task, operators, position)
    if not walks.find_waypoints():
        return view
    images = [ZERO + task.initial_state[v] if v in position else x for v, x in enumerate(view.images)]
    images += [log.new_ghost(f"at waypoint {number}") for number in range(len(walks.markers))]
    at = {state: images[marker] for state, marker in walks.markers.items()}
    surplus = log.new_ghost("cost of steps beyond that of trips", is_whole=False)
    names = [view.events[index][0][0] for index in walks.steps]
    values = [[state[variable] for variable in columns] for state in walks.graph.states]
    updates: dict[Linear, list[Update]] = defaultdict(list)
    for name, index in zip(names, walks.steps, strict=True):
        updates[surplus] += [Update((name,), e.cost, e.condition) for e in task.actions[index].effects]
    actions: list[tuple[Action, ActionBounds, Sequence[Event]]] = []
    rows = []
    for start in walks.markers:
        distances, arrivals = _to_next_waypoints(walks, start)
        marks = [int(waypoint == start) for waypoint in walks.markers]
        rows += [(*values[state], *marks, cost) for state, cost in distances.items() if state not in arrivals]
        for end, last_steps in arrivals.items():
            events = []
            for state, step in last_steps:
                is_there = [Linear.of(v).equals(x) for v, x in zip(columns, values[state], strict=True)]
                events.append((names[step], all_of([at[start] >= 1, *is_there])))
            cost = distances[end]
            for ghost, amount in ((at[start], -1), (at[end], 1), (surplus, -cost)):
                updates[ghost] += [Update((name,), ZERO + amount, when) for name, when in events]
            actions.append(
                (walks.macro(start, end, cost), ActionBounds({}, {}, {}, Interval(cost, cost)), events)
            )
    for index, copy, marker in walks.copies():
        case = TRUE if marker is None else images[marker] >= 1
        actions.append(
            (copy, operators[index].bounds, [(n, guard & case) for n, guard in view.events[index]])
        )
    for ghost in (*at.values(), surplus):
        log.define(ghost, updates[ghost], int(ghost == at[0]))
    for marker_ghost in at.values():
        log.basic(marker_ghost >= 0)
        log.basic(marker_ghost <= 1)
    log.basic(Linear.sum(at.values()).equals(1))
    shows = [~test | any_of(at[state] >= 1 for state in states) for test, states in walks.passing.items()]
    exact = [(variable, 0) for variable in (*columns, *[ghost.terms[0][0] for ghost in at.values()])]
    log.ties += log.tabulate(StateTable((*exact, (surplus.terms[0][0], -1)), rows, [surplus >= 0, *shows]))
    bounds = with_group(operators.bounds, tuple(walks.markers.values()), [known for _, known, _ in actions])
    contracted = Operators(walks.contracted([action for action, _, _ in actions]), bounds)
    return View(contracted, images, dict(enumerate(e for _, _, e in actions)), view.cost - surplus, log.ties)


def _to_next_waypoints(
    walks: _Walks, start: int
) -> tuple[dict[int, Number], dict[int, list[tuple[int, int]]]]:
    """Return the costs of the walks that end at the next waypoint, and each state and step that arrives at
    one.
    """

    def onward(state: int) -> list[Edge]:
        return walks.graph.edges(state) if state == start or state not in walks.markers else []

    distances = {path.end: path.cost for path in best_first({start: 0}, onward)}
    arrivals = defaultdict(list)
    for state in distances:
        for step, target, _ in onward(state):
            if target != start and target in walks.markers:
                arrivals[target].append((state, step))
    return distances, arrivals
