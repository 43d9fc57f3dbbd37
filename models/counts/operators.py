"""A task's actions as the count models see them: what each needs, and how far it moves each variable."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from ...tasks.bounds.interval import End, Interval
from ...tasks.bounds.narrowing import narrow
from ...tasks.bounds.result import ActionBounds, Bounds, least_step_cost, sharpen
from ...tasks.linear import Comparison, Condition, Literal, Or, all_of, any_of, conjuncts
from ...tasks.numbers import Number
from ...tasks.task import Action, Task
from ..costs import cost_granularity

_PROPAGATION_ROUNDS = 8
"""Limits on counts can shrink a little in every round for ever. Any round's limits are sound."""


@dataclass(frozen=True, slots=True)
class Operator:
    """An action with its bounds. ``literals`` and ``comparisons`` are its precondition without disjunctions.

    ``changes`` has the range of what one run adds to each variable. A proposition counts as 0 or 1.
    """

    action: Action
    bounds: ActionBounds
    literals: Mapping[int, bool]
    comparisons: tuple[Comparison, ...]
    changes: Mapping[int, Interval]


class Operators:
    """The actions that can ever apply, by their positions in the task.

    ``changers`` has, for each variable, the actions that may change its value.
    """

    def __init__(self, task: Task, bounds: Bounds) -> None:
        self.task, self.bounds = task, bounds
        self._sharpened: dict[Comparison, Condition] = {}
        self._groups: dict[int, set[int]] = {}
        for number, group in enumerate(bounds.mutex_groups):
            for proposition in group.propositions:
                self._groups.setdefault(proposition, set()).add(number)
        self.by_index = {
            index: self._summarise(action, known)
            for index, (action, known) in enumerate(zip(task.actions, bounds.actions, strict=True))
            if known is not None
        }
        self.changers: list[list[int]] = [[] for _ in task.variables]
        for index, operator in self.by_index.items():
            for variable in operator.changes:
                self.changers[variable].append(index)

    def __getitem__(self, index: int) -> Operator:
        return self.by_index[index]

    def __iter__(self) -> Iterator[int]:
        return iter(self.by_index)

    def sharpened(self, condition: Condition) -> Condition:
        """Return the condition with its comparisons rounded to the grids, which makes them non-strict."""
        if isinstance(condition, Literal):
            return condition
        if isinstance(condition, Comparison):
            if condition not in self._sharpened:
                self._sharpened[condition] = sharpen(condition, self.bounds.grids)
            return self._sharpened[condition]
        return (any_of if isinstance(condition, Or) else all_of)(map(self.sharpened, condition.parts))

    def truth(self, proposition: int, literals: Mapping[int, bool]) -> bool | None:
        """Return the proposition's value wherever the literals hold, if they or a mutex group settle it."""
        if proposition in literals:
            return literals[proposition]
        groups = self._groups.get(proposition)
        if groups and any(
            value and not groups.isdisjoint(self._groups.get(p, ())) for p, value in literals.items()
        ):
            return False
        return None

    @cached_property
    def goal(self) -> tuple[Condition, ...]:
        """The conjuncts of the goal, rounded to the grids."""
        return conjuncts(self.sharpened(self.task.goal))

    @cached_property
    def has_negative_costs(self) -> bool:
        return least_step_cost(self.bounds) < 0

    @cached_property
    def cost_step(self) -> Number | None:
        """A positive number of which every plan's cost is a multiple, if one is known."""
        return cost_granularity(self.task, self.bounds)

    @cached_property
    def rates(self) -> list[int]:
        """The *rates*: fluents that other increments or costs read, and whose own changes read no other."""
        read: set[int] = set()
        dependent: set[int] = set()
        for operator in self.by_index.values():
            for part, effect in enumerate(operator.action.effects):
                read.update(variable for variable, _ in effect.cost.terms)
                for fluent, increment in effect.increments:
                    others = {variable for variable, _ in increment.terms} - {fluent}
                    read |= others
                    dependent |= {fluent} if others or part else set()
        return sorted(read - dependent)

    @cached_property
    def _final_box(self) -> Mapping[int, Interval]:
        """The box in which every plan ends."""
        box = dict(enumerate(self.bounds.box))
        is_possible = narrow(self.sharpened(self.task.goal), box, self.bounds.grids)
        return box if is_possible else dict(enumerate(self.bounds.box))

    def count_limits(self, cap: Number | None) -> dict[int, End]:
        """Return an upper bound on each action's count in a plan that costs at most ``cap``."""
        limits: dict[int, End] = dict.fromkeys(self, math.inf)
        if cap is not None and not self.has_negative_costs:
            limits |= {index: cap // cost for index in self if (cost := self[index].bounds.cost.lower) > 0}
        for _ in range(_PROPAGATION_ROUNDS):
            before = dict(limits)
            for variable in range(len(self.changers)):
                self._limit_consumers(variable, 1, limits)
                self._limit_consumers(variable, -1, limits)
            if limits == before:
                break
        return limits

    def reach(self, limits: Mapping[int, End]) -> list[Interval]:
        """Return the box, cut down to how far each variable can move within the limits on the counts."""

        def end(variable: int, sign: int) -> End:
            way = self.travel(variable, sign, limits)  # a huge number plus an infinity would overflow
            return sign * way if isinstance(way, float) else self.task.initial_state[variable] + sign * way

        return [box.meet(Interval(end(v, -1), end(v, 1))) for v, box in enumerate(self.bounds.box)]

    def travel(self, variable: int, sign: int, limits: Mapping[int, End]) -> End:
        """Return the most that all the steps which raise ``sign * variable`` can add up to."""
        total: Number = 0
        for index in self.changers[variable]:
            gain, limit = sign * self[index].changes[variable][sign > 0], limits[index]
            if gain > 0 and limit:
                if isinstance(gain, float) or isinstance(limit, float):
                    return math.inf
                total += gain * limit
        return total

    def _limit_consumers(self, variable: int, sign: int, limits: dict[int, End]) -> None:
        """Lower the limits of the actions that push ``sign * variable`` down.

        They can use only the room between its initial value and its bound, and what other actions put back.
        """
        floor = self._final_box[variable][sign < 0]
        if isinstance(floor, float) or isinstance(refill := self.travel(variable, sign, limits), float):
            return
        room = sign * (self.task.initial_state[variable] - floor) + refill
        for index in self.changers[variable]:
            if (gain := sign * self[index].changes[variable][sign > 0]) < 0:
                limits[index] = min(limits[index], max(0, room // -gain))

    def _summarise(self, action: Action, known: ActionBounds) -> Operator:
        """Return the action as an operator."""
        parts = conjuncts(self.sharpened(action.precondition))
        literals = {part.variable: part.positive for part in parts if isinstance(part, Literal)}
        changes = dict(known.increments)
        adds = {p for effect in action.effects for p in effect.adds}
        deletes = {p for effect in action.effects for p in effect.deletes}
        for proposition in sorted(adds | deletes):
            truth = self.truth(proposition, literals)
            before = (0, 1) if truth is None else (int(truth),)
            if proposition in action.effect.adds:
                flips = [1 - value for value in before]
            else:
                flips = [1 - value for value in before] if proposition in adds else []
                flips += [-value for value in before] if proposition in deletes else []
                flips += [] if proposition in action.effect.deletes else [0]
            if any(flips):
                changes[proposition] = Interval(min(flips), max(flips))
        comparisons = tuple(part for part in parts if isinstance(part, Comparison))
        return Operator(action, known, literals, comparisons, changes)
