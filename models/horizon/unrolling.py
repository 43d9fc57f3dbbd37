"""What the horizon models share: a state of model variables, and the constraints that lead to the next.

A variable gets a new copy only where an action can change it, and none while its step box is a point.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...tasks.bounds.interval import UNBOUNDED, Interval, value_range
from ...tasks.bounds.result import Bounds, Grid, grid_of, sharpen
from ...tasks.bounds.shapes import COST, Outcome
from ...tasks.linear import (
    FALSE,
    TRUE,
    ZERO,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    Or,
    all_of,
    any_of,
    compare,
    conjuncts,
    negate,
)
from ...tasks.numbers import Number, common_divisor
from ...tasks.task import Effect, Task
from ..encoding import Encoding
from ..model import Addend, GuardedSum, Model, count_true
from .step_boxes import StepBox


class Run(NamedTuple):
    """An action that runs where ``literal`` holds. ``consequences`` collects what must then be true."""

    action: int
    literal: Literal
    outcome: Outcome
    consequences: list[Condition]


class _Firing(NamedTuple):
    run: Run
    literal: Literal


class _Changes:
    """The effects of one transition, by what they change. The cost counts as a fluent."""

    def __init__(self) -> None:
        self.adds: dict[int, list[_Firing]] = {}
        self.deletes: dict[int, list[_Firing]] = {}
        self.sure: dict[int, dict[Linear, tuple[list[Literal], Interval]]] = {}
        self.optional: dict[int, list[Addend]] = {}


class Unrolling:
    """A model under construction. ``values`` is the state so far, one expression for each task variable."""

    def __init__(self, task: Task, bounds: Bounds) -> None:
        self.task = task
        self.model = Model()
        self.reach = StepBox(task, bounds)
        self.values = [Linear((), value) for value in task.initial_state]
        self._states = [tuple(self.values)]
        self._counters: list[Mapping[int, int]] = []
        self._costs: list[Linear] = []
        self._granularities: set[Number | None] = set()

    def now(self, condition: Condition) -> Condition:
        """The task's condition on the current state, rounded to the grids. The box settles what it can."""
        if isinstance(condition, Literal):
            value = self.values[condition.variable]
            if value.terms:
                return Literal(value.terms[0][0], condition.positive)
            return TRUE if bool(value.constant) == condition.positive else FALSE
        if isinstance(condition, Comparison):
            return self._compare(sharpen(condition, self.reach.grids))
        return (all_of if isinstance(condition, And) else any_of)(map(self.now, condition.parts))

    def _compare(self, comparison: Condition) -> Condition:
        if not isinstance(comparison, Comparison):
            return comparison
        least, most = value_range(comparison.expression, self.reach.box)
        relation = comparison.relation
        if most < 0 or (most == 0 and relation == ">") or (least > 0 and relation == "="):
            return FALSE
        if least > 0 or (least == 0 and relation == ">="):
            return TRUE
        return compare(comparison.expression.substitute(self.values), relation)

    def transition(self, runs: Sequence[Run], step: str) -> Linear:
        """Moves to the state after whichever action runs, at most one, and returns the cost of that."""
        changes = _Changes()
        for run in runs:
            self._collect(run, changes, step)
        fluents = {**changes.sure, **changes.optional}
        addends = {fluent: self._addends(fluent, changes) for fluent in fluents}
        cost = self._cost(addends.pop(COST, []), COST not in changes.optional, runs, step)
        self.reach.grow({run.action: run.outcome for run in runs})
        for proposition in {**changes.adds, **changes.deletes}:
            self._switch(proposition, changes, step)
        for fluent, parts in addends.items():
            before = self.values[fluent]
            change = self.renew(fluent, step) - before
            if change.terms:
                self.model.sums.append(GuardedSum(change, parts, fluent not in changes.optional))
        return cost

    def renew(self, variable: int, step: str) -> Linear:
        """Gives the task variable a new copy, whose domain is its step box."""
        domain, declared = self.reach.box[variable], self.task.variables[variable]
        if domain.lower != domain.upper:
            name = f"{declared.name} @{step}"
            if declared.is_proposition:
                self.values[variable] = Linear.of(self.model.boolean(name).variable)
            else:
                self.values[variable] = self._number(name, domain, self.reach.grids[variable])
        return self.values[variable]

    def pay(self, cost: Linear, granularity: Number | None) -> None:
        self._costs.append(cost)
        self._granularities.add(granularity)

    def end_step(self, counters: Mapping[int, int]) -> None:
        """``counters`` maps the step's actions, in their order, to the model variables that count them."""
        self._add_invariants()
        self._states.append(tuple(self.values))
        self._counters.append(counters)

    def finish(self, order: Sequence[int]) -> Encoding:
        self.model.objective = Linear.sum(self._costs)
        steps = [step for step in self._granularities if step is not None]
        granularity = None if None in self._granularities else common_divisor(steps) or 1
        return Encoding(self.task, self.model, self._states, self._counters, order, granularity)

    def _add_invariants(self) -> None:
        """Adds, as cuts, what the bounds know about the current state beyond its box."""
        bounds = self.reach.bounds
        for invariant in bounds.invariants:
            self.model.cuts += conjuncts(self._compare(invariant))
        for group in bounds.mutex_groups:
            held = Linear.sum(self.values[proposition] for proposition in group.propositions)
            self.model.cuts += conjuncts(held.equals(1) if group.exhaustive else held <= 1)

    def _number(self, name: str, domain: Interval, grid: Grid | None) -> Linear:
        is_whole = grid is not None and grid.step.denominator == grid.offset.denominator == 1
        return (self.model.integer if is_whole else self.model.real)(name, *domain)

    def _collect(self, run: Run, changes: _Changes, step: str) -> None:
        action = self.task.actions[run.action]
        _note_switches(action.effect, _Firing(run, run.literal), changes)
        for fluent, amount in _amounts(action.effect):
            within = UNBOUNDED
            if amount.terms and not action.conditional:
                within = run.outcome.increments[fluent]
            elif amount.terms:
                within = value_range(amount, run.outcome.precondition)
            by_amount = changes.sure.setdefault(fluent, {})
            guards, others = by_amount.get(amount) or by_amount.setdefault(amount, ([], within))
            guards.append(run.literal)
            if others is not within:
                by_amount[amount] = (guards, others.hull(within))
        for number, effect in enumerate(action.conditional, 1):
            condition = self.now(effect.condition)
            if condition == FALSE:
                continue
            fires = self.model.boolean(f"effect {number} of {action.name} @{step}")
            # Negating first lets the grids close the strict comparisons that it makes.
            misses = any_of((~run.literal, self.now(negate(effect.condition))))
            self.model.constraints += [~fires | (run.literal & condition), fires | misses]
            _note_switches(effect, _Firing(run, fires), changes)
            for fluent, amount in _amounts(effect):
                within = value_range(amount, run.outcome.precondition)
                changes.optional.setdefault(fluent, []).append(Addend((fires,), amount, within))

    def _addends(self, fluent: int, changes: _Changes) -> list[Addend]:
        sure = changes.sure.get(fluent, {})
        addends = [Addend(guards, amount, within) for amount, (guards, within) in sure.items()]
        addends += changes.optional.get(fluent, ())
        return addends if fluent == COST else self._on_state(addends)

    def _on_state(self, addends: list[Addend]) -> list[Addend]:
        return [Addend(guards, amount.substitute(self.values), within) for guards, amount, within in addends]

    def _range(self, addends: list[Addend], is_exclusive: bool) -> Interval:
        nothing = Interval(0, 0)
        ranges = [a.within.meet(value_range(a.amount, self.reach.box)).hull(nothing) for a in addends]
        if is_exclusive:
            return functools.reduce(Interval.hull, ranges)
        return value_range(Linear.from_weights(dict.fromkeys(range(len(ranges)), 1)), ranges)

    def _cost(self, addends: list[Addend], is_exclusive: bool, runs: Sequence[Run], step: str) -> Linear:
        """The addends are still over the task's variables, which have grids and boxes."""
        if not addends:
            return ZERO
        grids = [grid_of(addend.amount, self.reach.grids) for addend in addends]
        granularity = None if None in grids else common_divisor(x for grid in grids for x in grid or ())
        if len(runs) == len(addends) == 1 and not addends[0].amount.terms:
            cost = count_true(addends[0].guards) * addends[0].amount.constant
        else:
            grid = None if granularity is None else Grid(granularity, 0)
            cost = self._number(f"cost @{step}", self._range(addends, is_exclusive), grid)
            self.model.sums.append(GuardedSum(cost, self._on_state(addends), is_exclusive))
        self.pay(cost, granularity)
        return cost

    def _switch(self, proposition: int, changes: _Changes, step: str) -> None:
        """The proposition holds next if it is added, or if it holds now and is not deleted."""
        literal = Literal(proposition)
        adds, deletes = changes.adds.get(proposition, []), changes.deletes.get(proposition, [])
        old, was = self.values[proposition], self.now(literal)
        new = self.renew(proposition, step)
        if not new.terms:
            return
        holds, fails = Literal(new.terms[0][0]), Literal(new.terms[0][0], False)
        constraints = self.model.constraints
        for run, fires in adds:
            if fires is run.literal:
                run.consequences.append(holds)
            else:
                constraints.append(Or((~fires, holds)))
        for run, fires in deletes:
            if fires is run.literal and not self.task.actions[run.action].conditional:
                run.consequences.append(fails)
            else:
                constraints.append(Or((~fires, fails, *[add.literal for add in adds if add.run is run])))
        self.model.require(any_of((was, fails, *[add.literal for add in adds])))
        self.model.require(any_of((negate(was), holds, *[delete.literal for delete in deletes])))
        self._add_flow(new - old, literal, adds, deletes)

    def _add_flow(
        self, change: Linear, literal: Literal, adds: list[_Firing], deletes: list[_Firing]
    ) -> None:
        """A cut: an action that needs the proposition and deletes it lowers it by exactly 1."""
        actions = self.task.actions
        consumers = [
            fires
            for run, fires in deletes
            if not (action := actions[run.action]).conditional and literal in conjuncts(action.precondition)
        ]
        if consumers:
            self.model.cuts.append(
                count_true([add.literal for add in adds]) - count_true(consumers) >= change
            )


def _note_switches(effect: Effect, firing: _Firing, changes: _Changes) -> None:
    for proposition in effect.adds:
        changes.adds.setdefault(proposition, []).append(firing)
    for proposition in effect.deletes:
        changes.deletes.setdefault(proposition, []).append(firing)


def _amounts(effect: Effect) -> Sequence[tuple[int, Linear]]:
    cost = effect.cost
    return (*effect.increments, (COST, cost)) if cost.terms or cost.constant else effect.increments
