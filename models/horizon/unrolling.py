"""What the horizon models share: a state of model variables, one expression for each variable of the task.

A variable gets a new copy only where an action can change it, and none while its step box is a point.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...tasks.bounds.interval import Interval, value_range
from ...tasks.bounds.result import Grid, sharpen
from ...tasks.linear import (
    FALSE,
    TRUE,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    Or,
    all_of,
    any_of,
    compare,
)
from ...tasks.numbers import Number, common_divisor, exact
from ...tasks.switches import is_on
from ..encoding import Encoding
from ..model import Model
from .derived_facts import require_least_fixed_point
from .step_boxes import StepBox


class Unrolling:
    """A model under construction. ``values`` is the state so far, and lies in the box ``reach``."""

    def __init__(self, reach: StepBox) -> None:
        self.task = reach.task
        self.model = Model()
        self.reach = reach
        self.values = [Linear((), value) for value in self.task.initial_state]
        self.costs: list[Linear] = []
        self._states = [tuple(self.values)]
        self._counters: list[Mapping[int, int]] = []
        self._granularities: set[Number | None] = set()

    def now(self, condition: Condition) -> Condition:
        """Return the task's condition on the current state, rounded to the grids and settled by the box."""
        if isinstance(condition, Literal):
            value = self.values[condition.variable]
            if value.terms:
                return Literal(value.terms[0][0], condition.positive)
            return TRUE if bool(value.constant) == condition.positive else FALSE
        if isinstance(condition, Comparison):
            return self._compare(sharpen(condition, self.reach.grids))
        return (all_of if isinstance(condition, And) else any_of)(map(self.now, condition.parts))

    def _compare(self, comparison: Condition) -> Condition:
        """Return the comparison over the model's variables, or TRUE or FALSE if the box decides it."""
        if not isinstance(comparison, Comparison):
            return comparison
        least, most = value_range(comparison.expression, self.reach.box)
        relation = comparison.relation
        if most < 0 or (most == 0 and relation == ">") or (least > 0 and relation == "="):
            return FALSE
        if least > 0 or (least == 0 and relation == ">="):
            return TRUE
        return compare(comparison.expression.substitute(self.values), relation)

    def renew(self, variable: int, step: str) -> Linear:
        """Give the task variable a new copy whose domain is its step box, and return that."""
        domain, declared = self.reach.box[variable], self.task.variables[variable]
        name = f"{declared.name} @{step}"
        if domain.lower == domain.upper:
            self.values[variable] = Linear((), exact(domain.lower))
        elif declared.is_proposition:
            self.values[variable] = Linear.of(self.model.boolean(name).variable)
        else:
            self.values[variable] = self.number(name, domain, self.reach.grids[variable])
        return self.values[variable]

    def confine(self, variable: int) -> None:
        """Restrict the variable's present copy to its step box, which has just been cut."""
        value, box = self.values[variable], self.reach.box[variable]
        name = f"step box of {self.task.variables[variable].name} @{len(self._states)}"
        if box.lower == box.upper:
            self.values[variable] = Linear((), exact(box.lower))
        if not value.terms:
            self.model.require(TRUE if box.lower <= value.constant <= box.upper else FALSE, name)
        elif self.task.variables[variable].is_proposition:
            self.model.require(Literal(value.terms[0][0], bool(box.lower)), name)
        else:
            # The box may have grown by an effect that cannot fire. Earlier steps rely on the old domain.
            index = value.terms[0][0]
            copy = self.model.variables[index]
            if (domain := copy.domain.meet(box)).is_empty:
                self.model.require(FALSE, name)
            else:
                self.model.variables[index] = replace(copy, domain=domain)

    def number(self, name: str, domain: Interval, grid: Grid | None) -> Linear:
        """Declare a derived number, which is an integer if its grid is whole."""
        unit = None if grid is None else common_divisor([grid.step, grid.offset])
        return self.model.derived(name, domain, unit is not None and unit.denominator == 1, unit)

    def pay(self, cost: Linear, granularity: Number | None) -> None:
        """Add a cost to the objective. It is always a multiple of the granularity, unless that is None."""
        self.costs.append(cost)
        self._granularities.add(granularity)

    def end_step(self, counters: Mapping[int, int]) -> None:
        """Close a step. ``counters`` maps its actions, in their order, to the variables that count them."""
        if self.reach.rules:
            self._derive()
        self._add_invariants()
        self._states.append(tuple(self.values))
        self._counters.append(counters)

    def finish(self, order: Sequence[int]) -> Encoding:
        """Return the encoding of the steps so far, within which actions run in this order."""
        self.model.objective = Linear.sum(self.costs)
        steps = [step for step in self._granularities if step is not None]
        granularity = None if None in self._granularities else common_divisor(steps) or 1
        positions = self.task.action_index
        return Encoding(
            self.task,
            self.model,
            self._states,
            self._counters,
            order,
            granularity,
            place=lambda plan, _: [{positions[name]: 1} for name in plan],
            grids=self.reach.bounds.grids,
        )

    def _derive(self) -> None:
        """Give the derived facts their values in the current state, as the rule steps would.

        Once a step is enough, since no action of a step follows one that outdates the facts.
        """
        for flag in self.reach.rule_flags:
            self.values[flag] = Linear()
        copies = {}
        for fact in self.reach.rules:
            copies[fact] = self.model.boolean(
                f"{self.task.variables[fact].name} @{len(self._states)}"
            ).variable
            self.values[fact] = Linear.of(copies[fact])
        require_least_fixed_point(
            self.model, {copies[f]: self.now(body) for f, body in self.reach.rules.items()}
        )

    def _add_invariants(self) -> None:
        """Add, as cuts, the linear invariants and the mutex groups of the current state."""
        bounds, step = self.reach.bounds, len(self._states)
        for number, invariant in enumerate(bounds.invariants if is_on("horizon-invariants") else (), 1):
            self.model.cut(self._compare(invariant), f"invariant {number} @{step}")
        for group in bounds.mutex_groups if is_on("horizon-mutexes") else ():
            held = Linear.sum(self.values[proposition] for proposition in group.propositions)
            name = f"mutex group of {self.task.variables[group.propositions[0]].name} @{step}"
            self.model.cut(held.equals(1) if group.exhaustive else held <= 1, name)
            members = [Literal(variable) for variable, _ in held.terms]
            if len(members) > 1 and not held.constant:
                self.model.mutexes.append(members)
                self.model.lemmas += [Or(tuple(members))] if group.exhaustive else []
