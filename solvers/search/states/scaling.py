"""Restates a task in the units of its grids, so that its values and costs are integers wherever they can be.

A fluent that takes the values ``offset + k * step`` is replaced by ``k``. Comparisons get coprime integer
weights, equations become two inequalities, and ``>`` remains only where a fluent has no grid.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ....tasks.bounds.interval import End, Interval, value_range
from ....tasks.bounds.narrowing import narrow
from ....tasks.bounds.result import ActionBounds, Bounds, Grid
from ....tasks.linear import (
    FALSE,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    Relation,
    all_of,
    any_of,
    compare,
    variables_of,
)
from ....tasks.numbers import Number, common_divisor, divide
from ....tasks.task import Action, Effect, Task, Variable, changed_by

Terms = tuple[tuple[int, Number], ...]


@dataclass(frozen=True, slots=True)
class Gain:
    """An action that may raise an expression, by ``most`` at most. ``changes`` are its effects that may."""

    action: int
    most: End
    changes: tuple[tuple[Effect, Linear], ...]


@dataclass(frozen=True)
class ScaledTask:
    """A task with the same plans, whose costs are in multiples of ``unit``, and its bounds.

    ``whole`` says which variables have only integer values. Actions that never apply are left out.
    """

    task: Task
    unit: Number
    whole: tuple[bool, ...]
    box: tuple[Interval, ...]
    limits: tuple[ActionBounds, ...]
    mutex_groups: tuple[tuple[int, ...], ...]

    @functools.cached_property
    def has_whole_costs(self) -> bool:
        effects = (effect for action in self.task.actions for effect in action.effects)
        return all(self.whole[variable] for effect in effects for variable, _ in effect.cost.terms)

    @functools.cached_property
    def least_costs(self) -> list[End]:
        """What each action costs at least. This is the third use of the bounds in the paper."""
        return [limits.cost.lower for limits in self.limits]

    @functools.cached_property
    def whole_least_costs(self) -> list[int]:
        return [math.floor(cost) for cost in self.least_costs]

    @property
    def has_negative_costs(self) -> bool:
        return any(cost < 0 for cost in self.least_costs)

    def without_costs(self) -> "ScaledTask":
        actions = []
        for action in self.task.actions:
            main, *conditional = (replace(effect, cost=Linear()) for effect in action.effects)
            actions.append(replace(action, effect=main, conditional=tuple(conditional)))
        limits = tuple(replace(limits, cost=Interval(0, 0)) for limits in self.limits)
        return replace(self, task=replace(self.task, actions=tuple(actions)), limits=limits)

    @functools.cached_property
    def changers(self) -> list[list[int]]:
        """For each variable, the actions that may change it."""
        found: list[list[int]] = [[] for _ in self.box]
        for index, action in enumerate(self.task.actions):
            for variable in changed_by(action):
                found[variable].append(index)
        return found

    def gains(self, terms: Terms) -> list[Gain]:
        """The actions that may raise the weighted sum of fluents."""
        weights = dict(terms)
        actions = sorted({index for fluent in weights for index in self.changers[fluent]})
        return [gain for index in actions if (gain := self._gain(index, weights)).most > 0]

    def _gain(self, index: int, weights: Mapping[int, Number]) -> Gain:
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


def normal_comparison(expression: Linear, relation: Relation, whole: tuple[bool, ...]) -> Condition:
    if not expression.terms:
        return compare(expression, relation)
    if relation == "=":
        return all_of(normal_comparison(side, ">=", whole) for side in (expression, -expression))
    divisor = common_divisor(weight for _, weight in expression.terms)
    if divisor != 1:
        expression *= divide(1, divisor)
    if not all(whole[variable] for variable, _ in expression.terms):
        return Comparison(expression, relation)
    constant = math.floor(expression.constant) if relation == ">=" else math.ceil(expression.constant) - 1
    return Comparison(Linear(expression.terms, constant), ">=")


def scale(task: Task, bounds: Bounds) -> ScaledTask:
    alive = [(action, limits) for action, limits in zip(task.actions, bounds.actions, strict=True) if limits]
    goal = all_of([task.goal, _implied_goal(task, bounds)])
    costs = {effect.cost for action, _ in alive for effect in action.effects}
    units = _Units(_grids(task, bounds, goal), costs)
    variables = tuple(
        Variable(variable.name, variable.is_proposition, units.value(index, variable.initial))
        for index, variable in enumerate(task.variables)
    )
    actions = tuple(units.action(action) for action, _ in alive)
    return ScaledTask(
        Task(task.name, variables, actions, units.condition(goal)),
        units.cost_unit,
        units.whole,
        tuple(units.values(index, interval) for index, interval in enumerate(bounds.box)),
        tuple(units.limits(limits) for _, limits in alive),
        tuple(group.propositions for group in bounds.mutex_groups),
    )


def _grids(task: Task, bounds: Bounds, goal: Condition) -> list[Grid | None]:
    """A fluent that nothing reads, such as the total cost, is frozen so as not to tell states apart."""
    read = variables_of(goal)
    for action in task.actions:
        read |= variables_of(action.precondition)
        for effect in action.effects:
            read |= variables_of(effect.condition) | {fluent for fluent, _ in effect.cost.terms}
            read.update(other for fluent, by in effect.increments for other, _ in by.terms if other != fluent)
    return [
        Grid(1, 0) if variable.is_proposition else grid if index in read else Grid(0, variable.initial)
        for index, (variable, grid) in enumerate(zip(task.variables, bounds.grids, strict=True))
    ]


def _implied_goal(task: Task, bounds: Bounds) -> Condition:
    """What the box and the invariants say of the other variables in any reachable goal state.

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


