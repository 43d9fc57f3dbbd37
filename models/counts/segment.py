"""A stretch of a plan with the order forgotten: how often each action runs, and what that adds up to.

An increment ``x += y + 1`` that runs ``n`` times adds ``Y + n``, where ``Y`` is the sum of ``y`` over those
applications. Whatever is linear and holds at each application also holds for the sums, with its constant
multiplied by ``n``. So ``Y`` lies in ``n`` times the precondition box, and no big-M is needed.
"""

import math
from collections.abc import Mapping, Sequence

from ...tasks.bounds.interval import UNBOUNDED, End, Interval
from ...tasks.bounds.narrowing import snap
from ...tasks.linear import ZERO, Comparison, Condition, Linear, compare, conjuncts
from ...tasks.numbers import Number
from ..model import Model
from .operators import Operators


class Segment:
    """``limits`` names the actions that may run, and how often at most. Its states lie in ``box``."""

    def __init__(
        self,
        model: Model,
        operators: Operators,
        limits: Mapping[int, End],
        box: Sequence[Interval],
        label: str,
    ) -> None:
        self.model, self.operators, self.label = model, operators, label
        self.limits, self.box = limits, box
        self.counts = {index: self._new_count(index, 0) for index in limits}
        # Both are keyed by an action and the position of one of its effects.
        self._firings: dict[tuple[int, int], Linear] = {}
        self._sums: dict[tuple[int, int], dict[int, Linear]] = {}
        self._changes: dict[tuple[int, int], Linear] = {}

    def sum_before(self, index: int, variable: int, part: int = 0) -> Linear:
        """The variable's values added up over the states in which that effect of the action fires."""
        sums = self._sums.setdefault((index, part), {})
        if variable not in sums:
            name = (
                f"sum {self.operators.task.variables[variable].name} at {self.operators[index].action.name}"
            )
            interval = self._range_before(index, variable)
            sums[variable] = self._total(name, variable, interval, index, part)
        return sums[variable]

    def sums_of(self, variable: int) -> dict[int, Linear]:
        """The sums of the variable that have been asked for so far, by action, where it can vary."""
        return {
            index: sums[variable]
            for (index, part), sums in self._sums.items()
            if not part
            and variable in sums
            and self._range_before(index, variable).lower < self._range_before(index, variable).upper
        }

    def change(self, index: int, variable: int) -> Linear:
        """What all applications of the action together add to the variable."""
        if (index, variable) not in self._changes:
            self._changes[index, variable] = self._new_change(index, variable)
        return self._changes[index, variable]

    def net_change(self, variable: int) -> Linear:
        changers = self.operators.changers[variable]
        return Linear.sum(self.change(index, variable) for index in changers if index in self.counts)

    def cost(self) -> Linear:
        totals = []
        for index, count in self.counts.items():
            operator = self.operators[index]
            costs = [effect.cost for effect in operator.action.effects]
            totals.append(Linear.sum(self._summed(index, part, cost) for part, cost in enumerate(costs)))
            if len(costs) > 1 or costs[0].terms:
                self.confine(totals[-1], operator.bounds.cost, count)
        return Linear.sum(totals)

    def close(self) -> None:
        """Relates the sums by the conditions that read several of them. Call it once no more are needed."""
        for (index, part), sums in self._sums.items():
            operator = self.operators[index]
            trigger = self.operators.sharpened(operator.action.effects[part].condition)
            known: list[Condition] = [c for c in operator.comparisons if len(c.expression.terms) > 1]
            known += [*conjuncts(trigger), *(self.operators.bounds.invariants if len(sums) > 1 else ())]
            for condition in known:
                if isinstance(condition, Comparison) and all(
                    v in sums for v, _ in condition.expression.terms
                ):
                    total = self._summed(index, part, condition.expression)
                    self.model.require(compare(total, "=" if condition.relation == "=" else ">="))

    def amount(self, name: str, variable: int, most: End) -> Linear:
        """A new quantity from 0 to ``most``, of the kind by which two values of the variable can differ."""
        name, step = f"{self.label} {name}", self.step_of(variable)
        if step is None:
            return self.model.real(name, 0, most)
        return self.model.integer(name, 0, most if isinstance(most, float) else most // step) * step

    def step_of(self, variable: int) -> Number | None:
        """Any two values of the variable differ by a multiple of this."""
        if self.operators.task.variables[variable].is_proposition:
            return 1
        grid = self.operators.bounds.grids[variable]
        return grid.step if grid and grid.step else None

    def _new_count(self, index: int, part: int) -> Linear:
        name = f"{self.label} {f'effect {part} of ' if part else ''}{self.operators[index].action.name}"
        return self.model.integer(name, 0, self.limits[index])

    def _total(self, name: str, variable: int, interval: Interval, index: int, part: int | None) -> Linear:
        """The variable's sum over the firings of that effect, or for None the sum of the action's changes.

        Each number lies in the interval, whose ends are on the same grid as they are.
        """
        (lower, upper), count = interval, self._fired(index, part or 0)
        if isinstance(lower, float):
            if isinstance(upper, float):
                return self.model.real(f"{self.label} {name}")
            return count * upper - self.amount(name, variable, math.inf)
        if isinstance(upper, float):
            return count * lower + self.amount(name, variable, math.inf)
        if lower >= upper:  # an empty interval means that the count is 0
            return count * lower
        limit = self.limits[index]
        above = self.amount(name, variable, limit if isinstance(limit, float) else limit * (upper - lower))
        self.model.require(above <= count * (upper - lower))
        return count * lower + above

    def confine(self, total: Linear, interval: Interval, factor: Linear) -> None:
        """Keeps ``total`` within ``factor`` times the interval."""
        if not isinstance(interval.lower, float):
            self.model.require(total >= factor * interval.lower)
        if not isinstance(interval.upper, float):
            self.model.require(total <= factor * interval.upper)

    def _new_change(self, index: int, variable: int) -> Linear:
        operator, count = self.operators[index], self.counts[index]
        step = operator.changes.get(variable)
        if step is None:
            return ZERO
        if step.lower == step.upper or self.operators.task.variables[variable].is_proposition:
            name = f"change {self.operators.task.variables[variable].name} by {operator.action.name}"
            return self._total(name, variable, step, index, None)
        total = Linear.sum(
            self._summed(index, part, increment)
            for part, effect in enumerate(operator.action.effects)
            for fluent, increment in effect.increments
            if fluent == variable
        )
        self.confine(total, step, count)
        return total

    def _summed(self, index: int, part: int, expression: Linear) -> Linear:
        pieces: list[tuple[Number, Linear]] = [
            (w, self.sum_before(index, v, part)) for v, w in expression.terms
        ]
        if expression.constant:
            pieces.append((expression.constant, self._fired(index, part)))
        return Linear.combine(pieces)

    def _fired(self, index: int, part: int) -> Linear:
        if not part:
            return self.counts[index]
        if (index, part) not in self._firings:
            self._firings[index, part] = self._new_count(index, part)
            self.model.require(self._firings[index, part] <= self.counts[index])
        return self._firings[index, part]

    def _range_before(self, index: int, variable: int) -> Interval:
        operator = self.operators[index]
        if self.operators.task.variables[variable].is_proposition:
            truth = self.operators.truth(variable, operator.literals)
            return Interval(0, 1) if truth is None else Interval(int(truth), int(truth))
        interval = operator.bounds.precondition.get(variable, UNBOUNDED).meet(self.box[variable])
        return snap(interval, self.operators.bounds.grids[variable])
