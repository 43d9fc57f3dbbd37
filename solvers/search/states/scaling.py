"""Restates a task for search: in whole numbers where possible, and with fewer distinct states.

A fuel level that goes 2.5, 2.0, 1.5 is counted as 5, 4, 3. A fluent that nothing reads is frozen, and one
that only rises past its last threshold is capped there. Values that the invariants force in every goal state
are added to the goal. None of this changes the plans or their costs.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from ....tasks.abstraction.causal_graph import CausalGraph
from ....tasks.bounds.interval import UNBOUNDED, End, Interval, finite, value_range
from ....tasks.bounds.narrowing import narrow
from ....tasks.bounds.result import ActionBounds, Bounds, Grid, MutexGroup
from ....tasks.linear import (
    FALSE,
    ZERO,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    variables_of,
)
from ....tasks.numbers import Number
from ....tasks.task import Action, Effect, Task, Variable
from .units import Units, normal_comparison

Terms = tuple[tuple[int, Number], ...]


@dataclass(frozen=True, slots=True)
class Gain:
    """An action that may raise an expression, by no more than ``most``.

    ``changes`` has each of its effects that may do so, with what that adds to the expression.
    """

    action: int
    most: End
    changes: tuple[tuple[Effect, Linear], ...]


@dataclass(frozen=True)
class ScaledTask:
    """A task with the same plans, whose costs are in multiples of ``unit``, and its bounds.

    ``whole`` says which variables have only integer values. Actions that never apply are left out.
    ``updates`` has each fluent's distinct increments, and the costs under the number one past the last.
    A fluent in ``caps`` stays at the end of its interval there, where the task would take it further.
    """

    task: Task
    unit: Number
    whole: tuple[bool, ...]
    box: tuple[Interval, ...]
    limits: tuple[ActionBounds, ...]
    mutex_groups: tuple[tuple[int, ...], ...]
    comparisons: frozenset[Comparison]
    updates: Mapping[int, set[Linear]]
    caps: Mapping[int, Interval]

    @functools.cached_property
    def has_whole_costs(self) -> bool:
        """Whether every step costs a whole number of units."""
        return all(
            cost.constant.denominator == 1
            and all(self.whole[v] and w.denominator == 1 for v, w in cost.terms)
            for cost in self.updates.get(len(self.box), ())
        )

    @functools.cached_property
    def least_costs(self) -> list[End]:
        """The least that each action ever costs, going by its precondition box."""
        return [limits.cost.lower for limits in self.limits]

    @functools.cached_property
    def whole_least_costs(self) -> list[int]:
        """The least costs, rounded down."""
        return [math.floor(cost) for cost in self.least_costs]

    @property
    def has_negative_costs(self) -> bool:
        """Whether the bounds allow some step to cost less than 0."""
        return any(cost < 0 for cost in self.least_costs)

    def without_costs(self) -> "ScaledTask":
        """Return the same task with every step free."""

        def free(effect: Effect) -> Effect:
            return Effect(effect.condition, effect.adds, effect.deletes, effect.increments)

        actions = tuple(
            Action(a.name, a.precondition, free(a.effect), tuple(map(free, a.conditional)))
            for a in self.task.actions
        )
        limits = {id(each): each for each in self.limits}
        limits = {key: replace(each, cost=Interval(0, 0)) for key, each in limits.items()}
        return replace(
            self,
            task=replace(self.task, actions=actions),
            limits=tuple([limits[id(each)] for each in self.limits]),
            updates={**self.updates, len(self.box): {ZERO}},
        )

    @functools.cached_property
    def causal_graph(self) -> CausalGraph:
        """The task's causal graph.

        Its bounds leave out the actions' precondition boxes. A capped value may lie outside them, and so may
        the mirror image of a reachable state.
        """
        grids = tuple([Grid(1, 0) if is_whole else None for is_whole in self.whole])
        groups = tuple([MutexGroup(group, exhaustive=False) for group in self.mutex_groups])
        unknown = ActionBounds({}, {}, {}, UNBOUNDED)
        return CausalGraph(self.task, Bounds(self.box, grids, (unknown,) * len(self.limits), (), groups))

    @property
    def changers(self) -> list[list[int]]:
        """For each variable, the actions that may change it."""
        return self.causal_graph.changers

    def normalised(self, condition: Condition) -> Condition:
        """Return the same condition, with its comparisons in the form that the tables need."""
        if isinstance(condition, Literal):
            return condition
        if isinstance(condition, Comparison):
            return normal_comparison(condition.expression, condition.relation, self.whole)
        return (all_of if isinstance(condition, And) else any_of)(map(self.normalised, condition.parts))

    def within_box(self, variables: Iterable[int]) -> Condition:
        """Return the condition that the fluents among these variables lie in their boxes."""
        limits = []
        for variable in sorted(variables):
            if not self.task.variables[variable].is_proposition:
                lower, upper = map(finite, self.box[variable])
                limits += [] if lower is None else [Linear.of(variable) >= lower]
                limits += [] if upper is None else [Linear.of(variable) <= upper]
        return all_of(limits)

    def gains(self, terms: Terms) -> list[Gain]:
        """Return the actions that may raise this weighted sum of fluents, each with by how much."""
        weights = dict(terms)
        actions = sorted({index for fluent in weights for index in self.changers[fluent]})
        return [gain for index in actions if (gain := self._gain(index, weights)).most > 0]

    def _gain(self, index: int, weights: Mapping[int, Number]) -> Gain:
        """Return the most by which this action can raise the sum with these weights."""
        action, limits = self.task.actions[index], self.limits[index]
        most: End = 0
        changes = []
        for effect in action.effects:
            change = Linear.combine([(weights[v], by) for v, by in effect.increments if v in weights])
            if (upper := value_range(change, limits.precondition).upper) > 0:
                most = math.inf if math.inf in (most, upper) else most + upper
                changes.append((effect, change))
        if action.conditional or any(change.terms for _, change in changes):
            changed = Linear(tuple([(v, weights[v]) for v in limits.increments if v in weights]))
            most = min(most, value_range(changed, limits.increments).upper)
        return Gain(index, most, tuple(changes))


def scale(task: Task, bounds: Bounds) -> ScaledTask:
    """Return the task restated for search, with its bounds in the new units."""
    alive = [(action, limits) for action, limits in zip(task.actions, bounds.actions, strict=True) if limits]
    goal = all_of([task.goal, _implied_goal(task, bounds)])
    comparisons, increments, costs = _numeric_parts([action for action, _ in alive], goal)
    units = Units(task, _grids(task, bounds, comparisons, increments, costs), increments, costs)
    variables = tuple(
        Variable(variable.name, variable.is_proposition, units.value(index, variable.initial))
        for index, variable in enumerate(task.variables)
    )
    actions = tuple([units.action(action) for action, _ in alive])
    updates = {v: {units.increment(v, by) for by in increments[v]} for v in increments if units.grids[v].step}
    updates[len(variables)] = set(units.costs.values())
    comparisons = _comparisons_in(map(units.comparison, comparisons))
    box = [units.values(index, interval) for index, interval in enumerate(bounds.box)]
    caps = _caps(variables, units.whole, box, comparisons, updates)
    return ScaledTask(
        Task(task.name, variables, actions, units.condition(goal)),
        units.cost_unit,
        units.whole,
        tuple([caps.get(variable, interval) for variable, interval in enumerate(box)]),
        tuple([units.limits(limits) for _, limits in alive]),
        tuple(group.propositions for group in bounds.mutex_groups),
        frozenset(comparisons),
        updates,
        caps,
    )


def _numeric_parts(
    actions: list[Action], goal: Condition
) -> tuple[set[Comparison], dict[int, set[Linear]], set[Linear]]:
    """Return the distinct comparisons, the distinct increments of each fluent, and the distinct costs."""
    effects = [action.effect for action in actions]
    conditional = [effect for action in actions for effect in action.conditional]
    conditions = [goal, *[a.precondition for a in actions], *[effect.condition for effect in conditional]]
    increments = defaultdict(set)
    for effect in effects + conditional:
        for fluent, increment in effect.increments:
            increments[fluent].add(increment)
    return _comparisons_in(conditions), dict(increments), {effect.cost for effect in effects + conditional}


def _comparisons_in(conditions: Iterable[Condition]) -> set[Comparison]:
    """Return the distinct comparisons in the conditions. A part that they share is visited once."""
    found, pending, seen = set(), list(conditions), set[int]()
    for condition in pending:
        if id(condition) not in seen:
            seen.add(id(condition))
            if isinstance(condition, Comparison):
                found.add(condition)
            elif not isinstance(condition, Literal):
                pending += [part for part in condition.parts if type(part) is not Literal]
    return found


def _grids(
    task: Task,
    bounds: Bounds,
    comparisons: set[Comparison],
    increments: Mapping[int, set[Linear]],
    costs: set[Linear],
) -> list[Grid | None]:
    """Return each variable's grid. A fluent that nothing reads, such as the total cost, gets the step 0.

    That freezes it, so that it does not tell states apart.
    """
    read = {v for expression in (*[c.expression for c in comparisons], *costs) for v, _ in expression.terms}
    read.update(v for fluent in increments for by in increments[fluent] for v, _ in by.terms if v != fluent)
    return [
        Grid(1, 0) if variable.is_proposition else grid if index in read else Grid(0, variable.initial)
        for index, (variable, grid) in enumerate(zip(task.variables, bounds.grids, strict=True))
    ]


def _caps(
    variables: tuple[Variable, ...],
    whole: tuple[bool, ...],
    box: list[Interval],
    comparisons: set[Comparison],
    updates: Mapping[int, set[Linear]],
) -> dict[int, Interval]:
    """Return an interval for each fluent that can be capped.

    If a fluent moves one way and is only compared with constants, all its values past the last of those are
    alike.
    """
    tangled = {v for changes in updates.values() for change in changes for v, _ in change.terms}
    edges: defaultdict[int, list[Number]] = defaultdict(list)
    for comparison in comparisons:
        (fluent, sign), *others = comparison.expression.terms
        if others:
            tangled |= variables_of(comparison)
        else:  # the last value that passes, and the first that fails
            edges[fluent] += [
                -sign * comparison.expression.constant,
                -sign * (comparison.expression.constant + 1),
            ]
    caps = {}
    for fluent, values in edges.items():
        changes = updates.get(fluent, set())
        if whole[fluent] and fluent not in tangled and not any(change.terms for change in changes):
            start, (lower, upper) = variables[fluent].initial, box[fluent]
            if all(change.constant >= 0 for change in changes) and max(start, *values) < upper:
                caps[fluent] = Interval(max(lower, start), max(start, *values))
            elif all(change.constant <= 0 for change in changes) and min(start, *values) > lower:
                caps[fluent] = Interval(min(start, *values), min(upper, start))
    return caps


def _implied_goal(task: Task, bounds: Bounds) -> Condition:
    """Return the values that the box and the invariants force on other variables in every goal state.

    If all of n parcels are delivered, none is waiting. Relaxations and projections would not see that.
    """
    if not bounds.invariants:
        return all_of(())
    box = list(bounds.box)
    known = all_of([task.goal, *bounds.invariants])
    if not all(narrow(known, box, bounds.grids) for _ in range(3)):
        return FALSE
    mentioned = variables_of(task.goal)
    implied: list[Condition] = []
    for variable, (before, (lower, upper)) in enumerate(zip(bounds.box, box, strict=True)):
        if (
            variable in mentioned
            or lower != upper
            or before.lower == before.upper
            or isinstance(lower, float)
        ):
            continue
        is_proposition = task.variables[variable].is_proposition
        implied.append(
            Literal(variable, bool(lower)) if is_proposition else Linear.of(variable).equals(lower)
        )
    return all_of(implied)