class _Units:
    """Converts the parts of one task. Many actions share a part, so results are remembered."""

    def __init__(self, grids: list[Grid | None], costs: set[Linear]) -> None:
        self.whole = tuple(grid is not None for grid in grids)
        self.grids = [_least_offset(grid or Grid(1, 0)) for grid in grids]
        self.images = [Linear.from_weights({v: step}, offset) for v, (step, offset) in enumerate(self.grids)]
        restated = {cost: cost.substitute(self.images) for cost in costs}
        numbers = [n for cost in restated.values() for n in (cost.constant, *[w for _, w in cost.terms])]
        self.cost_unit = common_divisor(numbers) or 1
        self.costs = {cost: image * divide(1, self.cost_unit) for cost, image in restated.items()}
        self.comparison = functools.cache(self._comparison)
        self.increment = functools.cache(self._increment)
        self.known_limits: dict[int, ActionBounds] = {}

    def value(self, variable: int, value: Number) -> Number:
        step, offset = self.grids[variable]
        return divide(value - offset, step or 1)

    def values(self, variable: int, interval: Interval) -> Interval:
        step, offset = self.grids[variable]
        return _rescaled(interval, step, offset, self.whole[variable]) if step else Interval(0, 0)

    def action(self, action: Action) -> Action:
        main, *conditional = map(self._effect, action.effects)
        return Action(action.name, self.condition(action.precondition), main, tuple(conditional))

    def condition(self, condition: Condition) -> Condition:
        if isinstance(condition, Literal):
            return condition
        if isinstance(condition, Comparison):
            return self.comparison(condition)
        join = all_of if isinstance(condition, And) else any_of
        return join([self.condition(part) for part in condition.parts])

    def limits(self, limits: ActionBounds) -> ActionBounds:
        if id(limits) not in self.known_limits:
            self.known_limits[id(limits)] = ActionBounds(
                {v: self.values(v, interval) for v, interval in limits.precondition.items()},
                {
                    v: _rescaled(interval, self.grids[v].step or 1, 0, self.whole[v])
                    for v, interval in limits.increments.items()
                },
                {v: self.values(v, interval) for v, interval in limits.assignments.items()},
                _rescaled(limits.cost, self.cost_unit, 0, whole=False),
            )
        return self.known_limits[id(limits)]

    def _effect(self, effect: Effect) -> Effect:
        increments = tuple([(v, self.increment(v, by)) for v, by in effect.increments if self.grids[v].step])
        condition = self.condition(effect.condition)
        return Effect(condition, effect.adds, effect.deletes, increments, self.costs[effect.cost])

    def _comparison(self, comparison: Comparison) -> Condition:
        return normal_comparison(
            comparison.expression.substitute(self.images), comparison.relation, self.whole
        )

    def _increment(self, fluent: int, increment: Linear) -> Linear:
        return increment.substitute(self.images) * divide(1, self.grids[fluent].step)


def _least_offset(grid: Grid) -> Grid:
    """The same grid, in the one form that fluents with different initial values share."""
    return Grid(grid.step, grid.offset % grid.step) if grid.step else grid


def _rescaled(interval: Interval, step: Number, offset: Number, whole: bool) -> Interval:
    lower, upper = interval
    if not isinstance(lower, float):
        lower = -((offset - lower) // step) if whole else divide(lower - offset, step)
    if not isinstance(upper, float):
        upper = (upper - offset) // step if whole else divide(upper - offset, step)
    return Interval(lower, upper)
