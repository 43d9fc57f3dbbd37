"""The state equation: a variable ends at its first value plus what all the runs of all actions add to it.

If ``x += 2`` runs ``n`` times and ``x -= 1`` runs ``m`` times, then ``x`` grows by ``2n - m``, in any order.
An increment ``x += y + 1`` that runs ``n`` times adds ``Y + n``, where ``Y`` is the *sum* of ``y`` over those
runs. Whatever is linear and holds at each run also holds for the sums, with its constant multiplied by ``n``.
So ``Y`` lies in ``n`` times the precondition box, and no big-M is needed.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

from ...tasks.bounds.interval import UNBOUNDED, End, Interval
from ...tasks.bounds.narrowing import snap
from ...tasks.linear import ZERO, Comparison, Condition, Linear, compare, conjuncts
from ...tasks.numbers import Number
from ..model import Model
from .operators import Operators


class Segment:
    """A stretch of a plan with the order forgotten: a count for each action, and sums as they are needed.

    ``limits`` names the actions that may run, and how often at most. All its states lie in ``box``. Its
    variables and rows go into ``model``, with names that start with ``label``. Wherever a method takes a
    ``part``, that is the position of one of the action's effects, and 0 is the unconditional one.
    """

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

    def total_of(self, indices: Iterable[int]) -> Linear:
        """Return the sum of these actions' counts."""
        return Linear.sum(self.counts[index] for index in indices)

    def weighted_count(self, weights: Mapping[int, Number]) -> Linear:
        """Return the sum of these actions' counts, each times its weight."""
        return Linear.combine((weight, self.counts[index]) for index, weight in weights.items())

    def sum_before(self, index: int, variable: int, part: int = 0) -> Linear:
        """Return the sum of the variable over the states in which that effect of the action fires."""
        sums = self._sums.setdefault((index, part), {})
        if variable not in sums:
            name = (
                f"sum {self.operators.task.variables[variable].name} at {self.operators[index].action.name}"
            )
            interval = self._range_before(index, variable)
            sums[variable] = self._total(name, variable, interval, index, part)
        return sums[variable]

    def sums_of(self, variable: int) -> dict[int, Linear]:
        """Return the sums of the variable that exist so far, for the actions at which its value can vary."""
        return {
            index: sums[variable]
            for (index, part), sums in self._sums.items()
            if not part
            and variable in sums
            and self._range_before(index, variable).lower < self._range_before(index, variable).upper
        }

    def change(self, index: int, variable: int) -> Linear:
        """Return what all the runs of the action together add to the variable."""
        if (index, variable) not in self._changes:
            self._changes[index, variable] = self._new_change(index, variable)
        return self._changes[index, variable]

    def net_change(self, variable: int) -> Linear:
        """Return what the whole segment adds to the variable."""
        changers = self.operators.changers[variable]
        return Linear.sum(self.change(index, variable) for index in changers if index in self.counts)

    def cost(self) -> Linear:
        """Return what the whole segment costs."""
        totals = []
        for index, count in self.counts.items():
            operator = self.operators[index]
            costs = [effect.cost for effect in operator.action.effects]
            totals.append(Linear.sum(self._summed(index, part, cost) for part, cost in enumerate(costs)))
            if len(costs) > 1 or costs[0].terms:
                self.confine(totals[-1], operator.bounds.cost, count)
        return Linear.sum(totals)

    def close(self) -> None:
        """Add the sums' rows for conditions that read several variables. Call this once all sums exist."""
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
        """Return a new quantity from 0 to ``most``, which is a multiple of the variable's step if it
        has one.
        """
        name, step = f"{self.label} {name}", self.step_of(variable)
        if step is None:
            return self.model.real(name, 0, most)
        return self.model.integer(name, 0, most if isinstance(most, float) else most // step) * step

    def step_of(self, variable: int) -> Number | None:
        """Return a number by a multiple of which any two values of the variable differ, if there is one."""
        if self.operators.task.variables[variable].is_proposition:
            return 1
        grid = self.operators.bounds.grids[variable]
        return grid.step if grid and grid.step else None

    def _new_count(self, index: int, part: int) -> Linear:
        """Return a new variable for how often that effect of the action fires."""
        name = f"{self.label} {f'effect {part} of ' if part else ''}{self.operators[index].action.name}"
        return self.model.integer(name, 0, self.limits[index])

    def _total(self, name: str, variable: int, interval: Interval, index: int, part: int | None) -> Linear:
        """Return a new sum of numbers that lie in the interval, whose ends are on the same grid as they are.

        With a ``part``, they are the variable's values where that effect fires. Without one, they are the
        changes that the action's runs make to it.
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
        """Add rows that keep ``total`` within ``factor`` times the interval."""
        if not isinstance(interval.lower, float):
            self.model.require(total >= factor * interval.lower)
        if not isinstance(interval.upper, float):
            self.model.require(total <= factor * interval.upper)

    def _new_change(self, index: int, variable: int) -> Linear:
        """Return the sum of the action's changes to the variable, declaring whatever sums that needs."""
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
        """Return the sum of the expression over the states in which that effect of the action fires."""
        pieces: list[tuple[Number, Linear]] = [
            (w, self.sum_before(index, v, part)) for v, w in expression.terms
        ]
        if expression.constant:
            pieces.append((expression.constant, self._fired(index, part)))
        return Linear.combine(pieces)

    def _fired(self, index: int, part: int) -> Linear:
        """Return how often that effect of the action fires."""
        if not part:
            return self.counts[index]
        if (index, part) not in self._firings:
            self._firings[index, part] = self._new_count(index, part)
            self.model.require(self._firings[index, part] <= self.counts[index])
        return self._firings[index, part]

    def _range_before(self, index: int, variable: int) -> Interval:
        """Return the range of the variable in the states in which the action applies."""
        operator = self.operators[index]
        if self.operators.task.variables[variable].is_proposition:
            truth = self.operators.truth(variable, operator.literals)
            return Interval(0, 1) if truth is None else Interval(int(truth), int(truth))
        interval = operator.bounds.precondition.get(variable, UNBOUNDED).meet(self.box[variable])
        return snap(interval, self.operators.bounds.grids[variable])
